/* The shape of the typical change. The healthy phases show what resonance did to it. */
#include "phasor.h"
#include "runs.h"

enum { ODD = (ORDERS - 2) / 2 }; /* orders 3 to 13 */
static const float TYPICAL_SHARE = 0.02f; /* harmonics are on a linear scale below this */
static const float LEAST_OF_DISTORTION = 0.03f; /* a smaller harmonic gives no ratio */

static void turn(const float mode[ORDERS][2], phasor step, phasor turned[ORDERS])
{
    phasor factor = 1.0f;
    for (size_t h = 0; h < ORDERS; h++, factor *= step)
        turned[h] = (mode[h][0] + mode[h][1] * I) * factor;
}

float *hifloc_shape_columns(const hifloc_modes *mean, float noise, float *out)
{
    const float lag_rad = atan2f(mean->aerial[1][1], mean->aerial[1][0]);
    const phasor step = cosf(lag_rad) - sinf(lag_rad) * I;
    phasor aerial[ORDERS], ground[ORDERS], cross[ORDERS], voltage[ORDERS], before[ORDERS];
    turn(mean->aerial, step, aerial);
    turn(mean->ground, step, ground);
    turn(mean->cross, step, cross);
    turn(mean->voltage, step, voltage);
    turn(mean->before, step, before);
    float distortion = 0.0f;
    for (size_t h = 3; h < ORDERS; h += 2)
        distortion += power(aerial[h]);
    distortion = sqrtf(distortion) + 3 * noise;

    const phasor per_volt = conjf(voltage[1]) / power(voltage[1]);
    const phasor small[] = {
        aerial[3], aerial[5], aerial[7], aerial[9], aerial[11], aerial[13],
        aerial[2], ground[1], cross[1],
        voltage[3] * per_volt, voltage[5] * per_volt, voltage[7] * per_volt,
    };
    const phasor beside[] = {
        aerial[3], aerial[5], aerial[7], aerial[9], aerial[11], aerial[13],
        ground[3], ground[5], ground[7], ground[9],
        cross[3], cross[5], cross[7],
        before[3] / 3.0f, before[5] / 3.0f, before[7] / 3.0f,
    };
    const float least = LEAST_OF_DISTORTION * distortion;
    phasor leak[ODD];
    for (size_t k = 0, h = 3; k < ODD; k++, h += 2)
        leak[k] =
            ground[h] * conjf(aerial[h]) / (power(aerial[h]) + 4 * noise * noise + least * least);
    out = put_compressed(small, LENGTH(small), 1 / TYPICAL_SHARE, 0.5f, out);
    out = put_compressed(beside, LENGTH(beside), 2 / distortion, 1, out);
    out = put_compressed(leak, ODD, 2, 1, out);
    for (size_t h = 2; h <= 6; h += 2)
        *out++ = asinhf(2 * sqrtf(power(aerial[h])) / distortion);
    *out++ = 4 * lag_rad;
    *out++ = logf(distortion);
    return out;
}
