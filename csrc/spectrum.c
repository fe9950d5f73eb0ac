/* One cycle's bins to harmonics that do not depend on the sample rate or the window's start. */
#include <math.h>
#include <string.h>

#include "internal.h"

enum { HALF = HIFLOC_BINS / 2 };

static float sinc(double turns)
{
    const float x = (float)(HIFLOC_PI * turns);
    return x == 0.0f ? 1.0f : sinf(x) / x;
}

/* Move some channels ahead in time, by the angle whose cosine and sine are given. */
static void advance(hifloc_cycle *cycle, int first, int stop, double step_re, double step_im)
{
    float turn[HIFLOC_HARMONICS][2];
    double re = 1.0, im = 0.0;
    for (int h = 0; h < HIFLOC_HARMONICS; h++) {
        turn[h][0] = (float)re;
        turn[h][1] = (float)im;
        const double next_re = re * step_re - im * step_im;
        im = re * step_im + im * step_re;
        re = next_re;
    }
    for (int channel = first; channel < stop; channel++) {
        for (int h = 0; h < HIFLOC_HARMONICS; h++) {
            float *phasor = cycle->phasor[channel][h];
            const float turned_re = phasor[0] * turn[h][0] - phasor[1] * turn[h][1];
            phasor[1] = phasor[0] * turn[h][1] + phasor[1] * turn[h][0];
            phasor[0] = turned_re;
        }
    }
}

static void plain_sums(const hifloc_stream *stream, hifloc_sums sums)
{
    /* Even orders see only the sum of the two half cycles, odd orders their difference. */
    float folded[2][HALF][HIFLOC_CHANNELS];
    for (int k = 0; k < HALF; k++) {
        for (int c = 0; c < HIFLOC_CHANNELS; c++) {
            folded[0][k][c] = stream->bins[k][c] + stream->bins[k + HALF][c];
            folded[1][k][c] = stream->bins[k][c] - stream->bins[k + HALF][c];
        }
    }
    for (int h = 0; h < HIFLOC_HARMONICS; h++) {
        float re[HIFLOC_CHANNELS] = {0}, im[HIFLOC_CHANNELS] = {0};
        for (int k = 0; k < HALF; k++) {
            for (int c = 0; c < HIFLOC_CHANNELS; c++) {
                re[c] += folded[h % 2][k][c] * stream->twiddle[h][k][0];
                im[c] += folded[h % 2][k][c] * stream->twiddle[h][k][1];
            }
        }
        memcpy(sums[h][0], re, sizeof re);
        memcpy(sums[h][1], im, sizeof im);
    }
}

/* Undo the droop of the straight lines between samples and of the bins' width. */
static void set_undroop(hifloc_stream *stream, double period)
{
    for (int h = 0; h < HIFLOC_HARMONICS; h++) {
        const float line = sinc(h / period);
        const float droop = line * line * sinc((double)h / HIFLOC_BINS);
        stream->undroop[h] = 2.0 * h < period ? (h ? 2.0f : 1.0f) / droop : 0.0f;
    }
    stream->undroop_period_frames = period;
}

void hifloc_spectrum(hifloc_stream *stream, hifloc_cycle *cycle)
{
    hifloc_sums sums;
    if (stream->use_vector)
        hifloc_vector_sums(stream, sums);
    else
        plain_sums(stream, sums);
    const double period = cycle->period_frames;
    if (fabs(period - stream->undroop_period_frames) > 2e-4 * period)
        set_undroop(stream, period);
    const float per_frame = (float)(1.0 / period);
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        for (int h = 0; h < HIFLOC_HARMONICS; h++)
            for (int part = 0; part < 2; part++)
                cycle->phasor[c][h][part] = sums[h][part][c] * (stream->undroop[h] * per_frame);
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        const double late_rad = 2.0 * HIFLOC_PI * stream->late_frames[c] / period;
        if (late_rad != 0.0)
            advance(cycle, c, c + 1, cos(late_rad), sin(late_rad));
    }
}

void hifloc_align(hifloc_cycle *cycle)
{
    const float *a = cycle->phasor[0][1], *b = cycle->phasor[1][1], *c = cycle->phasor[2][1];
    const float sin120 = 0.8660254f;
    const float along[2] = {a[0] - 0.5f * (b[0] + c[0]), a[1] - 0.5f * (b[1] + c[1])};
    const float across[2] = {sin120 * (c[1] - b[1]), sin120 * (b[0] - c[0])};
    const float abc[2] = {along[0] + across[0], along[1] + across[1]};
    const float acb[2] = {along[0] - across[0], along[1] - across[1]};
    const float *balanced = hifloc_power(acb) > hifloc_power(abc) ? acb : abc;
    if (balanced == acb)
        cycle->flags |= HIFLOC_ROTATION_ACB;
    cycle->start_rad = atan2f(balanced[1], balanced[0]);
    const double size = sqrt(hifloc_power(balanced));
    if (size > 0.0)
        advance(cycle, 0, HIFLOC_CHANNELS, balanced[0] / size, -balanced[1] / size);
}
