/* From reset to newlib's start-up code, which calls main. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

extern char data_start[], data_end[], data_in_flash[], __stack[];
void _start(void);

#define CPACR (*(volatile uint32_t *)0xE000ED88)
enum { FPU_ACCESS = 0xF << 20, FAULT_STATUS = 70 };

static void reset(void)
{
    CPACR |= FPU_ACCESS;
    __asm__ volatile("dsb\n isb");
    memcpy(data_start, data_in_flash, (size_t)(data_end - data_start));
    _start();
}

static void fault(void)
{
    _Exit(FAULT_STATUS);
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} VECTORS = {__stack, reset, fault, fault};
