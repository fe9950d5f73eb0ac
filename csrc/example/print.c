/* Events as JSON Lines, with the names of docs/events.md. */
#include <stdio.h>
#include <string.h>

#include "print.h"

/* Each list is in the order of its enumeration, or of its bits. */
static const char *const EARTHINGS[] = {"multi-grounded", "uni-grounded", "resistance", "isolated",
                                        "resonant"};
static const char *const CHANNELS[] = {"va", "vb", "vc", "ia", "ib", "ic"};
static const char *const EVIDENCE[] = {"shape", "erratic", "build_up", "broken_conductor",
                                       "earth_fault"};
static const char *const PROBLEMS[] = {"not_finite", "clipping",     "stuck",
                                       "dead",       "voltage_lost", "unlocked",
                                       "wiring",     "slipping",     "sample_rate"};
static const char *const SHORTFALLS[] = {"unclear", "too_brief", "under_pickup"};
static const char *const DIRECTIONS[] = {"unknown", "forward", "reverse"};
static const char *const OBSTACLES[] = {"",
                                        "no locator",
                                        "three wires",
                                        "no baseline",
                                        "two phases",
                                        "doubtful signal",
                                        "other voltage",
                                        "other frequency",
                                        "other rotation",
                                        "untrained",
                                        "unfamiliar"};

hifloc_earthing earthing_called(const char *name)
{
    hifloc_earthing earthing = HIFLOC_MULTI_GROUNDED;
    while (earthing < HIFLOC_EARTHINGS && strcmp(name, EARTHINGS[earthing]))
        earthing++;
    return earthing;
}

int print_usage(void)
{
    fputs("usage: hifloc-example RATE_HZ [EARTHING [FILE]]\n"
          "RATE_HZ is 540 or more. EARTHING is multi-grounded (the default), uni-grounded,\n"
          "resistance, isolated or resonant. FILE, or else standard input, holds frames of six\n"
          "32-bit floats: va vb vc in volts, and ia ib ic in amperes.\n",
          stderr);
    return 2;
}

int print_unreadable(const char *path)
{
    fprintf(stderr, "%s: cannot be read; check the path\n", path);
    return 2;
}

static void print_text(const char *before, const char *text)
{
    printf("%s\"", before);
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        printf(*c < ' ' || *c == '"' || *c == '\\' ? "\\u%04x" : "%c", *c);
    putchar('"');
}

static void print_bits(const char *key, unsigned bits, const char *const *names)
{
    printf(", \"%s\": [", key);
    for (const char *before = ""; bits; bits >>= 1, names++)
        if (bits & 1)
            print_text(before, *names), before = ", ";
    putchar(']');
}

static void begin(const char *name, const char *kind, const hifloc_event *event)
{
    printf("{\"event\": \"%s\", \"time_s\": %.4f", name, event->time_s);
    if (kind)
        print_text(", \"kind\": ", kind);
}

static void end(void)
{
    puts("}");
    fflush(stdout);
}

static void print_incident(const hifloc_incident *incident, int phase)
{
    printf(", \"incident\": %lu, \"onset_s\": %.4f, \"phase\": \"%c\"",
           (unsigned long)incident->number, incident->onset_s, 'A' + phase);
}

static void print_candidate(const char *before, const hifloc_candidate *candidate)
{
    printf("%s{\"probability\": %.4f", before, (double)candidate->probability);
    print_text(", \"bus\": ", candidate->buses[0]);
    for (size_t k = 1; candidate->buses[k]; k++)
        print_text(k == 1 ? ", \"also\": [" : ", ", candidate->buses[k]);
    fputs(candidate->buses[1] ? "]}" : "}", stdout);
}

void print_alarm(const hifloc_event *event, const hifloc_alarm *alarm)
{
    begin(event->kind == HIFLOC_ALARM ? "alarm" : "update", NULL, event);
    print_incident(&alarm->incident, alarm->phase);
    printf(", \"fault_current_a\": %.2f", (double)alarm->current_a);
    print_bits("evidence", alarm->incident.evidence, EVIDENCE);
    if (alarm->bus)
        print_text(", \"bus\": ", alarm->bus);
    else
        print_text(", \"bus\": null, \"reason\": ", OBSTACLES[alarm->obstacle]);
    fputs(", \"candidates\": [", stdout);
    for (size_t k = 0; k < alarm->candidate_count; k++)
        print_candidate(k ? ", " : "", alarm->candidates + k);
    fputs(alarm->feeder_differs ? "], \"feeder_differs\": true" : "]", stdout);
    end();
}

static void print_health(const char *kind, const char *state, unsigned channels,
                         const hifloc_event *event)
{
    begin("health", kind, event);
    print_text(", \"state\": ", state);
    print_bits("channels", channels, CHANNELS);
}

void print_event(const hifloc_event *event, const hifloc_relay *relay)
{
    static hifloc_disturbance change;
    hifloc_earth_fault fault;
    hifloc_incident incident;
    hifloc_near_miss miss;
    switch (event->kind) {
    case HIFLOC_ALARM:
    case HIFLOC_UPDATE:
        return;
    case HIFLOC_CLEAR:
        hifloc_relay_incident(relay, event->phase, &incident);
        begin("clear", NULL, event);
        print_incident(&incident, event->phase);
        break;
    case HIFLOC_OPEN_CONDUCTOR:
        begin("disturbance", "open_conductor", event);
        printf(", \"phases\": \"%c\"", 'A' + event->phase);
        break;
    case HIFLOC_DISTURBANCE:
        hifloc_relay_disturbance(relay, event->kind, &change);
        begin("disturbance", change.reason == HIFLOC_BY_SHORT_CIRCUIT ? "short_circuit" : NULL,
              event);
        break;
    case HIFLOC_NEAR_MISS:
        hifloc_relay_near_miss(relay, &miss);
        begin("disturbance", "arc_like", event);
        print_text(", \"reason\": ", SHORTFALLS[miss.reason]);
        printf(", \"share_of_threshold\": %.2f", (double)miss.share_of_threshold);
        break;
    case HIFLOC_EARTH_FAULT:
        hifloc_relay_earth_fault(relay, &fault);
        begin("disturbance", "earth_fault", event);
        print_text(", \"direction\": ", DIRECTIONS[fault.direction]);
        break;
    case HIFLOC_UNEXPLAINED_ARC:
        print_health("unexplained_arc", "noted", 8u << event->phase, event);
        break;
    case HIFLOC_TOO_SHORT:
    case HIFLOC_JUMP:
        print_health(event->kind == HIFLOC_JUMP ? "lost_frames" : "too_short", "noted", 0, event);
        break;
    case HIFLOC_PROBLEM_RAISED:
    case HIFLOC_PROBLEM_CLEARED:
        print_health(PROBLEMS[event->problem.kind],
                     event->kind == HIFLOC_PROBLEM_RAISED ? "raised" : "cleared",
                     event->problem.channels, event);
    }
    end();
}
