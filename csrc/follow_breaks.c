/* Looks for an arc beneath a sudden step, where the lost load hides its fundamental. */
#include "follow_internal.h"

/* A large loss can itself unlock a cycle or two, on a weak source. */
void hifloc_interrupt_breaks(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    follower->beneath_step.is_open = false;
    follower->settled_step = NULL;
    if (cycle->flags & HIFLOC_UNLOCKED && !(cycle->not_finite || cycle->clipped || cycle->stuck))
        hifloc_step_begin(follower, cycle);
    else
        follower->steps.is_pending = false;
}

static void look_beneath(hifloc_follower *follower, const hifloc_step *step,
                         const hifloc_cycle *cycle)
{
    const double least_a = follower->least_a;
    const bool is_large = hifloc_step_rms_a(step) > least_a;
    double loads_a[3], signs_a[3];
    levels_of(step->before.phasors, 3, loads_a);
    if (most_of(loads_a) < least_a)
        return; /* a breaker has closed: there was no load to lose */
    if (is_large && hifloc_step_hides_nothing(&follower->steps, step))
        return;
    for (int k = 0; k < 3; k++)
        signs_a[k] = hypot(harmonic_distance(current_of(step->after.phasors, k),
                                             current_of(step->before.phasors, k)),
                           step->after.spread.steps_a[k]);
    const int phase = is_large ? hifloc_step_phase(step) : largest_phase(signs_a);
    if (follower->incidents[phase] ||
        !(signs_a[phase] > hifloc_least_sign_a(&step->before, phase, least_a)))
        return;
    hifloc_suspect *suspect = &follower->beneath_step;
    hifloc_suspect_begin(follower, suspect, phase, &step->before, step->onset_s);
    suspect->arc.is_stepped = true;
    for (int64_t number = cycle->number - SETTLING_CYCLES + 1; number <= cycle->number; number++)
        hifloc_arc_follow(&suspect->arc, cycle_at(follower->stream, number));
    suspect->is_open = suspect->arc.window_cycles > 0;
}

void hifloc_follow_breaks(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_suspect *suspect = &follower->beneath_step;
    if (suspect->is_open) {
        hifloc_suspect_follow(suspect, cycle);
        suspect->is_open =
            !follower->incidents[suspect->arc.phase] && !hifloc_has_run_out(suspect, cycle);
    }
    follower->settled_step = hifloc_step_follow(follower, cycle);
    if (follower->settled_step && !(suspect->is_open && hifloc_is_plausible(suspect)))
        look_beneath(follower, follower->settled_step, cycle);
}
