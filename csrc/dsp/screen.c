/* The per-cycle screen that lets a caller sleep through a healthy, steady feeder. */
#include <math.h>

#include "dsp/internal.h"

/* What is watched: first channel, harmonic, and the smallest step per unit of fundamental. */
static const struct {
    int channel, harmonic;
    double floor;
} WATCHED[3] = {{0, 1, 0.003}, {3, 1, 0.002}, {3, 3, 0.0002}};
static const double STEP_OVER_SCATTER = 14.0; /* in power, on the worst of three phases */
static const int SCATTER_MEMORY_CYCLES = 64;

/* Drift is looked at sooner than a step, so that a reference is never far out of date. */
static const double DRIFT_SHARE = 0.3;

/* A sine wave droops by swing * angle^2 / 8 across a flat run. Rounding hides a quantum of
 * that; a run that hides many was cut off. A run near zero is a breaker that has opened. */
static int is_clipped(const hifloc_range *range, int c, double period_frames, float resolution)
{
    const float least_rail = 0.25f * fmaxf(range->high[c], -range->low[c]);
    const float run = fmaxf(fabsf(range->low[c]) > least_rail ? range->frames_low[c] : 0.0f,
                            fabsf(range->high[c]) > least_rail ? range->frames_high[c] : 0.0f);
    if (run < 4.0f)
        return 0;
    const double angle = 2.0 * HIFLOC_PI * (run - 1.0) / period_frames;
    const double swing = 0.5 * ((double)range->high[c] - range->low[c]);
    const double hidden = fmax(8.0 * fmaxf(range->quantum[c], resolution), 0.002 * swing);
    return swing * fmin(angle * angle / 8.0, 1.0) > hidden;
}

/* Unlike fmax, this is one instruction. */
static double larger(double a, double b)
{
    return a > b ? a : b;
}

/* The squared move of one watched quantity, on its worst phase, and the most that is usual. */
static double step_of(int w, const hifloc_cycle *cycle, const hifloc_cycle *before, float scatter,
                      double least_a, double *limit)
{
    double step = 0.0, level = 0.0;
    for (int c = WATCHED[w].channel; c < WATCHED[w].channel + 3; c++) {
        const float *now = cycle->phasor[c][WATCHED[w].harmonic];
        const float *last = before->phasor[c][WATCHED[w].harmonic];
        const float difference[2] = {now[0] - last[0], now[1] - last[1]};
        step = larger(step, hifloc_power(difference));
        level = larger(level, hifloc_power(cycle->phasor[c][1]));
    }
    *limit = larger(STEP_OVER_SCATTER * scatter, WATCHED[w].floor * WATCHED[w].floor * level);
    if (WATCHED[w].channel >= 3)
        *limit = larger(*limit, least_a * least_a);
    return step;
}

int hifloc_has_drifted(const hifloc_stream *stream, const hifloc_cycle *cycle)
{
    const hifloc_cycle *last = &stream->at_last_wake;
    const double least_a = DRIFT_SHARE * stream->least_step_a;
    double limit;
    for (int w = 0; w < 3; w++)
        if (step_of(w, cycle, last, stream->scatter[0][w], least_a, &limit) > limit)
            return 1;
    return 0;
}

/* `span` is 0 for a step from the cycle before, and 1 for a ramp. */
static int has_moved(hifloc_stream *stream, const hifloc_cycle *cycle, int span)
{
    const uint64_t back = span ? HIFLOC_LOOK_BACK : 1;
    if (stream->cycles < back)
        return 1;
    const hifloc_cycle *before = &stream->ring[(stream->cycles - back) % stream->ring_length];
    if ((cycle->flags | before->flags) & HIFLOC_UNLOCKED)
        return 1;
    float *scatter = stream->scatter[span];
    int stepped = 0;
    if (stream->scatter_cycles[span] < SCATTER_MEMORY_CYCLES)
        stream->scatter_cycles[span]++;
    for (int w = 0; w < 3; w++) {
        double limit;
        const double step = step_of(w, cycle, before, scatter[w], stream->least_step_a, &limit);
        stepped |= step > limit;
        /* Slow to rise and quick to fall, so that one event does not hide the next. */
        const int memory = step < 0.05 * scatter[w] ? 2 : stream->scatter_cycles[span];
        scatter[w] += (float)((fmin(step, 0.5 * limit) - scatter[w]) / memory);
    }
    return stepped;
}

void hifloc_screen(hifloc_stream *stream, hifloc_cycle *cycle)
{
    const hifloc_range *range = &stream->range;
    cycle->not_finite = range->not_finite;
    cycle->clipped = cycle->stuck = 0;
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        if (range->not_finite & (1u << c))
            continue;
        if (range->high[c] == range->low[c])
            cycle->stuck |= (uint8_t)(1u << c);
        else if (is_clipped(range, c, cycle->period_frames, stream->resolution[c]))
            cycle->clipped |= (uint8_t)(1u << c);
    }
    if (has_moved(stream, cycle, 0))
        cycle->flags |= HIFLOC_CHANGED;
    if (has_moved(stream, cycle, 1))
        cycle->flags |= HIFLOC_MOVED;
}
