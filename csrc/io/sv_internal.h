/* Shared between the files of sampled values; not for callers. */
#ifndef HIFLOC_SV_INTERNAL_H
#define HIFLOC_SV_INTERNAL_H

#include "hifloc_sv.h"

#define HIFLOC_SV_MOST_SAMPLES 64 /* in a frame: more do not fit in one */

typedef struct {
    const uint8_t *id, *data; /* the data is pairs of a value and its quality */
    size_t id_length, inputs;
    uint32_t count, revision;
    int synch;
} hifloc_sv_sample;

typedef struct {
    uint32_t app_id;
    uint8_t addresses[HIFLOC_SV_ADDRESS_BYTES];
    int is_simulated;
    size_t count;
    hifloc_sv_sample samples[HIFLOC_SV_MOST_SAMPLES];
} hifloc_sv_frame;

typedef enum { HIFLOC_SV_SOUND, HIFLOC_SV_OTHER, HIFLOC_SV_DAMAGED } hifloc_sv_verdict;

hifloc_sv_verdict hifloc_sv_parse(const uint8_t *bytes, size_t length, uint32_t link,
                                  hifloc_sv_frame *frame);

static inline uint32_t hifloc_be16(const uint8_t *at)
{
    return (uint32_t)at[0] << 8 | at[1];
}

static inline uint32_t hifloc_be32(const uint8_t *at)
{
    return (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
}

#endif
