/* One feeder's frames, from the samples of like number in each of its streams. */
#include <string.h>

#include "io/sv_internal.h"

typedef enum { WHOLE, MISSING, UNUSABLE } state;

static state fill(const hifloc_sv_stream *const *streams, const hifloc_sv_join *join, float *frame)
{
    const size_t slot = (size_t)((uint64_t)join->next % HIFLOC_SV_SLOTS);
    state found = WHOLE;
    for (size_t c = 0; c < join->channels; c++) {
        if (streams[c]->numbers[slot] != join->next)
            return MISSING;
        const int32_t value = streams[c]->values[slot * streams[c]->kept_inputs + join->input[c]];
        found = value == INT32_MIN ? UNUSABLE : found;
        float reading = (float)value;
        if (streams[c]->is_float)
            memcpy(&reading, &value, sizeof reading);
        const float gain = streams[c]->is_float ? join->float_gain[c] : join->gain[c];
        frame[c] = (reading - join->offset[c]) * gain;
    }
    return found;
}

size_t hifloc_sv_take(const hifloc_sv_receiver *receiver, hifloc_sv_join *join, int64_t patience,
                      float *frames, size_t capacity)
{
    const hifloc_sv_stream *streams[HIFLOC_SV_MOST_CHANNELS];
    int64_t first = 0, last = INT64_MAX;
    int is_apart = 0; /* counters of different streams mean nothing without a common clock */
    if (join->channels < 1 || join->channels > HIFLOC_SV_MOST_CHANNELS)
        return 0;
    for (size_t c = 0; c < join->channels; c++) {
        if (join->stream[c] >= receiver->count)
            return 0;
        const hifloc_sv_stream *stream = streams[c] = &receiver->streams[join->stream[c]];
        if (!stream->newest || join->input[c] >= stream->kept_inputs)
            return 0;
        first = stream->first > first ? stream->first : first;
        last = stream->newest < last ? stream->newest : last;
        is_apart |= stream != streams[0] && (!stream->synch || stream->synch != streams[0]->synch);
    }
    join->next = join->next ? join->next : first;
    size_t count = 0;
    for (; join->next <= last && count < capacity; join->next++) {
        const state found = fill(streams, join, frames + count * join->channels);
        if (found == WHOLE && !is_apart) {
            count++;
            continue;
        }
        if (count || (found == MISSING && last - join->next < patience))
            break;
        const int64_t overwritten = last - join->next - HIFLOC_SV_SLOTS;
        const int64_t more = found == MISSING && overwritten > 0 ? overwritten : 0;
        join->next += more;
        join->lost += 1 + (uint64_t)more;
        join->unusable += found == UNUSABLE;
        join->unsynchronised += (uint64_t)is_apart;
    }
    return count;
}
