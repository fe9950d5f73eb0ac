/* The mean of a run of like cycles, and their spread about it. */
#include <string.h>

#include "runs.h"

enum { CHANNEL = 2 * HIFLOC_HARMONICS, SET = HIFLOC_CHANNELS * CHANNEL, FEWEST_TO_WANDER = 8 };
enum { STRIP = 32 }; /* sums that fit in registers */
static const float OVER_WHITE = 1.4f; /* chance alone seldom gives so few cycles more */
static const float LOST_FREEDOM = 1.33f; /* one for the mean, and a third for taking a median */
static const float LEAST_NOISE = 1e-5f; /* of the largest current */

static size_t current_at(size_t phase, size_t order)
{
    return (3 + phase) * CHANNEL + 2 * order;
}

static void mark_alike(const float *const *sets, size_t count, uint8_t *is_alike)
{
    float watched[MOST][3][3][2]; /* orders 1, 3 and 5 of each current */
    for (size_t n = 0; n < count; n++)
        for (size_t phase = 0; phase < 3; phase++)
            for (size_t k = 0; k < 3; k++)
                memcpy(watched[n][phase][k], sets[n] + current_at(phase, 2 * k + 1),
                       2 * sizeof(float));
    if (count < 3)
        memset(is_alike, 1, count);
    else
        hifloc_mark_usual((const float *)watched, count, 18, 18, count / 2, is_alike);
}

/* The scatter beyond what the steps from one cycle to the next put down to white noise. */
static float wander_a(const float *const *kept, size_t count, const float *squares, size_t order)
{
    if (count < FEWEST_TO_WANDER)
        return 0.0f;
    float whole = 0.0f, steps = 0.0f;
    for (size_t phase = 0; phase < 3; phase++) {
        const size_t at = current_at(phase, order);
        whole += squares[at] + squares[at + 1];
        for (size_t n = 1; n < count; n++)
            for (size_t k = at; k < at + 2; k++)
                steps += (kept[n][k] - kept[n - 1][k]) * (kept[n][k] - kept[n - 1][k]);
    }
    return sqrtf(fmaxf(whole - OVER_WHITE * steps / 2, 0.0f) / (float)(6 * (count - 1)));
}

void hifloc_average_sets(const float *const *sets, size_t count, float *mean, hifloc_spread *spread)
{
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
        float sum = 0.0f;
        for (size_t at = current_at(phase, 2); at < current_at(phase, ORDERS); at += 2)
            sum += *scatter++ = squares[at] + squares[at + 1];
        spread->steps_a[phase] = sqrtf(2 * sum / freedom);
        load = fmaxf(load, squared(mean + current_at(phase, 1)));
    }
    /* The median, because a few harmonics flicker with the load. */
    const float usual = hifloc_select(scatters, 3 * (ORDERS - 2), 3 * (ORDERS - 2) / 2);
    spread->noise_a = fmaxf(sqrtf(usual / (2 * freedom)), LEAST_NOISE * sqrtf(load) + 1e-12f);
    spread->wander_a = wander_a(kept, alike, squares, 1);
    spread->third_wander_a = wander_a(kept, alike, squares, 3);
    spread->cycles = alike;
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

hifloc_status hifloc_average(const float *cycles, size_t count, float *mean, hifloc_spread *spread)
{
    const float *sets[MOST];
    if (!mean || !spread || !point_to(cycles, count, sets))
        return HIFLOC_BAD_ARGUMENT;
    hifloc_average_sets(sets, count, mean, spread);
    return HIFLOC_OK;
}
