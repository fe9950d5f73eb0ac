/* What the detector works out from runs of cycles. The rules of hifloc.h hold here too. */
#ifndef HIFLOC_ARCS_H
#define HIFLOC_ARCS_H

#include "hifloc.h"

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
#define HIFLOC_MOST_CYCLES 64 /* in a run */

/* ---- The mean of a run. Its cycles are [count][6][32][2]. ---- */

/* Marks all but a transient's tail or an arc's first flickers, in is_alike[count]. */
hifloc_status hifloc_alike(const float *cycles, size_t count, uint8_t *is_alike);

typedef struct {
    size_t cycles;        /* that were alike */
    float noise_a;        /* the sigma of each part of one cycle's harmonic of current */
    float wander_a;       /* and of the slow part of its fundamental */
    float third_wander_a; /* and of its third harmonic */
    float steps_a[3];     /* how far each phase's harmonics move from one cycle to the next */
} hifloc_spread;

/* Of those that are alike: mean[6][32][2], and their spread about it. */
hifloc_status hifloc_average(const float *cycles, size_t count, float *mean, hifloc_spread *spread);

/* ---- One change of current, through its cycles ---- */

/* For each of `rows` runs currents[rows][count][HIFLOC_MODE_ORDERS][2]: the median change of
 * harmonics 2 to 13 from one cycle to the next. They may be of any length, with scratch[count]. */
hifloc_status hifloc_scatter(const float *currents, size_t rows, size_t count, float *scratch,
                             float *scatters_a);

/* Where a step of load came with an arc, the arc's fundamental is not known. This gives
 * modes[count] a usual one for their harmonics and scatter: right to a factor of two. */
hifloc_status hifloc_guess_fundamental(hifloc_modes *modes, size_t count);

#define HIFLOC_FEWEST_CYCLES 3
#define HIFLOC_HALF_NODES 12 /* in a half cycle, about as many as its harmonics can fix */
#define HIFLOC_ARC_FEATURES 166

/* What the classifier is shown: features[rows][HIFLOC_ARC_FEATURES] of modes[rows][count].
 * `fit` [2 * HIFLOC_HALF_NODES][26] takes orders 1 to 13 to both half cycles' node values.
 * With no healthy cycles, the modes are each cycle's departure from the mean of them all.
 * Takes 80 kB of stack. */
hifloc_status hifloc_arc_features(const hifloc_modes *modes, size_t rows, size_t count,
                                  const float *noise_a, const float *healthy_cycles,
                                  int is_stepped, const float *fit, float *features);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
