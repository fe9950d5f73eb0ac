/* The mean of a run of like cycles, and their spread about it. */
#include "locate/average.h"
#include "dsp/phasor.h"
#include "dsp/select.h"

enum { CHANNEL = 2 * HIFLOC_HARMONICS, SET = HIFLOC_CHANNELS * CHANNEL, FEWEST_TO_DRIFT = 8 };
enum { MOST = HIFLOC_MOST_CYCLES, WATCHED = 18 }; /* parts: orders 1, 3 and 5 of each current */
enum { STRIP = 32 };                              /* sums that fit in registers */
/* Times the median distance from the median cycle: one with the onset in it, or a spike. */
static const float OUTLIER = 2.5f;
static const float OVER_WHITE = 1.4f;    /* chance alone seldom gives so few cycles more */
static const float LOST_FREEDOM = 1.33f; /* one for the mean, and a third for taking a median */
static const float LEAST_NOISE = 1e-5f;  /* of the largest current */

static size_t current_at(size_t phase, size_t order)
{
    return (3 + phase) * CHANNEL + 2 * order;
}

static void mark_alike(const float *const *sets, size_t count, uint8_t *is_alike)
{
    float values[MOST], distances[MOST] = {0};
    for (size_t k = 0; k < WATCHED; k++) {
        const size_t part = current_at(k / 6, k % 6 | 1) + k % 2;
        for (size_t n = 0; n < count; n++)
            values[n] = sets[n][part];
        const float median = hifloc_select(values, count, count / 2);
        for (size_t n = 0; n < count; n++)
            distances[n] += (sets[n][part] - median) * (sets[n][part] - median);
    }
    memcpy(values, distances, sizeof values);
    const float limit = OUTLIER * OUTLIER * hifloc_select(values, count, count / 2);
    for (size_t n = 0; n < count; n++)
        is_alike[n] = count < 3 || !(distances[n] > limit);
}

/* The scatter beyond what the steps from one cycle to the next put down to white noise. */
static float drift_a(const float *const *kept, size_t count, const float *squares)
{
    if (count < FEWEST_TO_DRIFT)
        return 0.0f;
    float whole = 0.0f, steps = 0.0f;
    for (size_t phase = 0; phase < 3; phase++) {
        const size_t at = current_at(phase, 1);
        whole += squares[at] + squares[at + 1];
        for (size_t n = 1; n < count; n++)
            for (size_t k = at; k < at + 2; k++)
                steps += (kept[n][k] - kept[n - 1][k]) * (kept[n][k] - kept[n - 1][k]);
    }
    return sqrtf(fmaxf(whole - OVER_WHITE * steps / 2, 0.0f) / (float)(6 * (count - 1)));
}

void hifloc_average_sets(const float *const *sets, size_t count, hifloc_mean *result)
{
    float *mean = result->phasors;
    uint8_t is_alike[MOST];
    mark_alike(sets, count, is_alike);
    const float *kept[MOST];
    float squares[SET];
    size_t alike = 0;
    for (size_t n = 0; n < count; n++)
        if (is_alike[n])
            kept[alike++] = sets[n];
    for (size_t first = 0; first < SET; first += STRIP) {
        float sums[STRIP] = {0};
        for (size_t n = 0; n < alike; n++)
            for (size_t k = 0; k < STRIP; k++)
                sums[k] += kept[n][first + k];
        for (size_t k = 0; k < STRIP; k++)
            mean[first + k] = sums[k] / (float)alike;
    }
    for (size_t first = current_at(0, 0); first < SET; first += CHANNEL) {
        float sums[2 * ORDERS] = {0};
        for (size_t n = 0; n < alike; n++) {
            for (size_t k = 0; k < 2 * ORDERS; k++) {
                const float departure = kept[n][first + k] - mean[first + k];
                sums[k] += departure * departure;
            }
        }
        memcpy(squares + first, sums, sizeof sums);
    }

    const float freedom = fmaxf((float)alike - LOST_FREEDOM, 0.5f);
    float scatters[3 * (ORDERS - 2)], *scatter = scatters, load = 0.0f;
    for (size_t phase = 0; phase < 3; phase++) {
        for (size_t at = current_at(phase, 2); at < current_at(phase, ORDERS); at += 2)
            *scatter++ = squares[at] + squares[at + 1];
        load = fmaxf(load, power(phasor_at(mean + current_at(phase, 1), 0)));
    }
    /* The median, because a few harmonics flicker with the load. */
    const float usual = hifloc_select(scatters, 3 * (ORDERS - 2), 3 * (ORDERS - 2) / 2);
    result->noise_a = fmaxf(sqrtf(usual / (2 * freedom)), LEAST_NOISE * sqrtf(load) + 1e-12f);
    result->drift_a = drift_a(kept, alike, squares);
    result->cycles = alike;
}

/* Returns whether they are a run. */
static int point_to(const float *cycles, size_t count, const float *sets[MOST])
{
    if (!cycles || count < 1 || count > MOST)
        return 0;
    for (size_t n = 0; n < count; n++)
        sets[n] = cycles + n * SET;
    return 1;
}

hifloc_status hifloc_alike(const float *cycles, size_t count, uint8_t *is_alike)
{
    const float *sets[MOST];
    if (!is_alike || !point_to(cycles, count, sets))
        return HIFLOC_BAD_ARGUMENT;
    mark_alike(sets, count, is_alike);
    return HIFLOC_OK;
}

hifloc_status hifloc_average(const float *cycles, size_t count, hifloc_mean *mean)
{
    const float *sets[MOST];
    if (!mean || !point_to(cycles, count, sets))
        return HIFLOC_BAD_ARGUMENT;
    hifloc_average_sets(sets, count, mean);
    return HIFLOC_OK;
}

void hifloc_change_errors(const hifloc_mean *healthy, const hifloc_mean *faulted, float *noise_a,
                          float *drift_a)
{
    *noise_a = healthy->noise_a * sqrtf(1 / (float)healthy->cycles + 1 / (float)faulted->cycles);
    /* The means of two stretches of a random walk differ by twice the scatter within one. */
    *drift_a = 2 * healthy->drift_a;
}
