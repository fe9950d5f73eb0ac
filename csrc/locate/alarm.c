/* An alarm with its search list, for a host that has no Python. */
#include <math.h>

#include "hifloc_relay.h"

static const float SUREST = 0.9999f; /* so that no candidate reads as certain */

/* Returns whether the features are those of a steady arc on a whole conductor. */
static bool describe(const hifloc_locator *locator, hifloc_alarm *alarm)
{
    const hifloc_observation *seen = &alarm->observation;
    const int32_t phase = alarm->phase, stage = seen->stage;
    const float windows = (float)seen->windows;
    float noise_a, drift_a;
    hifloc_change_errors(&seen->healthy, &seen->faulted, &noise_a, &drift_a);
    const hifloc_faults fault = {.count = 1,
                                 .healthy = seen->healthy.phasors,
                                 .faulted = seen->faulted.phasors,
                                 .scatter = (const float *)seen->scatter,
                                 .step_a = (const float *)seen->step_a,
                                 .noise_a = &noise_a,
                                 .drift_a = &drift_a,
                                 .windows = &windows,
                                 .cycle_noise_a = &seen->healthy.noise_a,
                                 .phase = &phase,
                                 .stage = &stage,
                                 .wander_a = seen->wander_a,
                                 .flicker_a = seen->flicker_a};
    if (locator->kind == HIFLOC_CHANGE_FEATURES)
        hifloc_change_features(&fault, &locator->design, alarm->features);
    else if (locator->kind == HIFLOC_FIELD_FEATURES)
        hifloc_field_features(&fault, &locator->design, alarm->features);
    else
        hifloc_site_features(&fault, &locator->design, alarm->features);
    return alarm->features[locator->columns - 1] > 0;
}

static hifloc_obstacle put_question(const hifloc_locator *locator, double frequency_hz,
                                    hifloc_alarm *alarm)
{
    float fundamentals_v[3][2];
    for (int k = 0; k < 6; k++)
        fundamentals_v[k / 2][k % 2] =
            alarm->observation.healthy.phasors[2 * (k / 2 * HIFLOC_HARMONICS + 1) + k % 2];
    hifloc_supply supply;
    hifloc_supply_of((const float *)fundamentals_v, frequency_hz, &supply);
    const hifloc_obstacle obstacle = hifloc_supply_check(&locator->supply, &supply);
    if (obstacle)
        return obstacle;
    if (alarm->observation.stage != HIFLOC_AFTER_ANY_STEP &&
        locator->kind == HIFLOC_CHANGE_FEATURES)
        return HIFLOC_UNTRAINED;
    const hifloc_takes refused =
        describe(locator, alarm) ? HIFLOC_TAKES_RESTLESS : HIFLOC_TAKES_PLAIN;
    for (alarm->part = 0; alarm->part < locator->part_count; alarm->part++) {
        const hifloc_part *part = locator->parts + alarm->part;
        if (part->phases >> alarm->phase & 1 && part->takes != refused)
            return HIFLOC_NO_OBSTACLE;
    }
    return HIFLOC_UNTRAINED;
}

bool hifloc_relay_alarm(const hifloc_relay *relay, int phase, const hifloc_locator *locator,
                        hifloc_alarm *alarm)
{
    hifloc_state state;
    hifloc_relay_state(relay, &state);
    hifloc_relay_incident(relay, phase, &alarm->incident);
    hifloc_relay_observe(relay, phase, &alarm->observation);
    alarm->phase = phase;
    alarm->current_a = alarm->observation.rms_a;
    alarm->bus = NULL;
    alarm->candidate_count = 0;
    alarm->feeder_differs = false;
    alarm->novelty = NAN; /* so that a question which is never answered names no bus */
    alarm->obstacle = locator ? alarm->incident.obstacle : HIFLOC_NO_LOCATOR;
    if (!alarm->obstacle)
        alarm->obstacle = put_question(locator, state.frequency_hz, alarm);
    return !alarm->obstacle;
}

void hifloc_alarm_locate(hifloc_alarm *alarm, const hifloc_locator *locator)
{
    if (alarm->obstacle)
        return;
    const hifloc_part *part = locator->parts + alarm->part;
    if (!hifloc_is_familiar(part, alarm->scores, alarm->novelty)) {
        alarm->obstacle = HIFLOC_UNFAMILIAR;
        return;
    }
    double probabilities[HIFLOC_MOST_CLASSES], ranked[HIFLOC_MOST_CLASSES] = {0}, differs;
    int32_t ranking[HIFLOC_MOST_CLASSES], length;
    hifloc_believe(part, alarm->scores, 1, probabilities, &differs);
    hifloc_rank(part, locator->map, probabilities, ranking);
    for (size_t k = 0; k < part->classes; k++)
        ranked[k] = probabilities[ranking[k]];
    hifloc_list_lengths(ranked, 1, part->classes, locator->list_mass, &differs, &length);
    for (int32_t k = 0; k < length; k++)
        alarm->candidates[k] =
            (hifloc_candidate){part->buses[ranking[k]], fminf((float)ranked[k], SUREST)};
    alarm->candidate_count = (size_t)length;
    alarm->bus = alarm->candidates[0].buses[0];
    alarm->feeder_differs = differs > HIFLOC_DIFFERS_PERCENT / 100.0;
}
