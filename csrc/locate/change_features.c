/* Features of the shape of the change from the healthy cycle, on all three phases.
 *
 * The change of current splits into three modes. The ground mode is what the two healthy phases
 * share; the cross mode is how they differ; the aerial mode is the faulted phase less the ground
 * mode, and is close to the fault's own current. The ratios between modes belong to the network,
 * and hardly depend on the arc. */
#include "locate/features.h"

enum { ODD = ORDERS / 2, LAW_ORDERS = 8 };
static const float TELLING_RATIO = 0.003f; /* between the fundamentals of two modes */
static const float LEAST_OF_THIRD = 0.02f; /* a law's smaller harmonic gives no ratio */

/* With the faulted phase first, and its voltage's crest at angle 0. */
typedef struct {
    phasor healthy[HIFLOC_CHANNELS], change[HIFLOC_CHANNELS][ORDERS];
    phasor aerial[ORDERS], ground[ORDERS], cross[ORDERS]; /* per unit of `size_a` */
    float size_a, noise;
} seen_change;

/* A healthy harmonic that is only noise is better not subtracted. */
static void shrink_background(hifloc_means *means)
{
    for (int h = 2; h < ORDERS; h++) {
        float mean = 1e-20f;
        for (int c = 3; c < HIFLOC_CHANNELS; c++)
            mean += power(at(means->healthy, c, h)) / 3;
        const float kept = fmaxf(1 - 3 * means->noise_a * means->noise_a / mean, 0.0f);
        for (int c = 3; c < HIFLOC_CHANNELS; c++)
            put(means->healthy + 2 * (c * HIFLOC_HARMONICS + h), kept * at(means->healthy, c, h));
    }
}

static void see(hifloc_means *means, float noise_floor_a, seen_change *seen)
{
    float change[SET_FLOATS];
    shrink_background(means);
    hifloc_change(means->healthy, means->faulted, 1, 0, change);
    const phasor step = to_crest(at(means->faulted, means->phase, 1));
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        const int own = own_first(means->phase, c);
        phasor turn = 1.0f;
        for (int h = 0; h < ORDERS; h++, turn *= step)
            seen->change[c][h] = at(change, own, h) * turn;
        seen->healthy[c] = at(means->healthy, own, 1) * step;
    }
    seen->size_a = cabsf(seen->change[3][1]) + 1e-9f;
    seen->noise = fmaxf(means->noise_a, noise_floor_a) / seen->size_a;
    for (int h = 0; h < ORDERS; h++) {
        seen->ground[h] = (seen->change[4][h] + seen->change[5][h]) / (2 * seen->size_a);
        seen->cross[h] = (seen->change[4][h] - seen->change[5][h]) / (2 * seen->size_a);
        seen->aerial[h] = seen->change[3][h] / seen->size_a - seen->ground[h];
    }
}

/* In ohms at the fundamental, from the harmonics of the faulted phase. */
static phasor source_by_harmonics(const seen_change *seen)
{
    phasor drop = 0.0f;
    float sum = 1e-12f;
    for (int h = 3; h <= 7; h += 2) {
        const phasor current = seen->change[3][h] * (float)h;
        drop -= seen->change[0][h] * conjf(current);
        sum += power(current);
    }
    return drop / sum;
}

static phasor source_by_fundamental(const seen_change *seen)
{
    phasor moved[3];
    for (int c = 0; c < 3; c++)
        moved[c] = seen->change[c][1] / seen->healthy[c];
    const phasor drop = ((moved[1] + moved[2]) / 2.0f - moved[0]) * seen->healthy[0];
    return drop / (seen->change[3][1] + 1e-9f);
}

/* Cycles are locked to the voltage, so each point's per-unit voltage is fixed, and so is the
 * pseudoinverse that fits current against it. */
static float *put_fit(const phasor mode[ORDERS], const hifloc_design *design, float *out)
{
    float odd[2 * ODD];
    for (int k = 0; k < ODD; k++)
        put(odd + 2 * k, mode[2 * k + 1]);
    hifloc_fit_solve(design->fit, design->nodes, 2 * ODD, odd, 1, out);
    return out + design->nodes;
}

/* Orders 3, 5 and so on of the two diodes that have this third harmonic. */
static const float *law_with(const hifloc_design *design, float third)
{
    size_t low = 0, high = design->laws - 1;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (design->two_diodes[middle * LAW_ORDERS + 1] < third)
            low = middle + 1;
        else
            high = middle;
    }
    return design->two_diodes + low * LAW_ORDERS + 1;
}

float *hifloc_change_columns(hifloc_means *means, const hifloc_design *design, float *out)
{
    seen_change seen;
    see(means, design->noise_floor_a, &seen);
    const phasor *aerial = seen.aerial, *ground = seen.ground, *cross = seen.cross;
    const phasor *healthy = seen.healthy;
    const float blur = 4 * seen.noise * seen.noise, third = cabsf(aerial[3]) + 1e-4f;

    /* Dividing by a harmonic that is lost in noise gives zero, not a wild ratio. */
    phasor over[ORDERS];
    float blurs[ORDERS];
    for (int h = 0; h < ORDERS; h++) {
        const float wander = h > 1 ? means->wander_a[h] / seen.size_a : 0.0f;
        blurs[h] = blur + 4 * wander * wander;
        over[h] = conjf(aerial[h]) / (power(aerial[h]) + blurs[h]);
    }
    /* The healthy phases' fundamentals say much, but only while the load holds still. */
    const float drift = fmaxf(means->drift_a, means->wander_a[1]) / seen.size_a / TELLING_RATIO;
    const float stillness = 1 / (1 + drift * drift);
    const phasor network[] = {
        healthy[3] / healthy[0], healthy[4] / healthy[1],
        healthy[5] / healthy[2], ground[1] * over[1] * stillness,
        ground[3] * over[3],     ground[5] * over[5],
        ground[7] * over[7],     cross[3] * over[3],
        cross[5] * over[5],      source_by_harmonics(&seen),
    };
    out = put_parts(network, LENGTH(network), out);
    *out++ = logf(seen.noise);
    out = put_fit(aerial, design, out);
    out = put_fit(ground, design, out);
    out = put_fit(cross, design, out);

    /* What the network, or another law, did to two diodes: as a difference, and as a ratio. */
    phasor shape[ODD - 1], less[ODD - 1], ratio[ODD - 1];
    const phasor step = to_crest(aerial[1]);
    phasor turn = step / cabsf(aerial[1]);
    for (int k = 0; k < ODD - 1; k++)
        shape[k] = aerial[2 * k + 3] * (turn *= step * step);
    const float *law = law_with(design, cabsf(shape[0])), least = LEAST_OF_THIRD * third;
    for (int k = 0; k < ODD - 1; k++) {
        less[k] = (shape[k] - law[k]) / third;
        ratio[k] = shape[k] * law[k] / (law[k] * law[k] + blurs[2 * k + 3] + least * least);
    }
    const phasor rest[] = {
        ground[2] * over[2],
        ground[9] * over[9],
        cross[1] * over[1] * stillness,
        cross[7] * over[7],
        aerial[2] / third,
        aerial[4] / third,
        aerial[5] / third,
        aerial[7] / third,
        aerial[9] / third,
        ground[5] / third,
        ground[7] / third,
        ground[9] / third,
        cross[5] / third,
        cross[7] / third,
        less[0],
        less[1],
        less[2],
        less[3],
        less[4],
        less[5],
        ratio[0],
        ratio[1],
        ratio[2],
        ratio[3],
        ratio[4],
        ratio[5],
        /* Angles, whatever the sign. */
        aerial[3] * conjf(over[3]),
        aerial[5] * conjf(over[5]),
        aerial[7] * conjf(over[7]),
        aerial[9] * conjf(over[9]),
        source_by_fundamental(&seen),
    };
    out = put_parts(rest, LENGTH(rest), out);
    /* A lag in proportion to the current is the line's reactance; a fixed one is a sensor's. */
    *out++ = cargf(aerial[1]);
    *out++ = cargf(aerial[1]) / seen.size_a;
    *out++ = cargf(shape[0]) / seen.size_a;
    *out++ = logf(seen.size_a);
    *out++ = logf(third);
    *out++ = cargf(healthy[0] * healthy[0] / (healthy[1] * healthy[2]));
    *out++ = stillness;
    return out;
}

int hifloc_can_describe(const hifloc_faults *faults, const hifloc_design *design)
{
    if (!faults || !design || !design->fit || !design->two_diodes || !design->laws ||
        design->nodes < 2 || design->nodes > HIFLOC_MAX_NODES)
        return 0;
    for (size_t row = 0; row < faults->count; row++)
        if (faults->phase[row] < 0 || faults->phase[row] > 2)
            return 0;
    return 1;
}

void hifloc_means_of(const hifloc_faults *faults, size_t row, hifloc_means *means)
{
    memcpy(means->healthy, faults->healthy + row * SET_FLOATS, sizeof means->healthy);
    means->faulted = faults->faulted + row * SET_FLOATS;
    means->phase = faults->phase[row];
    means->noise_a = faults->noise_a[row];
    means->drift_a = faults->drift_a[row];
    static const float none[HIFLOC_SCATTER_ORDERS];
    means->wander_a = means->flicker_a = none;
}

hifloc_status hifloc_change_features(const hifloc_faults *faults, const hifloc_design *design,
                                     float *features)
{
    if (!features || !hifloc_can_describe(faults, design))
        return HIFLOC_BAD_ARGUMENT;
    for (size_t row = 0; row < faults->count; row++) {
        hifloc_means means;
        hifloc_means_of(faults, row, &means);
        features = hifloc_change_columns(&means, design, features);
    }
    return HIFLOC_OK;
}
