/* Which cycles tell of the feeder's load. The others stay out of the history: those of a sag, a
 * swell or a short circuit, those that are damaged, and those with one wild sample. */
#ifndef HIFLOC_ADMISSION_H
#define HIFLOC_ADMISSION_H

#include "detect/history.h"
#include "supervise/health.h"

enum { FIRST_HIGH_ORDER = 16, HIGH_ORDERS = 8 };

/* All zeros is the state before the first cycle. */
typedef struct {
    /* Of the newest cycle. */
    bool is_admitted, is_wild, is_short_circuit;
    uint64_t admitted; /* bit k: the cycle k before the newest was admitted */
    float pickup_a, default_pickup_a;
    double period_s; /* of the last one admitted */

    float level_v[3], load_a; /* as they usually are */
    phasor earlier_a[2][3];   /* in the last cycle and the one before, admitted or not */
    int upset_cycles, wild_cycles;
    bool was_upset, was_idle, was_dead;
    phasor high[HIFLOC_CHANNELS][HIGH_ORDERS];
    float usual_high[HIFLOC_CHANNELS]; /* how far those orders move from cycle to cycle */
} admission;

/* Adds the cycle to the history if it belongs there. `set_pickup_a` is RMS, or 0 for the default.
 */
void hifloc_admit(admission *state, history *history, const hifloc_health *health,
                  const hifloc_cycle *cycle, float set_pickup_a);

static inline bool has_primary_values(const admission *state)
{
    return state->level_v[0] > LEAST_PRIMARY_V;
}

#endif
