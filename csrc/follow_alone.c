/* Goes on without the caller for as long as the caller would have nothing to decide. */
#include "follow_internal.h"

static bool incident_needs_caller(const hifloc_follower *follower)
{
    for (int phase = 0; phase < 3; phase++) {
        const hifloc_incident *each = follower->incidents[phase];
        if (each && (each->is_due || each->seen_out_s >= each->hold_s ||
                     each->arc->evidence_cycles >= each->update_at_cycles))
            return true;
    }
    return false;
}

static bool scatter_needs_caller(const hifloc_follower *follower)
{
    const hifloc_restless *restless = &follower->restless;
    return restless->is_new && (follower->is_watching_scatter ||
                                (restless->stands_out && !follower->incidents[restless->phase]));
}

/* Of a usable cycle. */
static bool needs_judging(const hifloc_follower *follower, const hifloc_cycle *cycle)
{
    for (size_t k = 0; k < follower->suspect_count; k++) {
        const hifloc_suspect *suspect = follower->suspects[k];
        const bool may_be_reported = suspect->is_arc_like || hifloc_is_unjudged(suspect);
        if (hifloc_is_due(suspect, cycle) ||
            (may_be_reported && hifloc_has_run_out(suspect, cycle)))
            return true;
    }
    const hifloc_step *step = follower->settled_step;
    return (follower->beneath_step.is_open && hifloc_is_due(&follower->beneath_step, cycle)) ||
           scatter_needs_caller(follower) ||
           (step && step->is_unexplained_loss &&
            hifloc_step_rms_a(step) > HIFLOC_LOSS_OVER_PICKUP * follower->pickup_a);
}

/* Whether one is cut short, has a short circuit, or ends with something to tell or to judge. */
static bool episode_needs_caller(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_episode *episode = &follower->episode;
    hifloc_open_episode_if_moved(follower, cycle);
    if (!episode->is_open)
        return false;
    if (follower->health.is_broken || (episode->is_short_circuit && !episode->is_told) ||
        hifloc_is_short_circuit(&episode->before, cycle, follower->least_a))
        return true;
    episode->holds_arc |= has_incident(follower);
    if (!hifloc_episode_follow(episode, cycle, hifloc_is_quiet(follower, cycle)))
        return false;
    const double stands_out_a =
        hifloc_stands_out_a(episode, &follower->references.wander, cycle->end_s);
    hifloc_miswiring found;
    found.tried = 0;
    return episode->is_open = hifloc_stands_out(episode, stands_out_a) != HIFLOC_BY_NOTHING ||
                              hifloc_next_miswiring(follower, cycle->end_s, &found);
}

/* The steps that the caller would take, in its order. Returns whether they were all taken. */
static bool takes_care_of(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    const hifloc_health *health = &follower->health;
    hifloc_follow(follower, cycle);
    if (cycle->number == HIFLOC_START_CYCLES || health->has_news || health->has_jumped ||
        incident_needs_caller(follower) || (health->is_usable && needs_judging(follower, cycle)))
        return false;
    for (size_t k = 0; health->is_usable && k < follower->suspect_count;) {
        if (hifloc_has_run_out(follower->suspects[k], cycle))
            hifloc_retire(follower, follower->suspects[k], cycle);
        else
            k++;
    }
    if (episode_needs_caller(follower, cycle))
        return false;
    hifloc_rest(follower, cycle);
    return true;
}

hifloc_status hifloc_follower_push(hifloc_follower *follower, const float *frames, size_t count,
                                   size_t *consumed)
{
    if (!follower || !consumed || !frames)
        return HIFLOC_BAD_ARGUMENT;
    hifloc_stream *stream = follower->stream;
    hifloc_status status;
    *consumed = 0;
    do {
        size_t taken = 0;
        status = hifloc_stream_push(stream, frames + *consumed * HIFLOC_CHANNELS, count - *consumed,
                                    &taken);
        *consumed += taken;
    } while (status == HIFLOC_WAKE &&
             takes_care_of(follower, cycle_at(stream, (int64_t)stream->cycles - 1)));
    return status;
}
