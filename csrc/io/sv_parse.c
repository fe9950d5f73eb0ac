/* One packet's bytes to its samples, as IEC 61850-9-2 lays them out in BER. */
#include <string.h>

#include "io/sv_internal.h"

enum { SAMPLED_VALUES = 0x88BA, VLAN = 0x8100, OUTER_VLAN = 0x88A8, HSR = 0x892F };
enum { HEADER = 8, SIMULATED = 0x8000 };
enum { PDU = 0x60, SAMPLE_COUNT = 0x80, SAMPLES = 0xA2, SAMPLE = 0x30 };
enum { ID = 0x80, COUNT = 0x82, REVISION = 0x83, SYNCH = 0x85, DATA = 0x87 };

typedef struct {
    const uint8_t *at, *end;
} span;

static size_t size_of(span bytes)
{
    return (size_t)(bytes.end - bytes.at);
}

/* Takes the next element from `rest`. Returns its tag, or -1 if it does not fit. */
static inline int element(span *rest, span *content)
{
    if (size_of(*rest) < 2)
        return -1;
    const int tag = *rest->at++;
    size_t length = *rest->at++;
    if (length & 0x80) {
        size_t bytes = length & 0x7F;
        if (bytes < 1 || bytes > 4 || bytes > size_of(*rest))
            return -1;
        for (length = 0; bytes; bytes--)
            length = length << 8 | *rest->at++;
    }
    if (length > size_of(*rest))
        return -1;
    *content = (span){rest->at, rest->at + length};
    rest->at += length;
    return tag;
}

static uint32_t number(span bytes)
{
    uint32_t value = 0;
    while (bytes.at < bytes.end)
        value = value << 8 | *bytes.at++;
    return value;
}

static int parse_sample(span rest, hifloc_sv_sample *sample)
{
    int has_count = 0;
    *sample = (hifloc_sv_sample){0};
    while (size_of(rest)) {
        span field;
        const int tag = element(&rest, &field);
        if (tag < 0)
            return 0;
        if (tag == ID) {
            sample->id = field.at;
            sample->id_length = size_of(field);
        } else if (tag == COUNT) {
            has_count = size_of(field) >= 1 && size_of(field) <= 4;
            sample->count = number(field);
        } else if (tag == REVISION) {
            sample->revision = number(field);
        } else if (tag == SYNCH) {
            sample->synch = (int)(number(field) & 0xFF);
        } else if (tag == DATA) {
            sample->data = field.at;
            sample->inputs = size_of(field) % 8 ? 0 : size_of(field) / 8;
        }
    }
    return has_count && sample->inputs && sample->id && sample->id_length <= HIFLOC_SV_ID_BYTES;
}

static int parse_samples(span rest, hifloc_sv_frame *frame)
{
    span pdu, field, own;
    if (element(&rest, &pdu) != PDU)
        return 0;
    uint32_t stated = 0;
    frame->count = 0;
    while (size_of(pdu)) {
        const int tag = element(&pdu, &field);
        if (tag < 0)
            return 0;
        if (tag == SAMPLE_COUNT)
            stated = number(field);
        while (tag == SAMPLES && size_of(field))
            if (frame->count == HIFLOC_SV_MOST_SAMPLES || element(&field, &own) != SAMPLE ||
                !parse_sample(own, &frame->samples[frame->count++]))
                return 0;
    }
    return frame->count && frame->count == stated;
}

hifloc_sv_verdict hifloc_sv_parse(const uint8_t *bytes, size_t length, uint32_t link,
                                  hifloc_sv_frame *frame)
{
    const size_t type_at = link == HIFLOC_ETHERNET ? 12 : link == HIFLOC_LINUX_SLL ? 14 : 0;
    size_t at = link == HIFLOC_LINUX_SLL2 ? 20 : type_at + 2;
    if ((!type_at && link != HIFLOC_LINUX_SLL2) || length < at)
        return HIFLOC_SV_OTHER;
    uint32_t type = hifloc_be16(bytes + type_at);
    while ((type == VLAN || type == OUTER_VLAN || type == HSR) && length - at >= 6) {
        at += type == HSR ? 6 : 4;
        type = hifloc_be16(bytes + at - 2);
    }
    if (type != SAMPLED_VALUES)
        return HIFLOC_SV_OTHER;
    if (length - at < HEADER)
        return HIFLOC_SV_DAMAGED;
    /* What follows the stated length is padding, a checksum or a redundancy trailer. */
    const size_t stated = hifloc_be16(bytes + at + 2);
    if (stated < HEADER || stated > length - at)
        return HIFLOC_SV_DAMAGED;
    memset(frame->addresses, 0, sizeof frame->addresses);
    if (link == HIFLOC_ETHERNET)
        memcpy(frame->addresses, bytes, sizeof frame->addresses);
    else /* Linux's own headers keep only the sender's */
        memcpy(frame->addresses + 6, bytes + (link == HIFLOC_LINUX_SLL ? 6 : 12), 6);
    frame->app_id = hifloc_be16(bytes + at);
    frame->is_simulated = (hifloc_be16(bytes + at + 4) & SIMULATED) != 0;
    const span rest = {bytes + at + HEADER, bytes + at + stated};
    return parse_samples(rest, frame) ? HIFLOC_SV_SOUND : HIFLOC_SV_DAMAGED;
}
