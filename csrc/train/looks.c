/* The relay's own looks, at cycles that training has simulated. */
#include "detect/look.h"
#include "hifloc_train.h"

typedef struct {
    history history;
    look look;
    half_cycle_fit fit;
    uint32_t random;
} looks;

size_t hifloc_looks_size(void)
{
    return sizeof(looks);
}

void hifloc_looks_init(void *memory)
{
    looks *state = memset(memory, 0, sizeof(looks));
    hifloc_prepare_half_cycles(state->fit);
}

static bool is_drawn(looks *state, float share)
{
    state->random = state->random * 1664525u + 1013904223u;
    return (float)(state->random >> 8) < share * (1 << 24);
}

static void keep(const looks *state, hifloc_example *example)
{
    const look *look = &state->look;
    const entry *parts[3] = {&look->before, &look->after, look->window[look->count - 1]};
    example->phase = look->phase;
    example->level = look->level;
    for (int k = 0; k < 3; k++)
        for (int phase = 0; phase < 3; phase++)
            put(example->truth[k][phase], parts[k]->waves[phase][0]);
    hifloc_describe(&state->history, look, (const float *)state->fit, example->features);
}

size_t hifloc_looks_take(void *memory, const float *cycles, size_t count, float pickup_a,
                         const float *shares, hifloc_example *examples, size_t most)
{
    looks *state = memory;
    cycle_times times = {0};
    size_t kept = 0;
    state->history.cycles = 0;
    pickup_a *= ROOT_2;
    for (size_t n = 0; n < count; n++, cycles += 2 * HIFLOC_CHANNELS * ORDERS) {
        times.start_s = times.end_s++;
        hifloc_history_add(&state->history, cycles, ORDERS, times, pickup_a);
        for (int level = 0; level < HIFLOC_LOOKS; level++)
            for (int phase = 0; phase < 3 && is_due(&state->history, level); phase++)
                if (kept < most && is_drawn(state, shares[level]) &&
                    hifloc_look(&state->history, phase, level, 0, pickup_a, pickup_a, &state->look))
                    keep(state, examples + kept++);
    }
    return kept;
}
