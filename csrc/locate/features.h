/* Shared by the two kinds of a locator's features; not for callers. */
#ifndef HIFLOC_LOCATE_INTERNAL_H
#define HIFLOC_LOCATE_INTERNAL_H

#include "dsp/phasor.h"
#include "hifloc_locate.h"

/* One fault's mean cycles. */
typedef struct {
    float healthy[SET_FLOATS];
    const float *faulted;
    int phase;
    float noise_a, drift_a;
    const float *wander_a, *flicker_a; /* by order; all 0 for a kind that knows no site's noise */
} hifloc_means;

int hifloc_can_describe(const hifloc_faults *faults, const hifloc_design *design);
void hifloc_means_of(const hifloc_faults *faults, size_t row, hifloc_means *means);
/* Overwrites `means->healthy`. Returns where the columns end. */
float *hifloc_change_columns(hifloc_means *means, const hifloc_design *design, float *out);

/* Among those columns: the real and the imaginary parts of the phases' admittances. */
enum { CONDUCTANCES = 0, SUSCEPTANCES = 10, UNBALANCE_FROM_END = 2 };

#endif
