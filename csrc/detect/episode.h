/* A change that is no alarm, from the first cycle that moves until the feeder is steady again. */
#ifndef HIFLOC_EPISODE_H
#define HIFLOC_EPISODE_H

#include "detect/admission.h"
#include "detect/look.h"

typedef struct {
    bool is_open, is_told;
    bool is_short_circuit, has_lost_supply;
    bool holds_alarm, holds_near_miss;
    bool holds_earth_fault; /* which has events of its own */
    entry before;
    hifloc_disturbance summary;
    int peak_phase, quiet_cycles;
    float final_pu;                 /* the largest lasting move of a voltage */
    float votes[3][HIFLOC_CLASSES]; /* sums of the classifier's probabilities, on each phase */
} episode;

/* Opens one if the cycle has moved by enough to stand out in the end. */
void hifloc_episode_watch(episode *episode, const history *history, const admission *admission,
                          const hifloc_cycle *cycle);
/* Returns whether the feeder has settled. */
bool hifloc_episode_follow(episode *episode, const admission *admission, const hifloc_cycle *cycle);
/* Of a broken cycle: whether the voltages and the currents have gone together. */
bool hifloc_episode_shows_supply_loss(const episode *episode, const hifloc_cycle *cycle);
/* Whether it is a short circuit, an earth fault or the supply's doing, in which loads mimic arcs.
 */
bool hifloc_episode_is_upset(const episode *episode);
/* Completes its summary. Returns whether it is worth an event, and has had none. */
bool hifloc_episode_stands_out(episode *episode, float pickup_a);
/* Fills an event, if the change would be an arc had its current come in on another channel. */
bool hifloc_episode_is_miswired(const episode *episode, hifloc_event *event);

#endif
