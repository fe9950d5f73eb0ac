#ifndef HIFLOC_SELECT_H
#define HIFLOC_SELECT_H

#include <stddef.h>

/* The value that would be at this place if they were sorted. It reorders them. */
float hifloc_select(float *values, size_t count, size_t place);

#endif
