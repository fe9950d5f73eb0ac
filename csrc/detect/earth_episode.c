#include "detect/earth_episode.h"

/* Its neutral hardly moves, and its earthing is inductive at the harmonics. */
static bool has_stiff_neutral(hifloc_earthing earthing)
{
    return earthing == HIFLOC_UNI_GROUNDED || earthing == HIFLOC_RESISTANCE;
}

/* Returns the newest cycle's excess if a fault on this feeder draws over `least_a` in it; or 0. The
 * mean sees through noise, but it lingers after a strike, so the cycle itself must bear it out. A
 * strike into a ringing neutral may show in its own cycle alone. */
static phasor forward_a(const residual_meter *meter, float least_a)
{
    const float most_a = MOST_CHARGING_A * per_ampere(meter);
    const phasor mean_a = hifloc_meter_excess_a(meter, &meter->mean_change, most_a);
    const phasor now_a = hifloc_meter_excess_a(meter, &meter->change, most_a);
    const bool is_plain = power(now_a) > 2 * meter->averaged_cycles * least_a * least_a &&
                          hifloc_meter_is_displaced(meter, DISPLACED_PU);
    const bool bears_out = magnitude(mean_a) > least_a && dot(now_a, mean_a) > power(mean_a) / 2;
    return is_plain || bears_out ? now_a : 0;
}

hifloc_direction hifloc_earth_direction(const earth_episode *episode, hifloc_earthing earthing)
{
    const float side = has_stiff_neutral(earthing) ? 0 : hifloc_strikes_side(&episode->counter);
    if (fabsf(side) > SURE_SIDE)
        return side > 0 ? HIFLOC_REVERSE : HIFLOC_FORWARD;
    /* Behind a coil, the faulted feeder too draws charging current once the neutral has moved. */
    if (may_have_coil(earthing) && !episode->has_baseline && !episode->is_forward)
        return HIFLOC_UNKNOWN;
    return episode->finder.cycles ? HIFLOC_FORWARD
           : episode->has_charged ? HIFLOC_REVERSE
                                  : HIFLOC_UNKNOWN;
}

static void note_forward(earth_episode *episode, const hifloc_cycle *cycle, unsigned strikes)
{
    if (!episode->last_forward_s || cycle->start_s > episode->last_forward_s + STRIKES_WITHIN_S) {
        episode->first_forward_s = cycle->start_s;
        episode->forward_s = episode->forward_strikes = 0;
    }
    episode->last_forward_s = cycle->end_s;
    episode->forward_s += cycle->period_s;
    episode->forward_strikes += strikes;
}

static void note_active(earth_episode *episode, const residual_meter *meter,
                        const hifloc_cycle *cycle)
{
    const bool is_late = cycle->start_s > episode->started_s + STRIKES_WITHIN_S;
    if (!episode->last_active_s)
        episode->onset_s = is_late ? cycle->start_s : episode->started_s;
    episode->last_active_s = cycle->end_s;
    episode->active_s += cycle->period_s;
    episode->highest_v = at_least(magnitude(neutral_v(&meter->now)), episode->highest_v);
    episode->furthest_v = at_least(magnitude(neutral_v(&meter->change)), episode->furthest_v);
    episode->highest_a = at_least(magnitude(residual_a(&meter->change)), episode->highest_a);
    for (int k = 0; k < 3; k++)
        episode->lowest_pu =
            at_most(magnitude(meter->now.volts[k]) / meter->level_v, episode->lowest_pu);
}

/* Behind a coil, a fault too small to show forward builds up a charging current too, but slowly. */
static bool shows_reverse(const residual_meter *meter, hifloc_earthing earthing, float least_a)
{
    if (!may_have_coil(earthing))
        return magnitude(residual_a(&meter->change)) > least_a;
    return magnitude(residual_a(&meter->now) - residual_a(meter->earlier)) > SURE_GROWTH * least_a;
}

/* Returns how many begin in the cycle. */
static unsigned note_pulses(earth_episode *episode, const residual_meter *meter,
                            const hifloc_cycle *cycle, float least_a)
{
    /* Pulses from long before a current on this feeder may have been another fault's. */
    if (episode->is_forward && cycle->start_s > episode->last_pulse_s + STRIKES_WITHIN_S) {
        episode->counter = (strike_counter){0};
        memset(episode->finder.others_pulsed, 0, sizeof episode->finder.others_pulsed);
    }
    const float fundamental_a =
        at_least(magnitude(residual_a(&meter->change)), magnitude(residual_a(&meter->now)));
    const unsigned pulses = hifloc_count_strikes(
        &episode->counter, cycle,
        at_least(PULSE_OVER_HARMONICS * sqrtf(meter->usual_harmonics), least_a + fundamental_a));
    if (pulses) {
        hifloc_phase_note_pulse(&episode->finder, cycle);
        episode->last_pulse_s = cycle->end_s;
    }
    return pulses;
}

void hifloc_earth_episode_follow(earth_episode *episode, const residual_meter *meter,
                                 const hifloc_cycle *cycle, hifloc_earthing earthing, float least_a)
{
    const phasor excess_a = forward_a(meter, least_a);
    const bool has_grown = power(neutral_v(&meter->now)) > power(neutral_v(&meter->baseline));
    episode->is_displaced = hifloc_meter_is_displaced(meter, DISPLACED_PU);
    episode->is_forward = excess_a != 0;
    if (episode->is_displaced && !episode->is_forward)
        episode->has_charged |= shows_reverse(meter, earthing, least_a);
    hifloc_phase_follow(&episode->finder, meter, excess_a);
    unsigned strikes = note_pulses(episode, meter, cycle, least_a);
    if (!(episode->is_forward || (episode->is_displaced && (has_grown || strikes))))
        return;
    /* Through a high resistance, it strikes with no pulse. */
    const bool has_paused =
        cycle->start_s > episode->last_active_s + QUIET_CYCLES * cycle->period_s;
    if (!strikes && episode->has_baseline && has_paused)
        strikes = episode->is_forward || !episode->strikes;
    episode->strikes += strikes;
    note_active(episode, meter, cycle);
    if (episode->is_forward)
        note_forward(episode, cycle, strikes);
}

/* A coil leaves so little of a steady fault's current that only its start shows the side. The fault
 * is still there if it holds the neutral for longer than the network could ring. A start that is
 * over at once is a fault's only if it moved the neutral further than switching can. */
static bool holds_the_neutral(const earth_episode *episode, const residual_meter *meter,
                              double time_s)
{
    const bool had_start = episode->forward_s > SWITCHING_TRANSIENT_S ||
                           (episode->last_forward_s &&
                            magnitude(neutral_v(&meter->now)) > MOST_STANDING_PU * meter->level_v);
    return had_start && time_s > episode->last_forward_s + RINGING_S &&
           magnitude(neutral_v(&meter->change)) > STILL_THERE * episode->furthest_v;
}

bool hifloc_earth_has_lasted(const earth_episode *episode, const residual_meter *meter,
                             const hifloc_settings *settings, double time_s)
{
    if (time_s < episode->first_forward_s + settings->confirm_s)
        return false;
    if (!episode->is_forward)
        return settings->earthing == HIFLOC_RESONANT && holds_the_neutral(episode, meter, time_s);
    return episode->forward_s >= settings->confirm_s ||
           episode->forward_strikes >= ALARMING_STRIKES;
}

bool hifloc_earth_is_over(const earth_episode *episode, const residual_meter *meter, double time_s)
{
    if (!episode->last_active_s)
        return time_s > episode->started_s + LONGEST_GAP_S;
    return time_s > episode->last_active_s + STRIKES_WITHIN_S ||
           (time_s > fmax(episode->started_s, episode->last_forward_s) + LONGEST_EPISODE_S &&
            magnitude(neutral_v(&meter->now)) < MOST_STANDING_PU * meter->level_v);
}
