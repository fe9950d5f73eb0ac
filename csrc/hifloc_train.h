/* What only training uses. The rules of hifloc.h hold here too. */
#ifndef HIFLOC_TRAIN_H
#define HIFLOC_TRAIN_H

#include "hifloc_relay.h"

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
/* ---- The detector's looks at simulated cycles, by the relay's own code ---- */

typedef struct {
    int32_t phase, level;
    /* Order 0 of the three voltages, which no feature uses, so that the caller can keep the truth
     * there: its mean in the baseline, its mean in the change, and its newest value. */
    float truth[3][3][2];
    float features[HIFLOC_FEATURES];
} hifloc_example;

size_t hifloc_looks_size(void);
/* `memory` is of that size, and aligned as by malloc. */
void hifloc_looks_init(void *memory);
/* Follows cycles[count][6][14][2] from start-up, and keeps a share of the looks of each level:
 * shares[HIFLOC_LOOKS]. Returns how many it has put in examples[most]. */
size_t hifloc_looks_take(void *memory, const float *cycles, size_t count, float pickup_a,
                         const float *shares, hifloc_example *examples, size_t most);

/* ---- Sparse LDL^T of many complex symmetric matrices of one pattern, for the simulator's
 * networks. Each array ends in [batch][2]. ---- */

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
