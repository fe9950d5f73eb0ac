/* The change of current as an arc on one phase would explain it. */
#include "dsp/phasor.h"

static void split_one(const float *healthy, const float *faulted, int phase, hifloc_modes *modes)
{
    float change[SET_FLOATS];
    hifloc_change(healthy, faulted, 1, 1, change);
    const int next = (phase + 1) % 3, last = (phase + 2) % 3;
    const phasor step = to_crest(at(faulted, phase, 1));
    phasor turn = 1.0f;
    for (int h = 0; h < HIFLOC_MODE_ORDERS; h++, turn *= step) {
        const phasor ground = 0.5f * (at(change, 3 + next, h) + at(change, 3 + last, h)) * turn;
        put(modes->aerial[h], at(change, 3 + phase, h) * turn - ground);
        put(modes->ground[h], ground);
        put(modes->cross[h], at(change, 3 + next, h) * turn - ground);
        put(modes->voltage[h], at(faulted, phase, h) * turn);
        put(modes->before[h], at(healthy, 3 + phase, h) * turn);
    }

    /* At the fundamental, what all phases did alike on their own voltages is load. */
    const phasor one = at(change, 3 + next, 1) * to_crest(at(faulted, next, 1));
    const phasor other = at(change, 3 + last, 1) * to_crest(at(faulted, last, 1));
    const phasor alike = 0.5f * (one + other);
    const int is_alike = cabsf(one - other) < 0.6f * cabsf(alike);
    put(modes->aerial[1], at(change, 3 + phase, 1) * step - (is_alike ? alike : 0.0f));

    modes->load_a = 0.0f;
    for (int c = 3; c < HIFLOC_CHANNELS; c++)
        modes->load_a = fmaxf(modes->load_a, cabsf(at(healthy, c, 1)));
    modes->voltage_ratio = cabsf(at(faulted, phase, 1)) / (cabsf(at(healthy, phase, 1)) + 1e-20f);
}

hifloc_status(hifloc_split)(const float *healthy, const float *faulted, size_t rows, int phase,
                            hifloc_modes *modes)
{
    if (!healthy || !faulted || !modes || phase < 0 || phase > 2)
        return HIFLOC_BAD_ARGUMENT;
    for (size_t row = 0; row < rows; row++)
        split_one(healthy, faulted + row * SET_FLOATS, phase, modes + row);
    return HIFLOC_OK;
}

hifloc_status hifloc_split_one(const float *healthy, const float *faulted, int phase,
                               hifloc_modes *modes)
{
    return hifloc_split(healthy, faulted, 1, phase, modes);
}
