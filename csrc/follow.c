/* What each kind of cycle does to all that is being followed. */
#include "follow_internal.h"

/* Unusable in a row: sooner than any breaker recloses, and longer than a slip. */
enum { OUTAGE_CYCLES = 10 };
enum { STILL_CYCLES = 1200 }; /* soon enough that a reference is always at hand */
/* Of the pickup; calmer arcs than the typical must not be passed over. */
static const double LEAST_SCATTER = 0.08;
static const double SECONDARY_PICKUP_SHARE = 0.015; /* of the load: 3.5 A on a feeder of 230 A */
/* Of the pickup. An arc near it has weaker cycles too, and its first may hold only a part. */
static const double FOLLOWED_SHARE = 0.7, STEP_SHARE = 0.3;

hifloc_status hifloc_follower_init(hifloc_follower *follower, hifloc_stream *stream,
                                   double confirm_s, const float *window)
{
    if (!follower || !stream || !window || stream->ring_length < HIFLOC_HISTORY_CYCLES)
        return HIFLOC_BAD_ARGUMENT;
    memset(follower, 0, offsetof(hifloc_follower, references) + offsetof(hifloc_references, held));
    memset(&follower->steps, 0, offsetof(hifloc_steps, recent));
    follower->beneath_step.is_open = false;
    for (size_t k = 0; k < HIFLOC_MOST_SUSPECTS; k++)
        follower->places[k].is_open = false;
    follower->stream = stream;
    follower->window = window;
    follower->confirm_s = confirm_s;
    follower->episode.onset_s = -INFINITY;
    return HIFLOC_OK;
}

/* An arc with no healthy cycles to be compared with shows only in how it never repeats. */
static void measure_scatter(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    enum { STEPS = HIFLOC_RESTLESS_CYCLES - 1 };
    hifloc_restless *restless = &follower->restless;
    restless->is_new = cycle->number - STEPS >= follower->looked;
    if (!restless->is_new)
        return;
    follower->looked = cycle->number + 1;
    float steps_a[3][STEPS];
    const float *later = set_of(cycle);
    for (int k = STEPS; k--;) {
        const float *earlier = set_of(cycle_at(follower->stream, cycle->number - STEPS + k));
        for (int phase = 0; phase < 3; phase++)
            steps_a[phase][k] =
                harmonic_distance(current_of(later, phase), current_of(earlier, phase));
        later = earlier;
    }
    double scatters_a[3];
    for (int phase = 0; phase < 3; phase++)
        scatters_a[phase] = restless->scatters_a[phase] = quantile(steps_a[phase], STEPS, 0.5);
    const double loudest_a = most_of(scatters_a), quietest_a = least_of(scatters_a);
    restless->phase = largest_phase(scatters_a);
    restless->own_a = sqrt(loudest_a * loudest_a - quietest_a * quietest_a);
    restless->stands_out = loudest_a >= HIFLOC_OVER_OTHERS * quietest_a &&
                           restless->own_a >= LEAST_SCATTER * ROOT_2 * follower->pickup_a;
}

static void choose_pickup(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    double levels_v[3], levels_a[3], pickup_a = HIFLOC_DEFAULT_PICKUP_A;
    levels_of(set_of(cycle), 0, levels_v);
    levels_of(set_of(cycle), 3, levels_a);
    if (follower->set_pickup_a > 0)
        pickup_a = follower->set_pickup_a;
    else if (most_of(levels_v) <= HIFLOC_LEAST_PRIMARY_V)
        pickup_a = fmin(SECONDARY_PICKUP_SHARE * most_of(levels_a) / ROOT_2, pickup_a);
    follower->pickup_a = pickup_a;
    follower->least_a = FOLLOWED_SHARE * ROOT_2 * pickup_a;
    follower->stream->least_step_a = (float)(STEP_SHARE * ROOT_2 * pickup_a);
}

static void follow_usable(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    if (!follower->references.count)
        choose_pickup(follower, cycle);
    follower->period_s = cycle->period_s;
    /* What tripped a breaker is not judged with what follows. */
    for (size_t k = 0; k < follower->suspect_count; k++)
        if (follower->interrupted_cycles >= OUTAGE_CYCLES)
            hifloc_arc_start_afresh(&follower->suspects[k]->arc);
    follower->interrupted_cycles = 0;
    hifloc_keep_references(&follower->references, follower->stream, cycle);
    if (follower->was_parted && !(cycle->flags & HIFLOC_CHANGED)) {
        follower->was_parted = false;
        if (hifloc_forget_dead_if_back(&follower->references, cycle)) {
            hifloc_dismiss_all(follower);
            follower->changed = cycle->number;
        }
    }
    for (size_t k = 0; k < follower->suspect_count; k++)
        hifloc_suspect_follow(follower->suspects[k], cycle);
    hifloc_search(follower, cycle);
    hifloc_follow_breaks(follower, cycle);
    measure_scatter(follower, cycle);
    for (int phase = 0; phase < 3; phase++)
        if (follower->incidents[phase])
            hifloc_incident_follow(follower->incidents[phase], cycle);
}

/* A cycle of no use. What came before it stays as a reference. */
static void interrupt(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    if (!(follower->pickup_a > 0 || cycle->flags & HIFLOC_UNLOCKED))
        choose_pickup(follower, cycle);
    follower->interrupted_cycles++;
    /* The one before may hold the start of the trouble. */
    hifloc_remember(&follower->references, follower->stream, cycle->number - 1);
    follower->references.run_start = follower->looked = cycle->number + 1;
    hifloc_interrupt_breaks(follower, cycle);
}

/* Nothing can be judged without a phase's current, but its arc is measured from here. */
static void await_the_fall(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_keep_references(&follower->references, follower->stream, cycle);
    follower->was_parted = true;
    follower->looked = cycle->number + 1;
    hifloc_interrupt_breaks(follower, cycle);
}

void hifloc_follow(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_health_check(&follower->health, cycle);
    if (follower->health.is_usable)
        follow_usable(follower, cycle);
    else if (follower->health.may_have_parted)
        await_the_fall(follower, cycle);
    else
        interrupt(follower, cycle);
}

void hifloc_pass_over(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    hifloc_dismiss_all(follower);
    follower->beneath_step.is_open = false;
    follower->references.run_start = follower->looked = cycle->number + 1;
}

static bool any_suspect(const hifloc_follower *follower, bool (*is_so)(const hifloc_suspect *))
{
    for (size_t k = 0; k < follower->suspect_count; k++)
        if (is_so(follower->suspects[k]))
            return true;
    return follower->beneath_step.is_open && is_so(&follower->beneath_step);
}

static bool is_active(const hifloc_suspect *suspect)
{
    return !suspect->is_resting;
}

bool hifloc_has_active_suspect(const hifloc_follower *follower)
{
    return any_suspect(follower, is_active);
}

bool hifloc_is_quiet(const hifloc_follower *follower, const hifloc_cycle *cycle)
{
    return !is_moving(cycle) && !any_suspect(follower, hifloc_is_plausible);
}

void hifloc_rest(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    const bool may_sleep = hifloc_health_is_settled(&follower->health) && !has_incident(follower) &&
                           !follower->episode.is_open && !follower->steps.is_pending &&
                           !hifloc_has_active_suspect(follower) &&
                           cycle->number >= HIFLOC_REFERENCE_CYCLES;
    const bool has_suspect = follower->suspect_count || follower->beneath_step.is_open;
    follower->is_calm = may_sleep && !has_suspect && !follower->is_watching_scatter;
    const uint64_t cycles = !may_sleep ? 1 : has_suspect ? LOOK_CYCLES : HIFLOC_REFERENCE_CYCLES;
    hifloc_stream *stream = follower->stream;
    stream->wake_at = stream->cycles + cycles;
    stream->wake_by = stream->cycles + (follower->is_calm ? STILL_CYCLES + 1 : cycles);
}
