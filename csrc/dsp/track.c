/* The frequency lock: the voltage's advance between windows sets the next window's length. */
#include <math.h>
#include <string.h>

#include "dsp/internal.h"

/* One frame lost at 20 kHz slips 19 mrad; an arc on a weak source, under 10. */
static const double LOCKED_SLIP_RAD = 0.012;
/* A slip is shared between two windows, so the lock alone may not notice it. */
static const double LEAST_SLIP_RAD = 0.003, ALIKE_SHARE = 0.7;
static const double GAIN = 0.5, TREND_GAIN = 0.08;
/* A jump of phase upsets two windows. A third means that the frequency itself has moved. */
static const int OUTLIERS_IGNORED = 2;

/* Of the neutral's voltage. After an earth fault it rings at a frequency of its own, so all but a
 * trace is left out. The trace still locks three inputs that are wired to one phase. */
static const float NEUTRAL_LEFT_OUT = 0.97f;

typedef float voltages[3][2];

static void take_voltages(const hifloc_cycle *cycle, voltages now)
{
    for (int part = 0; part < 2; part++) {
        const float sum =
            cycle->phasor[0][1][part] + cycle->phasor[1][1][part] + cycle->phasor[2][1][part];
        for (int c = 0; c < 3; c++)
            now[c][part] = cycle->phasor[c][1][part] - NEUTRAL_LEFT_OUT * sum / 3;
    }
}

static int has_sine_wave(const hifloc_stream *stream, const hifloc_cycle *cycle)
{
    for (int c = 0; c < 3; c++) {
        const double swing = 0.5 * ((double)stream->range.high[c] - stream->range.low[c]);
        if (swing > 0.0 && hifloc_power(cycle->phasor[c][1]) > 0.3 * swing * swing)
            return 1;
    }
    return 0;
}

static double slip_since_last(const hifloc_stream *stream, voltages three)
{
    /* Summed over the phases, so that rotation and a dead channel do not matter. */
    double re = 0.0, im = 0.0;
    for (int c = 0; c < 3; c++) {
        const float *now = three[c], *last = stream->last_voltage[c];
        re += (double)now[0] * last[0] + (double)now[1] * last[1];
        im += (double)now[1] * last[0] - (double)now[0] * last[1];
    }
    return atan2(im, re);
}

/* An arc turns its own phase, and a sag changes its size. Lost time does neither. A line sensor
 * with an input that is not wired cannot tell them apart. */
static int has_slipped(const hifloc_stream *stream, const hifloc_cycle *cycle, voltages three,
                       double advance_rad)
{
    const double slip_rad = fabs(cycle->slip_rad);
    if (!stream->locked || slip_rad < LEAST_SLIP_RAD)
        return 0;
    for (int c = 0; c < 3; c++) {
        const float *now = three[c], *last = stream->last_voltage[c];
        const double re = (double)now[0] * last[0] + (double)now[1] * last[1];
        const double im = (double)now[1] * last[0] - (double)now[0] * last[1];
        const int is_wired = cycle->phasor[c][1][0] != 0 || cycle->phasor[c][1][1] != 0;
        if (!is_wired || fabs(atan2(im, re) - advance_rad) > ALIKE_SHARE * slip_rad ||
            !(fabs(hifloc_power(now) - hifloc_power(last)) < 2.0 * slip_rad * hifloc_power(last)))
            return 0;
    }
    return 1;
}

static void follow(hifloc_stream *stream, hifloc_cycle *cycle, voltages three)
{
    const double spacing = 0.5 * (stream->last_period_frames + cycle->period_frames);
    const double advance_rad = slip_since_last(stream, three);
    const double measured = spacing / (1.0 + advance_rad / (2.0 * HIFLOC_PI));
    const double error = measured - cycle->period_frames;
    cycle->slip_rad = (float)(-2.0 * HIFLOC_PI * error / measured);
    if (has_slipped(stream, cycle, three, advance_rad))
        cycle->flags |= HIFLOC_SLIPPED;

    double next = cycle->period_frames;
    if (fabsf(cycle->slip_rad) < LOCKED_SLIP_RAD) {
        stream->period_trend = stream->locked ? stream->period_trend + TREND_GAIN * error : 0.0;
        next += stream->locked ? GAIN * error + stream->period_trend : error;
        stream->locked = 1;
        stream->outliers = 0;
    } else if (stream->locked && ++stream->outliers <= OUTLIERS_IGNORED) {
        cycle->flags |= HIFLOC_UNLOCKED;
    } else {
        stream->locked = 0;
        next = measured;
    }
    stream->period_frames =
        fmin(fmax(next, stream->rate_hz / HIFLOC_HIGHEST_HZ), stream->rate_hz / HIFLOC_LOWEST_HZ);
}

void hifloc_track(hifloc_stream *stream, hifloc_cycle *cycle)
{
    const int present = has_sine_wave(stream, cycle);
    voltages three;
    take_voltages(cycle, three);
    cycle->slip_rad = 0.0f;
    if (present && stream->have_voltage)
        follow(stream, cycle, three);
    if (!present)
        cycle->flags |= HIFLOC_NO_VOLTAGE;
    /* Only a primed stream is locked in its first cycle. */
    if (!present || (!stream->have_voltage && stream->cycles) || !stream->locked)
        cycle->flags |= HIFLOC_UNLOCKED;
    stream->have_voltage = present;
    stream->last_period_frames = cycle->period_frames;
    memcpy(stream->last_voltage, three, sizeof three);
}
