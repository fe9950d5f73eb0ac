/* Picks the cycle of a short circuit that is best to locate it by. */
#ifndef HIFLOC_SHORT_CIRCUIT_H
#define HIFLOC_SHORT_CIRCUIT_H

#include "detect/history.h"

/* Each of its cycles in turn. `found` starts as all zeros. */
void hifloc_short_circuit_follow(hifloc_short_circuit *found, const entry *before,
                                 const hifloc_cycle *cycle);

#endif
