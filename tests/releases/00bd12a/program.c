/* Calls what this release added to hifloc.h, or changed. Exits with 0 if all still work. */
#include <math.h>

#include "hifloc.h"

enum { FRAMES = 2400, RING = 32 };
static float frames[FRAMES][HIFLOC_CHANNELS];
static hifloc_cycle ring[RING];
static hifloc_stream stream;

static int reads_raw_frames(void)
{
    const hifloc_raw_voltages voltages = {HIFLOC_INT16, 3, {0, 1, 2}, {0, 0, 0}, {2, 2, 2}};
    const uint8_t raw[12] = {1, 0, 2, 0, 3, 0, 9, 0, 9, 0, 9, 0};
    double squares[2];
    hifloc_raw_squares(&voltages, raw, 2, squares);
    return squares[0] == 56 && hifloc_raw_count_usual(&voltages, raw, 2, 56, 0.1) == 1;
}

int main(void)
{
    for (int n = 0; n < FRAMES; n++)
        for (int c = 0; c < HIFLOC_CHANNELS; c++)
            frames[n][c] = (float)((c < 3 ? 3400 : 200 + 30 * (c == 3 && n > FRAMES / 2)) *
                                   cos(6.283185307179586 * (n / 80.0 - c % 3 / 3.0)));
    if (!reads_raw_frames() || hifloc_stream_init(&stream, 4800, ring, RING) != HIFLOC_OK ||
        hifloc_stream_prime(&stream, 80) != HIFLOC_OK)
        return 1;
    stream.least_step_a = stream.resolution[3] = 0.5f;
    if (hifloc_stream_fill(&stream, frames[0], FRAMES) != HIFLOC_OK)
        return 2;
    const hifloc_cycle *before = ring + 10, *after = ring + 20;
    hifloc_modes modes[1];
    if (after->number != 20 || fabs(after->start_s - 20 / 60.0) > 1e-3 ||
        fabs(after->end_s - after->start_s - after->period_s) > 1e-9 ||
        after->flags & HIFLOC_SLIPPED ||
        hifloc_split(before->phasor[0][0], after->phasor[0][0], 1, 0, modes) != HIFLOC_OK)
        return 3;
    return !(fabsf(modes[0].aerial[1][0] - 30) < 0.1f);
}
