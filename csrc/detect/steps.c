#include "detect/steps.h"

/* Ages in the history: a step is measured when it has been complete for five cycles. */
enum { COMPLETE = STEP_EDGE_CYCLES + 1, PARTIAL, BEFORE, SPAN = BEFORE + STEP_EDGE_CYCLES };

static phasor mean_from(const history *history, size_t age, int row)
{
    phasor sum = 0;
    for (size_t n = 0; n < STEP_EDGE_CYCLES; n++)
        sum += aged(history, 0, age + n)->waves[row][1];
    return sum / STEP_EDGE_CYCLES;
}

static int largest_of(const phasor values[3])
{
    const int first = power(values[1]) > power(values[0]);
    return power(values[2]) > power(values[first]) ? 2 : first;
}

/* How many phases are in it. */
static int tied_phases(const load_step *step)
{
    int count = 0;
    for (int k = 0; k < 3; k++)
        count +=
            magnitude(step->current_a[k]) > TIED_SHARE * magnitude(step->current_a[step->phase]);
    return count;
}

/* An arc that goes out takes its scatter or its third harmonic with it. */
static bool is_an_arcs(const history *history, int phase, float size_a)
{
    const entry *before = aged(history, 0, BEFORE), *now = aged(history, 0, 0);
    const phasor was_a = before->waves[CURRENTS + phase][3],
                 now_a = now->waves[CURRENTS + phase][3];
    const phasor crest = conjf(to_crest(now->waves[phase][1]));
    return dot(was_a - now_a, crest * crest * crest) > ARC_THIRD_SHARE * size_a ||
           sqrtf(before->rough[phase][1]) - 2 * sqrtf(now->rough[phase][1]) >
               ARC_SCATTER_SHARE * size_a;
}

static bool find_step(const history *history, float least_a, load_step *step)
{
    phasor moved[3];
    for (int k = 0; k < 3; k++)
        moved[k] = aged(history, 0, COMPLETE)->waves[CURRENTS + k][1] -
                   aged(history, 0, BEFORE)->waves[CURRENTS + k][1];
    const int row = CURRENTS + (step->phase = largest_of(moved));
    if (power(moved[step->phase]) < least_a * least_a)
        return false;
    const phasor origin = mean_from(history, BEFORE, row),
                 whole = mean_from(history, 0, row) - origin;
    float shares[SPAN];
    for (size_t age = 0; age < SPAN; age++) {
        const phasor share = (aged(history, 0, age)->waves[row][1] - origin) * conjf(whole) /
                             (power(whole) + 1e-20f);
        shares[age] = crealf(share);
        if (age != PARTIAL && !(magnitude(share - (age < PARTIAL)) < STEP_UNSETTLED))
            return false;
    }
    if (is_an_arcs(history, step->phase, magnitude(whole)) ||
        hifloc_supply_has_moved(aged(history, 0, BEFORE), aged(history, 0, 0)))
        return false;
    const entry *partial = aged(history, 0, PARTIAL);
    step->onset_s =
        partial->end_s - clamped(shares[PARTIAL], 0, 1) * (partial->end_s - partial->start_s);
    for (int k = 0; k < 3; k++)
        step->current_a[k] =
            current_step(mean_from(history, BEFORE, k), mean_from(history, BEFORE, CURRENTS + k),
                         mean_from(history, 0, k), mean_from(history, 0, CURRENTS + k));
    return shares[COMPLETE] >= STEP_COMPLETE && shares[PARTIAL] < STEP_COMPLETE &&
           shares[PARTIAL] > -STEP_UNSETTLED;
}

const load_step *hifloc_steps_follow(load_steps *steps, const history *history, float pickup_a)
{
    load_step step;
    if (history->cycles < SPAN || !find_step(history, 2 * FLAGGED_SHARE * pickup_a, &step))
        return NULL;
    const phasor own_a = step.current_a[step.phase];
    bool is_explained = false;
    for (load_step *kept = steps->kept; kept < steps->kept + KEPT_STEPS; kept++) {
        const phasor share = kept->current_a[step.phase] * conjf(own_a) / (power(own_a) + 1e-20f);
        if (kept->onset_s < step.onset_s - UNDONE_WITHIN_S)
            continue;
        is_explained |= crealf(share) < -STEP_UNSETTLED;
        /* A gain that undoes a loss may be the conductor landing. */
        if (crealf(own_a) < 0 && magnitude(share + 1) < STEP_UNSETTLED) {
            *kept = (load_step){0};
            return NULL;
        }
    }
    load_step *kept = steps->kept + steps->count++ % KEPT_STEPS;
    *kept = step;
    const bool loses_power = crealf(own_a) < -LEAST_POWER_FACTOR * magnitude(own_a);
    return loses_power && !is_explained && tied_phases(kept) == 1 ? kept : NULL;
}

const load_step *hifloc_step_before(const load_steps *steps, int phase, double onset_s,
                                    double stop_s, float pickup_a)
{
    const load_step *largest = NULL;
    for (const load_step *step = steps->kept; step < steps->kept + KEPT_STEPS; step++) {
        const float size_a = magnitude(step->current_a[phase]);
        if (step->onset_s > onset_s - LONGEST_FALL_S && step->onset_s < stop_s &&
            size_a > pickup_a && size_a > TIED_SHARE * magnitude(step->current_a[step->phase]) &&
            tied_phases(step) < 3) {
            largest = step;
            pickup_a = size_a;
        }
    }
    return largest;
}
