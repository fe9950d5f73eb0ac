/* The state behind hifloc_relay.h. */
#ifndef HIFLOC_RELAY_STATE_H
#define HIFLOC_RELAY_STATE_H

#include "detect/earth.h"
#include "detect/episode.h"
#include "detect/evidence.h"
#include "detect/near_miss.h"

/* One cycle can raise or clear every problem, and move all three phases. */
enum { MOST_EVENTS = 32 };

struct hifloc_relay {
    hifloc_settings settings;
    float largest_load_a;
    hifloc_stream stream;
    hifloc_health health;
    admission admission;
    history history;
    arc_element arcs[3];
    evidence evidence[3];
    near_miss_element near;
    float peak_share; /* of the threshold */
    double peak_s, watched_s;
    earth_element earth;
    hifloc_earth_fault earth_told;
    uint32_t incidents;
    load_steps steps;
    episode episode;
    double short_circuit_s;
    hifloc_disturbance told, loss; /* of the last disturbance, and the last open conductor */
    load_step lost;                /* by that conductor */

    /* The newest cycle is being judged while `next_look` is under 3 * HIFLOC_LOOKS. */
    int next_look;
    look look;
    bool is_for_arc; /* the arc element takes the answer, and not the near misses alone */
    hifloc_event events[MOST_EVENTS];
    size_t raised, polled;

    half_cycle_fit fit;
    scatter_window window;
    hifloc_cycle ring[];
};

enum { JUDGED = 3 * HIFLOC_LOOKS };

static inline recent_cycles recent_of(const hifloc_relay *relay)
{
    return (recent_cycles){&relay->stream, relay->admission.admitted, (const float *)relay->window};
}

static inline double time_of(const hifloc_relay *relay)
{
    return (double)relay->stream.frames / relay->stream.rate_hz;
}

static inline const hifloc_cycle *newest_cycle(const hifloc_relay *relay)
{
    return relay->ring + (relay->stream.cycles - 1) % relay->stream.ring_length;
}

static inline bool can_see(const hifloc_relay *relay)
{
    return hifloc_health_can_see(&relay->health) && relay->history.cycles >= FEWEST_BEFORE &&
           (relay->settings.earthing == HIFLOC_MULTI_GROUNDED || relay->health.has_true_residuals);
}

static inline bool has_alarm(const hifloc_relay *relay)
{
    const arc_element *arcs = relay->arcs;
    return arcs[0].state == IN_ALARM || arcs[1].state == IN_ALARM || arcs[2].state == IN_ALARM;
}

/* Whether this phase's alarm is one that the earth-fault element follows. */
static inline bool is_earths(const hifloc_relay *relay, int phase)
{
    return relay->earth.state == EARTH_IN_ALARM && relay->earth.found.phase == phase;
}

/* meters.c. Each cycle, once it is judged. */
void hifloc_meters_follow(hifloc_relay *relay);

/* judge.c. Judges the cycle that the stream has just completed, as far as the first question. */
void hifloc_judge_cycle(hifloc_relay *relay);
/* Goes on from the answer to that question. */
void hifloc_judge_answer(hifloc_relay *relay, const float *probabilities);
/* At the end of the input. */
void hifloc_judge_end(hifloc_relay *relay);
/* Gives the events of an alarm that has ended. */
void hifloc_announce_clear(hifloc_relay *relay, int phase, double time_s);

#endif
