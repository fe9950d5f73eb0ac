/* How much each of the newest cycles differs from those before it, at which orders, and where in
 * the cycle. An arc varies where it strikes; electronics vary elsewhere. */
#include "detect/look.h"
#include "dsp/select.h"

enum { LAST_LAG = 4 }; /* burst firing and beats repeat after a few cycles; an arc does not */
enum { FIRST_AXIS = 3, LAST_AXIS = 7 };
typedef phasor steps[ENTRIES][ORDERS];

static float median(float *values, size_t count)
{
    return hifloc_select(values, count, (count - 1) / 2);
}

/* Gives each step's harmonics in sizes_a, and returns how many there are. */
static size_t take_steps(const look *look, size_t lag, steps taken, float *sizes_a)
{
    size_t count = 0;
    for (; count + lag < look->cycle_count; count++) {
        for (int h = 0; h < ORDERS; h++)
            taken[count][h] = look->cycles[count + lag][h] - look->cycles[count][h];
        sizes_a[count] = harmonic_size(taken[count]);
    }
    return count;
}

static float *put_sizes(const history *history, const look *look, steps taken, size_t count,
                        float *out)
{
    const int phase = look->phase;
    float values[4][ENTRIES], taken_power = 0, apparent = 1e-12f;
    for (size_t n = 0; n < count; n++) {
        const entry *now = aged(history, 0, n), *last = aged(history, 0, n + 1);
        values[0][n] = fabsf(crealf(taken[n][1]));
        values[1][n] = fabsf(cimagf(taken[n][1]));
        values[2][n] = sqrtf(now->rough[phase][1]);
        values[3][n] =
            sqrtf(at_least(now->rough[(phase + 1) % 3][1], now->rough[(phase + 2) % 3][1]));
        phasor volts[ORDERS], amperes[ORDERS];
        for (int h = 0; h < ORDERS; h++) {
            volts[h] = now->waves[phase][h] - last->waves[phase][h];
            amperes[h] = now->waves[CURRENTS + phase][h] - last->waves[CURRENTS + phase][h];
        }
        taken_power += harmonic_dot(volts, amperes);
        apparent += harmonic_size(volts) * values[2][n];
    }
    for (size_t k = 0; k < LENGTH(values); k++)
        out = put_log(look, median(values[k], count), look->scatter_a, out);
    *out++ =
        taken_power / apparent; /* an arc next door sends its scatter into this feeder's loads */
    return out;
}

/* Each order's power; along which axis the low ones move; and whether one step undoes the last. */
static float *put_spectrum(steps capped, size_t count, float *out)
{
    float follows = 0;
    for (int h = 2; h < ORDERS; h++) {
        float sum = 1e-3f * (float)count;
        phasor axis = 0;
        for (size_t n = 0; n < count; n++) {
            sum += power(capped[n][h]);
            axis += capped[n][h] * capped[n][h];
            follows += n ? dot(capped[n][h], capped[n - 1][h]) : 0;
        }
        *out++ = logf(sum / (float)count);
        axis /= sum;
        if (h % 2 && FIRST_AXIS <= h && h <= LAST_AXIS)
            out = put_parts(&axis, 1, out);
    }
    *out++ = follows / (float)count;
    return out;
}

/* Each half cycle's own piecewise fit. A late strike takes current away, so it skews a node. */
static float *put_profile(const look *look, steps capped, size_t count, const float *fit,
                          float *out)
{
    float squares[NODES] = {0}, moments[2][NODES] = {{0}}, nodes[2][2 * NODES], mean = 0;
    for (size_t n = 0; n <= count; n++) {
        const phasor *waves[2] = {capped[n ? n - 1 : 0] + 1, look->cycles[n] + 1};
        for (int k = 0; k < 2; k++)
            hifloc_fit_solve(fit, 2 * NODES, 2 * (ORDERS - 1), (const float *)waves[k], 1,
                             nodes[k]);
        for (int k = 0; k < 2 * NODES; k++) {
            const float departure = nodes[1][k] / look->size_a;
            squares[k % NODES] += n ? nodes[0][k] * nodes[0][k] / (float)count : 1e-3f;
            moments[0][k % NODES] += departure * departure / (float)(2 * count);
            moments[1][k % NODES] += departure * departure * departure / (float)(2 * count);
        }
    }
    for (int k = 0; k < NODES; k++)
        mean += squares[k] / NODES;
    for (int k = 0; k < NODES; k++) {
        const float variance = moments[0][k] + FEATURE_FLOOR * FEATURE_FLOOR;
        *out++ = logf(squares[k] / mean);
        *out++ = asinhf(moments[1][k] / (variance * sqrtf(variance)));
    }
    return out;
}

float *hifloc_scatter_columns(const history *history, const look *look, const float *fit,
                              float *out)
{
    const float usual_a = look->scatter_a;
    steps taken;
    float sizes_a[ENTRIES];
    out = put_log(look, usual_a, look->size_a, out);
    out = put_log(look, usual_a, harmonic_size(look->change), out);
    out = put_log(look, usual_a, look->noise_a[BANDS - 1], out);
    for (size_t lag = LAST_LAG; lag > 1; lag--) {
        const size_t count = take_steps(look, lag, taken, sizes_a);
        out = put_log(look, count > 1 ? median(sizes_a, count) : usual_a, usual_a, out);
    }
    const size_t count = take_steps(look, 1, taken, sizes_a);
    out = put_sizes(history, look, taken, count, out);
    /* No step counts for more than a usual one, so that one switching does not pass for scatter. */
    for (size_t n = 0; n < count; n++)
        for (int h = 0; h < ORDERS; h++)
            taken[n][h] /= at_least(sizes_a[n], usual_a) + FEATURE_FLOOR * look->size_a;
    out = put_log(look, hifloc_select(sizes_a, count, count / 6), usual_a, out);
    out = put_log(look, hifloc_select(sizes_a, count, count - 1 - count / 6), usual_a, out);
    out = put_spectrum(taken, count, out);
    return put_profile(look, taken, count, fit, out);
}
