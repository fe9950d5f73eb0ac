/* A cycle's fundamentals, and sums over three phases; not for callers. */
#ifndef HIFLOC_FUNDAMENTALS_H
#define HIFLOC_FUNDAMENTALS_H

#include "dsp/phasor.h"

/* For fundamentals, whose changes are small beside them. */
typedef double complex exact;

static inline const float *set_of(const hifloc_cycle *cycle)
{
    return (const float *)cycle->phasor;
}

static inline exact volts(const float *set, int phase)
{
    return at(set, phase, 1);
}

static inline exact amperes(const float *set, int phase)
{
    return at(set, 3 + phase, 1);
}

static inline double size_of(exact value)
{
    return sqrt(creal(value) * creal(value) + cimag(value) * cimag(value));
}

static inline double most_of(const double three[3])
{
    return fmax(fmax(three[0], three[1]), three[2]);
}

static inline double least_of(const double three[3])
{
    return fmin(fmin(three[0], three[1]), three[2]);
}

static inline double middle_of(const double three[3])
{
    return fmax(fmin(three[0], three[1]), fmin(fmax(three[0], three[1]), three[2]));
}

static inline int largest_phase(const double three[3])
{
    const int first = three[1] > three[0];
    return three[2] > three[first] ? 2 : first;
}

/* The sizes of the fundamentals of three channels. */
static inline void levels_of(const float *set, int first_channel, double levels[3])
{
    for (int k = 0; k < 3; k++)
        levels[k] = size_of(at(set, first_channel + k, 1));
}

#endif
