/* What a locator is shown of a fault, and the search list that is made of its scores. The rules of
 * hifloc.h hold here too.
 *
 * Stored models depend on these columns, so they never change: add a new kind instead. */
#ifndef HIFLOC_LOCATE_H
#define HIFLOC_LOCATE_H

#include <stdbool.h>

#include "hifloc.h"

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
#define HIFLOC_SCATTER_ORDERS                                                                      \
    16 /* above these is little but noise, and no model is to be trusted */
#define HIFLOC_MOST_WINDOWS 2000 /* more are trusted no further than those trained on */
#define HIFLOC_MOST_CYCLES 64    /* in a run */
/* A block counts in a fault's mean by the cube of its size over (1 + its age in these). So the mean
 * of a steady fault rests on its first 3 s: later, load drift outweighs the gain in noise. */
#define HIFLOC_MEAN_CYCLES 192
/* Of white noise's power. Chance seldom gives more, so a site's own noise is counted from here. */
#define HIFLOC_OVER_WHITE_PERCENT 160

/* The mean of a run of like cycles, and their spread about it. */
typedef struct {
    float phasors[HIFLOC_SET_FLOATS];
    size_t cycles; /* that were alike */
    float noise_a; /* the sigma of each part of one cycle's harmonic of current */
    float drift_a; /* and of the slow part of its fundamental */
} hifloc_mean;

/* Of cycles[count][6][32][2]: marks all but a transient's tail or an arc's first flickers. */
hifloc_status hifloc_alike(const float *cycles, size_t count, uint8_t *is_alike);
/* Averages those that are alike. */
hifloc_status hifloc_average(const float *cycles, size_t count, hifloc_mean *mean);
/* The errors of the change between two means, as hifloc_faults takes them. */
void hifloc_change_errors(const hifloc_mean *healthy, const hifloc_mean *faulted, float *noise_a,
                          float *drift_a);

/* How an arc stands to a sudden step of load, such as a conductor makes when it breaks. */
#define HIFLOC_AFTER_ANY_STEP 0
#define HIFLOC_WITH_STEP 1
#define HIFLOC_NO_ARC 2

/* Arrays by fault, as edge/signal/observation.py describes them. */
typedef struct {
    size_t count;
    const float *healthy, *faulted, *scatter, *step_a;
    const float *noise_a, *drift_a, *windows, *cycle_noise_a;
    const int32_t *phase, *stage;
    const float *wander_a, *flicker_a; /* read only for the site's features */
} hifloc_faults;

typedef struct {
    const float *fit; /* [nodes][7][2]: from odd harmonics to the piecewise fit's node values */
    size_t nodes;
    const float *two_diodes; /* [laws][8]: odd harmonics over the fundamental, by rising third */
    size_t laws;
    float noise_floor_a; /* a cleaner signal is trusted no more than the cleanest trained on */
} hifloc_design;

#define HIFLOC_CHANGE_COLUMNS 90 /* and three for each node */
#define HIFLOC_FIELD_COLUMNS 110 /* after those of the change */
#define HIFLOC_SITE_COLUMNS 8    /* more than the field's */

hifloc_status hifloc_change_features(const hifloc_faults *faults, const hifloc_design *design,
                                     float *features);
hifloc_status hifloc_field_features(const hifloc_faults *faults, const hifloc_design *design,
                                    float *features);
hifloc_status hifloc_site_features(const hifloc_faults *faults, const hifloc_design *design,
                                   float *features);

/* ---- A trained locator, as `hifloc export --c` writes it ---- */

#define HIFLOC_MOST_COLUMNS 403   /* of any kind of features */
#define HIFLOC_MOST_CLASSES 384   /* on one phase, that a hifloc_alarm has room for */
#define HIFLOC_NEAR_M 300         /* a few spans: a crew that is sent this near will find it */
#define HIFLOC_DIFFERS_PERCENT 85 /* of probability, from which a feeder is said to differ */

/* Why a fault is not located. */
typedef enum {
    HIFLOC_NO_OBSTACLE,
    HIFLOC_NO_LOCATOR,
    HIFLOC_THREE_WIRES,     /* an earth fault there shows only its feeder and its phase */
    HIFLOC_NO_BASELINE,     /* it was already burning at start-up */
    HIFLOC_TWO_PHASES,      /* another phase began to arc with it */
    HIFLOC_DOUBTFUL_SIGNAL, /* a problem of wiring, slipping or sample rate stands */
    HIFLOC_OTHER_VOLTAGE,   /* than the locator is for */
    HIFLOC_OTHER_FREQUENCY,
    HIFLOC_OTHER_ROTATION,
    HIFLOC_UNTRAINED, /* on this phase, or on broken conductors */
    HIFLOC_UNFAMILIAR /* the signal is unlike any trained on, as another feeder's would be */
} hifloc_obstacle;

typedef struct {
    double peak_v; /* phase to earth */
    double frequency_hz;
    bool is_acb; /* its rotation */
} hifloc_supply;

/* The feeder as a tree of places. Place 0 is the head, and each comes after its parent. */
typedef struct {
    const int32_t *parents;
    const double *from_head_m; /* along the lines */
} hifloc_map;

/* A plain fault is a steady arc on a whole conductor of a still feeder. */
typedef enum { HIFLOC_TAKES_ANY, HIFLOC_TAKES_PLAIN, HIFLOC_TAKES_RESTLESS } hifloc_takes;

/* One graph of a locator. docs/model-file.md calls it an expert, and defines its calibration. */
typedef struct {
    unsigned phases; /* bit 0 is A */
    hifloc_takes takes;
    size_t classes;
    size_t states; /* 2 if the classes' scores on a changed feeder follow the others; else 1 */
    double temperature, doubt, novelty_limit;
    const int32_t *places;           /* of each class, on the map */
    const char *const *const *buses; /* of each class, up to a NULL */
} hifloc_part;

typedef enum { HIFLOC_CHANGE_FEATURES, HIFLOC_FIELD_FEATURES, HIFLOC_SITE_FEATURES } hifloc_kind;

typedef struct {
    hifloc_supply supply; /* that it is for */
    float largest_load_a; /* RMS, on one phase; 0 if it is not known */
    hifloc_kind kind;
    size_t columns; /* of its features */
    hifloc_design design;
    const hifloc_map *map; /* NULL if it was trained from recordings */
    const hifloc_part *parts;
    size_t part_count;
    double list_mass; /* the probability that a list gathers on the feeder as modelled */
} hifloc_locator;

/* ---- The steps from scores to a list. hifloc_relay.h takes them all for a relay. ---- */

/* From the three voltages' fundamentals_v[3][2]. */
void hifloc_supply_of(const float *fundamentals_v, double frequency_hz, hifloc_supply *supply);
hifloc_obstacle hifloc_supply_check(const hifloc_supply *trained, const hifloc_supply *found);
/* Whether a graph's outputs, scores[states][classes] and `novelty`, are to be believed. */
bool hifloc_is_familiar(const hifloc_part *part, const float *scores, float novelty);
/* From scores[rows][states][classes] to probabilities[rows][classes], and to differs[rows]: the
 * probability that the feeder is not as modelled. */
void hifloc_believe(const hifloc_part *part, const float *scores, size_t rows,
                    double *probabilities, double *differs);
/* Fills ranking[classes], most probable first. With a `map`, a near tie goes to the class with most
 * probability at it and near it, and the tied classes are then given equal probabilities. */
void hifloc_rank(const hifloc_part *part, const hifloc_map *map, double *probabilities,
                 int32_t *ranking);
/* Fills lengths[rows], from probabilities ranked[rows][classes] in falling order. A list gathers
 * about `mass`, and more as differs[rows] grows. */
void hifloc_list_lengths(const double *ranked, size_t rows, size_t classes, double mass,
                         const double *differs, int32_t *lengths);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
