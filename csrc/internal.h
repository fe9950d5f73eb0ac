/* Shared between the kernel's files; not for callers. */
#ifndef HIFLOC_INTERNAL_H
#define HIFLOC_INTERNAL_H

#include "hifloc.h"

#define HIFLOC_PI 3.14159265358979323846

/* The stream's full bins to phasors, with angles counted from the window's start. */
void hifloc_spectrum(hifloc_stream *stream, hifloc_cycle *cycle);
/* Turn the phasors so that angles count from the voltage's crest. */
void hifloc_align(hifloc_cycle *cycle);
/* Judge the lock from unaligned phasors and choose the next window's length. */
void hifloc_track(hifloc_stream *stream, hifloc_cycle *cycle);
/* Set the marks of a damaged measurement, HIFLOC_CHANGED and HIFLOC_MOVED. */
void hifloc_screen(hifloc_stream *stream, hifloc_cycle *cycle);

/* Whether the cycle differs from the one at the last wake by more than is usual. */
int hifloc_has_drifted(const hifloc_stream *stream, const hifloc_cycle *cycle);

/* Beyond any real measurement, and small enough that sums cannot overflow. */
#define HIFLOC_LARGEST_SAMPLE 1e9f

/* The bins' Fourier sums, before any scaling. */
typedef float hifloc_sums[HIFLOC_HARMONICS][2][HIFLOC_LANES];

/* Where the bin being filled ends, in frames. */
static inline double hifloc_bin_end(const hifloc_stream *stream, int bin)
{
    return stream->start_frame + stream->period_frames * (bin + 1) / HIFLOC_BINS;
}

/* vector.c has a twin of each hot loop. Call them only if hifloc_has_vector(). */
int hifloc_has_vector(void);
/* Frames that end no cycle, and are followed by one more. Gives the plain code's very bits. */
void hifloc_vector_bin(hifloc_stream *stream, const float *frames, size_t count);
void hifloc_vector_sums(const hifloc_stream *stream, hifloc_sums sums);
/* `points` is at least HIFLOC_LANES. */
void hifloc_vector_solve(const float *pinv, size_t nodes, size_t points, const float *y,
                         size_t rows, float *node_values);

static inline double hifloc_power(const float phasor[2])
{
    return (double)phasor[0] * phasor[0] + (double)phasor[1] * phasor[1];
}

#endif
