/* An arc that does not alarm: it is too brief, under the pickup, or not clearly an arc.
 *
 * It is judged from the arc elements' own looks, and from looks at smaller changes, and has no say
 * in any alarm. One is followed at a time: the largest. */
#ifndef HIFLOC_NEAR_MISS_H
#define HIFLOC_NEAR_MISS_H

#include "detect/admission.h"
#include "detect/arc.h"

typedef struct {
    integrator integrators[3][HIFLOC_LOOKS]; /* of arcs of any size */
    bool is_following;
    double since_s; /* a change that began earlier has been dealt with */
    burning burning;
    hifloc_near_miss found;
    double last_burning_s, out_s;
} near_miss_element;

/* The least current that a look at this level must show. */
static inline float least_near_miss_a(const admission *admission, int level)
{
    const float share = level == NEAR_MISS_LEVEL ? NEAR_MISS_SHARE : 1;
    return at_most(share * admission->pickup_a, admission->default_pickup_a);
}

/* Takes in a look's probabilities, after the phase's arc element has. */
void hifloc_near_miss_weigh(near_miss_element *near, const arc_element *arc, const look *look,
                            const float *trained, float least_a, double time_s);
/* Each admitted cycle. */
void hifloc_near_miss_follow(near_miss_element *near, const arc_element arcs[3],
                             const history *history, float least_a);
/* Whether the one that it follows can no longer alarm, and is due to be told. */
bool hifloc_near_miss_is_over(const near_miss_element *near, const arc_element arcs[3],
                              double time_s);
/* Completes `found`, and stops following. */
void hifloc_near_miss_end(near_miss_element *near, float pickup_a, double confirm_s);
/* An alarm, or an upset of the supply, accounts for whatever has been seen up to now. */
void hifloc_near_miss_forget(near_miss_element *near, double time_s);

#endif
