/* One look at one phase over one level of the history: where its current changed, and by what. */
#ifndef HIFLOC_LOOK_H
#define HIFLOC_LOOK_H

#include "detect/history.h"

enum { START_UP_LOOK = LEVELS }; /* after one look at each level, one that has no baseline */
enum { START_UP_LEVEL = 5 };     /* it is due with this level, and reaches as far back */
enum { NODES = 12 };             /* in a half cycle: about as many as its harmonics can fix */

typedef struct {
    int phase, level;
    float pickup_a, least_a;
    bool is_under_pickup; /* so that only a near miss can come of it */
    /* Oldest first. The baseline is from `first` up to `onset`, the entry in which it began. */
    const entry *window[ENTRIES];
    size_t count, first, onset, full_count;
    float shares[ENTRIES]; /* of the change, in each */
    entry before, after;   /* the means of the baseline, and of the full entries of the change */
    double onset_s;
    float weights[ORDERS], noise_a[BANDS];
    /* Of the weighted current. These are turned, so that its voltage's crest is at angle 0. */
    phasor turns[ORDERS], change[ORDERS];
    phasor cycles[ENTRIES][ORDERS]; /* the newest of the change, less their mean */
    size_t cycle_count;
    float scatter_a; /* the median step of their harmonics */
    float size_a;    /* of the whole change */
    float guess_a;   /* the fundamental of a usual arc with these harmonics and this scatter */
} look;

/* Whether this level has a new entry. */
static inline bool is_due(const history *history, int level)
{
    return history->cycles % (1u << (level == START_UP_LOOK ? START_UP_LEVEL : level)) == 0;
}

/* Returns false if nothing since `since_s` has changed enough to ask the classifier about.
 * `least_a` is the smallest fault that is wanted, and is no more than the pickup. */
bool hifloc_look(const history *history, int phase, int level, double since_s, float pickup_a,
                 float least_a, look *look);

/* The change has burned in the look's full entries, and in part of the one that it began in. */
static inline double burned_s(const look *look, double time_s)
{
    const double full_share = (double)look->full_count / (double)(look->count - look->onset - 1);
    return fmin(full_share, 1) * (time_s - look->onset_s);
}

/* From orders 1 to 13 to the node values of each half cycle's piecewise fit, both upright. */
typedef float half_cycle_fit[2 * NODES][2 * (ORDERS - 1)];
void hifloc_prepare_half_cycles(half_cycle_fit fit);

/* What the classifier is shown: features[HIFLOC_FEATURES]. */
void hifloc_describe(const history *history, const look *look, const float *fit, float *features);
/* Its parts. Each writes its columns, and returns where they end. */
float *hifloc_shape_columns(const look *look, const float *fit, float *out);
float *hifloc_envelope_columns(const look *look, float *out);
float *hifloc_scatter_columns(const history *history, const look *look, const float *fit,
                              float *out);

/* Of the change: a cleaner signal is trusted no more than this. */
#define FEATURE_FLOOR 1e-3f

static inline float *put_log(const look *look, float size_a, float beside_a, float *out)
{
    const float floor_a = FEATURE_FLOOR * look->size_a;
    *out = logf((size_a + floor_a) / (beside_a + floor_a));
    return out + 1;
}

#endif
