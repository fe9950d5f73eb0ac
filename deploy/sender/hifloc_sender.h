/* Packs frames for hifloc's framed format, on a microcontroller. C99, with no allocation.
 *
 *     static hifloc_sender sender;
 *     hifloc_sender_init(&sender, sizeof(int16_t[6]), 32);
 *     for each conversion:
 *         size_t bytes = hifloc_sender_add(&sender, number++, samples);
 *         if (bytes) send(sender.packet, bytes);
 *
 * Count every conversion, even one that cannot be sent: that is how hifloc knows of the loss.
 */
#ifndef HIFLOC_SENDER_H
#define HIFLOC_SENDER_H

#include <stddef.h>
#include <stdint.h>

#ifndef HIFLOC_SENDER_PAYLOAD_BYTES
#define HIFLOC_SENDER_PAYLOAD_BYTES 1024 /* up to 4096 */
#endif

typedef struct {
    uint8_t packet[10 + HIFLOC_SENDER_PAYLOAD_BYTES + 4];
    size_t frame_bytes, frames_per_packet, frames;
    uint32_t first_number;
} hifloc_sender;

/* Returns 0, or -1 if so many frames do not fit a packet. */
int hifloc_sender_init(hifloc_sender *sender, size_t frame_bytes, size_t frames_per_packet);

/* Takes one frame of little-endian samples. Returns the length of `packet` when that is whole, and
 * otherwise 0. Send or copy it before the next call. A gap in the numbers drops the packet begun. */
size_t hifloc_sender_add(hifloc_sender *sender, uint32_t number, const void *frame);

#endif
