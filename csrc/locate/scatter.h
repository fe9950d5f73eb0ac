/* How an arc's variation from cycle to cycle divides between the channels. */
#ifndef HIFLOC_SCATTER_H
#define HIFLOC_SCATTER_H

#include "dsp/fundamentals.h"
#include "hifloc_locate.h"

/* Each block has its own mean, so that load drift stays out of the scatter. */
enum { BLOCK_CYCLES = 16 };

/* From each of two cycles' phasors to the orders of both under a Hann window. */
typedef float scatter_window[2][2 * HIFLOC_SCATTER_ORDERS][2 * HIFLOC_HARMONICS];
void hifloc_scatter_window(scatter_window window);

/* Adds up to BLOCK_CYCLES cycles, oldest first, to sums[6][HIFLOC_SCATTER_ORDERS][2]. Returns how
 * many independent windows that was. */
size_t hifloc_scatter_add(const hifloc_cycle *const *cycles, size_t count, int phase,
                          const float *window, float *sums);

#endif
