/* How much each cycle differs from those before it, at which orders, and where in the cycle. */
#include "runs.h"

/* Burst firing and beats repeat after a few cycles; an arc does not. */
enum { FIRST_LAG = 2, LAST_LAG = 4 };

/* Steps of the aerial mode, from order 1, of which none has harmonics larger than usual. */
typedef float capped_steps[MOST][ORDERS - 1][2];

static float *put_beside(float size, float usual, float *out)
{
    *out = 2 * logf((size + HIFLOC_FLOOR) / usual);
    return out + 1;
}

static float *put_sizes(const hifloc_modes *modes, size_t count, float usual, float *out)
{
    float values[5][MOST];
    for (size_t lag = FIRST_LAG; lag <= LAST_LAG; lag++) {
        for (size_t n = lag; n < count; n++)
            values[0][n - lag] = harmonic_distance((const float *)modes[n].aerial,
                                                   (const float *)modes[n - lag].aerial);
        const float size = lag + 1 < count ? quantile(values[0], count - lag, 0.5) : usual;
        out = put_beside(size, usual, out);
    }
    for (size_t n = 0; n + 1 < count; n++) {
        const hifloc_modes *last = modes + n, *next = last + 1;
        values[0][n] = fabsf(next->aerial[1][0] - last->aerial[1][0]);
        values[1][n] = fabsf(next->aerial[1][1] - last->aerial[1][1]);
        values[2][n] = distance(next->cross[1], last->cross[1], 2);
        values[3][n] = harmonic_distance((const float *)next->ground, (const float *)last->ground);
        values[4][n] = harmonic_distance((const float *)next->cross, (const float *)last->cross);
    }
    for (size_t k = 0; k < 5; k++)
        out = put_beside(quantile(values[k], count - 1, 0.5), usual, out);
    return out;
}

/* Each order's power; along which axis 3 to 9 move; and whether one step undoes the last. */
static float *put_spectrum(capped_steps capped, size_t steps, float *out)
{
    float power[ORDERS], along[ORDERS][2], follows = 0.0f;
    for (size_t h = 2; h < ORDERS; h++) {
        float sum = 0.0f, re = 0.0f, im = 0.0f;
        for (size_t n = 0; n < steps; n++) {
            const float *step = capped[n][h - 1];
            sum += squared(step);
            re += step[0] * step[0] - step[1] * step[1];
            im += 2 * step[0] * step[1];
            if (n)
                follows += step[0] * capped[n - 1][h - 1][0] + step[1] * capped[n - 1][h - 1][1];
        }
        power[h] = sum / (float)steps + 1e-4f;
        along[h][0] = re / (float)steps;
        along[h][1] = im / (float)steps;
        *out++ = logf(power[h]) / 2;
    }
    for (size_t part = 0; part < 2; part++)
        for (size_t h = 3; h <= 9; h += 2)
            *out++ = 2 * along[h][part] / power[h];
    *out++ = 3 * follows / (float)(steps - 1);
    return out;
}

/* An arc varies where it strikes, and hardly where it is out. Electronics vary elsewhere. */
static float *put_profile(capped_steps capped, size_t steps, const float *fit, float *out)
{
    float nodes[2 * MOST][NODES], power[NODES] = {0}, mean = 0.0f;
    hifloc_fit_solve(fit, 2 * NODES, FITTED_PARTS, (const float *)capped, steps, (float *)nodes);
    for (size_t half = 0; half < 2 * steps; half++)
        for (size_t k = 0; k < NODES; k++)
            power[k] += nodes[half][k] * nodes[half][k];
    for (size_t k = 0; k < NODES; k++) {
        power[k] = power[k] / (float)(2 * steps) + 1e-6f;
        mean += power[k] / NODES;
    }
    for (size_t k = 0; k < NODES; k++)
        *out++ = logf(power[k] / mean);
    return out;
}

float *hifloc_repetition_columns(const hifloc_modes *modes, size_t count, float noise,
                                 const float *fit, float *out)
{
    const size_t steps = count - 1;
    float sizes[MOST], ranked[MOST];
    for (size_t n = 0; n < steps; n++)
        ranked[n] = sizes[n] =
            harmonic_distance((const float *)modes[n + 1].aerial, (const float *)modes[n].aerial);
    const float usual = quantile(ranked, steps, 0.5) + HIFLOC_FLOOR;
    *out++ = logf(usual);
    *out++ = logf(usual / noise);
    out = put_beside(quantile(ranked, steps, 0.15), usual, out);
    out = put_beside(quantile(ranked, steps, 0.85), usual, out);
    out = put_sizes(modes, count, usual, out);

    capped_steps capped = {{{0}}};
    for (size_t n = 0; n < steps; n++) {
        const float cap = 1 / fmaxf(sizes[n], usual);
        for (size_t h = 1; h < ORDERS; h++)
            for (size_t part = 0; part < 2; part++)
                capped[n][h - 1][part] =
                    cap * (modes[n + 1].aerial[h][part] - modes[n].aerial[h][part]);
    }
    out = put_spectrum(capped, steps, out);
    out = put_profile(capped, steps, fit, out);
    for (size_t n = 0; n < steps; n++)
        capped[n][0][0] = capped[n][0][1] = 0.0f;
    return put_profile(capped, steps, fit, out); /* and without the fundamental */
}
