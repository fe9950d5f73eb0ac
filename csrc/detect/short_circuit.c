#include "detect/short_circuit.h"

enum { KEPT_ORDERS = 4 }; /* a saturated core shows in the second and the third */

/* Takes out an offset that decays. Its spectrum, from the cycle's start, is 2 * mean / (1 + j *
 * order * decay_rad), so the mean and the second harmonic fix it at every order. */
static void without_offset(phasor wave[KEPT_ORDERS], float start_rad)
{
    const float twice_mean = 2 * crealf(wave[0]);
    const phasor turn = cosf(start_rad) + sinf(start_rad) * I, second = wave[2] * turn * turn;
    const float decay_rad = -twice_mean * cimagf(second) / (2 * power(second) + 1e-20f);
    phasor back = 1;
    for (int h = 1; h < KEPT_ORDERS && decay_rad > LEAST_DECAY_RAD; h++) {
        const float lag = (float)h * decay_rad;
        back *= conjf(turn);
        wave[h] -= twice_mean / (1 + lag * lag) * (1 - lag * I) * back;
    }
}

void hifloc_short_circuit_follow(hifloc_short_circuit *found, const entry *before,
                                 const hifloc_cycle *cycle)
{
    hifloc_short_circuit now = {.cycles = ++found->cycles};
    float distortion_a = 0, fault_a = 0;
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        phasor wave[KEPT_ORDERS];
        for (int h = 0; h < KEPT_ORDERS; h++)
            wave[h] = at(set_of(cycle), c, h) - (h == 1 ? 0 : before->waves[c][h]);
        without_offset(wave, cycle->start_rad);
        put(now.before[c], before->waves[c][1]);
        put(now.during[c], wave[1]);
        if (c < CURRENTS)
            continue;
        distortion_a = at_least(sqrtf(power(wave[2]) + power(wave[3])), distortion_a);
        fault_a = at_least(magnitude(wave[1]), fault_a);
    }
    now.distortion = distortion_a / fault_a;
    now.is_clipped = cycle->clipped;
    if (found->cycles == 1 || now.distortion < found->distortion)
        *found = now;
}
