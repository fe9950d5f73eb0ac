/* Symmetrical components of three fundamentals; not for callers. */
#ifndef HIFLOC_SEQUENCES_H
#define HIFLOC_SEQUENCES_H

#include <stdbool.h>

#include "dsp/fundamentals.h"

/* A displaced neutral leaves the voltages between phases as they were. A blown fuse, a reversed
 * channel and a sag each give as much negative sequence as zero sequence, and an earth fault on an
 * effectively earthed network gives at least this share of it. */
#define NEUTRAL_LEAK (1 / 3.0f)

/* A sound supply's three voltages, of size 1, as the stream aligns them. */
static inline void unit_voltages(const hifloc_cycle *cycle, phasor units[3])
{
    units[0] = 1;
    units[1] = -0.5f + (cycle->flags & HIFLOC_ROTATION_ACB ? 0.8660254f : -0.8660254f) * I;
    units[2] = conjf(units[1]);
}

static inline phasor zero_sequence(const phasor three[3])
{
    return (three[0] + three[1] + three[2]) / 3;
}

static inline phasor positive_sequence(const phasor three[3], const phasor units[3])
{
    return (three[0] + three[1] * units[2] + three[2] * units[1]) / 3;
}

static inline phasor negative_sequence(const phasor three[3], const phasor units[3])
{
    return (three[0] + three[1] * units[1] + three[2] * units[2]) / 3;
}

/* Whether three voltages, or their changes, show a neutral that has moved by over `least_v`. Up to
 * `leak` of that may show between the phases. */
static inline bool is_displacement(const phasor volts[3], const phasor units[3], float least_v,
                                   float leak)
{
    const float neutral = power(zero_sequence(volts));
    return neutral > least_v * least_v &&
           leak * leak * neutral > power(negative_sequence(volts, units));
}

/* The same of voltages as they stand. A reversed or late channel leaves their sizes alike. */
static inline bool stands_displaced(const phasor volts[3], const phasor units[3], float least_pu)
{
    const float level_v = magnitude(positive_sequence(volts, units));
    if (!is_displacement(volts, units, least_pu * level_v, NEUTRAL_LEAK))
        return false;
    float spread_v = 0;
    for (int k = 0; k < 3; k++)
        spread_v = at_least(magnitude(volts[k]) - magnitude(volts[(k + 1) % 3]), spread_v);
    return at_most(spread_v, level_v) > magnitude(zero_sequence(volts)) / 2;
}

#endif
