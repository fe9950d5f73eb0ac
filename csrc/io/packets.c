/* Finds the packets in a capture file, or in the kernel's ring. */
#include <string.h>

#include "hifloc_sv.h"

enum {
    PCAP_RECORD = 16,
    ENHANCED_BLOCK = 6,
    ENHANCED_HEAD = 28,
    SIMPLE_BLOCK = 3,
    SIMPLE_HEAD = 12
};
/* Offsets in struct tpacket_block_desc, and in struct tpacket3_hdr. */
enum { RING_COUNT = 12, RING_FIRST = 16, RING_HEAD = 20 };
enum { RING_SECONDS = 4, RING_NANOSECONDS = 8, RING_LENGTH = 12, RING_MAC = 24, RING_PACKET = 28 };

static uint32_t word(const uint8_t *at, int is_big_endian)
{
    const uint32_t a = at[0], b = at[1], c = at[2], d = at[3];
    return is_big_endian ? a << 24 | b << 16 | c << 8 | d : d << 24 | c << 16 | b << 8 | a;
}

static uint32_t native_word(const uint8_t *at)
{
    uint32_t value;
    memcpy(&value, at, sizeof value);
    return value;
}

size_t hifloc_walk_pcap(const uint8_t *data, size_t size, int is_big_endian, double tick_s,
                        uint32_t link, hifloc_packet *packets, size_t capacity, size_t *used)
{
    size_t count = 0, at = 0;
    while (count < capacity && size - at >= PCAP_RECORD) {
        const size_t length = word(data + at + 8, is_big_endian);
        if (length > size - at - PCAP_RECORD)
            break;
        const double time_s =
            word(data + at, is_big_endian) + tick_s * word(data + at + 4, is_big_endian);
        packets[count++] = (hifloc_packet){at + PCAP_RECORD, length, time_s, link};
        at += PCAP_RECORD + length;
    }
    *used = at;
    return count;
}

size_t hifloc_walk_pcapng(const uint8_t *data, size_t size, int is_big_endian,
                          hifloc_packet *packets, size_t capacity, size_t *used)
{
    size_t count = 0, at = 0;
    while (count < capacity && size - at >= SIMPLE_HEAD + 4) {
        const uint8_t *block = data + at;
        const uint32_t kind = word(block, is_big_endian);
        const size_t total = word(block + 4, is_big_endian);
        const size_t head = kind == ENHANCED_BLOCK ? ENHANCED_HEAD : SIMPLE_HEAD;
        if ((kind != ENHANCED_BLOCK && kind != SIMPLE_BLOCK) || total > size - at ||
            total < head + 4 || total % 4)
            break;
        hifloc_packet packet = {at + head, word(block + 8, is_big_endian), 0.0, 0};
        if (kind == ENHANCED_BLOCK) {
            packet.link = word(block + 8, is_big_endian);
            packet.time =
                4294967296.0 * word(block + 12, is_big_endian) + word(block + 16, is_big_endian);
            packet.length = word(block + 20, is_big_endian);
        }
        if (packet.length > total - head - 4)
            packet.length = total - head - 4;
        packets[count++] = packet;
        at += total;
    }
    *used = at;
    return count;
}

size_t hifloc_walk_ring(const uint8_t *data, size_t size, hifloc_packet *packets, size_t capacity)
{
    if (size < RING_HEAD + RING_PACKET)
        return 0;
    const size_t held = native_word(data + RING_COUNT);
    size_t count = 0, at = native_word(data + RING_FIRST);
    while (count < held && count < capacity && at <= size - RING_PACKET) {
        uint16_t mac;
        memcpy(&mac, data + at + RING_MAC, sizeof mac);
        const double time_s = native_word(data + at + RING_SECONDS) +
                              1e-9 * native_word(data + at + RING_NANOSECONDS);
        packets[count++] = (hifloc_packet){at + mac, native_word(data + at + RING_LENGTH), time_s,
                                           HIFLOC_ETHERNET};
        const size_t next = native_word(data + at);
        if (next > size - at)
            break;
        at += next;
    }
    return count;
}
