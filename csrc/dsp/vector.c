/* Whether there is vector code, and the fits' share of it. fit.c has the plain twin. */
#include <string.h>

#include "dsp/internal.h"
#include "dsp/lanes.h"

#ifdef HIFLOC_VECTOR

int hifloc_has_vector(void)
{
    return VECTOR_IS_SUPPORTED;
}

const char *hifloc_vector_name(void)
{
    return hifloc_has_vector() ? HIFLOC_VECTOR : "none";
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
int hifloc_vector_bin(hifloc_stream *stream, const float *frames, size_t count)
{
    (void)stream, (void)frames, (void)count;
    return 0;
}

void hifloc_vector_phasors(const hifloc_stream *stream, float per_frame, hifloc_cycle *cycle)
{
    (void)stream, (void)per_frame, (void)cycle;
}

void hifloc_vector_turn(float *phasors, int channels, hifloc_turns turns)
{
    (void)phasors, (void)channels, (void)turns;
}

void hifloc_vector_solve(const float *pinv, size_t nodes, size_t points, const float *y,
                         size_t rows, float *node_values)
{
    (void)pinv, (void)nodes, (void)points, (void)y, (void)rows, (void)node_values;
}

#endif
