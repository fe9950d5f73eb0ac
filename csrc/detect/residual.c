#include "detect/residual.h"
#include "dsp/internal.h"

enum { PARTS = sizeof(reading) / sizeof(phasor) };

/* Moves `mean` by `share` of the way to `next`. */
static void blend(reading *mean, const reading *next, float share)
{
    for (int k = 0; k < PARTS; k++)
        ((phasor *)mean)[k] += share * (((const phasor *)next)[k] - ((phasor *)mean)[k]);
}

static reading less(reading from, const reading *taken)
{
    for (int k = 0; k < PARTS; k++)
        ((phasor *)&from)[k] -= ((const phasor *)taken)[k];
    return from;
}

static phasor sum_at(const hifloc_cycle *cycle, int first_channel, int order)
{
    const float *set = set_of(cycle);
    return at(set, first_channel, order) + at(set, first_channel + 1, order) +
           at(set, first_channel + 2, order);
}

phasor hifloc_residual_at(const hifloc_cycle *cycle, int order)
{
    return sum_at(cycle, 3, order);
}

/* By parts: a wave that does not end its cycle where it began has that rise in every order. */
phasor hifloc_slope_at(const hifloc_cycle *cycle, int order)
{
    const float start_rad = (float)order * cycle->start_rad;
    return (float)order * I * sum_at(cycle, 0, order) / 3 +
           cycle->neutral_rise_v / (float)HIFLOC_PI * (cosf(start_rad) - sinf(start_rad) * I);
}

/* Sensors whose ratios differ let more of the neutral through. The baseline shows how much. */
static float leak_of(const residual_meter *meter)
{
    const float unbalance_v = magnitude(negative_sequence(meter->baseline.volts, meter->units));
    return NEUTRAL_LEAK + at_most(unbalance_v / meter->level_v, NEUTRAL_LEAK);
}

static bool is_disturbed(const residual_meter *meter, const reading *change)
{
    const float moved_v = at_least(magnitude(positive_sequence(change->volts, meter->units)),
                                   magnitude(negative_sequence(change->volts, meter->units)));
    return moved_v > at_least(DISTURBED_SUPPLY_SHARE * meter->level_v,
                              leak_of(meter) * magnitude(neutral_v(change)));
}

bool hifloc_meter_read(residual_meter *meter, const hifloc_cycle *cycle, float pickup_a)
{
    reading now = {.slope_v = hifloc_slope_at(cycle, 1)};
    for (int k = 0; k < 3; k++) {
        now.volts[k] = at(set_of(cycle), k, 1);
        now.amperes[k] = at(set_of(cycle), 3 + k, 1);
    }
    unit_voltages(cycle, meter->units);
    if (!meter->cycles)
        meter->baseline = meter->now = meter->earlier[0] = now;
    meter->level_v = magnitude(positive_sequence(meter->baseline.volts, meter->units));
    meter->load_a = magnitude(positive_sequence(meter->baseline.amperes, meter->units));
    const reading change = less(now, &meter->baseline);
    if (is_disturbed(meter, &change))
        return false;
    meter->earlier[1] = meter->earlier[0];
    meter->earlier[0] = meter->now;
    meter->now = now;
    meter->change = change;
    const float wanted = EARTH_OVER_NOISE * EARTH_OVER_NOISE * meter->current_noise / 2;
    meter->averaged_cycles = meter->noise_cycles
                                 ? clamped(wanted / (pickup_a * pickup_a), 1, MOST_AVERAGED_CYCLES)
                                 : MOST_AVERAGED_CYCLES;
    blend(&meter->mean_change, &change, 1 / meter->averaged_cycles);
    return true;
}

/* In the first cycles, a figure that is far above the newest was a transient's. */
static void note_usual(float *usual, float newest, float cycles)
{
    const bool is_early = cycles < NOISE_LAG_CYCLES;
    if (*usual == 0 || (is_early && *usual > START_UP_TRANSIENT * newest))
        *usual = newest;
    else
        *usual += (at_most(newest, NOISE_CLIP * *usual) - *usual) / cycles;
}

/* The mean square of a sum's even harmonics. They hold only noise, so one cycle shows it. */
static float even_noise(const hifloc_cycle *cycle, int first_channel)
{
    float sum = 0;
    for (int h = 4; h < ORDERS; h += 2)
        sum += power(sum_at(cycle, first_channel, h));
    return sum / (ORDERS / 2 - 2);
}

void hifloc_meter_learn(residual_meter *meter, const hifloc_cycle *cycle)
{
    const reading step = less(meter->now, meter->earlier);
    const float cycles = meter->noise_cycles =
        at_most(meter->noise_cycles + 1, NOISE_MEMORY_CYCLES);
    note_usual(&meter->current_noise, at_least(power(residual_a(&step)) / 2, even_noise(cycle, 3)),
               cycles);
    note_usual(&meter->neutral_noise,
               at_least(power(neutral_v(&step)) / 2, even_noise(cycle, 0) / 9), cycles);
    float harmonics = 0;
    for (int h = 2; h < ORDERS; h++)
        harmonics += power(sum_at(cycle, 3, h)) / 2;
    note_usual(&meter->usual_harmonics, harmonics, cycles);
    float unbalance = 0;
    for (int k = 0; k < 3; k++)
        unbalance += power(between_others_a(&meter->change, k)) / 3;
    note_usual(&meter->usual_unbalance, unbalance, cycles);
    meter->cycles = at_most(meter->cycles + 1, EARTH_BASELINE_CYCLES);
    blend(&meter->baseline, &meter->now, 1 / meter->cycles);
}

void hifloc_meter_adopt(residual_meter *meter)
{
    meter->baseline = meter->now;
    meter->change = meter->mean_change = (reading){0};
    meter->cycles = 1;
    meter->is_disowned = false;
}

void hifloc_meter_disown(residual_meter *meter)
{
    const phasor volts = neutral_v(&meter->baseline), amperes = residual_a(&meter->baseline) / 3;
    for (int k = 0; k < 3; k++) {
        meter->baseline.volts[k] -= volts;
        meter->baseline.amperes[k] -= amperes;
    }
    meter->baseline.slope_v = 0;
    meter->is_disowned = true;
    meter->cycles = at_least(meter->cycles, 1);
    meter->change = less(meter->now, &meter->baseline);
}

bool hifloc_meter_is_displaced(const residual_meter *meter, float least_pu)
{
    return is_displacement(meter->change.volts, meter->units, least_pu * meter->level_v,
                           leak_of(meter));
}

phasor hifloc_meter_excess_a(const residual_meter *meter, const reading *change, float most_a)
{
    const phasor current_a = residual_a(change), turn = to_crest(change->slope_v);
    const phasor turned_a = current_a * turn;
    const float angle_rad = clamped(cargf(turned_a), -MOST_LEAKAGE_RAD, ANGLE_ERROR_RAD);
    const phasor nearest = cosf(angle_rad) + sinf(angle_rad) * I;
    const float charging_a =
        clamped(dot(turned_a, nearest), 0, most_a * magnitude(change->slope_v) / meter->level_v);
    return current_a - charging_a * nearest * conjf(turn);
}

float hifloc_meter_noise_a(const residual_meter *meter)
{
    /* Few cycles may have been quiet by chance. */
    const float doubt = 1 + EARTH_BASELINE_DOUBT / at_least(meter->noise_cycles, 1);
    const float share = 1 / (2 * meter->averaged_cycles - 1) + 1 / (2 * meter->cycles + 1);
    return sqrtf(doubt * share * meter->current_noise / 2);
}

float hifloc_meter_mismatch_a(const residual_meter *meter, float unbalance_a)
{
    const phasor *moved_a = meter->mean_change.amperes;
    /* What they leave of a balanced load shows in the baseline, beside the feeder's unbalance. */
    const float left_a = MISMATCH_MARGIN * magnitude(residual_a(&meter->baseline)) + unbalance_a;
    const float share = at_most(left_a / meter->load_a + LEAST_MISMATCH, MOST_MISMATCH);
    /* A neutral that stands off centre draws a charging current, which may cancel it there. */
    const float standing_pu = magnitude(neutral_v(&meter->baseline)) / meter->level_v;
    const float hidden_share =
        at_most(standing_pu * MOST_CHARGING_A * per_ampere(meter) / meter->load_a, CT_MISMATCH);
    const float balanced_a = magnitude(positive_sequence(moved_a, meter->units));
    return share * balanced_a +
           hidden_share * at_least(balanced_a - 2 * FLICKER_SHARE * meter->load_a, 0) +
           CT_MISMATCH * (magnitude(negative_sequence(moved_a, meter->units)) +
                          meter->is_disowned * meter->load_a);
}

float hifloc_meter_balanced_step_a(const residual_meter *meter)
{
    const reading step = less(meter->now, meter->earlier + 1);
    return magnitude(positive_sequence(step.amperes, meter->units)) -
           magnitude(negative_sequence(step.amperes, meter->units));
}
