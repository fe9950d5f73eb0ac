/* Bins to phasors, all channels at once. spectrum.c has the plain twins. */
#include "dsp/internal.h"
#include "dsp/lanes.h"

#ifdef HIFLOC_VECTOR

typedef struct {
    lanes re, im;
} complex_lanes;

static inline VECTOR_CODE complex_lanes turned(lanes re, lanes im, const float by[2])
{
    const lanes by_re = splat(by[0]), by_im = splat(by[1]);
    return (complex_lanes){subtract(multiply(re, by_re), multiply(im, by_im)),
                           multiply_add(re, by_im, multiply(im, by_re))};
}

/* One pass of a radix-4 transform of 64 points, on those that lie `apart`. */
static inline VECTOR_CODE void butterflies(complex_lanes *points, int apart,
                                           const float (*twiddle)[2])
{
    for (int group = 0; group < 64; group += 4 * apart) {
        for (int k = 0; k < apart; k++) {
            complex_lanes *a = points + group + k, *b = a + apart, *c = b + apart, *d = c + apart;
            const complex_lanes even = {add(a->re, c->re), add(a->im, c->im)};
            const complex_lanes odd = {add(b->re, d->re), add(b->im, d->im)};
            const complex_lanes along = {subtract(a->re, c->re), subtract(a->im, c->im)};
            const complex_lanes across = {subtract(b->im, d->im), subtract(d->re, b->re)};
            const complex_lanes out[3] = {
                {add(along.re, across.re), add(along.im, across.im)},
                {subtract(even.re, odd.re), subtract(even.im, odd.im)},
                {subtract(along.re, across.re), subtract(along.im, across.im)},
            };
            *a = (complex_lanes){add(even.re, odd.re), add(even.im, odd.im)};
#pragma GCC unroll 3
            for (int j = 0; j < 3; j++)
                a[(j + 1) * apart] =
                    k ? turned(out[j].re, out[j].im, twiddle[(j + 1) * k * 16 / apart]) : out[j];
        }
    }
}

/* The passes leave each point at the place whose base-4 digits are its own reversed. */
static inline int place_of(int point)
{
    return (point & 3) << 4 | (point & 12) | (point >> 4 & 3);
}

/* Each two bins make one complex point, whose transform holds those of the even and odd bins. */
VECTOR_CODE void hifloc_vector_phasors(const hifloc_stream *stream, float per_frame,
                                       hifloc_cycle *cycle)
{
    complex_lanes points[HIFLOC_BINS / 2];
    for (int k = 0; k < HIFLOC_BINS / 2; k++)
        points[k] = (complex_lanes){load(stream->bins[2 * k]), load(stream->bins[2 * k + 1])};
    butterflies(points, 16, stream->twiddle[2]);
    butterflies(points, 4, stream->twiddle[2]);
    butterflies(points, 1, stream->twiddle[2]);
    for (int first = 0; first < HIFLOC_HARMONICS; first += 2) {
        lanes parts[4];
        for (int k = 0, h = first; k < 4; k += 2, h++) {
            const complex_lanes own = points[place_of(h)], twin = points[place_of(64 - h)];
            const complex_lanes odd =
                turned(add(own.im, twin.im), subtract(twin.re, own.re), stream->twiddle[1][h]);
            const lanes gain = splat(0.5f * stream->undroop[h] * per_frame);
            parts[k] = multiply(gain, add(add(own.re, twin.re), odd.re));
            parts[k + 1] = multiply(gain, add(subtract(own.im, twin.im), odd.im));
        }
        store_across(parts, (float *)cycle->phasor + 2 * first, 2 * HIFLOC_HARMONICS);
    }
}

VECTOR_CODE void hifloc_vector_turn(float *phasors, int channels, hifloc_turns turns)
{
    for (int k = 0; k < 2 * HIFLOC_HARMONICS; k += HIFLOC_LANES) {
        const lanes along = load(turns[0] + k), across = load(turns[1] + k);
        for (int c = 0; c < channels; c++) {
            float *own = phasors + c * 2 * HIFLOC_HARMONICS + k;
            store(own, add(multiply(load(own), along), multiply(swap_pairs(load(own)), across)));
        }
    }
}

#endif
