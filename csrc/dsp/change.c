/* The change from the healthy cycle. */
#include "dsp/internal.h"

enum { CHANNEL = HIFLOC_HARMONICS * 2, SET = HIFLOC_CHANNELS * CHANNEL, FUNDAMENTAL = 2 };

/* The change of voltage over the healthy voltage, by least squares over some phases. */
static void relative_move(const float *healthy, const float *change, size_t first, size_t count,
                          double move[2])
{
    double re = 0.0, im = 0.0, power = 1e-12;
    for (size_t phase = first; phase < first + count; phase++) {
        const size_t v = phase * CHANNEL + FUNDAMENTAL;
        re += (double)change[v] * healthy[v] + (double)change[v + 1] * healthy[v + 1];
        im += (double)change[v + 1] * healthy[v] - (double)change[v] * healthy[v + 1];
        power += hifloc_power(healthy + v);
    }
    move[0] = re / power;
    move[1] = im / power;
}

hifloc_status hifloc_change(const float *healthy, const float *faulted, size_t rows,
                            int per_phase, float *change)
{
    if (!healthy || !faulted || !change)
        return HIFLOC_BAD_ARGUMENT;
    for (size_t row = 0; row < rows; row++, healthy += SET, faulted += SET, change += SET) {
        for (size_t k = 0; k < SET; k++)
            change[k] = faulted[k] - healthy[k];
        for (size_t phase = 0; phase < 3; phase++) {
            const size_t i = (3 + phase) * CHANNEL + FUNDAMENTAL;
            double move[2];
            relative_move(healthy, change, per_phase ? phase : 0, per_phase ? 1 : 3, move);
            change[i] -= (float)(healthy[i] * move[0] - healthy[i + 1] * move[1]);
            change[i + 1] -= (float)(healthy[i] * move[1] + healthy[i + 1] * move[0]);
        }
    }
    return HIFLOC_OK;
}
