/* The voltages in raw frames, which show whether the frames' edges are where they seem. */
#include <math.h>
#include <string.h>

#include "hifloc.h"

enum { STRIDE = 64 };

static size_t sample_bytes(const hifloc_raw_voltages *voltages)
{
    return voltages->format == HIFLOC_INT16 ? 2 : 4;
}

static double sample_at(const uint8_t *bytes, hifloc_raw_format format)
{
    const uint32_t low = bytes[0] | (uint32_t)bytes[1] << 8;
    if (format == HIFLOC_INT16)
        return (int16_t)low;
    const uint32_t bits = low | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
    float value;
    memcpy(&value, &bits, sizeof value);
    return format == HIFLOC_INT32 ? (double)(int32_t)bits : value;
}

static double square_of(const hifloc_raw_voltages *voltages, const uint8_t *frames, size_t frame)
{
    double sum = 0.0;
    for (int k = 0; k < 3; k++) {
        const size_t at = (frame * voltages->width + voltages->inputs[k]) * sample_bytes(voltages);
        const double sample = sample_at(frames + at, voltages->format);
        const double volts = (sample - voltages->offsets[k]) * voltages->gains[k];
        sum += volts * volts;
    }
    return sum;
}

void hifloc_raw_squares(const hifloc_raw_voltages *voltages, const uint8_t *frames, size_t count,
                        double *squares)
{
    for (size_t n = 0; n < count; n++)
        squares[n] = square_of(voltages, frames, n);
}

size_t hifloc_raw_count_usual(const hifloc_raw_voltages *voltages, const uint8_t *frames,
                              size_t count, double level, double share)
{
    /* A few frames are enough, since a slip spoils all that follow it. */
    int are_usual = 1;
    for (size_t n = 0; count && n < count + STRIDE - 1; n += STRIDE)
        are_usual &=
            fabs(square_of(voltages, frames, n < count ? n : count - 1) - level) < share * level;
    size_t usual = are_usual ? count : 0;
    while (usual < count && fabs(square_of(voltages, frames, usual) - level) < share * level)
        usual++;
    return usual;
}
