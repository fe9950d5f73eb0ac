/* Signs that channels are reversed or swapped. */
#include "supervise/signs.h"

static const double MOST_UNBALANCE = 0.5; /* the sum of the voltages, each of size 1 */
static const double LEAST_CONCORD = 0.65; /* the sum of the admittances, over that of their sizes */
/* An ordinary load: its angle, how far a phase's may be from that, and its least over its most. */
static const double LOAD_RAD[2] = {-0.8, 0.3}, APART_RAD = 0.25, LEAST_SHARE = 0.45;

/* Each single slip: the phases that it touches, and which channel then holds each current. Where
 * it touches one, that one is reversed. */
static const struct {
    unsigned phases;
    int holder[3];
} SLIPS[] = {{1, {0, 1, 2}}, {2, {0, 1, 2}}, {4, {0, 1, 2}},
             {3, {1, 0, 2}}, {5, {2, 1, 0}}, {6, {0, 2, 1}}};

unsigned hifloc_voltage_doubt(const float *set)
{
    exact units[3], sum = 0;
    for (int k = 0; k < 3; k++)
        sum += units[k] = volts(set, k) / size_of(volts(set, k));
    if (size_of(sum) < MOST_UNBALANCE)
        return 0;
    for (int k = 0; k < 3; k++)
        if (size_of(sum - 2 * units[k]) < MOST_UNBALANCE)
            return 1u << k;
    return VOLTAGES;
}

static exact admittance(const float *set, int holder, int phase)
{
    const exact voltage = volts(set, phase);
    return amperes(set, holder) * conj(voltage) / creal(voltage * conj(voltage));
}

static bool is_one_ordinary_load(const exact own[3])
{
    const exact total = own[0] + own[1] + own[2];
    double sizes[3], apart_rad[3];
    for (int k = 0; k < 3; k++) {
        sizes[k] = size_of(own[k]);
        apart_rad[k] = fabs(carg(own[k] * conj(total)));
    }
    return LOAD_RAD[0] < carg(total) && carg(total) < LOAD_RAD[1] &&
           most_of(apart_rad) < APART_RAD && least_of(sizes) > LEAST_SHARE * most_of(sizes);
}

/* PV can turn one phase's real power round, but not its reactive power with it. So a slip is
 * suspected only if undoing it makes three discordant phases one ordinary, lagging load. */
unsigned hifloc_current_doubt(const float *set)
{
    exact own[3], total = 0;
    double sizes = 0.0;
    for (int k = 0; k < 3; k++) {
        total += own[k] = admittance(set, k, k);
        sizes += size_of(own[k]);
    }
    if (size_of(total) >= LEAST_CONCORD * sizes)
        return 0;
    for (size_t n = 0; n < LENGTH(SLIPS); n++) {
        for (int k = 0; k < 3; k++)
            own[k] = (SLIPS[n].phases == 1u << k ? -1 : 1) * admittance(set, SLIPS[n].holder[k], k);
        if (is_one_ordinary_load(own))
            return SLIPS[n].phases << 3;
    }
    return 0;
}
