/* A qemu plugin. Whenever an aarch64 program calls getppid, it prints how many instructions have
 * run since the last time. qemu installs no header for plugins. */
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>

typedef uint64_t plugin_id;
size_t qemu_plugin_tb_n_insns(const void *block);
void qemu_plugin_register_vcpu_tb_trans_cb(plugin_id id, void (*)(plugin_id, void *block));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*)(unsigned, void *), int, void *);
void qemu_plugin_register_vcpu_syscall_ret_cb(plugin_id id,
                                              void (*)(plugin_id, unsigned, int64_t, int64_t));

enum { GETPPID = 173 };
int qemu_plugin_version = 1;
static atomic_uint_fast64_t count;

static void ran(unsigned cpu, void *instructions)
{
    atomic_fetch_add_explicit(&count, (uintptr_t)instructions, memory_order_relaxed);
}

static void translated(plugin_id id, void *block)
{
    qemu_plugin_register_vcpu_tb_exec_cb(block, ran, 0, (void *)qemu_plugin_tb_n_insns(block));
}

static void called(plugin_id id, unsigned cpu, int64_t number, int64_t result)
{
    if (number == GETPPID)
        fprintf(stderr, "instructions %" PRIu64 "\n", (uint64_t)atomic_exchange(&count, 0));
}

int qemu_plugin_install(plugin_id id, const void *info, int argc, char **argv)
{
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_vcpu_syscall_ret_cb(id, called);
    return 0;
}
