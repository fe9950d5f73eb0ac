/* The residual current and the neutral's voltage, each cycle, as changes from a baseline. */
#ifndef HIFLOC_RESIDUAL_H
#define HIFLOC_RESIDUAL_H

#include "detect/tuning.h"
#include "dsp/sequences.h"
#include "hifloc_relay.h"

/* One cycle's fundamentals, a mean of them, or the change between two. */
typedef struct {
    phasor volts[3], amperes[3];
    /* The neutral's rate of change, over the line's angular frequency. Capacitance to earth draws a
     * current in proportion to it, even while the neutral jumps or rings. */
    phasor slope_v;
} reading;

typedef struct {
    reading baseline;
    reading now, change; /* of the newest cycle */
    reading mean_change; /* over just enough cycles to show the pickup through the noise */
    phasor units[3];     /* each phase's healthy voltage, of size 1 */
    float level_v, load_a;
    float cycles, noise_cycles; /* that the baseline, and the noise, were learnt from */
    float averaged_cycles;
    bool is_disowned; /* the baseline has no residuals, so the whole load's mismatch is in them */
    /* Mean squares, while no fault is followed. The first two are of one cycle's noise. */
    float current_noise, neutral_noise, usual_harmonics, usual_unbalance;
    reading earlier[2]; /* the two cycles before the newest */
} residual_meter;

/* A network that is set as having four wires may really have any earthing. */
static inline bool may_have_coil(hifloc_earthing earthing)
{
    return earthing == HIFLOC_RESONANT || earthing == HIFLOC_MULTI_GROUNDED;
}

static inline phasor neutral_v(const reading *of)
{
    return zero_sequence(of->volts);
}

static inline phasor residual_a(const reading *of)
{
    return 3 * zero_sequence(of->amperes);
}

/* The difference between the other two phases' currents. A fault on this one does not move it. */
static inline phasor between_others_a(const reading *of, int phase)
{
    return of->amperes[(phase + 1) % 3] - of->amperes[(phase + 2) % 3];
}

/* Secondary values say nothing of amperes, so the defaults are then scaled by the load. */
static inline float per_ampere(const residual_meter *meter)
{
    const bool is_primary = meter->level_v > LEAST_PRIMARY_V;
    return is_primary ? ROOT_2
                      : at_least(SECONDARY_PICKUP_SHARE * meter->load_a / DEFAULT_PICKUP_A, 1e-6f);
}

/* Of one order: the residual current, and the neutral's slope. */
phasor hifloc_residual_at(const hifloc_cycle *cycle, int order);
phasor hifloc_slope_at(const hifloc_cycle *cycle, int order);

/* Returns false, and takes nothing in, if the supply is disturbed between its phases. */
bool hifloc_meter_read(residual_meter *meter, const hifloc_cycle *cycle, float pickup_a);
/* Takes the newest cycle into the baseline and the noise. */
void hifloc_meter_learn(residual_meter *meter, const hifloc_cycle *cycle);
/* Makes the present state the baseline. */
void hifloc_meter_adopt(residual_meter *meter);
/* Takes the residuals out of the baseline, since no healthy feeder has ones so large. */
void hifloc_meter_disown(residual_meter *meter);

/* Whether the neutral has moved by this share of the voltage, and the phases with it. */
bool hifloc_meter_is_displaced(const residual_meter *meter, float least_pu);
/* The part of a change's residual current that this feeder's own capacitance and leakage, up to
 * `most_a` for a whole displacement, cannot draw. */
phasor hifloc_meter_excess_a(const residual_meter *meter, const reading *change, float most_a);
/* The sigma of the residual current in `mean_change`. */
float hifloc_meter_noise_a(const residual_meter *meter);
/* What unlike current transformers could make of the load's move in `mean_change`. The feeder's
 * own capacitance may leave `unbalance_a` in the baseline. */
float hifloc_meter_mismatch_a(const residual_meter *meter, float unbalance_a);
/* How far all three phases have just stepped alike. */
float hifloc_meter_balanced_step_a(const residual_meter *meter);

#endif
