/* A relay's main loop. It reads frames of six floats, and prints events as JSON Lines. */
#include <stdio.h>
#include <stdlib.h>

#include "hifloc_model.h"
#include "print.h"

enum { MOST_FRAMES = 2048 }; /* the lead-in at 32 kHz; faster rates lock a cycle or two later */
static _Alignas(max_align_t) char memory[HIFLOC_RELAY_BYTES];
static hifloc_relay *const relay = (hifloc_relay *)memory;
static float frames[MOST_FRAMES * HIFLOC_CHANNELS], features[HIFLOC_FEATURES],
    scores[HIFLOC_CLASSES];
static hifloc_alarm alarm;

static size_t read_frames(FILE *input, size_t count)
{
    count = count < MOST_FRAMES ? count : MOST_FRAMES;
    return fread(frames, HIFLOC_CHANNELS * sizeof(float), count, input);
}

static void take_events(void)
{
    for (hifloc_event event; hifloc_relay_poll(relay, &event);) {
        if (event.kind == HIFLOC_ALARM || (event.kind == HIFLOC_UPDATE && hifloc_model_locator)) {
            if (hifloc_relay_alarm(relay, event.phase, hifloc_model_locator, &alarm)) {
                hifloc_model_locate(&alarm);
                hifloc_alarm_locate(&alarm, hifloc_model_locator);
            }
            print_alarm(&event, &alarm);
        } else {
            print_event(&event, relay);
        }
    }
}

static void take_frames(const float *next, size_t count)
{
    for (hifloc_status status = HIFLOC_WAKE; status == HIFLOC_WAKE;) {
        size_t taken;
        status = hifloc_relay_push(relay, next, count, &taken);
        next += HIFLOC_CHANNELS * taken, count -= taken;
        while (hifloc_relay_ask(relay, features)) {
            hifloc_model_detect(features, scores);
            hifloc_relay_answer(relay, scores);
        }
        take_events();
    }
}

int main(int argc, char **argv)
{
    hifloc_settings settings = hifloc_relay_defaults(argc > 1 ? atof(argv[1]) : 0);
    if (argc > 2)
        settings.earthing = earthing_called(argv[2]);
    if (argc > 4 || hifloc_relay_init(relay, sizeof memory, &settings))
        return print_usage();
    if (hifloc_model_locator)
        hifloc_relay_set_largest_load(relay, hifloc_model_locator->largest_load_a);
    FILE *input = argc > 3 ? fopen(argv[3], "rb") : stdin;
    if (!input)
        return print_unreadable(argv[3]);

    size_t count = read_frames(input, hifloc_relay_lead_in(settings.rate_hz));
    hifloc_relay_prime(relay, frames, count);
    for (; count; count = read_frames(input, (size_t)settings.rate_hz / 60))
        take_frames(frames, count);
    hifloc_relay_finish(relay);
    take_events();
    return ferror(input) ? print_unreadable(argc > 3 ? argv[3] : "standard input") : 0;
}
