#include "detect/earth.h"

static float pickup_of(const residual_meter *meter, const hifloc_settings *settings)
{
    return settings->earth_pickup_a > 0 ? ROOT_2 * (float)settings->earth_pickup_a
                                        : DEFAULT_EARTH_PICKUP_A * per_ampere(meter);
}

static float unrestrained_a(const residual_meter *meter, float pickup_a)
{
    return at_least(pickup_a, EARTH_OVER_NOISE * hifloc_meter_noise_a(meter));
}

static float mismatch_a(const residual_meter *meter)
{
    return hifloc_meter_mismatch_a(meter, MOST_SWITCHED_A * per_ampere(meter));
}

/* The pickup, or what noise, the current transformers or a switched section could give. */
static float threshold_a(const earth_element *earth, float pickup_a)
{
    const residual_meter *meter = &earth->meter;
    const float switched_a =
        at_most(SWITCHED_UNBALANCE * earth->balanced_step_a, MOST_SWITCHED_A * per_ampere(meter));
    return hypotf(unrestrained_a(meter, pickup_a), at_least(mismatch_a(meter), switched_a));
}

/* The baseline then starts afresh, or the step would go on restraining the element. */
static bool only_load_has_moved(const earth_element *earth, float pickup_a)
{
    const residual_meter *meter = &earth->meter;
    return !hifloc_earth_is_active(earth) && !meter->is_disowned &&
           mismatch_a(meter) > unrestrained_a(meter, pickup_a) &&
           magnitude(residual_a(&meter->mean_change)) <
               EARTH_START_SHARE * threshold_a(earth, pickup_a);
}

static float least_neutral_v(const residual_meter *meter)
{
    return at_least(STARTING_NEUTRAL_PU * meter->level_v,
                    EARTH_OVER_NOISE * sqrtf(meter->neutral_noise));
}

static bool was_at_rest(const residual_meter *meter)
{
    return meter->noise_cycles >= FEWEST_BEFORE &&
           least_neutral_v(meter) < RESTLESS_PU * meter->level_v;
}

static bool starts(const earth_element *earth, hifloc_earthing earthing, float pickup_a)
{
    const residual_meter *meter = &earth->meter;
    if (hifloc_meter_is_displaced(meter, DISPLACED_PU))
        return true;
    return earthing != HIFLOC_MULTI_GROUNDED && meter->cycles >= FEWEST_BEFORE &&
           (magnitude(neutral_v(&meter->change)) > least_neutral_v(meter) ||
            magnitude(residual_a(&meter->mean_change)) >
                EARTH_START_SHARE * threshold_a(earth, pickup_a));
}

static void note_balanced_step(earth_element *earth, const hifloc_cycle *cycle)
{
    const residual_meter *meter = &earth->meter;
    const bool is_idle = earth->state == EARTH_IDLE;
    const float step_a = hifloc_meter_balanced_step_a(meter) - FLICKER_SHARE * meter->load_a;
    if (is_idle || cycle->start_s < earth->episode.started_s + STEP_EDGE_CYCLES * cycle->period_s)
        earth->balanced_step_a =
            at_least(step_a, earth->balanced_step_a * (1 - is_idle / (2 * meter->averaged_cycles)));
}

static faulted_phase phase_of(const earth_element *earth, hifloc_earthing earthing)
{
    const earth_episode *episode = &earth->episode;
    return hifloc_phase_found(&episode->finder, &earth->meter, earthing, episode->has_baseline);
}

static bool is_confirmed(earth_element *earth, const hifloc_settings *settings, double time_s)
{
    if (settings->earthing == HIFLOC_MULTI_GROUNDED ||
        !hifloc_earth_has_lasted(&earth->episode, &earth->meter, settings, time_s) ||
        hifloc_earth_direction(&earth->episode, settings->earthing) != HIFLOC_FORWARD)
        return false;
    earth->found = phase_of(earth, settings->earthing);
    return earth->found.is_sure;
}

static earth_move move_started(earth_element *earth, const hifloc_cycle *cycle,
                               const hifloc_settings *settings)
{
    if (is_confirmed(earth, settings, cycle->end_s)) {
        const float neutral = magnitude(neutral_v(&earth->meter.mean_change));
        earth->alarm_neutral_v = neutral > least_neutral_v(&earth->meter) ? neutral : 0;
        earth->state = EARTH_IN_ALARM;
        earth->episode.is_told = earth->is_burning = true;
        return EARTH_ALARMS;
    }
    const earth_episode *episode = &earth->episode;
    const bool has_ended = hifloc_earth_is_over(episode, &earth->meter, cycle->end_s);
    const bool may_alarm = settings->earthing != HIFLOC_MULTI_GROUNDED && episode->last_forward_s &&
                           cycle->end_s < episode->onset_s + settings->confirm_s + LONGEST_GAP_S;
    if (hifloc_earth_is_untold(earth) &&
        (has_ended || (!may_alarm && episode->active_s > TOLD_AFTER_S)))
        return EARTH_TELLS;
    if (has_ended)
        hifloc_earth_end(earth);
    return EARTH_STAYS;
}

/* After a loss of supply, or a lasting change of it, the network may be any other. */
static bool reads(earth_element *earth, const hifloc_cycle *cycle, bool is_true, float pickup_a)
{
    if (cycle->flags & HIFLOC_NO_VOLTAGE) {
        earth->unread_cycles = -CLOSING_CYCLES;
        return false;
    }
    const bool is_read =
        is_true && earth->unread_cycles >= 0 && hifloc_meter_read(&earth->meter, cycle, pickup_a);
    earth->unread_cycles = is_read ? 0 : earth->unread_cycles + 1;
    if (earth->unread_cycles > LONGEST_UPSET_CYCLES && earth->state == EARTH_IDLE)
        *earth = (earth_element){0};
    return is_read;
}

earth_move hifloc_earth_follow(earth_element *earth, const hifloc_cycle *cycle, bool is_true,
                               const hifloc_settings *settings)
{
    residual_meter *meter = &earth->meter;
    earth->episode.is_displaced = earth->episode.is_forward = false;
    if (!reads(earth, cycle, is_true, pickup_of(meter, settings)))
        return earth->state == EARTH_STARTED ? move_started(earth, cycle, settings)
                                             : EARTH_IS_BLIND;
    const float pickup_a = pickup_of(meter, settings);
    note_balanced_step(earth, cycle);
    if (earth->state != EARTH_IN_ALARM && only_load_has_moved(earth, pickup_a)) {
        earth->state = EARTH_IDLE;
        hifloc_meter_adopt(meter);
        return EARTH_STAYS;
    }
    if (earth->state == EARTH_IDLE) {
        const bool was_there =
            stands_displaced(meter->baseline.volts, meter->units, MOST_STANDING_PU);
        if (was_there) {
            hifloc_meter_disown(meter);
        } else if (!starts(earth, settings->earthing, pickup_a)) {
            hifloc_meter_learn(meter, cycle);
            return EARTH_STAYS;
        }
        earth->state = EARTH_STARTED;
        earth->episode = (earth_episode){.started_s = cycle->start_s,
                                         .has_baseline = !was_there && was_at_rest(meter),
                                         .lowest_pu = 1};
    }
    const float least_a = threshold_a(earth, pickup_a);
    if (earth->state == EARTH_STARTED) {
        hifloc_earth_episode_follow(&earth->episode, meter, cycle, settings->earthing, least_a);
        return move_started(earth, cycle, settings);
    }
    hifloc_earth_episode_follow(&earth->episode, meter, cycle, settings->earthing,
                                DRAWING_SHARE * least_a);
    earth->is_burning = earth->episode.is_forward ||
                        (earth->alarm_neutral_v > 0 && magnitude(neutral_v(&meter->change)) >
                                                           STILL_THERE * earth->alarm_neutral_v);
    return EARTH_STAYS;
}

bool hifloc_earth_is_active(const earth_element *earth)
{
    return earth->state != EARTH_IDLE && earth->episode.last_active_s;
}

bool hifloc_earth_is_untold(const earth_element *earth)
{
    return hifloc_earth_is_active(earth) && !earth->episode.is_told;
}

void hifloc_earth_tell(earth_element *earth, hifloc_earthing earthing, hifloc_earth_fault *told)
{
    earth_episode *episode = &earth->episode;
    const faulted_phase found = phase_of(earth, earthing);
    episode->is_told = true;
    *told = (hifloc_earth_fault){.onset_s = episode->onset_s,
                                 .phase = found.is_sure ? found.phase : -1,
                                 .direction = hifloc_earth_direction(episode, earthing),
                                 .strikes = episode->strikes,
                                 .residual_a = episode->highest_a / ROOT_2,
                                 .neutral_pu = episode->highest_v / earth->meter.level_v,
                                 .lowest_pu = episode->lowest_pu};
}

bool hifloc_earth_is_plain(const earth_element *earth)
{
    const earth_episode *episode = &earth->episode;
    return episode->last_forward_s > 0 && earth->is_burning &&
           episode->last_active_s < episode->last_forward_s + STRIKES_WITHIN_S &&
           (episode->is_forward || episode->is_displaced);
}

void hifloc_earth_meters(const earth_element *earth, const hifloc_settings *settings,
                         hifloc_meters *meters)
{
    const residual_meter *meter = &earth->meter;
    *meters = (hifloc_meters){0};
    if (meter->cycles < FEWEST_BEFORE)
        return;
    const float least_a = threshold_a(earth, pickup_of(meter, settings));
    const phasor excess_a =
        hifloc_meter_excess_a(meter, &meter->mean_change, MOST_CHARGING_A * per_ampere(meter));
    meters->noise_a = hifloc_meter_noise_a(meter) / ROOT_2;
    meters->least_fault_a = meters->clear_of_noise_a = least_a / ROOT_2;
    meters->share_of_threshold = magnitude(excess_a) / least_a;
}

void hifloc_earth_end(earth_element *earth)
{
    earth->state = EARTH_IDLE;
    earth->balanced_step_a = 0;
    hifloc_meter_adopt(&earth->meter);
}

void hifloc_earth_remember(const earth_element *earth, hifloc_memory *memory)
{
    *memory = (hifloc_memory){.has_baseline = true,
                              .is_earth_fault = true,
                              .neutral_v = earth->alarm_neutral_v,
                              .noise_a = sqrtf(earth->meter.current_noise)};
    for (int k = 0; k < 3; k++) {
        put(memory->baseline[k][1], earth->meter.baseline.volts[k]);
        put(memory->baseline[3 + k][1], earth->meter.baseline.amperes[k]);
    }
    put(memory->current_a[1], earth->found.current_a);
}

void hifloc_earth_restore(earth_element *earth, int phase, const hifloc_memory *memory)
{
    *earth = (earth_element){.state = EARTH_IN_ALARM,
                             .meter = {.cycles = EARTH_BASELINE_CYCLES,
                                       .noise_cycles = 1,
                                       .current_noise = memory->noise_a * memory->noise_a},
                             .is_burning = true,
                             .found = {phase, true, memory->current_a[1][0]},
                             .alarm_neutral_v = memory->neutral_v};
    reading *baseline = &earth->meter.baseline;
    for (int k = 0; k < 3; k++) {
        baseline->volts[k] = phasor_at(memory->baseline[k][1], 0);
        baseline->amperes[k] = phasor_at(memory->baseline[3 + k][1], 0);
    }
    baseline->slope_v = I * neutral_v(baseline);
}
