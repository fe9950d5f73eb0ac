/* Each half cycle's own piecewise fit: its current near the two zeros, and at the crest. */
#include <string.h>

#include "runs.h"

enum { STRIKE_NODE = 1, QUENCH_NODE = 10, FIRST_CREST_NODE = 4, CREST_NODES = 4 };
static const double SPREAD[3] = {0.1, 0.5, 0.9};
static const float LEAST_CREST = 0.3f; /* a half cycle that it misses has no shape */

/* A late strike takes current away, so an arc's departures are one-sided. The first cycle may
 * hold the onset, and is left out. */
static float *put_skews(float nodes[][NODES], size_t count, float *out)
{
    const float later = (float)(count - 1);
    float means[2][NODES] = {{0}}, squares[NODES] = {0}, cubes[NODES] = {0};
    for (size_t half = 2; half < 2 * count; half++)
        for (size_t k = 0; k < NODES; k++)
            means[half % 2][k] += nodes[half][k] / later;
    for (size_t half = 2; half < 2 * count; half++) {
        for (size_t k = 0; k < NODES; k++) {
            const float departure = nodes[half][k] - means[half % 2][k];
            squares[k] += departure * departure;
            cubes[k] += departure * departure * departure;
        }
    }
    for (size_t k = 0; k < NODES; k++) {
        const float variance = squares[k] / (2 * later) + HIFLOC_FLOOR * HIFLOC_FLOOR;
        *out++ = asinhf(cubes[k] / (2 * later) / (variance * sqrtf(variance)));
    }
    return out;
}

float *hifloc_half_cycle_columns(const hifloc_modes *modes, size_t count, const float *fit,
                                 float *out)
{
    const size_t halves = 2 * count, third = halves / 3;
    float harmonics[MOST][FITTED_PARTS] = {{0}}, nodes[2 * MOST][NODES];
    for (size_t n = 0; n < count; n++)
        memcpy(harmonics[n], modes[n].aerial + 1, sizeof harmonics[n]);
    hifloc_fit_solve(fit, 2 * NODES, FITTED_PARTS, (const float *)harmonics, count, (float *)nodes);

    float crests[2 * MOST], strikes[2 * MOST], quenches[2 * MOST], trend = 0.0f;
    for (size_t half = 0; half < halves; half++) {
        crests[half] = 0.0f;
        for (size_t k = FIRST_CREST_NODE; k < FIRST_CREST_NODE + CREST_NODES; k++)
            crests[half] += nodes[half][k] / CREST_NODES;
        strikes[half] = nodes[half][STRIKE_NODE] / fmaxf(crests[half], LEAST_CREST);
        quenches[half] = nodes[half][QUENCH_NODE] / fmaxf(crests[half], LEAST_CREST);
    }
    for (size_t half = 0; half < third; half++)
        trend += (crests[halves - third + half] - crests[half]) / (float)third;
    for (size_t k = 0; k < 3; k++) {
        *out++ = asinhf(4 * quantile(strikes, halves, SPREAD[k]));
        *out++ = asinhf(4 * quantile(quenches, halves, SPREAD[k]));
    }
    for (size_t k = 0; k < 3; k++)
        *out++ = asinhf(2 * quantile(crests, halves, SPREAD[k]));
    *out++ = asinhf(3 * trend);
    return put_skews(nodes, count, out);
}
