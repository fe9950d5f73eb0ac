/* The earth-fault element of a three-wire network. It is idle, started or in alarm.
 *
 * No load is connected to earth there, so a healthy feeder's residual current is only what its own
 * capacitance draws as the neutral moves. Any excess over that flows into a fault on this feeder.
 */
#ifndef HIFLOC_EARTH_H
#define HIFLOC_EARTH_H

#include "detect/earth_episode.h"

typedef enum { EARTH_IDLE, EARTH_STARTED, EARTH_IN_ALARM } earth_state;

typedef struct {
    earth_state state;
    residual_meter meter;
    earth_episode episode;
    float balanced_step_a; /* that came with the start */
    int unread_cycles;
    /* From the alarm on. */
    bool is_burning; /* in the newest cycle */
    faulted_phase found;
    float alarm_neutral_v;
} earth_element;

typedef enum { EARTH_STAYS, EARTH_TELLS, EARTH_ALARMS, EARTH_IS_BLIND } earth_move;

/* Each cycle once. `is_true` is false if supervision doubts its residuals. */
earth_move hifloc_earth_follow(earth_element *earth, const hifloc_cycle *cycle, bool is_true,
                               const hifloc_settings *settings);
/* Whether it follows a fault, on whichever feeder. */
bool hifloc_earth_is_active(const earth_element *earth);
/* Whether it follows a fault that is worth a disturbance event, and has had none. */
bool hifloc_earth_is_untold(const earth_element *earth);
void hifloc_earth_tell(earth_element *earth, hifloc_earthing earthing, hifloc_earth_fault *told);
/* Whether the fault of its alarm is plainly there, so that a reset must not clear it. */
bool hifloc_earth_is_plain(const earth_element *earth);
void hifloc_earth_meters(const earth_element *earth, const hifloc_settings *settings,
                         hifloc_meters *meters);
/* Its alarm has cleared. */
void hifloc_earth_end(earth_element *earth);

void hifloc_earth_remember(const earth_element *earth, hifloc_memory *memory);
void hifloc_earth_restore(earth_element *earth, int phase, const hifloc_memory *memory);

#endif
