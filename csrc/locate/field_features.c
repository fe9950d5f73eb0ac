/* The features of a feeder's model: the mean change, its scatter, and any load lost. Those of the
 * kind `site` also weigh each order by the site's own noise; those of the kind `field` do not. */
#include "locate/features.h"

_Static_assert(HIFLOC_MOST_COLUMNS == HIFLOC_CHANGE_COLUMNS + 3 * HIFLOC_MAX_NODES +
                                          HIFLOC_FIELD_COLUMNS + HIFLOC_SITE_COLUMNS,
               "an alarm has room for the widest features");

enum { UPPER_ORDERS = HIFLOC_SCATTER_ORDERS - 2 }; /* from the second */
static const float MOST_SIGNAL = 300.0f; /* over its noise: no model of a network is as good */
static const float LEAST_SIGNAL = 4.0f;  /* in power, so that noise alone gives no ratio */
static const float SCATTERS = 5.0f;      /* noise alone gives about 0.6 */
/* Of the fundamental's change. Less scatter of an even order, or less wander of the site's odd
 * ones, hides none of a steady arc's finer clues. */
static const float STEADY_SCATTER = 0.004f, STILL_WANDER = 0.002f;
static const float HOUSE_SIEMENS = 5e-4f;
static const float LEAST_LOAD_SIEMENS = 0.01f; /* so that PV cannot cancel the scale of a share */
static const float TYPICAL_DISTORTION = 0.25f, LEAST_A = 0.01f;
static const float UNKNOWN_DRIFT = 100.0f; /* times the arc */
/* Times a site's flicker. Its households can scatter by so much more than was measured. */
static const float FLICKER_DOUBT = 1.5f;

/* Where the arc began with the step, or is not there, its fundamental is not known. */
static void guess_fundamental(hifloc_means *means)
{
    const int own = 3 + means->phase;
    float sum = 0.0f;
    for (int h = 3; h <= 7; h += 2)
        sum += power(at(means->faulted, own, h) - at(means->healthy, own, h));
    const float size_a = sqrtf(sum) / TYPICAL_DISTORTION + LEAST_A;
    const phasor arc_a = size_a * conjf(to_crest(at(means->faulted, means->phase, 1)));
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        put(means->healthy + 2 * (c * HIFLOC_HARMONICS + 1),
            at(means->faulted, c, 1) - (c == own ? arc_a : 0.0f));
    means->drift_a = UNKNOWN_DRIFT * size_a;
}

static phasor aerial_of(const phasor channels[HIFLOC_CHANNELS])
{
    return channels[3] - (channels[4] + channels[5]) / 2.0f;
}

/* At each order, the other modes over the aerial: from the mean change and from the scatter, each
 * by what it is worth. `*scatters` says whether there is any scatter to speak of. */
static float *put_spectrum(const hifloc_faults *faults, size_t row, const hifloc_means *means,
                           float floor_a, int *scatters, float *out)
{
    const float *healthy = faults->healthy + row * SET_FLOATS;
    const float *faulted = faults->faulted + row * SET_FLOATS;
    const float *products = faults->scatter + row * HIFLOC_CHANNELS * HIFLOC_SCATTER_ORDERS * 2;
    const float windows = fminf(faults->windows[row], HIFLOC_MOST_WINDOWS);
    const float white = 2 * faults->cycle_noise_a[row] * faults->cycle_noise_a[row];
    const float mean_a = fmaxf(faults->noise_a[row], floor_a);
    phasor ground[UPPER_ORDERS], cross[UPPER_ORDERS], drop = 0.0f;
    float *const levels = out + 4 * UPPER_ORDERS, weight = 0.0f, evens = 0.0f;
    for (int k = 0, h = 2; k < UPPER_ORDERS; k++, h++) {
        const float flicker = 2 * means->flicker_a[h] * means->flicker_a[h];
        const float wander = 2 * means->wander_a[h] * means->wander_a[h];
        const float own_noise = white + flicker, noise = fmaxf(own_noise, 2 * floor_a * floor_a);
        phasor mean[HIFLOC_CHANNELS], scatter[HIFLOC_CHANNELS], both[HIFLOC_CHANNELS];
        for (int c = 0; c < HIFLOC_CHANNELS; c++) {
            const int own = own_first(faults->phase[row], c);
            mean[c] = at(faulted, own, h) - at(healthy, own, h);
            scatter[c] = phasor_at(products, (size_t)(own * HIFLOC_SCATTER_ORDERS + h));
            /* Each phase's noise is in the aerial mode too. */
            scatter[c] -= c < 3 ? 0.0f : c == 3 ? own_noise : -own_noise / 2;
        }
        const float over_noise =
            fmaxf((crealf(aerial_of(scatter)) - FLICKER_DOUBT * flicker) / noise, 0.0f);
        const float worth = windows / noise * over_noise / (1.5f + over_noise);
        const phasor by_mean = conjf(aerial_of(mean)) / (2 * mean_a * mean_a + wander);
        for (int c = 0; c < HIFLOC_CHANNELS; c++)
            both[c] = mean[c] * by_mean + scatter[c] * worth;
        const float signal = fmaxf(crealf(aerial_of(both)), 0.0f) + LEAST_SIGNAL;
        const float significance = over_noise * sqrtf(windows);
        ground[k] = (both[4] + both[5]) / (2 * signal);
        cross[k] = (both[4] - both[5]) / (2 * signal);
        levels[k] = logf(fminf(signal, MOST_SIGNAL * MOST_SIGNAL));
        levels[UPPER_ORDERS + k] =
            logf(fminf(LEAST_SIGNAL + significance, MOST_SIGNAL * MOST_SIGNAL));
        drop -= both[0] * (float)h;
        weight += crealf(both[3]) * (float)(h * h) + LEAST_SIGNAL;
        if (h % 2 == 0 && h <= 8) /* the feeder's own odd orders flicker */
            evens += significance / 4;
    }
    const phasor source_ohm = drop / weight;
    put_parts(cross, UPPER_ORDERS, put_parts(ground, UPPER_ORDERS, out));
    out = put_parts(&source_ohm, 1, levels + 2 * UPPER_ORDERS);
    *out++ = log1pf(windows);
    *scatters = evens > SCATTERS;
    return out;
}

/* In siemens. A lateral is told by its size, and the trunk by its share. */
static float *put_step(const phasor steps[3], const phasor admittances[3], float *out)
{
    const float load = (cabsf(admittances[0]) + cabsf(admittances[1]) + cabsf(admittances[2])) / 3;
    const float size = cabsf(steps[0]), scale = 4 / (load + LEAST_LOAD_SIEMENS);
    const phasor shares[3] = {scale * steps[0], scale * steps[1], scale * steps[2]};
    const phasor direction = 2.0f * steps[0] / (size + 1e-9f);
    out = put_compressed(steps, 3, 1 / HOUSE_SIEMENS, 0.5f, out);
    out = put_parts(&direction, 1, put_parts(shares, 3, out));
    *out++ = asinhf(size / HOUSE_SIEMENS);
    out = put_compressed(steps + 1, 2, 10 / (size + HOUSE_SIEMENS), 1, out);
    *out++ = size > 0.0f;
    return out;
}

/* The site's noise, over the converter's. */
static float *put_site(const hifloc_means *means, float floor_a, float *out)
{
    static const int wandering[] = {1, 2, 3, 5, 7, 9}, flickering[] = {2, 5};
    const float white_a = fmaxf(means->noise_a, floor_a);
    for (size_t k = 0; k < LENGTH(wandering); k++)
        *out++ = log1pf(means->wander_a[wandering[k]] / white_a);
    for (size_t k = 0; k < LENGTH(flickering); k++)
        *out++ = log1pf(means->flicker_a[flickering[k]] / white_a);
    return out;
}

/* Whether the fault or the site moves enough to matter. A clean signal shows the least ripple. */
static int restless(const hifloc_faults *faults, size_t row, const hifloc_means *means,
                    int scatters)
{
    const int own = 3 + means->phase;
    const float *products = faults->scatter + row * HIFLOC_CHANNELS * HIFLOC_SCATTER_ORDERS * 2;
    const float size_a = cabsf(at(means->faulted, own, 1) - at(means->healthy, own, 1));
    const float white = 2 * faults->cycle_noise_a[row] * faults->cycle_noise_a[row];
    float evens = 0.0f;
    for (int h = 2; h <= 8; h += 2)
        evens +=
            (crealf(phasor_at(products, (size_t)(own * HIFLOC_SCATTER_ORDERS + h))) - white) / 4;
    const float wander_a = means->wander_a[3] + means->wander_a[5];
    return (scatters && evens > STEADY_SCATTER * STEADY_SCATTER * size_a * size_a) ||
           wander_a > fmaxf(STILL_WANDER * size_a, faults->cycle_noise_a[row]);
}

static float *describe(const hifloc_faults *faults, size_t row, const hifloc_design *design,
                       int knows_site, float *const first)
{
    const int is_net = faults->stage[row] == HIFLOC_WITH_STEP;
    const int has_arc = faults->stage[row] != HIFLOC_NO_ARC;
    hifloc_means means;
    hifloc_means_of(faults, row, &means);
    if (knows_site) {
        means.wander_a = faults->wander_a + row * HIFLOC_SCATTER_ORDERS;
        means.flicker_a = faults->flicker_a + row * HIFLOC_SCATTER_ORDERS;
    }
    phasor admittances[3], steps[3];
    int scatters, has_step = 0;
    for (int k = 0; k < 3; k++) {
        const int own = own_first(means.phase, k);
        const phasor step_a = phasor_at(faults->step_a, 3 * row + (size_t)own);
        const phasor before_a = at(means.healthy, 3 + own, 1) - step_a;
        const phasor voltage = at(means.healthy, own, 1);
        admittances[k] = before_a / voltage;
        steps[k] = (is_net ? at(means.faulted, 3 + own, 1) - before_a : step_a) / voltage;
        has_step |= steps[k] != 0.0f;
    }
    if (faults->stage[row] != HIFLOC_AFTER_ANY_STEP)
        guess_fundamental(&means);

    float *const spectrum = hifloc_change_columns(&means, design, first);
    float *out = put_spectrum(faults, row, &means, design->noise_floor_a, &scatters, spectrum);
    if (knows_site)
        out = put_site(&means, design->noise_floor_a, out);
    const float unbalance = spectrum[-UNBALANCE_FROM_END];
    if (!has_arc) /* only what is of the feeder stays */
        memset(first, 0, (size_t)(out - first) * sizeof *out);
    spectrum[-UNBALANCE_FROM_END] = unbalance;
    for (int k = 0; k < 3; k++) {
        first[CONDUCTANCES + k] = crealf(admittances[k]);
        first[SUSCEPTANCES + k] = cimagf(admittances[k]);
    }
    out = put_step(steps, admittances, out);
    *out++ = (float)is_net;
    *out++ = (float)!has_arc;
    const int is_restless = knows_site ? restless(faults, row, &means, scatters) : scatters;
    *out++ = (float)!(is_restless || is_net || has_step); /* a steady arc on a whole conductor */
    return out;
}

hifloc_status hifloc_field_features(const hifloc_faults *faults, const hifloc_design *design,
                                    float *features)
{
    if (!features || !hifloc_can_describe(faults, design))
        return HIFLOC_BAD_ARGUMENT;
    for (size_t row = 0; row < faults->count; row++)
        features = describe(faults, row, design, 0, features);
    return HIFLOC_OK;
}

hifloc_status hifloc_site_features(const hifloc_faults *faults, const hifloc_design *design,
                                   float *features)
{
    if (!features || !hifloc_can_describe(faults, design) || !faults->wander_a ||
        !faults->flicker_a)
        return HIFLOC_BAD_ARGUMENT;
    for (size_t row = 0; row < faults->count; row++)
        features = describe(faults, row, design, 1, features);
    return HIFLOC_OK;
}
