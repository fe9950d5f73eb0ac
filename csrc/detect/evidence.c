#include "detect/evidence.h"
#include "detect/site_noise.h"
#include "locate/average.h"

enum { LONGEST_WAIT_CYCLES = 2 * BLOCK_CYCLES }; /* under HIFLOC_FEWEST_KEPT */
enum {
    FEWEST_FULL_BASELINE = 8
}; /* cycles: with fewer, a slow look's own baseline is the better */
static const float LEAST_SIZE_A = 1e-3f; /* so that no weight is 0 */

/* The newest has age 0. */
static const hifloc_cycle *cycle_aged(recent_cycles recent, size_t age)
{
    return recent.stream->ring + (recent.stream->cycles - 1 - age) % recent.stream->ring_length;
}

static bool is_sound(recent_cycles recent, size_t age)
{
    return recent.admitted >> age & 1 && !(cycle_aged(recent, age)->flags & HIFLOC_SLIPPED);
}

static bool are_alike(const float *set, const float *other, float limit)
{
    for (int c = CURRENTS; c < RESIDUAL; c++)
        if (power(at(set, c, 1) - at(other, c, 1)) > limit)
            return false;
    return true;
}

/* The last sound cycles between two times, while the load was the same. Returns how many. */
static size_t average_before(recent_cycles recent, double start_s, double stop_s, float noise,
                             hifloc_observation *seen)
{
    const float *sets[BASELINE_CYCLES];
    size_t count = 0;
    for (size_t age = 0; age < HIFLOC_FEWEST_KEPT && count < BASELINE_CYCLES; age++) {
        if (!is_sound(recent, age) || cycle_aged(recent, age)->end_s > stop_s)
            continue;
        const hifloc_cycle *cycle = cycle_aged(recent, age);
        if (cycle->start_s < start_s ||
            (count && !are_alike(set_of(cycle), sets[0], SAME_LOAD_OVER_NOISE * noise)))
            break;
        seen->healthy_end_s = count ? seen->healthy_end_s : cycle->end_s;
        seen->healthy_start_s = cycle->start_s;
        sets[count++] = set_of(cycle);
    }
    if (count)
        hifloc_average_sets(sets, count, &seen->healthy);
    return count;
}

/* The history holds only the lower orders. */
static void take_from_look(const look *look, hifloc_observation *seen)
{
    const size_t cycles = (look->onset - look->first) << look->level;
    const site_noise *noise = &look->before.noise;
    seen->healthy = (hifloc_mean){.cycles = cycles < BASELINE_CYCLES ? cycles : BASELINE_CYCLES,
                                  .noise_a = sqrtf(noise->own[BANDS - 1]) / 2,
                                  .drift_a = sqrtf(noise->own[0]) / 2};
    for (size_t c = 0; c < HIFLOC_CHANNELS; c++)
        memcpy(seen->healthy.phasors + 2 * HIFLOC_HARMONICS * c, look->before.waves[c],
               sizeof look->before.waves[c]);
    seen->healthy_start_s = look->before.start_s;
    seen->healthy_end_s = look->before.end_s;
}

/* Returns whether it had to be taken from the look. */
static bool take_baseline(const look *look, recent_cycles recent, double start_s,
                          hifloc_observation *seen)
{
    const double period_s = cycle_aged(recent, 0)->period_s;
    const size_t cycles = (look->onset - look->first) << look->level;
    /* The cycle before the onset may hold its first flicker. */
    const double stop_s =
        look->before.end_s - (cycles > FEWEST_FULL_BASELINE / 2 ? 0.5 : -0.5) * period_s;
    const size_t count = average_before(recent, start_s, stop_s, look->before.noise.own[0], seen);
    if (count >= FEWEST_FULL_BASELINE || (count && cycles <= 2 * FEWEST_FULL_BASELINE))
        return false;
    take_from_look(look, seen);
    return true;
}

static void put_step(const load_step *step, hifloc_observation *seen)
{
    for (int k = 0; k < 3; k++)
        put(seen->step_a[k], step->current_a[k] * conjf(to_crest(at(seen->healthy.phasors, k, 1))));
}

static size_t count_of(uint64_t bits)
{
    size_t count = 0;
    for (; bits; bits &= bits - 1)
        count++;
    return count;
}

/* Of each cycle of a block. Where load stepped with the fault, its size is not known. */
static float weight_of_block(const evidence *evidence, int phase, const hifloc_mean *block)
{
    const hifloc_observation *seen = &evidence->seen;
    const phasor change =
        at(block->phasors, CURRENTS + phase, 1) - at(seen->healthy.phasors, CURRENTS + phase, 1);
    const float size_a = seen->stage == HIFLOC_WITH_STEP ? 1 : magnitude(change) + LEAST_SIZE_A;
    const float worth = size_a / (1 + (float)evidence->cycles / HIFLOC_MEAN_CYCLES);
    return worth * worth * worth;
}

/* Adds the cycles that are waiting to `seen` and `sums`: the evidence's own, or copies of them. */
static void add_waiting(const evidence *evidence, int phase, recent_cycles recent,
                        hifloc_observation *seen, weight_sums *sums)
{
    const hifloc_cycle *cycles[BLOCK_CYCLES];
    const float *sets[BLOCK_CYCLES];
    size_t count = 0, early = 0;
    for (size_t age = LONGEST_WAIT_CYCLES + 1; age-- && count < BLOCK_CYCLES;) {
        if (evidence->waiting >> age & 1) {
            cycles[count] = cycle_aged(recent, age);
            sets[count] = set_of(cycles[count]);
            early += cycles[count]->start_s <
                     evidence->onset_s + SETTLING_CYCLES * cycles[count]->period_s;
            count++;
        }
    }
    if (!count)
        return;
    seen->windows += hifloc_scatter_add(cycles + early, count - early, phase, recent.window,
                                        (float *)seen->scatter);
    hifloc_mean block, *mean = &seen->faulted;
    hifloc_average_sets(sets, count, &block);
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        put(block.phasors + 2 * (c * HIFLOC_HARMONICS + 1),
            at(block.phasors, c, 1) - evidence->load_moved[c]);
    const double weight = weight_of_block(evidence, phase, &block);
    sums->weights += weight * (double)block.cycles;
    sums->squares += weight * weight * (double)block.cycles;
    mean->cycles = (size_t)lround(sums->weights * sums->weights / sums->squares);
    const float share = (float)(weight * (double)block.cycles / sums->weights);
    for (size_t k = 0; k < SET_FLOATS; k++)
        mean->phasors[k] += share * (block.phasors[k] - mean->phasors[k]);
}

void hifloc_evidence_take_in(evidence *evidence, int phase, recent_cycles recent)
{
    add_waiting(evidence, phase, recent, &evidence->seen, &evidence->sums);
    evidence->cycles += count_of(evidence->waiting);
    evidence->waiting = 0;
}

void hifloc_evidence_begin(evidence *state, arc_element *arc, const look *look,
                           const history *history, const load_steps *steps, recent_cycles recent)
{
    *state =
        (evidence){.seen.stage = arc->hides_fundamental ? HIFLOC_WITH_STEP : HIFLOC_AFTER_ANY_STEP};
    const double last_start_s = look->before.end_s - cycle_aged(recent, 0)->period_s;
    const load_step *step =
        arc->hides_fundamental
            ? NULL
            : hifloc_step_before(steps, look->phase, look->onset_s, last_start_s, look->pickup_a);
    /* A large step raises the site's noise, and could then pass for the same load. */
    state->lacks_highest = take_baseline(look, recent, step ? step->onset_s : 0, &state->seen);
    state->onset_s = look->onset_s;
    hifloc_measure_site(history, &state->seen);
    if (step && step->onset_s <= state->seen.healthy_start_s) {
        put_step(step, &state->seen);
        arc->incident.has_lost_load = is_loss(step->current_a[look->phase]);
    }
    for (size_t age = 0; age + 1 < BLOCK_CYCLES; age++)
        if (is_sound(recent, age) && cycle_aged(recent, age)->start_s > look->onset_s)
            state->waiting |= 1u << age;
    /* Until some cycles are in it, the look's mean stands for the fault. */
    for (size_t c = 0; c < HIFLOC_CHANNELS; c++)
        memcpy(state->seen.faulted.phasors + 2 * HIFLOC_HARMONICS * c, look->after.waves[c],
               sizeof look->after.waves[c]);
}

void hifloc_evidence_follow(evidence *evidence, const arc_element *arc, bool is_clean,
                            recent_cycles recent)
{
    const burning *burning = &arc->burning;
    const bool has_load_moved =
        burning->has_load_moved && is_sound(recent, 0) && is_sound(recent, 2);
    evidence->waiting <<= 1;
    if (evidence->cycles >= MOST_EVIDENCE_CYCLES)
        return;
    /* Whatever spoils a cycle may reach into those on either side of it. */
    if (is_clean && is_sound(recent, 0) && !has_load_moved)
        evidence->waiting |= is_sound(recent, 1);
    else
        evidence->waiting &= ~(uint64_t)2;
    if (has_load_moved || count_of(evidence->waiting) == BLOCK_CYCLES ||
        evidence->waiting >> LONGEST_WAIT_CYCLES)
        hifloc_evidence_take_in(evidence, burning->phase, recent);
    for (int c = 0; c < HIFLOC_CHANNELS && has_load_moved; c++)
        evidence->load_moved[c] +=
            at(set_of(cycle_aged(recent, 0)), c, 1) - at(set_of(cycle_aged(recent, 2)), c, 1);
}

bool hifloc_evidence_has_grown(evidence *evidence, bool at_least_doubled)
{
    const size_t cycles = evidence->cycles + count_of(evidence->waiting);
    size_t due = BLOCK_CYCLES;
    while (due <= evidence->announced_cycles)
        due *= 2;
    if (cycles < (at_least_doubled ? due : evidence->announced_cycles + 1))
        return false;
    evidence->announced_cycles = cycles;
    return true;
}

void hifloc_evidence_observe(const evidence *state, const arc_element *arc, recent_cycles recent,
                             hifloc_observation *seen)
{
    const int phase = arc->burning.phase;
    weight_sums sums = state->sums;
    *seen = state->seen;
    add_waiting(state, phase, recent, seen, &sums);
    /* Orders that the baseline lacks show no change, or their background would pass for one. */
    for (size_t k = 0; k < SET_FLOATS && state->lacks_highest; k++)
        if (k / 2 % HIFLOC_HARMONICS >= ORDERS)
            seen->healthy.phasors[k] = seen->faulted.phasors[k];
    seen->faulted.cycles += !seen->faulted.cycles;
    for (size_t k = 0; k < sizeof seen->scatter / sizeof(float) && seen->windows; k++)
        ((float *)seen->scatter)[k] /= (float)seen->windows;
    entry sides[2];
    fill_waves(sides, seen->healthy.phasors, HIFLOC_HARMONICS);
    fill_waves(sides + 1, seen->faulted.phasors, HIFLOC_HARMONICS);
    phasor turns[ORDERS], change[ORDERS];
    turns_to_crest(sides[1].waves[phase][1], turns);
    for (int h = 0; h < ORDERS; h++)
        change[h] = turns[h] * (weighted(sides + 1, phase, h, arc->burning.weights[h]) -
                                weighted(sides, phase, h, arc->burning.weights[h]));
    /* On four wires, the load's own answer to the voltage's dip is in the change. */
    if (arc->burning.weights[1] < MOSTLY_RESIDUAL_WEIGHT)
        change[1] = current_step(sides[0].waves[phase][1], sides[0].waves[CURRENTS + phase][1],
                                 sides[1].waves[phase][1], sides[1].waves[CURRENTS + phase][1]);
    const bool is_hidden = arc->hides_fundamental &&
                           (arc->incident.has_lost_load || arc->guess_a < magnitude(change[1]));
    if (is_hidden || !arc->incident.has_baseline)
        change[1] = arc->guess_a;
    memcpy(seen->current_a, change, sizeof change);
}

void hifloc_observe_step(const load_step *step, recent_cycles recent, hifloc_observation *seen)
{
    *seen = (hifloc_observation){.stage = HIFLOC_NO_ARC};
    const hifloc_cycle *newest = cycle_aged(recent, 0);
    const float *sets[STEP_EDGE_CYCLES];
    size_t count = 0;
    for (size_t age = 0; age < STEP_EDGE_CYCLES; age++)
        if (recent.admitted >> age & 1)
            sets[count++] = set_of(cycle_aged(recent, age));
    hifloc_average_sets(sets, count, &seen->healthy);
    seen->faulted = seen->healthy;
    seen->healthy_start_s = step->onset_s;
    seen->healthy_end_s = newest->end_s;
    put_step(step, seen);
}
