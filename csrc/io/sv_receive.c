/* Gives each sample a number that never wraps, and puts it in its stream's slot for that number.
 * So the order in which frames come, and how often, does not matter. */
#include <math.h>
#include <string.h>

#include "io/sv_internal.h"

/* Invalid or questionable; substituted; from a test; blocked by an operator. */
static const uint32_t NOT_GOOD = 0x3 | 0x400 | 0x800 | 0x1000;
static const double JITTER_S = 0.05, SILENT_S = 0.25, LONGEST_SILENCE_S = 86400.0, DUE_S = 0.1;
/* So many in a row show that the counter itself has jumped, as when a clock is found again. */
static const uint32_t BELIEVED_RUN = 9;
static const uint32_t FREE_WRAP = 65536, MOST_LOST_AT_A_WRAP = 4096;
static const uint32_t FLOATS_EVERY = 16; /* samples, so that looking costs little */
/* As floats, these bits are 1e-6 to 1e7. As counts, they would be over 900 kA or 9 MV. */
static const uint32_t LEAST_FLOAT = 0x35800000, MOST_FLOAT = 0x4B200000, SIGN = 0x80000000;

static hifloc_sv_stream *find(hifloc_sv_receiver *receiver, const hifloc_sv_sample *sample)
{
    size_t k = receiver->last_found;
    for (size_t tried = 0; tried < receiver->count; tried++, k++) {
        k = k < receiver->count ? k : 0;
        hifloc_sv_stream *stream = &receiver->streams[k];
        if (stream->id_length == sample->id_length &&
            !memcmp(stream->id, sample->id, sample->id_length)) {
            receiver->last_found = k;
            return stream;
        }
    }
    if (receiver->count >= receiver->capacity)
        return NULL;
    hifloc_sv_stream *added = &receiver->streams[receiver->count++];
    memcpy(added->id, sample->id, added->id_length = sample->id_length);
    return added;
}

static int64_t nearest(int64_t expected, uint32_t count, int64_t wrap)
{
    const int64_t ahead = (((int64_t)count - expected) % wrap + wrap) % wrap;
    return expected + ahead - (ahead > wrap / 2 ? wrap : 0);
}

static int64_t wrap_of(const hifloc_sv_receiver *receiver, const hifloc_sv_stream *stream)
{
    return stream->runs_free ? FREE_WRAP : receiver->rate_hz;
}

static double silence_s(const hifloc_sv_stream *stream, double time_s)
{
    return fmin(fmax(time_s - stream->newest_s, 0.0), LONGEST_SILENCE_S);
}

/* After a silence or a jump: beside a live stream of its group, or else by the time gone by. */
static int64_t afresh(const hifloc_sv_receiver *receiver, const hifloc_sv_stream *stream,
                      uint32_t count, double time_s)
{
    const int64_t wrap = wrap_of(receiver, stream), rate_hz = receiver->rate_hz;
    const hifloc_sv_stream *guide = stream;
    for (size_t k = 0; k < receiver->count; k++) {
        const hifloc_sv_stream *other = &receiver->streams[k];
        if (other != stream && other->group == stream->group && other->newest &&
            (!stream->newest || silence_s(other, time_s) < SILENT_S))
            guide = other;
    }
    if (!guide->newest)
        return rate_hz * FREE_WRAP + count; /* which suits either kind of counter */
    const int64_t expected = guide->newest + (int64_t)(silence_s(guide, time_s) * (double)rate_hz);
    const int64_t number = nearest(expected, count, wrap);
    return number + (number <= (guide == stream ? stream->newest : 0) ? wrap : 0);
}

/* 0 if it is a stray, and not to be used. */
static int64_t number_of(const hifloc_sv_receiver *receiver, hifloc_sv_stream *stream,
                         uint32_t count, double time_s)
{
    const double rate_hz = receiver->rate_hz;
    const int64_t wrap = wrap_of(receiver, stream), jitter = (int64_t)(JITTER_S * rate_hz);
    const int follows =
        count == stream->last_count + 1 || (!count && stream->last_count + 1 == wrap);
    if (stream->newest && follows && !stream->stray_run && stream->is_in_step)
        return stream->newest + 1;
    if (stream->newest && silence_s(stream, time_s) < SILENT_S) {
        const int64_t ahead = nearest(stream->newest, count, wrap) - stream->newest;
        if (-jitter <= ahead && ahead <= jitter + (int64_t)(silence_s(stream, time_s) * rate_hz)) {
            stream->stray_run = 0;
            return stream->newest + ahead;
        }
        stream->stray_run = follows ? stream->stray_run + 1 : 1;
        if (stream->stray_run < BELIEVED_RUN)
            return 0;
    }
    stream->stray_run = 0;
    const int64_t number = afresh(receiver, stream, count, time_s);
    if (number <= stream->newest) {
        memset(stream->numbers, 0, HIFLOC_SV_SLOTS * sizeof *stream->numbers);
        stream->newest = number - 1;
    }
    return number;
}

/* A frame does not say which its values are. A sample that is all zeros says nothing. */
static void tell_floats(hifloc_sv_stream *stream, const hifloc_sv_sample *sample)
{
    int votes = 0;
    for (size_t k = 0; k < sample->inputs; k++) {
        const uint32_t size = hifloc_be32(sample->data + 8 * k) & ~SIGN;
        if (size && !(hifloc_be32(sample->data + 8 * k + 4) & NOT_GOOD))
            votes += LEAST_FLOAT <= size && size <= MOST_FLOAT ? 1 : -1;
    }
    stream->is_float = votes ? votes > 0 : stream->is_float;
}

/* Nor does it say whether its counter wraps each second. */
static void tell_counter(const hifloc_sv_receiver *receiver, hifloc_sv_stream *stream,
                         uint32_t count, double time_s)
{
    const uint32_t last = stream->last_count;
    const int is_fresh = !stream->newest || silence_s(stream, time_s) >= SILENT_S;
    if (stream->runs_free && !is_fresh && count < last / 4 &&
        last < FREE_WRAP - MOST_LOST_AT_A_WRAP) {
        stream->runs_free = 0;
        stream->wraps_early = 1;
    } else if (count >= receiver->rate_hz && count < FREE_WRAP && (is_fresh || count == last + 1)) {
        stream->wraps_early &= count < FREE_WRAP / 2;
        stream->runs_free = !stream->wraps_early;
    }
}

static int32_t value_of(const hifloc_sv_sample *sample, size_t input)
{
    uint32_t bits = hifloc_be32(sample->data + 8 * input);
    bits = bits == SIGN ? 0 : bits; /* a float's negative zero, which would read as unusable */
    int32_t value;
    memcpy(&value, &bits, sizeof bits);
    return hifloc_be32(sample->data + 8 * input + 4) & NOT_GOOD ? INT32_MIN : value;
}

static void store(hifloc_sv_stream *stream, const hifloc_sv_sample *sample, int64_t number)
{
    const size_t slot = (size_t)((uint64_t)number % HIFLOC_SV_SLOTS);
    int32_t *values = stream->values + slot * stream->kept_inputs;
    if (stream->numbers[slot] >= number) {
        int differs = 0;
        for (size_t k = 0; k < stream->kept_inputs && stream->numbers[slot] == number; k++)
            differs |= values[k] != value_of(sample, k);
        ++*(differs ? &stream->of_other_sender : &stream->repeated);
        return;
    }
    stream->numbers[slot] = number;
    stream->reordered += number < stream->newest;
    for (size_t k = 0; k < stream->kept_inputs; k++)
        if ((values[k] = value_of(sample, k)) == INT32_MIN)
            stream->bad_quality = hifloc_be32(sample->data + 8 * k + 4);
}

/* Another may take its place once it is silent, as when a merging unit is replaced. */
static int is_of_other_sender(const hifloc_sv_stream *stream, const hifloc_sv_frame *frame,
                              double time_s)
{
    return (frame->app_id != stream->app_id ||
            memcmp(frame->addresses, stream->addresses, sizeof frame->addresses)) &&
           stream->samples && silence_s(stream, time_s) < SILENT_S;
}

static void admit(const hifloc_sv_receiver *receiver, hifloc_sv_stream *stream,
                  const hifloc_sv_frame *frame, const hifloc_sv_sample *sample, double time_s)
{
    const int was_simulated = stream->is_simulated;
    stream->is_simulated |= frame->is_simulated && receiver->takes_simulated;
    if (frame->is_simulated != stream->is_simulated) {
        stream->of_other_mode++;
        return;
    }
    if (was_simulated == stream->is_simulated && is_of_other_sender(stream, frame, time_s)) {
        stream->of_other_sender++;
        return;
    }
    if (stream->has_revision && sample->revision != stream->revision) {
        stream->of_other_revision++;
        stream->other_revision = sample->revision;
        return;
    }
    stream->has_revision = 1;
    stream->revision = sample->revision;
    stream->inputs = (uint32_t)sample->inputs;
    stream->per_frame = (uint32_t)frame->count;
    stream->app_id = frame->app_id;
    memcpy(stream->addresses, frame->addresses, sizeof stream->addresses);
    stream->has_wrapped |= sample->count < stream->last_count / 4 && stream->last_count > 1000;
    if (sample->count > stream->highest_count)
        stream->highest_count = sample->count;
    if (!stream->samples++) {
        stream->first_s = time_s;
        stream->first_count = sample->count;
    }

    if (stream->samples <= BELIEVED_RUN || stream->samples % FLOATS_EVERY == 0)
        tell_floats(stream, sample);
    if (stream->values)
        tell_counter(receiver, stream, sample->count, time_s);
    int64_t number = 0;
    if (stream->values &&
        (sample->count >= wrap_of(receiver, stream) || sample->inputs < stream->kept_inputs))
        stream->unfit++;
    else if (stream->values && !(number = number_of(receiver, stream, sample->count, time_s)))
        stream->strays++;
    stream->last_count = sample->count;
    if (number)
        store(stream, sample, number);
    stream->is_in_step = number > stream->newest;
    if (stream->is_in_step || !stream->values) {
        stream->first = stream->first ? stream->first : number;
        stream->newest = number;
        stream->newest_s = time_s;
        stream->synch = sample->synch;
        stream->unseen += number != 0;
    }
}

size_t hifloc_sv_receive(hifloc_sv_receiver *receiver, const uint8_t *data, size_t size,
                         const hifloc_packet *packets, size_t count)
{
    hifloc_sv_frame frame;
    for (size_t n = 0; n < count; n++) {
        const hifloc_packet *packet = &packets[n];
        /* What the streams hold is taken before a gap, or a flood, could overwrite it. */
        if (receiver->is_full || fabs(packet->time - receiver->due_s) > DUE_S) {
            receiver->due_s = packet->time;
            receiver->is_full = 0;
            for (size_t k = 0; k < receiver->count; k++)
                receiver->streams[k].unseen = 0;
            return n;
        }
        const hifloc_sv_verdict verdict =
            packet->start > size || packet->length > size - packet->start
                ? HIFLOC_SV_DAMAGED
                : hifloc_sv_parse(data + packet->start, packet->length, packet->link, &frame);
        receiver->other_frames += verdict == HIFLOC_SV_OTHER;
        receiver->damaged_frames += verdict == HIFLOC_SV_DAMAGED;
        for (size_t k = 0; verdict == HIFLOC_SV_SOUND && k < frame.count; k++) {
            hifloc_sv_stream *stream = find(receiver, &frame.samples[k]);
            if (!stream) {
                receiver->other_streams++;
                continue;
            }
            admit(receiver, stream, &frame, &frame.samples[k], packet->time);
            receiver->is_full |= stream->unseen >= HIFLOC_SV_SLOTS / 2;
        }
    }
    return count;
}
