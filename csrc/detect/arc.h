/* The arc element of one phase. It is idle, picked up or in alarm. */
#ifndef HIFLOC_ARC_H
#define HIFLOC_ARC_H

#include "detect/integrator.h"

typedef enum { IDLE, PICKED_UP, IN_ALARM } arc_state;

typedef struct {
    arc_state state;
    integrator integrators[HIFLOC_LOOKS];
    int level;      /* that picked up */
    double since_s; /* what came earlier is no part of its looks */
    /* From the pickup on. */
    burning burning;
    hifloc_incident incident;
    bool hides_fundamental, is_unfollowed, has_load_stepped;
    float guess_a;
    double out_s, hold_s, cleared_s;
} arc_element;

/* Whether it takes a look at this level now. Call it once for each new entry of the level. */
bool hifloc_arc_wants_look(arc_element *arc, int level);
/* Takes in the classifier's probabilities of a look, or NULL if the look found no change. */
void hifloc_arc_integrate(arc_element *arc, int level, const look *look, const float *trained);
/* The highest of its integrators. */
float hifloc_arc_log_odds(const arc_element *arc);

/* Returns whether it has just picked up. `look` is then the look that saw most of the fault. */
bool hifloc_arc_pick_up(arc_element *arc, const history *history, int phase, float pickup_a,
                        look *look);
/* Each admitted cycle, unless it is idle. */
void hifloc_arc_follow(arc_element *arc, const history *history, float pickup_a);

typedef enum { STAYS, ALARMS, CLEARS } arc_move;
/* Runs its timers, and makes the move that is due. */
arc_move hifloc_arc_move(arc_element *arc, const hifloc_settings *settings, double time_s);
void hifloc_arc_end(arc_element *arc, double time_s);

/* A phase has one incident at a time, so the earth-fault element's alarms use these timers too. */
void hifloc_arc_alarm(arc_element *arc, const hifloc_settings *settings, double time_s);
void hifloc_arc_note_cycle(arc_element *arc, bool is_burning, double period_s, double end_s);

#endif
