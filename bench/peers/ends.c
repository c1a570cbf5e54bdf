/*
 * Both ends of a relay under test. The near end sends it readings; the far end, whose socket is
 * standard input, verifies what comes out, with the real gateway engine or with DTLS.
 */
#include "base/clock.h"
#include "core/message.h"
#include "dtls.h"
#include "role.h"
#include "roster.h"
#include "testbed/judge.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BURST = 128,
    WARM_UP_SHARE = 10,
    DELAY_PAUSE_US = 500,
    PATIENCE_MS = 5000,
};

struct ends {
    struct channel *near, *far;
    bool answers;           /* the far end knows whom to answer */
    uint64_t sent, arrived; /* readings */

    struct line *source;
    struct judge judge;
    int64_t now;

    struct dtls *client, *server;
    uint64_t opened;
};

static void on_opened(void *context, const uint8_t *reading, size_t size)
{
    struct ends *ends = context;
    uint8_t expected[READING_SIZE];
    reading_make(expected, ends->opened);
    ends->opened += size == READING_SIZE && memcmp(reading, expected, size) == 0;
    ends->arrived++;
}

static void on_arrival(void *context, const uint8_t *datagram, size_t size)
{
    struct ends *ends = context;
    if (ends->server) {
        dtls_input(ends->server, datagram, size);
        return;
    }
    ends->arrived += !zc_message_version(datagram, size);
    gateway_receive(ends->judge.gateway, datagram, size, &(struct zircon_address){{1}}, ends->now);
}

static void on_answer(void *context, const struct zircon_address *to, const uint8_t *datagram,
                      size_t size)
{
    (void)to;
    channel_queue(((struct ends *)context)->far, datagram, size);
}

static void start_zircon(struct ends *ends, const char *directory, unsigned relays)
{
    struct roster roster;
    struct gateway_options options = {.send = on_answer, .context = ends};
    roster_load(&roster, directory);
    memcpy(options.master, roster.master, sizeof options.master);
    judge_open(&ends->judge, options, steady_ms());
    ends->judge.relays = relays;
    for (uint32_t i = 0; i < roster.count; i++)
        judge_enroll(&ends->judge, &roster.nodes[i]);
    ends->source = line_new(channel_queue, ends->near);
    roster_start(&roster, roster.relays, ends->source);
    roster_close(&roster);
}

/* Returns the time at which something came. */
static int64_t await_far(struct ends *ends)
{
    require(socket_wait(STDIN_FILENO, PATIENCE_MS), "readings were lost on the way");
    int64_t came = clock_ns(CLOCK_MONOTONIC);
    if (!ends->answers)
        socket_accept(STDIN_FILENO);
    ends->answers = true;
    ends->now = steady_ms();
    while (channel_receive(ends->far, false, on_arrival, ends))
        continue;
    if (ends->source)
        judge_settle(&ends->judge, ends->now);
    channel_flush(ends->far);
    return came;
}

static void start_dtls(struct ends *ends)
{
    ends->client = dtls_new(false, (struct dtls_sinks){channel_queue, ends->near});
    ends->server = dtls_new(true, (struct dtls_sinks){channel_queue, ends->far, on_opened, ends});
    while (!dtls_ready(ends->client)) {
        channel_flush(ends->near);
        channel_receive(ends->near, true, dtls_input, ends->client);
    }
    while (!dtls_ready(ends->server))
        await_far(ends);
}

static void queue_readings(struct ends *ends, unsigned count)
{
    uint32_t now = (uint32_t)steady_ms();
    struct zircon_stamp stamp = {.time = (uint32_t)(unix_ms() / 1000)};
    for (unsigned i = 0; i < count; i++) {
        uint8_t reading[READING_SIZE];
        reading_make(reading, ends->sent++);
        if (ends->source)
            node_send(line_node(ends->source, 0), reading, sizeof reading, &stamp, now);
        else
            dtls_write(ends->client, reading, sizeof reading);
    }
    if (ends->source)
        line_run(ends->source, now);
}

static int64_t deliver(struct ends *ends)
{
    int64_t came = 0;
    channel_flush(ends->near);
    while (ends->arrived < ends->sent)
        came = await_far(ends);
    return came;
}

static void await_verdicts(struct ends *ends)
{
    while (ends->judge.verified + ends->opened < ends->sent)
        await_far(ends);
    require(ends->judge.others == 0, "the gateway raised an alert");
}

static void send_bursts(struct ends *ends, uint32_t count)
{
    for (uint64_t end = ends->sent + count; ends->sent < end;) {
        queue_readings(ends, BURST);
        deliver(ends);
    }
}

/* Prints the relay's CPU nanoseconds for each reading. */
static void measure_cost(struct ends *ends, uint32_t pid, uint32_t count)
{
    send_bursts(ends, count / WARM_UP_SHARE);
    uint64_t first = ends->sent;
    int64_t start = process_cpu_ns(pid);
    send_bursts(ends, count);
    await_verdicts(ends);
    printf("%f\n", (double)(process_cpu_ns(pid) - start) / (double)(ends->sent - first));
}

/* Prints each reading's nanoseconds from one end to the other. */
static void measure_delay(struct ends *ends, uint32_t count)
{
    int64_t *delays = allocate(count, sizeof *delays);
    send_bursts(ends, BURST);
    for (uint32_t i = 0; i < count; i++) {
        usleep(DELAY_PAUSE_US);
        /* Records that came meanwhile must not pass for the reading. */
        while (socket_wait(STDIN_FILENO, 0))
            await_far(ends);
        queue_readings(ends, 1);
        int64_t start = clock_ns(CLOCK_MONOTONIC);
        delays[i] = deliver(ends) - start;
    }
    await_verdicts(ends);
    for (uint32_t i = 0; i < count; i++)
        printf("%lld ", (long long)delays[i]);
    free(delays);
}

void ends_role(char **operands)
{
    bool offload = operand_is(operands[5], "offload");
    struct ends ends = {.near = channel_new(socket_to(operand_number(operands[2])), offload),
                        .far = channel_new(STDIN_FILENO, offload)};
    if (operand_is(operands[0], "dtls"))
        start_dtls(&ends);
    else
        start_zircon(&ends, operands[1], operand_is(operands[0], "zircon") ? 1 : 0);

    if (operand_is(operands[5], "delay"))
        measure_delay(&ends, operand_number(operands[4]));
    else
        measure_cost(&ends, operand_number(operands[3]), operand_number(operands[4]));

    if (ends.source) {
        line_free(ends.source);
        judge_close(&ends.judge);
    } else {
        dtls_free(ends.client);
        dtls_free(ends.server);
    }
    channel_free(ends.near);
    channel_free(ends.far);
}
