/* The detector as a relay's plugin: frames in, events out. The rules of hifloc.h hold here too.
 *
 * It does no input, output or inference. The host gives it memory, and runs the classifier:
 *
 *     while (count) {
 *         hifloc_relay_push(relay, frames, count, &taken);
 *         while (hifloc_relay_ask(relay, features))
 *             hifloc_relay_answer(relay, run_detector_onnx(features));
 *         while (hifloc_relay_poll(relay, &event))
 *             announce(&event);
 *         frames += 6 * taken, count -= taken;
 *     }
 *
 * Phases are 0, 1 and 2. Times count from the first frame. docs/detection.md tells how it decides.
 */
#ifndef HIFLOC_RELAY_H
#define HIFLOC_RELAY_H

#include <stdbool.h>

#include "hifloc_locate.h"

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
typedef struct hifloc_relay hifloc_relay;

/* RMS. Just over one household's largest load: a car charger of 7.2 kW on a phase of 2.4 kV. */
#define HIFLOC_DEFAULT_PICKUP_MA 3500
/* RMS, of the earth-fault element: a quarter of what 15 kilohm draws from a 20 kV network. */
#define HIFLOC_DEFAULT_EARTH_PICKUP_MA 200
#define HIFLOC_FEWEST_KEPT 40 /* cycles: a baseline, and the time to pick up */

/* On four wires the arc elements alarm, and on three the earth-fault element does. */
typedef enum {
    HIFLOC_MULTI_GROUNDED, /* four wires; each of the rest has three */
    HIFLOC_UNI_GROUNDED,
    HIFLOC_RESISTANCE,
    HIFLOC_ISOLATED,
    HIFLOC_RESONANT,
    HIFLOC_EARTHINGS
} hifloc_earthing;

typedef struct {
    double rate_hz;                   /* under HIFLOC_MIN_RATE_HZ, arcs are not looked for */
    double confirm_s, clear_s;        /* of burning before an alarm, and of none before it clears */
    double pickup_a;                  /* RMS; 0 for the default */
    double delays_s[HIFLOC_CHANNELS]; /* how late each channel shows the truth */
    size_t kept_cycles; /* for hifloc_relay_cycles; at least HIFLOC_FEWEST_KEPT. No event depends on
                           it */
    hifloc_earthing earthing;
    double earth_pickup_a; /* RMS; 0 for the default */
} hifloc_settings;

/* In bytes. The memory must be aligned as by malloc, and must not move afterwards. */
size_t hifloc_relay_size(const hifloc_settings *settings);
hifloc_status hifloc_relay_init(hifloc_relay *relay, size_t size, const hifloc_settings *settings);

/* Optional, before the first push: measures the line's period on the first 0.061 s of frames, so
 * that no cycle is spent on locking. Push those frames again afterwards. */
hifloc_status hifloc_relay_prime(hifloc_relay *relay, const float *frames, size_t count);
/* Optional: each channel's converter step, steps[6], if interpolation has hidden it. */
void hifloc_relay_set_resolutions(hifloc_relay *relay, const float *steps);
/* Optional: the RMS of the feeder's largest load on one phase. 0 if it is not known. */
void hifloc_relay_set_largest_load(hifloc_relay *relay, float rms_a);

/* Takes frames[count][6] until they run out (HIFLOC_OK), or until a question or an event is
 * waiting (HIFLOC_WAKE). The events do not depend on how the frames are cut up. To use a measured
 * residual, add to each of its three phases a third of what their sum lacks of it. */
hifloc_status hifloc_relay_push(hifloc_relay *relay, const float *frames, size_t count,
                                size_t *consumed);
/* `count` frames were lost. */
void hifloc_relay_skip(hifloc_relay *relay, uint64_t count);
/* The input has ended: gives events for whatever was still being followed. */
void hifloc_relay_finish(hifloc_relay *relay);

/* ---- The classifier ---- */

#define HIFLOC_FEATURES 190
#define HIFLOC_LOOKS 9 /* on each phase: over eight spans of time, and one with no baseline */

typedef enum {
    HIFLOC_STEADY_ARC,  /* it has a dead band, and repeats */
    HIFLOC_ERRATIC_ARC, /* it has a dead band, and no two half cycles are alike */
    HIFLOC_SMOOTH_ARC,  /* erratic, with no dead band */
    HIFLOC_GROUND_ARC,  /* nearly a sine wave, which builds up and falters */
    /* Each of those four again, with a step of load that hides its fundamental. */
    HIFLOC_WITH_LOAD_STEP,
    HIFLOC_LOAD = 8,
    HIFLOC_RECTIFIER,
    HIFLOC_DIMMER,
    HIFLOC_MISWIRED_ARC, /* it is upside down, or lines up with another phase's voltage */
    HIFLOC_CLASSES
} hifloc_class;

/* If a question is waiting, fills features[HIFLOC_FEATURES]. */
bool hifloc_relay_ask(const hifloc_relay *relay, float *features);
/* scores[HIFLOC_CLASSES] are the logs of their probabilities, less any constant. */
void hifloc_relay_answer(hifloc_relay *relay, const float *scores);

/* ---- Events ---- */

typedef enum {
    HIFLOC_ALARM,
    HIFLOC_UPDATE, /* there is more to locate the fault by */
    HIFLOC_CLEAR,
    HIFLOC_OPEN_CONDUCTOR,
    HIFLOC_DISTURBANCE,
    HIFLOC_EARTH_FAULT,     /* one that does not alarm */
    HIFLOC_UNEXPLAINED_ARC, /* on this phase's current, if it were reversed or another phase's */
    HIFLOC_TOO_SHORT,       /* this phase drew more before there was a baseline */
    HIFLOC_JUMP,            /* the waveform jumped in time */
    HIFLOC_PROBLEM_RAISED,
    HIFLOC_PROBLEM_CLEARED
} hifloc_event_kind;

typedef enum {
    HIFLOC_PROBLEM_NOT_FINITE,
    HIFLOC_PROBLEM_CLIPPING,
    HIFLOC_PROBLEM_STUCK,
    HIFLOC_PROBLEM_DEAD,
    HIFLOC_PROBLEM_VOLTAGE_LOST,
    HIFLOC_PROBLEM_UNLOCKED,
    /* The last three are doubts, under which arcs can be seen but should not be located. */
    HIFLOC_PROBLEM_WIRING, /* one channel is reversed, two are swapped, or three are askew */
    HIFLOC_PROBLEM_SLIPPING,
    HIFLOC_PROBLEM_SAMPLE_RATE,
    HIFLOC_PROBLEM_KINDS
} hifloc_problem_kind;

typedef struct {
    hifloc_event_kind kind;
    double time_s;
    int phase;
    int voltage_phase; /* that an unexplained arc lines up with */
    struct {
        hifloc_problem_kind kind;
        unsigned channels, last_channels; /* one bit each: all that it is on, and when last seen */
        bool had_no_voltage, is_blinding;
        double frequency_hz;
    } problem;
} hifloc_event;

/* The oldest event not yet taken. The readers below describe it until the next push. */
bool hifloc_relay_poll(hifloc_relay *relay, hifloc_event *event);

typedef struct {
    uint32_t number;
    double onset_s, last_burning_s, burning_s;
    hifloc_class kind; /* one of the first four */
    float log_odds, scatter_a;
    bool has_lost_load; /* with it or just before, as a broken conductor does */
    bool has_baseline;  /* otherwise it burned at start-up */
    bool is_shared;     /* another phase began to arc with it */
    /* If it is the earth-fault element's, the five before this say nothing. */
    bool is_earth_fault;
    uint32_t strikes;
} hifloc_incident;

/* A fault as the locator needs it. */
typedef struct {
    hifloc_mean healthy, faulted;
    double healthy_start_s, healthy_end_s;
    float current_a[HIFLOC_MODE_ORDERS][2]; /* the fault's own; angle 0 is its voltage's crest */
    float scatter[HIFLOC_CHANNELS][HIFLOC_SCATTER_ORDERS][2]; /* see edge/signal/observation.py */
    size_t windows;
    float step_a[3][2];
    int stage;
    float wander_a[HIFLOC_SCATTER_ORDERS], flicker_a[HIFLOC_SCATTER_ORDERS];
} hifloc_observation;

/* Of the phase's standing alarm, or else its last. */
void hifloc_relay_incident(const hifloc_relay *relay, int phase, hifloc_incident *incident);
void hifloc_relay_observe(const hifloc_relay *relay, int phase, hifloc_observation *observation);
/* Of an open conductor, which hifloc_relay_disturbance describes too. */
void hifloc_relay_observe_loss(const hifloc_relay *relay, hifloc_observation *observation);

typedef enum {
    HIFLOC_BY_NOTHING,
    HIFLOC_BY_SHORT_CIRCUIT,
    HIFLOC_BY_SUPPLY_LOSS,
    HIFLOC_BY_SAG,
    HIFLOC_BY_SWELL,
    HIFLOC_BY_ARC_LIKENESS,
    HIFLOC_BY_CURRENT,
    HIFLOC_BY_VOLTAGE
} hifloc_reason;

/* A short circuit's least distorted cycle, less its offset. */
typedef struct {
    uint32_t cycles; /* that it reached into */
    /* Fundamentals. The two sets have no angle in common. */
    float before[HIFLOC_CHANNELS][2], during[HIFLOC_CHANNELS][2];
    float distortion; /* of the currents, in their second and third harmonics */
    bool is_clipped;
} hifloc_short_circuit;

typedef struct {
    hifloc_reason reason; /* for which it stands out */
    hifloc_class likeliest;
    double onset_s;
    float stands_out_a;
    /* Each phase's change, at its fullest and at the end. Fundamentals are on their own voltages.
     */
    float fullest_a[3][HIFLOC_MODE_ORDERS][2], final_a[3][HIFLOC_MODE_ORDERS][2];
    float lowest_pu[3], highest_pu[3]; /* of the voltages before it */
    hifloc_short_circuit short_circuit;
} hifloc_disturbance;

/* `kind` is HIFLOC_DISTURBANCE or HIFLOC_OPEN_CONDUCTOR. */
void hifloc_relay_disturbance(const hifloc_relay *relay, hifloc_event_kind kind,
                              hifloc_disturbance *disturbance);

typedef enum { HIFLOC_UNKNOWN, HIFLOC_FORWARD, HIFLOC_REVERSE } hifloc_direction;

typedef struct {
    double onset_s;
    int phase;                  /* -1 if the signals do not tell */
    hifloc_direction direction; /* forward is on this feeder */
    uint32_t strikes;
    float residual_a;            /* RMS: the largest change of the fundamental */
    float neutral_pu, lowest_pu; /* the neutral at its highest, and any phase at its lowest */
} hifloc_earth_fault;

/* Of the last HIFLOC_EARTH_FAULT. */
void hifloc_relay_earth_fault(const hifloc_relay *relay, hifloc_earth_fault *fault);

/* ---- Between events ---- */

typedef struct {
    uint64_t cycles;     /* so far */
    double frequency_hz; /* 0 until it is known */
    float pickup_a;      /* RMS */
    bool can_see;        /* an arc that began now would be noticed */
    bool may_alarm_soon; /* frames should be pushed as they come */
    bool has_alarm;
} hifloc_state;

void hifloc_relay_state(const hifloc_relay *relay, hifloc_state *state);
/* Cycle k is at [k % kept_cycles], until it is overwritten. */
const hifloc_cycle *hifloc_relay_cycles(const hifloc_relay *relay);

/* ---- Alarms that outlast the host's process ---- */

typedef struct {
    float baseline[HIFLOC_CHANNELS][HIFLOC_MODE_ORDERS][2];
    float current_a[HIFLOC_MODE_ORDERS][2]; /* the fault's; angle 0 is its voltage's crest */
    float weights[HIFLOC_MODE_ORDERS];      /* of the other two phases in that current */
    float
        least_step_a; /* of its harmonics between cycles, while it burns; 0 unless it is erratic */
    bool has_baseline, is_earth_fault;
    float neutral_v; /* by which an earth fault had moved it; 0 if that did not show */
    float noise_a;   /* of the residual current before it */
} hifloc_memory;

void hifloc_relay_remember(const hifloc_relay *relay, int phase, hifloc_memory *memory);
/* Makes an earlier run's alarm stand. With no `memory` it stands until it is reset. Returns false,
 * and does nothing, if the phase has an alarm already. */
bool hifloc_relay_restore(hifloc_relay *relay, int phase, const hifloc_incident *incident,
                          const hifloc_memory *memory);
/* On a person's word, clears each alarm that is seen neither to burn nor to have ended. `can_see`
 * is false if the host knows that the frames are not to be trusted. */
void hifloc_relay_reset(hifloc_relay *relay, bool can_see);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
