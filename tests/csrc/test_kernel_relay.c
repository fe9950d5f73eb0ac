/* The detector through hifloc_relay.h alone, with a host whose classifier is a fixed opinion. */
#include <math.h>
#include <string.h>

#include "checks.h"
#include "hifloc_relay.h"

enum { RATE = 3200, FRAMES = 4 * RATE, MOST_BYTES = 256 * 1024, MOST_EVENTS = 4096 };
static float frames[FRAMES][HIFLOC_CHANNELS];
static max_align_t memory[MOST_BYTES / sizeof(max_align_t)];
static hifloc_relay *const relay = (hifloc_relay *)memory;
static const hifloc_settings SETTINGS = {
    .rate_hz = RATE, .confirm_s = 0.15, .clear_s = 1.0, .kept_cycles = HIFLOC_FEWEST_KEPT};
static hifloc_event events[MOST_EVENTS];
static hifloc_observation observation;

/* It takes whatever stands out on phase B for `opinion`. With HIFLOC_CLASSES it says anything. */
static size_t run(hifloc_class opinion, size_t block)
{
    static const float odd[4] = {NAN, INFINITY, -40, 9};
    size_t count = 0, taken;
    for (size_t at = 0; at < FRAMES; at += taken) {
        float features[HIFLOC_FEATURES + 1] = {[HIFLOC_FEATURES - 1] = 77, 77};
        hifloc_relay_push(relay, frames[at], block < FRAMES - at ? block : FRAMES - at, &taken);
        while (hifloc_relay_ask(relay, features)) {
            float scores[HIFLOC_CLASSES];
            for (int k = 0; k < HIFLOC_CLASSES; k++)
                scores[k] = opinion < HIFLOC_CLASSES ? 20.0f * (k == (int)opinion)
                                                     : odd[(int)(2.2 * random_unit() + 1.8)];
            if (features[HIFLOC_FEATURES - 1] == 77 || features[HIFLOC_FEATURES] != 77)
                CHECK(!"the columns are as many as the header says");
            hifloc_relay_answer(relay, scores);
        }
        if (at + taken == FRAMES)
            hifloc_relay_finish(relay);
        for (; hifloc_relay_poll(relay, events + count); count += count < MOST_EVENTS - 1)
            if (events[count].kind <= HIFLOC_CLEAR)
                hifloc_relay_observe(relay, events[count].phase, &observation);
    }
    return count;
}

static size_t run_afresh(hifloc_class opinion, size_t block)
{
    hifloc_relay_init(relay, sizeof memory, &SETTINGS);
    hifloc_relay_prime(relay, frames[0], 200);
    return run(opinion, block);
}

/* Phase B draws `fault_a` more between two times. Each phase's load may step, and its samples may
 * be garbage. */
static void make_feeder(double fault_a, double from_s, double to_s, double steps_share,
                        double odd_share)
{
    static const float odd[4] = {NAN, 0, 1e-42f, 1e9f};
    double loads_a[3] = {200, 200, 200};
    for (int n = 0; n < FRAMES; n++) {
        for (int phase = 0; phase < 3; phase++) {
            const double angle = 2 * PI * (50.0 * n / RATE - phase / 3.0);
            const int is_on = phase == 1 && from_s * RATE <= n && n < to_s * RATE;
            if (random_unit() < steps_share)
                loads_a[phase] += 60 * random_unit() - 25;
            frames[n][phase] = (float)(3400 * cos(angle));
            frames[n][3 + phase] = (float)(loads_a[phase] * cos(angle - 0.3) + 0.2 * random_unit() +
                                           is_on * fault_a * (cos(angle) + 0.2 * cos(3 * angle)));
        }
        if (random_unit() < odd_share)
            frames[n][n % HIFLOC_CHANNELS] = odd[n / 7 % 4];
    }
}

static void an_arc_alarms_and_clears_however_the_frames_are_cut(void)
{
    make_feeder(30, 1, 2, 0, 0);
    const size_t count = run_afresh(HIFLOC_STEADY_ARC, FRAMES);
    const hifloc_event alarm = events[0], clear = events[count - 1];
    hifloc_incident incident;
    hifloc_relay_incident(relay, 1, &incident);
    CHECK(alarm.kind == HIFLOC_ALARM && alarm.phase == 1 && fabs(alarm.time_s - 1.16) < 0.03);
    CHECK(fabs(incident.onset_s - 1) < 0.01 && fabs(incident.last_burning_s - 2) < 0.03);
    CHECK(events[1].kind == HIFLOC_UPDATE && clear.kind == HIFLOC_CLEAR && clear.phase == 1);
    CHECK(fabsf(observation.current_a[1][0] - 30) < 0.3f &&
          fabsf(observation.current_a[3][0] - 6) < 0.1f);
    CHECK(run_afresh(HIFLOC_STEADY_ARC, 7) == count && events[0].time_s == alarm.time_s);
}

static void a_load_is_a_disturbance(void)
{
    hifloc_disturbance disturbance;
    make_feeder(30, 1, 9, 0, 0);
    CHECK(run_afresh(HIFLOC_RECTIFIER, 160) == 1 && events[0].kind == HIFLOC_DISTURBANCE);
    hifloc_relay_disturbance(relay, HIFLOC_DISTURBANCE, &disturbance);
    CHECK(disturbance.reason == HIFLOC_BY_CURRENT && disturbance.likeliest == HIFLOC_RECTIFIER);
}

static void an_alarm_outlasts_its_relay(void)
{
    hifloc_incident incident;
    hifloc_memory remembered;
    make_feeder(30, 1, 9, 0, 0);
    run_afresh(HIFLOC_STEADY_ARC, FRAMES);
    hifloc_relay_incident(relay, 1, &incident);
    hifloc_relay_remember(relay, 1, &remembered);
    make_feeder(30, 0, 2, 0, 0);
    hifloc_relay_init(relay, sizeof memory, &SETTINGS);
    CHECK(hifloc_relay_restore(relay, 1, &incident, &remembered));
    CHECK(!hifloc_relay_restore(relay, 1, &incident, NULL));
    CHECK(run(HIFLOC_LOAD, 160) == 1 && events[0].kind == HIFLOC_CLEAR && events[0].time_s > 2.95);
}

void test_relay(void)
{
    hifloc_settings bad = SETTINGS;
    CHECK(hifloc_relay_size(&SETTINGS) <= sizeof memory);
    CHECK(hifloc_relay_init(relay, hifloc_relay_size(&SETTINGS) - 1, &SETTINGS) ==
          HIFLOC_BAD_ARGUMENT);
    bad.rate_hz = NAN;
    CHECK(hifloc_relay_init(relay, sizeof memory, &bad) == HIFLOC_BAD_ARGUMENT);
    an_arc_alarms_and_clears_however_the_frames_are_cut();
    a_load_is_a_disturbance();
    an_alarm_outlasts_its_relay();
    size_t alarms = 0;
    for (int round = 0; round < 24; round++) {
        make_feeder(20 * round, 0.1 * round, 3, 1e-4 * round, round % 3 * 1e-3);
        for (size_t k = run_afresh(round % 2 ? HIFLOC_CLASSES : (hifloc_class)(round / 2 % 8), 333);
             k--;)
            alarms += events[k].kind == HIFLOC_ALARM;
    }
    CHECK(alarms > 10); /* so the sanitizers have seen garbage in every state */
}
