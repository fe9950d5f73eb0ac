/* What the detector does for every cycle: it keeps references, and follows each change from them.
 * Whatever takes a judgement is left to the caller. The rules of hifloc.h hold here too.
 *
 * A set of phasors is [6][32][2]. No pointer may be null unless that is said, a `phase` is 0, 1
 * or 2, and a `cycle` is the stream's newest. */
#ifndef HIFLOC_FOLLOW_H
#define HIFLOC_FOLLOW_H

#include "hifloc_arcs.h"
#include "hifloc_health.h"
#include "hifloc_locate.h"

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
#define HIFLOC_HISTORY_CYCLES 128 /* that the stream's ring must hold */
#define HIFLOC_REFERENCE_CYCLES 30
/* Of a change: enough to measure its scatter, and shorter than most bursts. */
#define HIFLOC_WINDOW_CYCLES 16
#define HIFLOC_RESTLESS_CYCLES 30 /* where only scatter is to be had, it takes twice as many */
#define HIFLOC_SETTLED_CYCLES 12  /* of quiet end an episode: a reclose or a bounce comes sooner */
#define HIFLOC_MOST_REFERENCES 32
#define HIFLOC_MOST_SUSPECTS 9 /* on each phase a load, an arc on top of it, and one building up */
#define HIFLOC_WALKS_KEPT 128  /* about a minute of a drifting feeder */
#define HIFLOC_STEPS_KEPT 32
/* By when a change that began in the first few has a suspect, or never will. */
#define HIFLOC_START_CYCLES 8
/* Of HIFLOC_MOST_CYCLES each: by then the healthy cycles' noise is all that is left. */
#define HIFLOC_LATER_BLOCKS 7
/* A step of load upsets two cycles, which a median of five passes over. */
#define HIFLOC_INCIDENT_STEPS 5

/* Limits that the caller's judgements share. follow_limits.c gives their reasons. */
extern const double HIFLOC_LAG_RAD[2], HIFLOC_NOISE_STEP, HIFLOC_TWIN_SHARE;
extern const double HIFLOC_HOPELESS_LOG_ODDS, HIFLOC_OVER_OTHERS, HIFLOC_LOSS_OVER_PICKUP;
extern const double HIFLOC_INRUSH_SECOND, HIFLOC_LOCKED_ROTOR_LAG_RAD[2];
extern const double HIFLOC_DEFAULT_PICKUP_A, HIFLOC_LEAST_PRIMARY_V, HIFLOC_STILL_THERE;

/* Whether a change's fundamental, on its own voltage, is one that an arc could draw. */
bool hifloc_draws_power(double re_a, double im_a, double least_a);

/* ---- Steady stretches, and how far a healthy feeder moves between them ---- */

typedef struct {
    float phasors[HIFLOC_SET_FLOATS];
    hifloc_spread spread;
    double start_s, end_s;
} hifloc_steady;

/* As its `steps_a`, for one phase less the mean of the other two. */
double hifloc_aerial_step_a(const hifloc_steady *steady, int phase);

/* The latest moves of one quantity on each phase, in amperes per root second. */
typedef struct {
    double paces[3]; /* their medians */
    double jump;     /* a rare, large move, on the middle one of the phases */
    uint64_t noted;
    double latest[3][HIFLOC_WALKS_KEPT], ranked[3][HIFLOC_WALKS_KEPT];
} hifloc_walks;

typedef struct {
    hifloc_walks alone, third, load;
} hifloc_wander;

/* What the load on any phases must move by to stand out. */
double hifloc_load_limit_a(const hifloc_wander *wander, double duration_s);

/* The newest few, and older ones ever further apart, for faults that build up slowly. */
typedef struct {
    size_t count;
    float noise_a;
    bool has_had_one, was_still;
    int64_t run_start;  /* the first cycle of the present steady stretch */
    int64_t referenced; /* the first cycle that no reference covers */
    hifloc_wander wander;
    hifloc_steady held[HIFLOC_MOST_REFERENCES]; /* newest first */
} hifloc_references;

void hifloc_forget_before(hifloc_references *references, double time_s);

/* When the change since `healthy` began. */
double hifloc_onset_s(const hifloc_stream *stream, const hifloc_steady *healthy, int phase);

/* ---- The cycles of one suspected or confirmed arc, through changes of load ---- */

typedef struct {
    int phase;
    bool is_stepped; /* it began with a step of load, so only its harmonics tell of it */
    bool has_alarmed, burning;
    double least_a, onset_s, burning_s, last_burning_s;
    uint64_t burning_cycles;
    hifloc_steady healthy;
    float load_moved_a[3][2];
    size_t run; /* of burning cycles */
    bool has_missed, is_newest_evidence;
    /* Burning cycles, as if the load had stayed as it was. */
    uint64_t recent_cycles;   /* that have gone into `recent`, a ring */
    size_t window_cycles;     /* the newest of those, to be judged */
    size_t held_cycles;       /* in `evidence`, to be located */
    uint64_t evidence_cycles; /* those, and all that came after it was full */
    size_t later_blocks;      /* in `later`: the means of cycles that came after */
    size_t block_cycles;      /* in the sum that is to be the next */
    uint64_t revision;        /* grows whenever any of these may have changed */
    hifloc_scatter_sums scatter;
    float recent[HIFLOC_RESTLESS_CYCLES][HIFLOC_SET_FLOATS];
    float evidence[HIFLOC_MOST_CYCLES][HIFLOC_SET_FLOATS];
    float later[HIFLOC_LATER_BLOCKS][HIFLOC_SET_FLOATS];
} hifloc_arc;

/* `window` is as for hifloc_scatter_begin. */
hifloc_status hifloc_arc_begin(hifloc_arc *arc, int phase, const hifloc_steady *healthy,
                               double onset_s, double least_a, const float *window);
/* Copies the newest `count` of `recent` to cycles[count], oldest first. */
hifloc_status hifloc_arc_recent(const hifloc_arc *arc, size_t count, float *cycles);

typedef struct {
    bool is_open;
    uint64_t looks, ready_looks, next_look; /* it is ready in those in which it would alarm */
    double log_odds, total_log_odds;        /* of an arc; the first is smoothed over its looks */
    double first_size_a, last_size_a;       /* RMS */
    bool is_arc_like;
    bool is_resting;                               /* it was found to be a load */
    float acquitted[2 * (HIFLOC_MODE_ORDERS - 2)]; /* with these harmonics, from the second */
    double confirm_s, rested_s;
    const hifloc_wander *wander;
    hifloc_arc arc;
} hifloc_suspect;

bool hifloc_is_plausible(const hifloc_suspect *suspect);
/* Whether it should be judged in this cycle. */
bool hifloc_is_due(const hifloc_suspect *suspect, const hifloc_cycle *cycle);
/* Whether it has cycles enough to be judged, and never was. */
bool hifloc_is_unjudged(const hifloc_suspect *suspect);
bool hifloc_has_run_out(const hifloc_suspect *suspect, const hifloc_cycle *cycle);
/* How much wander may have added to its RMS, and so lifted one household over the pickup. */
double hifloc_suspect_doubt_a(const hifloc_suspect *suspect);

typedef struct {
    double log_odds, scatter_a;
    bool is_erratic;
} hifloc_verdict;

/* Of one that is due, with the modes of each cycle of its window and the caller's verdict on them.
 * Returns whether it should alarm. */
bool hifloc_suspect_weigh(hifloc_suspect *suspect, const hifloc_modes *modes,
                          const hifloc_verdict *verdict, double least_log_odds, double pickup_a);
/* Of one that is unjudged, by this look alone. */
bool hifloc_looks_like_an_arc(const hifloc_suspect *suspect, const hifloc_modes *modes,
                              const hifloc_verdict *verdict);

/* ---- A confirmed arc, until it is seen to be out ---- */

/* With its arc's `healthy`, enough to follow it after a restart. */
typedef struct {
    float harmonics[2 * (HIFLOC_MODE_ORDERS - 2)]; /* aerial, from the second */
    double least_step_a;                           /* of those, while it scatters */
    bool is_erratic, has_reference;
} hifloc_memory;

typedef struct {
    /* The caller sets these two. It is woken when the arc has been out for so long, and when there
     * are so many cycles of evidence. */
    double hold_s;
    uint64_t update_at_cycles;

    hifloc_arc *arc;
    hifloc_memory memory;
    bool is_restored, is_remembered, is_seen_burning;
    double seen_out_s; /* time that could not be watched does not count */
    /* It has stopped scattering: either it has settled, or only the background has moved. */
    bool is_due, is_known;
    uint64_t unjudged_cycles, steps;
    float steps_a[HIFLOC_INCIDENT_STEPS], last[2 * HIFLOC_MODE_ORDERS];
    float background[2 * (HIFLOC_MODE_ORDERS - 2)], first_look[2 * (HIFLOC_MODE_ORDERS - 2)];
} hifloc_incident;

/* `arc` must have a recent cycle, and outlive it. */
hifloc_status hifloc_incident_begin(hifloc_incident *incident, hifloc_arc *arc,
                                    const hifloc_memory *memory, double scatter_a);
/* One that alarmed before a restart. If `memory` is null, it is never seen to burn or to end. */
void hifloc_incident_restore(hifloc_incident *incident, hifloc_arc *arc,
                             const hifloc_memory *memory);
/* The caller's verdict on one that is due, in the same cycle. */
void hifloc_incident_judged(hifloc_incident *incident, const hifloc_cycle *cycle, bool is_arc);

/* ---- Sudden steps of load ---- */

typedef struct {
    double onset_s;
    float current_a[3][2]; /* see hifloc_step_between */
    /* Clean, on one phase, and not the end of something that came on shortly before: a fault that
     * a fuse has cleared, or an arc that has gone out. */
    bool is_unexplained_loss;
    hifloc_steady before, after;
} hifloc_step;

typedef struct {
    bool is_pending;
    int64_t first; /* the cycle that the pending one began in */
    hifloc_steady before;
    uint64_t count; /* step k is at recent[k % HIFLOC_STEPS_KEPT] */
    hifloc_step recent[HIFLOC_STEPS_KEPT];
} hifloc_steps;

/* current_a[3][2]: each phase's fundamental, on its own voltage and as if that had held still. */
void hifloc_step_between(const float *before, const float *after, float *current_a);

/* ---- From the first cycle that moves to the time that the feeder is steady again ---- */

/* What the test for an arc has made of it. */
typedef enum { HIFLOC_NO_SHAPE, HIFLOC_ARC_LIKE, HIFLOC_RECTIFIER, HIFLOC_DIMMER } hifloc_shape;

typedef struct {
    /* The caller may set these five. */
    bool is_open, holds_arc, is_short_circuit, is_told;
    hifloc_shape shape;

    hifloc_steady before;
    double onset_s, least_a;
    int64_t followed; /* the first cycle that it has not seen */
    size_t quiet_cycles;
    bool is_over;
    double peak_a[2]; /* the largest change's fundamental, on its worst phase and its own voltage */
    double lowest_v[3], highest_v[3];                            /* per unit of before */
    float fullest[HIFLOC_SET_FLOATS], last[HIFLOC_SET_FLOATS]; /* that cycle, and the newest */
} hifloc_episode;

/* Returns whether it is over. A cycle counts once, however often it is given. */
bool hifloc_episode_follow(hifloc_episode *episode, const hifloc_cycle *cycle, bool is_quiet);
/* From two cycles alone, since one may clip the currents and take a voltage away. */
bool hifloc_is_short_circuit(const hifloc_steady *before, const hifloc_cycle *cycle,
                             double least_a);
/* The change of current that is worth an event, by this time. */
double hifloc_stands_out_a(const hifloc_episode *episode, const hifloc_wander *wander,
                           double time_s);

typedef enum {
    HIFLOC_BY_NOTHING,
    HIFLOC_BY_SHORT_CIRCUIT,
    HIFLOC_BY_SAG,
    HIFLOC_BY_SWELL,
    HIFLOC_BY_SHAPE,
    HIFLOC_BY_CURRENT,
    HIFLOC_BY_VOLTAGE
} hifloc_reason;

/* The gravest reason for which it is worth an event. */
hifloc_reason hifloc_stands_out(const hifloc_episode *episode, double stands_out_a);

/* ---- All of these, for one feeder ---- */

/* Of the harmonics of the last HIFLOC_RESTLESS_CYCLES. */
typedef struct {
    bool is_new;     /* it was measured in this very cycle */
    bool stands_out; /* on one phase, by enough for an arc */
    int phase;
    float scatters_a[3];
    double own_a; /* that phase's, beyond the quietest one's */
} hifloc_restless;

typedef struct {
    /* The caller sets these three. */
    double set_pickup_a;           /* RMS; or 0, for the default */
    hifloc_incident *incidents[3]; /* by phase, or null */
    bool is_watching_scatter;      /* it wants each measurement of that */

    hifloc_stream *stream;
    const float *window;
    double confirm_s;
    double pickup_a; /* RMS */
    double least_a;  /* the smallest fundamental, at its crest, that is followed */
    double period_s; /* of the last usable cycle, or 0 */
    hifloc_health health;
    bool is_calm; /* nothing is being followed */
    bool was_parted;
    int64_t changed, searched; /* the last cycles that were */
    int64_t looked;            /* the first cycle whose scatter has not been measured */
    uint64_t interrupted_cycles;
    hifloc_restless restless;
    hifloc_episode episode; /* the open one, or the last */
    const hifloc_step *settled_step; /* in this very cycle, or null */
    size_t suspect_count;
    hifloc_suspect *suspects[HIFLOC_MOST_SUSPECTS]; /* oldest first */
    hifloc_references references;
    hifloc_steps steps;
    hifloc_suspect beneath_step, places[HIFLOC_MOST_SUSPECTS];
} hifloc_follower;

/* `follower` takes 2 MB and must not move. Little of it is ever touched. `window` is as for
 * hifloc_scatter_begin. */
hifloc_status hifloc_follower_init(hifloc_follower *follower, hifloc_stream *stream,
                                   double confirm_s, const float *window);

/* As hifloc_stream_push, with hifloc_follow and hifloc_rest for each cycle that the stream wakes
 * for. The caller is woken only for one that needs a judgement, and then calls hifloc_rest. */
hifloc_status hifloc_follower_push(hifloc_follower *follower, const float *frames, size_t count,
                                   size_t *consumed);

/* Checks the cycle's health, and gives it to all that is being followed. Each cycle once. */
void hifloc_follow(hifloc_follower *follower, const hifloc_cycle *cycle);
/* A short circuit is no arc, and nothing to measure one from. */
void hifloc_pass_over(hifloc_follower *follower, const hifloc_cycle *cycle);

/* Its record stays readable until the next cycle is followed. */
void hifloc_dismiss(hifloc_follower *follower, hifloc_suspect *suspect);
/* The same for one that has run out. If it still draws, it is now part of the load. */
void hifloc_retire(hifloc_follower *follower, hifloc_suspect *suspect, const hifloc_cycle *cycle);

void hifloc_open_episode(hifloc_follower *follower, const hifloc_steady *before, double onset_s);
/* Opens one, unless one is open, if the cycle begins a change that may come to stand out. */
void hifloc_open_episode_if_moved(hifloc_follower *follower, const hifloc_cycle *cycle);

/* A wiring under which the last episode's change would draw power, as an arc does. */
typedef struct {
    unsigned tried;      /* 0 at first */
    int phase, wired_as; /* if they are the same, the current is reversed */
    size_t count;
    hifloc_modes modes[HIFLOC_SETTLED_CYCLES];
} hifloc_miswiring;

/* Returns whether there is another. */
bool hifloc_next_miswiring(const hifloc_follower *follower, double time_s, hifloc_miswiring *found);

/* Whether nothing moves, and no suspect is undecided. */
bool hifloc_is_quiet(const hifloc_follower *follower, const hifloc_cycle *cycle);
/* Whether any suspect is not resting. */
bool hifloc_has_active_suspect(const hifloc_follower *follower);

/* Chooses the cycles that may pass unseen, once this one is done with. */
void hifloc_rest(hifloc_follower *follower, const hifloc_cycle *cycle);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
