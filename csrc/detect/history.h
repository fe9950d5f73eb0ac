/* The feeder's last half minute, in levels. Each entry of level L is the mean of 2^L cycles, so the
 * same few entries show a step within cycles and a ramp over seconds. */
#ifndef HIFLOC_HISTORY_H
#define HIFLOC_HISTORY_H

#include "detect/tuning.h"
#include "dsp/fundamentals.h"
#include "hifloc_relay.h"

enum { LEVELS = HIFLOC_LOOKS - 1, ENTRIES = 16 };
enum { CURRENTS = 3, RESIDUAL = 6, ROWS = 7 }; /* of an entry: the channels, and ia + ib + ic */
enum { BANDS = 4 };                            /* orders 1, 3, 5 and 7 stand for the rest */

/* Mean squares of the change over NOISE_LAG_CYCLES: of one phase's current, and of the residual. */
typedef struct {
    float own[BANDS], residual[BANDS];
} site_noise;

typedef struct {
    phasor waves[ROWS][ORDERS];
    /* Mean squares of each current's step from the cycle before: its fundamental; its harmonics. */
    float rough[ROWS - CURRENTS][2];
    float steps[ORDERS]; /* the same at each order, summed over the phases */
    site_noise noise;    /* up to its end */
    double start_s, end_s;
    int64_t number; /* of its last cycle */
} entry;

typedef struct {
    entry entries[LEVELS][ENTRIES];
    uint64_t cycles;
    float first_scatter_a[3]; /* of each phase's harmonics, in the first cycles of all */
} history;

typedef struct {
    double start_s, end_s;
    int64_t number;
} cycle_times;

/* Adds a cycle's `set` [6][stride][2]. */
void hifloc_history_add(history *history, const float *set, size_t stride, cycle_times times,
                        float pickup_a);
void hifloc_entries_mean(const entry *const *entries, size_t count, entry *mean);
/* Whether the voltages moved further than this feeder's own currents could have moved them. Every
 * load then draws differently, so the one entry is no baseline for the other. */
bool hifloc_supply_has_moved(const entry *before, const entry *after);

static inline void fill_waves(entry *entry, const float *set, size_t stride)
{
    for (size_t c = 0; c < HIFLOC_CHANNELS; c++)
        memcpy(entry->waves[c], set + 2 * stride * c, sizeof entry->waves[c]);
    for (int h = 0; h < ORDERS; h++)
        entry->waves[RESIDUAL][h] = entry->waves[3][h] + entry->waves[4][h] + entry->waves[5][h];
}

static inline size_t held(const history *history, int level)
{
    return history->cycles >> level < ENTRIES ? (size_t)(history->cycles >> level) : ENTRIES;
}

/* The newest has age 0. */
static inline const entry *aged(const history *history, int level, size_t age)
{
    return &history->entries[level][((history->cycles >> level) - 1 - age) % ENTRIES];
}

/* A phase's current is watched with the other two added in, weighted so as to cancel the site's own
 * variation. On three wires the weight is 1, which gives the residual current. On four it is 0
 * for the fundamental and -1/2 for harmonics: Clarke's alpha, which resonance disturbs least. */
static inline float weight_of(const site_noise *noise, int band)
{
    const float own = (band ? 1.0f : 2.0f) * noise->own[band], residual = noise->residual[band];
    const float weight = (own - residual) / (own + residual);
    return weight > THREE_WIRE_WEIGHT ? 1 : at_least(weight, band ? -0.5f : 0.0f);
}

/* The mean square change of that weighted current, if the site is alike on each phase. */
static inline float weighted_noise(const site_noise *noise, int band, float weight)
{
    const float own = noise->own[band], shared = (noise->residual[band] - 3 * own) / 6;
    return at_least(own * (1 + 2 * weight * weight) + shared * weight * (4 + 2 * weight), 0);
}

/* The row of `rough` that is nearest to the phase's weighted current. */
static inline int rough_row(int phase, float weight)
{
    return weight > MOSTLY_RESIDUAL_WEIGHT ? RESIDUAL - CURRENTS : phase;
}

static inline int band_of(int order)
{
    return order < 2 ? 0 : order == 3 ? 1 : order < 7 ? 2 : 3;
}

static inline phasor weighted(const entry *entry, int phase, int order, float weight)
{
    const phasor own = entry->waves[CURRENTS + phase][order];
    return own + weight * (entry->waves[RESIDUAL][order] - own);
}

static inline void weigh(const entry *entry, int phase, const float *weights, phasor *wave)
{
    for (int h = 0; h < ORDERS; h++)
        wave[h] = weighted(entry, phase, h, weights[h]);
}

/* turns[order] bring a voltage's crest to angle 0. */
static inline void turns_to_crest(phasor voltage, phasor *turns)
{
    turns[0] = 1;
    turns[1] = to_crest(voltage);
    for (int h = 2; h < ORDERS; h++)
        turns[h] = turns[h - 1] * turns[1];
}

#endif
