/* The example's words. A relay would set its outputs and write its event record instead. */
#ifndef HIFLOC_EXAMPLE_PRINT_H
#define HIFLOC_EXAMPLE_PRINT_H

#include "hifloc_relay.h"

/* HIFLOC_EARTHINGS if there is none of that name. */
hifloc_earthing earthing_called(const char *name);
/* These two return the exit status. */
int print_usage(void);
int print_unreadable(const char *path);
void print_alarm(const hifloc_event *event, const hifloc_alarm *alarm);
void print_event(const hifloc_event *event, const hifloc_relay *relay);

#endif
