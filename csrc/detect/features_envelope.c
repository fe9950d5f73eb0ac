/* How the change grew. A load switches on and holds or decays; a conductor on the ground builds up
 * and falters, with its third harmonic following. */
#include "detect/look.h"

enum { POWER, REACTIVE, THIRD, COURSES, QUARTERS = 4 };
typedef float course[ENTRIES]; /* through the window, from the baseline, per unit of the change */

static float mean_of(const course values, size_t start, size_t stop)
{
    float sum = 0;
    for (size_t n = start; n < stop; n++)
        sum += values[n];
    return sum / (float)(stop - start);
}

/* The size of what a straight line through each entry's neighbours does not explain. */
static float bumpiness(const course values, size_t start, size_t stop)
{
    float sum = 0;
    for (size_t n = start + 1; n + 1 < stop; n++)
        sum += fabsf(2 * values[n] - values[n - 1] - values[n + 1]) / (float)(stop - start - 2);
    return sum;
}

static float *put_extremes(const float *values, size_t count, float *out)
{
    float most = 0, least = 0;
    for (size_t n = 0; n < count; n++) {
        most = at_least(values[n], most);
        least = at_most(values[n], least);
    }
    *out++ = asinhf(20 * most);
    *out++ = asinhf(20 * least);
    return out;
}

static float *put_course(const look *look, const course values, float *out)
{
    const size_t onset = look->onset, later = look->count - onset - 1;
    for (size_t k = 0; k < QUARTERS; k++) {
        const size_t start = onset + 1 + k * later / QUARTERS;
        const size_t stop = onset + 1 + ((k + 1) * later + QUARTERS - 1) / QUARTERS;
        *out++ = asinhf(mean_of(values, start, stop));
    }
    course steps;
    for (size_t n = 0; n + 1 < later; n++)
        steps[n] = values[onset + n + 2] - values[onset + n + 1];
    out = put_extremes(steps, later - 1, out);
    out = put_extremes(values, onset, out);
    *out++ = asinhf(values[onset + 1]);
    *out++ = asinhf(50 * bumpiness(values, onset + 1, look->count));
    return out;
}

/* How closely the third harmonic's steps go with the fundamental's, after the first. */
static float *put_following(const look *look, course *courses, float *out)
{
    float both = 0, first = FEATURE_FLOOR * FEATURE_FLOOR, third = first;
    for (size_t n = look->onset + 2; n < look->count; n++) {
        const float step = courses[POWER][n] - courses[POWER][n - 1];
        const float third_step = courses[THIRD][n] - courses[THIRD][n - 1];
        both += step * third_step;
        first += step * step;
        third += third_step * third_step;
    }
    *out++ = both / sqrtf(first * third);
    *out++ = asinhf(both / first);
    return out;
}

float *hifloc_envelope_columns(const look *look, float *out)
{
    const int phase = look->phase;
    const float *weights = look->weights, least_a = 10 * FEATURE_FLOOR * look->size_a;
    const phasor third = look->change[3] * conjf(look->turns[3]);
    course courses[COURSES] = {{0}};
    for (size_t n = 0; n < look->count; n++) {
        const entry *then = look->window[n], *before = &look->before;
        const phasor first =
            (weighted(then, phase, 1, weights[1]) - weighted(before, phase, 1, weights[1])) *
            look->turns[1];
        courses[POWER][n] = crealf(first) / look->size_a;
        courses[REACTIVE][n] = cimagf(first) / look->size_a;
        courses[THIRD][n] =
            dot(weighted(then, phase, 3, weights[3]) - weighted(before, phase, 3, weights[3]),
                third) /
            (power(third) + least_a * least_a);
    }
    out = put_course(look, courses[POWER], out);
    out = put_course(look, courses[THIRD], out);
    *out++ = asinhf(50 * bumpiness(courses[REACTIVE], look->onset + 1, look->count));
    out = put_following(look, courses, out);
    /* From cycle to cycle, beyond the site's own. The first full entry may hold the onset's edge.
     */
    const entry *later = look->window[(look->onset + look->count + 1) / 2];
    const int row = rough_row(phase, weights[1]);
    for (int part = 0; part < 2; part++) {
        const float now_a = sqrtf(at_most(later->rough[row][part], look->after.rough[row][part]));
        out = put_log(look, now_a, look->size_a, out);
        out = put_log(look, now_a, sqrtf(look->before.rough[row][part]), out);
    }
    return out;
}
