/* One branch of the V-I trajectory, on the fixed grid that a pseudoinverse needs. */
#include <math.h>

#include "hifloc.h"

/* Insertion sort: a branch is nearly in order already, and qsort may allocate. */
static void sort(float *values, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        const float value = values[i];
        size_t j = i;
        for (; j > 0 && values[j - 1] > value; j--)
            values[j] = values[j - 1];
        values[j] = value;
    }
}

hifloc_status hifloc_branch_resample(float *current, const float *voltage, size_t samples,
                                     const double *grid, size_t points, float *resampled)
{
    if (!current || !voltage || !grid || !resampled || samples < 2)
        return HIFLOC_BAD_ARGUMENT;
    for (size_t i = 0; i < samples; i++)
        if (!isfinite(current[i]) || !isfinite(voltage[i]))
            return HIFLOC_NOT_FINITE;
    sort(current, samples);
    const size_t last = samples - 1;
    if (current[last] == current[0])
        return HIFLOC_SINGULAR;
    const double chord =
        ((double)voltage[last] - voltage[0]) / ((double)current[last] - current[0]);

    size_t i = 0;
    for (size_t p = 0; p < points; p++) {
        if (!isfinite(grid[p]) || (p > 0 && grid[p] < grid[p - 1]))
            return HIFLOC_BAD_ARGUMENT;
        while (i < last && current[i + 1] <= grid[p])
            i++;
        double slope = chord;
        if (i < last && grid[p] >= current[0])
            slope = ((double)voltage[i + 1] - voltage[i]) / ((double)current[i + 1] - current[i]);
        const double value = voltage[i] + slope * (grid[p] - current[i]);
        if (!(fabs(value) < 1e38))
            return HIFLOC_NOT_FINITE;
        resampled[p] = (float)value;
    }
    return HIFLOC_OK;
}
