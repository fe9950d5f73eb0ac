/* One cycle's bins to harmonics that do not depend on the sample rate or the window's start. */
#include <math.h>

#include "dsp/internal.h"

enum { HALF = HIFLOC_BINS / 2, PARTS = 2 * HIFLOC_HARMONICS };

static float sinc(double turns)
{
    const float x = (float)(HIFLOC_PI * turns);
    return x == 0.0f ? 1.0f : sinf(x) / x;
}

/* Move some channels ahead in time, by the angle whose cosine and sine are given. */
static void advance(const hifloc_stream *stream, float *phasors, int channels, double step_re,
                    double step_im)
{
    /* Even and odd orders advance side by side, which halves the chain of products. */
    const double two_re = step_re * step_re - step_im * step_im, two_im = 2.0 * step_re * step_im;
    double re[2] = {1.0, step_re}, im[2] = {0.0, step_im};
    hifloc_turns turns;
    for (int first = 0; first < PARTS; first += 4) {
        for (int odd = 0, k = first; odd < 2; odd++, k += 2) {
            turns[0][k] = turns[0][k + 1] = (float)re[odd];
            turns[1][k] = -(turns[1][k + 1] = (float)im[odd]);
            const double next_re = re[odd] * two_re - im[odd] * two_im;
            im[odd] = re[odd] * two_im + im[odd] * two_re;
            re[odd] = next_re;
        }
    }
    if (stream->use_vector) {
        hifloc_vector_turn(phasors, channels, turns);
        return;
    }
    for (int c = 0; c < channels; c++, phasors += PARTS) {
        for (int k = 0; k < PARTS; k += 2) {
            const float was_re = phasors[k], was_im = phasors[k + 1];
            phasors[k] = was_re * turns[0][k] + was_im * turns[1][k];
            phasors[k + 1] = was_im * turns[0][k + 1] + was_re * turns[1][k + 1];
        }
    }
}

static void plain_phasors(const hifloc_stream *stream, float per_frame, hifloc_cycle *cycle)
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
        for (int c = 0; c < HIFLOC_CHANNELS; c++) {
            cycle->phasor[c][h][0] = re[c] * (stream->undroop[h] * per_frame);
            cycle->phasor[c][h][1] = im[c] * (stream->undroop[h] * per_frame);
        }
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
    const double period = cycle->period_frames;
    if (fabs(period - stream->undroop_period_frames) > 2e-4 * period)
        set_undroop(stream, period);
    const float per_frame = (float)(1.0 / period);
    if (stream->use_vector)
        hifloc_vector_phasors(stream, per_frame, cycle);
    else
        plain_phasors(stream, per_frame, cycle);
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        if (stream->late_frames[c] == 0.0f)
            continue;
        const double late_rad = 2.0 * HIFLOC_PI * stream->late_frames[c] / period;
        advance(stream, (float *)cycle->phasor + c * PARTS, 1, cos(late_rad), sin(late_rad));
    }
}

void hifloc_align(const hifloc_stream *stream, hifloc_cycle *cycle)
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
        advance(stream, (float *)cycle->phasor, HIFLOC_CHANNELS, balanced[0] / size,
                -balanced[1] / size);
}
