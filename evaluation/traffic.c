#include "traffic.h"

#include "base/clock.h"
#include "core/message.h"
#include "paper/gateway.h"
#include "schemes/integrity.h"
#include "schemes/seeded.h"
#include "testbed/judge.h"
#include "testbed/line.h"

enum {
    READINGS = 200,
    STEP_MS = 10,
    QUIET_MS = 1000, /* for the first hellos, and for the last records */
};

bool baseline_traffic(const struct provenance_scheme *scheme, unsigned hops,
                      struct traffic *traffic, struct error *error)
{
    uint64_t random = hops;
    uint16_t nodes[ZIRCON_MAX_RELAYS + 1];
    struct buffer packet = {0};
    void *keys = scheme->create(hops, hops, 1);
    seeded_bytes(&random, READING_SIZE, buffer_room(&packet, READING_SIZE));
    packet.size = READING_SIZE;
    *traffic = (struct traffic){0};
    for (unsigned hop = 0; hop < hops; hop++) {
        nodes[hop] = (uint16_t)hop;
        scheme->stamp(keys, nodes[hop], &packet, READING_SIZE);
        traffic->sizes[hop] = packet.size;
        traffic->network += (double)packet.size;
    }
    traffic->packet = (double)packet.size;
    bool ok = scheme->verify(keys, &packet, READING_SIZE, (struct path){nodes, hops});
    scheme->destroy(keys);
    buffer_free(&packet);
    return ok || fail(error, "%s refused its own packet after %u hops", scheme->name, hops);
}

struct network {
    struct line *line;
    unsigned hops;
    struct judge judge;
    int64_t now, unix_offset_ms;
    size_t packet_size;
};

static void to_gateway(void *context, const uint8_t *datagram, size_t size)
{
    struct network *network = context;
    if (!zc_message_version(datagram, size))
        network->packet_size = size;
    gateway_receive(network->judge.gateway, datagram, size, &(struct zircon_address){{1}},
                    network->now);
}

static void from_gateway(void *context, const struct zircon_address *to, const uint8_t *datagram,
                         size_t size)
{
    (void)to;
    struct network *network = context;
    line_answer(network->line, datagram, size);
}

static uint32_t unix_seconds(const struct network *network)
{
    return (uint32_t)((network->now + network->unix_offset_ms) / 1000);
}

static void pass_time(struct network *network, uint32_t ms)
{
    for (int64_t end = network->now + ms; network->now < end; network->now += STEP_MS) {
        for (unsigned i = 0; i < network->hops; i++)
            node_set_time(line_node(network->line, i), unix_seconds(network));
        line_run(network->line, (uint32_t)network->now);
        do
            judge_settle(&network->judge, network->now);
        while (line_run(network->line, (uint32_t)network->now));
    }
}

static bool build(struct network *network, bool paper)
{
    struct gateway_options options = {
        .profile = paper ? &paper_profile : NULL, .send = from_gateway, .context = network};
    network->line = line_new(to_gateway, network);
    network->unix_offset_ms = unix_ms() - network->now;
    judge_open(&network->judge, options, network->now);
    network->judge.relays = network->hops - 1;
    for (uint32_t id = 1; id <= network->hops; id++) {
        uint8_t identity[ZIRCON_IDENTITY_SIZE];
        struct zc_enrolment enrolment = {
            .id = id,
            .generation = 1,
            .address = UINT32_C(0x0A000000) + id,
            .epoch = 1,
            .traits = (uint8_t)((paper ? ZC_TRAIT_PAPER : 0) | (id > 1 ? ZC_TRAIT_RELAY : 0)),
        };
        judge_enroll(&network->judge, &enrolment);
        if (!testbed_issue(identity, options.master, &enrolment) ||
            !line_add(network->line, identity, (uint32_t)network->now))
            return false;
    }
    return true;
}

static void send_readings(struct network *network, uint32_t interval_ms, struct traffic *traffic)
{
    uint64_t random = 1;
    pass_time(network, QUIET_MS);
    uint64_t before = line_bytes(network->line);
    for (unsigned i = 0; i < READINGS; i++) {
        uint8_t reading[READING_SIZE];
        struct zircon_stamp stamp = {.time = unix_seconds(network)};
        seeded_bytes(&random, sizeof reading, reading);
        node_send(line_node(network->line, 0), reading, sizeof reading, &stamp,
                  (uint32_t)network->now);
        pass_time(network, interval_ms);
    }
    pass_time(network, QUIET_MS);
    traffic->packet = (double)network->packet_size;
    traffic->network = (double)(line_bytes(network->line) - before) / READINGS;
}

bool profile_traffic(bool paper, uint32_t interval_ms, unsigned hops, struct traffic *traffic,
                     struct error *error)
{
    struct network network = {.hops = hops, .now = QUIET_MS};
    if (build(&network, paper))
        send_readings(&network, interval_ms, traffic);
    struct judge result = network.judge;
    line_free(network.line);
    judge_close(&network.judge);
    if (result.verified == READINGS && result.others == 0)
        return true;
    return fail(error, "%s profile, %u hops: %llu of %d readings verified, %llu other verdicts",
                paper ? "paper" : "chained", hops, (unsigned long long)result.verified, READINGS,
                (unsigned long long)result.others);
}
