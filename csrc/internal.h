/* Shared between the kernel's files; not for callers. */
#ifndef HIFLOC_INTERNAL_H
#define HIFLOC_INTERNAL_H

#include "hifloc.h"

#define HIFLOC_PI 3.14159265358979323846

/* The stream's full bins to phasors, with angles counted from the window's start. */
void hifloc_spectrum(const hifloc_stream *stream, hifloc_cycle *cycle);
/* Turn the phasors so that angles count from the voltage's crest. */
void hifloc_align(hifloc_cycle *cycle);
/* Judge the lock from unaligned phasors and choose the next window's length. */
void hifloc_track(hifloc_stream *stream, hifloc_cycle *cycle);
/* Set the marks of a damaged measurement, HIFLOC_CHANGED and HIFLOC_MOVED. */
void hifloc_screen(hifloc_stream *stream, hifloc_cycle *cycle);

static inline double hifloc_power(const float phasor[2])
{
    return (double)phasor[0] * phasor[0] + (double)phasor[1] * phasor[1];
}

#endif
