/* The extremes of a change that may come to stand out, for the caller to name it by. */
#include "follow_internal.h"

enum { CALM_CYCLES = 2 };     /* that must come before a change, for it to be measured */
enum { RUN_UP_CYCLES = 120 }; /* of quiet end an episode, while a motor may still be starting */
static const double LONGEST_S = 5.0;
static const double VOLTAGE_STEP = 0.003; /* half a tap */
/* Within IEEE 1159's tenth, since one cycle's mean blunts a brief sag. */
static const double SAG = 0.08;
/* Times the load. A motor start does neither. */
static const double SHORT_OVER_LOAD = 5.0, SAGGING_SHORT_OVER_LOAD = 1.0;
/* Times the least arc, so that an idle feeder's first load is no short circuit. */
static const double LEAST_SHORT = 20.0;
/* To be worth an event, a change is more than households make, and more than the usual scatter. */
static const double STANDS_OUT_LOAD = 0.05, STANDS_OUT_NOISE = 30.0;
static const double STANDS_OUT_VOLTAGE = 0.005; /* under one tap of 0.625 % */

/* The largest change of a current, as if its voltage had held still. Returns its phase. */
static int largest_change(const float *was, const float *now, exact *change_a)
{
    exact changes_a[3];
    double sizes_a[3];
    for (int k = 0; k < 3; k++) {
        const exact level = volts(was, k) != 0 ? volts(now, k) / volts(was, k) : 1;
        changes_a[k] = amperes(now, k) - amperes(was, k) * level;
        sizes_a[k] = size_of(changes_a[k]);
    }
    *change_a = changes_a[largest_phase(sizes_a)];
    return largest_phase(sizes_a);
}

static void voltage_levels(const float *was, const float *now, double levels[3])
{
    for (int k = 0; k < 3; k++)
        levels[k] = size_of(volts(now, k)) / (size_of(volts(was, k)) + 1e-12);
}

bool hifloc_is_short_circuit(const hifloc_steady *before, const hifloc_cycle *cycle, double least_a)
{
    const float *was = before->phasors, *now = set_of(cycle);
    exact change_a;
    const int channel = 3 + largest_change(was, now, &change_a);
    const double first_a = size_of(change_a);
    if (first_a <= LEAST_SHORT * least_a || cycle->not_finite)
        return false;
    double levels[3], was_a[3], now_a[3];
    voltage_levels(was, now, levels);
    levels_of(was, 3, was_a);
    levels_of(now, 3, now_a);
    const double over_load =
        least_of(levels) < 1 - SAG ? SAGGING_SHORT_OVER_LOAD : SHORT_OVER_LOAD;
    return most_of(now_a) > most_of(was_a) && first_a > over_load * most_of(was_a) &&
           size_of(at(now, channel, 2) - at(was, channel, 2)) < HIFLOC_INRUSH_SECOND * first_a;
}

void hifloc_open_episode(hifloc_follower *follower, const hifloc_steady *before, double onset_s)
{
    hifloc_episode *episode = &follower->episode;
    *episode = (hifloc_episode){.is_open = true, .before = *before, .onset_s = onset_s,
                                .least_a = follower->least_a,
                                .lowest_v = {1, 1, 1}, .highest_v = {1, 1, 1}};
    memcpy(episode->fullest, before->phasors, sizeof episode->fullest);
    memcpy(episode->last, before->phasors, sizeof episode->last);
}

bool hifloc_episode_follow(hifloc_episode *episode, const hifloc_cycle *cycle, bool is_quiet)
{
    if (cycle->number < episode->followed)
        return episode->is_over;
    episode->followed = cycle->number + 1;
    const float *was = episode->before.phasors, *now = set_of(cycle);
    memcpy(episode->last, now, sizeof episode->last);
    double levels[3];
    voltage_levels(was, now, levels);
    for (int k = 0; k < 3; k++) {
        episode->lowest_v[k] = fmin(episode->lowest_v[k], levels[k]);
        episode->highest_v[k] = fmax(episode->highest_v[k], levels[k]);
    }
    exact change_a, peak_a = episode->peak_a[0] + episode->peak_a[1] * I;
    const int phase = largest_change(was, now, &change_a);
    if (size_of(change_a) > size_of(peak_a)) {
        memcpy(episode->fullest, now, sizeof episode->fullest);
        peak_a = on_voltage(change_a, volts(was, phase));
        episode->peak_a[0] = creal(peak_a);
        episode->peak_a[1] = cimag(peak_a);
    }
    const bool is_level = least_of(levels) > 1 - SAG && most_of(levels) < 1 + SAG;
    episode->quiet_cycles = is_quiet && is_level ? episode->quiet_cycles + 1 : 0;
    const double lag_rad = -carg(peak_a);
    const bool may_be_starting = size_of(change_a) > size_of(peak_a) / 2 &&
                                 HIFLOC_LOCKED_ROTOR_LAG_RAD[0] < lag_rad &&
                                 lag_rad < HIFLOC_LOCKED_ROTOR_LAG_RAD[1];
    const size_t settled_cycles = may_be_starting ? RUN_UP_CYCLES : HIFLOC_SETTLED_CYCLES;
    return episode->is_over = episode->quiet_cycles >= settled_cycles ||
                              cycle->end_s - episode->onset_s > LONGEST_S;
}

double hifloc_stands_out_a(const hifloc_episode *episode, const hifloc_wander *wander,
                           double time_s)
{
    const hifloc_spread *spread = &episode->before.spread;
    double loads_a[3];
    levels_of(episode->before.phasors, 3, loads_a);
    const double scatter_a = fmax(spread->noise_a, spread->wander_a / 2);
    return fmax(fmax(STANDS_OUT_LOAD * most_of(loads_a), STANDS_OUT_NOISE * scatter_a),
                fmax(2 * episode->least_a, hifloc_load_limit_a(wander, time_s - episode->onset_s)));
}

hifloc_reason hifloc_stands_out(const hifloc_episode *episode, double stands_out_a)
{
    if (episode->is_short_circuit)
        return HIFLOC_BY_SHORT_CIRCUIT;
    if (least_of(episode->lowest_v) < 1 - SAG)
        return HIFLOC_BY_SAG;
    if (most_of(episode->highest_v) > 1 + SAG)
        return HIFLOC_BY_SWELL;
    if (episode->shape == HIFLOC_ARC_LIKE)
        return HIFLOC_BY_SHAPE; /* however small: it may be an arc that could not be confirmed */
    if (hypot(episode->peak_a[0], episode->peak_a[1]) >= stands_out_a)
        return HIFLOC_BY_CURRENT;
    double levels[3];
    voltage_levels(episode->before.phasors, episode->last, levels);
    const double moved = fmax(most_of(levels) - 1, 1 - least_of(levels));
    return moved > STANDS_OUT_VOLTAGE ? HIFLOC_BY_VOLTAGE : HIFLOC_BY_NOTHING;
}

/* Most changes are a household's, and never will stand out. */
static bool has_moved_enough(const hifloc_steady *before, const hifloc_cycle *cycle, double least_a)
{
    const float *was = before->phasors, *now = set_of(cycle);
    for (int k = 0; k < 3; k++)
        if (size_of(amperes(now, k) - amperes(was, k)) > least_a ||
            size_of(volts(now, k) - volts(was, k)) > VOLTAGE_STEP * size_of(volts(was, 0)))
            return true;
    return false;
}

void hifloc_open_episode_if_moved(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    if (follower->episode.is_open || !is_moving(cycle) || cycle->number < CALM_CYCLES)
        return;
    const hifloc_steady *newest = follower->references.held;
    const double since_s = fmax(cycle->start_s - HIFLOC_REFERENCE_CYCLES * cycle->period_s,
                                follower->episode.onset_s);
    if (follower->references.count && newest->spread.cycles > CALM_CYCLES &&
        newest->end_s > since_s) {
        if (has_moved_enough(newest, cycle, follower->least_a))
            hifloc_open_episode(follower, newest, newest->end_s);
        return;
    }
    /* On an idle or troubled line there is no reference, but a short circuit needs little. */
    const hifloc_cycle *earlier = cycle_at(follower->stream, cycle->number - CALM_CYCLES);
    hifloc_steady before;
    double levels_v[3];
    levels_of(set_of(earlier), 0, levels_v);
    hifloc_average_run(follower->stream, earlier->number, earlier->number + 1, &before);
    if (!(earlier->flags & HIFLOC_NO_VOLTAGE) && least_of(levels_v) > most_of(levels_v) / 2 &&
        hifloc_is_short_circuit(&before, cycle, follower->least_a))
        hifloc_open_episode(follower, &before, cycle->start_s);
}
