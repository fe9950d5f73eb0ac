/* Watches the measurement itself, so that a blind spot is never silent. Channels are given as one
 * bit each. */
#ifndef HIFLOC_HEALTH_H
#define HIFLOC_HEALTH_H

#include "hifloc_relay.h"

/* So many of the last cycles that slipped, or were of no use, are too many. */
#define HIFLOC_MOST_SLIPPED 6 /* one slip, and the lock's answer to it, upset up to four */
#define HIFLOC_MOST_UNUSABLE 8

typedef struct {
    uint64_t lasted;              /* cycles in a row, as far as the newest */
    int64_t raised_at, last_seen; /* cycles' numbers */
    unsigned raised;              /* all the channels that it has had, while it stands */
    /* As it was last seen. */
    unsigned channels;
    bool had_no_voltage;
    double frequency_hz;
    /* In this very cycle. */
    bool is_news;     /* it was raised, or has spread */
    unsigned cleared; /* what `raised` was */
} hifloc_problem;

/* All zeros is the state before the first cycle. */
typedef struct {
    /* Of the newest cycle. */
    bool is_broken;       /* it says nothing true about the feeder */
    bool is_usable;       /* it is fit to look for an arc in */
    bool may_have_parted; /* one current alone has gone, as when the first span breaks */
    bool has_true_residuals; /* the sums of its voltages and of its currents can be trusted */
    bool has_jumped;      /* the wave jumped in time, and nothing else changed */
    bool has_news;        /* a problem was raised, has spread or was cleared */
    int64_t number;
    hifloc_problem problems[HIFLOC_PROBLEM_KINDS];

    bool has_been_usable, wiring_was_right;
    double usual_levels[HIFLOC_CHANNELS]; /* these two are of the last usable cycle */
    float usual_v[3][2];
    float undoubted_a[3][2]; /* the last currents whose wiring was not in doubt */
    uint64_t slipped_count, unusable_count;
    int64_t slipped[HIFLOC_MOST_SLIPPED], unusable[HIFLOC_MOST_UNUSABLE]; /* rings of numbers */
} hifloc_health;

/* Each cycle once, in order. */
void hifloc_health_check(hifloc_health *health, const hifloc_cycle *cycle, bool has_earth_fault);
bool hifloc_health_can_see(const hifloc_health *health);

#endif
