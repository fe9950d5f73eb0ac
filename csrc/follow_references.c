/* Steady stretches of the recent past, against which a change is measured. */
#include "follow_internal.h"

/* So that a step of load just before a fault leaves a reference on either side. */
enum { NEWEST_KEPT = 4 };
enum { NOISE_FROM_NEWEST = 3 };
/* A fault that builds up more slowly is found by its scatter alone. */
static const double OLDEST_S = 40.0;
static const double AGE_RATIO = 2.0;   /* between older references */
static const double DEAD_SHARE = 0.02; /* of the largest phase's current */

void hifloc_average_run(const hifloc_stream *stream, int64_t start, int64_t stop,
                        hifloc_steady *steady)
{
    const float *sets[HIFLOC_REFERENCE_CYCLES];
    for (int64_t number = start; number < stop; number++)
        sets[number - start] = set_of(cycle_at(stream, number));
    hifloc_average_sets(sets, (size_t)(stop - start), steady->phasors, &steady->spread);
    steady->start_s = cycle_at(stream, start)->start_s;
    steady->end_s = cycle_at(stream, stop - 1)->end_s;
}

double hifloc_aerial_step_a(const hifloc_steady *steady, int phase)
{
    double sum = 0.0;
    for (int k = 0; k < 3; k++)
        sum += (k == phase ? 1.0 : 0.25) * steady->spread.steps_a[k] * steady->spread.steps_a[k];
    return sqrt(sum);
}

static void drop(hifloc_references *references, size_t place)
{
    hifloc_steady *held = references->held + place;
    memmove(held, held + 1, (--references->count - place) * sizeof *held);
}

/* The longest of the newest few measures the noise. */
static void note_noise(hifloc_references *references)
{
    size_t most_cycles = 0;
    for (size_t k = 0; k < references->count && k < NOISE_FROM_NEWEST; k++) {
        const hifloc_spread *spread = &references->held[k].spread;
        if (spread->cycles > most_cycles) {
            most_cycles = spread->cycles;
            references->noise_a = spread->noise_a;
        }
    }
}

void hifloc_forget_before(hifloc_references *references, double time_s)
{
    while (references->count && references->held[references->count - 1].end_s <= time_s)
        references->count--;
    note_noise(references);
}

/* `is_continuation` if nothing stood out since the last one. */
static void add(hifloc_references *references, const hifloc_steady *steady, bool is_continuation)
{
    hifloc_steady *held = references->held;
    /* It takes the place of a shorter part of the same stretch. */
    if (!references->count || held->start_s != steady->start_s) {
        if (references->count && is_continuation)
            hifloc_note_wander(&references->wander, held, steady);
        references->count += references->count < HIFLOC_MOST_REFERENCES;
        memmove(held + 1, held, (references->count - 1) * sizeof *held);
    }
    *held = *steady;
    references->has_had_one = true;
    /* One is dropped when its neighbours are close enough in age to stand in for it. */
    const double now_s = steady->end_s;
    for (size_t older = references->count - 1; older > NEWEST_KEPT; older--)
        if (now_s - held[older].end_s < AGE_RATIO * (now_s - held[older - 2].end_s))
            drop(references, older - 1);
    hifloc_forget_before(references, now_s - OLDEST_S);
}

void hifloc_remember(hifloc_references *references, const hifloc_stream *stream, int64_t stop)
{
    const int64_t run_start = references->run_start, referenced = references->referenced;
    const int64_t earliest = stop - HIFLOC_REFERENCE_CYCLES;
    const int64_t start = run_start > earliest ? run_start : earliest;
    if (stop - start < 2 || stop <= referenced)
        return;
    hifloc_steady steady;
    hifloc_average_run(stream, start, stop, &steady);
    add(references, &steady, run_start < referenced && referenced <= start);
    references->referenced = stop;
}

void hifloc_keep_references(hifloc_references *references, const hifloc_stream *stream,
                            const hifloc_cycle *cycle)
{
    const bool is_changed = cycle->flags & HIFLOC_CHANGED;
    const bool is_old = cycle->number - references->referenced >= HIFLOC_REFERENCE_CYCLES;
    if (is_changed || (is_moving(cycle) && references->was_still) || is_old)
        hifloc_remember(references, stream, cycle->number);
    if (is_changed)
        references->run_start = cycle->number;
    references->was_still = !is_moving(cycle);
}

/* The phase that had no current, or -1. */
static int dead_phase(const hifloc_steady *steady)
{
    double sizes_a[3];
    levels_of(steady->phasors, 3, sizes_a);
    for (int phase = 0; phase < 3; phase++)
        if (sizes_a[phase] == least_of(sizes_a) && sizes_a[phase] < DEAD_SHARE * most_of(sizes_a))
            return phase;
    return -1;
}

/* A current that is back as it was had only lost its transformer, not its conductor. */
bool hifloc_forget_dead_if_back(hifloc_references *references, const hifloc_cycle *cycle)
{
    const hifloc_steady *newest_alive = NULL;
    int phase = -1;
    for (size_t k = references->count; k--;) {
        const int dead = dead_phase(references->held + k);
        if (dead < 0)
            newest_alive = references->held + k;
        else
            phase = dead;
    }
    if (!newest_alive || phase < 0)
        return false;
    const exact was_a = amperes(newest_alive->phasors, phase);
    if (!(size_of(amperes(set_of(cycle), phase) - was_a) < size_of(was_a) / 2))
        return false;
    for (size_t k = references->count; k--;)
        if (dead_phase(references->held + k) >= 0)
            drop(references, k);
    note_noise(references);
    return true;
}
