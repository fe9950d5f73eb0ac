/* Linked into the example with --wrap=fread. It has the instructions between reads printed. */
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

size_t __real_fread(void *data, size_t size, size_t count, FILE *file);

#ifdef __linux__
static void mark(void)
{
    getppid(); /* for count_instructions.c */
}
#else
/* With `-icount shift=0`, qemu runs an instruction each nanosecond. SysTick counts at 25 MHz. */
#define SYSTICK ((volatile uint32_t *)0xE000E010)
enum { CONTROL, RELOAD, CURRENT, RUNS = 5, FULL = 0xFFFFFF, INSTRUCTIONS_PER_TICK = 40 };

static void mark(void)
{
    const unsigned long ticks = -SYSTICK[CURRENT] & FULL;
    fprintf(stderr, "instructions %lu\n", ticks * INSTRUCTIONS_PER_TICK);
    SYSTICK[RELOAD] = FULL, SYSTICK[CURRENT] = 0, SYSTICK[CONTROL] = RUNS;
}
#endif

size_t __wrap_fread(void *data, size_t size, size_t count, FILE *file)
{
    mark();
    count = __real_fread(data, size, count, file);
    mark();
    return count;
}
