/* Preloaded, this makes /dev/null pass for a GPIO chip, by the kernel's own header.
 * It appends each request and each level to the file named by GPIO_LOG. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *realpath(const char *path, char *resolved)
{
    if (strcmp(path, "/sys/dev/char/1:3/subsystem") == 0)
        return resolved ? strcpy(resolved, "/sys/bus/gpio") : strdup("/sys/bus/gpio");
    char *(*real)(const char *, char *) = dlsym(RTLD_NEXT, "realpath");
    return real(path, resolved);
}

int ioctl(int descriptor, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    if (_IOC_TYPE(request) != _IOC_TYPE(GPIO_GET_CHIPINFO_IOCTL)) {
        int (*real)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
        return real(descriptor, request, argument);
    }
    FILE *log = fopen(getenv("GPIO_LOG"), "a");
    if (request == GPIO_GET_CHIPINFO_IOCTL) {
        *(struct gpiochip_info *)argument = (struct gpiochip_info){"gpiochip0", "emulated", 32};
    } else if (request == GPIO_V2_GET_LINE_IOCTL) {
        struct gpio_v2_line_request *line = argument;
        int value = 0;
        for (unsigned k = 0; k < line->config.num_attrs; k++)
            if (line->config.attrs[k].attr.id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES)
                value = line->config.attrs[k].attr.values & 1;
        fprintf(log, "%s takes %u output=%d active_low=%d value=%d\n", line->consumer,
                line->offsets[0], !!(line->config.flags & GPIO_V2_LINE_FLAG_OUTPUT),
                !!(line->config.flags & GPIO_V2_LINE_FLAG_ACTIVE_LOW), value);
        line->fd = open("/dev/null", O_RDONLY);
    } else if (request == GPIO_V2_LINE_SET_VALUES_IOCTL) {
        fprintf(log, "%d\n", (int)((struct gpio_v2_line_values *)argument)->bits);
    }
    return fclose(log);
}
