#include "detect/arc.h"
#include "detect/steps.h"

bool hifloc_arc_wants_look(arc_element *arc, int level)
{
    /* A pickup is checked until load steps, after which a look would show both. */
    if (arc->state != IDLE)
        return arc->state == PICKED_UP && level == arc->level && arc->burning.is_burning &&
               !arc->has_load_stepped;
    return hifloc_is_awake(arc->integrators + level);
}

void hifloc_arc_integrate(arc_element *arc, int level, const look *look, const float *trained)
{
    integrator *mean = arc->integrators + level;
    if (trained)
        hifloc_integrate(mean, look, trained, look->pickup_a);
    else if (arc->state == IDLE)
        hifloc_run_down(mean);
    else /* A pickup outlasts its onset's time in the window. */
        mean->saw_arc = false;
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

/* Another level may show the fault better than the one that picked up: with no step of load in it,
 * or with more of a slow build-up, whose foot is in the baseline of a shorter look. */
static int best_level(const arc_element *arc, const history *history, int phase, float pickup_a,
                      look *look)
{
    int best = -1;
    float best_a = 0;
    for (int level = 0; level < HIFLOC_LOOKS; level++) {
        const integrator *mean = arc->integrators + level;
        if (!(mean->saw_arc &&
              hifloc_look(history, phase, level, arc->since_s, pickup_a, pickup_a, look)))
            continue;
        const bool is_plain = level != START_UP_LOOK && !hifloc_hides_fundamental(mean, look);
        const bool is_ground = hifloc_likeliest_kind(mean) == HIFLOC_GROUND_ARC;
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
    if (level < 0 || !hifloc_look(history, phase, level, arc->since_s, pickup_a, pickup_a, look))
        return false;
    arc->state = PICKED_UP;
    arc->is_unfollowed = arc->has_load_stepped = false;
    arc->guess_a = look->guess_a;
    arc->incident = (hifloc_incident){.onset_s = look->onset_s,
                                      .scatter_a = look->scatter_a,
                                      .has_baseline = level != START_UP_LOOK};
    arc->hides_fundamental = hifloc_hides_fundamental(arc->integrators + level, look);
    arc->incident.has_lost_load =
        arc->hides_fundamental && is_loss(look->change[1] - look->guess_a);
    arc->incident.kind = hifloc_likeliest_kind(arc->integrators + level);
    hifloc_begin_burning(arc->integrators + level, look, &arc->burning);
    arc->incident.last_burning_s = aged(history, 0, 0)->end_s;
    arc->incident.burning_s = burned_s(look, arc->incident.last_burning_s);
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
