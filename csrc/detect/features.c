/* What the classifier is shown of a look. Nearly all is per unit of the change itself, so amperes
 * and volts do not matter. The columns are tied to the weights in edge/detector.onnx. */
#include "detect/look.h"
#include "dsp/internal.h"

enum { FITTED_POINTS = 64 };

void hifloc_prepare_half_cycles(half_cycle_fit fit)
{
    double angles[FITTED_POINTS], breakpoints[NODES];
    float pinv[NODES][FITTED_POINTS];
    for (int n = 0; n < FITTED_POINTS; n++)
        angles[n] = HIFLOC_PI * ((n + 0.5) / FITTED_POINTS - 0.5);
    for (int k = 0; k < NODES; k++)
        breakpoints[k] = HIFLOC_PI * ((double)k / (NODES - 1) - 0.5);
    hifloc_fit_prepare(angles, FITTED_POINTS, breakpoints, NODES - 1, 1, (float *)pinv,
                       NODES * FITTED_POINTS);
    for (int part = 0, h = 1; h < ORDERS; h += part, part ^= 1) {
        float wave[FITTED_POINTS], nodes[NODES];
        for (int n = 0; n < FITTED_POINTS; n++)
            wave[n] = (float)(part ? -sin(h * angles[n]) : cos(h * angles[n]));
        hifloc_fit_solve_plain((float *)pinv, NODES, FITTED_POINTS, wave, 1, nodes);
        for (int k = 0; k < NODES; k++) {
            fit[k][2 * (h - 1) + part] = nodes[k];
            fit[NODES + k][2 * (h - 1) + part] = h % 2 ? nodes[k] : -nodes[k];
        }
    }
}

static float *put_setting(const look *look, float *out)
{
    const float harmonics_a = harmonic_size(look->change);
    *out++ = (float)(look->level % LEVELS);
    *out++ = look->level == START_UP_LOOK;
    *out++ = logf((float)(look->onset - look->first));
    *out++ = logf((float)(look->count - look->onset));
    *out++ = logf((float)look->cycle_count);
    *out++ = (float)look->full_count / (float)(look->count - look->onset);
    /* Far above the pickup, size says nothing. */
    *out++ = clamped(logf(look->size_a / look->pickup_a), -2, 2);
    *out++ = clamped(logf(look->guess_a / look->pickup_a), -2, 2);
    out = put_log(look, harmonics_a, look->size_a, out);
    for (int band = 0; band < BANDS; band++) {
        *out++ = look->weights[2 * band + 1];
        out = put_log(look, look->noise_a[band], look->size_a, out);
    }
    return out;
}

void hifloc_describe(const history *history, const look *look, const float *fit, float *features)
{
    float *out = put_setting(look, features);
    out = hifloc_shape_columns(look, fit, out);
    out = hifloc_envelope_columns(look, out);
    hifloc_scatter_columns(history, look, fit, out);
}
