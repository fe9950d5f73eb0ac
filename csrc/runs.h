/* Small sums and quantiles, shared by the code behind hifloc_arcs.h; not for callers. */
#ifndef HIFLOC_RUNS_H
#define HIFLOC_RUNS_H

#include <math.h>

#include "hifloc_arcs.h"

enum { ORDERS = HIFLOC_MODE_ORDERS, MOST = HIFLOC_MOST_CYCLES };

/* Times the median distance from the median cycle: one with the onset in it, or a spike. */
#define HIFLOC_OUTLIER 2.5f

static inline float squared(const float phasor[2])
{
    return phasor[0] * phasor[0] + phasor[1] * phasor[1];
}

static inline float distance(const float *a, const float *b, size_t parts)
{
    float sum = 0.0f;
    for (size_t k = 0; k < parts; k++)
        sum += (a[k] - b[k]) * (a[k] - b[k]);
    return sqrtf(sum);
}

/* Between harmonics 2 to 13 of two sets [order][2]. */
static inline float harmonic_distance(const float *a, const float *b)
{
    return distance(a + 4, b + 4, 2 * (ORDERS - 2));
}

/* The value that would be at this place if they were sorted. It reorders them. */
float hifloc_select(float *values, size_t count, size_t place);

/* The place of a quantile: the nearest, and of two the even one. */
static inline size_t place_of(double share, size_t count)
{
    return (size_t)nearbyint(share * (double)(count - 1));
}

static inline float quantile(float *values, size_t count, double share)
{
    return hifloc_select(values, count, place_of(share, count));
}

/* Of rows[count][width], `stride` floats apart: marks those that are no outliers, and counts
 * them. `middle` is the place of a median, and `width` at most 18. */
size_t hifloc_mark_usual(const float *rows, size_t count, size_t stride, size_t width,
                         size_t middle, uint8_t *is_usual);

/* As hifloc_average, of 1 to MOST sets that lie anywhere. */
void hifloc_average_sets(const float *const *sets, size_t count, float *mean,
                         hifloc_spread *spread);

/* The mean of all but the outlying cycles. */
void hifloc_typical(const hifloc_modes *modes, size_t count, hifloc_modes *mean);
float hifloc_aerial_scatter(const hifloc_modes *modes, size_t count);

/* The parts of hifloc_arc_features. Each writes its columns, and returns where they end. */
float *hifloc_shape_columns(const hifloc_modes *mean, float noise, float *out);
float *hifloc_repetition_columns(const hifloc_modes *modes, size_t count, float noise,
                                 const float *fit, float *out);
float *hifloc_half_cycle_columns(const hifloc_modes *modes, size_t count, const float *fit,
                                 float *out);

/* Of the change: a cleaner signal is trusted no more than this. */
#define HIFLOC_FLOOR 1e-3f
enum { NODES = HIFLOC_HALF_NODES, FITTED_PARTS = 2 * (ORDERS - 1) };

#endif
