/* How far the site's own load moves each harmonic of the current, for the locator to allow for. */
#ifndef HIFLOC_SITE_NOISE_H
#define HIFLOC_SITE_NOISE_H

#include "detect/history.h"

/* Fills in the wander and the flicker of `seen`, from the history up to its baseline's end. */
void hifloc_measure_site(const history *history, hifloc_observation *seen);

#endif
