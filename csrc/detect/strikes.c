#include "detect/strikes.h"
#include "dsp/internal.h"

enum { POINTS = 32, EDGE_POINTS = 5 }; /* in a cycle; and at its ends, where a pulse is split */
enum { LAST_CAPACITIVE_ORDER = 7 };    /* above it, a long feeder resonates */

/* The size of the harmonics' wave through the cycle. Returns where it is largest. */
static int synthesise(const hifloc_cycle *cycle, float sizes_a[POINTS])
{
    int largest = 0;
    for (int n = 0; n < POINTS; n++) {
        const float angle_rad = cycle->start_rad + 2 * (float)HIFLOC_PI * (float)n / POINTS;
        const phasor turn = cosf(angle_rad) + sinf(angle_rad) * I;
        phasor sum = 0;
        for (int h = ORDERS - 1; h >= 2; h--)
            sum = sum * turn + hifloc_residual_at(cycle, h);
        sizes_a[n] = fabsf(crealf(sum * turn * turn));
        largest = sizes_a[n] > sizes_a[largest] ? n : largest;
    }
    return largest;
}

static void note_side(strike_counter *counter, const hifloc_cycle *cycle)
{
    for (int h = 2; h <= LAST_CAPACITIVE_ORDER; h++) {
        const phasor current_a = hifloc_residual_at(cycle, h), slope_v = hifloc_slope_at(cycle, h);
        counter->product += dot(current_a, slope_v);
        counter->current += power(current_a);
        counter->slope += power(slope_v);
    }
}

unsigned hifloc_count_strikes(strike_counter *counter, const hifloc_cycle *cycle, float least_a)
{
    float sizes_a[POINTS], opposite_a = 0;
    const int peak = synthesise(cycle, sizes_a);
    const bool is_at_edge = (peak + EDGE_POINTS) % POINTS < 2 * EDGE_POINTS;
    const bool is_counted = is_at_edge && counter->was_at_edge;
    counter->was_at_edge = is_at_edge && !is_counted && sizes_a[peak] > least_a;
    if (sizes_a[peak] <= least_a)
        return 0;
    note_side(counter, cycle);
    for (int n = POINTS / 3; n <= POINTS - POINTS / 3; n++)
        opposite_a = at_least(sizes_a[(peak + n) % POINTS], opposite_a);
    return (unsigned)(!is_counted +
                      (opposite_a > at_least(least_a, SECOND_PULSE_SHARE * sizes_a[peak])));
}

float hifloc_strikes_side(const strike_counter *counter)
{
    return counter->product / (sqrtf(counter->current) * sqrtf(counter->slope) + 1e-20f);
}
