/* One change, between the caller's judgements of it, until it alarms or is dropped. */
#include "follow_internal.h"

enum { NOISE_CYCLES = 6 }; /* a shorter reference cannot measure the noise by itself */
/* Of its fundamental: a change of harmonics that an arc would pass. */
static const double RESHAPED_SHARE = 0.04;
/* Past its confirmation time: after that, it is part of the load. */
static const double LONGEST_S = 2.0;
/* For it to strike again; or if it was a mere flicker, or a load. */
static const double WAITS_S = 2.0, WAITS_CYCLES = 2.5;
static const double GROWTH = 1.1; /* from which it may be an arc that builds up */

void hifloc_suspect_begin(const hifloc_follower *follower, hifloc_suspect *suspect, int phase,
                          const hifloc_steady *healthy, double onset_s)
{
    memset(suspect, 0, offsetof(hifloc_suspect, arc));
    suspect->is_open = true;
    suspect->confirm_s = follower->confirm_s;
    suspect->wander = &follower->references.wander;
    hifloc_arc_begin(&suspect->arc, phase, healthy, onset_s, follower->least_a, follower->window);
    if (healthy->spread.cycles < NOISE_CYCLES)
        suspect->arc.healthy.spread.noise_a = follower->references.noise_a;
}

/* An arc may start as a plain resistor, so a load is looked at again if it changes. */
void hifloc_suspect_follow(hifloc_suspect *suspect, const hifloc_cycle *cycle)
{
    hifloc_arc *arc = &suspect->arc;
    if (suspect->is_resting) {
        const float moved_a = distance(current_of(set_of(cycle), arc->phase) + 4,
                                       suspect->acquitted, 2 * (ORDERS - 2));
        if (moved_a < fmax(RESHAPED_SHARE * ROOT_2 * suspect->last_size_a,
                           HIFLOC_NOISE_STEP * arc->healthy.spread.noise_a))
            return;
        suspect->is_resting = false;
        suspect->rested_s += cycle->start_s - arc->last_burning_s;
        hifloc_arc_start_afresh(arc);
    }
    hifloc_arc_follow(arc, cycle);
}

bool hifloc_is_plausible(const hifloc_suspect *suspect)
{
    return !suspect->looks || suspect->log_odds > HIFLOC_HOPELESS_LOG_ODDS;
}

bool hifloc_is_due(const hifloc_suspect *suspect, const hifloc_cycle *cycle)
{
    const hifloc_arc *arc = &suspect->arc;
    return !suspect->is_resting && arc->burning && arc->burning_cycles >= suspect->next_look &&
           arc->burning_s + 0.25 * cycle->period_s >= suspect->confirm_s &&
           arc->window_cycles >= HIFLOC_FEWEST_CYCLES;
}

bool hifloc_is_unjudged(const hifloc_suspect *suspect)
{
    return !suspect->looks && suspect->arc.window_cycles >= HIFLOC_FEWEST_CYCLES;
}

bool hifloc_has_run_out(const hifloc_suspect *suspect, const hifloc_cycle *cycle)
{
    const hifloc_arc *arc = &suspect->arc;
    const double since_s = cycle->end_s - arc->last_burning_s;
    if (arc->burning)
        return arc->burning_s + suspect->rested_s + since_s > suspect->confirm_s + LONGEST_S;
    const bool may_restrike = hifloc_is_plausible(suspect) && arc->burning_cycles > 1;
    return since_s > (may_restrike ? WAITS_S : WAITS_CYCLES * cycle->period_s);
}

void hifloc_dismiss(hifloc_follower *follower, hifloc_suspect *suspect)
{
    size_t kept = 0;
    for (size_t k = 0; k < follower->suspect_count; k++)
        if (follower->suspects[k] != suspect)
            follower->suspects[kept++] = follower->suspects[k];
    follower->suspect_count = kept;
    suspect->is_open = false;
}

void hifloc_dismiss_all(hifloc_follower *follower)
{
    while (follower->suspect_count)
        follower->suspects[--follower->suspect_count]->is_open = false;
}

void hifloc_retire(hifloc_follower *follower, hifloc_suspect *suspect, const hifloc_cycle *cycle)
{
    hifloc_dismiss(follower, suspect);
    if (suspect->arc.burning && !(suspect->last_size_a > GROWTH * suspect->first_size_a))
        hifloc_forget_before(&follower->references, suspect->arc.onset_s + cycle->period_s);
}
