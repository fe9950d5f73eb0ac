/* Shared by the code behind hifloc_follow.h; not for callers. */
#ifndef HIFLOC_FOLLOW_INTERNAL_H
#define HIFLOC_FOLLOW_INTERNAL_H

#include "fundamentals.h"
#include "hifloc_follow.h"
#include "runs.h"

#define ROOT_2 1.4142135623730951
enum { LOOK_CYCLES = 8 }; /* between looks at what changes slowly or not at all */
enum { SETTLING_CYCLES = 5 }; /* of a step, after the one that it began in */

static inline const hifloc_cycle *cycle_at(const hifloc_stream *stream, int64_t number)
{
    return &stream->ring[(uint64_t)number % stream->ring_length];
}

/* 1 is the newest. */
static inline const float *recent_of(const hifloc_arc *arc, size_t back)
{
    return arc->recent[(arc->recent_cycles - back) % HIFLOC_RESTLESS_CYCLES];
}

static inline bool has_incident(const hifloc_follower *follower)
{
    return follower->incidents[0] || follower->incidents[1] || follower->incidents[2];
}

static inline bool is_moving(const hifloc_cycle *cycle)
{
    return cycle->flags & (HIFLOC_CHANGED | HIFLOC_MOVED);
}

/* follow_wander.c */
void hifloc_note_wander(hifloc_wander *wander, const hifloc_steady *earlier,
                        const hifloc_steady *later);
/* What one phase's fundamental, or its third harmonic, must move by to stand out. */
double hifloc_first_limit_a(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                            double time_s);
double hifloc_third_limit_a(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                            double time_s);
/* Whether either has moved by less. */
bool hifloc_could_wander(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                         double time_s, double first_a, double third_a);
/* How much it may have added to a change. */
double hifloc_doubt_rms_a(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                          double time_s);

/* follow_references.c */
void hifloc_average_run(const hifloc_stream *stream, int64_t start, int64_t stop,
                        hifloc_steady *steady);
void hifloc_keep_references(hifloc_references *references, const hifloc_stream *stream,
                            const hifloc_cycle *cycle);
/* Makes a reference of the present stretch, as far as this cycle. */
void hifloc_remember(hifloc_references *references, const hifloc_stream *stream, int64_t stop);
bool hifloc_forget_dead_if_back(hifloc_references *references, const hifloc_cycle *cycle);

/* follow_arc.c */
/* The cycle's change, less any step of load. */
void hifloc_arc_change(hifloc_arc *arc, const hifloc_cycle *cycle, hifloc_modes *modes);
bool hifloc_arc_is_drawing(const hifloc_arc *arc, const hifloc_cycle *cycle,
                           const hifloc_modes *modes);
void hifloc_arc_note(hifloc_arc *arc, const hifloc_cycle *cycle, bool is_burning, bool is_evidence);
/* While it is out: a restrike must be measured from here. */
void hifloc_arc_move_load(hifloc_arc *arc, const hifloc_cycle *cycle);
/* As a suspect, which burns for as long as it draws. */
void hifloc_arc_follow(hifloc_arc *arc, const hifloc_cycle *cycle);
/* After cycles that were not followed. */
void hifloc_arc_start_afresh(hifloc_arc *arc);
/* The harmonics of the least arc, and more than the feeder's own scatter. */
double hifloc_least_sign_a(const hifloc_steady *healthy, int phase, double least_a);

/* follow_incident.c */
void hifloc_incident_follow(hifloc_incident *incident, const hifloc_cycle *cycle);

/* follow_suspect.c */
void hifloc_suspect_begin(const hifloc_follower *follower, hifloc_suspect *suspect, int phase,
                          const hifloc_steady *healthy, double onset_s);
void hifloc_suspect_follow(hifloc_suspect *suspect, const hifloc_cycle *cycle);
void hifloc_dismiss_all(hifloc_follower *follower);

/* follow_search.c */
void hifloc_search(hifloc_follower *follower, const hifloc_cycle *cycle);

/* follow_steps.c */
void hifloc_step_begin(hifloc_follower *follower, const hifloc_cycle *cycle);
/* Gives a step in the cycle in which it has settled, and otherwise null. */
const hifloc_step *hifloc_step_follow(hifloc_follower *follower, const hifloc_cycle *cycle);
int hifloc_step_phase(const hifloc_step *step);
double hifloc_step_rms_a(const hifloc_step *step);
/* Whether it cancels between the phases, or takes back just what came on shortly before. */
bool hifloc_step_hides_nothing(const hifloc_steps *steps, const hifloc_step *step);

/* follow_breaks.c */
void hifloc_follow_breaks(hifloc_follower *follower, const hifloc_cycle *cycle);
void hifloc_interrupt_breaks(hifloc_follower *follower, const hifloc_cycle *cycle);

#endif
