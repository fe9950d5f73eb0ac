#include "detect/arc.h"
#include "detect/steps.h"

bool hifloc_arc_wants_look(arc_element *arc, int level)
{
    int *resting_looks = &arc->integrators[level].resting_looks;
    /* A pickup is checked until load steps, after which a look would show both. */
    if (arc->state != IDLE)
        return arc->state == PICKED_UP && level == arc->level && arc->burning.is_burning &&
               !arc->has_load_stepped;
    *resting_looks -= *resting_looks > 0;
    return !*resting_looks;
}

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

void hifloc_arc_integrate(arc_element *arc, int level, const look *look, const float *trained)
{
    integrator *mean = arc->integrators + level;
    const bool is_slow = FIRST_SLOW_LEVEL <= level && level != START_UP_LOOK;
    const float weight = is_slow ? 1 : LOOK_WEIGHT;
    mean->saw_arc = false;
    if (!trained) {
        /* It runs down with nothing to see, but a pickup outlasts its onset's time in the window.
         */
        if (arc->state == IDLE)
            mean->log_odds = at_least(mean->log_odds - RUN_DOWN_LOG_ODDS, 0);
        return;
    }
    const float handicap = handicap_of(look);
    float probabilities[HIFLOC_CLASSES];
    weigh_by_priors(trained, is_slow, probabilities);
    float for_arc = 1e-20f;
    float for_load = sum_of(probabilities + ARC_CLASSES, HIFLOC_CLASSES - ARC_CLASSES);
    for (int k = 0; k < ARC_CLASSES; k++) {
        const float size_a = k < HIFLOC_WITH_LOAD_STEP ? look->size_a : look->guess_a;
        const float share = size_a >= look->pickup_a ? probabilities[k] : 0;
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

static int highest_level(const arc_element *arc)
{
    int highest = 0;
    for (int level = 1; level < HIFLOC_LOOKS; level++)
        if (arc->integrators[level].log_odds > arc->integrators[highest].log_odds)
            highest = level;
    return highest;
}

float hifloc_arc_log_odds(const arc_element *arc)
{
    return arc->integrators[highest_level(arc)].log_odds;
}

static hifloc_class likeliest_kind(const integrator *mean)
{
    const float *plain = mean->classes, *stepped = plain + HIFLOC_WITH_LOAD_STEP;
    int kind = 0;
    for (int k = 1; k < HIFLOC_WITH_LOAD_STEP; k++)
        kind = plain[k] + stepped[k] > plain[kind] + stepped[kind] ? k : kind;
    return (hifloc_class)kind;
}

/* Whether load stepped with it: the classifier says so, and the fundamental is not an arc's alone.
 */
static bool hides_fundamental(const integrator *mean, const look *look)
{
    const float angle_rad = cargf(look->change[1]),
                size = magnitude(look->change[1]) / look->guess_a;
    const float most =
        likeliest_kind(mean) == HIFLOC_GROUND_ARC ? GROUND_OVER_GUESS : MOST_OF_GUESS;
    const bool is_an_arcs = -ARC_LAG_RAD < angle_rad && angle_rad < ARC_LEAD_RAD &&
                            LEAST_OF_GUESS < size && size < most;
    return !is_an_arcs && look->level != START_UP_LOOK &&
           sum_of(mean->classes + HIFLOC_WITH_LOAD_STEP, HIFLOC_WITH_LOAD_STEP) >
               sum_of(mean->classes, HIFLOC_WITH_LOAD_STEP);
}

/* Another level may show the fault better than the one that picked up: with no step of load in it,
 * or with more of a slow build-up, whose foot is in the baseline of a shorter look. */
static int best_level(const arc_element *arc, const history *history, int phase, float pickup_a,
                      look *look)
{
    int best = -1;
    float best_a = 0;
    for (int level = 0; level < HIFLOC_LOOKS; level++) {
        const integrator *mean = arc->integrators + level;
        if (!(mean->saw_arc && hifloc_look(history, phase, level, arc->since_s, pickup_a, look)))
            continue;
        const bool is_plain = level != START_UP_LOOK && !hides_fundamental(mean, look);
        const bool is_ground = likeliest_kind(mean) == HIFLOC_GROUND_ARC;
        const float shown_a = !is_plain   ? 0
                              : is_ground ? look->size_a
                                          : at_most(look->guess_a, look->size_a);
        if (best < 0 ? is_plain || level >= arc->level : shown_a > MORE_OF_FAULT * best_a) {
            best = level;
            best_a = shown_a;
        }
    }
    return best;
}

bool hifloc_arc_pick_up(arc_element *arc, const history *history, int phase, float pickup_a,
                        look *look)
{
    if (arc->state != IDLE || hifloc_arc_log_odds(arc) < PICKUP_LOG_ODDS)
        return false;
    arc->level = highest_level(arc);
    const int level = best_level(arc, history, phase, pickup_a, look);
    if (level < 0 || !hifloc_look(history, phase, level, arc->since_s, pickup_a, look))
        return false;
    arc->state = PICKED_UP;
    arc->is_unfollowed = arc->has_load_stepped = false;
    arc->guess_a = look->guess_a;
    arc->incident = (hifloc_incident){.onset_s = look->onset_s,
                                      .scatter_a = look->scatter_a,
                                      .has_baseline = level != START_UP_LOOK};
    arc->hides_fundamental = hides_fundamental(arc->integrators + level, look);
    arc->incident.has_lost_load =
        arc->hides_fundamental && is_loss(look->change[1] - look->guess_a);
    const hifloc_class kind = arc->incident.kind = likeliest_kind(arc->integrators + level);
    hifloc_burning_begin(&arc->burning, look, arc->hides_fundamental,
                         kind == HIFLOC_ERRATIC_ARC || kind == HIFLOC_SMOOTH_ARC);
    /* It has burned in the look's full entries, and in part of the one that it began in. */
    const entry *newest = aged(history, 0, 0);
    const double full_share = (double)look->full_count / (double)(look->count - look->onset - 1);
    arc->incident.burning_s = fmin(full_share, 1) * (newest->end_s - look->onset_s);
    arc->incident.last_burning_s = newest->end_s;
    arc->burning.has_sign = arc->burning.is_burning = true;
    arc->out_s = 0;
    return true;
}

void hifloc_arc_follow(arc_element *arc, const history *history, float pickup_a)
{
    const entry *cycle = aged(history, 0, 0);
    const double period_s = cycle->end_s - cycle->start_s;
    if (arc->is_unfollowed)
        return;
    const bool was_burning = arc->burning.is_burning;
    hifloc_burning_follow(&arc->burning, history, pickup_a);
    arc->has_load_stepped |= arc->burning.has_load_moved;
    /* It is known to burn only from its second cycle on. */
    arc->incident.burning_s += arc->burning.is_burning && !was_burning ? period_s : 0;
    hifloc_arc_note_cycle(arc, arc->burning.is_burning, period_s, cycle->end_s);
}

void hifloc_arc_note_cycle(arc_element *arc, bool is_burning, double period_s, double end_s)
{
    arc->out_s = is_burning ? 0 : arc->out_s + period_s;
    if (is_burning) {
        arc->incident.burning_s += period_s;
        arc->incident.last_burning_s = end_s;
    }
}

void hifloc_arc_alarm(arc_element *arc, const hifloc_settings *settings, double time_s)
{
    const bool has_returned = arc->hold_s > 0 && time_s - arc->cleared_s < RETURNS_WITHIN_S;
    arc->hold_s =
        fmax(has_returned ? fmin(HOLD_GROWTH * arc->hold_s, LONGEST_HOLD_S) : 0, settings->clear_s);
    arc->state = IN_ALARM;
    arc->out_s = 0;
    memset(arc->integrators, 0, sizeof arc->integrators);
}

void hifloc_arc_end(arc_element *arc, double time_s)
{
    if (arc->state == IN_ALARM) {
        arc->cleared_s = time_s;
        arc->since_s = arc->incident.last_burning_s + 1.0 / HIFLOC_HIGHEST_HZ;
    }
    arc->state = IDLE;
    memset(arc->integrators, 0, sizeof arc->integrators);
}

arc_move hifloc_arc_move(arc_element *arc, const hifloc_settings *settings, double time_s)
{
    const arc_state state = arc->state;
    const float log_odds = arc->integrators[arc->level].log_odds;
    if (state == IN_ALARM ? arc->out_s >= arc->hold_s
                          : state && (arc->out_s > LONGEST_GAP_S || log_odds < DROPOUT_LOG_ODDS)) {
        hifloc_arc_end(arc, time_s);
        return state == IN_ALARM ? CLEARS : STAYS;
    }
    if (state != PICKED_UP || arc->out_s > 0 || arc->incident.burning_s < settings->confirm_s)
        return STAYS;
    arc->incident.log_odds = log_odds;
    hifloc_arc_alarm(arc, settings, time_s);
    return ALARMS;
}
