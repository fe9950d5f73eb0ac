/* How far a healthy feeder's currents move by themselves, given time. */
#include "follow_internal.h"

enum { KEPT = HIFLOC_WALKS_KEPT };
/* With fewer, a fault that is building up could set its own phase's figure. */
enum { TRUSTED_WALKS = 20 };
/* Times the median move, which a random walk hardly ever exceeds. The fundamental's is lower,
 * since an arc must pass that and the third harmonic's limit too. */
static const double OVER_WALK = 6.0, FIRST_OVER_WALK = 4.0;
/* Appliances move the third harmonic in jumps, which the median misses and a few add up to this. */
static const double JUMP_QUANTILE = 0.97, OVER_JUMP = 2.5;
/* Of the background third harmonic, per root second: no feeder is stiller. */
static const double LEAST_WALK = 0.01;
/* Over seconds, that background may also swell or fade by this share. */
static const double RECENT_S = 1.5, OVER_BACKGROUND = 0.4;
static const double HALF_A_REFERENCE_S = 0.25, SHORTEST_S = 0.02;
/* Of what stands out: half as much again as the median move. */
static const double DOUBT_SHARE = 0.375;

/* Puts a value in the place given, and slides it to its rank. */
static void rank(double *ranked, size_t count, size_t place, double value)
{
    for (; place > 0 && ranked[place - 1] > value; place--)
        ranked[place] = ranked[place - 1];
    for (; place + 1 < count && ranked[place + 1] < value; place++)
        ranked[place] = ranked[place + 1];
    ranked[place] = value;
}

static void note(hifloc_walks *walks, const double moves[3])
{
    const size_t slot = (size_t)(walks->noted++ % KEPT);
    const size_t count = walks->noted < KEPT ? (size_t)walks->noted : KEPT;
    double medians[3], jumps[3];
    for (int phase = 0; phase < 3; phase++) {
        double *ranked = walks->ranked[phase];
        size_t place = count - 1;
        while (walks->noted > KEPT && place && ranked[place] != walks->latest[phase][slot])
            place--;
        rank(ranked, count, place, walks->latest[phase][slot] = moves[phase]);
        medians[phase] = ranked[count / 2];
        jumps[phase] =
            count > TRUSTED_WALKS ? ranked[(size_t)(JUMP_QUANTILE * (double)count) - 1] : 0;
    }
    for (int phase = 0; phase < 3; phase++)
        walks->paces[phase] = count > TRUSTED_WALKS ? medians[phase] : least_of(medians);
    walks->jump = middle_of(jumps);
}

void hifloc_note_wander(hifloc_wander *wander, const hifloc_steady *earlier,
                        const hifloc_steady *later)
{
    const float *was = earlier->phasors, *now = later->phasors;
    const double root_s =
        sqrt((later->start_s + later->end_s - earlier->start_s - earlier->end_s) / 2);
    exact firsts[3], sum = 0;
    for (int k = 0; k < 3; k++)
        sum += firsts[k] = on_voltage(amperes(now, k) - amperes(was, k), volts(now, k)) / root_s;
    double alone[3], third[3], load[3];
    for (int k = 0; k < 3; k++) {
        alone[k] = size_of(1.5 * firsts[k] - sum / 2); /* less the others' mean */
        third[k] = size_of(at(now, 3 + k, 3) - at(was, 3 + k, 3)) / root_s;
        load[k] = size_of(firsts[k]);
    }
    note(&wander->alone, alone);
    note(&wander->third, third);
    note(&wander->load, load);
}

static double root_s_since(const hifloc_steady *since, double time_s)
{
    return sqrt(fmax(time_s - since->end_s, 0) + HALF_A_REFERENCE_S);
}

double hifloc_first_limit_a(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                            double time_s)
{
    return FIRST_OVER_WALK * wander->alone.paces[phase] * root_s_since(since, time_s);
}

double hifloc_third_limit_a(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                            double time_s)
{
    const double background_a = size_of(at(since->phasors, 3 + phase, 3));
    /* A walk's scatter within a stretch gives its pace, until there is a better figure. */
    const double own =
        since->spread.third_wander_a * sqrt(6 / fmax(since->end_s - since->start_s, SHORTEST_S));
    const double jumps = wander->third.jump * OVER_JUMP / OVER_WALK;
    const double pace =
        fmax(fmax(wander->third.paces[phase], jumps), fmax(own, LEAST_WALK * background_a));
    return fmax(OVER_WALK * pace * root_s_since(since, time_s),
                time_s - since->end_s > RECENT_S ? OVER_BACKGROUND * background_a : 0);
}

bool hifloc_could_wander(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                         double time_s, double first_a, double third_a)
{
    return first_a < hifloc_first_limit_a(wander, since, phase, time_s) ||
           third_a < hifloc_third_limit_a(wander, since, phase, time_s);
}

double hifloc_doubt_rms_a(const hifloc_wander *wander, const hifloc_steady *since, int phase,
                          double time_s)
{
    return DOUBT_SHARE * hifloc_first_limit_a(wander, since, phase, time_s) / ROOT_2;
}

double hifloc_load_limit_a(const hifloc_wander *wander, double duration_s)
{
    return OVER_WALK * most_of(wander->load.paces) * sqrt(duration_s + HALF_A_REFERENCE_S);
}
