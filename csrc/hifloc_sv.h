/* IEC 61850-9-2 sampled values: packets to numbered samples, and those to a feeder's frames.
 *
 * As in hifloc.h, nothing allocates, and the caller owns every buffer. No packet is trusted.
 */
#ifndef HIFLOC_SV_H
#define HIFLOC_SV_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* BEGIN API: cffi reads from here to the end mark, so no directives but plain numbers. */
#define HIFLOC_SV_ID_BYTES 129
#define HIFLOC_SV_ADDRESS_BYTES 12 /* to, and from */
#define HIFLOC_SV_SLOTS 4096       /* samples held of each stream */

/* ---- Packets ----
 * Each walker lists whole packets in data[size], up to `capacity`, and returns how many. */

#define HIFLOC_ETHERNET 1 /* link types, as pcap numbers them */
#define HIFLOC_LINUX_SLL 113
#define HIFLOC_LINUX_SLL2 276

typedef struct {
    size_t start, length; /* in the data */
    double time;          /* in seconds; from pcapng, in its interface's ticks */
    uint32_t link;        /* from pcapng, the number of its interface */
} hifloc_packet;

/* A pcap file's records. `*used` is where the next one starts. */
size_t hifloc_walk_pcap(const uint8_t *data, size_t size, int is_big_endian, double tick_s,
                        uint32_t link, hifloc_packet *packets, size_t capacity, size_t *used);
/* A pcapng file's packet blocks. It stops at a block of any other kind. */
size_t hifloc_walk_pcapng(const uint8_t *data, size_t size, int is_big_endian,
                          hifloc_packet *packets, size_t capacity, size_t *used);
/* One block of a Linux TPACKET_V3 ring. */
size_t hifloc_walk_ring(const uint8_t *data, size_t size, hifloc_packet *packets, size_t capacity);

/* ---- Streams ---- */

typedef struct {
    /* The caller sets these, and zeroes the rest. */
    uint8_t id[HIFLOC_SV_ID_BYTES];
    size_t id_length;
    int group;          /* streams of one group are numbered alike, to be joined */
    int has_revision;   /* or else it is taken from the first sample */
    uint32_t revision;  /* confRev. Samples of another are not used */
    size_t kept_inputs; /* the first so many */
    /* A value whose quality is not good is stored as INT32_MIN. */
    int32_t *values;  /* [HIFLOC_SV_SLOTS][kept_inputs]; NULL only to count the stream */
    int64_t *numbers; /* [HIFLOC_SV_SLOTS]: of the sample in each */

    /* What was heard. Sample n is in slot n % HIFLOC_SV_SLOTS. Numbers start above 0. */
    int64_t first, newest;
    double first_s, newest_s;
    uint64_t samples, repeated, reordered, strays, of_other_revision, of_other_mode, unfit;
    uint32_t inputs, per_frame, highest_count, other_revision, bad_quality, app_id;
    int synch;        /* smpSynch of the newest: 0 for none */
    int is_simulated; /* simulated frames have taken the place of the real ones */
    int has_wrapped, is_in_step;
    uint32_t first_count, last_count, stray_run, unseen;
    /* Samples with its svID that are no copies of its own, as those of PRP and HSR are: their
     * APPID, addresses or values differ. They are not used. */
    uint64_t of_other_sender;
    uint8_t addresses[HIFLOC_SV_ADDRESS_BYTES];
    int is_float; /* `values` hold the bits of 32-bit floats, in volts and amperes */
    /* Its counter runs to 65,535; or it passes the rate and wraps sooner, so the rate is wrong. */
    int runs_free, wraps_early;
} hifloc_sv_stream;

typedef struct {
    hifloc_sv_stream *streams;
    size_t count, capacity; /* while there is room, a stream that is not known is added */
    uint32_t rate_hz;       /* at which counters wrap, unless they run free */
    int takes_simulated;
    uint64_t other_frames, damaged_frames, other_streams;
    size_t last_found;
    double due_s;
    int is_full;
} hifloc_sv_receiver;

/* Returns how many packets it took. If not all, take what the streams hold, and call again. */
size_t hifloc_sv_receive(hifloc_sv_receiver *receiver, const uint8_t *data, size_t size,
                         const hifloc_packet *packets, size_t count);

/* ---- Frames ---- */

#define HIFLOC_SV_MOST_CHANNELS 8

typedef struct {
    size_t channels;
    size_t stream[HIFLOC_SV_MOST_CHANNELS], input[HIFLOC_SV_MOST_CHANNELS];
    float gain[HIFLOC_SV_MOST_CHANNELS], offset[HIFLOC_SV_MOST_CHANNELS];
    int64_t next;                      /* the number of the next frame; 0 until there is one */
    uint64_t lost;                     /* since the caller last cleared it */
    uint64_t unusable, unsynchronised; /* of those, in all, why */
    float float_gain[HIFLOC_SV_MOST_CHANNELS]; /* in place of `gain`, for a stream of floats */
} hifloc_sv_join;

/* Fills frames[capacity][channels] with one unbroken run, which follows `join->lost` lost ones,
 * and returns its length. A missing sample is waited for until `patience` later ones have come. */
size_t hifloc_sv_take(const hifloc_sv_receiver *receiver, hifloc_sv_join *join, int64_t patience,
                      float *frames, size_t capacity);
/* END API */

#ifdef __cplusplus
}
#endif
#endif
