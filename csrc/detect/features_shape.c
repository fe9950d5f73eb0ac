/* The shape of the mean change. The other two phases show what resonance did to it. */
#include "detect/look.h"

enum { SHOWN = 3 }; /* orders 3, 5 and 7 */
/* A voltage that moves by less than this share tells nothing of where harmonics come from. */
static const float LEAST_VOLTAGE_SHARE = 3e-4f;
/* Of the load. The errors of three current transformers leave at least so much in their sum. */
static const float LEAST_RETURN_SHARE = 0.01f;

static phasor moved(const look *look, int row, int order)
{
    return look->after.waves[row][order] - look->before.waves[row][order];
}

static float *put_fundamentals(const look *look, const int phases[3], float *out)
{
    phasor currents[4] = {look->change[1]}, voltages[2] = {0};
    for (int k = 0; k < 3; k++) {
        const phasor voltage = look->after.waves[phases[k]][1];
        currents[k + 1] = moved(look, CURRENTS + phases[k], 1) * to_crest(voltage);
        voltages[k > 0] += moved(look, phases[k], 1) * conjf(voltage) / power(voltage);
    }
    const phasor load = look->before.waves[CURRENTS + look->phase][1] * look->turns[1];
    out = put_compressed(currents, LENGTH(currents), 10 / look->size_a, 1, out);
    out = put_compressed(voltages, LENGTH(voltages), 100, 1, out);
    /* Only whether it was there to be lost, and whether the line was dead. */
    *out++ = clamped(crealf(load) / look->size_a, -2, 2);
    *out++ = at_most(magnitude(load) / look->size_a, 2);
    return out;
}

/* How much of the load returned by the earth. On three wires none does, and only a fault can. */
static float *put_earth_return(const look *look, float *out)
{
    for (int h = 1; h <= 3; h += 2) {
        float load_a = 0;
        for (int row = CURRENTS; row < RESIDUAL; row++)
            load_a += magnitude(look->before.waves[row][h]) / 3;
        const float least_a = LEAST_RETURN_SHARE * (load_a + look->pickup_a);
        *out++ = logf((magnitude(look->before.waves[RESIDUAL][h]) + least_a) / (load_a + least_a));
    }
    return out;
}

/* As the wave looks by itself, wherever its crest lies. */
static float *put_waveform(const look *look, const float *fit, float *out)
{
    phasor turns[ORDERS], harmonics[] = {0, 0, 0, 0, 0};
    turns_to_crest(look->change[1], turns);
    for (int k = 0, h = 2; k < (int)LENGTH(harmonics); k++, h = 2 * k + 1)
        harmonics[k] = look->change[h] * turns[h];
    out = put_compressed(harmonics, LENGTH(harmonics), 50 / look->size_a, 1, out);
    float nodes[2 * NODES];
    hifloc_fit_solve(fit, 2 * NODES, 2 * (ORDERS - 1), (const float *)(look->change + 1), 1, nodes);
    for (int k = 0; k < NODES; k++)
        *out++ = (nodes[k] + nodes[NODES + k]) / look->size_a;
    return out;
}

/* Per unit of the harmonics alone, which a step of load leaves much as they are. */
static float *put_harmonics(const look *look, const int phases[3], float *out)
{
    const float size_a = harmonic_size(look->change) + FEATURE_FLOOR * look->size_a;
    const phasor voltage = look->after.waves[look->phase][1];
    phasor turns[2][ORDERS], odd[(ORDERS - 2) / 2], beside[4][SHOWN], leak[SHOWN], supply[SHOWN];
    for (int k = 0; k < 2; k++)
        turns_to_crest(look->after.waves[phases[k + 1]][1], turns[k]);
    for (int h = 3; h < ORDERS; h += 2)
        odd[h / 2 - 1] = look->change[h];
    for (int k = 0, h = 3; k < SHOWN; k++, h += 2) {
        const phasor own = moved(look, CURRENTS + phases[0], h), turn = look->turns[h];
        const phasor next = moved(look, CURRENTS + phases[1], h);
        const phasor last = moved(look, CURRENTS + phases[2], h);
        beside[0][k] = (next + last) / 2 * turn;
        beside[1][k] = (next - last) / 2 * turn;
        /* What the others did not do too, each on its own voltage. */
        beside[2][k] = own * turn - (next * turns[0][h] + last * turns[1][h]) / 2;
        beside[3][k] = look->before.waves[CURRENTS + look->phase][h] * turn / 3;
        leak[k] = beside[0][k] * conjf(odd[k]) / (power(odd[k]) + 1e-3f * size_a * size_a);
        supply[k] = look->before.waves[look->phase][h] * turn / magnitude(voltage);
    }
    out = put_compressed(odd, LENGTH(odd), 4 / size_a, 1, out);
    out = put_compressed((phasor *)beside, 4 * SHOWN, 2 / size_a, 1, out);
    out = put_compressed(leak, SHOWN, 2, 1, out);
    out = put_compressed(supply, SHOWN, 50, 1, out);
    for (int h = 2; h <= 6; h += 2)
        *out++ = asinhf(4 * magnitude(look->change[h]) / size_a);

    /* An arc sends its harmonics' power back to the source. Loads take that of an arc next door. */
    float taken = 0, apparent = LEAST_VOLTAGE_SHARE * magnitude(voltage) * size_a;
    for (int h = 2; h < ORDERS; h++) {
        const phasor volts = moved(look, look->phase, h);
        const phasor amperes = moved(look, CURRENTS + look->phase, h);
        taken += dot(volts, amperes);
        apparent += sqrtf(power(volts) * power(amperes));
    }
    *out++ = taken / apparent;
    return out;
}

float *hifloc_shape_columns(const look *look, const float *fit, float *out)
{
    /* The phase that lags comes first, whichever way the feeder rotates. */
    const int own = look->phase, next = (own + 1) % 3, last = (own + 2) % 3;
    const bool lags = cimagf(look->after.waves[next][1] * look->turns[1]) < 0;
    const int phases[3] = {own, lags ? next : last, lags ? last : next};
    out = put_fundamentals(look, phases, out);
    out = put_earth_return(look, out);
    out = put_waveform(look, fit, out);
    return put_harmonics(look, phases, out);
}
