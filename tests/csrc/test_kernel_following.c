/* Changes, incidents and the measurement's health, with a caller that decides nothing. */
#include <math.h>

#include "checks.h"
#include "hifloc_follow.h"

enum { FRAMES = 12000 };
static float frames[FRAMES][HIFLOC_CHANNELS];
static hifloc_stream stream;
static hifloc_follower follower;
static float window[2 * 32 * 64];

/* It is not due again. */
static void judge(hifloc_suspect *suspect, const hifloc_cycle *cycle)
{
    static hifloc_modes modes[HIFLOC_WINDOW_CYCLES];
    static float cycles[HIFLOC_WINDOW_CYCLES * HIFLOC_SET_FLOATS];
    const hifloc_verdict undecided = {0.0, 1e3, true};
    const hifloc_arc *arc = &suspect->arc;
    if (!suspect->is_open || !(hifloc_is_due(suspect, cycle) || hifloc_is_unjudged(suspect)))
        return;
    hifloc_arc_recent(arc, arc->window_cycles, cycles);
    hifloc_split(arc->healthy.phasors, cycles, arc->window_cycles, arc->phase, modes);
    hifloc_suspect_weigh(suspect, modes, &undecided, 3.0, follower.pickup_a);
    suspect->next_look = UINT64_MAX;
}

/* Returns how often the caller was woken. */
static int follow_frames(void)
{
    int wakes = 0;
    for (size_t at = 0, taken = 0; at < FRAMES; at += taken) {
        if (hifloc_follower_push(&follower, frames[at], FRAMES - at, &taken) != HIFLOC_WAKE)
            continue;
        const hifloc_cycle *cycle = &stream.ring[(stream.cycles - 1) % stream.ring_length];
        wakes++;
        for (int phase = 0; phase < 3; phase++)
            if (follower.incidents[phase] && follower.incidents[phase]->is_due)
                hifloc_incident_judged(follower.incidents[phase], cycle, true);
        for (size_t k = 0; k < follower.suspect_count; k++)
            judge(follower.suspects[k], cycle);
        judge(&follower.beneath_step, cycle);
        hifloc_open_episode_if_moved(&follower, cycle);
        if (follower.episode.is_open &&
            (follower.health.is_broken || hifloc_episode_follow(&follower.episode, cycle, true)))
            follower.episode.is_open = false;
        hifloc_rest(&follower, cycle);
    }
    return wakes;
}

/* Four seconds, in which each phase's load may step and its samples may be garbage. */
static void make_load(double steps_share, double odd_share, float on_b_a)
{
    static const float odd[4] = {NAN, 0, 1e-42f, 1e9f};
    double loads_a[3] = {200, 200, 200};
    for (int n = 0; n < FRAMES; n++) {
        for (int phase = 0; phase < 3; phase++) {
            const double angle = 2 * PI * (50.0 * n / HIFLOC_MIN_RATE_HZ - phase / 3.0);
            if (random_unit() < steps_share)
                loads_a[phase] += 60 * random_unit() - 25;
            const double added_a = (phase == 1 && n > FRAMES - 600) * on_b_a * cos(angle);
            const int is_odd = random_unit() < odd_share;
            frames[n][phase] = is_odd ? odd[n % 4] : (float)(3400 * cos(angle));
            frames[n][3 + phase] =
                (float)(loads_a[phase] * (cos(angle - 0.3) + 0.1 * cos(3 * angle)) + added_a +
                        0.2 * random_unit());
        }
    }
}

static void start_following(void)
{
    static hifloc_cycle history[HIFLOC_HISTORY_CYCLES];
    hifloc_stream_init(&stream, HIFLOC_MIN_RATE_HZ, history, HIFLOC_HISTORY_CYCLES - 1);
    CHECK(hifloc_follower_init(&follower, &stream, 0.15, window) == HIFLOC_BAD_ARGUMENT);
    hifloc_stream_init(&stream, HIFLOC_MIN_RATE_HZ, history, HIFLOC_HISTORY_CYCLES);
    CHECK(hifloc_follower_init(&follower, &stream, 0.15, window) == HIFLOC_OK);
    make_load(0, 0, 0);
    follow_frames();
}

static void changes_are_followed(void)
{
    start_following();
    CHECK(follow_frames() == 0 && follower.is_calm && follower.references.count > 0);
    make_load(0, 0, 20);
    CHECK(follow_frames() > 0 && follower.suspect_count == 1 && follower.steps.count == 1);
    const hifloc_arc *arc = &follower.suspects[0]->arc;
    CHECK(arc->phase == 1 && arc->burning && fabs(arc->onset_s - 11.8) < 0.01);
    CHECK(fabs(follower.suspects[0]->last_size_a - 20 / sqrt(2)) < 0.1);
    size_t most_suspects = 0;
    for (int round = 0; round < 40; round++) {
        make_load(1e-3 * (round % 4), 1e-4 * (round % 5 == 4), 0);
        follow_frames();
        most_suspects =
            follower.suspect_count > most_suspects ? follower.suspect_count : most_suspects;
    }
    CHECK(most_suspects > 3 && follower.steps.count > HIFLOC_STEPS_KEPT);
}

/* On phase B, from this frame on. Its third harmonic is 4 A, and may scatter. */
static void add_arc(int first, double scatter_a)
{
    double third_a = 4;
    for (int n = first; n < FRAMES; n++) {
        const double angle = 2 * PI * (50.0 * n / HIFLOC_MIN_RATE_HZ - 1 / 3.0);
        if (n % 60 == 0)
            third_a = 4 + scatter_a * (random_unit() - 0.5);
        frames[n][4] += (float)(20 * cos(angle) + third_a * cos(3 * angle));
    }
}

static void an_incident_is_followed(bool is_erratic, bool is_restored)
{
    static hifloc_arc arc;
    static hifloc_incident incident;
    const hifloc_memory memory = {{0, 0, 4, 0}, 0.3, is_erratic, true};
    start_following();
    add_arc(FRAMES - 600, 3 * is_erratic);
    follow_frames();
    CHECK(follower.suspect_count == 1);
    arc = follower.suspects[0]->arc;
    arc.has_alarmed = true;
    arc.healthy.spread.noise_a = 0.5f; /* enough to hide that its first cycle was only a part */
    hifloc_dismiss(&follower, follower.suspects[0]);
    follower.beneath_step.is_open = false;
    if (is_restored)
        hifloc_incident_restore(&incident, &arc, &memory);
    else
        CHECK(hifloc_incident_begin(&incident, &arc, &memory, 1.0) == HIFLOC_OK);
    incident.hold_s = 3.9;
    incident.update_at_cycles = UINT64_MAX;
    follower.incidents[1] = &incident;
    /* At first as it began, and then steady. */
    for (int round = 0; round < 4; round++) {
        make_load(0, 0, 0);
        add_arc(0, 3 * (is_erratic && !round));
        CHECK(follow_frames() < 20 && incident.seen_out_s < 0.2);
    }
    CHECK(is_restored || is_erratic || arc.later_blocks == HIFLOC_LATER_BLOCKS);
    make_load(0, 0, 0);
    CHECK(follow_frames() > 0 && incident.seen_out_s > 3.9 && !incident.is_seen_burning);
}

/* Of some channels. Returns the channels of that kind of problem, which must then clear. */
static unsigned raised_by_gain(unsigned channels, float gain, hifloc_problem_kind kind)
{
    const hifloc_problem *problem = follower.health.problems + kind;
    start_following();
    for (int n = 0; n < FRAMES; n++)
        for (int c = 0; c < HIFLOC_CHANNELS; c++)
            frames[n][c] *= channels >> c & 1 ? gain : 1;
    CHECK(follow_frames() < 40);
    const unsigned raised = problem->raised;
    const bool is_only_a_doubt = kind == HIFLOC_PROBLEM_WIRING && channels > 7;
    CHECK(hifloc_health_can_see(&follower.health) == is_only_a_doubt);
    make_load(0, 0, 0);
    follow_frames();
    CHECK(!problem->raised && hifloc_health_is_settled(&follower.health));
    return raised;
}

static void problems_are_raised_and_cleared(void)
{
    CHECK(raised_by_gain(16, NAN, HIFLOC_PROBLEM_NOT_FINITE) == 16);
    CHECK(raised_by_gain(8, 0, HIFLOC_PROBLEM_STUCK) == 8);
    CHECK(raised_by_gain(63, 0, HIFLOC_PROBLEM_VOLTAGE_LOST) == 7);
    CHECK(raised_by_gain(2, -1, HIFLOC_PROBLEM_WIRING) == 2);
    CHECK(raised_by_gain(32, -1, HIFLOC_PROBLEM_WIRING) == 32);
}

void test_following(void)
{
    changes_are_followed();
    for (int kind = 0; kind < 4; kind++)
        an_incident_is_followed(kind & 1, kind & 2);
    problems_are_raised_and_cleared();
}
