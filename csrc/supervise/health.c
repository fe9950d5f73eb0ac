/* Decides whether each cycle is fit to use, and when a problem has lasted enough to be told. */
#include "dsp/sequences.h"
#include "supervise/signs.h"

/* Cycles that a problem must last to be raised, and must be gone to be cleared. */
static const uint64_t RAISE_AFTER[HIFLOC_PROBLEM_KINDS] = {
    [HIFLOC_PROBLEM_NOT_FINITE] = 1,   [HIFLOC_PROBLEM_CLIPPING] = 1,
    [HIFLOC_PROBLEM_STUCK] = 1,        [HIFLOC_PROBLEM_DEAD] = 3,
    [HIFLOC_PROBLEM_VOLTAGE_LOST] = 3, [HIFLOC_PROBLEM_UNLOCKED] = 12,
    [HIFLOC_PROBLEM_WIRING] = 8,       [HIFLOC_PROBLEM_SLIPPING] = 1,
    [HIFLOC_PROBLEM_SAMPLE_RATE] = 6,
};
enum { CLEAR_AFTER = 12 };
/* Wiring that was right is doubted slowly: a fault also skews angles. */
enum { WIRING_MOVED_AFTER = 60 };
enum { SLIPS_WITHIN_CYCLES = 60 };
/* It sees if few of its last cycles were of no use, since each also spoils a baseline. */
enum { SIGHT_CYCLES = 30 };
enum { JUMP_CYCLES = 4 };            /* the most that one jump unlocks */
static const double JUMP_PU = 0.005; /* the most that the voltages differ across it */
/* Of the largest current: a slip moves one by more, even over two cycles. */
static const double REWIRED_SHARE = 0.2;
/* Of the voltage. A neutral that has moved by less puts no phase in doubt. */
static const float CENTRED_FROM_PU = 0.1f;
static const double OFF_NOMINAL_HZ = 1.5; /* a grid would have shed its load by then */

/* Whether the oldest of a full ring of cycles' numbers is so recent. */
static bool are_many(const int64_t *ring, size_t length, uint64_t count, int64_t after)
{
    return count >= length && ring[count % length] > after;
}

static bool was_lately_unusable(const hifloc_health *health)
{
    return are_many(health->unusable, HIFLOC_MOST_UNUSABLE, health->unusable_count,
                    health->number - SIGHT_CYCLES);
}

/* Wiring that was right goes wrong at a stroke. Load and PV only drift that way. */
static unsigned current_doubt(hifloc_health *health, const float *set, const double *levels_a)
{
    const unsigned doubt = hifloc_current_doubt(set);
    for (int k = 0; k < 3 && doubt; k++) {
        const double moved_a = size_of(amperes(set, k) - phasor_at(health->undoubted_a[k], 0));
        if (!health->wiring_was_right || moved_a > REWIRED_SHARE * most_of(levels_a))
            return doubt;
    }
    for (int k = 0; k < 3; k++)
        put(health->undoubted_a[k], at(set, 3 + k, 1));
    return 0;
}

static void note_timing(hifloc_health *health, const hifloc_cycle *cycle, hifloc_signs signs)
{
    const double hz = 1 / cycle->period_s;
    if (!health->is_usable)
        health->unusable[health->unusable_count++ % HIFLOC_MOST_UNUSABLE] = cycle->number;
    if (cycle->flags & HIFLOC_SLIPPED)
        health->slipped[health->slipped_count++ % HIFLOC_MOST_SLIPPED] = cycle->number;
    if (are_many(health->slipped, HIFLOC_MOST_SLIPPED, health->slipped_count,
                 cycle->number - SLIPS_WITHIN_CYCLES))
        signs[HIFLOC_PROBLEM_SLIPPING] = VOLTAGES;
    if (health->is_usable && fmin(fabs(hz - 50), fabs(hz - 60)) > OFF_NOMINAL_HZ)
        signs[HIFLOC_PROBLEM_SAMPLE_RATE] = VOLTAGES;
}

/* Of a usable cycle, before its own problems are counted. */
static bool has_jumped(const hifloc_health *health, const float *set)
{
    const uint64_t unlocked = health->problems[HIFLOC_PROBLEM_UNLOCKED].lasted;
    if (!health->has_been_usable || !unlocked || unlocked > JUMP_CYCLES)
        return false;
    for (int kind = 0; kind < HIFLOC_PROBLEM_KINDS; kind++)
        if (health->problems[kind].raised && kind != HIFLOC_PROBLEM_WIRING)
            return false;
    for (int k = 0; k < 3; k++)
        if (size_of(volts(set, k) / phasor_at(health->usual_v[k], 0) - 1) > JUMP_PU)
            return false;
    return true;
}

/* Returns whether there is news of it. */
static bool count(hifloc_problem *problem, unsigned channels, uint64_t raise_after,
                  const hifloc_cycle *cycle)
{
    const unsigned known = problem->raised;
    problem->lasted = channels ? problem->lasted + 1 : 0;
    if (channels) {
        problem->channels = channels;
        problem->last_seen = cycle->number;
        problem->had_no_voltage = cycle->flags & HIFLOC_NO_VOLTAGE;
        problem->frequency_hz = 1 / cycle->period_s;
        problem->raised_at = known ? problem->raised_at : cycle->number;
        problem->raised |= known || problem->lasted >= raise_after ? channels : 0;
    }
    problem->is_news = problem->raised != known;
    problem->cleared = cycle->number - problem->last_seen >= CLEAR_AFTER ? known : 0;
    problem->raised &= ~problem->cleared;
    return problem->raised != known;
}

static bool has_one_fallen(const hifloc_health *health, const double *levels)
{
    int fallen = 0;
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        fallen += levels[c] < health->usual_levels[c] / 2;
    return fallen == 1;
}

/* An earth fault moves the neutral, and may take one voltage to nothing. That is no fault of the
 * measurement, so the voltages are then judged without it. Returns `cycle`, or else `copy`. */
static const hifloc_cycle *centred(const hifloc_cycle *cycle, hifloc_cycle *copy)
{
    phasor units[3], three[3];
    unit_voltages(cycle, units);
    for (int k = 0; k < 3; k++)
        three[k] = at(set_of(cycle), k, 1);
    if (!stands_displaced(three, units, CENTRED_FROM_PU))
        return cycle;
    *copy = *cycle;
    copy->stuck &= (uint8_t)~VOLTAGES;
    for (int k = 0; k < 3; k++)
        put(copy->phasor[k][1], three[k] - zero_sequence(three));
    return copy;
}

/* A feeder with no load at all still has true residuals. */
static bool has_true_residuals(const hifloc_signs signs)
{
    const unsigned gone = signs[HIFLOC_PROBLEM_DEAD] | signs[HIFLOC_PROBLEM_STUCK];
    return (!gone || gone == VOLTAGES << 3) && !signs[HIFLOC_PROBLEM_NOT_FINITE] &&
           !signs[HIFLOC_PROBLEM_VOLTAGE_LOST] &&
           !((signs[HIFLOC_PROBLEM_WIRING] | signs[HIFLOC_PROBLEM_CLIPPING]) & ~(unsigned)VOLTAGES);
}

void hifloc_health_check(hifloc_health *health, const hifloc_cycle *cycle, bool has_earth_fault)
{
    hifloc_cycle copy;
    cycle = centred(cycle, &copy);
    const float *set = set_of(cycle);
    const bool is_locked = !(cycle->flags & HIFLOC_UNLOCKED);
    hifloc_signs signs = {0};
    double levels[HIFLOC_CHANNELS];
    levels_of(set, 0, levels);
    levels_of(set, 3, levels + 3);
    health->number = cycle->number;
    health->is_broken = hifloc_note_breakage(health, cycle, levels, signs);
    health->may_have_parted = signs[HIFLOC_PROBLEM_DEAD] && has_one_fallen(health, levels);
    health->is_usable =
        !health->is_broken && is_locked && least_of(levels) > LOST_VOLTAGE_PU * most_of(levels);
    if (health->is_usable) {
        const unsigned doubt = hifloc_voltage_doubt(set);
        health->is_usable = !doubt;
        signs[HIFLOC_PROBLEM_WIRING] = doubt ? doubt : current_doubt(health, set, levels + 3);
        health->wiring_was_right |= !signs[HIFLOC_PROBLEM_WIRING] && cycle->number > CLEAR_AFTER;
    } else if (!health->is_broken && !is_locked) {
        signs[HIFLOC_PROBLEM_UNLOCKED] = VOLTAGES;
    }
    health->has_true_residuals = has_true_residuals(signs);
    note_timing(health, cycle, signs);
    health->has_jumped = health->is_usable && has_jumped(health, set) && !has_earth_fault;
    /* Through sensors that differ, the neutral's jumps and ringing look like these. */
    if (has_earth_fault) {
        signs[HIFLOC_PROBLEM_WIRING] &= ~(unsigned)VOLTAGES;
        signs[HIFLOC_PROBLEM_UNLOCKED] = signs[HIFLOC_PROBLEM_SLIPPING] = 0;
    }
    health->has_news = false;
    for (int kind = 0; kind < HIFLOC_PROBLEM_KINDS; kind++) {
        const bool has_moved = kind == HIFLOC_PROBLEM_WIRING && health->wiring_was_right;
        health->has_news |= count(health->problems + kind, signs[kind],
                                  has_moved ? WIRING_MOVED_AFTER : RAISE_AFTER[kind], cycle);
    }
    if (!health->is_usable)
        return;
    health->has_been_usable = true;
    memcpy(health->usual_levels, levels, sizeof levels);
    for (int k = 0; k < 3; k++)
        put(health->usual_v[k], at(set, k, 1));
}

bool hifloc_health_can_see(const hifloc_health *health)
{
    for (int kind = 0; kind < HIFLOC_PROBLEM_WIRING; kind++)
        if (health->problems[kind].raised)
            return false;
    return !was_lately_unusable(health);
}
