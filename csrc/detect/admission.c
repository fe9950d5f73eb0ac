#include "detect/admission.h"

enum { DEAD_LINE_CYCLES = 32 }; /* a baseline for the levels that an arc is found at */

static float default_pickup_a(const admission *state)
{
    return has_primary_values(state) ? ROOT_2 * DEFAULT_PICKUP_A
                                     : at_least(SECONDARY_PICKUP_SHARE * state->load_a, 1e-6f);
}

/* The largest departure of a voltage from its usual level, per unit, downwards and either way. */
static void voltage_swings(const admission *state, const float *set, float *sag, float *swing)
{
    *sag = *swing = 0;
    for (int k = 0; k < 3; k++) {
        const float moved = 1 - magnitude(at(set, k, 1)) / state->level_v[k];
        *sag = at_least(moved, *sag);
        *swing = at_least(fabsf(moved), *swing);
    }
}

static bool shows_short_circuit(const admission *state, const entry *before, const float *set,
                                float sag)
{
    /* On an idle line, a breaker that closes onto load is told from one by the voltage alone. */
    if (state->was_idle && sag < SAG_SHARE)
        return false;
    const float pickup_a = default_pickup_a(state);
    const float no_load_a = at_most(SHORT_OVER_LOAD * state->load_a, NO_LOAD_PICKUPS * pickup_a);
    const float least_a = at_least(at_least(SHORT_OVER_PICKUP * pickup_a, state->load_a),
                                   sag > SAG_SHARE ? 0 : no_load_a);
    for (int c = CURRENTS; c < RESIDUAL; c++) {
        const float first_a = magnitude(at(set, c, 1) - before->waves[c][1]);
        /* A power swing reaches as far, but slowly. */
        const bool is_sudden =
            state->is_short_circuit ||
            magnitude(at(set, c, 1) - state->earlier_a[1][c - CURRENTS]) > least_a;
        if (is_sudden && first_a > least_a &&
            magnitude(at(set, c, 1)) > SHORT_GROWTH * state->load_a &&
            magnitude(at(set, c, 2) - before->waves[c][2]) < INRUSH_SECOND * first_a)
            return true;
    }
    return false;
}

static bool has_wild_sample(admission *state, const entry *last, const float *set)
{
    bool is_wild = false;
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        float sum = 0;
        for (int k = 0; k < HIGH_ORDERS; k++)
            sum += power(at(set, c, FIRST_HIGH_ORDER + k) - state->high[c][k]);
        const float high = sqrtf(sum / HIGH_ORDERS);
        const float least = c < CURRENTS ? LEAST_WILD_VOLTAGE * state->level_v[c]
                                         : LEAST_WILD_CURRENT * state->pickup_a;
        const float limit = at_least(WILD_OVER_USUAL * state->usual_high[c], least);
        is_wild |= high > limit && high > WILD_SHARE * magnitude(at(set, c, 1) - last->waves[c][1]);
        state->usual_high[c] += (at_most(high, limit) - state->usual_high[c]) / HIGH_ORDERS;
    }
    return is_wild;
}

static void note_usual(admission *state, const float *set, float weight)
{
    float load_a = 0;
    for (int k = 0; k < 3; k++) {
        state->level_v[k] += weight * (magnitude(at(set, k, 1)) - state->level_v[k]);
        load_a = at_least(magnitude(at(set, CURRENTS + k, 1)), load_a);
    }
    /* Load that has come on is usual at once, so that the next step is weighed against it. */
    state->load_a = at_least(state->load_a + weight * (load_a - state->load_a), load_a);
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        for (int k = 0; k < HIGH_ORDERS; k++)
            state->high[c][k] = at(set, c, FIRST_HIGH_ORDER + k);
}

/* A line that was dead drew nothing, and that is the baseline of whatever it draws on closing. */
static void add_dead_line(history *history, const hifloc_cycle *cycle, float pickup_a)
{
    float set[HIFLOC_CHANNELS][HIFLOC_HARMONICS][2] = {{{0}}};
    memcpy(set, cycle->phasor, CURRENTS * sizeof *set);
    for (int back = DEAD_LINE_CYCLES; back; back--) {
        const double start_s = cycle->start_s - back * cycle->period_s;
        const cycle_times times = {start_s, start_s + cycle->period_s, cycle->number - back};
        hifloc_history_add(history, (float *)set, HIFLOC_HARMONICS, times, pickup_a);
    }
}

/* It has voltage, and no current on any phase. */
static bool is_idle(const hifloc_health *health, const hifloc_cycle *cycle)
{
    enum { ALL_CURRENTS = 7 << CURRENTS };
    const hifloc_problem *dead = health->problems + HIFLOC_PROBLEM_DEAD;
    return !(cycle->flags & HIFLOC_UNLOCKED) &&
           (cycle->stuck == ALL_CURRENTS || (dead->lasted && dead->channels == ALL_CURRENTS));
}

static bool is_fit(admission *state, const history *history, const hifloc_cycle *cycle,
                   bool is_sound)
{
    const float *set = set_of(cycle);
    float sag, swing;
    voltage_swings(state, set, &sag, &swing);
    state->is_short_circuit =
        !cycle->not_finite &&
        shows_short_circuit(state, aged(history, 0, history->cycles > 1), set, sag);
    state->is_wild = !cycle->not_finite && state->wild_cycles < MOST_WILD_CYCLES &&
                     has_wild_sample(state, aged(history, 0, 0), set);
    state->is_short_circuit &= !state->is_wild;
    const bool is_upset =
        state->is_short_circuit || (swing > USUAL_VOLTAGE_SHARE && !state->is_wild);
    const bool holds_its_end = state->was_upset;
    state->wild_cycles += state->is_wild;
    state->upset_cycles = is_upset ? state->upset_cycles + is_sound : 0;
    state->was_upset = is_upset && state->upset_cycles <= LONGEST_UPSET_CYCLES;
    return is_sound && !state->is_wild && !state->was_upset && (is_upset || !holds_its_end);
}

void hifloc_admit(admission *state, history *history, const hifloc_health *health,
                  const hifloc_cycle *cycle, float set_pickup_a)
{
    const bool is_first = !history->cycles;
    /* The load from before a trip is a better baseline for a reclosing than an idle line is. */
    const bool is_sound = health->is_usable || health->may_have_parted ||
                          ((is_first || state->was_idle) && is_idle(health, cycle));
    state->is_admitted = is_first ? is_sound : is_fit(state, history, cycle, is_sound);
    for (int k = 0; k < 3; k++) {
        const phasor now_a = at(set_of(cycle), CURRENTS + k, 1);
        state->earlier_a[1][k] = is_first ? now_a : state->earlier_a[0][k];
        state->earlier_a[0][k] = now_a;
    }
    state->admitted = state->admitted << 1 | state->is_admitted;
    state->was_dead |= is_first && cycle->flags & HIFLOC_NO_VOLTAGE;
    if (!state->is_admitted)
        return;
    note_usual(state, set_of(cycle),
               is_first || state->upset_cycles ? 1 : 1.0f / USUAL_LEVEL_CYCLES);
    state->wild_cycles = 0;
    state->was_idle = is_idle(health, cycle);
    state->period_s = cycle->period_s;
    state->default_pickup_a = default_pickup_a(state);
    state->pickup_a = set_pickup_a > 0 ? ROOT_2 * set_pickup_a : state->default_pickup_a;
    if (is_first && state->was_dead)
        add_dead_line(history, cycle, state->pickup_a);
    const cycle_times times = {cycle->start_s, cycle->end_s, cycle->number};
    hifloc_history_add(history, set_of(cycle), HIFLOC_HARMONICS, times, state->pickup_a);
}
