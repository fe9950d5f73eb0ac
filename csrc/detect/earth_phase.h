/* Which phase an earth fault is on. */
#ifndef HIFLOC_EARTH_PHASE_H
#define HIFLOC_EARTH_PHASE_H

#include "detect/residual.h"

/* Sums over a fault's cycles. All zeros is the state before the first. */
typedef struct {
    phasor pull_v; /* against the neutral as it grows, before a coil has turned it */
    float last_neutral_v;
    float others_pulsed[3]; /* squares of the pulses between the other two phases */
    /* Of the cycles in which it is on this feeder. */
    float cycles;
    phasor excess_a;
    float others_moved[3]; /* squares of `between_others_a` */
    phasor own_moved_a[3]; /* each phase's current, less the mean of the other two */
} phase_finder;

/* Each cycle from the start. `excess_a` is 0 unless the fault is on this feeder in it. */
void hifloc_phase_follow(phase_finder *finder, const residual_meter *meter, phasor excess_a);
/* Each cycle that has a strike's pulse, on whichever feeder. */
void hifloc_phase_note_pulse(phase_finder *finder, const hifloc_cycle *cycle);

typedef struct {
    int phase;
    bool is_sure;    /* the current is one that a fault on that phase would draw */
    float current_a; /* the fault's own if the phase currents show it, or else the excess */
} faulted_phase;

faulted_phase hifloc_phase_found(const phase_finder *finder, const residual_meter *meter,
                                 hifloc_earthing earthing, bool has_baseline);

#endif
