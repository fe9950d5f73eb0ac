/* Sudden steps of load, such as a conductor makes when it breaks. */
#ifndef HIFLOC_STEPS_H
#define HIFLOC_STEPS_H

#include "detect/history.h"

enum { KEPT_STEPS = 4 };

typedef struct {
    double onset_s;
    phasor current_a[3]; /* each on its own voltage, and as if that had held still */
    int phase;           /* that moved most */
} load_step;

typedef struct {
    load_step kept[KEPT_STEPS]; /* those that have not been undone */
    size_t count;
} load_steps;

/* Each admitted cycle. Returns a step that has just settled, if it is a loss on one phase that
 * nothing has explained; or else NULL. */
const load_step *hifloc_steps_follow(load_steps *steps, const history *history, float pickup_a);
/* The largest step on this phase that a conductor which landed at `onset_s` may have made. */
const load_step *hifloc_step_before(const load_steps *steps, int phase, double onset_s,
                                    double stop_s, float pickup_a);

static inline bool is_loss(phasor step_a)
{
    return !(-MOST_LAG_RAD < cargf(step_a) && cargf(step_a) < MOST_LEAD_RAD);
}

/* The change of a phase's fundamental current, had its voltage held still, on that voltage. */
static inline phasor current_step(phasor was_v, phasor was_a, phasor now_v, phasor now_a)
{
    return (now_a - was_a * now_v * conjf(was_v) / (power(was_v) + 1e-20f)) * to_crest(was_v);
}

#endif
