/* How an arc's variation from cycle to cycle divides between the channels. */
#include "hifloc_locate.h"
#include "phasor.h"
#include "runs.h"

enum { WIDTH = HIFLOC_SCATTER_ORDERS, BLOCK = HIFLOC_BLOCK_CYCLES, FEWEST = 4 };
static const float OUTLIER = 8.0f; /* times the median power: a load that switched, or the onset */

typedef phasor spectra[BLOCK][HIFLOC_CHANNELS][WIDTH];

/* Of each two neighbouring cycles' departures from the block's mean. */
static void make_windows(const float *cycles, const float *start_rad, size_t count,
                         const float *window, spectra windows)
{
    float mean[SET_FLOATS] = {0}, moved[SET_FLOATS], halves[2][HIFLOC_CHANNELS * WIDTH * 2];
    for (size_t n = 0; n < count; n++)
        for (size_t k = 0; k < SET_FLOATS; k++)
            mean[k] += cycles[n * SET_FLOATS + k];
    for (size_t k = 0; k < SET_FLOATS; k++)
        mean[k] /= (float)count;
    for (size_t n = 0; n < count; n++) {
        const phasor step = cosf(start_rad[n]) + sinf(start_rad[n]) * I;
        phasor turn = 1.0f;
        for (int h = 0; h < HIFLOC_HARMONICS; h++, turn *= step)
            for (int c = 0; c < HIFLOC_CHANNELS; c++)
                put(moved + 2 * (c * HIFLOC_HARMONICS + h),
                    (at(cycles + n * SET_FLOATS, c, h) - at(mean, c, h)) * turn);
        for (size_t half = 0; half < 2; half++)
            hifloc_fit_solve(window + half * 4 * WIDTH * HIFLOC_HARMONICS, 2 * WIDTH,
                             2 * HIFLOC_HARMONICS, moved, HIFLOC_CHANNELS, halves[half]);
        for (size_t c = 0; c < HIFLOC_CHANNELS; c++) {
            for (size_t h = 0; h < WIDTH; h++) {
                windows[n][c][h] = phasor_at(halves[0], c * WIDTH + h);
                if (n)
                    windows[n - 1][c][h] += phasor_at(halves[1], c * WIDTH + h);
            }
        }
    }
}

/* Moves those that are no outliers to the front, and counts them. */
static size_t keep_usual(spectra windows, size_t count)
{
    float powers[BLOCK] = {0}, ranked[BLOCK];
    for (size_t n = 0; n < count; n++)
        for (size_t c = 3; c < HIFLOC_CHANNELS; c++)
            for (size_t h = 2; h < WIDTH; h++)
                powers[n] += power(windows[n][c][h]);
    memcpy(ranked, powers, sizeof ranked);
    const float limit = OUTLIER * hifloc_select(ranked, count, count / 2);
    size_t kept = 0;
    for (size_t n = 0; n < count; n++)
        if (powers[n] <= limit)
            memmove(windows[kept++], windows[n], sizeof windows[n]);
    return kept;
}

/* Returns how many windows it adds. */
static size_t add_block(const hifloc_scatter_sums *scatter, double *sums)
{
    const int phase = scatter->phase;
    if (scatter->count < FEWEST)
        return 0;
    spectra own;
    make_windows((const float *)scatter->block, scatter->start_rad, scatter->count, scatter->window,
                 own);
    const size_t kept = keep_usual(own, scatter->count - 1);
    if (kept < 2)
        return 0;
    for (size_t h = 0; h < WIDTH; h++) {
        phasor means[HIFLOC_CHANNELS] = {0}, moved[HIFLOC_CHANNELS];
        for (size_t n = 0; n < kept; n++)
            for (size_t c = 0; c < HIFLOC_CHANNELS; c++)
                means[c] += own[n][c][h] / (float)kept;
        for (size_t n = 0; n < kept; n++) {
            for (size_t c = 0; c < HIFLOC_CHANNELS; c++)
                moved[c] = own[n][c][h] - means[c];
            const phasor aerial = 1.5f * moved[3 + phase] - (moved[3] + moved[4] + moved[5]) / 2.0f;
            for (size_t c = 0; c < HIFLOC_CHANNELS; c++) {
                const phasor product = moved[c] * conjf(aerial);
                sums[2 * (c * WIDTH + h)] += crealf(product);
                sums[2 * (c * WIDTH + h) + 1] += cimagf(product);
            }
        }
    }
    return kept - 1;
}

hifloc_status hifloc_scatter_begin(hifloc_scatter_sums *scatter, int phase, const float *window)
{
    if (!scatter || !window || phase < 0 || phase > 2)
        return HIFLOC_BAD_ARGUMENT;
    memset(scatter, 0, offsetof(hifloc_scatter_sums, block));
    scatter->phase = phase;
    scatter->window = window;
    return HIFLOC_OK;
}

static void append(hifloc_scatter_sums *scatter, const hifloc_cycle *cycle)
{
    scatter->start_rad[scatter->count] = cycle->start_rad;
    memcpy(scatter->block[scatter->count++], cycle->phasor, sizeof cycle->phasor);
    scatter->next_number = cycle->number + 1;
}

static void end_block(hifloc_scatter_sums *scatter)
{
    scatter->windows += add_block(scatter, (double *)scatter->sums);
    scatter->count = 0;
}

void hifloc_scatter_add(hifloc_scatter_sums *scatter, const hifloc_cycle *cycle)
{
    if (cycle->number != scatter->next_number)
        end_block(scatter);
    append(scatter, cycle);
    if (scatter->count == BLOCK) {
        end_block(scatter);
        append(scatter, cycle); /* it begins the next block's first window */
    }
}

size_t hifloc_scatter_totals(const hifloc_scatter_sums *scatter, double *sums)
{
    memcpy(sums, scatter->sums, sizeof scatter->sums);
    return scatter->windows + add_block(scatter, sums);
}
