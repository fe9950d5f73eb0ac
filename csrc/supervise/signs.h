/* The signs of each kind of problem in one cycle. */
#ifndef HIFLOC_SIGNS_H
#define HIFLOC_SIGNS_H

#include "dsp/fundamentals.h"
#include "supervise/health.h"

enum { VOLTAGES = 7 };      /* their bits */
#define LOST_VOLTAGE_PU 0.2 /* of the other phases, or of what is usual */

/* The channels of each kind of problem in one cycle, or 0. */
typedef unsigned hifloc_signs[HIFLOC_PROBLEM_KINDS];

/* signs.c. Notes what makes the cycle untrue, and returns whether anything does. */
bool hifloc_note_breakage(const hifloc_health *health, const hifloc_cycle *cycle,
                          const double levels[HIFLOC_CHANNELS], hifloc_signs signs);

/* wiring.c. The channels that look wrong, of a set that has all its voltages. */
unsigned hifloc_voltage_doubt(const float *set);
unsigned hifloc_current_doubt(const float *set);

#endif
