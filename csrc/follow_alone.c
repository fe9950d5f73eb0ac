/* Goes on without the caller for as long as the caller would have nothing to decide. */
#include "follow_internal.h"

/* Each is well inside the limit at which edge/detect/health.py begins to doubt a channel. */
static const double LEAST_VOLTAGE = 0.5, LEAST_CURRENT = 0.02; /* of the largest, now or last */
static const double MOST_UNBALANCE = 0.4; /* the sum of the voltages, each of size 1 */
static const double LEAST_CONCORD = 0.7;  /* the sum of the admittances, over that of their sizes */
static const double OFF_NOMINAL_HZ = 1.4;

static bool are_all_there(const float *now, const float *last, int first_channel, double least)
{
    double levels[3], last_levels[3];
    levels_of(now, first_channel, levels);
    levels_of(last, first_channel, last_levels);
    return least_of(levels) > least * fmax(most_of(levels), most_of(last_levels));
}

static bool is_plainly_sound(const hifloc_cycle *cycle, const hifloc_cycle *last)
{
    const float *now = set_of(cycle);
    const double hz = 1 / cycle->period_s;
    if (cycle->flags & (HIFLOC_UNLOCKED | HIFLOC_NO_VOLTAGE | HIFLOC_SLIPPED) ||
        cycle->not_finite || cycle->clipped || cycle->stuck ||
        fmin(fabs(hz - 50), fabs(hz - 60)) > OFF_NOMINAL_HZ ||
        !are_all_there(now, set_of(last), 0, LEAST_VOLTAGE) ||
        !are_all_there(now, set_of(last), 3, LEAST_CURRENT))
        return false;
    exact unbalance = 0, admittance = 0;
    double sizes = 0.0;
    for (int k = 0; k < 3; k++) {
        const double size_v = size_of(volts(now, k));
        const exact unit = volts(now, k) / size_v, own = amperes(now, k) * conj(unit) / size_v;
        unbalance += unit;
        admittance += own;
        sizes += size_of(own);
    }
    return size_of(unbalance) < MOST_UNBALANCE && size_of(admittance) > LEAST_CONCORD * sizes;
}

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
           (follower->restless.is_new && follower->restless.stands_out) ||
           (step && step->is_unexplained_loss &&
            hifloc_step_rms_a(step) > HIFLOC_LOSS_OVER_PICKUP * follower->pickup_a);
}

/* Whether one begins, ends or turns out to be a short circuit. */
static bool episode_needs_caller(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_episode *open = follower->episode, begun;
    if (!open)
        return hifloc_begins_episode(follower, cycle, &begun);
    return hifloc_is_short_circuit(&open->before, cycle, follower->least_a) ||
           hifloc_episode_follow(open, cycle, hifloc_is_quiet(follower, cycle));
}

/* The steps that the caller would take, in its order. Returns whether they were all taken. */
static bool takes_care_of(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    /* The caller also judges the start, and sets the pickup while there is no reference. */
    if (!follower->may_go_on_alone || cycle->number < HIFLOC_REFERENCE_CYCLES ||
        !follower->references.count || !is_plainly_sound(cycle, &follower->last))
        return false;
    hifloc_follow(follower, cycle, 0);
    if (needs_judging(follower, cycle))
        return false;
    for (size_t k = 0; k < follower->suspect_count;) {
        if (hifloc_has_run_out(follower->suspects[k], cycle))
            hifloc_retire(follower, follower->suspects[k], cycle);
        else
            k++;
    }
    if (episode_needs_caller(follower, cycle))
        return false;
    hifloc_rest(follower, cycle, false, false);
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
