#include "detect/look.h"
#include "detect/steps.h"
#include "dsp/select.h"

enum { SIGNS = 3 }; /* orders 1, 3 and 5 find the onset */
typedef phasor signs[SIGNS];

static float signs_dot(const signs a, const signs b)
{
    return dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]);
}

/* The mean of places [split, stop) less that of [start, split), from running sums. */
static float difference(signs *sums, size_t start, size_t split, size_t stop, signs change)
{
    for (int k = 0; k < SIGNS; k++)
        change[k] = (sums[stop][k] - sums[split][k]) / (float)(stop - split) -
                    (sums[split][k] - sums[start][k]) / (float)(split - start);
    return signs_dot(change, change) + 1e-20f;
}

/* How far the newest entry is from any other, if that is enough to ask about; or else 0. */
static float gated_change_a(look *look, const site_noise *noise)
{
    const entry *newest = look->window[look->count - 1];
    const float weights[2] = {weight_of(noise, 0), weight_of(noise, 1)};
    const float least_a = GATE_SHARE * look->least_a, gate_a = GATE_SHARE * look->pickup_a;
    const bool is_slow = look->level > LAST_SUDDEN_LEVEL;
    const float over_noise = is_slow ? SLOW_GATE_OVER_NOISE : GATE_OVER_NOISE;
    const float limits[2] = {
        at_least(over_noise * weighted_noise(noise, 0, weights[0]), least_a * least_a),
        GATE_OVER_NOISE * weighted_noise(noise, 1, weights[1])};
    const phasor first = weighted(newest, look->phase, 1, weights[0]);
    const phasor third = weighted(newest, look->phase, 3, weights[1]);
    const phasor voltage = newest->waves[look->phase][1], crest = voltage / magnitude(voltage);
    float most = 0, most_gain_a = 0;
    /* Every baseline holds one of these entries. */
    for (size_t n = 1; n + FEWEST_AFTER <= look->count; n += FEWEST_BEFORE) {
        const entry *then = look->window[n];
        const phasor moved = first - weighted(then, look->phase, 1, weights[0]);
        const float gain_a = at_least(dot(moved, crest), 0);
        const float hidden = power(third - weighted(then, look->phase, 3, weights[1])) - limits[1];
        const float sudden = at_least(power(moved), GATE_THIRD_GAIN * GATE_THIRD_GAIN * hidden);
        most_gain_a = at_least(gain_a, most_gain_a);
        most = at_least(is_slow ? gain_a * gain_a : sudden, most);
    }
    look->is_under_pickup |= !(most > gate_a * gate_a);
    return (look->is_under_pickup ? most_gain_a * most_gain_a : most) > limits[0] ? sqrtf(most) : 0;
}

static float middle(float a, float b, float c)
{
    return clamped(b, at_most(a, c), at_least(a, c));
}

/* Each entry's signs, from the first entry's. */
static void take_signs(const look *look, const site_noise *noise, float change_a, signs *values)
{
    for (int k = 0; k < SIGNS; k++) {
        const float weight = weight_of(noise, k), noise_a = sqrtf(weighted_noise(noise, k, weight));
        const float gain = clamped(ONSET_NOISE_SHARE * change_a / noise_a, 1, ONSET_HARMONIC_GAIN);
        const phasor origin = weighted(look->window[0], look->phase, 2 * k + 1, weight);
        phasor raw[ENTRIES];
        for (size_t n = 0; n < look->count; n++) {
            raw[n] = weighted(look->window[n], look->phase, 2 * k + 1, weight) - origin;
            values[n][k] = raw[n] *= k ? gain : 1;
        }
        /* The one cycle in which a load steps has harmonics of every order. */
        for (size_t n = 1; k && n + 1 < look->count; n++)
            values[n][k] = middle(crealf(raw[n - 1]), crealf(raw[n]), crealf(raw[n + 1])) +
                           middle(cimagf(raw[n - 1]), cimagf(raw[n]), cimagf(raw[n + 1])) * I;
    }
}

/* The step that fits the window best, and then the foot of the rise that leads to it. */
static bool find_onset(look *look, const site_noise *noise, float change_a)
{
    const size_t count = look->count;
    signs values[ENTRIES], sums[ENTRIES + 1] = {{0}}, change;
    take_signs(look, noise, change_a, values);
    for (size_t n = 0; n < count; n++)
        for (int k = 0; k < SIGNS; k++)
            sums[n + 1][k] = sums[n][k] + values[n][k];
    size_t onset = 0;
    float best = 0;
    for (size_t n = 1; n < count; n++) {
        const float fit = (float)(n * (count - n)) * difference(sums, 0, n, count, change);
        onset = fit > best ? n : onset;
        best = at_least(fit, best);
    }
    if (onset < FEWEST_BEFORE)
        return false;
    const float least_rise = STILL_RISING * difference(sums, 0, onset, count, change);
    for (; onset > FEWEST_BEFORE; onset--) {
        const float last = signs_dot(values[onset - 1], change);
        if (last - signs_dot(values[onset - 2], change) < least_rise &&
            last - signs_dot(values[onset - 3], change) < 2 * least_rise)
            break;
    }
    difference(sums, onset - 1, onset, count, change);
    const float tolerance = BASELINE_TOLERANCE * BASELINE_TOLERANCE * power(change[0]) +
                            GATE_OVER_NOISE * weighted_noise(noise, 0, weight_of(noise, 0));
    /* A step of load that leaves no baseline before the onset is taken as part of the change. */
    while (onset > FEWEST_BEFORE && power(values[onset - 2][0] - values[onset - 1][0]) > tolerance)
        onset--;
    if (count - onset < FEWEST_AFTER)
        return false;
    size_t first = onset - FEWEST_BEFORE;
    while (first && power(values[first - 1][0] - values[onset - 1][0]) < tolerance)
        first--;
    const float whole = difference(sums, first, onset, count, change);
    float base = 0;
    for (size_t n = 0; n < count; n++) {
        look->shares[n] = signs_dot(values[n], change) / whole;
        base += first <= n && n < onset ? look->shares[n] / (float)(onset - first) : 0;
    }
    for (size_t n = 0; n < count; n++)
        look->shares[n] -= base;
    look->first = first;
    look->onset = onset;
    return look->shares[count - 1] > GONE_SHARE;
}

/* A step fills part of its first entry, and a ramp may fill all. Harmonics ring too much to tell.
 */
static double onset_s(const look *look)
{
    const int row = CURRENTS + look->phase;
    const phasor origin = look->before.waves[row][1], whole = look->after.waves[row][1] - origin;
    float shares[2];
    size_t n = look->onset;
    for (;; n++) {
        for (size_t k = 0; k < 2; k++)
            shares[k] = dot(look->window[n + k]->waves[row][1] - origin, whole) / power(whole);
        if (shares[1] > 2 * STILL_RISING || n + FEWEST_AFTER >= look->count)
            break;
    }
    const float part = clamped(shares[0] / shares[1], 0, 1);
    const entry *partial = look->window[n];
    const bool is_ramp = shares[1] < FULL_SHARE && shares[0] > 2 * STILL_RISING;
    return is_ramp ? partial->start_s : partial->end_s - part * (partial->end_s - partial->start_s);
}

static void average_both_sides(look *look)
{
    const entry *full[ENTRIES];
    float mean_share = 0;
    for (size_t n = look->onset + 1; n < look->count; n++)
        mean_share += look->shares[n] / (float)(look->count - look->onset - 1);
    look->full_count = 0;
    for (size_t n = look->onset + 1; n < look->count; n++)
        if (look->shares[n] >= FULL_SHARE * mean_share ||
            (n + 1 == look->count && !look->full_count))
            full[look->full_count++] = look->window[n];
    hifloc_entries_mean(look->window + look->first, look->onset - look->first, &look->before);
    hifloc_entries_mean(full, look->full_count, &look->after);

    look->onset_s = onset_s(look);
}

static bool scatters_alone(const float scatters_a[3], int phase, float pickup_a)
{
    const float quietest_a = at_most(scatters_a[(phase + 1) % 3], scatters_a[(phase + 2) % 3]);
    return scatters_a[phase] >
           at_least(START_UP_OVER_OTHERS * quietest_a, START_UP_SCATTER * pickup_a);
}

/* An arc from before start-up shows only in that its phase has never been steady. */
static bool has_scattered_since_start_up(const history *history, look *look)
{
    if (history->cycles > START_UP_CYCLES || look->count < ENTRIES ||
        !scatters_alone(history->first_scatter_a, look->phase, look->pickup_a))
        return false;
    hifloc_entries_mean(look->window, ENTRIES, &look->before);
    look->after = look->before;
    look->first = 0;
    look->onset = 1;
    look->full_count = ENTRIES;
    look->onset_s = aged(history, START_UP_LEVEL, held(history, START_UP_LEVEL) - 1)->start_s;
    memset(look->shares, 0, sizeof look->shares);
    float scatters_a[3];
    for (int phase = 0; phase < 3; phase++)
        scatters_a[phase] = sqrtf(look->after.rough[phase][1]);
    return scatters_alone(scatters_a, look->phase, look->pickup_a);
}

static void measure_scatter(const history *history, look *look)
{
    const size_t lasted = ((look->count - look->onset) << look->level) - 1;
    const size_t count = (size_t)clamped((float)lasted, FEWEST_AFTER, ENTRIES);
    phasor mean[ORDERS] = {0}, step[ORDERS];
    for (size_t n = 0; n < count; n++) {
        weigh(aged(history, 0, count - 1 - n), look->phase, look->weights, look->cycles[n]);
        for (int h = 0; h < ORDERS; h++)
            mean[h] += look->cycles[n][h] / (float)count;
    }
    float sizes_a[ENTRIES];
    for (size_t n = 0; n < count; n++) {
        for (int h = 0; h < ORDERS; h++) {
            look->cycles[n][h] = (look->cycles[n][h] - mean[h]) * look->turns[h];
            step[h] = look->cycles[n][h] - look->cycles[n - (n > 0)][h];
        }
        sizes_a[n] = harmonic_size(step);
    }
    look->cycle_count = count;
    look->scatter_a = hifloc_select(sizes_a + 1, count - 1, (count - 2) / 2);
}

/* A loss that leaves the feeder as it lately was, harmonics and all, is something going off. An arc
 * beneath the loss would have brought harmonics that are new. */
static bool only_returns(const history *history, const look *look)
{
    const float distortion = power(look->change[3]) + power(look->change[5]);
    for (int level = look->level; level <= FIRST_SLOW_LEVEL; level++)
        for (size_t age = 0; age < held(history, level); age++) {
            const entry *then = aged(history, level, age);
            float off[SIGNS];
            for (int k = 0, h = 1; k < SIGNS; k++, h += 2)
                off[k] = power(weighted(&look->after, look->phase, h, look->weights[h]) -
                               weighted(then, look->phase, h, look->weights[h]));
            const float share = BASELINE_TOLERANCE * BASELINE_TOLERANCE;
            if (then->end_s <= look->before.start_s && off[0] < share * power(look->change[1]) &&
                off[1] + off[2] < share * distortion)
                return true;
        }
    return false;
}

static bool is_large_enough(look *look, float size_a)
{
    look->is_under_pickup |= size_a < look->pickup_a;
    return size_a >= look->least_a;
}

/* Returns false if it is too small, or cannot be a fault. */
static bool measure(const history *history, look *look)
{
    const site_noise *noise = &look->before.noise;
    turns_to_crest(look->after.waves[look->phase][1], look->turns);
    for (int h = 0; h < ORDERS; h++) {
        const float weight = look->weights[h] = weight_of(noise, band_of(h));
        look->change[h] = look->turns[h] * (weighted(&look->after, look->phase, h, weight) -
                                            weighted(&look->before, look->phase, h, weight));
    }
    for (int band = 0; band < BANDS; band++)
        look->noise_a[band] = sqrtf(weighted_noise(noise, band, weight_of(noise, band)));
    const phasor *change = look->change;
    look->size_a = sqrtf(power(change[1]) + harmonic_dot(change, change));
    /* Only a sudden loss of load can hide an arc's size. */
    if (look->level % LEVELS > LAST_SUDDEN_LEVEL && !is_large_enough(look, look->size_a))
        return false;
    if (is_loss(change[1]) && only_returns(history, look))
        return false;
    measure_scatter(history, look);
    const float distortion_a = sqrtf(power(change[3]) + power(change[5]));
    look->guess_a = hypotf(distortion_a / USUAL_DISTORTION, look->scatter_a / MOST_SCATTER);
    if (look->level == START_UP_LOOK)
        look->size_a = look->guess_a = look->scatter_a / USUAL_SCATTER;
    look->size_a += FEATURE_FLOOR * look->pickup_a;
    return is_large_enough(look, at_least(look->size_a, look->guess_a));
}

/* Leaves out the entries of another supply than the newest's, so that a look spans a shallow sag.
 * Returns whether there were any. */
static bool drop_other_supplies(look *look)
{
    const size_t count = look->count;
    const entry *newest = look->window[count - 1];
    look->count = 0;
    for (size_t n = 0; n < count; n++)
        if (!hifloc_supply_has_moved(look->window[n], newest))
            look->window[look->count++] = look->window[n];
    return look->count < count;
}

bool hifloc_look(const history *history, int phase, int level, double since_s, float pickup_a,
                 float least_a, look *look)
{
    look->phase = phase;
    look->level = level;
    look->pickup_a = pickup_a;
    look->least_a = level == START_UP_LOOK ? pickup_a : least_a;
    look->is_under_pickup = false;
    look->count = 0;
    for (size_t age = held(history, level % LEVELS); age--;)
        if ((look->window[look->count] = aged(history, level % LEVELS, age))->start_s >= since_s)
            look->count++;
    if (look->count < FEWEST_BEFORE + FEWEST_AFTER)
        return false;
    if (level == START_UP_LOOK) {
        if (!has_scattered_since_start_up(history, look))
            return false;
    } else {
        /* Early enough to be healthy, as a rule, and late enough to be known after start-up. */
        const site_noise *noise = &look->window[look->count / 3]->noise;
        float change_a = gated_change_a(look, noise);
        /* Most looks end at the gate, which spares them the supply's test. */
        if (change_a != 0 && drop_other_supplies(look))
            change_a = look->count < FEWEST_BEFORE + FEWEST_AFTER ? 0 : gated_change_a(look, noise);
        if (change_a == 0 || !find_onset(look, noise, change_a))
            return false;
        average_both_sides(look);
    }
    if (!measure(history, look))
        return false;
    /* An arc that hides in a step of load is looked for only from the pickup up. */
    if (look->is_under_pickup && (look->size_a < look->least_a || is_loss(look->change[1])))
        return false;
    look->pickup_a = look->is_under_pickup ? look->size_a / USUAL_OVER_PICKUP : pickup_a;
    return true;
}
