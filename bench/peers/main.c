#include "role.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/random.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name;
    int count;
    const char *operands;
    role_function *play;
} roles[] = {
    {"forward", 2, "NEXT_PORT offload|plain", forward_role},
    {"dtls-relay", 2, "NEXT_PORT offload|plain", dtls_relay_role},
    {"store", 2, "DATABASE DATAGRAMS_PER_ROW", store_role},
    {"mqtt", 4, "PORT CERTIFICATE COUNT WINDOW", mqtt_role},
    {"memory", 2, "zircon|engine|dtls COUNT", memory_role},
    {"ends", 6, "zircon|bare|dtls DIR PORT PID COUNT offload|plain|delay", ends_role},
    {"enroll", 4, "DIR RELAYS SOURCES always|on-demand", enroll_role},
    {"feed", 7, "DIR PORT PID COUNT offload|plain CAPTURE none|losses|forgeries", feed_role},
    {"replay", 4, "CAPTURE PORT PID offload|plain", replay_role},
};

void give_up(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(stderr, format, arguments);
    va_end(arguments);
    (void)fputc('\n', stderr);
    _Exit(EXIT_FAILURE);
}

uint32_t operand_number(const char *operand)
{
    char *end = NULL;
    unsigned long long number = strtoull(operand, &end, 10);
    require(end > operand && !*end && number <= UINT32_MAX, "%s is not a number", operand);
    return (uint32_t)number;
}

bool operand_is(const char *operand, const char *word)
{
    return strcmp(operand, word) == 0;
}

int64_t process_cpu_ns(uint32_t pid)
{
    clockid_t clock = 0;
    require(clock_getcpuclockid((pid_t)pid, &clock) == 0, "process %u has ended", (unsigned)pid);
    return clock_ns(clock);
}

void reading_make(uint8_t reading[READING_SIZE], uint64_t number)
{
    for (size_t at = 0; at < READING_SIZE; at += sizeof number) {
        uint64_t digits = (random_next(&number) & 0x0707070707070707) | 0x3030303030303030;
        memcpy(reading + at, &digits, sizeof digits);
    }
}

int main(int argc, char **argv)
{
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        if (argc == roles[i].count + 2 && operand_is(argv[1], roles[i].name)) {
            roles[i].play(argv + 2);
            return EXIT_SUCCESS;
        }
    }
    (void)fputs("`make bench` runs this program, as one of:\n", stderr);
    for (size_t i = 0; i < COUNT_OF(roles); i++)
        (void)fprintf(stderr, "  peers %s %s\n", roles[i].name, roles[i].operands);
    return 2;
}
