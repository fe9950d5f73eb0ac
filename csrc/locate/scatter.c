#include "dsp/internal.h"
#include "dsp/select.h"
#include "locate/scatter.h"

enum { WIDTH = HIFLOC_SCATTER_ORDERS, BLOCK = BLOCK_CYCLES + 1, FEWEST = 4, POINTS = 64 };
static const float HANN_POWER = 0.75f;
static const float OUTLIER = 8.0f; /* times the median power: a load that switched, or the onset */

typedef phasor spectra[BLOCK][HIFLOC_CHANNELS][WIDTH];

/* One cycle alone would leak the fundamental's scatter into every order. */
void hifloc_scatter_window(scatter_window window)
{
    for (int half = 0; half < 2; half++) {
        phasor gathered[POINTS] = {0}; /* the window's transform, by whole orders */
        for (int n = 0; n < POINTS; n++) {
            const float angle = 2 * (float)HIFLOC_PI * ((float)half + ((float)n + 0.25f) / POINTS);
            const phasor step = cosf(angle) + sinf(angle) * I;
            phasor term = (1 - cosf(angle / 2)) / (POINTS * sqrtf(HANN_POWER));
            for (int d = 0; d < POINTS; d++, term *= step)
                gathered[d] += term;
        }
        for (int order = 0; order < WIDTH; order++) {
            for (int h = 0; h < HIFLOC_HARMONICS; h++) {
                const phasor up = h < order ? conjf(gathered[order - h]) : gathered[h - order];
                const phasor down = conjf(gathered[h + order]);
                const phasor parts[2] = {(up + down) / 2, (up - down) * I / 2};
                for (int part = 0; part < 2; part++) {
                    window[half][2 * order][2 * h + part] = crealf(parts[part]);
                    window[half][2 * order + 1][2 * h + part] = cimagf(parts[part]);
                }
            }
        }
    }
}

/* Of each two neighbouring cycles' departures from the block's mean. */
static void make_windows(const hifloc_cycle *const *cycles, size_t count, const float *window,
                         spectra windows)
{
    float mean[SET_FLOATS] = {0}, moved[SET_FLOATS], halves[2][HIFLOC_CHANNELS * WIDTH * 2];
    for (size_t n = 0; n < count; n++)
        for (size_t k = 0; k < SET_FLOATS; k++)
            mean[k] += set_of(cycles[n])[k];
    for (size_t k = 0; k < SET_FLOATS; k++)
        mean[k] /= (float)count;
    for (size_t n = 0; n < count; n++) {
        const phasor step = cosf(cycles[n]->start_rad) + sinf(cycles[n]->start_rad) * I;
        phasor turn = 1.0f;
        for (int h = 0; h < HIFLOC_HARMONICS; h++, turn *= step)
            for (int c = 0; c < HIFLOC_CHANNELS; c++)
                put(moved + 2 * (c * HIFLOC_HARMONICS + h),
                    (at(set_of(cycles[n]), c, h) - at(mean, c, h)) * turn);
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

/* Moves those whose two cycles are neighbours to the front, and counts them. */
static size_t keep_whole(const hifloc_cycle *const *cycles, spectra windows, size_t count)
{
    size_t kept = 0;
    for (size_t n = 0; n < count; n++)
        if (cycles[n + 1]->number == cycles[n]->number + 1)
            memmove(windows[kept++], windows[n], sizeof windows[n]);
    return kept;
}

/* The same for those that are no outliers. */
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

size_t hifloc_scatter_add(const hifloc_cycle *const *cycles, size_t count, int phase,
                          const float *window, float *sums)
{
    if (count < FEWEST)
        return 0;
    spectra own;
    make_windows(cycles, count, window, own);
    const size_t whole = keep_whole(cycles, own, count - 1);
    const size_t kept = whole ? keep_usual(own, whole) : 0;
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
