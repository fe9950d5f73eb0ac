#include "locate/scatter.h"
#include "dsp/internal.h"
#include "dsp/select.h"

enum { WIDTH = HIFLOC_SCATTER_ORDERS, FEWEST = 4, POINTS = 64 };
static const float HANN_POWER = 0.75f;
static const float OUTLIER = 8.0f; /* times the median power: a load that switched, or the onset */

/* Of one channel. All six at once would not fit a relay's stack. */
typedef phasor spectra[BLOCK_CYCLES][WIDTH];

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
static void make_windows(const hifloc_cycle *const *cycles, size_t count, int channel,
                         const float *window, spectra windows)
{
    phasor mean[HIFLOC_HARMONICS] = {0};
    float moved[2 * HIFLOC_HARMONICS], halves[2][2 * WIDTH];
    for (size_t n = 0; n < count; n++)
        for (int h = 0; h < HIFLOC_HARMONICS; h++)
            mean[h] += at(set_of(cycles[n]), channel, h);
    for (int h = 0; h < HIFLOC_HARMONICS; h++)
        mean[h] /= (float)count;
    for (size_t n = 0; n < count; n++) {
        const phasor step = cosf(cycles[n]->start_rad) + sinf(cycles[n]->start_rad) * I;
        phasor turn = 1.0f;
        for (int h = 0; h < HIFLOC_HARMONICS; h++, turn *= step)
            put(moved + 2 * h, (at(set_of(cycles[n]), channel, h) - mean[h]) * turn);
        hifloc_fit_solve(window, 4 * WIDTH, 2 * HIFLOC_HARMONICS, moved, 1, (float *)halves);
        for (size_t h = 0; h < WIDTH; h++) {
            windows[n][h] = phasor_at(halves[0], h);
            if (n)
                windows[n - 1][h] += phasor_at(halves[1], h);
        }
    }
}

/* Lists the windows whose two cycles are neighbours, and which are no outliers. Counts them. */
static size_t choose(const hifloc_cycle *const *cycles, size_t count, spectra currents[3],
                     size_t *chosen)
{
    float powers[BLOCK_CYCLES] = {0}, ranked[BLOCK_CYCLES];
    size_t whole = 0, kept = 0;
    for (size_t n = 0; n + 1 < count; n++) {
        if (cycles[n + 1]->number != cycles[n]->number + 1)
            continue;
        for (size_t k = 0; k < 3; k++)
            for (size_t h = 2; h < WIDTH; h++)
                powers[whole] += power(currents[k][n][h]);
        chosen[whole++] = n;
    }
    memcpy(ranked, powers, sizeof ranked);
    const float limit = whole ? OUTLIER * hifloc_select(ranked, whole, whole / 2) : 0;
    for (size_t n = 0; n < whole; n++)
        if (powers[n] <= limit)
            chosen[kept++] = chosen[n];
    return kept;
}

static void take_out_mean(spectra windows, const size_t *chosen, size_t kept)
{
    for (size_t h = 0; h < WIDTH; h++) {
        phasor mean = 0;
        for (size_t n = 0; n < kept; n++)
            mean += windows[chosen[n]][h] / (float)kept;
        for (size_t n = 0; n < kept; n++)
            windows[chosen[n]][h] -= mean;
    }
}

size_t hifloc_scatter_add(const hifloc_cycle *const *cycles, size_t count, int phase,
                          const float *window, float *sums)
{
    if (count < FEWEST)
        return 0;
    spectra currents[3], voltage;
    size_t chosen[BLOCK_CYCLES];
    for (int k = 0; k < 3; k++)
        make_windows(cycles, count, 3 + k, window, currents[k]);
    const size_t kept = choose(cycles, count, currents, chosen);
    if (kept < 2)
        return 0;
    for (int k = 0; k < 3; k++)
        take_out_mean(currents[k], chosen, kept);
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        if (c < 3) {
            make_windows(cycles, count, c, window, voltage);
            take_out_mean(voltage, chosen, kept);
        }
        for (const size_t *n = chosen; n < chosen + kept; n++) {
            for (int h = 0; h < WIDTH; h++) {
                const phasor sum = currents[0][*n][h] + currents[1][*n][h] + currents[2][*n][h];
                const phasor aerial = 1.5f * currents[phase][*n][h] - sum / 2.0f;
                const phasor product = (c < 3 ? voltage : currents[c - 3])[*n][h] * conjf(aerial);
                sums[2 * (c * WIDTH + h)] += crealf(product);
                sums[2 * (c * WIDTH + h) + 1] += cimagf(product);
            }
        }
    }
    return kept - 1;
}
