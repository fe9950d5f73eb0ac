#include "detect/integrator.h"

static float sum_of(const float *values, int count)
{
    float sum = 0;
    while (count--)
        sum += values[count];
    return sum;
}

static void weigh_by_priors(const float *trained, bool is_slow, float *probabilities)
{
    static const float priors[HIFLOC_CLASSES] = {PRIORS_OF_ARCS, PRIORS_OF_ARCS_WITH_STEPS,
                                                 PRIORS_OF_LOADS};
    for (int k = 0; k < HIFLOC_CLASSES; k++)
        probabilities[k] = priors[k] * trained[k];
    /* Over seconds load always moves, so it excuses no fundamental that is unlike an arc's. */
    for (int k = HIFLOC_WITH_LOAD_STEP; is_slow && k < ARC_CLASSES; k++)
        probabilities[k] = 0;
    const float sum = at_least(sum_of(probabilities, HIFLOC_CLASSES), 1e-20f);
    for (int k = 0; k < HIFLOC_CLASSES; k++)
        probabilities[k] /= sum;
}

/* In log odds, for the many tries that other load has at moving as a fault would. On three wires it
 * cancels in the weighted current. */
static float handicap_of(const look *look)
{
    const bool has_three_wires = look->weights[3] > 0;
    const float swamping = at_least(CLEAR_OF_NOISE * look->noise_a[0] / look->size_a, 1);
    return SPAN_HANDICAP * at_most((float)(look->level % LEVELS), FIRST_SLOW_LEVEL) +
           (has_three_wires ? 0 : NOISE_HANDICAP * logf(swamping));
}

bool hifloc_is_awake(integrator *mean)
{
    mean->resting_looks -= mean->resting_looks > 0;
    return !mean->resting_looks;
}

void hifloc_run_down(integrator *mean)
{
    mean->saw_arc = false;
    mean->log_odds = at_least(mean->log_odds - RUN_DOWN_LOG_ODDS, 0);
}

void hifloc_integrate(integrator *mean, const look *look, const float *trained, float least_a)
{
    const int level = look->level;
    const bool is_slow = FIRST_SLOW_LEVEL <= level && level != START_UP_LOOK;
    const float weight = is_slow ? 1 : LOOK_WEIGHT;
    const float handicap = handicap_of(look);
    float probabilities[HIFLOC_CLASSES];
    weigh_by_priors(trained, is_slow, probabilities);
    float for_arc = 1e-20f;
    float for_load = sum_of(probabilities + ARC_CLASSES, HIFLOC_CLASSES - ARC_CLASSES);
    for (int k = 0; k < ARC_CLASSES; k++) {
        const float size_a = k < HIFLOC_WITH_LOAD_STEP ? look->size_a : look->guess_a;
        const float share = size_a >= least_a ? probabilities[k] : 0;
        for_arc += share;
        for_load += probabilities[k] - share;
        mean->classes[k] = (mean->log_odds > 0) * (1 - weight) * mean->classes[k] + share;
    }
    const float log_odds = clamped(logf(for_arc / at_least(for_load, 1e-20f)) - handicap,
                                   -MOST_LOG_ODDS, MOST_LOG_ODDS);
    mean->log_odds = at_least(mean->log_odds + weight * (log_odds - mean->log_odds), 0);
    mean->saw_arc = log_odds > 0;
    const bool is_load = sum_of(probabilities, ARC_CLASSES) < expf(handicap - RESTING_LOG_ODDS);
    mean->resting_looks = is_load && level >= LAST_SUDDEN_LEVEL ? 1 + RESTING_LOOKS : 0;
}

hifloc_class hifloc_likeliest_kind(const integrator *mean)
{
    const float *plain = mean->classes, *stepped = plain + HIFLOC_WITH_LOAD_STEP;
    int kind = 0;
    for (int k = 1; k < HIFLOC_WITH_LOAD_STEP; k++)
        kind = plain[k] + stepped[k] > plain[kind] + stepped[kind] ? k : kind;
    return (hifloc_class)kind;
}

bool hifloc_hides_fundamental(const integrator *mean, const look *look)
{
    const float angle_rad = cargf(look->change[1]),
                size = magnitude(look->change[1]) / look->guess_a;
    const float most =
        hifloc_likeliest_kind(mean) == HIFLOC_GROUND_ARC ? GROUND_OVER_GUESS : MOST_OF_GUESS;
    const bool is_an_arcs = -ARC_LAG_RAD < angle_rad && angle_rad < ARC_LEAD_RAD &&
                            LEAST_OF_GUESS < size && size < most;
    return !is_an_arcs && look->level != START_UP_LOOK &&
           sum_of(mean->classes + HIFLOC_WITH_LOAD_STEP, HIFLOC_WITH_LOAD_STEP) >
               sum_of(mean->classes, HIFLOC_WITH_LOAD_STEP);
}

void hifloc_begin_burning(const integrator *mean, const look *look, burning *burning)
{
    const hifloc_class kind = hifloc_likeliest_kind(mean);
    hifloc_burning_begin(burning, look, hifloc_hides_fundamental(mean, look),
                         kind == HIFLOC_ERRATIC_ARC || kind == HIFLOC_SMOOTH_ARC);
    burning->has_sign = burning->is_burning = true;
}
