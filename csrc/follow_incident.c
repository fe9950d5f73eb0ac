/* A confirmed arc, until it is seen to be out. A steady one burns while its harmonics are there.
 * An erratic one burns while it scatters, or while the caller's classifier still knows it. */
#include "follow_internal.h"

enum { PARTS = 2 * (ORDERS - 2), FIRST_LOOK_CYCLES = 16 };
/* A drift slower than this is the background's, not the arc's. */
static const float BACKGROUND_CYCLES = 2000.0f;
/* Of its harmonics: nearer than this, it is plainly the same arc. */
static const float LIKE_IT = 0.5f;
static const float NOTHING[PARTS];

void hifloc_incident_restore(hifloc_incident *incident, hifloc_arc *arc,
                             const hifloc_memory *memory)
{
    *incident = (hifloc_incident){.arc = arc, .is_restored = true, .is_remembered = memory};
    if (memory)
        incident->memory = *memory;
}

hifloc_status hifloc_incident_begin(hifloc_incident *incident, hifloc_arc *arc,
                                    const hifloc_memory *memory, double scatter_a)
{
    if (!arc->recent_cycles)
        return HIFLOC_BAD_ARGUMENT;
    *incident = (hifloc_incident){.arc = arc, .memory = *memory, .is_remembered = true,
                                  .is_seen_burning = arc->burning,
                                  .is_known = memory->has_reference};
    memcpy(incident->last, current_of(recent_of(arc, 1), arc->phase), sizeof incident->last);
    while (incident->steps < HIFLOC_INCIDENT_STEPS)
        incident->steps_a[incident->steps++] = (float)scatter_a;
    return HIFLOC_OK;
}

/* How far its harmonics have moved since the last cycle. */
static float note_step(hifloc_incident *incident, const hifloc_cycle *cycle)
{
    const float *now = current_of(set_of(cycle), incident->arc->phase);
    const float step_a = incident->steps ? harmonic_distance(now, incident->last) : 0.0f;
    memcpy(incident->last, now, sizeof incident->last);
    return incident->steps_a[incident->steps++ % HIFLOC_INCIDENT_STEPS] = step_a;
}

static bool has_scattered(const hifloc_incident *incident)
{
    float steps_a[HIFLOC_INCIDENT_STEPS];
    const size_t most = LENGTH(steps_a);
    const size_t count = incident->steps < most ? (size_t)incident->steps : most;
    memcpy(steps_a, incident->steps_a, sizeof steps_a);
    return hifloc_select(steps_a, count, (count - 1) / 2) > incident->memory.least_step_a;
}

/* Whether the harmonics that it alarmed with are among these. The rest is background. */
static bool weigh_harmonics(hifloc_incident *incident, const float *now, bool may_be_there)
{
    const float *own = incident->memory.harmonics;
    float along = 0.0f, power = 1e-24f, *background = incident->background;
    for (int k = 0; k < PARTS; k++) {
        along += own[k] * (now[k] - background[k]);
        power += own[k] * own[k];
    }
    const bool is_there = may_be_there && along / power > HIFLOC_STILL_THERE;
    for (int k = 0; k < PARTS && !incident->memory.is_erratic; k++)
        background[k] += (now[k] - background[k] - (is_there ? own[k] : 0.0f)) / BACKGROUND_CYCLES;
    return is_there;
}

static void note(hifloc_incident *incident, const hifloc_cycle *cycle, bool is_burning,
                 bool is_evidence)
{
    hifloc_arc_note(incident->arc, cycle, is_burning, is_evidence);
    incident->seen_out_s = is_burning ? 0.0 : incident->seen_out_s + cycle->period_s;
}

static void note_live(hifloc_incident *incident, const hifloc_cycle *cycle, bool is_burning,
                      bool draws)
{
    if (!is_burning && incident->arc->held_cycles < MOST && incident->seen_out_s > 0)
        hifloc_arc_move_load(incident->arc, cycle);
    incident->is_seen_burning = is_burning;
    note(incident, cycle, is_burning, is_burning && draws);
}

static void follow_live(hifloc_incident *incident, const hifloc_cycle *cycle)
{
    hifloc_modes modes;
    hifloc_arc_change(incident->arc, cycle, &modes);
    const bool draws = hifloc_arc_is_drawing(incident->arc, cycle, &modes);
    bool is_burning = weigh_harmonics(incident, (const float *)modes.aerial + 4, true);
    if (incident->memory.is_erratic) {
        const bool scatters =
            note_step(incident, cycle) > incident->memory.least_step_a && has_scattered(incident);
        incident->unjudged_cycles = scatters ? 0 : incident->unjudged_cycles + 1;
        incident->is_known |= scatters && incident->memory.has_reference;
        is_burning = scatters || (is_burning && draws && incident->is_known);
        incident->is_due = is_burning && incident->unjudged_cycles >= HIFLOC_RESTLESS_CYCLES;
    }
    if (!incident->is_due)
        note_live(incident, cycle, is_burning, draws);
}

void hifloc_incident_judged(hifloc_incident *incident, const hifloc_cycle *cycle, bool is_arc)
{
    incident->is_due = false;
    incident->is_known = is_arc;
    incident->unjudged_cycles = 0;
    note_live(incident, cycle, is_arc, true);
}

/* Unless the feeder is as it was when healthy, the arc is taken to be burning still. */
static void look_first(hifloc_incident *incident, const float *now, bool scatters)
{
    const float *own = incident->memory.harmonics;
    float *mean = incident->first_look;
    for (int k = 0; k < PARTS; k++)
        mean[k] += now[k] / FIRST_LOOK_CYCLES;
    if (incident->steps == FIRST_LOOK_CYCLES && !scatters &&
        distance(mean, NOTHING, PARTS) > HIFLOC_STILL_THERE * distance(own, NOTHING, PARTS))
        for (int k = 0; k < PARTS; k++)
            incident->background[k] = mean[k] - own[k];
}

/* The feeder may have changed during the restart. So the arc is taken to be out only if the feeder
 * is as it was before the fault, or when the arc's own harmonics and scatter are seen to go. */
static void follow_restored(hifloc_incident *incident, const hifloc_cycle *cycle)
{
    const hifloc_memory *memory = &incident->memory;
    hifloc_modes modes;
    hifloc_split(incident->arc->healthy.phasors, set_of(cycle), 1, incident->arc->phase, &modes);
    const float *now = (const float *)modes.aerial + 4, *own = memory->harmonics;
    note_step(incident, cycle);
    const bool scatters = memory->is_erratic && has_scattered(incident);
    if (incident->steps <= FIRST_LOOK_CYCLES) {
        look_first(incident, now, scatters);
        return;
    }
    const bool is_there = weigh_harmonics(incident, now, memory->has_reference);
    const bool is_like_it = distance(now, own, PARTS) < LIKE_IT * distance(own, NOTHING, PARTS);
    incident->is_seen_burning = scatters || (is_there && is_like_it);
    note(incident, cycle, scatters || is_there, false);
}

void hifloc_incident_follow(hifloc_incident *incident, const hifloc_cycle *cycle)
{
    if (incident->is_remembered)
        (incident->is_restored ? follow_restored : follow_live)(incident, cycle);
}
