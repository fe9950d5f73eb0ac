/* Frames to cycles. Each cycle is cut into equal bins, each the exact mean of the line
 * through the samples, so a cycle need not be a whole number of samples. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "dsp/internal.h"

static const double FIRST_GUESS_HZ = 55.0, FRAME = (double)HIFLOC_FRAME;

/* `next_edge` is where the last one ended. */
static void begin_cycle(hifloc_stream *stream)
{
    stream->start_frame = (double)stream->frames - 1.0 + (double)(stream->next_edge + 1) / FRAME;
    stream->bin_width = (uint64_t)(stream->period_frames / HIFLOC_BINS * FRAME);
    stream->next_edge += stream->bin_width;
    stream->bin = 0;
    stream->range.not_finite = 0;
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        stream->range.low[c] = FLT_MAX;
        stream->range.high[c] = -FLT_MAX;
    }
}

/* At the frame that comes next. */
static void begin_afresh(hifloc_stream *stream)
{
    stream->have_frame = 0;
    stream->next_edge = HIFLOC_FRAME - 1;
    begin_cycle(stream);
}

hifloc_status hifloc_stream_init(hifloc_stream *stream, double rate_hz, hifloc_cycle *ring,
                                 size_t ring_length)
{
    return rate_hz >= HIFLOC_MIN_RATE_HZ ? hifloc_stream_start(stream, rate_hz, ring, ring_length)
                                         : HIFLOC_BAD_ARGUMENT;
}

hifloc_status hifloc_stream_start(hifloc_stream *stream, double rate_hz, hifloc_cycle *ring,
                                  size_t ring_length)
{
    if (!stream || !ring || ring_length <= HIFLOC_LOOK_BACK ||
        !(rate_hz >= HIFLOC_SLOWEST_RATE_HZ && rate_hz <= HIFLOC_MAX_RATE_HZ))
        return HIFLOC_BAD_ARGUMENT;
    memset(stream, 0, sizeof *stream);
    memset(ring, 0, ring_length * sizeof *ring);
    stream->ring = ring;
    stream->ring_length = ring_length;
    stream->rate_hz = rate_hz;
    stream->period_frames = rate_hz / FIRST_GUESS_HZ;
    stream->use_vector = hifloc_has_vector();
    for (int h = 0; h < HIFLOC_HARMONICS; h++) {
        for (int k = 0; k < HIFLOC_BINS / 2; k++) {
            const double angle = -2.0 * HIFLOC_PI * h * k / HIFLOC_BINS;
            stream->twiddle[h][k][0] = (float)cos(angle);
            stream->twiddle[h][k][1] = (float)sin(angle);
        }
    }
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        stream->range.quantum[c] = FLT_MAX;
    begin_afresh(stream);
    return HIFLOC_OK;
}

hifloc_status hifloc_stream_prime(hifloc_stream *stream, double period_frames)
{
    if (!stream || stream->frames ||
        !(period_frames >= stream->rate_hz / HIFLOC_HIGHEST_HZ &&
          period_frames <= stream->rate_hz / HIFLOC_LOWEST_HZ))
        return HIFLOC_BAD_ARGUMENT;
    stream->period_frames = period_frames;
    stream->locked = 1;
    begin_afresh(stream);
    return HIFLOC_OK;
}

hifloc_status hifloc_stream_skip(hifloc_stream *stream, uint64_t count)
{
    if (!stream)
        return HIFLOC_BAD_ARGUMENT;
    stream->frames += count;
    stream->have_voltage = 0;
    begin_afresh(stream);
    return HIFLOC_OK;
}

static float neutral_of(const float *frame)
{
    return (frame[0] + frame[1] + frame[2]) / 3;
}

/* It ends on the way to `frame`. Returns whether the caller should look at the cycle. */
static int finish_cycle(hifloc_stream *stream, const float *frame)
{
    hifloc_cycle *cycle = &stream->ring[stream->cycles % stream->ring_length];
    const float share = (float)((double)stream->next_edge / FRAME);
    const float neutral_v = share * neutral_of(frame) + (1 - share) * neutral_of(stream->previous);
    cycle->neutral_rise_v = neutral_v - stream->neutral_v;
    stream->neutral_v = neutral_v;
    cycle->start_frame = stream->start_frame;
    cycle->period_frames = stream->period_frames;
    cycle->number = (int64_t)stream->cycles;
    cycle->start_s = cycle->start_frame / stream->rate_hz;
    cycle->period_s = cycle->period_frames / stream->rate_hz;
    cycle->end_s = cycle->start_s + cycle->period_s;
    cycle->flags = 0;
    hifloc_spectrum(stream, cycle);
    hifloc_track(stream, cycle);
    hifloc_align(stream, cycle);
    hifloc_screen(stream, cycle);
    stream->cycles++;
    begin_cycle(stream);
    const int wake = (cycle->flags & ~HIFLOC_ROTATION_ACB) || cycle->not_finite || cycle->clipped ||
                     cycle->stuck || stream->cycles >= stream->wake_by ||
                     (stream->cycles >= stream->wake_at && hifloc_has_drifted(stream, cycle));
    if (wake)
        stream->at_last_wake = *cycle;
    return wake;
}

/* Copy a frame, with any unusable sample replaced by the one before, and note its range. */
static void admit(hifloc_stream *stream, const float *frame, float *clean)
{
    hifloc_range *range = &stream->range;
    for (int c = 0; c < HIFLOC_CHANNELS; c++) {
        float x = frame[c];
        if (!(fabsf(x) <= HIFLOC_LARGEST_SAMPLE)) {
            x = stream->previous[c];
            range->not_finite |= (uint8_t)(1u << c);
        }
        const float step = fabsf(x - stream->previous[c]);
        if (step < range->quantum[c] && step > 0.0f)
            range->quantum[c] = step;
        if (x >= range->high[c]) {
            range->frames_high[c] = x > range->high[c] ? 1.0f : range->frames_high[c] + 1.0f;
            range->high[c] = x;
        }
        if (x <= range->low[c]) {
            range->frames_low[c] = x < range->low[c] ? 1.0f : range->frames_low[c] + 1.0f;
            range->low[c] = x;
        }
        clean[c] = x;
    }
}

/* Fill the bins that end between the previous frame and this one. */
static int integrate(hifloc_stream *stream, const float *frame)
{
    int wake = 0;
    while (stream->next_edge < HIFLOC_FRAME) {
        const float done = hifloc_share_of(stream->next_edge), left = HIFLOC_ROOT_HALF - done;
        const int is_last = stream->bin == HIFLOC_BINS - 1;
        for (int c = 0; c < HIFLOC_CHANNELS; c++) {
            const float part = done * done * frame[c] - left * left * stream->previous[c];
            const float integral = stream->sum[c] + part;
            stream->bins[stream->bin][c] = integral - stream->at_edge[c];
            stream->at_edge[c] = is_last ? 0.0f : integral;
            stream->sum[c] = is_last ? -part : stream->sum[c];
        }
        stream->bin++;
        if (is_last)
            wake = finish_cycle(stream, frame);
        else
            stream->next_edge += stream->bin_width;
    }
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        stream->sum[c] += frame[c];
    return wake;
}

static int take_frame(hifloc_stream *stream, const float *raw)
{
    float frame[HIFLOC_CHANNELS];
    admit(stream, raw, frame);
    const int wake = stream->have_frame && integrate(stream, frame);
    for (int c = 0; c < HIFLOC_CHANNELS && !stream->have_frame; c++) {
        stream->sum[c] = 0.5f * frame[c];
        stream->at_edge[c] = 0.0f;
    }
    if (!stream->have_frame)
        stream->neutral_v = neutral_of(frame);
    memcpy(stream->previous, frame, sizeof frame);
    stream->have_frame = 1;
    stream->next_edge -= HIFLOC_FRAME;
    stream->frames++;
    return wake;
}

/* Takes some of the frames that come before the cycle's last, and returns how many. */
static size_t take_bulk(hifloc_stream *stream, const float *frames, size_t most)
{
    const uint64_t later_bins = (uint64_t)(HIFLOC_BINS - 1 - stream->bin);
    size_t count = (size_t)((stream->next_edge + later_bins * stream->bin_width) / HIFLOC_FRAME);
    count = count < most ? count : most;
    count = count < HIFLOC_BULK_FRAMES ? count : HIFLOC_BULK_FRAMES;
    if (count && !hifloc_vector_bin(stream, frames, count))
        for (size_t n = 0; n < count; n++)
            take_frame(stream, frames + n * HIFLOC_CHANNELS);
    return count;
}

hifloc_status hifloc_stream_push(hifloc_stream *stream, const float *frames, size_t count,
                                 size_t *consumed)
{
    if (!stream || !stream->ring || !consumed || (!frames && count))
        return HIFLOC_BAD_ARGUMENT;
    int wake = 0;
    size_t n = 0;
    while (n < count && !wake) {
        const float *next = frames + n * HIFLOC_CHANNELS;
        const int may_bulk = stream->use_vector && stream->have_frame;
        const size_t taken = may_bulk ? take_bulk(stream, next, count - n - 1) : 0;
        wake = !taken && take_frame(stream, next);
        n += taken ? taken : 1;
    }
    *consumed = n;
    return wake ? HIFLOC_WAKE : HIFLOC_OK;
}

hifloc_status hifloc_stream_fill(hifloc_stream *stream, const float *frames, size_t count)
{
    size_t taken = 0;
    hifloc_status status;
    while ((status = hifloc_stream_push(stream, frames, count, &taken)) == HIFLOC_WAKE) {
        frames += taken * HIFLOC_CHANNELS;
        count -= taken;
    }
    return status;
}
