/* From a locator's scores to a ranked search list. */
#include <math.h>

#include "hifloc_locate.h"

static const double VOLTAGE_TOLERANCE = 0.15, FREQUENCY_TOLERANCE_HZ = 4;
static const double NEAR_TIE = 0.4; /* of the best probability */
enum { WEIGHED = 32 };              /* the likeliest classes: the rest have too little to count */
/* Of naming the very bus. A steady arc's finer clues make that more worth trying for. */
static const double NEAR_WORTH = 1, NEAR_WORTH_IF_STEADY = 0.25;
/* By this share a list's chance of a miss is cut, where the feeder surely differs from its model.
 * Training draws only some of the ways in which it may. */
static const double CAUTION = 0.8;

void hifloc_supply_of(const float *fundamentals_v, double frequency_hz, hifloc_supply *supply)
{
    const float *a = fundamentals_v, *b = a + 2, *c = a + 4;
    supply->peak_v = (hypot(a[0], a[1]) + hypot(b[0], b[1]) + hypot(c[0], c[1])) / 3;
    supply->frequency_hz = frequency_hz;
    supply->is_acb = !((double)b[1] * a[0] < (double)b[0] * a[1]);
}

hifloc_obstacle hifloc_supply_check(const hifloc_supply *trained, const hifloc_supply *found)
{
    if (fabs(found->peak_v / trained->peak_v - 1) > VOLTAGE_TOLERANCE)
        return HIFLOC_OTHER_VOLTAGE;
    if (fabs(found->frequency_hz - trained->frequency_hz) > FREQUENCY_TOLERANCE_HZ)
        return HIFLOC_OTHER_FREQUENCY;
    return found->is_acb == trained->is_acb ? HIFLOC_NO_OBSTACLE : HIFLOC_OTHER_ROTATION;
}

bool hifloc_is_familiar(const hifloc_part *part, const float *scores, float novelty)
{
    bool is_familiar = novelty <= part->novelty_limit;
    for (size_t k = 0; k < part->states * part->classes; k++)
        is_familiar &= (bool)isfinite(scores[k]);
    return is_familiar;
}

void hifloc_believe(const hifloc_part *part, const float *scores, size_t rows,
                    double *probabilities, double *differs)
{
    const size_t classes = part->classes, width = part->states * classes;
    for (size_t row = 0; row < rows; row++, scores += width, probabilities += classes) {
        float most = scores[0];
        for (size_t k = 1; k < width; k++)
            most = scores[k] > most ? scores[k] : most;
        double sums[2] = {0}; /* on the feeder as modelled, and on a changed one */
        for (size_t k = 0; k < classes; k++) {
            probabilities[k] = 0;
            for (size_t state = 0; state < part->states; state++) {
                const double odds = exp((scores[state * classes + k] - most) / part->temperature);
                probabilities[k] += odds;
                sums[state > 0] += odds;
            }
        }
        const double scale = (1 - part->doubt) / (sums[0] + sums[1]);
        for (size_t k = 0; k < classes; k++)
            probabilities[k] = scale * probabilities[k] + part->doubt / (double)classes;
        differs[row] = sums[1] / (sums[0] + sums[1]);
    }
}

static bool are_near(const hifloc_map *map, int32_t first, int32_t second)
{
    const double both_m = map->from_head_m[first] + map->from_head_m[second];
    /* Each place comes after its parent, so the later one is never the fork. */
    while (first != second) {
        if (first > second)
            first = map->parents[first];
        else
            second = map->parents[second];
    }
    return both_m - 2 * map->from_head_m[first] <= HIFLOC_NEAR_M;
}

/* Among those nearly tied for first, the rank of the one with most probability at it and near it.
 */
static size_t best_of_tie(const hifloc_part *part, const hifloc_map *map,
                          const double *probabilities, const int32_t *ranking)
{
    const size_t weighed = part->classes < WEIGHED ? part->classes : WEIGHED;
    const double worth = part->takes == HIFLOC_TAKES_RESTLESS ? NEAR_WORTH : NEAR_WORTH_IF_STEADY;
    const double least = NEAR_TIE * probabilities[ranking[0]];
    double best_merit = 0;
    size_t best = 0;
    for (size_t k = 0; k < weighed && probabilities[ranking[k]] >= least; k++) {
        double merit = 0;
        for (size_t j = 0; j < weighed; j++)
            if (are_near(map, part->places[ranking[k]], part->places[ranking[j]]))
                merit += worth * probabilities[ranking[j]];
        merit += probabilities[ranking[k]];
        if (merit > best_merit)
            best_merit = merit, best = k;
    }
    return best;
}

void hifloc_rank(const hifloc_part *part, const hifloc_map *map, double *probabilities,
                 int32_t *ranking)
{
    for (size_t k = 0; k < part->classes; k++) {
        size_t rank = k;
        for (; rank && probabilities[ranking[rank - 1]] < probabilities[k]; rank--)
            ranking[rank] = ranking[rank - 1];
        ranking[rank] = (int32_t)k;
    }
    const size_t best = map ? best_of_tie(part, map, probabilities, ranking) : 0;
    const int32_t leader = ranking[best];
    double sum = 0;
    for (size_t k = 0; k <= best; k++)
        sum += probabilities[ranking[k]];
    for (size_t k = best + 1; k--;) {
        ranking[k] = k ? ranking[k - 1] : leader;
        probabilities[ranking[k]] = sum / (double)(best + 1);
    }
}

void hifloc_list_lengths(const double *ranked, size_t rows, size_t classes, double mass,
                         const double *differs, int32_t *lengths)
{
    for (size_t row = 0; row < rows; row++, ranked += classes) {
        const double wanted = 1 - (1 - mass) * (1 - CAUTION * sqrt(differs[row]));
        size_t length = 1;
        for (double sum = ranked[0]; length < classes && sum + ranked[length] / 2 < wanted;)
            sum += ranked[length++];
        lengths[row] = (int32_t)length;
    }
}
