/* Sparse LDL^T of many complex symmetric matrices of one pattern, for the simulator's networks.
 * The rules of hifloc.h hold here too. Each array ends in [batch][2]. */
#ifndef HIFLOC_SPARSE_H
#define HIFLOC_SPARSE_H

#include "hifloc.h"

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
/* Each entry has a slot, and slot k < size is diagonal entry k. `steps` has, for each of the `size`
 * pivots in turn: the pivot, the number n of nodes still joined to it, those n nodes, their n slots
 * in its column, and their n * n slots among themselves. Step k is at steps[starts[k]]. */
typedef struct {
    size_t size;
    const int32_t *starts, *steps;
} hifloc_pattern;

/* In place, on entries[slot]. The diagonal becomes its reciprocal. */
void hifloc_sparse_factor(const hifloc_pattern *pattern, double *entries, size_t batch);
/* In place, on right-hand sides[node][count]. */
void hifloc_sparse_solve(const hifloc_pattern *pattern, const double *factors, size_t batch,
                         double *sides, size_t count);
/* The inverse's entries[slot], by Takahashi's recurrence. */
void hifloc_sparse_inverse(const hifloc_pattern *pattern, const double *factors, size_t batch,
                           double *inverse);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
