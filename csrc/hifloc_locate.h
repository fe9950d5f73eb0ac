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
#define HIFLOC_SCATTER_ORDERS                                                                      \
    16 /* above these is little but noise, and no model is to be trusted */
#define HIFLOC_MOST_WINDOWS 2000 /* more are trusted no further than those trained on */
#define HIFLOC_MOST_CYCLES 64    /* in a run */
/* A block counts in a fault's mean by the cube of its size over (1 + its age in these). So the mean
 * of a steady fault rests on its first 3 s: later, load drift outweighs the gain in noise. */
#define HIFLOC_MEAN_CYCLES 192
/* Of white noise's power. Chance seldom gives more, so a site's own noise is counted from here. */
#define HIFLOC_OVER_WHITE_PERCENT 160

/* The mean of a run of like cycles, and their spread about it. */
typedef struct {
    float phasors[HIFLOC_SET_FLOATS];
    size_t cycles; /* that were alike */
    float noise_a; /* the sigma of each part of one cycle's harmonic of current */
    float drift_a; /* and of the slow part of its fundamental */
} hifloc_mean;

/* Of cycles[count][6][32][2]: marks all but a transient's tail or an arc's first flickers. */
hifloc_status hifloc_alike(const float *cycles, size_t count, uint8_t *is_alike);
/* Averages those that are alike. */
hifloc_status hifloc_average(const float *cycles, size_t count, hifloc_mean *mean);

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
    const float *wander_a, *flicker_a; /* read only for the site's features */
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
#define HIFLOC_SITE_COLUMNS 8    /* more than the field's */

hifloc_status hifloc_change_features(const hifloc_faults *faults, const hifloc_design *design,
                                     float *features);
hifloc_status hifloc_field_features(const hifloc_faults *faults, const hifloc_design *design,
                                    float *features);
hifloc_status hifloc_site_features(const hifloc_faults *faults, const hifloc_design *design,
                                   float *features);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
