/* Gathers the cycles of one suspected or confirmed arc, through changes of load. */
#include "follow_internal.h"

enum { RECENT = HIFLOC_RESTLESS_CYCLES, RUN_TO_STEP = 3 };
/* In a sag or a swell, every load's harmonics change too. */
static const double USUAL_VOLTAGE[2] = {0.8, 1.15};
/* A step of the fundamental is the arc's own if it is under these shares of the arc: a constant,
 * plus so many times the step of its harmonics. On its own phase, and on the other two. */
static const double OWN_STEP[2] = {0.04, 4.0}, OTHER_STEP[2] = {0.01, 0.1};
/* A step is the difference of two cycles, on any of three phases. */
static const double OVER_NOISE = 8.0;
/* If its harmonics moved by more, nothing can be put down to load. */
static const double ARC_HELD_STILL = 0.5;
static const double LEAST_DISTORTION = 0.12, OVER_CALM = 1.3;

hifloc_status hifloc_arc_begin(hifloc_arc *arc, int phase, const hifloc_steady *healthy,
                               double onset_s, double least_a, const float *window)
{
    memset(arc, 0, offsetof(hifloc_arc, scatter));
    arc->phase = phase;
    arc->healthy = *healthy;
    arc->onset_s = arc->last_burning_s = onset_s;
    arc->least_a = least_a;
    return hifloc_scatter_begin(&arc->scatter, phase, window);
}

void hifloc_arc_start_afresh(hifloc_arc *arc)
{
    arc->window_cycles = arc->run = 0;
}

hifloc_status hifloc_arc_recent(const hifloc_arc *arc, size_t count, float *cycles)
{
    if (count > RECENT || count > arc->recent_cycles)
        return HIFLOC_BAD_ARGUMENT;
    for (; count; count--, cycles += SET_FLOATS)
        memcpy(cycles, recent_of(arc, count), sizeof *arc->recent);
    return HIFLOC_OK;
}

static void without_moved_load(const hifloc_arc *arc, const hifloc_cycle *cycle, float *set)
{
    memcpy(set, cycle->phasor, sizeof cycle->phasor);
    for (int phase = 0; phase < 3; phase++)
        for (int part = 0; part < 2; part++)
            set[2 * ((3 + phase) * HIFLOC_HARMONICS + 1) + part] -= arc->load_moved_a[phase][part];
}

void hifloc_arc_move_load(hifloc_arc *arc, const hifloc_cycle *cycle)
{
    for (int phase = 0; phase < 3 && !arc->is_stepped; phase++)
        put(arc->load_moved_a[phase],
            at(set_of(cycle), 3 + phase, 1) - at(arc->healthy.phasors, 3 + phase, 1));
}

/* Between orders 3, 5 and 7 of one current. */
static double odd_distance_a(const float *one, const float *other, int phase)
{
    float sum = 0.0f;
    for (int h = 3; h <= 7; h += 2)
        sum += power(at(one, 3 + phase, h) - at(other, 3 + phase, h));
    return sqrt(sum);
}

/* Where the fundamental moved and the arc's harmonics did not, the load did. Returns whether. */
static bool absorb_load_step(hifloc_arc *arc, const float *now)
{
    /* The cycle before may hold part of the step. */
    const float *earlier = recent_of(arc, arc->has_missed ? 1 : 2), *healthy = arc->healthy.phasors;
    const double arc_moved = odd_distance_a(now, earlier, arc->phase) /
                             (odd_distance_a(earlier, healthy, arc->phase) + 1e-12);
    if (arc_moved > ARC_HELD_STILL)
        return false;
    const double arc_a = size_of(amperes(earlier, arc->phase) - amperes(healthy, arc->phase));
    bool has_moved = false;
    for (int phase = 0; phase < 3; phase++) {
        const double *shares = phase == arc->phase ? OWN_STEP : OTHER_STEP;
        const phasor step_a = at(now, 3 + phase, 1) - at(earlier, 3 + phase, 1);
        if (size_of(step_a) > arc_a * (shares[0] + shares[1] * arc_moved) +
                                  OVER_NOISE * arc->healthy.spread.noise_a) {
            put(arc->load_moved_a[phase], phasor_at(arc->load_moved_a[phase], 0) + step_a);
            has_moved = true;
        }
    }
    /* The cycle between holds only part of the step, so it is evidence of nothing. */
    if (has_moved && !arc->has_missed) {
        arc->recent_cycles--;
        arc->window_cycles--;
        arc->held_cycles -= arc->is_newest_evidence;
        arc->is_newest_evidence = false;
    }
    return has_moved;
}

void hifloc_arc_change(hifloc_arc *arc, const hifloc_cycle *cycle, hifloc_modes *modes)
{
    float now[SET_FLOATS];
    arc->revision++;
    without_moved_load(arc, cycle, now);
    /* A stepped arc's own step of load is what locates it. */
    const bool may_absorb = !arc->is_stepped && arc->run + arc->has_missed >= RUN_TO_STEP &&
                            arc->held_cycles < MOST && arc->window_cycles + arc->has_missed >= 2;
    if (may_absorb && absorb_load_step(arc, now))
        without_moved_load(arc, cycle, now);
    hifloc_split(arc->healthy.phasors, now, 1, arc->phase, modes);
}

double hifloc_least_sign_a(const hifloc_steady *healthy, int phase, double least_a)
{
    return hypot(LEAST_DISTORTION * least_a,
                 OVER_CALM * hifloc_aerial_step_a(healthy, phase) / ROOT_2);
}

bool hifloc_arc_is_drawing(const hifloc_arc *arc, const hifloc_cycle *cycle,
                           const hifloc_modes *modes)
{
    const double level = size_of(volts(set_of(cycle), arc->phase)) /
                         size_of(volts(arc->healthy.phasors, arc->phase));
    if (!(USUAL_VOLTAGE[0] < level && level < USUAL_VOLTAGE[1]))
        return false;
    if (!arc->is_stepped)
        return hifloc_draws_power(modes->aerial[1][0], modes->aerial[1][1], arc->least_a);
    float sum = 0.0f;
    for (int h = 2; h < ORDERS; h++)
        sum += squared(modes->aerial[h]);
    return sqrt(sum) > hifloc_least_sign_a(&arc->healthy, arc->phase, arc->least_a);
}

/* Whether neither the arc nor the feeder has moved the harmonics since the evidence. */
static bool is_as_the_evidence(const hifloc_arc *arc, const float *mean)
{
    for (int phase = 0; phase < 3; phase++) {
        float earlier[2 * ORDERS] = {0};
        for (size_t n = 0; n < MOST; n++)
            for (int k = 0; k < 2 * ORDERS; k++)
                earlier[k] += current_of(arc->evidence[n], phase)[k] / MOST;
        if (harmonic_distance(current_of(mean, phase), earlier) >=
            HIFLOC_NOISE_STEP * arc->healthy.spread.noise_a / sqrt(MOST))
            return false;
    }
    return true;
}

static void keep_as_later(hifloc_arc *arc, const float *set)
{
    float *mean = arc->later[arc->later_blocks];
    if (!arc->block_cycles)
        memset(mean, 0, sizeof *arc->later);
    for (int k = 0; k < SET_FLOATS; k++)
        mean[k] += set[k] / MOST;
    arc->block_cycles = (arc->block_cycles + 1) % MOST;
    arc->later_blocks += !arc->block_cycles && is_as_the_evidence(arc, mean);
}

static void keep_as_evidence(hifloc_arc *arc, const float *set)
{
    /* An arc that builds up is clearest at the end. */
    if (!arc->has_alarmed && arc->held_cycles == MOST) {
        arc->held_cycles = MOST / 2;
        memcpy(arc->evidence, arc->evidence + MOST / 2, MOST / 2 * sizeof *arc->evidence);
    }
    if (arc->held_cycles == MOST) {
        arc->evidence_cycles++;
        if (arc->later_blocks < HIFLOC_LATER_BLOCKS)
            keep_as_later(arc, set);
        return;
    }
    memcpy(arc->evidence[arc->held_cycles], set, sizeof *arc->evidence);
    arc->evidence_cycles = ++arc->held_cycles;
    arc->is_newest_evidence = true;
}

void hifloc_arc_note(hifloc_arc *arc, const hifloc_cycle *cycle, bool is_burning, bool is_evidence)
{
    arc->revision++;
    const bool is_sound = !(cycle->flags & HIFLOC_SLIPPED);
    /* A cycle that it misses is part of its scatter too. */
    if (is_sound && (is_burning || arc->burning))
        hifloc_scatter_add(&arc->scatter, cycle);
    arc->burning = is_burning;
    if (is_burning) {
        arc->burning_cycles++;
        arc->burning_s += cycle->period_s;
        arc->last_burning_s = cycle->end_s;
    }
    /* One bad cycle may be only the edge of a load step. */
    arc->run = is_evidence ? arc->run + 1 : arc->has_missed ? 0 : arc->run;
    arc->has_missed = !is_evidence;
    if (!is_evidence)
        return;
    float *newest = arc->recent[arc->recent_cycles++ % RECENT];
    without_moved_load(arc, cycle, newest);
    arc->window_cycles += arc->window_cycles < HIFLOC_WINDOW_CYCLES;
    arc->is_newest_evidence = false;
    if (is_sound || !arc->held_cycles)
        keep_as_evidence(arc, newest);
}

void hifloc_arc_follow(hifloc_arc *arc, const hifloc_cycle *cycle)
{
    hifloc_modes modes;
    hifloc_arc_change(arc, cycle, &modes);
    const bool is_drawing = hifloc_arc_is_drawing(arc, cycle, &modes);
    hifloc_arc_note(arc, cycle, is_drawing, is_drawing);
}
