#include "hifloc_sender.h"

#include <string.h>

enum { HEAD_BYTES = 10 };

static void put(uint8_t *at, uint32_t value, int bytes)
{
    for (int k = 0; k < bytes; k++)
        at[k] = (uint8_t)(value >> (8 * k));
}

/* The CRC-32 of zlib and Ethernet, four bits at a time from a table made on first use. */
static uint32_t crc32_of(const uint8_t *data, size_t bytes)
{
    static uint32_t table[16];
    for (uint32_t k = 1; !table[15]; k++) {
        uint32_t entry = k;
        for (int bit = 0; bit < 4; bit++)
            entry = (entry >> 1) ^ (entry & 1u ? 0xEDB88320u : 0u);
        table[k] = entry;
    }
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t k = 0; k < bytes; k++) {
        crc ^= data[k];
        crc = (crc >> 4) ^ table[crc & 15u];
        crc = (crc >> 4) ^ table[crc & 15u];
    }
    return ~crc;
}

int hifloc_sender_init(hifloc_sender *sender, size_t frame_bytes, size_t frames_per_packet)
{
    if (!frame_bytes || !frames_per_packet ||
        frames_per_packet > HIFLOC_SENDER_PAYLOAD_BYTES / frame_bytes)
        return -1;
    memset(sender, 0, sizeof *sender);
    sender->frame_bytes = frame_bytes;
    sender->frames_per_packet = frames_per_packet;
    return 0;
}

size_t hifloc_sender_add(hifloc_sender *sender, uint32_t number, const void *frame)
{
    if (!sender->frames || number != (uint32_t)(sender->first_number + sender->frames)) {
        sender->first_number = number;
        sender->frames = 0;
    }
    memcpy(sender->packet + HEAD_BYTES + sender->frames * sender->frame_bytes, frame,
           sender->frame_bytes);
    if (++sender->frames < sender->frames_per_packet)
        return 0;
    const size_t payload_bytes = sender->frames * sender->frame_bytes;
    const size_t bytes = HEAD_BYTES + payload_bytes;
    memcpy(sender->packet, "HIF\001", 4);
    put(sender->packet + 4, sender->first_number, 4);
    put(sender->packet + 8, (uint32_t)payload_bytes, 2);
    put(sender->packet + bytes, crc32_of(sender->packet, bytes), 4);
    sender->frames = 0;
    return bytes + 4;
}
