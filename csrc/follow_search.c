/* Opens a suspect against the newest reference since which a phase draws more. */
#include "follow_internal.h"

enum { MOST_ON_A_PHASE = HIFLOC_MOST_SUSPECTS / 3 };
static const double SUDDEN_S = 0.2;
/* Of the change, from which a cycle counts as holding its start. */
static const double BEGUN_SHARE = 0.05;

/* Walks back through the cycles that already held some of the change. */
double hifloc_onset_s(const hifloc_stream *stream, const hifloc_steady *healthy, int phase)
{
    const hifloc_cycle *newest = cycle_at(stream, (int64_t)stream->cycles - 1);
    const exact was_a = amperes(healthy->phasors, phase);
    const exact per_change = 1 / (amperes(set_of(newest), phase) - was_a + 1e-12);
    const int64_t oldest = newest->number - HIFLOC_HISTORY_CYCLES + 2;
    double share = 1.0;
    for (int64_t number = newest->number; number > oldest && number > 0; number--) {
        const hifloc_cycle *began = cycle_at(stream, number),
                           *before = cycle_at(stream, number - 1);
        const double earlier = creal((amperes(set_of(before), phase) - was_a) * per_change);
        if (!(earlier > BEGUN_SHARE && before->start_s >= healthy->end_s - newest->period_s))
            return began->end_s - fmin(share, 1.0) * began->period_s;
        share = earlier;
    }
    return healthy->end_s;
}

/* By how much each phase draws more real current, allowing for load that the others have lost. */
static void gains_since(const hifloc_steady *steady, const hifloc_cycle *cycle,
                        const exact to_crests[3], double gains_a[3])
{
    for (int k = 0; k < 3; k++)
        gains_a[k] =
            creal((amperes(set_of(cycle), k) - amperes(steady->phasors, k)) * to_crests[k]);
    const double lost_a = fmin(middle_of(gains_a), 0);
    for (int k = 0; k < 3; k++)
        gains_a[k] -= lost_a;
}

/* Whether it is more than the feeder wanders. */
static bool stands_out(const hifloc_wander *wander, const hifloc_steady *steady, int phase,
                       const hifloc_cycle *cycle, double gain_a)
{
    if (gain_a <= hifloc_first_limit_a(wander, steady, phase, cycle->start_s))
        return false;
    const exact third_a =
        (exact)at(set_of(cycle), 3 + phase, 3) - at(steady->phasors, 3 + phase, 3);
    /* An erratic arc may have little third harmonic, but its onset is sudden. */
    return cycle->start_s - steady->end_s < SUDDEN_S ||
           size_of(third_a) > hifloc_third_limit_a(wander, steady, phase, cycle->start_s);
}

/* Whether a suspect already stands for the change since this reference. */
static bool is_covered(const hifloc_follower *follower, const hifloc_steady *steady, int phase)
{
    for (size_t k = 0; k < follower->suspect_count; k++) {
        const hifloc_arc *arc = &follower->suspects[k]->arc;
        const exact apart_a =
            amperes(steady->phasors, phase) - amperes(arc->healthy.phasors, phase);
        if (arc->phase == phase &&
            (steady->end_s <= arc->healthy.end_s || size_of(apart_a) < follower->least_a / 2))
            return true;
    }
    return false;
}

/* On a phase that is full, the least likely but for the oldest gives way. */
static void make_room(hifloc_follower *follower, int phase)
{
    hifloc_suspect *weakest = NULL;
    size_t rivals = 0;
    for (size_t k = 0; k < follower->suspect_count; k++) {
        hifloc_suspect *each = follower->suspects[k];
        if (each->arc.phase == phase && rivals++ &&
            (!weakest || each->log_odds < weakest->log_odds))
            weakest = each;
    }
    if (rivals >= MOST_ON_A_PHASE)
        hifloc_dismiss(follower, weakest);
}

static void open_suspect(hifloc_follower *follower, const hifloc_steady *steady, int phase,
                         const hifloc_cycle *cycle)
{
    make_room(follower, phase);
    hifloc_suspect *suspect = follower->places;
    while (suspect->is_open)
        suspect++;
    const double onset_s = hifloc_onset_s(follower->stream, steady, phase);
    hifloc_suspect_begin(follower, suspect, phase, steady, onset_s);
    hifloc_arc_follow(&suspect->arc, cycle);
    follower->suspects[follower->suspect_count++] = suspect;
}

typedef struct {
    const hifloc_steady *steady;
    double size_a;
} candidate;

/* The newest serves, unless an older one is of the same state and far longer. */
static void consider(candidate *best, const hifloc_steady *steady, int phase,
                     const hifloc_cycle *cycle, double least_a)
{
    hifloc_modes modes;
    hifloc_split(steady->phasors, set_of(cycle), 1, phase, &modes);
    const double re_a = modes.aerial[1][0], im_a = modes.aerial[1][1], size_a = hypot(re_a, im_a);
    const bool is_better =
        !best->steady || (fabs(size_a / best->size_a - 1) < HIFLOC_TWIN_SHARE &&
                          steady->spread.cycles > 2 * best->steady->spread.cycles);
    if (is_better && hifloc_draws_power(re_a, im_a, least_a))
        *best = (candidate){steady, size_a};
}

void hifloc_search(hifloc_follower *follower, const hifloc_cycle *cycle)
{
    const hifloc_references *references = &follower->references;
    if (cycle->flags & HIFLOC_CHANGED)
        follower->changed = cycle->number;
    if (!references->count || (cycle->number > follower->changed + 1 &&
                               cycle->number < follower->searched + LOOK_CYCLES))
        return;
    follower->searched = cycle->number;
    exact to_crests[3];
    for (int k = 0; k < 3; k++)
        to_crests[k] = on_voltage(1, volts(set_of(cycle), k));
    candidate found[3] = {{NULL, 0}};
    for (size_t k = 0; k < references->count; k++) {
        const hifloc_steady *steady = references->held + k;
        double gains_a[3];
        gains_since(steady, cycle, to_crests, gains_a);
        for (int phase = 0; phase < 3; phase++)
            if (gains_a[phase] > follower->least_a / 2 && !follower->incidents[phase] &&
                stands_out(&references->wander, steady, phase, cycle, gains_a[phase]) &&
                !is_covered(follower, steady, phase))
                consider(found + phase, steady, phase, cycle, follower->least_a);
    }
    for (int phase = 0; phase < 3; phase++)
        if (found[phase].steady)
            open_suspect(follower, found[phase].steady, phase, cycle);
}
