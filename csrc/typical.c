/* A change's typical cycle, and its typical step from one cycle to the next. */
#include <string.h>

#include "runs.h"

enum { PARTS = sizeof(hifloc_modes) / sizeof(float), WATCHED_ORDERS = 7 };
static const float USUAL_DISTORTION = 0.3f, MOST_SCATTER = 0.35f; /* of an arc's fundamental */

void hifloc_typical(const hifloc_modes *modes, size_t count, hifloc_modes *mean)
{
    const float *parts = (const float *)modes;
    float sums[PARTS] = {0};
    uint8_t is_usual[MOST];
    const size_t usual = hifloc_mark_usual(parts + 2, count, PARTS, 2 * WATCHED_ORDERS,
                                           place_of(0.5, count), is_usual);
    for (size_t n = 0; n < count; n++) {
        const float weight = (float)is_usual[n] / (float)usual;
        for (size_t k = 0; k < PARTS; k++)
            sums[k] += weight * parts[n * PARTS + k];
    }
    memcpy(mean, sums, sizeof sums);
}

static float median_step(const float *currents, size_t count, size_t stride, float *steps)
{
    for (size_t n = 1; n < count; n++)
        steps[n - 1] = harmonic_distance(currents + n * stride, currents + (n - 1) * stride);
    return count > 1 ? quantile(steps, count - 1, 0.5) : 0.0f;
}

float hifloc_aerial_scatter(const hifloc_modes *modes, size_t count)
{
    float steps[MOST];
    return median_step((const float *)modes, count, PARTS, steps);
}

hifloc_status hifloc_scatter(const float *currents, size_t rows, size_t count, float *scratch,
                             float *scatters_a)
{
    if (!currents || !scratch || !scatters_a)
        return HIFLOC_BAD_ARGUMENT;
    for (size_t row = 0; row < rows; row++)
        scatters_a[row] =
            median_step(currents + row * count * 2 * ORDERS, count, 2 * ORDERS, scratch);
    return HIFLOC_OK;
}

hifloc_status hifloc_guess_fundamental(hifloc_modes *modes, size_t count)
{
    if (!modes || count < 1 || count > MOST)
        return HIFLOC_BAD_ARGUMENT;
    hifloc_modes mean;
    hifloc_typical(modes, count, &mean);
    const float distortion_a = sqrtf(squared(mean.aerial[3]) + squared(mean.aerial[5]));
    const float size_a =
        hypotf(distortion_a / USUAL_DISTORTION, hifloc_aerial_scatter(modes, count) / MOST_SCATTER);
    for (size_t n = 0; n < count; n++) {
        for (size_t part = 0; part < 2; part++) {
            modes[n].aerial[1][part] -= mean.aerial[1][part];
            modes[n].ground[1][part] -= mean.ground[1][part];
            modes[n].cross[1][part] -= mean.cross[1][part];
        }
        modes[n].aerial[1][0] += size_a;
    }
    return HIFLOC_OK;
}
