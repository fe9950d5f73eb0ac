#include "detect/burning.h"

enum { RESUMING_LEVEL = 4 }; /* 16 cycles show the load and its noise, after a restart */
enum { USUAL_CYCLES = 8 };   /* that the fault's current and its jitter are averaged over */

static void subtract(const phasor *a, const phasor *b, phasor *difference)
{
    for (int h = 0; h < ORDERS; h++)
        difference[h] = a[h] - b[h];
}

/* The harmonics of `wave` that lie along those of `shape`, in amperes. */
static float along(const phasor *wave, const phasor *shape)
{
    return harmonic_dot(wave, shape) / (harmonic_size(shape) + 1e-20f);
}

static void start_from(burning *state, const phasor *fault)
{
    phasor *copies[] = {state->first, state->usual, state->last, state->two_back.current,
                        state->last_block.current};
    for (size_t k = 0; k < LENGTH(copies); k++)
        memmove(copies[k], fault, sizeof state->first);
}

void hifloc_burning_begin(burning *state, const look *look, bool hides_fundamental, bool is_erratic)
{
    *state = (burning){.phase = look->phase, .has_baseline = look->level != START_UP_LOOK};
    memcpy(state->noise_a, look->noise_a, sizeof state->noise_a);
    memcpy(state->weights, look->weights, sizeof state->weights);
    weigh(&look->before, look->phase, look->weights, state->frozen);
    phasor fault[ORDERS];
    for (int h = 0; h < ORDERS; h++)
        fault[h] = look->change[h] * conjf(look->turns[h]);
    if (hides_fundamental) {
        /* Half the guess, so that its going out takes all that is put down to it. */
        const phasor surely = look->guess_a / 2 * conjf(look->turns[1]);
        state->frozen[1] += fault[1] - surely;
        fault[1] = surely;
    }
    memcpy(state->tracked, state->frozen, sizeof state->tracked);
    start_from(state, fault);
    state->two_back.jitter_a = look->scatter_a / 2;
    state->last_block.jitter_a = state->two_back.jitter_a / sqrtf(DRIFT_CYCLES);
    const float healthy_step_a = sqrtf(look->before.rough[look->phase][1]);
    if (!state->has_baseline)
        state->least_step_a = STILL_THERE * look->scatter_a;
    else if (is_erratic)
        state->least_step_a = at_least(STILL_THERE * look->scatter_a, OVER_NOISE * healthy_step_a);
    for (int k = 0; k < 3; k++)
        state->steps_a[k] = look->scatter_a;
}

/* If `fault` has moved from `earlier` as load does, takes that into the tracked baseline. The
 * fault's own moves show in its harmonics too. Moves up to `drift_share` are too slow to tell, and
 * are load. */
static bool take_out_load(burning *state, phasor *fault, recent_fault *earlier, float least_share,
                          float drift_share)
{
    phasor move[ORDERS];
    subtract(fault, earlier->current, move);
    const float harmonics_a =
        at_least(harmonic_size(state->usual) - OVER_NOISE * state->noise_a[BANDS - 1], 1e-20f);
    const float share = magnitude(move[1]) / (magnitude(state->usual[1]) + 1e-20f);
    const float own_a = fabsf(along(move, state->usual));
    /* A cycle that holds part of a step, the load's or the fault's, has even harmonics. */
    const bool is_whole = magnitude(move[2]) < PARTIAL_CYCLE_SHARE * magnitude(move[1]);
    const bool is_load =
        (is_whole &&
         share > at_least(OWN_MOVE * (own_a + earlier->jitter_a) / harmonics_a, least_share)) ||
        (share < drift_share && own_a < OWN_MOVE * drift_share * harmonics_a + earlier->jitter_a);
    const float limit_a = 2 * earlier->jitter_a + FEATURE_FLOOR * harmonics_a;
    earlier->jitter_a += (at_most(own_a, limit_a) - earlier->jitter_a) / USUAL_CYCLES;
    for (int h = 0; h < ORDERS && is_load; h++) {
        state->tracked[h] += move[h];
        state->last[h] = state->two_back.current[h] = fault[h] = earlier->current[h];
    }
    return is_load;
}

/* A step lies in two cycles, so each cycle is compared with the one two before it. */
static void track(burning *state, phasor *fault)
{
    state->has_load_moved = take_out_load(state, fault, &state->two_back, LEAST_LOAD_STEP, 0);
    memcpy(state->two_back.current, state->last, sizeof state->last);
    memcpy(state->last, fault, sizeof state->last);
    for (int h = 0; h < ORDERS; h++)
        state->block_sum[h] += fault[h] / DRIFT_CYCLES;
    if (++state->cycles % DRIFT_CYCLES)
        return;
    if (state->cycles > DRIFT_CYCLES)
        take_out_load(state, state->block_sum, &state->last_block, 0, DRIFT_SHARE);
    memcpy(state->last_block.current, state->block_sum, sizeof state->block_sum);
    memset(state->block_sum, 0, sizeof state->block_sum);
}

static bool scatters(burning *state, const entry *cycle)
{
    const int row = rough_row(state->phase, state->weights[3]);
    memmove(state->steps_a + 1, state->steps_a, 2 * sizeof(float));
    state->steps_a[0] = sqrtf(cycle->rough[row][1]);
    const float least_a = at_most(at_most(state->steps_a[0], state->steps_a[1]), state->steps_a[2]);
    return state->least_step_a > 0 && least_a > state->least_step_a;
}

/* The load may be anything after a restart. The fault is taken to burn until it is seen to go. */
static void resume(burning *state, const entry *cycle)
{
    phasor now[ORDERS];
    weigh(cycle, state->phase, state->weights, now);
    subtract(now, state->first, state->tracked);
    for (int band = 0; band < BANDS; band++)
        state->noise_a[band] =
            sqrtf(weighted_noise(&cycle->noise, band, state->weights[2 * band + 1]));
    state->two_back.jitter_a = state->last_block.jitter_a = state->noise_a[1] + state->least_step_a;
    state->is_restored = false;
    state->is_resumed = true;
}

static bool shows_current(burning *state, const entry *cycle, float pickup_a, bool *is_plain)
{
    phasor now[ORDERS], since[ORDERS], fault[ORDERS];
    weigh(cycle, state->phase, state->weights, now);
    subtract(now, state->frozen, since);
    subtract(now, state->tracked, fault);
    track(state, fault);

    const phasor crest = conjf(to_crest(cycle->waves[state->phase][1]));
    const float first_a = magnitude(state->first[1]), harmonics_a = harmonic_size(state->first);
    const float least_a = at_least(DRAWING_SHARE * pickup_a, OVER_NOISE * state->noise_a[0]);
    const float least_harmonics_a =
        at_least(STILL_THERE * harmonics_a, OVER_NOISE * state->noise_a[1]);
    const float harmonic_noise_a = OVER_NOISE * sqrtf(cycle->noise.own[1] * ORDERS / 2);
    if (dot(since[1], crest) < least_a &&
        magnitude(since[1]) < least_a + BASELINE_TOLERANCE * first_a &&
        harmonic_size(since) < at_least(least_harmonics_a, harmonic_noise_a)) {
        memcpy(state->tracked, state->frozen, sizeof state->tracked);
        return false;
    }
    const float error_a = at_most(TRACKING_ERROR * magnitude(state->tracked[1] - state->frozen[1]),
                                  MOST_TRACKING_ERROR * magnitude(state->usual[1]));
    const float powers_a[2] = {dot(fault[1], crest), dot(since[1], crest)};
    const float shapes_a[2] = {along(fault, state->first), along(since, state->first)};
    const bool is_as_at_pickup = powers_a[1] > first_a / 2 && shapes_a[1] > harmonics_a / 2 &&
                                 shapes_a[1] > least_harmonics_a;
    const bool has_sign =
        powers_a[0] > least_a + error_a || shapes_a[0] > least_harmonics_a || is_as_at_pickup;
    if (state->is_resumed) /* its tracked baseline is only an assumption */
        *is_plain = shapes_a[1] > at_least(harmonics_a / 2, least_harmonics_a) &&
                    shapes_a[1] > SAME_SHAPE * harmonic_size(since);
    else
        *is_plain = at_most(shapes_a[0], shapes_a[1]) > STILL_THERE / 2 * harmonics_a &&
                    powers_a[0] > least_a;
    for (int h = 0; h < ORDERS && has_sign; h++)
        state->usual[h] += (fault[h] - state->usual[h]) / USUAL_CYCLES;
    return has_sign;
}

void hifloc_burning_follow(burning *state, const history *history, float pickup_a)
{
    const entry *cycle = aged(history, 0, 0);
    if (state->is_restored && !held(history, RESUMING_LEVEL))
        return;
    if (state->is_restored)
        resume(state, aged(history, RESUMING_LEVEL, 0));
    bool is_plain = false;
    const bool is_erratic = scatters(state, cycle), had_sign = state->has_sign;
    state->has_sign =
        (state->has_baseline && shows_current(state, cycle, pickup_a, &is_plain)) || is_erratic;
    state->is_burning = state->has_sign && had_sign;
    state->is_plain = state->is_burning && (is_plain || is_erratic);
}

void hifloc_burning_remember(const burning *state, phasor voltage, hifloc_memory *memory)
{
    phasor turns[ORDERS];
    turns_to_crest(voltage, turns);
    for (int h = 0; h < ORDERS; h++)
        put(memory->current_a[h], state->first[h] * turns[h]);
    memcpy(memory->weights, state->weights, sizeof memory->weights);
    memory->least_step_a = state->least_step_a;
    memory->has_baseline = state->has_baseline;
}

void hifloc_burning_restore(burning *state, int phase, const hifloc_memory *memory)
{
    *state = (burning){.phase = phase,
                       .has_baseline = memory->has_baseline,
                       .is_restored = true,
                       .has_sign = true,
                       .is_burning = true,
                       .least_step_a = memory->least_step_a};
    memcpy(state->weights, memory->weights, sizeof state->weights);
    entry baseline;
    fill_waves(&baseline, (const float *)memory->baseline, ORDERS);
    weigh(&baseline, phase, state->weights, state->frozen);
    phasor turns[ORDERS], fault[ORDERS];
    turns_to_crest(baseline.waves[phase][1], turns);
    for (int h = 0; h < ORDERS; h++)
        fault[h] = phasor_at(memory->current_a[h], 0) * conjf(turns[h]);
    start_from(state, fault);
}
