/* Feeds the walkers, the parser and the receiver with a seed file's bytes, damaged at random.
 * Usage: fuzz_sampled_values ROUNDS PCAP. The sanitizers are the judge. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hifloc_sv.h"

enum { MOST = 1 << 14, FILE_HEAD = 24, PACKETS = 128, INPUTS = 8, FRAMES = 64 };

static uint64_t seed = 88172645463325252u;

static size_t below(size_t limit)
{
    seed ^= seed << 13, seed ^= seed >> 7, seed ^= seed << 17;
    return (size_t)(seed % limit);
}

static void put32(uint8_t *at, size_t value)
{
    const uint32_t word = (uint32_t)value;
    memcpy(at, &word, sizeof word);
}

/* The first words as the other two containers would have them, so that their walks get going. */
static size_t walk(uint8_t *data, size_t size, hifloc_packet *packets)
{
    static const uint32_t links[] = {HIFLOC_ETHERNET, HIFLOC_ETHERNET, HIFLOC_ETHERNET,
                                     HIFLOC_LINUX_SLL, HIFLOC_LINUX_SLL2};
    size_t used;
    const size_t kind = size < 128 ? 0 : below(8);
    if (kind < 6)
        return hifloc_walk_pcap(data, size, !below(20), 1e-6, links[below(5)], packets, PACKETS,
                                &used);
    for (size_t at = 0; at < 96; at += 4)
        put32(data + at, below(4) ? 4 * below(size / 3) : below(UINT32_MAX));
    if (kind == 7)
        return hifloc_walk_ring(data, size, packets, PACKETS);
    put32(data, 2 + below(5));
    return hifloc_walk_pcapng(data, size, 0, packets, PACKETS, &used);
}

int main(int count, char **words)
{
    static uint8_t sound[MOST];
    static int32_t values[2][HIFLOC_SV_SLOTS * INPUTS];
    static int64_t numbers[2][HIFLOC_SV_SLOTS];
    static hifloc_sv_stream streams[4];
    FILE *file = count == 3 ? fopen(words[2], "rb") : NULL;
    if (!file || fseek(file, FILE_HEAD, SEEK_SET))
        return 2;
    const size_t whole = fread(sound, 1, MOST, file);
    fclose(file);

    hifloc_sv_receiver receiver = {.streams = streams, .count = 2, .capacity = 4, .rate_hz = 4000};
    hifloc_sv_join join = {.channels = 2, .stream = {0, 1}, .input = {0, 7}, .gain = {1, 1}};
    for (size_t k = 0; k < 2; k++)
        streams[k] = (hifloc_sv_stream){.id = {(uint8_t)('A' + k)}, .id_length = 1,
                                        .kept_inputs = INPUTS, .values = values[k],
                                        .numbers = numbers[k]};
    size_t frames = 0;
    for (long round = atol(words[1]); round > 0; round--) {
        /* Of its exact size, so that a read past the end is seen. */
        const size_t size = below(4) ? whole : 1 + below(whole);
        uint8_t *data = memcpy(malloc(size), sound, size);
        for (size_t changes = below(40); changes; changes--)
            data[below(size)] = (uint8_t)(below(2) ? below(256) : 0x7F + below(7));
        hifloc_packet packets[PACKETS];
        const size_t found = walk(data, size, packets);
        for (size_t done = 0; done < found;) {
            float taken[FRAMES * 2];
            done += hifloc_sv_receive(&receiver, data, size, packets + done, found - done);
            for (size_t run; (run = hifloc_sv_take(&receiver, &join, 40, taken, FRAMES));)
                frames += run;
        }
        free(data);
    }
    printf("%zu %llu\n", frames, (unsigned long long)receiver.damaged_frames);
    return 0;
}
