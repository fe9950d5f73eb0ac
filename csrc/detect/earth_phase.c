#include "detect/earth_phase.h"

void hifloc_phase_follow(phase_finder *finder, const residual_meter *meter, phasor excess_a)
{
    const reading *change = &meter->change;
    const float size_v = magnitude(neutral_v(change));
    const float growth = at_least(1 - finder->last_neutral_v / size_v, 0);
    finder->pull_v -= growth * growth * neutral_v(change);
    finder->last_neutral_v = size_v;
    if (excess_a == 0)
        return;
    finder->cycles++;
    finder->excess_a += excess_a;
    for (int k = 0; k < 3; k++) {
        finder->others_moved[k] += power(between_others_a(change, k));
        finder->own_moved_a[k] += (3 * change->amperes[k] - residual_a(change)) / 2;
    }
}

/* Load has no even harmonics to hide them. */
void hifloc_phase_note_pulse(phase_finder *finder, const hifloc_cycle *cycle)
{
    for (int k = 0; k < 3; k++)
        for (int h = 2; h < ORDERS; h += 2)
            finder->others_pulsed[k] += power(at(set_of(cycle), 3 + (k + 1) % 3, h) -
                                              at(set_of(cycle), 3 + (k + 2) % 3, h));
}

/* A fault leaves the other two phases alike. Returns -1 if none stands out of the load's own. */
static int phase_between_likes(const float others[3], float of_load)
{
    const int first = others[1] < others[0], phase = others[2] < others[first] ? 2 : first;
    const float next = at_most(others[(phase + 1) % 3], others[(phase + 2) % 3]);
    return next > PHASE_OVER_LOAD * (others[phase] + of_load) ? phase : -1;
}

/* A neutral that only rings may pass near any phase, but does not stay. */
static bool has_collapsed(const residual_meter *meter, int phase)
{
    return magnitude(meter->now.volts[phase]) < meter->level_v / 2 &&
           magnitude(neutral_v(&meter->now) - neutral_v(meter->earlier)) <
               DISPLACED_PU * meter->level_v;
}

static bool by_phase_currents(const phase_finder *finder, const residual_meter *meter,
                              faulted_phase *found)
{
    const float drift_a = LOAD_DRIFT_SHARE * meter->load_a;
    const int phase = phase_between_likes(
        finder->others_moved, finder->cycles * at_least(meter->usual_unbalance, drift_a * drift_a));
    if (phase < 0)
        return false;
    const phasor own_a = finder->own_moved_a[phase];
    if (!has_collapsed(meter, phase) && dot(own_a, meter->now.volts[phase]) < 0)
        return false;
    *found = (faulted_phase){phase, true, magnitude(own_a) / finder->cycles};
    return true;
}

/* Along the faulted phase's voltage. */
static phasor pointer_of(const phase_finder *finder, float level_v, hifloc_earthing earthing)
{
    if (earthing == HIFLOC_RESONANT && finder->last_neutral_v > DISPLACED_PU * level_v)
        return finder->pull_v;
    /* On an isolated network its current leads, the more the further the neutral has moved. */
    const float lead_rad = asinf(at_most(finder->last_neutral_v / level_v, 1));
    if (earthing != HIFLOC_MULTI_GROUNDED && finder->cycles)
        return finder->excess_a * cexpf(earthing == HIFLOC_ISOLATED ? -lead_rad * I : 0);
    return finder->pull_v * cexpf(earthing == HIFLOC_RESONANT ? 0 : USUAL_NEUTRAL_LAG_RAD * I);
}

faulted_phase hifloc_phase_found(const phase_finder *finder, const residual_meter *meter,
                                 hifloc_earthing earthing, bool has_baseline)
{
    faulted_phase found = {phase_between_likes(finder->others_pulsed, 0), true,
                           magnitude(finder->excess_a) / at_least(finder->cycles, 1)};
    if (by_phase_currents(finder, meter, &found) || found.phase >= 0)
        return found;
    for (found.phase = 2; found.phase >= 0; found.phase--)
        if (has_collapsed(meter, found.phase))
            return found;
    const phasor pointer = pointer_of(finder, meter->level_v, earthing);
    found.phase = 0;
    for (int k = 1; k < 3; k++)
        if (dot(pointer, meter->units[k]) > dot(pointer, meter->units[found.phase]))
            found.phase = k;
    /* A coil may have turned a neutral that was not seen to start. */
    found.is_sure = (has_baseline || !may_have_coil(earthing)) &&
                    fabsf(cargf(pointer * conjf(meter->units[found.phase]))) < MOST_OFF_PHASE_RAD;
    return found;
}
