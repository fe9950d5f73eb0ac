/* The functions of hifloc_relay.h. */
#include "detect/relay.h"
#include "dsp/internal.h"

static const double MOST_DELAY_S = 0.001;
static const double NEAR_SLIP_RAD = 0.15; /* in a cycle: over a hertz */
static const double SETTLING_S = 0.1;     /* from a first move to the first looks at it */

/* Two windows to measure the period, and one of 45 Hz to be sure of it. */
static const double LEAD_IN_S = 0.061;

_Static_assert(sizeof(hifloc_relay) + HIFLOC_FEWEST_KEPT * sizeof(hifloc_cycle) <=
                   HIFLOC_RELAY_BYTES,
               "hosts set so many bytes aside");

hifloc_settings hifloc_relay_defaults(double rate_hz)
{
    return (hifloc_settings){.rate_hz = rate_hz,
                             .confirm_s = HIFLOC_DEFAULT_CONFIRM_MS / 1000.0,
                             .clear_s = HIFLOC_DEFAULT_CLEAR_MS / 1000.0,
                             .kept_cycles = HIFLOC_FEWEST_KEPT};
}

size_t hifloc_relay_lead_in(double rate_hz)
{
    return (size_t)(LEAD_IN_S * fmin(fmax(rate_hz, 0), HIFLOC_MAX_RATE_HZ)) + 2;
}

size_t hifloc_relay_size(const hifloc_settings *settings)
{
    return sizeof(hifloc_relay) + settings->kept_cycles * sizeof(hifloc_cycle);
}

static hifloc_status start_stream(hifloc_relay *relay)
{
    const hifloc_settings *settings = &relay->settings;
    const hifloc_status status =
        hifloc_stream_start(&relay->stream, settings->rate_hz, relay->ring, settings->kept_cycles);
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        relay->stream.late_frames[c] = (float)(settings->delays_s[c] * settings->rate_hz);
    return status;
}

static bool are_in_range(const hifloc_settings *settings)
{
    return settings->confirm_s > 0 && settings->clear_s > 0 && settings->pickup_a >= 0 &&
           settings->earth_pickup_a >= 0 && (unsigned)settings->earthing < HIFLOC_EARTHINGS;
}

hifloc_status hifloc_relay_init(hifloc_relay *relay, size_t size, const hifloc_settings *settings)
{
    if (!relay || !settings || settings->kept_cycles < HIFLOC_FEWEST_KEPT ||
        settings->kept_cycles > size / sizeof(hifloc_cycle) || size < hifloc_relay_size(settings) ||
        !are_in_range(settings))
        return HIFLOC_BAD_ARGUMENT;
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        if (!(fabs(settings->delays_s[c]) <= MOST_DELAY_S))
            return HIFLOC_BAD_ARGUMENT;
    memset(relay, 0, sizeof *relay);
    relay->settings = *settings;
    relay->next_look = JUDGED;
    for (int phase = 0; phase < 3; phase++)
        relay->arcs[phase].since_s = -INFINITY;
    relay->near.since_s = -INFINITY;
    hifloc_prepare_half_cycles(relay->fit);
    hifloc_scatter_window(relay->window);
    return start_stream(relay);
}

hifloc_status hifloc_relay_adjust(hifloc_relay *relay, const hifloc_settings *settings)
{
    if (!are_in_range(settings) || has_alarm(relay) || relay->next_look != JUDGED)
        return HIFLOC_BAD_ARGUMENT;
    hifloc_settings *own = &relay->settings;
    if (settings->earthing != own->earthing) {
        relay->earth = (earth_element){0};
        for (int phase = 0; phase < 3; phase++)
            hifloc_arc_end(relay->arcs + phase, time_of(relay));
    }
    own->confirm_s = settings->confirm_s;
    own->clear_s = settings->clear_s;
    own->pickup_a = settings->pickup_a;
    own->earthing = settings->earthing;
    own->earth_pickup_a = settings->earth_pickup_a;
    return HIFLOC_OK;
}

/* The period in frames that the first two cycles show, if it is near this frequency's; or 0. */
static double period_near(hifloc_relay *relay, double frequency_hz, const float *frames,
                          size_t count)
{
    const double period_frames = relay->settings.rate_hz / frequency_hz;
    start_stream(relay);
    hifloc_stream_prime(&relay->stream, period_frames);
    hifloc_stream_fill(&relay->stream, frames, (size_t)fmin((double)count, 2 * period_frames + 2));
    const hifloc_cycle *second = relay->ring + 1;
    const bool is_near = relay->stream.cycles == 2 && fabs(second->slip_rad) < NEAR_SLIP_RAD &&
                         !((relay->ring->flags | second->flags) & HIFLOC_NO_VOLTAGE);
    return is_near ? period_frames / (1 + second->slip_rad / (2 * HIFLOC_PI)) : 0;
}

hifloc_status hifloc_relay_prime(hifloc_relay *relay, const float *frames, size_t count)
{
    if (!relay || relay->stream.frames)
        return HIFLOC_BAD_ARGUMENT;
    float resolutions[HIFLOC_CHANNELS];
    memcpy(resolutions, relay->stream.resolution, sizeof resolutions);
    const hifloc_status status = hifloc_stream_fill(&relay->stream, frames, count);
    double period_frames = relay->stream.locked ? relay->stream.period_frames : 0;
    /* A fault may have come after only two cycles. */
    for (int nominal_hz = 50; nominal_hz <= 60 && !period_frames; nominal_hz += 10)
        period_frames = period_near(relay, nominal_hz, frames, count);
    start_stream(relay);
    hifloc_relay_set_resolutions(relay, resolutions);
    hifloc_stream_prime(&relay->stream, period_frames);
    return status;
}

void hifloc_relay_set_resolutions(hifloc_relay *relay, const float *steps)
{
    memcpy(relay->stream.resolution, steps, sizeof relay->stream.resolution);
}

void hifloc_relay_set_largest_load(hifloc_relay *relay, float rms_a)
{
    relay->largest_load_a = rms_a;
}

hifloc_status hifloc_relay_push(hifloc_relay *relay, const float *frames, size_t count,
                                size_t *consumed)
{
    if (!relay || !consumed || (!frames && count))
        return HIFLOC_BAD_ARGUMENT;
    for (*consumed = 0; relay->next_look == JUDGED && relay->polled == relay->raised;) {
        size_t taken;
        if (*consumed == count)
            return HIFLOC_OK;
        const hifloc_status status = hifloc_stream_push(
            &relay->stream, frames + *consumed * HIFLOC_CHANNELS, count - *consumed, &taken);
        *consumed += taken;
        if (status == HIFLOC_WAKE)
            hifloc_judge_cycle(relay);
    }
    return HIFLOC_WAKE;
}

void hifloc_relay_skip(hifloc_relay *relay, uint64_t count)
{
    hifloc_stream_skip(&relay->stream, count);
}

void hifloc_relay_finish(hifloc_relay *relay)
{
    hifloc_judge_end(relay);
}

bool hifloc_relay_ask(const hifloc_relay *relay, float *features)
{
    if (relay->next_look != JUDGED)
        hifloc_describe(&relay->history, &relay->look, (const float *)relay->fit, features);
    return relay->next_look != JUDGED;
}

void hifloc_relay_answer(hifloc_relay *relay, const float *scores)
{
    float probabilities[HIFLOC_CLASSES], most = -INFINITY, sum = 0;
    if (relay->next_look == JUDGED)
        return;
    for (int k = 0; k < HIFLOC_CLASSES; k++)
        most = at_least(scores[k], most);
    for (int k = 0; k < HIFLOC_CLASSES; k++)
        sum += probabilities[k] = expf(scores[k] - most);
    /* Absurd samples give no odds, and so no alarm. */
    for (int k = 0; k < HIFLOC_CLASSES; k++)
        probabilities[k] = isfinite(sum) ? probabilities[k] / sum : k == HIFLOC_LOAD;
    hifloc_judge_answer(relay, probabilities);
}

bool hifloc_relay_poll(hifloc_relay *relay, hifloc_event *event)
{
    if (relay->polled == relay->raised)
        return false;
    *event = relay->events[relay->polled++ % MOST_EVENTS];
    return true;
}

static unsigned evidence_of(const hifloc_incident *incident)
{
    static const unsigned of_kind[HIFLOC_WITH_LOAD_STEP] = {
        [HIFLOC_STEADY_ARC] = HIFLOC_EVIDENCE_SHAPE,
        [HIFLOC_ERRATIC_ARC] = HIFLOC_EVIDENCE_SHAPE | HIFLOC_EVIDENCE_ERRATIC,
        [HIFLOC_SMOOTH_ARC] = HIFLOC_EVIDENCE_ERRATIC,
        [HIFLOC_GROUND_ARC] = HIFLOC_EVIDENCE_BUILD_UP};
    if (incident->is_earth_fault)
        return HIFLOC_EVIDENCE_EARTH_FAULT;
    return of_kind[incident->kind % HIFLOC_WITH_LOAD_STEP] |
           (incident->has_lost_load ? HIFLOC_EVIDENCE_BROKEN_CONDUCTOR : 0u);
}

static hifloc_obstacle obstacle_of(const hifloc_relay *relay, int phase)
{
    const hifloc_incident *incident = &relay->arcs[phase].incident;
    if (incident->is_earth_fault)
        return HIFLOC_THREE_WIRES;
    if (!incident->has_baseline)
        return HIFLOC_NO_BASELINE;
    for (int k = 1; k < 3; k++) {
        const arc_element *other = relay->arcs + (phase + k) % 3;
        if ((other->state != IDLE || other->incident.number) &&
            fabs(other->incident.onset_s - incident->onset_s) <= SHARED_WITHIN_S)
            return HIFLOC_TWO_PHASES;
    }
    for (int kind = HIFLOC_PROBLEM_WIRING; kind < HIFLOC_PROBLEM_KINDS; kind++)
        if (relay->health.problems[kind].raised)
            return HIFLOC_DOUBTFUL_SIGNAL;
    return HIFLOC_NO_OBSTACLE;
}

void hifloc_relay_incident(const hifloc_relay *relay, int phase, hifloc_incident *incident)
{
    *incident = relay->arcs[phase].incident;
    incident->evidence = evidence_of(incident);
    incident->obstacle = obstacle_of(relay, phase);
}

void hifloc_relay_observe(const hifloc_relay *relay, int phase, hifloc_observation *observation)
{
    if (relay->arcs[phase].incident.is_earth_fault) {
        /* It is not located, so it has only its current and the newest cycle. */
        *observation = (hifloc_observation){.faulted.cycles = 1};
        memcpy(observation->faulted.phasors, set_of(newest_cycle(relay)),
               sizeof(float) * SET_FLOATS);
        observation->healthy = observation->faulted;
        put(observation->current_a[1], relay->earth.found.current_a);
    } else {
        hifloc_evidence_observe(relay->evidence + phase, relay->arcs + phase, recent_of(relay),
                                observation);
    }
    double squares = 0;
    for (int h = 1; h < ORDERS; h++)
        squares += hifloc_power(observation->current_a[h]);
    observation->rms_a = (float)sqrt(squares / 2);
}

void hifloc_relay_earth_fault(const hifloc_relay *relay, hifloc_earth_fault *fault)
{
    *fault = relay->earth_told;
}

void hifloc_relay_near_miss(const hifloc_relay *relay, hifloc_near_miss *miss)
{
    *miss = relay->near.found;
}

void hifloc_relay_observe_loss(const hifloc_relay *relay, hifloc_observation *observation)
{
    hifloc_observe_step(&relay->lost, recent_of(relay), observation);
}

void hifloc_relay_disturbance(const hifloc_relay *relay, hifloc_event_kind kind,
                              hifloc_disturbance *disturbance)
{
    *disturbance = kind == HIFLOC_OPEN_CONDUCTOR ? relay->loss : relay->told;
}

static bool is_plain(const hifloc_relay *relay, int phase)
{
    const arc_element *arc = relay->arcs + phase;
    if (arc->state != IN_ALARM)
        return false;
    return arc->incident.is_earth_fault
               ? is_earths(relay, phase) && hifloc_earth_is_plain(&relay->earth)
               : arc->burning.is_plain;
}

void hifloc_relay_state(const hifloc_relay *relay, hifloc_state *state)
{
    const double period_s = relay->admission.period_s;
    *state = (hifloc_state){.cycles = relay->stream.cycles,
                            .incidents = relay->incidents,
                            .has_alarm = has_alarm(relay),
                            .frequency_hz = period_s > 0 ? 1 / period_s : 0,
                            .pickup_a = relay->admission.pickup_a / ROOT_2,
                            .can_see = can_see(relay),
                            .watched_s = relay->watched_s,
                            .may_alarm_soon =
                                relay->episode.is_open &&
                                time_of(relay) < relay->episode.summary.onset_s + SETTLING_S};
    if (relay->settings.earthing != HIFLOC_MULTI_GROUNDED)
        state->may_alarm_soon |= relay->earth.state == EARTH_STARTED;
    for (const arc_element *arc = relay->arcs; arc < relay->arcs + 3; arc++) {
        state->is_plain[arc - relay->arcs] = is_plain(relay, (int)(arc - relay->arcs));
        state->may_alarm_soon |= arc->state == PICKED_UP || hifloc_arc_log_odds(arc) > 0;
    }
}

const hifloc_cycle *hifloc_relay_cycles(const hifloc_relay *relay)
{
    return relay->ring;
}

size_t hifloc_relay_replay_starts(const hifloc_relay *relay, double *starts_s)
{
    _Static_assert(HIFLOC_REPLAY_STARTS == ENTRIES, "one for each entry of the slowest level");
    const size_t count = held(&relay->history, LEVELS - 1);
    for (size_t age = 0; age < count; age++)
        starts_s[age] = aged(&relay->history, LEVELS - 1, age)->start_s;
    return count;
}

void hifloc_relay_remember(const hifloc_relay *relay, int phase, hifloc_memory *memory)
{
    if (is_earths(relay, phase)) {
        hifloc_earth_remember(&relay->earth, memory);
        return;
    }
    *memory = (hifloc_memory){0};
    const float *baseline = relay->evidence[phase].seen.healthy.phasors;
    for (size_t c = 0; c < HIFLOC_CHANNELS; c++)
        memcpy(memory->baseline[c], baseline + 2 * HIFLOC_HARMONICS * c,
               sizeof memory->baseline[c]);
    hifloc_burning_remember(&relay->arcs[phase].burning, at(baseline, phase, 1), memory);
}

bool hifloc_relay_restore(hifloc_relay *relay, int phase, const hifloc_incident *incident,
                          const hifloc_memory *memory)
{
    arc_element *arc = relay->arcs + phase;
    if (arc->state == IN_ALARM)
        return false;
    *arc = (arc_element){.state = IN_ALARM,
                         .incident = *incident,
                         .is_unfollowed = !memory,
                         .hold_s = relay->settings.clear_s};
    relay->evidence[phase].waiting = 0;
    arc->incident.has_baseline = false; /* that it could be located by */
    if (memory && !incident->is_earth_fault)
        hifloc_burning_restore(&arc->burning, phase, memory);
    else if (memory && memory->is_earth_fault && relay->earth.state != EARTH_IN_ALARM)
        hifloc_earth_restore(&relay->earth, phase, memory);
    relay->incidents = incident->number > relay->incidents ? incident->number : relay->incidents;
    return true;
}

void hifloc_relay_reset(hifloc_relay *relay, bool can_see)
{
    for (int phase = 0; phase < 3; phase++) {
        arc_element *arc = relay->arcs + phase;
        if (arc->state == IN_ALARM && !(can_see && (is_plain(relay, phase) || arc->out_s > 0))) {
            hifloc_arc_end(arc, time_of(relay));
            hifloc_announce_clear(relay, phase, time_of(relay));
        }
    }
}
