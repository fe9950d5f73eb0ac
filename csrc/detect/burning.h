/* Whether a fault that has picked up still draws current, while the load moves about it.
 *
 * It is measured from two baselines. The frozen one is from before the onset. The tracked one also
 * takes in each later change that is not shaped like the fault, and so is load. */
#ifndef HIFLOC_BURNING_H
#define HIFLOC_BURNING_H

#include "detect/look.h"

/* The fault's current as it lately was, over one cycle or over DRIFT_CYCLES. */
typedef struct {
    phasor current[ORDERS];
    float jitter_a; /* how far its harmonics usually move from one to the next */
} recent_fault;

/* Currents are of the phase with the other two weighted in, as the stream aligns them. */
typedef struct {
    /* Of the newest cycle. */
    bool is_burning;
    bool is_plain;       /* it burns by both baselines, so that a reset must not clear it */
    bool has_load_moved; /* the load stepped in this cycle or the one before */

    int phase;
    bool has_baseline, has_sign, is_restored, is_resumed;
    float weights[ORDERS], noise_a[BANDS], least_step_a, steps_a[3];
    phasor frozen[ORDERS], tracked[ORDERS];
    phasor first[ORDERS], usual[ORDERS]; /* the fault's current at pickup, and as it now burns */
    phasor last[ORDERS], block_sum[ORDERS];
    recent_fault two_back, last_block;
    size_t cycles;
} burning;

/* `hides_fundamental`: load stepped with it, so the look's guess stands for its fundamental. */
void hifloc_burning_begin(burning *state, const look *look, bool hides_fundamental,
                          bool is_erratic);
void hifloc_burning_follow(burning *state, const history *history, float pickup_a);

/* These two leave the baseline's six channels to the caller. `voltage` is the phase's. */
void hifloc_burning_remember(const burning *state, phasor voltage, hifloc_memory *memory);
void hifloc_burning_restore(burning *state, int phase, const hifloc_memory *memory);

#endif
