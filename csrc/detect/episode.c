#include "detect/episode.h"
#include "detect/short_circuit.h"
#include "detect/steps.h"

enum { BEFORE_AGE = HIFLOC_LOOK_BACK + 1 }; /* in the history: before the ramp that is flagged */
enum { JUST_BEFORE = 2 };                   /* the bit of the cycle before the newest */
enum { FEWEST_VOTES = 4 };
static const float GONE_PU = 0.5f;

static void open_episode(episode *state, const entry *before, double onset_s)
{
    *state =
        (episode){.is_open = true,
                  .before = *before,
                  .summary = {.onset_s = onset_s, .lowest_pu = {1, 1, 1}, .highest_pu = {1, 1, 1}}};
}

static bool is_moving(const hifloc_cycle *cycle)
{
    return cycle->flags & (HIFLOC_CHANGED | HIFLOC_MOVED);
}

void hifloc_episode_watch(episode *episode, const history *history, const admission *admission,
                          const hifloc_cycle *cycle)
{
    const size_t earlier = held(history, 0) - admission->is_admitted;
    const bool follows_sound_cycles = earlier >= FEWEST_BEFORE && admission->admitted & JUST_BEFORE;
    if (episode->is_open ||
        !(admission->is_short_circuit || (follows_sound_cycles && is_moving(cycle))))
        return;
    const size_t age = earlier > BEFORE_AGE ? BEFORE_AGE : held(history, 0) - 1;
    const entry *before = aged(history, 0, age), *next = aged(history, 0, age - (age > 0));
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        const float least = c < CURRENTS ? VOLTAGE_STEP_SHARE / 2 * admission->level_v[c]
                                         : 2 * FLAGGED_SHARE * admission->pickup_a;
        const float moved = magnitude(at(set_of(cycle), c, 1) - before->waves[c][1]);
        if (moved > least &&
            magnitude(next->waves[c][1] - before->waves[c][1]) < CALM_SHARE * moved) {
            open_episode(episode, before, cycle->start_s);
            return;
        }
    }
}

static float level_of(const episode *episode, const hifloc_cycle *cycle, int channel)
{
    return magnitude(at(set_of(cycle), channel, 1)) /
           (magnitude(episode->before.waves[channel][1]) + 1e-12f);
}

bool hifloc_episode_follow(episode *episode, const admission *admission, const hifloc_cycle *cycle)
{
    hifloc_disturbance *summary = &episode->summary;
    const entry *was = &episode->before;
    const float *now = set_of(cycle);
    phasor changes[3][ORDERS], peak_a = phasor_at(summary->fullest_a[episode->peak_phase][1], 0);
    bool is_fullest = false;
    episode->final_pu = 0;
    for (int k = 0; k < 3; k++) {
        for (int h = 0; h < ORDERS; h++)
            changes[k][h] = at(now, CURRENTS + k, h) - was->waves[CURRENTS + k][h];
        changes[k][1] = current_step(was->waves[k][1], was->waves[CURRENTS + k][1], at(now, k, 1),
                                     at(now, CURRENTS + k, 1));
        if (power(changes[k][1]) > power(peak_a)) {
            peak_a = changes[episode->peak_phase = k][1];
            is_fullest = true;
        }
        const float level = level_of(episode, cycle, k);
        summary->lowest_pu[k] = at_most(level, summary->lowest_pu[k]);
        summary->highest_pu[k] = at_least(level, summary->highest_pu[k]);
        episode->final_pu = at_least(fabsf(level - 1), episode->final_pu);
    }
    memcpy(summary->final_a, changes, sizeof changes);
    if (is_fullest)
        memcpy(summary->fullest_a, changes, sizeof changes);
    episode->is_short_circuit |= admission->is_short_circuit;
    if (admission->is_short_circuit)
        hifloc_short_circuit_follow(&summary->short_circuit, was, cycle);

    const bool is_quiet = !is_moving(cycle) && episode->final_pu < SAG_SHARE;
    episode->quiet_cycles = is_quiet ? episode->quiet_cycles + 1 : 0;
    const bool may_be_starting = power(changes[episode->peak_phase][1]) > power(peak_a) / 4 &&
                                 fabsf(cargf(peak_a) + LOCKED_ROTOR_RAD) < LOCKED_ROTOR_SPREAD_RAD;
    return episode->quiet_cycles >= (may_be_starting ? RUN_UP_CYCLES : SETTLED_CYCLES) ||
           cycle->end_s - summary->onset_s > LONGEST_EPISODE_S;
}

bool hifloc_episode_shows_supply_loss(const episode *episode, const hifloc_cycle *cycle)
{
    int left[2] = {0, 0};
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        left[c >= CURRENTS] += level_of(episode, cycle, c) > GONE_PU;
    return !cycle->not_finite && left[0] == 0 && left[1] < 2;
}

static hifloc_reason upset_of(const episode *episode)
{
    const hifloc_disturbance *summary = &episode->summary;
    float lowest_pu = 1, highest_pu = 1;
    for (int k = 0; k < 3; k++) {
        lowest_pu = at_most(summary->lowest_pu[k], lowest_pu);
        highest_pu = at_least(summary->highest_pu[k], highest_pu);
    }
    if (episode->is_short_circuit)
        return HIFLOC_BY_SHORT_CIRCUIT;
    if (episode->has_lost_supply)
        return HIFLOC_BY_SUPPLY_LOSS;
    if (episode->holds_earth_fault)
        return HIFLOC_BY_NOTHING;
    if (lowest_pu < 1 - SAG_SHARE)
        return HIFLOC_BY_SAG;
    return highest_pu > 1 + SAG_SHARE ? HIFLOC_BY_SWELL : HIFLOC_BY_NOTHING;
}

bool hifloc_episode_is_upset(const episode *episode)
{
    return episode->holds_earth_fault || upset_of(episode) != HIFLOC_BY_NOTHING;
}

static hifloc_reason reason_of(const episode *episode)
{
    const hifloc_disturbance *summary = &episode->summary;
    if (hifloc_episode_is_upset(episode))
        return upset_of(episode);
    if (episode->holds_alarm || episode->holds_near_miss)
        return HIFLOC_BY_NOTHING; /* the arc may be the cause of any lesser change */
    if (magnitude(phasor_at(summary->fullest_a[episode->peak_phase][1], 0)) >=
        summary->stands_out_a)
        return HIFLOC_BY_CURRENT;
    return episode->final_pu > VOLTAGE_STEP_SHARE ? HIFLOC_BY_VOLTAGE : HIFLOC_BY_NOTHING;
}

bool hifloc_episode_stands_out(episode *episode, float pickup_a)
{
    hifloc_disturbance *summary = &episode->summary;
    summary->stands_out_a =
        at_least(STANDS_OUT_OVER_NOISE * sqrtf(episode->before.noise.own[0]), ROOT_2 * pickup_a);
    for (int c = CURRENTS; c < RESIDUAL; c++)
        summary->stands_out_a = at_least(
            STANDS_OUT_LOAD_SHARE * magnitude(episode->before.waves[c][1]), summary->stands_out_a);
    const float *votes = episode->votes[episode->peak_phase];
    summary->likeliest = HIFLOC_LOAD;
    for (int k = HIFLOC_RECTIFIER; k <= HIFLOC_DIMMER; k++)
        summary->likeliest =
            votes[k] > votes[summary->likeliest] ? (hifloc_class)k : summary->likeliest;
    summary->reason = reason_of(episode);
    const bool is_news = summary->reason != HIFLOC_BY_NOTHING && !episode->is_told;
    episode->is_told |= is_news;
    return is_news;
}

bool hifloc_episode_is_miswired(const episode *episode, hifloc_event *event)
{
    const int phase = event->phase = episode->peak_phase;
    float looks = 0, best = 0;
    for (int k = 0; k < HIFLOC_CLASSES; k++)
        looks += episode->votes[phase][k];
    const phasor current_a =
        phasor_at(episode->summary.final_a[phase][1], 0) * episode->before.waves[phase][1];
    for (int k = 0; k < 3; k++) {
        const float fit = (k == phase ? -1.0f : 1.0f) * dot(current_a, episode->before.waves[k][1]);
        event->voltage_phase = fit > best ? k : event->voltage_phase;
        best = at_least(fit, best);
    }
    return !episode->holds_alarm && !episode->holds_near_miss && !episode->holds_earth_fault &&
           !episode->is_short_circuit && looks >= FEWEST_VOTES &&
           episode->votes[phase][HIFLOC_MISWIRED_ARC] > MISWIRED_PROBABILITY * looks;
}
