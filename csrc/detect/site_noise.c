#include "detect/site_noise.h"
#include "dsp/select.h"

enum { LONGEST_LEVEL = 5 }; /* its entries are as long as a baseline */
enum { FEWEST_ENTRIES = 4 };

/* The age of the level's newest entry that ends by then. */
static size_t age_before(const history *history, int level, double time_s)
{
    size_t age = 0;
    while (age < held(history, level) && aged(history, level, age)->end_s > time_s)
        age++;
    return age;
}

/* The level with the longest entries, of those that hold a few from before then; or else the one
 * that holds most. */
static int level_before(const history *history, double time_s)
{
    int best = 0;
    size_t most = 0;
    for (int level = 0; level < LEVELS; level++) {
        const size_t count = held(history, level) - age_before(history, level, time_s);
        if (count > most || (count >= FEWEST_ENTRIES && level <= LONGEST_LEVEL)) {
            best = level;
            most = count < FEWEST_ENTRIES ? count : ENTRIES;
        }
    }
    return best;
}

/* The median, so that one load that switched is not taken for the site's habit. */
static float beyond(float *powers, size_t count, float white)
{
    const float usual = count ? hifloc_select(powers, count, count / 2) : 0;
    return sqrtf(at_least(usual - HIFLOC_OVER_WHITE_PERCENT / 100.0f * white, 0));
}

void hifloc_measure_site(const history *history, hifloc_observation *seen)
{
    const int level = level_before(history, seen->healthy_end_s);
    const size_t newest = age_before(history, level, seen->healthy_end_s);
    const size_t count = held(history, level) - newest;
    const float white = seen->healthy.noise_a * seen->healthy.noise_a;
    const float growth = powf(WANDER_PER_DOUBLING, (float)(LONGEST_LEVEL - level));
    for (int h = 0; h < HIFLOC_SCATTER_ORDERS; h++) {
        const int own = h < ORDERS ? h : h - 2; /* the history lacks the highest */
        float moves[ENTRIES] = {0}, steps[ENTRIES];
        for (size_t n = 0; n < count; n++) {
            const entry *then = aged(history, level, newest + n);
            steps[n] = then->steps[own] / 12; /* two cycles' noise, in six parts */
            for (int row = CURRENTS; row < RESIDUAL && n; row++)
                moves[n - 1] += power(then->waves[row][own] -
                                      aged(history, level, newest + n - 1)->waves[row][own]) /
                                6;
        }
        const float wander_a = beyond(moves, count - (count > 0), 2 * white / (float)(1 << level));
        const float most_a = seen->healthy.noise_a * (h == 1 ? MOST_DRIFT : MOST_WANDER);
        seen->wander_a[h] = at_most(growth * wander_a, most_a);
        const float flicker_a = at_most(beyond(steps, count, white), most_a / 2);
        seen->flicker_a[h] = hypotf(flicker_a, WANDER_IN_A_BLOCK * seen->wander_a[h]);
    }
}
