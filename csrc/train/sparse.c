/* Each step of the elimination is one loop across the batch. */
#include <string.h>

#include "hifloc_train.h"

enum { STRIP = 128 }; /* of the batch: so much of a column is kept on the stack */

typedef struct {
    size_t pivot, joined;
    const int32_t *nodes, *column, *block;
} step;

static step step_of(const hifloc_pattern *pattern, size_t k)
{
    const int32_t *own = pattern->steps + pattern->starts[k];
    return (step){(size_t)own[0], (size_t)own[1], own + 2, own + 2 + own[1], own + 2 + 2 * own[1]};
}

static void subtract_product(double *restrict from, const double *a, const double *b, size_t batch)
{
    for (size_t k = 0; k < 2 * batch; k += 2) {
        from[k] -= a[k] * b[k] - a[k + 1] * b[k + 1];
        from[k + 1] -= a[k] * b[k + 1] + a[k + 1] * b[k];
    }
}

static void scale(double *restrict values, const double *by, size_t batch)
{
    for (size_t k = 0; k < 2 * batch; k += 2) {
        const double re = values[k] * by[k] - values[k + 1] * by[k + 1];
        values[k + 1] = values[k] * by[k + 1] + values[k + 1] * by[k];
        values[k] = re;
    }
}

/* On the first `count` of the batch. A slot is `stride` long. */
static void eliminate(step own, double *entries, size_t stride, size_t count)
{
    double *diagonal = entries + own.pivot * stride, scaled[2 * STRIP];
    for (size_t k = 0; k < 2 * count; k += 2) {
        const double per_power =
            1 / (diagonal[k] * diagonal[k] + diagonal[k + 1] * diagonal[k + 1]);
        diagonal[k] *= per_power;
        diagonal[k + 1] *= -per_power;
    }
    for (size_t a = 0; a < own.joined; a++) {
        double *entry = entries + (size_t)own.column[a] * stride;
        memcpy(scaled, entry, 2 * count * sizeof *entry);
        scale(scaled, diagonal, count);
        for (size_t b = a; b < own.joined; b++)
            subtract_product(entries + (size_t)own.block[a * own.joined + b] * stride, scaled,
                             entries + (size_t)own.column[b] * stride, count);
        memcpy(entry, scaled, 2 * count * sizeof *entry);
    }
}

void hifloc_sparse_factor(const hifloc_pattern *pattern, double *entries, size_t batch)
{
    for (size_t k = 0; k < pattern->size; k++)
        for (size_t first = 0; first < batch; first += STRIP)
            eliminate(step_of(pattern, k), entries + 2 * first, 2 * batch,
                      batch - first < STRIP ? batch - first : STRIP);
}

static int is_zero(const double *values, size_t count)
{
    while (count && values[count - 1] == 0.0)
        count--;
    return !count;
}

void hifloc_sparse_solve(const hifloc_pattern *pattern, const double *factors, size_t batch,
                         double *sides, size_t count)
{
    const size_t stride = 2 * batch, node = count * stride;
    for (size_t k = 0; k < pattern->size; k++) {
        const step own = step_of(pattern, k);
        for (size_t side = 0; side < node; side += stride) {
            double *known = sides + own.pivot * node + side;
            if (is_zero(known, stride))
                continue; /* most are: only the way from what is driven to the root is not */
            for (size_t a = 0; a < own.joined; a++)
                subtract_product(sides + (size_t)own.nodes[a] * node + side,
                                 factors + (size_t)own.column[a] * stride, known, batch);
            scale(known, factors + own.pivot * stride, batch);
        }
    }
    for (size_t k = pattern->size; k--;) {
        const step own = step_of(pattern, k);
        for (size_t side = 0; side < node; side += stride)
            for (size_t a = 0; a < own.joined; a++)
                subtract_product(sides + own.pivot * node + side,
                                 factors + (size_t)own.column[a] * stride,
                                 sides + (size_t)own.nodes[a] * node + side, batch);
    }
}

void hifloc_sparse_inverse(const hifloc_pattern *pattern, const double *factors, size_t batch,
                           double *inverse)
{
    const size_t stride = 2 * batch;
    for (size_t k = pattern->size; k--;) {
        const step own = step_of(pattern, k);
        double *diagonal = inverse + own.pivot * stride;
        memcpy(diagonal, factors + own.pivot * stride, stride * sizeof *inverse);
        for (size_t a = 0; a < own.joined; a++) {
            double *entry = inverse + (size_t)own.column[a] * stride;
            memset(entry, 0, stride * sizeof *entry);
            for (size_t b = 0; b < own.joined; b++)
                subtract_product(entry, inverse + (size_t)own.block[a * own.joined + b] * stride,
                                 factors + (size_t)own.column[b] * stride, batch);
            subtract_product(diagonal, factors + (size_t)own.column[a] * stride, entry, batch);
        }
    }
}
