/* A microcontroller's part: frames of six int16 in, packets out. Its count is about to wrap. */
#include <stdio.h>

#include "hifloc_sender.h"

int main(void)
{
    static hifloc_sender sender;
    int16_t frame[6];
    if (hifloc_sender_init(&sender, sizeof frame, 32))
        return 1;
    for (uint32_t number = 0xFFFFFF00u; fread(frame, sizeof frame, 1, stdin); number++)
        fwrite(sender.packet, 1, hifloc_sender_add(&sender, number, frame), stdout);
    return 0;
}
