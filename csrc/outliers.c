/* Medians, and which cycles of a run lie far from them. */
#include "runs.h"

enum { MOST_WIDTH = 18 };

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

size_t hifloc_mark_usual(const float *rows, size_t count, size_t stride, size_t width,
                         size_t middle, uint8_t *is_usual)
{
    float median[MOST_WIDTH], values[MOST], distances[MOST];
    for (size_t part = 0; part < width; part++) {
        for (size_t n = 0; n < count; n++)
            values[n] = rows[n * stride + part];
        median[part] = hifloc_select(values, count, middle);
    }
    for (size_t n = 0; n < count; n++)
        values[n] = distances[n] = distance(rows + n * stride, median, width);
    const float limit = HIFLOC_OUTLIER * hifloc_select(values, count, middle);
    size_t usual = 0;
    for (size_t n = 0; n < count; n++) {
        is_usual[n] = !(distances[n] > limit);
        usual += is_usual[n];
    }
    return usual;
}
