/* Calls every function of hifloc.h as this release declared it. Exits with 0 if all still work. */
#include <math.h>
#include <string.h>

#include "hifloc.h"

enum { FRAMES = 2400, RING = 32 };
static float frames[FRAMES][HIFLOC_CHANNELS];
static hifloc_cycle ring[RING];
static hifloc_stream stream;

static int fits_a_line(void)
{
    const double x[4] = {0, 1, 2, 3}, breakpoints[2] = {0, 3}, grid[1] = {1.5};
    const float y[4] = {1, 3, 5, 7};
    float pinv[2 * 4], nodes[2], plain[2], current[4] = {0, 1, 2, 3}, middle;
    double slope;
    return hifloc_fit_prepare(x, 4, breakpoints, 1, 1, pinv, 8) == HIFLOC_OK &&
           hifloc_fit_solve(pinv, 2, 4, y, 1, nodes) == HIFLOC_OK &&
           hifloc_fit_solve_plain(pinv, 2, 4, y, 1, plain) == HIFLOC_OK &&
           hifloc_fit_coefficients(nodes, 1, breakpoints, 1, 1, &slope) == HIFLOC_OK &&
           hifloc_branch_resample(current, y, 4, grid, 1, &middle) == HIFLOC_OK &&
           fabs(slope - 2) < 1e-4 && fabsf(plain[1] - 7) < 1e-4f && fabsf(middle - 4) < 1e-4f;
}

int main(void)
{
    for (int n = 0; n < FRAMES; n++)
        for (int c = 0; c < HIFLOC_CHANNELS; c++)
            frames[n][c] = (float)((c < 3 ? 3400 : 200 + 30 * (c == 3 && n > FRAMES / 2)) *
                                   cos(6.283185307179586 * (n / 80.0 - c % 3 / 3.0)));
    if (!fits_a_line() || !strlen(hifloc_vector_name()) ||
        hifloc_stream_init(&stream, 4800, ring, RING) != HIFLOC_OK)
        return 1;
    stream.wake_at = stream.wake_by = UINT64_MAX;
    for (size_t at = 0, taken; at < FRAMES; at += taken)
        if (hifloc_stream_push(&stream, frames[at], FRAMES - at, &taken) < HIFLOC_OK)
            return 2;
    const hifloc_cycle *before = ring + 10, *after = ring + stream.cycles - 1;
    float change[HIFLOC_CHANNELS][HIFLOC_HARMONICS][2];
    hifloc_modes modes;
    if (after->flags & HIFLOC_UNLOCKED || fabs(after->period_frames - 80) > 0.01 ||
        hifloc_change(before->phasor[0][0], after->phasor[0][0], 1, 1, change[0][0]) != HIFLOC_OK ||
        hifloc_split(before->phasor[0][0], after->phasor[0][0], 0, &modes) != HIFLOC_OK)
        return 3;
    return !(fabsf(change[3][1][0] - 30) < 0.1f && fabsf(modes.aerial[1][0] - 30) < 0.1f &&
             fabsf(modes.load_a - 200) < 0.5f && fabsf(modes.voltage_ratio - 1) < 1e-3f &&
             hifloc_stream_skip(&stream, 80) == HIFLOC_OK);
}
