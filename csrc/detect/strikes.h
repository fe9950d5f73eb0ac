/* Counts the pulses of residual current with which an earth fault strikes, and tells their side. */
#ifndef HIFLOC_STRIKES_H
#define HIFLOC_STRIKES_H

#include "detect/residual.h"

/* All zeros is the state before the first. */
typedef struct {
    /* Sums over the pulses' harmonics: current times slope, and the square of each. */
    float product, current, slope;
    bool was_at_edge; /* the last cycle's pulse may reach into this one */
} strike_counter;

/* Returns how many pulses of over `least_a` begin in the cycle: 0, 1 or 2. */
unsigned hifloc_count_strikes(strike_counter *counter, const hifloc_cycle *cycle, float least_a);
/* Near 1 if the pulses charge this feeder, which is then healthy; near -1 if they come out of it.
 */
float hifloc_strikes_side(const strike_counter *counter);

#endif
