/* Signs that a cycle's samples are damaged, or that a channel has gone. */
#include "supervise/signs.h"

static const double LEAST_CLIPPED = 0.5; /* of its usual level */
static const double DEAD_SHARE = 0.01;   /* of the largest current */
/* Times the higher harmonics, below which a current is only noise. All three are pooled with a
 * margin: one chance peak would make noise the usual level for good. */
static const double OVER_NOISE = 4.0, OVER_POOLED_NOISE = 6.0;
enum { FIRST_NOISE_ORDER = 8, NOISE_ORDERS = 8 };

static bool note_damage(const hifloc_cycle *cycle, const double *levels, const double *usual,
                        hifloc_signs signs)
{
    signs[HIFLOC_PROBLEM_NOT_FINITE] = cycle->not_finite;
    if (!(cycle->flags & HIFLOC_NO_VOLTAGE)) {
        signs[HIFLOC_PROBLEM_STUCK] = cycle->stuck;
        /* A flat run far inside the usual swing is a charge that an open breaker has trapped. */
        for (int c = 0; c < HIFLOC_CHANNELS; c++)
            if (levels[c] >= LEAST_CLIPPED * usual[c])
                signs[HIFLOC_PROBLEM_CLIPPING] |= cycle->clipped & 1u << c;
    }
    return cycle->not_finite || signs[HIFLOC_PROBLEM_STUCK] || signs[HIFLOC_PROBLEM_CLIPPING];
}

/* PV can cancel a phase's fundamental, but it leaves the harmonics. */
static unsigned dead_currents(const float *set)
{
    double content_a[3] = {0}, noise_a[3] = {0};
    for (int k = 0; k < 3; k++) {
        for (int h = 1; h < FIRST_NOISE_ORDER; h += 2)
            content_a[k] = fmax(content_a[k], size_of(at(set, 3 + k, h)));
        for (int h = FIRST_NOISE_ORDER; h < FIRST_NOISE_ORDER + NOISE_ORDERS; h++)
            noise_a[k] += size_of(at(set, 3 + k, h)) / NOISE_ORDERS;
    }
    const double most_a = most_of(content_a), pooled_a = (noise_a[0] + noise_a[1] + noise_a[2]) / 3;
    unsigned dead = 0;
    for (int k = 0; k < 3; k++)
        if (most_a < OVER_POOLED_NOISE * pooled_a ||
            content_a[k] < fmin(OVER_NOISE * noise_a[k], DEAD_SHARE * most_a))
            dead |= 1u << (3 + k);
    return dead;
}

static unsigned lost_voltages(const double *levels, const double *usual)
{
    const double least_v = LOST_VOLTAGE_PU * fmax(most_of(levels), least_of(usual));
    unsigned lost = 0;
    for (int k = 0; k < 3; k++)
        lost |= (unsigned)(levels[k] < least_v) << k;
    return lost;
}

bool hifloc_note_breakage(const hifloc_health *health, const hifloc_cycle *cycle,
                          const double levels[HIFLOC_CHANNELS], hifloc_signs signs)
{
    const double *usual = health->has_been_usable ? health->usual_levels : levels;
    const double most_a = most_of(levels + 3), usual_a = most_of(usual + 3);
    if (note_damage(cycle, levels, usual, signs))
        return true;
    const bool has_voltage = !(cycle->flags & HIFLOC_NO_VOLTAGE);
    if (has_voltage && most_a > 2 * usual_a)
        return false; /* a short circuit, however low the voltage */
    signs[HIFLOC_PROBLEM_VOLTAGE_LOST] = has_voltage ? lost_voltages(levels, usual) : VOLTAGES;
    if (signs[HIFLOC_PROBLEM_VOLTAGE_LOST])
        return true;
    if (!health->has_been_usable || least_of(levels + 3) <= DEAD_SHARE * fmax(most_a, usual_a))
        signs[HIFLOC_PROBLEM_DEAD] = dead_currents(set_of(cycle));
    return signs[HIFLOC_PROBLEM_DEAD];
}
