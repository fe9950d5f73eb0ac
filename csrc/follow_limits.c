/* The limits that both the kernel and the caller's judgements use. */
#include "follow_internal.h"

/* An arc's current is in phase with its voltage, or lags if it strikes late in the half cycle. */
const double HIFLOC_LAG_RAD[2] = {-0.8, 0.35};
/* Noise seldom moves harmonics 2 to 13 by so many sigmas from one cycle to the next. */
const double HIFLOC_NOISE_STEP = 9.5;
/* References that differ by less than this of the change are one state. */
const double HIFLOC_TWIN_SHARE = 0.1;
/* Below this a change is a load, until its harmonics change. */
const double HIFLOC_HOPELESS_LOG_ODDS = -4.0;
/* Resonance can bring the healthy phases' scatter near the faulted one's. */
const double HIFLOC_OVER_OTHERS = 1.25;
/* A smaller loss may be two households at once. */
const double HIFLOC_LOSS_OVER_PICKUP = 2.0;
/* Of the fundamental; relays restrain on the same sign. */
const double HIFLOC_INRUSH_SECOND = 0.25;
/* A motor draws a steady, heavy, lagging current until it nears its speed. */
const double HIFLOC_LOCKED_ROTOR_LAG_RAD[2] = {0.8, 1.4};
/* Just over one household's largest load: a car charger of 7.2 kW on a phase of 2.4 kV. */
const double HIFLOC_DEFAULT_PICKUP_A = 3.5;
/* A lower crest means secondary values, whose amperes say nothing. */
const double HIFLOC_LEAST_PRIMARY_V = 700.0;
/* Of the harmonics, or of the scatter, with which an arc alarmed. */
const double HIFLOC_STILL_THERE = 0.35;

bool hifloc_draws_power(double re_a, double im_a, double least_a)
{
    const double angle_rad = atan2(im_a, re_a);
    return hypot(re_a, im_a) >= least_a && HIFLOC_LAG_RAD[0] < angle_rad &&
           angle_rad < HIFLOC_LAG_RAD[1];
}
