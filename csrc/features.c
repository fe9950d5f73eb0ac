/* What the detector's classifier is shown of a change: its shape, and how well it repeats.
 *
 * Everything is per unit of the change itself, so amperes and volts do not matter. The columns
 * and their scaling are tied to the weights in edge/detector.onnx. */
#include <string.h>

#include "runs.h"

enum { PARTS = sizeof(hifloc_modes) / sizeof(float) };
static const float OVER_SCATTER = 8.0f; /* an arc's size, where only its scatter is known */

static void rescale(hifloc_modes *modes, size_t count, float scale)
{
    float *parts = (float *)modes;
    for (size_t k = 0; k < count * PARTS; k++)
        parts[k] *= scale;
}

static void describe(const hifloc_modes *given, size_t count, float noise_a, float healthy_cycles,
                     int is_stepped, const float *fit, float *out)
{
    hifloc_modes modes[MOST], mean;
    memcpy(modes, given, count * sizeof *modes);
    float net_a[2] = {0};
    if (is_stepped) {
        for (size_t n = 0; n < count; n++)
            for (size_t part = 0; part < 2; part++)
                net_a[part] += modes[n].aerial[1][part] / (float)count;
        hifloc_guess_fundamental(modes, count);
    }
    hifloc_typical(modes, count, &mean);
    const int is_known = healthy_cycles > 0;
    const float size_a = is_known ? sqrtf(squared(mean.aerial[1]))
                                  : OVER_SCATTER * hifloc_aerial_scatter(modes, count);
    const float scale = 1 / (size_a + 1e-12f), noise = noise_a * scale + HIFLOC_FLOOR / 3;
    const float mean_noise = noise * sqrtf(1 / (float)count + 1 / fmaxf(healthy_cycles, 1));
    rescale(modes, count, scale);
    rescale(&mean, 1, scale);

    float *const shape = out;
    out = hifloc_shape_columns(&mean, mean_noise + HIFLOC_FLOOR / 3, out);
    if (!is_known)
        memset(shape, 0, (size_t)(out - shape) * sizeof *out);
    for (size_t part = 0; part < 2; part++)
        for (size_t h = 3; h <= 9; h += 2)
            *out++ = is_known ? 0.0f : asinhf(10 * mean.before[h][part]);
    out = hifloc_repetition_columns(modes, count, noise, fit, out);
    out = hifloc_half_cycle_columns(modes, count, fit, out);
    *out++ = logf(mean_noise) / 2;
    *out++ = logf((float)count);
    *out++ = (float)is_known;
    *out++ = asinhf(2 * net_a[0] * scale);
    *out++ = asinhf(2 * net_a[1] * scale);
    *out = is_stepped ? 1.0f : 0.0f;
}

hifloc_status hifloc_arc_features(const hifloc_modes *modes, size_t rows, size_t count,
                                  const float *noise_a, const float *healthy_cycles,
                                  int is_stepped, const float *fit, float *features)
{
    if (!modes || !noise_a || !healthy_cycles || !fit || !features ||
        count < HIFLOC_FEWEST_CYCLES || count > MOST)
        return HIFLOC_BAD_ARGUMENT;
    for (size_t row = 0; row < rows; row++)
        describe(modes + row * count, count, noise_a[row], healthy_cycles[row], is_stepped, fit,
                 features + row * HIFLOC_ARC_FEATURES);
    return HIFLOC_OK;
}
