/* Complex numbers in arrays of (re, im); not for callers. */
#ifndef HIFLOC_PHASOR_H
#define HIFLOC_PHASOR_H

#include <complex.h>
#include <math.h>
#include <string.h>

#include "hifloc.h"

typedef float complex phasor;
enum { SET_FLOATS = HIFLOC_SET_FLOATS, ORDERS = HIFLOC_MODE_ORDERS };

static inline phasor phasor_at(const float *parts, size_t index)
{
    phasor value;
    memcpy(&value, parts + 2 * index, sizeof value);
    return value;
}

/* Of a set [6][32][2]. */
static inline phasor at(const float *set, int channel, int order)
{
    return phasor_at(set, (size_t)(channel * HIFLOC_HARMONICS + order));
}

static inline void put(float *parts, phasor value)
{
    memcpy(parts, &value, sizeof value);
}

static inline float power(phasor value)
{
    return crealf(value) * crealf(value) + cimagf(value) * cimagf(value);
}

static inline float magnitude(phasor value)
{
    return sqrtf(power(value));
}

/* The real part of a times the conjugate of b. */
static inline float dot(phasor a, phasor b)
{
    return crealf(a) * crealf(b) + cimagf(a) * cimagf(b);
}

/* The same, summed over harmonics 2 to 13 of two waves [order]. */
static inline float harmonic_dot(const phasor *a, const phasor *b)
{
    float sum = 0.0f;
    for (int h = 2; h < ORDERS; h++)
        sum += dot(a[h], b[h]);
    return sum;
}

static inline float harmonic_size(const phasor *wave)
{
    return sqrtf(harmonic_dot(wave, wave));
}

/* Unlike fmaxf and fminf, these are one instruction each. A NaN in `value` gives the limit. */
static inline float at_least(float value, float limit)
{
    return value > limit ? value : limit;
}

static inline float at_most(float value, float limit)
{
    return value < limit ? value : limit;
}

static inline float clamped(float value, float low, float high)
{
    return at_most(at_least(value, low), high);
}

/* The factor that brings it to angle 0. */
static inline phasor to_crest(phasor value)
{
    const float size = cabsf(value);
    return size > 0.0f ? conjf(value) / size : 1.0f;
}

/* The channel at this place, if the faulted phase is counted first. */
static inline int own_first(int phase, int place)
{
    return place - place % 3 + (phase + place) % 3;
}

/* All their real parts, and then all their imaginary ones. Returns where they end. */
static inline float *put_parts(const phasor *values, size_t count, float *out)
{
    for (size_t k = 0; k < count; k++) {
        out[k] = crealf(values[k]);
        out[count + k] = cimagf(values[k]);
    }
    return out + 2 * count;
}

/* The same, on a scale that is linear below 1 / gain and logarithmic above. */
static inline float *put_compressed(const phasor *values, size_t count, float gain, float weight,
                                    float *out)
{
    for (const float *end = put_parts(values, count, out); out < end; out++)
        *out = weight * asinhf(gain * *out);
    return out;
}

#define LENGTH(array) (sizeof(array) / sizeof *(array))

#endif
