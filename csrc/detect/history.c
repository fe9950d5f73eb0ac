#include "detect/history.h"

enum { UNCLIPPED_CYCLES = 6 }; /* until then there is no usual power to cut a change off at */

static void note_roughness(entry *now, const entry *last)
{
    memset(now->steps, 0, sizeof now->steps);
    for (int row = CURRENTS; row < ROWS; row++) {
        phasor step[ORDERS];
        for (int h = 0; h < ORDERS; h++)
            step[h] = now->waves[row][h] - last->waves[row][h];
        for (int h = 0; h < ORDERS && row < RESIDUAL; h++)
            now->steps[h] += power(step[h]);
        now->rough[row - CURRENTS][0] = power(step[1]);
        now->rough[row - CURRENTS][1] = harmonic_dot(step, step);
    }
}

/* `cycles` came before it. */
static void note_noise(entry *now, const entry *earlier, uint64_t cycles, float least_a)
{
    for (int band = 0, h = 1; band < BANDS; band++, h += 2) {
        float own = least_a * least_a, residual = 3 * own;
        for (int row = CURRENTS; row < RESIDUAL; row++)
            own += power(now->waves[row][h] - earlier->waves[row][h]) / 3;
        residual += power(now->waves[RESIDUAL][h] - earlier->waves[RESIDUAL][h]);
        float *usual_own = now->noise.own + band, *usual_residual = now->noise.residual + band;
        /* Both are cut off alike, since their ratio gives the weights. */
        const float usual = (*usual_own + *usual_residual) / (own + residual);
        const float share = cycles > UNCLIPPED_CYCLES ? at_most(NOISE_CLIP * usual, 1) : 1;
        const bool has_settled = cycles < 3 * NOISE_LAG_CYCLES && usual > START_UP_TRANSIENT;
        const float memory = has_settled ? 1 : clamped((float)cycles, 1, NOISE_MEMORY_CYCLES);
        *usual_own += (share * own - *usual_own) / memory;
        *usual_residual += (share * residual - *usual_residual) / memory;
    }
}

void hifloc_entries_mean(const entry *const *entries, size_t count, entry *mean)
{
    enum { PARTS = offsetof(entry, noise) / sizeof(float) };
    *mean = *entries[count - 1];
    mean->start_s = entries[0]->start_s;
    float *sums = (float *)mean;
    for (size_t n = 0; n + 1 < count; n++)
        for (size_t k = 0; k < PARTS; k++)
            sums[k] += ((const float *)entries[n])[k];
    for (size_t k = 0; k < PARTS; k++)
        sums[k] *= 1 / (float)count;
}

void hifloc_history_add(history *history, const float *set, size_t stride, cycle_times times,
                        float pickup_a)
{
    const uint64_t before = history->cycles++;
    entry *now = &history->entries[0][before % ENTRIES];
    fill_waves(now, set, stride);
    now->start_s = times.start_s;
    now->end_s = times.end_s;
    now->number = times.number;

    const entry *last = aged(history, 0, before > 0);
    now->noise = before ? last->noise : (site_noise){{0}, {0}};
    note_roughness(now, last);
    const size_t lag = before < 3 * NOISE_LAG_CYCLES ? (size_t)(before + 2) / 3 : NOISE_LAG_CYCLES;
    note_noise(now, aged(history, 0, lag), before, LEAST_NOISE_SHARE * pickup_a);
    for (int level = 1; level < LEVELS && history->cycles % (1u << level) == 0; level++) {
        const entry *pair[2] = {aged(history, level - 1, 1), aged(history, level - 1, 0)};
        hifloc_entries_mean(pair, 2, (entry *)aged(history, level, 0));
    }
    for (int phase = 0; phase < 3 && history->cycles == ENTRIES; phase++)
        history->first_scatter_a[phase] = sqrtf(aged(history, 4, 0)->rough[phase][1]);
}

bool hifloc_supply_has_moved(const entry *before, const entry *after)
{
    float voltage_pu = 0, change_a = 0, load_a = 0;
    for (int k = 0; k < 3; k++) {
        /* Between phases, because an earth fault can displace the neutral by any amount. */
        const phasor was_v = before->waves[k][1] - before->waves[(k + 1) % 3][1];
        const phasor now_v = after->waves[k][1] - after->waves[(k + 1) % 3][1];
        const phasor was_a = before->waves[CURRENTS + k][1];
        voltage_pu = at_least(magnitude(now_v - was_v) / magnitude(was_v), voltage_pu);
        change_a = at_least(magnitude(after->waves[CURRENTS + k][1] - was_a), change_a);
        load_a = at_least(magnitude(was_a), load_a);
    }
    return voltage_pu > SUPPLY_MOVE_SHARE && voltage_pu * load_a > MOST_SOURCE_DROP * change_a;
}
