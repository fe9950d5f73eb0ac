/* What happens in each cycle, in order: supervision, the earth-fault element, the looks, the arc
 * elements, disturbances, near misses. */
#include "detect/relay.h"

enum { START_CYCLES = FEWEST_BEFORE + FEWEST_AFTER };

static bool looks_for_arcs(const hifloc_relay *relay)
{
    return relay->settings.earthing == HIFLOC_MULTI_GROUNDED &&
           relay->settings.rate_hz >= HIFLOC_MIN_RATE_HZ;
}

static hifloc_event *raise_event(hifloc_relay *relay, hifloc_event_kind kind, int phase,
                                 double time_s)
{
    relay->polled += relay->raised - relay->polled == MOST_EVENTS;
    hifloc_event *event = relay->events + relay->raised++ % MOST_EVENTS;
    *event = (hifloc_event){.kind = kind, .time_s = time_s, .phase = phase};
    return event;
}

static bool is_reclosing(const hifloc_relay *relay, double time_s)
{
    return relay->short_circuit_s > 0 && time_s < relay->short_circuit_s + RECLOSING_S;
}

static void announce_problems(hifloc_relay *relay, hifloc_event_kind news, double time_s)
{
    for (int kind = 0; kind < HIFLOC_PROBLEM_KINDS; kind++) {
        const hifloc_problem *problem = relay->health.problems + kind;
        const unsigned channels = news == HIFLOC_PROBLEM_CLEARED
                                      ? problem->cleared
                                      : problem->is_news * problem->channels;
        if (!channels)
            continue;
        hifloc_event *event = raise_event(relay, news, 0, time_s);
        event->problem.kind = (hifloc_problem_kind)kind;
        event->problem.channels = channels;
        event->problem.last_channels = problem->channels;
        event->problem.had_no_voltage = problem->had_no_voltage;
        event->problem.is_blinding = !relay->health.is_usable && kind != HIFLOC_PROBLEM_SLIPPING;
        event->problem.frequency_hz = problem->frequency_hz;
    }
}

/* A change that came before there was a baseline would otherwise pass for healthy. */
static void judge_start_up(hifloc_relay *relay, double time_s)
{
    const entry *first = aged(&relay->history, 0, START_CYCLES - 1);
    const entry *third = aged(&relay->history, 0, FEWEST_AFTER - 1),
                *now = aged(&relay->history, 0, 0);
    phasor gains_a[3];
    for (int k = 0; k < 3; k++)
        gains_a[k] = (now->waves[CURRENTS + k][1] - first->waves[CURRENTS + k][1]) *
                     to_crest(now->waves[k][1]);
    for (int k = 0; k < 3; k++) {
        const float own_a = magnitude(gains_a[k]);
        const float others_a = magnitude(gains_a[(k + 1) % 3]) + magnitude(gains_a[(k + 2) % 3]);
        if (!is_loss(gains_a[k]) && own_a > at_least(relay->admission.pickup_a, 2 * others_a) &&
            magnitude(third->waves[CURRENTS + k][1] - first->waves[CURRENTS + k][1]) > own_a / 2) {
            raise_event(relay, HIFLOC_TOO_SHORT, k, time_s);
            relay->arcs[k].since_s = third->end_s;
        }
    }
}

static float least_open_conductor_a(const hifloc_relay *relay)
{
    const admission *usual = &relay->admission;
    const float largest_a = !has_primary_values(usual) ? SECONDARY_LOSS_SHARE * usual->load_a
                            : relay->largest_load_a > 0
                                ? OVER_LARGEST_LOAD * ROOT_2 * relay->largest_load_a
                                : 2 * LARGEST_TRANSFORMER_VA / usual->level_v[0];
    return at_least(largest_a, 2 * usual->pickup_a); /* less may be two households at once */
}

static void judge_steps(hifloc_relay *relay, double time_s)
{
    const load_step *step =
        hifloc_steps_follow(&relay->steps, &relay->history, relay->admission.pickup_a);
    if (!step || relay->arcs[step->phase].state != IDLE || !relay->health.is_usable ||
        is_reclosing(relay, time_s) ||
        magnitude(step->current_a[step->phase]) <= least_open_conductor_a(relay))
        return;
    relay->loss = (hifloc_disturbance){.onset_s = step->onset_s};
    for (int k = 0; k < 3; k++) {
        put(relay->loss.fullest_a[k][1], step->current_a[k]);
        relay->loss.lowest_pu[k] = at_most(
            magnitude(aged(&relay->history, 0, 0)->waves[k][1]) / relay->admission.level_v[k], 1);
    }
    relay->lost = *step;
    relay->episode.is_told = true;
    raise_event(relay, HIFLOC_OPEN_CONDUCTOR, step->phase, time_s);
}

static bool has_newer_fault(const hifloc_relay *relay, int phase)
{
    for (const arc_element *other = relay->arcs; other < relay->arcs + 3; other++)
        if (other->state != IDLE &&
            other->incident.onset_s > relay->arcs[phase].incident.onset_s + SHARED_WITHIN_S)
            return true;
    return false;
}

static void follow_faults(hifloc_relay *relay)
{
    const bool is_seen = relay->admission.is_admitted && relay->health.is_usable;
    if (is_seen)
        hifloc_near_miss_follow(&relay->near, relay->arcs, &relay->history,
                                least_near_miss_a(&relay->admission, NEAR_MISS_LEVEL));
    for (int phase = 0; phase < 3; phase++) {
        arc_element *arc = relay->arcs + phase;
        if (arc->state == IDLE || arc->incident.is_earth_fault)
            continue;
        if (is_seen)
            hifloc_arc_follow(arc, &relay->history, relay->admission.pickup_a);
        if (arc->incident.has_baseline)
            hifloc_evidence_follow(relay->evidence + phase, arc,
                                   is_seen && arc->burning.is_burning &&
                                       !has_newer_fault(relay, phase),
                                   recent_of(relay));
    }
}

static void announce_update(hifloc_relay *relay, int phase, bool at_least_doubled, double time_s)
{
    if (relay->arcs[phase].incident.has_baseline &&
        hifloc_evidence_has_grown(relay->evidence + phase, at_least_doubled))
        raise_event(relay, HIFLOC_UPDATE, phase, time_s);
}

void hifloc_announce_clear(hifloc_relay *relay, int phase, double time_s)
{
    if (is_earths(relay, phase))
        hifloc_earth_end(&relay->earth);
    hifloc_evidence_take_in(relay->evidence + phase, phase, recent_of(relay));
    announce_update(relay, phase, false, time_s);
    raise_event(relay, HIFLOC_CLEAR, phase, time_s);
}

static void announce_earth_fault(hifloc_relay *relay, double time_s)
{
    hifloc_earth_tell(&relay->earth, relay->settings.earthing, &relay->earth_told);
    raise_event(relay, HIFLOC_EARTH_FAULT, 0, time_s);
}

static void judge_earth(hifloc_relay *relay, const hifloc_cycle *cycle)
{
    const earth_element *earth = &relay->earth;
    const earth_move move = hifloc_earth_follow(&relay->earth, cycle,
                                                relay->health.has_true_residuals, &relay->settings);
    const int phase = earth->found.phase;
    arc_element *arc = relay->arcs + phase;
    if (move == EARTH_TELLS)
        announce_earth_fault(relay, cycle->end_s);
    if (move == EARTH_ALARMS && arc->state != IN_ALARM) {
        arc->incident = (hifloc_incident){.number = ++relay->incidents,
                                          .onset_s = earth->episode.onset_s,
                                          .burning_s = earth->episode.forward_s - cycle->period_s,
                                          .is_earth_fault = true};
        hifloc_arc_alarm(arc, &relay->settings, cycle->end_s);
        raise_event(relay, HIFLOC_ALARM, phase, cycle->end_s);
    }
    if (!is_earths(relay, phase) || move == EARTH_IS_BLIND)
        return;
    arc->incident.strikes = earth->episode.strikes;
    hifloc_arc_note_cycle(arc, earth->is_burning, cycle->period_s, cycle->end_s);
}

static void move_arcs(hifloc_relay *relay, double time_s)
{
    for (int phase = 0; phase < 3; phase++) {
        arc_element *arc = relay->arcs + phase;
        if (hifloc_arc_pick_up(arc, &relay->history, phase, relay->admission.pickup_a,
                               &relay->look))
            hifloc_evidence_begin(relay->evidence + phase, arc, &relay->look, &relay->history,
                                  &relay->steps, recent_of(relay));
        const arc_move move = hifloc_arc_move(arc, &relay->settings, time_s);
        if (move == ALARMS) {
            arc->incident.number = ++relay->incidents;
            hifloc_evidence_has_grown(relay->evidence + phase, false);
            raise_event(relay, HIFLOC_ALARM, phase, time_s);
        } else if (move == CLEARS) {
            hifloc_announce_clear(relay, phase, time_s);
        } else if (arc->state == IN_ALARM) {
            announce_update(relay, phase, true, time_s);
        }
    }
}

static void announce_episode(hifloc_relay *relay, double time_s)
{
    if (!hifloc_episode_stands_out(&relay->episode, relay->admission.pickup_a))
        return;
    relay->told = relay->episode.summary;
    raise_event(relay, HIFLOC_DISTURBANCE, relay->episode.peak_phase, time_s);
}

static void close_episode(hifloc_relay *relay, double time_s)
{
    hifloc_event miswired = {.kind = HIFLOC_UNEXPLAINED_ARC, .time_s = time_s};
    relay->episode.is_open = false;
    if (hifloc_episode_is_miswired(&relay->episode, &miswired))
        *raise_event(relay, miswired.kind, 0, time_s) = miswired;
    else
        announce_episode(relay, time_s);
}

static void judge_episode(hifloc_relay *relay, const hifloc_cycle *cycle)
{
    episode *episode = &relay->episode;
    const admission *admission = &relay->admission;
    if (admission->is_wild)
        return;
    hifloc_episode_watch(episode, &relay->history, admission, cycle);
    if (!episode->is_open)
        return;
    bool is_undecided = false;
    for (const arc_element *arc = relay->arcs; arc < relay->arcs + 3; arc++) {
        episode->holds_alarm |= arc->state == IN_ALARM;
        is_undecided |= arc->state == PICKED_UP || hifloc_arc_log_odds(arc) > DROPOUT_LOG_ODDS;
    }
    episode->holds_near_miss |= relay->near.is_following;
    episode->holds_earth_fault |=
        relay->earth.episode.is_displaced || relay->earth.episode.is_forward;
    if (admission->is_short_circuit)
        relay->short_circuit_s = cycle->end_s;
    const bool is_blind = relay->health.is_broken && !admission->is_short_circuit;
    episode->has_lost_supply =
        is_blind && !episode->is_short_circuit && hifloc_episode_shows_supply_loss(episode, cycle);
    const bool has_settled =
        (!is_blind || episode->has_lost_supply) && hifloc_episode_follow(episode, admission, cycle);
    if (episode->has_lost_supply || (episode->is_short_circuit && !admission->is_short_circuit))
        announce_episode(relay, cycle->end_s);
    if (is_blind)
        episode->is_open = false;
    else if (has_settled && !is_undecided)
        close_episode(relay, cycle->end_s);
}

static void announce_near_miss(hifloc_relay *relay, double time_s)
{
    hifloc_near_miss_end(&relay->near, relay->admission.pickup_a, relay->settings.confirm_s);
    raise_event(relay, HIFLOC_NEAR_MISS, relay->near.found.phase, time_s);
}

static void judge_near_miss(hifloc_relay *relay, double time_s)
{
    if (has_alarm(relay) || (relay->episode.is_open && hifloc_episode_is_upset(&relay->episode)))
        hifloc_near_miss_forget(&relay->near, time_s);
    else if (hifloc_near_miss_is_over(&relay->near, relay->arcs, time_s))
        announce_near_miss(relay, time_s);
}

/* Returns whether the classifier must be asked about it. */
static bool take_look(hifloc_relay *relay, int phase, int level)
{
    arc_element *arc = relay->arcs + phase;
    integrator *near = &relay->near.integrators[phase][level];
    const float pickup_a = relay->admission.pickup_a;
    if (!hifloc_arc_wants_look(arc, level))
        return false;
    const bool wants_smaller = hifloc_is_awake(near) && !has_alarm(relay);
    const float least_a = wants_smaller ? least_near_miss_a(&relay->admission, level) : pickup_a;
    const bool has_change =
        hifloc_look(&relay->history, phase, level, arc->since_s, pickup_a, least_a, &relay->look);
    relay->is_for_arc = has_change && !relay->look.is_under_pickup;
    if (!relay->is_for_arc)
        hifloc_arc_integrate(arc, level, NULL, NULL);
    if (!has_change)
        hifloc_run_down(near);
    return has_change;
}

/* Takes the looks that are due, until one needs the classifier; after the last, concludes. */
static void go_on(hifloc_relay *relay)
{
    for (; relay->next_look < JUDGED; relay->next_look++) {
        const int level = relay->next_look / 3, phase = relay->next_look % 3;
        if (is_due(&relay->history, level) && take_look(relay, phase, level))
            return;
    }
    const hifloc_cycle *cycle = newest_cycle(relay);
    move_arcs(relay, cycle->end_s);
    judge_episode(relay, cycle);
    judge_near_miss(relay, cycle->end_s);
    hifloc_meters_follow(relay);
}

void hifloc_judge_answer(hifloc_relay *relay, const float *probabilities)
{
    const look *look = &relay->look;
    arc_element *arc = relay->arcs + look->phase;
    if (relay->is_for_arc) {
        hifloc_arc_integrate(arc, look->level, look, probabilities);
        for (int k = 0; k < HIFLOC_CLASSES; k++)
            relay->episode.votes[look->phase][k] += probabilities[k];
    }
    hifloc_near_miss_weigh(&relay->near, arc, look, probabilities,
                           least_near_miss_a(&relay->admission, NEAR_MISS_LEVEL),
                           newest_cycle(relay)->end_s);
    relay->next_look++;
    go_on(relay);
}

void hifloc_judge_cycle(hifloc_relay *relay)
{
    const hifloc_cycle *cycle = newest_cycle(relay);
    const double time_s = cycle->end_s;
    hifloc_health_check(&relay->health, cycle, hifloc_earth_is_active(&relay->earth));
    hifloc_admit(&relay->admission, &relay->history, &relay->health, cycle,
                 (float)relay->settings.pickup_a);
    relay->stream.least_step_a = FLAGGED_SHARE * relay->admission.pickup_a;
    if (relay->health.has_news) {
        announce_problems(relay, HIFLOC_PROBLEM_RAISED, time_s);
        announce_problems(relay, HIFLOC_PROBLEM_CLEARED, time_s);
    }
    if (relay->health.has_jumped && !is_reclosing(relay, time_s)) {
        raise_event(relay, HIFLOC_JUMP, 0, time_s);
        relay->episode.is_open = false;
    }
    judge_earth(relay, cycle);
    follow_faults(relay);
    if (relay->admission.is_admitted) {
        if (relay->history.cycles == START_CYCLES && looks_for_arcs(relay))
            judge_start_up(relay, time_s);
        judge_steps(relay, time_s);
    }
    const bool is_seen = relay->admission.is_admitted && relay->health.is_usable;
    relay->next_look = is_seen && looks_for_arcs(relay) ? 0 : JUDGED;
    go_on(relay);
}

void hifloc_judge_end(hifloc_relay *relay)
{
    for (int phase = 0; phase < 3; phase++)
        if (relay->arcs[phase].state == IN_ALARM)
            announce_update(relay, phase, false, time_of(relay));
    if (hifloc_earth_is_untold(&relay->earth))
        announce_earth_fault(relay, time_of(relay));
    if (relay->episode.is_open)
        close_episode(relay, time_of(relay));
    if (relay->near.is_following)
        announce_near_miss(relay, time_of(relay));
}
