/*
 * Load for a gateway, whose output is standard input. `feed` plays every source and relay of a
 * network with the real core. `replay` sends the same datagrams to the gateway that checks nothing.
 */
#include "base/clock.h"
#include "base/memory.h"
#include "base/random.h"
#include "channel.h"
#include "core/message.h"
#include "role.h"
#include "roster.h"
#include "zircon/aes.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    PACKET_SIZE = READING_SIZE + ZIRCON_WATERMARK_SIZE,
    BURST = 256,    /* readings; they fit the smallest socket buffer */
    WINDOW = 32768, /* sent, and not yet reported as stored */
    LEAST_WARM_UP = 50000,
    PIPE_SIZE = 1 << 20,
    PATIENCE_MS = 30000,

    LOST_PER_THOUSAND = 50,
    FORGERIES_PER_MS = 100,
    MOST_FORGED_BURSTS = 32, /* for one of honest readings */
    FORGED_AHEAD = 9,        /* so that a testimony's eight numbers are all open */
};

struct target {
    struct channel *channel;
    uint32_t port;
    uint64_t sent, done;
    uint64_t reported_lost;
    bool expects_alerts;
    struct buffer output;
    char path_end[16]; /* of a reading's event; empty if the lines are counts */
};

static struct target target_open(const char *port, const char *offload)
{
    struct target target = {.port = operand_number(port)};
    target.channel = channel_new(socket_to(target.port), operand_is(offload, "offload"));
    fcntl(STDIN_FILENO, F_SETPIPE_SZ, PIPE_SIZE);
    return target;
}

static void target_close(struct target *target)
{
    channel_free(target->channel);
    buffer_free(&target->output);
}

static uint64_t lost_in(const char *alert)
{
    static const char field[] = "\"count\":";
    const char *count = strstr(alert, field);
    if (!strstr(alert, "\"kind\":\"lost\""))
        return 0;
    return count ? strtoull(count + strlen(field), NULL, 10) : 1;
}

static void count_line(struct target *target, const char *line)
{
    if (!target->path_end[0])
        target->done = operand_number(line);
    else if (strstr(line, "\"event\":\"reading\"") && strstr(line, target->path_end))
        target->done++;
    else if (target->expects_alerts)
        target->reported_lost += lost_in(line);
    else if (!strstr(line, "\"kind\":\"silent\""))
        give_up("the gateway printed %s", line);
}

static bool read_output(struct target *target, int timeout_ms)
{
    struct buffer *output = &target->output;
    if (!socket_wait(STDIN_FILENO, timeout_ms))
        return false;
    ssize_t size = read(STDIN_FILENO, buffer_room(output, PIPE_SIZE), PIPE_SIZE);
    require(size > 0, "the gateway has ended");
    uint8_t *line = output->bytes;
    uint8_t *end = output->bytes + output->size + size;
    for (uint8_t *stop = NULL; (stop = memchr(line, '\n', (size_t)(end - line))); line = stop + 1) {
        *stop = 0;
        count_line(target, (char *)line);
    }
    output->size = (size_t)(end - line);
    memmove(output->bytes, line, output->size);
    return true;
}

static bool socket_is_drained(uint32_t port)
{
    char line[256];
    char local[24];
    bool drained = true;
    FILE *table = fopen("/proc/net/udp", "r");
    require(table, "cannot read /proc/net/udp");
    (void)snprintf(local, sizeof local, ":%04X 00000000:0000 07 ", (unsigned)(uint16_t)port);
    while (fgets(line, sizeof line, table)) {
        const char *queues = strstr(line, local); /* to send, then to receive */
        if (queues)
            drained = strncmp(queues + strlen(local) + 9, "00000000", 8) == 0;
    }
    (void)fclose(table);
    return drained;
}

/* Nothing is ever dropped, since the next burst waits until the gateway has taken this one. */
static void end_burst(struct target *target)
{
    int64_t deadline = steady_ms() + PATIENCE_MS;
    channel_flush(target->channel);
    sched_yield();
    while (!socket_is_drained(target->port)) {
        require(steady_ms() < deadline, "the gateway has stopped receiving");
        usleep(100);
    }
    read_output(target, 0);
}

/* ---- Live ---- */

struct feed {
    struct target target;
    struct roster roster;
    struct line *relays;
    uint32_t sources, epoch;
    struct zircon_cipher master;
    struct zircon_keys network;
    struct zircon_nettle_key memory[3];
    struct buffer capture; /* each datagram after its size; a size of 0 ends a burst */
    uint64_t record_bytes;

    int64_t forges_from_ms; /* 0 if it does not */
    uint64_t forged;
};

static void capture(struct feed *feed, const uint8_t *datagram, size_t size)
{
    uint16_t length = (uint16_t)size;
    buffer_add(&feed->capture, &length, sizeof length);
    if (size > 0)
        buffer_add(&feed->capture, datagram, size);
}

static void to_gateway(void *context, const uint8_t *datagram, size_t size)
{
    struct feed *feed = context;
    if (zc_message_version(datagram, size))
        feed->record_bytes += size;
    capture(feed, datagram, size);
    channel_queue(feed->target.channel, datagram, size);
}

static void from_gateway(void *context, const uint8_t *datagram, size_t size)
{
    line_answer(context, datagram, size);
}

static void exchange(struct feed *feed)
{
    while (channel_receive(feed->target.channel, false, from_gateway, feed->relays))
        continue;
    if (line_run(feed->relays, (uint32_t)steady_ms()))
        capture(feed, NULL, 0);
    end_burst(&feed->target);
}

/* The sources take each new network key when the first relay does. */
static void follow_key(struct feed *feed)
{
    uint8_t key[ZC_KEY_SIZE];
    uint32_t epoch = node_status(line_node(feed->relays, 0), 0).standing.epoch;
    if (epoch == feed->epoch)
        return;
    feed->epoch = epoch;
    zc_derive(&feed->master, ZC_USE_NETWORK, epoch, 0, key);
    zc_keys_derive(&feed->network, &zircon_nettle_aes, &feed->memory[1], key, ZC_USE_CHECK);
}

/* What zircon_send() makes for the feed's reading `number`, without an open source's kilobytes. */
static struct zc_mark stamp(const struct feed *feed, uint64_t number, uint32_t time,
                            uint8_t reading[READING_SIZE])
{
    const struct zc_enrolment *source =
        &feed->roster.nodes[feed->roster.relays + number % feed->sources];
    uint8_t key[ZC_KEY_SIZE];
    struct zircon_nettle_key memory;
    struct zircon_mac tag;
    struct zc_mark mark = {.clear = zc_clear_byte(feed->epoch % 2, 0)};
    reading_make(reading, number);
    zc_derive(&feed->master, ZC_USE_NODE, source->id, source->generation, key);
    zc_mac_derive(&tag, &zircon_nettle_aes, &memory, key, ZC_USE_TAG);
    zc_mark_set_header(&mark, source->id, 0, (uint32_t)(1 + number / feed->sources), time);
    zc_mark_mac(&tag, &mark, reading, READING_SIZE, mark.tag);
    return mark;
}

static void add_watermark(const struct feed *feed, const struct zc_mark *mark,
                          uint8_t packet[PACKET_SIZE])
{
    struct zc_payload payload;
    zc_payload_start(&payload, &feed->network, packet, READING_SIZE);
    zc_mark_write(&payload, mark, packet + READING_SIZE);
}

static void send_next(struct feed *feed, uint32_t time)
{
    uint8_t packet[PACKET_SIZE];
    struct zc_mark mark = stamp(feed, feed->target.sent++, time, packet);
    add_watermark(feed, &mark, packet);
    line_enter(feed->relays, packet, sizeof packet);
}

static uint64_t forgeries_due(const struct feed *feed)
{
    int64_t ms = feed->forges_from_ms ? steady_ms() - feed->forges_from_ms : 0;
    return (uint64_t)ms * FORGERIES_PER_MS - feed->forged;
}

/* The last relay invents later readings of each source in turn, with tags that no guess explains.
 */
static void send_forgeries(struct feed *feed, uint32_t time)
{
    uint64_t round = feed->target.sent / feed->sources + FORGED_AHEAD;
    for (unsigned i = 0; i < BURST; i++) {
        uint8_t packet[PACKET_SIZE];
        struct zc_mark mark =
            stamp(feed, round * feed->sources + feed->forged % feed->sources, time, packet);
        zc_put32(mark.tag, (uint32_t)feed->forged++);
        mark.clear = zc_clear_byte(feed->epoch % 2, feed->roster.relays);
        add_watermark(feed, &mark, packet);
        channel_queue(feed->target.channel, packet, sizeof packet);
    }
    end_burst(&feed->target);
}

static void await_events(struct feed *feed, uint64_t outstanding)
{
    int64_t deadline = steady_ms() + PATIENCE_MS;
    while (feed->target.sent - line_lost(feed->relays) - feed->target.done > outstanding) {
        require(steady_ms() < deadline, "the gateway did not print every reading");
        read_output(&feed->target, 10);
        exchange(feed);
    }
}

static void feed_readings(struct feed *feed, uint32_t count)
{
    for (uint64_t end = feed->target.sent + count; feed->target.sent < end;) {
        uint32_t time = (uint32_t)(unix_ms() / 1000);
        follow_key(feed);
        for (unsigned i = 0; i < BURST && feed->target.sent < end; i++)
            send_next(feed, time);
        exchange(feed);
        for (unsigned i = 0; i < MOST_FORGED_BURSTS && forgeries_due(feed) >= BURST; i++)
            send_forgeries(feed, time);
        await_events(feed, WINDOW);
    }
    await_events(feed, 0);
}

/* Each source's last reading arrives, so that every loss can be found. Placing them all counts. */
static void feed_with_losses(struct feed *feed, uint32_t count)
{
    require(count > feed->sources, "too few readings for so many sources");
    line_set_loss(feed->relays, LOST_PER_THOUSAND);
    feed_readings(feed, count - feed->sources);
    line_set_loss(feed->relays, 0);
    feed_readings(feed, feed->sources);

    int64_t deadline = steady_ms() + PATIENCE_MS;
    while (feed->target.reported_lost != line_lost(feed->relays)) {
        require(steady_ms() < deadline, "the gateway reported %llu losses of %llu",
                (unsigned long long)feed->target.reported_lost,
                (unsigned long long)line_lost(feed->relays));
        read_output(&feed->target, 10);
        exchange(feed);
    }
}

/* The sources take turns, in an order that gives the gateway's caches no help. */
static void shuffle(struct zc_enrolment *sources, uint32_t count)
{
    uint64_t random = 1;
    for (uint32_t left = count; left > 1; left--) {
        struct zc_enrolment *chosen = &sources[random_below(&random, left)];
        struct zc_enrolment last = sources[left - 1];
        sources[left - 1] = *chosen;
        *chosen = last;
    }
}

/* Prints the gateway's CPU nanoseconds for each reading, the bytes for each record, and the
 * forgeries for each reading. */
void feed_role(char **operands)
{
    uint32_t pid = operand_number(operands[2]);
    uint32_t count = operand_number(operands[3]);
    struct feed feed = {.target = target_open(operands[1], operands[4])};
    roster_load(&feed.roster, operands[0]);
    uint32_t relays = feed.roster.relays;
    feed.sources = feed.roster.count - relays;
    shuffle(feed.roster.nodes + relays, feed.sources);
    (void)snprintf(feed.target.path_end, sizeof feed.target.path_end, "\"r%u\"]", (unsigned)relays);
    zc_cipher_load(&feed.master, &zircon_nettle_aes, &feed.memory[0], feed.roster.master);
    feed.relays = line_new(to_gateway, &feed);
    for (uint32_t i = 0; i < relays; i++)
        roster_start(&feed.roster, i, feed.relays);

    feed_readings(&feed, feed.sources > LEAST_WARM_UP ? feed.sources : LEAST_WARM_UP);
    feed.capture.size = 0;
    feed.record_bytes = 0;
    int64_t start = process_cpu_ns(pid);
    feed.target.expects_alerts = !operand_is(operands[6], "none");
    int64_t start_ms = steady_ms();
    feed.forges_from_ms = operand_is(operands[6], "forgeries") ? start_ms : 0;
    if (operand_is(operands[6], "losses"))
        feed_with_losses(&feed, count);
    else
        feed_readings(&feed, count);
    printf("%f %f %f\n", (double)(process_cpu_ns(pid) - start) / count,
           (double)feed.record_bytes / count / relays, (double)feed.forged / count);
    require(forgeries_due(&feed) <= feed.forged / 10 + FORGERIES_PER_MS * 500,
            "this machine cannot make forgeries fast enough");

    FILE *file = fopen(operands[5], "wb");
    require(file && fwrite(feed.capture.bytes, feed.capture.size, 1, file) == 1 &&
                fclose(file) == 0,
            "cannot write %s", operands[5]);
    buffer_free(&feed.capture);
    line_free(feed.relays);
    roster_close(&feed.roster);
    target_close(&feed.target);
}

/* ---- From a capture ---- */

static void await_counts(struct target *target, uint64_t outstanding)
{
    end_burst(target);
    while (target->sent - target->done > outstanding)
        require(read_output(target, PATIENCE_MS), "the gateway did not store every datagram");
}

/* Prints the gateway's CPU nanoseconds for each reading. */
void replay_role(char **operands)
{
    struct target target = target_open(operands[1], operands[3]);
    uint32_t pid = operand_number(operands[2]);
    uint8_t datagram[ZIRCON_MAX_DATAGRAM];
    uint64_t readings = 0;
    FILE *file = fopen(operands[0], "rb");
    require(file, "cannot read %s", operands[0]);

    int64_t start = process_cpu_ns(pid);
    for (uint16_t size = 0; fread(&size, sizeof size, 1, file) == 1;) {
        if (size == 0) {
            await_counts(&target, WINDOW);
            continue;
        }
        require(size <= sizeof datagram && fread(datagram, size, 1, file) == 1, "%s is damaged",
                operands[0]);
        channel_queue(target.channel, datagram, size);
        target.sent++;
        readings += !zc_message_version(datagram, size);
    }
    await_counts(&target, 0);
    printf("%f\n", (double)(process_cpu_ns(pid) - start) / (double)readings);
    (void)fclose(file);
    target_close(&target);
}
