#ifndef HIFLOC_AVERAGE_H
#define HIFLOC_AVERAGE_H

#include "hifloc_locate.h"

/* As hifloc_average, of cycles that do not lie together. */
void hifloc_average_sets(const float *const *sets, size_t count, hifloc_mean *mean);

#endif
