/* The classifier's answers about one phase at one level of the history, averaged. */
#ifndef HIFLOC_INTEGRATOR_H
#define HIFLOC_INTEGRATOR_H

#include "detect/burning.h"

enum { ARC_CLASSES = HIFLOC_LOAD };

typedef struct {
    float log_odds, classes[ARC_CLASSES];
    bool saw_arc; /* in its last look */
    int resting_looks;
} integrator;

/* Whether it wants the look that is due. Call it once for each new entry of its level. */
bool hifloc_is_awake(integrator *mean);
/* Takes in the classifier's probabilities of a look. An arc under `least_a` counts as a load. */
void hifloc_integrate(integrator *mean, const look *look, const float *trained, float least_a);
/* Takes in a look that found no change. */
void hifloc_run_down(integrator *mean);

hifloc_class hifloc_likeliest_kind(const integrator *mean);
/* Whether load stepped with the arc: the classifier says so, and the fundamental is not an arc's.
 */
bool hifloc_hides_fundamental(const integrator *mean, const look *look);
/* Starts to follow the arc that the look shows. */
void hifloc_begin_burning(const integrator *mean, const look *look, burning *burning);

#endif
