/* Sudden steps of load, such as a conductor makes when it breaks. */
#include "follow_internal.h"

enum { EDGE_CYCLES = 3 }; /* on either side: so few that the feeder's wander hardly adds to it */
static const double UNDONE_WITHIN_S = 10.0;
/* Of a step, by which its undoing may differ: a fault's offset decays. */
static const double TAKEN_BACK_SHARE = 0.1;
static const double STEADY_VOLTAGE = 0.08;
static const double UNSETTLED_SHARE = 0.3; /* of the step, by which a cycle may be off its way */
/* Only the cycle that it began in may hold more of it, and not all. */
static const double LEAST_PART = 0.15;
/* Of its own phase's, that another may have: loads between phases go with it. */
static const double ALONE_SHARE = 0.7;
/* A bank that switches, or a core that saturates, moves no real power. */
static const double LEAST_POWER_FACTOR = 0.25;
/* Of the step, and of the least arc: an erratic arc that is burning makes steps of its own. */
static const double RESTLESS_SHARE = 0.04, RESTLESS_OF_LEAST = 0.2;
/* A three-phase load differs by less between its phases, and no broken conductor does. */
static const double BALANCED_SHARE = 0.1;

void hifloc_step_between(const float *before, const float *after, float *current_a)
{
    float change[SET_FLOATS];
    hifloc_change(before, after, 1, 1, change);
    for (int phase = 0; phase < 3; phase++)
        put(current_a + 2 * phase, (phasor)on_voltage(amperes(change, phase), volts(after, phase)));
}

static exact part_on(const hifloc_step *step, int phase)
{
    return phasor_at(step->current_a[phase], 0);
}

static void sizes_of(const hifloc_step *step, double sizes_a[3])
{
    for (int phase = 0; phase < 3; phase++)
        sizes_a[phase] = size_of(part_on(step, phase));
}

int hifloc_step_phase(const hifloc_step *step)
{
    double sizes_a[3];
    sizes_of(step, sizes_a);
    return largest_phase(sizes_a);
}

double hifloc_step_rms_a(const hifloc_step *step)
{
    return size_of(part_on(step, hifloc_step_phase(step))) / ROOT_2;
}

/* The steps of the last few seconds on its phase, per unit of it. Returns how many. */
static size_t shares_before(const hifloc_steps *steps, const hifloc_step *step, exact *shares)
{
    const int phase = hifloc_step_phase(step);
    size_t count = 0;
    for (size_t k = 0; k < steps->count && k < HIFLOC_STEPS_KEPT; k++)
        if (steps->recent[k].onset_s > step->onset_s - UNDONE_WITHIN_S)
            shares[count++] = part_on(steps->recent + k, phase) / part_on(step, phase);
    return count;
}

bool hifloc_step_hides_nothing(const hifloc_steps *steps, const hifloc_step *step)
{
    const exact common_a = (part_on(step, 0) + part_on(step, 1) + part_on(step, 2)) / 3;
    double apart_a[3];
    for (int phase = 0; phase < 3; phase++)
        apart_a[phase] = size_of(part_on(step, phase) - common_a);
    bool is_taken_back = false;
    exact shares[HIFLOC_STEPS_KEPT];
    for (size_t k = shares_before(steps, step, shares); k--;)
        is_taken_back |= size_of(shares[k] + 1) < TAKEN_BACK_SHARE;
    return most_of(apart_a) < BALANCED_SHARE * size_of(common_a) ||
           (is_taken_back && creal(part_on(step, hifloc_step_phase(step))) < 0);
}

static bool is_unexplained_loss(const hifloc_steps *steps, const hifloc_step *step)
{
    exact shares[HIFLOC_STEPS_KEPT];
    for (size_t k = shares_before(steps, step, shares); k--;)
        if (creal(shares[k]) < -UNSETTLED_SHARE)
            return false;
    double sizes_a[3];
    sizes_of(step, sizes_a);
    return middle_of(sizes_a) < ALONE_SHARE * most_of(sizes_a) &&
           creal(part_on(step, largest_phase(sizes_a))) < -LEAST_POWER_FACTOR * most_of(sizes_a);
}

/* If calm cycles ended just before this one. */
void hifloc_step_begin(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_steps *steps = &follower->steps;
    const hifloc_steady *newest = follower->references.held;
    if (steps->is_pending || !follower->references.count || newest->spread.cycles < EDGE_CYCLES)
        return;
    const double since_cycles = nearbyint((cycle->start_s - newest->end_s) / cycle->period_s);
    if (since_cycles <= 1) {
        steps->is_pending = true;
        steps->first = cycle->number - (since_cycles > 0);
        steps->before = *newest;
    }
}

static bool voltages_held(const hifloc_stream *stream, int64_t start, int64_t stop,
                          const hifloc_steady *origin)
{
    for (int64_t number = start; number < stop; number++) {
        for (int phase = 0; phase < 3; phase++) {
            const double level = size_of(volts(set_of(cycle_at(stream, number)), phase)) /
                                 size_of(volts(origin->phasors, phase));
            if (fabs(level - 1) > STEADY_VOLTAGE)
                return false;
        }
    }
    return true;
}

static bool was_restless(const hifloc_step *step, double least_a)
{
    double powers[3];
    for (int phase = 0; phase < 3; phase++)
        powers[phase] = pow(step->before.spread.steps_a[phase], 2);
    return sqrt(most_of(powers) - least_of(powers)) >
           fmax(RESTLESS_SHARE * ROOT_2 * hifloc_step_rms_a(step), RESTLESS_OF_LEAST * least_a);
}

/* Sets its onset. Returns whether it came within a cycle, and stayed. */
static bool time_step(const hifloc_stream *stream, int64_t first, const hifloc_cycle *last,
                      const hifloc_steady *origin, hifloc_step *step)
{
    const int phase = hifloc_step_phase(step);
    const exact was_a = amperes(origin->phasors, phase);
    const exact per_step = 1 / (amperes(step->after.phasors, phase) - was_a + 1e-12);
    bool is_settled = true;
    int partial_cycles = 0;
    double cycles = 0.0;
    for (int64_t number = first; number <= last->number; number++) {
        const exact share = (amperes(set_of(cycle_at(stream, number)), phase) - was_a) * per_step;
        is_settled &= size_of(share - 0.5) < 0.5 + UNSETTLED_SHARE;
        is_settled &= number <= last->number - EDGE_CYCLES || size_of(share - 1) < UNSETTLED_SHARE;
        partial_cycles += fabs(creal(share) - 0.5) < 0.5 - LEAST_PART;
        cycles += fmin(fmax(creal(share), 0), 1);
    }
    step->onset_s = last->end_s - cycles * last->period_s;
    return is_settled && partial_cycles <= 1;
}

const hifloc_step *hifloc_step_follow(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_steps *steps = &follower->steps;
    const hifloc_stream *stream = follower->stream;
    if (cycle->flags & HIFLOC_CHANGED)
        hifloc_step_begin(follower, cycle);
    const int64_t first = steps->first, stop = cycle->number + 1;
    if (!steps->is_pending || cycle->number < first + SETTLING_CYCLES)
        return NULL;
    steps->is_pending = false;
    if (cycle->number > first + 2 * SETTLING_CYCLES)
        return NULL; /* it was no step, but an outage */

    hifloc_steady origin;
    hifloc_step step = {.before = steps->before};
    hifloc_average_run(stream, first - EDGE_CYCLES, first, &origin);
    hifloc_average_run(stream, stop - EDGE_CYCLES, stop, &step.after);
    step.after.start_s = cycle_at(stream, first)->end_s;
    hifloc_step_between(origin.phasors, step.after.phasors, (float *)step.current_a);
    if (!voltages_held(stream, first - EDGE_CYCLES, stop, &origin) ||
        was_restless(&step, follower->least_a))
        return NULL;
    const bool is_clean = time_step(stream, first, cycle, &origin, &step);
    hifloc_step *kept = &steps->recent[steps->count++ % HIFLOC_STEPS_KEPT];
    *kept = step;
    kept->is_unexplained_loss = is_clean && is_unexplained_loss(steps, kept);
    return kept;
}
