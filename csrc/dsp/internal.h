/* Shared between the kernel's files; not for callers. */
#ifndef HIFLOC_INTERNAL_H
#define HIFLOC_INTERNAL_H

#include "hifloc.h"

#define HIFLOC_PI 3.14159265358979323846

/* As hifloc_stream_init, down to HIFLOC_SLOWEST_RATE_HZ. */
hifloc_status hifloc_stream_start(hifloc_stream *stream, double rate_hz, hifloc_cycle *ring,
                                  size_t ring_length);
/* The stream's full bins to phasors, with angles counted from the window's start. */
void hifloc_spectrum(hifloc_stream *stream, hifloc_cycle *cycle);
/* Turn the phasors so that angles count from the voltage's crest. */
void hifloc_align(const hifloc_stream *stream, hifloc_cycle *cycle);
/* Judge the lock from unaligned phasors and choose the next window's length. */
void hifloc_track(hifloc_stream *stream, hifloc_cycle *cycle);
/* Set the marks of a damaged measurement, HIFLOC_CHANGED and HIFLOC_MOVED. */
void hifloc_screen(hifloc_stream *stream, hifloc_cycle *cycle);

/* Whether the cycle differs from the one at the last wake by more than is usual. */
int hifloc_has_drifted(const hifloc_stream *stream, const hifloc_cycle *cycle);

/* Beyond any real measurement, and small enough that sums cannot overflow. */
#define HIFLOC_LARGEST_SAMPLE 1e9f

/* What each part of a channel's phasors keeps of itself, and takes of the other part. */
typedef float hifloc_turns[2][2 * HIFLOC_HARMONICS];

#define HIFLOC_FRAME ((uint64_t)1 << 32) /* in the unit of a bin's edge */

/* Of an edge a share t of the way between two frames a and b, the line's integral is the sum of the
 * frames as far as a, plus b t^2 / 2, less a (1 - t)^2 / 2. This gives t over the root of 2. */
#define HIFLOC_ROOT_HALF 0.70710678f
static inline float hifloc_share_of(uint64_t edge)
{
    return (float)(int32_t)((uint32_t)edge >> 8) * (HIFLOC_ROOT_HALF / (1 << 24));
}

/* Each hot loop has a vector twin. Call them only if hifloc_has_vector(). */
int hifloc_has_vector(void);
#define HIFLOC_BULK_FRAMES 256
/* Up to so many frames that end no cycle, and are followed by one more. Gives the plain code's very
 * bits; or returns 0 and takes none, if any is unusable. */
int hifloc_vector_bin(hifloc_stream *stream, const float *frames, size_t count);
void hifloc_vector_phasors(const hifloc_stream *stream, float per_frame, hifloc_cycle *cycle);
void hifloc_vector_turn(float *phasors, int channels, hifloc_turns turns);
/* `points` is at least HIFLOC_LANES. */
void hifloc_vector_solve(const float *pinv, size_t nodes, size_t points, const float *y,
                         size_t rows, float *node_values);

static inline double hifloc_power(const float phasor[2])
{
    return (double)phasor[0] * phasor[0] + (double)phasor[1] * phasor[1];
}

#endif
