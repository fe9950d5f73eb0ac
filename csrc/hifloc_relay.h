/* hifloc as a relay's plugin: frames in, events out. docs/plugin.md is the guide,
 * example/main.c is a whole main loop, and docs/detection.md tells how it decides.
 *
 * The library does no input, output or inference. The host gives it memory, and runs the graphs
 * that `hifloc export` writes:
 *
 *     do {
 *         status = hifloc_relay_push(relay, frames, count, &taken);
 *         frames += HIFLOC_CHANNELS * taken, count -= taken;
 *         while (hifloc_relay_ask(relay, features)) {
 *             run_detector(features, scores);
 *             hifloc_relay_answer(relay, scores);
 *         }
 *         while (hifloc_relay_poll(relay, &event))
 *             announce(&event);
 *     } while (status == HIFLOC_WAKE);
 *
 * Units.     A frame is six floats, sampled together: va, vb, vc to earth in primary volts, and
 *            ia, ib, ic in primary amperes, positive into the feeder. A name ends in its unit.
 *            Phasors are (re, im) of peak values, unless they are called RMS. Times count from the
 *            first frame. A `phase` is 0, 1 or 2, for A, B or C.
 * Lifetimes. The host owns all memory. `relay` is what hifloc_relay_init set up. Any other pointer
 *            is used during the call alone. No pointer may be NULL, unless its comment says so.
 * Threads.   One relay watches one feeder, and is called by one thread at a time. Relays share
 *            nothing. No call blocks.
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

/* ---- Setting up ---- */

/* RMS. Just over one household's largest load: a car charger of 7.2 kW on a phase of 2.4 kV. */
#define HIFLOC_DEFAULT_PICKUP_MA 3500
/* RMS, of the earth-fault element: a quarter of what 15 kilohm draws from a 20 kV network. */
#define HIFLOC_DEFAULT_EARTH_PICKUP_MA 200
#define HIFLOC_DEFAULT_CONFIRM_MS 150
#define HIFLOC_DEFAULT_CLEAR_MS 1000
#define HIFLOC_FEWEST_KEPT 40     /* cycles: a baseline, and the time to pick up */
#define HIFLOC_RELAY_BYTES 256000 /* enough for a relay that keeps so many */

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
    /* Frames a second, from HIFLOC_SLOWEST_RATE_HZ to HIFLOC_MAX_RATE_HZ. Under HIFLOC_MIN_RATE_HZ
     * arcs are not looked for, only earth faults and short circuits. */
    double rate_hz;
    double confirm_s;                 /* a fault must burn so long, in all, to alarm; over 0 */
    double clear_s;                   /* and be out so long to clear; over 0 */
    double pickup_a;                  /* RMS: the least arc that alarms; 0 for the default */
    double delays_s[HIFLOC_CHANNELS]; /* how late each channel shows the truth; within 1 ms of 0 */
    /* For hifloc_relay_cycles; at least HIFLOC_FEWEST_KEPT. No event depends on it. */
    size_t kept_cycles;
    hifloc_earthing earthing;
    double earth_pickup_a; /* RMS: the least earth fault that alarms; 0 for the default */
} hifloc_settings;

/* The settings of `hifloc replay`, on four wires, for frames at `rate_hz`. */
hifloc_settings hifloc_relay_defaults(double rate_hz);
/* The bytes that a relay with these `settings` needs. */
size_t hifloc_relay_size(const hifloc_settings *settings);
/* Sets up `size` bytes at `relay`, and copies `settings`. The memory must be aligned as by malloc,
 * and must not move afterwards. To end a relay, just stop using it.
 * Returns HIFLOC_BAD_ARGUMENT if the memory is too small, or a setting is out of its range. */
hifloc_status hifloc_relay_init(hifloc_relay *relay, size_t size, const hifloc_settings *settings);

/* Between pushes, takes the times, the pickups and the earthing of `settings`, and keeps all that
 * it has learnt of the feeder. Returns HIFLOC_BAD_ARGUMENT, and changes nothing, if one is out of
 * its range or an alarm stands: a higher pickup could clear an alarm whose fault still burns. */
hifloc_status hifloc_relay_adjust(hifloc_relay *relay, const hifloc_settings *settings);

/* How many frames at `rate_hz` show the line's period: 0.061 s of them. */
size_t hifloc_relay_lead_in(double rate_hz);
/* Optional, before the first push: measures that period on the first frames[count][6], so that no
 * cycle is spent on locking. Push those frames afterwards too.
 * Returns HIFLOC_BAD_ARGUMENT if frames have already been pushed. */
hifloc_status hifloc_relay_prime(hifloc_relay *relay, const float *frames, size_t count);
/* Optional: steps[6] are one count of each channel's converter, in volts or amperes. They are
 * needed only if interpolation has hidden them. */
void hifloc_relay_set_resolutions(hifloc_relay *relay, const float *steps);
/* Optional: `rms_a` is the feeder's largest load on one phase, or 0 if that is not known. A larger
 * loss of load is an open conductor. A hifloc_locator has it. */
void hifloc_relay_set_largest_load(hifloc_relay *relay, float rms_a);

/* ---- Frames ---- */

/* Takes frames[count][6], oldest first, and sets `*consumed` to how many it took. Returns
 * HIFLOC_OK when they have run out, or HIFLOC_WAKE as soon as a question or an event is waiting. It
 * takes no more until each has been dealt with. The events do not depend on how frames are cut up.
 * To use a measured residual, add to each of its three phases a third of what their sum lacks. */
hifloc_status hifloc_relay_push(hifloc_relay *relay, const float *frames, size_t count,
                                size_t *consumed);
/* Tells that `count` frames were lost before the next push, so that times stay true. */
void hifloc_relay_skip(hifloc_relay *relay, uint64_t count);
/* Tells that the input has ended. Poll afterwards, for whatever was still being followed. */
void hifloc_relay_finish(hifloc_relay *relay);

/* ---- The classifier: detector.onnx ---- */

/* The classifier's weights fit only the features that they were trained on. This number rises
 * whenever those change, and an export states the one that it is for. */
#define HIFLOC_DETECTOR_REVISION 1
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

/* Returns whether a question is waiting, and if so fills features[HIFLOC_FEATURES] with the
 * graph's input. One cycle asks at most 3 * HIFLOC_LOOKS questions, and a quiet one asks none. */
bool hifloc_relay_ask(const hifloc_relay *relay, float *features);
/* Answers it with the graph's output, scores[HIFLOC_CLASSES]: the logs of the classes'
 * probabilities, less any constant. */
void hifloc_relay_answer(hifloc_relay *relay, const float *scores);

/* ---- Events ---- */

typedef enum {
    HIFLOC_ALARM,           /* a fault is confirmed: see hifloc_relay_alarm */
    HIFLOC_UPDATE,          /* there is more to locate it by, and the last one is the best */
    HIFLOC_CLEAR,           /* it has been out for `clear_s` */
    HIFLOC_OPEN_CONDUCTOR,  /* one phase lost load, with no arc: see hifloc_relay_disturbance */
    HIFLOC_DISTURBANCE,     /* any other change that stands out, such as a short circuit */
    HIFLOC_EARTH_FAULT,     /* one that does not alarm: see hifloc_relay_earth_fault */
    HIFLOC_UNEXPLAINED_ARC, /* on this phase's current, if it were reversed or another phase's */
    HIFLOC_TOO_SHORT,       /* this phase drew more before there was a baseline */
    HIFLOC_JUMP,            /* the waveform jumped in time, as when frames are lost */
    HIFLOC_PROBLEM_RAISED,  /* with the measurement */
    HIFLOC_PROBLEM_CLEARED,
    HIFLOC_NEAR_MISS /* an arc that does not alarm: see hifloc_relay_near_miss */
} hifloc_event_kind;

/* docs/events.md tells what each means, and whether arcs are seen meanwhile. */
typedef enum {
    HIFLOC_PROBLEM_NOT_FINITE,
    HIFLOC_PROBLEM_CLIPPING,
    HIFLOC_PROBLEM_STUCK,
    HIFLOC_PROBLEM_DEAD,
    HIFLOC_PROBLEM_VOLTAGE_LOST,
    HIFLOC_PROBLEM_UNLOCKED,
    /* The last three are doubts, under which arcs can be seen but are not located. */
    HIFLOC_PROBLEM_WIRING, /* one channel is reversed, two are swapped, or three are askew */
    HIFLOC_PROBLEM_SLIPPING,
    HIFLOC_PROBLEM_SAMPLE_RATE,
    HIFLOC_PROBLEM_KINDS
} hifloc_problem_kind;

typedef struct {
    hifloc_event_kind kind;
    double time_s;     /* when it was decided: the end of a cycle */
    int phase;         /* 0 for an earth fault that does not alarm, a jump, or a problem */
    int voltage_phase; /* that an unexplained arc lines up with */
    struct {
        hifloc_problem_kind kind;
        /* Bit 0 is va. All the channels that it has been on, and those where it was last seen. */
        unsigned channels, last_channels;
        bool had_no_voltage; /* on any phase */
        bool is_blinding;    /* no arc can be seen meanwhile */
        double frequency_hz; /* that the supply seems to have, for HIFLOC_PROBLEM_SAMPLE_RATE */
    } problem;               /* only of a problem that is raised or cleared */
} hifloc_event;

/* Returns whether an event is waiting, and if so moves the oldest to `*event`. The readers below
 * describe it until the next push. */
bool hifloc_relay_poll(hifloc_relay *relay, hifloc_event *event);

/* ---- Alarms ---- */

/* What an alarm rests on. These are bits. */
typedef enum {
    HIFLOC_EVIDENCE_SHAPE = 1,            /* the current has an arc's dead band */
    HIFLOC_EVIDENCE_ERRATIC = 2,          /* no two of its half cycles are alike */
    HIFLOC_EVIDENCE_BUILD_UP = 4,         /* it grows and falters, as on the ground */
    HIFLOC_EVIDENCE_BROKEN_CONDUCTOR = 8, /* load was lost with it */
    HIFLOC_EVIDENCE_EARTH_FAULT = 16      /* the earth-fault element alarmed */
} hifloc_evidence;

/* One fault, from its alarm to its clearing. */
typedef struct {
    uint32_t number;          /* from 1 */
    double onset_s;           /* when it began */
    double last_burning_s;    /* when it last drew current */
    double burning_s;         /* how long it has drawn current, in all */
    hifloc_class kind;        /* one of the first four */
    float log_odds;           /* of an arc, by the classifier; natural */
    float scatter_a;          /* of its harmonics, from cycle to cycle */
    bool has_lost_load;       /* with it or just before, as a broken conductor does */
    bool has_baseline;        /* otherwise it burned at start-up */
    bool is_earth_fault;      /* if so, the five before this say nothing */
    uint32_t strikes;         /* of an earth fault */
    unsigned evidence;        /* bits of hifloc_evidence */
    hifloc_obstacle obstacle; /* that the fault or the measurement puts in the way of locating */
} hifloc_incident;

/* Fills `*incident` for the standing alarm on `phase`, or else for its last one. */
void hifloc_relay_incident(const hifloc_relay *relay, int phase, hifloc_incident *incident);

/* A fault as the locator needs it. edge/signal/observation.py defines the arrays. */
typedef struct {
    hifloc_mean healthy, faulted;           /* the mean cycle before it, and during it */
    double healthy_start_s, healthy_end_s;  /* the span of the first */
    float current_a[HIFLOC_MODE_ORDERS][2]; /* the fault's own; angle 0 is its voltage's crest */
    float rms_a;                            /* of that current */
    float scatter[HIFLOC_CHANNELS][HIFLOC_SCATTER_ORDERS][2];
    size_t windows;     /* that the scatter is a mean of */
    float step_a[3][2]; /* of each phase's load, if it stepped before the fault */
    int stage;          /* HIFLOC_AFTER_ANY_STEP, HIFLOC_WITH_STEP or HIFLOC_NO_ARC */
    float wander_a[HIFLOC_SCATTER_ORDERS], flicker_a[HIFLOC_SCATTER_ORDERS]; /* the site's noise */
} hifloc_observation;

/* Fills `*observation` for the same alarm. hifloc_relay_alarm does this for the host. */
void hifloc_relay_observe(const hifloc_relay *relay, int phase, hifloc_observation *observation);
/* The same for the HIFLOC_OPEN_CONDUCTOR that was just polled. */
void hifloc_relay_observe_loss(const hifloc_relay *relay, hifloc_observation *observation);

/* One entry of a search list. Its names are the locator's own, and last as long as that does. */
typedef struct {
    const char *const *buses; /* in UTF-8, up to a NULL: those that cannot be told apart */
    float probability;        /* that the fault is at one of them; under 1 */
} hifloc_candidate;

/* About 16 kB, so keep it off the stack. One can serve every feeder in turn. */
typedef struct {
    int phase;
    float current_a; /* RMS, as the head sees it */
    hifloc_incident incident;

    /* One measuring point cannot tell neighbouring buses apart. `bus` is only the best guess; the
     * list is meant to hold the fault nine times in ten. */
    const char *bus;          /* the first candidate's first bus; NULL if it is not located */
    hifloc_obstacle obstacle; /* why not */
    size_t candidate_count;   /* 0 if it is not located */
    hifloc_candidate candidates[HIFLOC_MOST_CLASSES]; /* likeliest first */
    bool feeder_differs; /* the signals suggest that it is not switched or fitted out as modelled */

    /* The locator's question: the host runs graph number `part` on `features`, and puts its outputs
     * in `scores` and `novelty`. */
    size_t part;
    float features[HIFLOC_MOST_COLUMNS], scores[2 * HIFLOC_MOST_CLASSES], novelty;
    hifloc_observation observation;
} hifloc_alarm;

/* After HIFLOC_ALARM or HIFLOC_UPDATE on `phase`, fills `*alarm`, as yet with no bus. `locator` is
 * an export's, or NULL to detect only. Returns true if it has put the locator's question there. */
bool hifloc_relay_alarm(const hifloc_relay *relay, int phase, const hifloc_locator *locator,
                        hifloc_alarm *alarm);
/* Once that question is answered, fills in the bus and the candidates of `*alarm`, or the obstacle.
 * `locator` is the same one. This needs no relay, so the graph and it may run in a slower task. */
void hifloc_alarm_locate(hifloc_alarm *alarm, const hifloc_locator *locator);

/* ---- Disturbances ---- */

typedef enum {
    HIFLOC_BY_NOTHING,
    HIFLOC_BY_SHORT_CIRCUIT,
    HIFLOC_BY_SUPPLY_LOSS,
    HIFLOC_BY_SAG,
    HIFLOC_BY_SWELL,
    HIFLOC_BY_CURRENT,
    HIFLOC_BY_VOLTAGE
} hifloc_reason;

/* A short circuit's least distorted cycle, less its offset. */
typedef struct {
    uint32_t cycles; /* that it reached into */
    /* Fundamentals, in volts and amperes. The two sets have no angle in common. */
    float before[HIFLOC_CHANNELS][2], during[HIFLOC_CHANNELS][2];
    float distortion; /* of the currents: their second and third harmonics, as a share */
    bool is_clipped;  /* a channel was at its converter's limit */
} hifloc_short_circuit;

typedef struct {
    hifloc_reason reason;   /* for which it stands out */
    hifloc_class likeliest; /* by the classifier */
    double onset_s;
    float stands_out_a; /* the size of the change */
    /* Each phase's change by order, at its fullest and at the end. Fundamentals are on their own
     * voltages. */
    float fullest_a[3][HIFLOC_MODE_ORDERS][2], final_a[3][HIFLOC_MODE_ORDERS][2];
    float lowest_pu[3], highest_pu[3];  /* each voltage, over what it was before */
    hifloc_short_circuit short_circuit; /* only with HIFLOC_BY_SHORT_CIRCUIT */
} hifloc_disturbance;

/* Fills `*disturbance` for the last event of `kind`: HIFLOC_DISTURBANCE or HIFLOC_OPEN_CONDUCTOR.
 */
void hifloc_relay_disturbance(const hifloc_relay *relay, hifloc_event_kind kind,
                              hifloc_disturbance *disturbance);

typedef enum { HIFLOC_UNKNOWN, HIFLOC_FORWARD, HIFLOC_REVERSE } hifloc_direction;

typedef struct {
    double onset_s;
    int phase;                   /* -1 if the signals do not tell */
    hifloc_direction direction;  /* forward is on this feeder */
    uint32_t strikes;            /* how often it struck */
    float residual_a;            /* RMS: the largest change of the fundamental */
    float neutral_pu, lowest_pu; /* the neutral at its highest, and any phase at its lowest */
} hifloc_earth_fault;

/* Fills `*fault` for the last HIFLOC_EARTH_FAULT. */
void hifloc_relay_earth_fault(const hifloc_relay *relay, hifloc_earth_fault *fault);

/* Why a near miss did not alarm. It is unclear only if it was neither too brief nor too small. */
typedef enum { HIFLOC_UNCLEAR, HIFLOC_TOO_BRIEF, HIFLOC_UNDER_PICKUP } hifloc_shortfall;

typedef struct {
    int phase;
    double onset_s, burning_s;
    bool is_burning;          /* still, when it is told */
    float current_a;          /* RMS */
    float log_odds;           /* of an arc of any size, at their highest */
    float lowest_pu;          /* of the voltages, over what they were before */
    hifloc_shortfall reason;  /* its odds, its time or its current */
    float share_of_threshold; /* which that one reached; under 1 */
} hifloc_near_miss;

/* Fills `*miss` for the HIFLOC_NEAR_MISS that was just polled. */
void hifloc_relay_near_miss(const hifloc_relay *relay, hifloc_near_miss *miss);

/* ---- Between events ---- */

typedef struct {
    uint64_t cycles;     /* so far */
    double watched_s;    /* so far: the time for which `can_see` has held */
    double frequency_hz; /* 0 until it is known */
    float pickup_a;      /* RMS, as it is in force */
    /* A fault that began now would be noticed, as of the last cycle. The host must itself see to it
     * that frames keep coming. */
    bool can_see;
    bool may_alarm_soon; /* frames should be pushed as they come, and not saved up */
    bool has_alarm;      /* on any phase */
    bool is_plain[3];    /* by phase: its alarm's fault is plainly there, in the last cycle */
    uint32_t incidents;  /* the highest number that one has had */
} hifloc_state;

/* Fills `*state`, at any time. */
void hifloc_relay_state(const hifloc_relay *relay, hifloc_state *state);

/* Currents are RMS, and 0 until they are known. */
typedef struct {
    float noise_a;            /* how far the watched current moves by itself */
    float least_fault_a;      /* no smaller fault can alarm now: the pickup, or what noise allows */
    float clear_of_noise_a;   /* a smaller fault needs stronger evidence than usual */
    float share_of_threshold; /* the highest in the last minute; from 1 on, an element picks up */
} hifloc_meters;

/* Fills `*meters`, at any time. */
void hifloc_relay_meters(const hifloc_relay *relay, hifloc_meters *meters);

/* The detector averages cycles in blocks, so a replay sees what it saw only if the replay's blocks
 * are the same. Fills starts_s[HIFLOC_REPLAY_STARTS] with times from which they are, newest first.
 * Returns how many there are. The oldest is as far back as the detector looks. */
#define HIFLOC_REPLAY_STARTS 16
size_t hifloc_relay_replay_starts(const hifloc_relay *relay, double *starts_s);

/* The ring of the newest cycles, inside the relay's memory. Cycle k is at [k % kept_cycles], until
 * a push overwrites it. */
const hifloc_cycle *hifloc_relay_cycles(const hifloc_relay *relay);

/* ---- Alarms that outlast a restart of the host ---- */

/* What it takes to tell whether a fault still burns. It holds no pointer, so it can be stored. */
typedef struct {
    float baseline[HIFLOC_CHANNELS][HIFLOC_MODE_ORDERS][2]; /* in volts and amperes */
    float current_a[HIFLOC_MODE_ORDERS][2]; /* the fault's; angle 0 is its voltage's crest */
    float weights[HIFLOC_MODE_ORDERS];      /* of the other two phases in that current */
    /* Of its harmonics between cycles, while it burns; 0 unless it is erratic. */
    float least_step_a;
    bool has_baseline, is_earth_fault;
    float neutral_v; /* by which an earth fault had moved it; 0 if that did not show */
    float noise_a;   /* of the residual current before it */
} hifloc_memory;

/* After HIFLOC_ALARM on `phase`, fills `*memory`. */
void hifloc_relay_remember(const hifloc_relay *relay, int phase, hifloc_memory *memory);
/* Makes an earlier run's `incident` stand on `phase`. With a `memory` it clears when it is seen to
 * end; with NULL it stands until it is reset. Returns false, and does nothing, if the phase has an
 * alarm already. */
bool hifloc_relay_restore(hifloc_relay *relay, int phase, const hifloc_incident *incident,
                          const hifloc_memory *memory);
/* On a person's word, clears each alarm that is seen neither to burn nor to have ended. Poll
 * afterwards. `can_see` is false if the host knows that the frames are not to be trusted. */
void hifloc_relay_reset(hifloc_relay *relay, bool can_see);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
