/* The kernel through its header alone. Runs under the sanitizers, and on ARM under qemu. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "checks.h"
#include "hifloc_locate.h"

static int passed, failed;

void check(int holds, const char *text, const char *file, int line)
{
    *(holds ? &passed : &failed) += 1;
    if (!holds)
        printf("%s:%d: %s\n", file, line, text);
}

double random_unit(void)
{
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return (state >> 8) / 16777216.0;
}

static void fits_recover_their_own_kind(int degree)
{
    enum { POINTS = 166 };
    const double breakpoints[4] = {-3, -1, 1, 3};
    double x[POINTS], found[6];
    float y[POINTS], pinv[7 * POINTS], nodes[7];
    const size_t count = 3 * (size_t)degree + 1;
    for (int p = 0; p < POINTS; p++) {
        x[p] = 6 * random_unit() - 3;
        y[p] = (float)(2 * x[p] + 5 * fmax(x[p] - 1, 0) + (degree - 1) * x[p] * x[p]);
    }
    CHECK(hifloc_fit_prepare(x, POINTS, breakpoints, 3, degree, pinv, count * POINTS) == HIFLOC_OK);
    CHECK(hifloc_fit_solve(pinv, count, POINTS, y, 1, nodes) == HIFLOC_OK);
    CHECK(hifloc_fit_coefficients(nodes, 1, breakpoints, 3, degree, found) == HIFLOC_OK);
    CHECK(fabs(found[degree - 1] - 2) < 1e-4 && fabs(found[3 * degree - 1] - 7) < 1e-4);
    CHECK(degree == 1 || fabs(found[2] - 1) < 1e-4);
    y[9] = NAN;
    CHECK(hifloc_fit_solve(pinv, count, POINTS, y, 1, nodes) == HIFLOC_NOT_FINITE);
}

static void the_vector_solve_agrees_with_the_plain_one(void)
{
    float pinv[9 * 40], y[5 * 40], plain[5 * 9], fast[5 * 9], gap = 0;
    for (int k = 0; k < 9 * 40; k++)
        pinv[k] = y[k % (5 * 40)] = (float)random_unit();
    for (size_t nodes = 2; nodes <= 9; nodes++) {
        for (size_t points = nodes, rows = 1; points <= 40; points++, rows = rows % 5 + 1) {
            hifloc_fit_solve_plain(pinv, nodes, points, y, rows, plain);
            hifloc_fit_solve(pinv, nodes, points, y, rows, fast);
            for (size_t k = 0; k < rows * nodes; k++)
                gap = fmaxf(gap, fabsf(plain[k] - fast[k]));
        }
    }
    CHECK(gap < 1e-4f && plain[0] > 1);
}

static void bad_fits_have_names(void)
{
    const double x[4] = {0.5, 0.5, 2.5, 2.5}, rising[4] = {0, 1, 2, 3}, flat[3] = {0, 1, 1};
    const double halves[3] = {0, 1.5, 3};
    float pinv[16];
    CHECK(hifloc_fit_prepare(x, 4, rising, 3, 1, pinv, 16) == HIFLOC_EMPTY_SEGMENT);
    CHECK(hifloc_fit_prepare(x, 4, halves, 2, 1, pinv, 16) == HIFLOC_SINGULAR);
    CHECK(hifloc_fit_prepare(x, 4, flat, 2, 1, pinv, 16) == HIFLOC_BAD_BREAKPOINTS);
    CHECK(hifloc_fit_prepare(x, 4, rising, 3, 1, pinv, 15) == HIFLOC_BAD_ARGUMENT);
    CHECK(hifloc_fit_prepare(x, 4, rising, 3, 3, pinv, 16) == HIFLOC_BAD_ARGUMENT);
    CHECK(hifloc_fit_prepare(NULL, 4, rising, 3, 1, pinv, 16) == HIFLOC_BAD_ARGUMENT);
}

static void a_branch_is_resampled(void)
{
    float current[3] = {0, 2, 1}, out[3];
    const float voltage[3] = {0, 10, 30};
    const double grid[3] = {-1, 1.5, 3};
    CHECK(hifloc_branch_resample(current, voltage, 3, grid, 3, out) == HIFLOC_OK);
    CHECK(out[0] == -15 && out[1] == 20 && out[2] == 45);
}

enum { FRAMES = 12000, RING = 64 };
static float frames[FRAMES][HIFLOC_CHANNELS];
static hifloc_cycle ring[RING], other_ring[RING];
static hifloc_stream stream;

static void run(hifloc_cycle *into, double rate_hz, size_t block, int is_plain)
{
    CHECK(hifloc_stream_init(&stream, rate_hz, into, RING) == HIFLOC_OK);
    stream.use_vector &= !is_plain;
    for (size_t at = 0, taken = 0; at < FRAMES; at += taken)
        if (hifloc_stream_push(&stream, frames[at], block < FRAMES - at ? block : FRAMES - at,
                               &taken) < 0)
            break;
}

static void the_stream_locks(double frequency_hz)
{
    const double rate_hz = 20000;
    for (int n = 0; n < FRAMES; n++) {
        for (int phase = 0; phase < 3; phase++) {
            const double angle = 2 * PI * (frequency_hz * n / rate_hz - phase / 3.0) + 1;
            const int is_faulted = phase == 1 && n > FRAMES / 2;
            frames[n][phase] = (float)(3400 * cos(angle));
            frames[n][3 + phase] = (float)(200 * cos(angle - 0.4) +
                                           is_faulted * (30 * cos(angle) + 5 * cos(3 * angle)));
        }
    }
    /* Blocks of one frame never reach the vector code that fills the bins. */
    run(other_ring, rate_hz, 1, 0);
    run(ring, rate_hz, FRAMES, 0);
    CHECK(memcmp(ring, other_ring, sizeof ring) == 0);
    run(other_ring, rate_hz, FRAMES, 1);
    float gap = 0;
    for (int c = 0; c < HIFLOC_CHANNELS; c++)
        for (int h = 0; h < HIFLOC_HARMONICS; h++)
            for (int part = 0; part < 2; part++)
                gap = fmaxf(gap, fabsf(ring[25].phasor[c][h][part] -
                                       other_ring[25].phasor[c][h][part]));
    CHECK(gap < 0.01f);
    const hifloc_cycle *healthy = &ring[12], *faulted = &ring[stream.cycles - 1];
    CHECK(fabs(rate_hz / faulted->period_frames - frequency_hz) < 1e-3);
    CHECK(faulted->flags == 0 && fabsf(faulted->phasor[0][1][0] - 3400) < 0.1f);

    hifloc_modes modes;
    CHECK(hifloc_split(healthy->phasor[0][0], faulted->phasor[0][0], 1, 1, &modes) == HIFLOC_OK);
    CHECK(fabsf(modes.aerial[1][0] - 30) < 0.02f && fabsf(modes.aerial[3][0] - 5) < 0.02f);
    CHECK(hifloc_split(healthy->phasor[0][0], faulted->phasor[0][0], 1, 3, &modes) < 0);
}

static void garbage_is_survived(void)
{
    const float odd[6] = {NAN, INFINITY, -3e38f, 0, 1e-42f, 1e9f};
    for (int n = 0; n < FRAMES; n++)
        for (int c = 0; c < HIFLOC_CHANNELS; c++)
            frames[n][c] = odd[(int)(6 * random_unit())];
    run(ring, HIFLOC_MIN_RATE_HZ, 1000, 0);
    int is_finite = 1;
    for (int k = 0; k < RING; k++)
        for (int h = 0; h < HIFLOC_HARMONICS; h++)
            is_finite &= isfinite(ring[k].phasor[3][h][0]) != 0;
    CHECK(is_finite && ring[0].not_finite == 63);
    CHECK(hifloc_stream_init(&stream, NAN, ring, RING) == HIFLOC_BAD_ARGUMENT);
    CHECK(hifloc_stream_init(&stream, 6400.0, ring, RING) == HIFLOC_OK);
    CHECK(hifloc_stream_prime(&stream, NAN) == HIFLOC_BAD_ARGUMENT);
    CHECK(hifloc_stream_prime(&stream, 128.0) == HIFLOC_OK);
}

/* An arc whose third harmonic alternates, and then garbage of every length. */
static void runs_are_averaged(void)
{
    enum { MOST = HIFLOC_MOST_CYCLES };
    static float cycles[MOST][HIFLOC_CHANNELS][HIFLOC_HARMONICS][2];
    static const float odd[6] = {NAN, INFINITY, -3e38f, 0, 1e-42f, 1e9f};
    hifloc_mean mean;
    for (int n = 0; n < 3; n++)
        cycles[n][3][3][0] = n % 2 ? 2.0f : 3.0f;
    hifloc_average((float *)cycles, 3, &mean);
    CHECK(mean.cycles == 2 && mean.phasors[(3 * HIFLOC_HARMONICS + 3) * 2] == 3);
    int status = HIFLOC_OK;
    for (size_t count = 1; count <= MOST; count++) {
        for (size_t k = 0; k < sizeof cycles / (sizeof(float)); k++)
            ((float *)cycles)[k] = odd[(int)(6 * random_unit())];
        status |= hifloc_average((float *)cycles, count, &mean);
    }
    CHECK(status == HIFLOC_OK);
    CHECK(hifloc_average((float *)cycles, MOST + 1, &mean) == HIFLOC_BAD_ARGUMENT);
}

/* From an odd address, as after a lost byte. */
static void raw_frames_are_read(void)
{
    enum { COUNT = 200, SPOILT = 150 };
    static uint8_t bytes[1 + COUNT * 3 * 4];
    static const uint8_t minus_two[3][4] = {
        {0xFE, 0xFF}, {0xFE, 0xFF, 0xFF, 0xFF}, {0, 0, 0, 0xC0}};
    for (int format = HIFLOC_INT16; format <= HIFLOC_FLOAT32; format++) {
        const hifloc_raw_voltages voltages = {
            (hifloc_raw_format)format, 3, {2, 0, 1}, {1, 1, 1}, {1, 2, 3}};
        const size_t size = format == HIFLOC_INT16 ? 2 : 4;
        double squares[COUNT];
        memset(bytes, 0, sizeof bytes);
        for (size_t k = 0; k < 3 * SPOILT; k++)
            memcpy(bytes + 1 + k * size, minus_two[format], size);
        hifloc_raw_squares(&voltages, bytes + 1, COUNT, squares);
        CHECK(squares[0] == 9 * 14 && squares[COUNT - 1] == 14);
        CHECK(hifloc_raw_count_usual(&voltages, bytes + 1, COUNT, 9 * 14, 0.3) == SPOILT);
    }
}

int main(void)
{
    fits_recover_their_own_kind(1);
    fits_recover_their_own_kind(2);
    the_vector_solve_agrees_with_the_plain_one();
    bad_fits_have_names();
    a_branch_is_resampled();
    the_stream_locks(49.3);
    the_stream_locks(60.7);
    garbage_is_survived();
    runs_are_averaged();
    raw_frames_are_read();
    test_relay();
    printf("vector code: %s\n", hifloc_vector_name());
    printf("kernel: %d passed, %d failed\n", passed, failed);
    return failed != 0;
}
