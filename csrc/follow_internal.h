/* Shared by the code behind hifloc_follow.h; not for callers. */
#ifndef HIFLOC_FOLLOW_INTERNAL_H
#define HIFLOC_FOLLOW_INTERNAL_H

#include "hifloc_follow.h"
#include "phasor.h"
#include "runs.h"

#define ROOT_2 1.4142135623730951
enum { LOOK_CYCLES = 8 }; /* between looks at what changes slowly or not at all */
enum { SETTLING_CYCLES = 5 }; /* of a step, after the one that it began in */

/* For fundamentals, whose changes are small beside them. */
typedef double complex exact;

static inline const float *set_of(const hifloc_cycle *cycle)
{
    return (const float *)cycle->phasor;
}

static inline const hifloc_cycle *cycle_at(const hifloc_stream *stream, int64_t number)
{
    return &stream->ring[(uint64_t)number % stream->ring_length];
}

static inline exact volts(const float *set, int phase)
{
    return at(set, phase, 1);
}

static inline exact amperes(const float *set, int phase)
{
    return at(set, 3 + phase, 1);
}

/* One phase's current, as [order][2]. */
static inline const float *current_of(const float *set, int phase)
{
    return set + 2 * HIFLOC_HARMONICS * (3 + phase);
}

static inline double size_of(exact value)
{
    return sqrt(creal(value) * creal(value) + cimag(value) * cimag(value));
}

/* With its voltage's crest at angle 0. */
static inline exact on_voltage(exact current, exact voltage)
{
    const double size = size_of(voltage);
    return size > 0.0 ? current * conj(voltage) / size : current;
}

static inline double most_of(const double three[3])
{
    return fmax(fmax(three[0], three[1]), three[2]);
}

static inline double least_of(const double three[3])
{
    return fmin(fmin(three[0], three[1]), three[2]);
}

static inline double middle_of(const double three[3])
{
    return fmax(fmin(three[0], three[1]), fmin(fmax(three[0], three[1]), three[2]));
}

static inline int largest_phase(const double three[3])
{
    const int first = three[1] > three[0];
    return three[2] > three[first] ? 2 : first;
}

/* The sizes of the fundamentals of three channels. */
static inline void levels_of(const float *set, int first_channel, double levels[3])
{
    for (int k = 0; k < 3; k++)
        levels[k] = size_of(at(set, first_channel + k, 1));
}

static inline bool is_moving(const hifloc_cycle *cycle)
{
    return cycle->flags & (HIFLOC_CHANGED | HIFLOC_MOVED);
}

/* follow_wander.c */
void hifloc_note_wander(hifloc_wander *wander, const hifloc_steady *earlier,
                        const hifloc_steady *later);

/* follow_references.c */
void hifloc_average_run(const hifloc_stream *stream, int64_t start, int64_t stop,
                        hifloc_steady *steady);
void hifloc_keep_references(hifloc_references *references, const hifloc_stream *stream,
                            const hifloc_cycle *cycle);
/* Makes a reference of the present stretch, as far as this cycle. */
void hifloc_remember(hifloc_references *references, const hifloc_stream *stream, int64_t stop);
bool hifloc_forget_dead_if_back(hifloc_references *references, const hifloc_cycle *cycle);

/* follow_arc.c */
/* As a suspect, which burns for as long as it draws. */
void hifloc_arc_follow(hifloc_arc *arc, const hifloc_cycle *cycle);
/* After cycles that were not followed. */
void hifloc_arc_start_afresh(hifloc_arc *arc);
/* The harmonics of the least arc, and more than the feeder's own scatter. */
double hifloc_least_sign_a(const hifloc_steady *healthy, int phase, double least_a);

/* follow_suspect.c */
void hifloc_suspect_begin(const hifloc_follower *follower, hifloc_suspect *suspect, int phase,
                          const hifloc_steady *healthy, double onset_s);
void hifloc_suspect_follow(hifloc_suspect *suspect, const hifloc_cycle *cycle);
void hifloc_dismiss_all(hifloc_follower *follower);

/* follow_search.c */
void hifloc_search(hifloc_follower *follower, const hifloc_cycle *cycle, unsigned taken);

/* follow_steps.c */
void hifloc_step_begin(hifloc_follower *follower, const hifloc_cycle *cycle);
/* Gives a step in the cycle in which it has settled, and otherwise null. */
const hifloc_step *hifloc_step_follow(hifloc_follower *follower, const hifloc_cycle *cycle);
int hifloc_step_phase(const hifloc_step *step);
double hifloc_step_rms_a(const hifloc_step *step);
/* Whether it cancels between the phases, or takes back just what came on shortly before. */
bool hifloc_step_hides_nothing(const hifloc_steps *steps, const hifloc_step *step);

/* follow_breaks.c */
void hifloc_follow_breaks(hifloc_follower *follower, const hifloc_cycle *cycle, unsigned taken);
void hifloc_interrupt_breaks(hifloc_follower *follower, const hifloc_cycle *cycle);

#endif
