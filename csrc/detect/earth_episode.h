/* What an earth fault has shown so far: its strikes, its side, and how long it has lasted. */
#ifndef HIFLOC_EARTH_EPISODE_H
#define HIFLOC_EARTH_EPISODE_H

#include "detect/earth_phase.h"
#include "detect/strikes.h"

/* From a start until the element is idle again. Times are 0 until they have come. */
typedef struct {
    double started_s, onset_s, last_active_s, active_s, last_pulse_s;
    /* Of its latest run of cycles on this feeder. */
    double first_forward_s, last_forward_s, forward_s;
    unsigned strikes, forward_strikes;
    /* Of the newest cycle. */
    bool is_forward;
    bool is_displaced; /* the neutral is, by enough to explain a sag or a swell */
    /* Of the whole. */
    bool has_charged;  /* this feeder has drawn a healthy one's charging current */
    bool has_baseline; /* the neutral was seen at rest before it */
    bool is_told;
    float highest_v, furthest_v; /* of the neutral: from earth, and from its baseline */
    float highest_a, lowest_pu;
    strike_counter counter;
    phase_finder finder;
} earth_episode;

/* Each cycle that the meter has read. A fault on this feeder counts from `least_a`. */
void hifloc_earth_episode_follow(earth_episode *episode, const residual_meter *meter,
                                 const hifloc_cycle *cycle, hifloc_earthing earthing,
                                 float least_a);
hifloc_direction hifloc_earth_direction(const earth_episode *episode, hifloc_earthing earthing);
/* Whether it has been on this feeder for long enough to alarm, or has struck often enough. */
bool hifloc_earth_has_lasted(const earth_episode *episode, const residual_meter *meter,
                             const hifloc_settings *settings, double time_s);
/* Whether it has gone, or has lasted so long that it is how the network now stands. */
bool hifloc_earth_is_over(const earth_episode *episode, const residual_meter *meter, double time_s);

#endif
