/* One cycle's bins to harmonics that do not depend on the sample rate or the window's start. */
#include <math.h>

#include "internal.h"

enum { HALF = HIFLOC_BINS / 2, QUARTER = HIFLOC_BINS / 4 };

static float sinc(double turns)
{
    const float x = (float)(HIFLOC_PI * turns);
    return x == 0.0f ? 1.0f : sinf(x) / x;
}

/* Move some channels ahead in time, by the angle whose cosine and sine are given. */
static void advance(hifloc_cycle *cycle, int first, int stop, double step_re, double step_im)
{
    double re = 1.0, im = 0.0;
    for (int h = 1; h < HIFLOC_HARMONICS; h++) {
        const double next_re = re * step_re - im * step_im;
        im = re * step_im + im * step_re;
        re = next_re;
        for (int channel = first; channel < stop; channel++) {
            float *phasor = cycle->phasor[channel][h];
            const float turned_re = (float)(phasor[0] * re - phasor[1] * im);
            phasor[1] = (float)(phasor[0] * im + phasor[1] * re);
            phasor[0] = turned_re;
        }
    }
}

void hifloc_spectrum(const hifloc_stream *stream, hifloc_cycle *cycle)
{
    /* Even orders see only the sum of the two half cycles, odd orders their difference. */
    float folded[2][HALF][HIFLOC_CHANNELS];
    for (int k = 0; k < HALF; k++) {
        for (int c = 0; c < HIFLOC_CHANNELS; c++) {
            folded[0][k][c] = stream->bins[k][c] + stream->bins[k + HALF][c];
            folded[1][k][c] = stream->bins[k][c] - stream->bins[k + HALF][c];
        }
    }
    const double period = cycle->period_frames;
    for (unsigned h = 0; h < HIFLOC_HARMONICS; h++) {
        float re[HIFLOC_CHANNELS] = {0}, im[HIFLOC_CHANNELS] = {0};
        for (unsigned k = 0; k < HALF; k++) {
            const float cosine = stream->cosine[h * k % HIFLOC_BINS];
            const float minus_sine = stream->cosine[(h * k + QUARTER) % HIFLOC_BINS];
            for (int c = 0; c < HIFLOC_CHANNELS; c++) {
                re[c] += folded[h % 2][k][c] * cosine;
                im[c] += folded[h % 2][k][c] * minus_sine;
            }
        }
        /* Undo the droop of the straight lines between samples and of the bins' width. */
        const float line = sinc(h / period);
        const float droop = line * line * sinc((double)h / HIFLOC_BINS);
        const float scale = 2.0 * h < period ? (h ? 2.0f : 1.0f) / ((float)period * droop) : 0.0f;
        for (int c = 0; c < HIFLOC_CHANNELS; c++) {
            cycle->phasor[c][h][0] = re[c] * scale;
            cycle->phasor[c][h][1] = im[c] * scale;
        }
    }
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
    const double size = sqrt(hifloc_power(balanced));
    if (size > 0.0)
        advance(cycle, 0, HIFLOC_CHANNELS, balanced[0] / size, -balanced[1] / size);
}
