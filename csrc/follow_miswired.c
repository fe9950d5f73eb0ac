/* An episode's change, had its current come in on another channel or with the other sign. */
#include "follow_internal.h"

enum { CHANNEL_FLOATS = 2 * HIFLOC_HARMONICS };
enum { AS_STEADY_CYCLES = 2 }; /* before the quiet ones */

/* Each current moves on by so many phases. */
static void rewire(const float *set, int phases, bool is_reversed, float *rewired)
{
    memcpy(rewired, set, 3 * CHANNEL_FLOATS * sizeof *set);
    for (int from = 0; from < 3; from++) {
        float *current = rewired + (3 + (from + phases) % 3) * CHANNEL_FLOATS;
        for (int k = 0; k < CHANNEL_FLOATS; k++)
            current[k] = is_reversed ? -current_of(set, from)[k] : current_of(set, from)[k];
    }
}

/* Returns the least fundamental that tells of an arc, or infinity if it may all be wander. */
static double find_change(const hifloc_follower *follower, int64_t first, double time_s,
                          hifloc_miswiring *found)
{
    const hifloc_steady *before = &follower->episode.before;
    const float *newest = set_of(cycle_at(follower->stream, first + (int64_t)found->count - 1));
    double moved_a[3];
    for (int k = 0; k < 3; k++)
        moved_a[k] = size_of(amperes(newest, k) - amperes(before->phasors, k));
    const int own = found->wired_as = largest_phase(moved_a);
    exact first_a = -amperes(before->phasors, own), third_a = -at(before->phasors, 3 + own, 3);
    for (size_t n = 0; n < found->count; n++) {
        const float *set = set_of(cycle_at(follower->stream, first + (int64_t)n));
        first_a += amperes(set, own) / (double)found->count;
        third_a += (exact)at(set, 3 + own, 3) / (double)found->count;
    }
    const hifloc_wander *wander = &follower->references.wander;
    if (hifloc_could_wander(wander, before, own, time_s, size_of(first_a), size_of(third_a)))
        return INFINITY;
    return follower->least_a + ROOT_2 * hifloc_doubt_rms_a(wander, before, own, time_s);
}

static bool draws_in_each_cycle(const hifloc_follower *follower, int64_t first, double least_a,
                                bool is_reversed, hifloc_miswiring *found)
{
    const int phases = 3 + found->phase - found->wired_as;
    float before[SET_FLOATS], now[SET_FLOATS];
    rewire(follower->episode.before.phasors, phases, is_reversed, before);
    for (size_t n = 0; n < found->count; n++) {
        hifloc_modes *modes = found->modes + n;
        rewire(set_of(cycle_at(follower->stream, first + (int64_t)n)), phases, is_reversed, now);
        hifloc_split(before, now, 1, found->phase, modes);
        if (!hifloc_draws_power(modes->aerial[1][0], modes->aerial[1][1], least_a))
            return false;
    }
    return true;
}

bool hifloc_next_miswiring(const hifloc_follower *follower, double time_s, hifloc_miswiring *found)
{
    const hifloc_episode *episode = &follower->episode;
    if (!episode->quiet_cycles || episode->holds_arc)
        return false;
    const size_t steady_cycles = episode->quiet_cycles + AS_STEADY_CYCLES;
    found->count = steady_cycles < HIFLOC_SETTLED_CYCLES ? steady_cycles : HIFLOC_SETTLED_CYCLES;
    const int64_t first = (int64_t)(follower->stream->cycles - found->count);
    const double least_a = find_change(follower, first, time_s, found);
    while (isfinite(least_a) && found->tried < 2 * 3) {
        const bool is_reversed = found->tried % 2;
        found->phase = (int)(found->tried++ / 2);
        if ((is_reversed || found->phase != found->wired_as) &&
            draws_in_each_cycle(follower, first, least_a, is_reversed, found))
            return true;
    }
    return false;
}
