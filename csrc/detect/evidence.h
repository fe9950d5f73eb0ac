/* What the locator is shown of one fault: its mean cycle, its scatter, and a baseline. */
#ifndef HIFLOC_EVIDENCE_H
#define HIFLOC_EVIDENCE_H

#include "detect/arc.h"
#include "detect/steps.h"
#include "locate/scatter.h"

/* The newest cycles, of which the last HIFLOC_FEWEST_KEPT may be read. */
typedef struct {
    const hifloc_stream *stream;
    uint64_t admitted;   /* bit k: the cycle k before the newest was admitted */
    const float *window; /* a scatter_window */
} recent_cycles;

/* Over the cycles in the fault's mean. */
typedef struct {
    double weights, squares;
} weight_sums;

typedef struct {
    hifloc_observation seen; /* its scatter is still a sum, and its current is not filled in */
    size_t cycles, announced_cycles;
    double onset_s;
    weight_sums sums;
    bool lacks_highest; /* the baseline has only the history's orders */
    uint64_t waiting;   /* bit k: the cycle k before the newest is evidence, and is not in it yet */
    phasor load_moved[HIFLOC_CHANNELS]; /* the fundamentals of the load steps since the onset */
} evidence;

/* At a pickup. */
void hifloc_evidence_begin(evidence *evidence, arc_element *arc, const look *look,
                           const history *history, const load_steps *steps, recent_cycles recent);
/* Each later cycle. `is_clean`: the fault burns in it, and no newer one does. */
void hifloc_evidence_follow(evidence *evidence, const arc_element *arc, bool is_clean,
                            recent_cycles recent);
/* Before the cycles that are waiting are lost. */
void hifloc_evidence_take_in(evidence *evidence, int phase, recent_cycles recent);
/* Whether it has more cycles than when this last returned true. */
bool hifloc_evidence_has_grown(evidence *evidence, bool at_least_doubled);
void hifloc_evidence_observe(const evidence *evidence, const arc_element *arc, recent_cycles recent,
                             hifloc_observation *seen);
/* Of a step of load that has just settled, with no arc. */
void hifloc_observe_step(const load_step *step, recent_cycles recent, hifloc_observation *seen);

#endif
