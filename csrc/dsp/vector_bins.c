/* Frames to bins, all channels at once. stream.c has the plain twin. */
#include "dsp/internal.h"
#include "dsp/lanes.h"

#ifdef HIFLOC_VECTOR

/* Of the frames at the new extremes, and of the earlier ones if those still stand. */
static inline VECTOR_CODE void count_extremes(hifloc_range *range, const float *frames,
                                              size_t count, lanes low, lanes high)
{
    lanes at_low = splat(0.0f), at_high = at_low;
#pragma GCC unroll 4
    for (size_t n = 0; n < count; n++) {
        const lanes x = load(frames + n * HIFLOC_CHANNELS);
        at_low = tally(at_low, is_at_most(x, low));
        at_high = tally(at_high, is_at_most(high, x));
    }
    const lanes were_low = unless(is_less(low, load(range->low)), load(range->frames_low));
    const lanes were_high = unless(is_less(load(range->high), high), load(range->frames_high));
    store(range->frames_low, add(were_low, tallied(at_low)));
    store(range->frames_high, add(were_high, tallied(at_high)));
    store(range->low, low);
    store(range->high, high);
}

/* sums[n] is of the frames before frames[n]. Returns where the next edge lies. */
static inline VECTOR_CODE uint64_t fill_bins(hifloc_stream *stream, const float *frames,
                                             size_t count, const lanes *sums)
{
    const uint64_t end = count * HIFLOC_FRAME, width = stream->bin_width;
    const lanes root_half = splat(HIFLOC_ROOT_HALF);
    lanes at_edge = load(stream->at_edge);
    uint64_t edge = stream->next_edge;
    int bin = stream->bin;
    for (; edge < end; edge += width) {
        const size_t n = (size_t)(edge / HIFLOC_FRAME);
        const float *frame = frames + n * HIFLOC_CHANNELS;
        const lanes previous = load(n ? frame - HIFLOC_CHANNELS : stream->previous);
        const lanes done = splat(hifloc_share_of(edge)), left = subtract(root_half, done);
        const lanes integral = add(sums[n], subtract(multiply(multiply(done, done), load(frame)),
                                                     multiply(multiply(left, left), previous)));
        store(stream->bins[bin++], subtract(integral, at_edge));
        at_edge = integral;
    }
    store(stream->at_edge, at_edge);
    stream->bin = bin;
    return edge - end;
}

/* No fused multiply-add here: a block's last frame goes through the plain code, and the
 * cycles must not depend on where the blocks end. The two spare lanes carry nothing. */
VECTOR_CODE int hifloc_vector_bin(hifloc_stream *stream, const float *frames, size_t count)
{
    hifloc_range *range = &stream->range;
    lanes sums[HIFLOC_BULK_FRAMES], sum = load(stream->sum), previous = load(stream->previous);
    lanes low = load(range->low), high = load(range->high);
    lanes quantum = one_bit_less(load(range->quantum));
#pragma GCC unroll 4
    for (size_t n = 0; n < count; n++) {
        const lanes x = load(frames + n * HIFLOC_CHANNELS);
        sums[n] = sum;
        sum = add(sum, x);
        low = least(low, x);
        high = greatest(high, x);
        /* A step of zero wraps round to the largest. */
        quantum = least_bits(quantum, one_bit_less(magnitude(subtract(x, previous))));
        previous = x;
    }
    float usable[HIFLOC_LANES];
    const lanes extreme = greatest(magnitude(low), magnitude(high));
    const lanes is_number = is_at_most(sum, sum);
    store(usable,
          both(both(is_number, is_at_most(extreme, splat(HIFLOC_LARGEST_SAMPLE))), splat(1)));
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        if (usable[c] == 0.0f)
            return 0;
    count_extremes(range, frames, count, low, high);
    stream->next_edge = fill_bins(stream, frames, count, sums);
    stream->frames += count;
    store(stream->sum, sum);
    store(stream->previous, previous);
    store(range->quantum, one_bit_more(quantum));
    return 1;
}

#endif
