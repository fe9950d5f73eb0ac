/* The hifloc kernel: cycle tracking and piecewise least squares. C11 and libm.
 *
 * Nothing here allocates or keeps global state. The caller owns every buffer.
 * Arrays are row-major. Units are volts and amperes; phasors are peak values.
 */
#ifndef HIFLOC_H
#define HIFLOC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
#define HIFLOC_CHANNELS 6   /* va vb vc ia ib ic */
#define HIFLOC_LANES 8      /* the same, padded to a vector */
#define HIFLOC_BINS 128     /* equal slices of one cycle */
#define HIFLOC_HARMONICS 32 /* orders 0 to 31 */
#define HIFLOC_SET_FLOATS 384 /* in one cycle's phasors */
#define HIFLOC_MODE_ORDERS 14
#define HIFLOC_MAX_NODES 65
#define HIFLOC_LOWEST_HZ 45
#define HIFLOC_HIGHEST_HZ 65
#define HIFLOC_MIN_RATE_HZ 3000
#define HIFLOC_SLOWEST_RATE_HZ 540 /* 12 samples a cycle: only hifloc_relay.h takes so few */
#define HIFLOC_MAX_RATE_HZ 1000000

typedef enum {
    HIFLOC_OK = 0,
    HIFLOC_WAKE = 1, /* not an error: the newest cycle wants the caller's attention */
    HIFLOC_BAD_ARGUMENT = -1,
    HIFLOC_BAD_BREAKPOINTS = -2,
    HIFLOC_EMPTY_SEGMENT = -3,
    HIFLOC_SINGULAR = -4,
    HIFLOC_NOT_FINITE = -5
} hifloc_status;

/* "avx2" or "neon" if this build and this processor have vector code; otherwise "none". */
const char *hifloc_vector_name(void);

/* ---- Piecewise least squares ----
 * A continuous function of `degree` 1 or 2 on `segments` pieces is fixed by its value at
 * degree * segments + 1 nodes: the breakpoints and, for degree 2, each piece's midpoint.
 * Points beyond the outer breakpoints belong to the outer pieces. */

/* Once, for a fixed abscissa x[points]: fill pinv[nodes][points]. */
hifloc_status hifloc_fit_prepare(const double *x, size_t points, const double *breakpoints,
                                 size_t segments, int degree, float *pinv, size_t pinv_length);

/* For each of `rows` curves y[rows][points]: node_values[rows][nodes] = pinv * y. */
hifloc_status hifloc_fit_solve(const float *pinv, size_t nodes, size_t points, const float *y,
                               size_t rows, float *node_values);

/* The same with no vector code: the reference. */
hifloc_status hifloc_fit_solve_plain(const float *pinv, size_t nodes, size_t points,
                                     const float *y, size_t rows, float *node_values);

/* Node values to coefficients[rows][degree * segments]: s_k, or the pairs (m_k, n_k). */
hifloc_status hifloc_fit_coefficients(const float *node_values, size_t rows,
                                      const double *breakpoints, size_t segments, int degree,
                                      double *coefficients);

/* Put one rising branch of a trajectory on a fixed, rising grid of currents.
 * Sorts `current` in place, which straightens the small loops that noise and ringing make.
 * Past its ends the branch continues along its chord. */
hifloc_status hifloc_branch_resample(float *current, const float *voltage, size_t samples,
                                     const double *grid, size_t points, float *resampled);

/* ---- Raw frames: `count` of them, each `width` little-endian samples, at any alignment ---- */

typedef enum { HIFLOC_INT16, HIFLOC_INT32, HIFLOC_FLOAT32 } hifloc_raw_format;

typedef struct {
    hifloc_raw_format format;
    size_t width, inputs[3];     /* each input is under the width */
    double offsets[3], gains[3]; /* volts are (sample - offset) * gain */
} hifloc_raw_voltages;

/* squares[count]: the sum of each frame's three squared voltages. A sound supply's is level. */
void hifloc_raw_squares(const hifloc_raw_voltages *voltages, const uint8_t *frames, size_t count,
                        double *squares);
/* How many frames, from the first, have that sum within `share` of `level`. If the last one has,
 * and one in every few dozen, all are taken to. */
size_t hifloc_raw_count_usual(const hifloc_raw_voltages *voltages, const uint8_t *frames,
                              size_t count, double level, double share);

/* ---- Cycles ---- */

#define HIFLOC_UNLOCKED 1   /* the window was not one period long */
#define HIFLOC_NO_VOLTAGE 2 /* no sine wave of 45 to 65 Hz to lock to */
#define HIFLOC_ROTATION_ACB 4
#define HIFLOC_CHANGED 8 /* differs from the cycle before by more than is usual */
#define HIFLOC_MOVED 16  /* the same over HIFLOC_LOOK_BACK cycles, which shows a ramp */
#define HIFLOC_SLIPPED 32 /* all three voltages jumped in time alike, as when a frame is lost */
#define HIFLOC_LOOK_BACK 6

typedef struct {
    int64_t number;
    double start_s, period_s, end_s;
    double start_frame; /* from the first frame pushed; fractional */
    double period_frames;
    /* (re, im) of cos(h * angle); angle 0 is the crest of the balanced part of va. */
    float phasor[HIFLOC_CHANNELS][HIFLOC_HARMONICS][2];
    float start_rad; /* that angle where the cycle starts */
    float slip_rad; /* how far the voltage ran ahead of the tracked frequency */
    uint8_t flags;
    uint8_t not_finite; /* these three hold one bit per channel */
    uint8_t clipped;
    uint8_t stuck;
    float neutral_rise_v; /* of the three voltages' mean, from the cycle's start to its end */
} hifloc_cycle;

/* The range of each channel over the cycle being filled. */
typedef struct {
    float low[HIFLOC_LANES], high[HIFLOC_LANES];
    float frames_low[HIFLOC_LANES], frames_high[HIFLOC_LANES]; /* how many were just there */
    float quantum[HIFLOC_LANES]; /* the smallest step ever seen */
    uint8_t not_finite;
} hifloc_range;

typedef struct {
    uint64_t cycles; /* completed so far; cycle k is at ring[k % ring_length] */
    /* The caller may set these six. The rest is the kernel's. */
    uint64_t wake_at; /* from this count of cycles, wake if anything has drifted since the last */
    uint64_t wake_by; /* and from this one, wake regardless */
    int use_vector;   /* clear it for the plain reference code */
    float late_frames[HIFLOC_CHANNELS]; /* how late each channel shows the truth */
    float resolution[HIFLOC_CHANNELS];  /* the converter's step, if interpolation has hidden it */
    float least_step_a;                 /* a smaller step of a current's phasor is no change */

    hifloc_cycle *ring;
    size_t ring_length;
    uint64_t frames;
    double rate_hz, start_frame, period_frames, period_trend;
    uint64_t next_edge, bin_width; /* in 2^-32 frames; the edge counts from the newest frame */
    int bin, outliers, locked, have_voltage, have_frame, scatter_cycles[2];
    float previous[HIFLOC_LANES];                  /* the newest frame */
    float sum[HIFLOC_LANES], at_edge[HIFLOC_LANES]; /* in this cycle: of frames, and of full bins */
    float bins[HIFLOC_BINS][HIFLOC_LANES];
    float twiddle[HIFLOC_HARMONICS][HIFLOC_BINS / 2][2];
    float undroop[HIFLOC_HARMONICS];
    double undroop_period_frames;
    hifloc_cycle at_last_wake;
    float last_voltage[3][2];
    float scatter[2][3]; /* mean square step and ramp of voltage, current, third harmonic */
    double last_period_frames;
    hifloc_range range;
    float neutral_v; /* where the cycle being filled started */
} hifloc_stream;

/* `ring` (longer than HIFLOC_LOOK_BACK) must outlive the stream. */
hifloc_status hifloc_stream_init(hifloc_stream *stream, double rate_hz, hifloc_cycle *ring,
                                 size_t ring_length);

/* Before the first frame, if the line's period is known: no cycle is then spent on locking. */
hifloc_status hifloc_stream_prime(hifloc_stream *stream, double period_frames);

/* Take frames[count][6] until they run out (HIFLOC_OK) or a cycle completes that is changed,
 * damaged or due (HIFLOC_WAKE). The cycles do not depend on how the frames are cut up. */
hifloc_status hifloc_stream_push(hifloc_stream *stream, const float *frames, size_t count,
                                 size_t *consumed);

/* Take them all, and wake for nothing. */
hifloc_status hifloc_stream_fill(hifloc_stream *stream, const float *frames, size_t count);

/* `count` frames were lost: drop the cycle in progress and keep time. */
hifloc_status hifloc_stream_skip(hifloc_stream *stream, uint64_t count);

/* change = faulted - healthy, for `rows` sets of phasors [rows][6][32][2]. Each healthy
 * fundamental current first follows the voltage, as a constant impedance would, so that a
 * move of the supply does not look like a change on the feeder. It follows its own phase if
 * `per_phase`, and otherwise the mean of the three, which is less noisy. */
hifloc_status hifloc_change(const float *healthy, const float *faulted, size_t rows,
                            int per_phase, float *change);

/* One phase's change of current in three modes. Angles count from the crest of its voltage. */
typedef struct {
    float aerial[HIFLOC_MODE_ORDERS][2];  /* less the other two's mean: near the fault's own */
    float ground[HIFLOC_MODE_ORDERS][2];  /* the mean of the other two */
    float cross[HIFLOC_MODE_ORDERS][2];   /* half their difference */
    float voltage[HIFLOC_MODE_ORDERS][2]; /* after the change */
    float before[HIFLOC_MODE_ORDERS][2];  /* the phase's current, before it */
    float load_a;                         /* the largest fundamental current before it */
    float voltage_ratio;                  /* after to before */
} hifloc_modes;

/* `healthy` is one set of phasors, and `faulted` is `rows` sets; `phase` is 0, 1 or 2. */
hifloc_status hifloc_split(const float *healthy, const float *faulted, size_t rows, int phase,
                           hifloc_modes *modes);
hifloc_status hifloc_split_one(const float *healthy, const float *faulted, int phase,
                               hifloc_modes *modes);
/* END API */

/* hifloc_split was first released without `rows`. A call with four arguments splits one set. */
#define HIFLOC_SIXTH(a, b, c, d, e, sixth, ...) sixth
#define hifloc_split(...) HIFLOC_SIXTH(__VA_ARGS__, hifloc_split, hifloc_split_one, 0)(__VA_ARGS__)

#ifdef __cplusplus
}
#endif
#endif
