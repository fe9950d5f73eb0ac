/* The three hot loops, eight lanes at a time. Their plain twins are the reference. */
#include <float.h>
#include <string.h>

#include "internal.h"
#include "lanes.h"

#ifdef HIFLOC_VECTOR

int hifloc_has_vector(void)
{
    return VECTOR_IS_SUPPORTED;
}

const char *hifloc_vector_name(void)
{
    return hifloc_has_vector() ? HIFLOC_VECTOR : "none";
}

/* No fused multiply-add here: a block's last frame goes through the plain code, and the
 * cycles must not depend on where the blocks end. The two spare lanes carry nothing. */
VECTOR_CODE void hifloc_vector_bin(hifloc_stream *stream, const float *frames, size_t count)
{
    hifloc_range *range = &stream->range;
    const lanes zero = splat(0.0f), half = splat(0.5f), one = splat(1.0f);
    lanes previous = load(stream->previous), partial = load(stream->partial);
    lanes low = load(range->low), frames_low = load(range->frames_low);
    lanes high = load(range->high), frames_high = load(range->frames_high);
    lanes quantum = load(range->quantum), all_usable = one;
    double edge = stream->next_edge, now = (double)stream->frames;
    int bin = stream->bin;
    for (size_t n = 0; n < count; n++, now += 1.0) {
        const lanes raw = load(frames + n * HIFLOC_CHANNELS);
        const lanes usable = is_at_most(magnitude(raw), splat(HIFLOC_LARGEST_SAMPLE));
        const lanes x = choose(usable, raw, previous), rise = subtract(x, previous);
        const lanes step = magnitude(rise);
        all_usable = both(all_usable, usable);
        quantum = least(quantum, choose(is_less(zero, step), step, splat(FLT_MAX)));
        frames_high = add(unless(is_less(high, x), frames_high), both(is_at_most(high, x), one));
        frames_low = add(unless(is_less(x, low), frames_low), both(is_at_most(x, low), one));
        high = greatest(high, x);
        low = least(low, x);
        while (edge <= now) {
            const lanes t = splat((float)(edge - (now - 1.0)));
            const lanes area = multiply(t, add(previous, multiply(multiply(half, t), rise)));
            store(stream->bins[bin], add(partial, area));
            partial = subtract(zero, area);
            edge = hifloc_bin_end(stream, ++bin);
        }
        partial = add(partial, multiply(half, add(previous, x)));
        previous = x;
    }
    stream->next_edge = edge;
    stream->bin = bin;
    stream->frames += count;
    store(stream->previous, previous);
    store(stream->partial, partial);
    store(range->low, low);
    store(range->high, high);
    store(range->frames_low, frames_low);
    store(range->frames_high, frames_high);
    store(range->quantum, quantum);
    float marks[HIFLOC_LANES];
    store(marks, all_usable);
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        range->not_finite |= (uint8_t)((marks[c] == 0.0f) << c);
}

/* A cosine and a sine each repeat four times in a cycle, but for their sign. So the bins are first
 * folded onto a quarter: for even and for odd orders, and for the real and the imaginary part. */
VECTOR_CODE void hifloc_vector_sums(const hifloc_stream *stream, hifloc_sums sums)
{
    enum { HALF = HIFLOC_BINS / 2, QUARTER = HALF / 2, ABREAST = 4 };
    lanes folded[2][QUARTER + 1][2];
    for (int k = 0; k <= QUARTER; k++) {
        const lanes early = load(stream->bins[k]), late = load(stream->bins[HALF + k]);
        const int is_paired = k > 0 && k < QUARTER;
        const lanes early_twin = is_paired ? load(stream->bins[HALF - k]) : splat(0.0f);
        const lanes late_twin = is_paired ? load(stream->bins[HIFLOC_BINS - k]) : splat(0.0f);
        const lanes even = add(early, late), even_twin = add(early_twin, late_twin);
        const lanes odd = subtract(early, late), odd_twin = subtract(early_twin, late_twin);
        folded[0][k][0] = add(even, even_twin);
        folded[0][k][1] = subtract(even, even_twin);
        folded[1][k][0] = subtract(odd, odd_twin);
        folded[1][k][1] = add(odd, odd_twin);
    }
    /* Several orders at once, to keep the adders busy. */
    for (int pass = 0; pass < HIFLOC_HARMONICS / ABREAST; pass++) {
        const int parity = pass % 2, first = (pass - parity) * ABREAST + parity;
        lanes re[ABREAST], im[ABREAST];
        for (int j = 0; j < ABREAST; j++)
            re[j] = im[j] = splat(0.0f);
        for (int k = 0; k <= QUARTER; k++) {
#pragma GCC unroll 4
            for (int j = 0; j < ABREAST; j++) {
                const float *twiddle = stream->twiddle[first + 2 * j][k];
                re[j] = multiply_add(folded[parity][k][0], splat(twiddle[0]), re[j]);
                im[j] = multiply_add(folded[parity][k][1], splat(twiddle[1]), im[j]);
            }
        }
        for (int j = 0; j < ABREAST; j++) {
            store(sums[first + 2 * j][0], re[j]);
            store(sums[first + 2 * j][1], im[j]);
        }
    }
}

static size_t clamped(size_t index, size_t count)
{
    return index < count ? index : count - 1;
}

/* Two rows by four nodes at a time. At the edges a row or node is merely computed twice. */
VECTOR_CODE void hifloc_vector_solve(const float *pinv, size_t nodes, size_t points,
                                     const float *y, size_t rows, float *node_values)
{
    static const float LANE[HIFLOC_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    /* The last eight points overlap the loop's, so those already counted are masked out. */
    const size_t whole = (points - 1) / HIFLOC_LANES * HIFLOC_LANES, tail = points - HIFLOC_LANES;
    const lanes counted = is_less(load(LANE), splat((float)(whole - tail)));
    for (size_t row = 0; row < rows; row += 2) {
        const size_t pair[2] = {row, clamped(row + 1, rows)};
        const float *first = y + pair[0] * points, *second = y + pair[1] * points;
        for (size_t node = 0; node < nodes; node += 4) {
            const float *weights[4];
            lanes a[4], b[4];
#pragma GCC unroll 4
            for (size_t j = 0; j < 4; j++) {
                weights[j] = pinv + clamped(node + j, nodes) * points;
                const lanes weight = unless(counted, load(weights[j] + tail));
                a[j] = multiply(weight, load(first + tail));
                b[j] = multiply(weight, load(second + tail));
            }
            for (size_t p = 0; p < whole; p += HIFLOC_LANES) {
                const lanes from_first = load(first + p), from_second = load(second + p);
#pragma GCC unroll 4
                for (size_t j = 0; j < 4; j++) {
                    const lanes weight = load(weights[j] + p);
                    a[j] = multiply_add(weight, from_first, a[j]);
                    b[j] = multiply_add(weight, from_second, b[j]);
                }
            }
            float found[2][4];
            totals(a[0], a[1], a[2], a[3], found[0]);
            totals(b[0], b[1], b[2], b[3], found[1]);
            for (size_t r = 0; r < 2; r++) {
                float *out = node_values + pair[r] * nodes + node;
                if (node + 4 <= nodes)
                    memcpy(out, found[r], sizeof found[r]);
                else
                    memcpy(out, found[r], (nodes - node) * sizeof(float));
            }
        }
    }
}

#else

int hifloc_has_vector(void)
{
    return 0;
}

const char *hifloc_vector_name(void)
{
    return "none";
}

/* Never called; they are here for the linker. */
void hifloc_vector_bin(hifloc_stream *stream, const float *frames, size_t count)
{
    (void)stream, (void)frames, (void)count;
}

void hifloc_vector_sums(const hifloc_stream *stream, hifloc_sums sums)
{
    (void)stream, (void)sums;
}

void hifloc_vector_solve(const float *pinv, size_t nodes, size_t points, const float *y,
                         size_t rows, float *node_values)
{
    (void)pinv, (void)nodes, (void)points, (void)y, (void)rows, (void)node_values;
}

#endif
