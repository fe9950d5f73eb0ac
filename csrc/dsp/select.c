/* Quantiles without a sort. */
#include "dsp/select.h"

/* Each pass moves the lesser values to the front without a branch, which noise would defeat. */
float hifloc_select(float *values, size_t count, size_t place)
{
    while (count > 1) {
        const float pivot = values[place];
        values[place] = values[--count];
        size_t lesser = 0;
        for (size_t k = 0; k < count; k++) {
            const float value = values[k];
            values[k] = values[lesser];
            values[lesser] = value;
            lesser += value < pivot;
        }
        values[count] = values[lesser];
        values[lesser] = pivot;
        if (place == lesser)
            return pivot;
        if (place < lesser) {
            count = lesser;
        } else {
            values += lesser + 1;
            place -= lesser + 1;
            count -= lesser;
        }
    }
    return values[0];
}
