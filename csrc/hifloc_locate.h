/* What a locator is shown of a fault. The rules of hifloc.h hold here too.
 *
 * Stored models depend on these columns, so they never change: add a new kind instead. */
#ifndef HIFLOC_LOCATE_H
#define HIFLOC_LOCATE_H

#include "hifloc.h"

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
#define HIFLOC_SCATTER_ORDERS 16 /* above these is little but noise, and no model is to be trusted */
#define HIFLOC_BLOCK_CYCLES 17   /* each has its own mean, so that the feeder's drift stays out */
#define HIFLOC_MOST_WINDOWS 2000 /* more are trusted no further than those trained on */

/* How an arc's variation shows on each channel, for as long as it burns. */
typedef struct {
    int phase;
    const float *window;
    double sums[HIFLOC_CHANNELS][HIFLOC_SCATTER_ORDERS][2]; /* of products with the aerial mode */
    size_t windows;                                         /* that count in those */
    size_t count; /* of the cycles in the block, which are not in them yet */
    int64_t next_number;
    float start_rad[HIFLOC_BLOCK_CYCLES], block[HIFLOC_BLOCK_CYCLES][HIFLOC_SET_FLOATS];
} hifloc_scatter_sums;

/* `window` [2][32][64] takes each of two cycles to the orders of both under one window, and must
 * outlive `scatter`. */
hifloc_status hifloc_scatter_begin(hifloc_scatter_sums *scatter, int phase, const float *window);
void hifloc_scatter_add(hifloc_scatter_sums *scatter, const hifloc_cycle *cycle);
/* Of all its cycles so far: sums[6][16][2], and the number of windows in them. */
size_t hifloc_scatter_totals(const hifloc_scatter_sums *scatter, double *sums);

/* How an arc stands to a sudden step of load, such as a conductor makes when it breaks. */
#define HIFLOC_AFTER_ANY_STEP 0
#define HIFLOC_WITH_STEP 1
#define HIFLOC_NO_ARC 2

/* Arrays by fault, as edge/signal/observation.py describes them. */
typedef struct {
    size_t count;
    const float *healthy, *faulted, *scatter, *step_a;
    const float *noise_a, *drift_a, *windows, *cycle_noise_a;
    const int32_t *phase, *stage;
} hifloc_faults;

typedef struct {
    const float *fit; /* [nodes][7][2]: from odd harmonics to the piecewise fit's node values */
    size_t nodes;
    const float *two_diodes; /* [laws][8]: odd harmonics over the fundamental, by rising third */
    size_t laws;
    float noise_floor_a; /* a cleaner signal is trusted no more than the cleanest trained on */
} hifloc_design;

#define HIFLOC_CHANGE_COLUMNS 90 /* and three for each node */
#define HIFLOC_FIELD_COLUMNS 110 /* after those of the change */

hifloc_status hifloc_change_features(const hifloc_faults *faults, const hifloc_design *design,
                                     float *features);
hifloc_status hifloc_field_features(const hifloc_faults *faults, const hifloc_design *design,
                                    float *features);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
