/*
 * Runs a source, a relay and a gateway under Memcheck with every key and every AES output marked
 * undefined, so that a branch on any of them is an error. Only what is marked PUBLIC below is
 * excused. The linker's --wrap puts the functions that do so in between.
 */
#include "gateway/gateway.h"
#include "lanes/cmac.h"
#include "measure/mock_gateway.h"
#include "node/burst.h"
#include "zircon/aes.h"

#include <err.h>
#include <string.h>
#include <valgrind/memcheck.h>

#define SECRET(bytes, size) (void)VALGRIND_MAKE_MEM_UNDEFINED(bytes, size)
#define PUBLIC(bytes, size) (void)VALGRIND_MAKE_MEM_DEFINED(bytes, size)
#define EXPECT(condition)   ((condition) ? (void)0 : errx(2, "line %d: %s", __LINE__, #condition))

#define WRAP(type, name, parameters)                                                               \
    type real_##name parameters __asm__("__real_" #name);                                          \
    type wrap_##name parameters __asm__("__wrap_" #name);                                          \
    type wrap_##name parameters

/* ---- What is secret ---- */

/* Set by an argument, to show that the test can fail. */
static bool compare_leakily;
static bool in_gateway;

WRAP(bool, zc_equal, (const uint8_t *a, const uint8_t *b, size_t size))
{
    bool equal = compare_leakily ? memcmp(a, b, size) == 0 : real_zc_equal(a, b, size);
    PUBLIC(&equal, sizeof equal);
    return equal;
}

/* Records name a packet by two bytes of its tag and digest, and the gateway branches on those. */
static bool publish_link(bool ok, const struct zc_mark *mark, const uint8_t *tag)
{
    if (in_gateway && zc_slot(mark->clear) != ZC_SLOT_MANAGEMENT)
        PUBLIC(tag, 2);
    return ok;
}

WRAP(bool, zc_mark_mac,
     (const struct zircon_mac *mac, const struct zc_mark *mark, const uint8_t *reading, size_t size,
      uint8_t *out))
{
    return publish_link(real_zc_mark_mac(mac, mark, reading, size, out), mark, out);
}

WRAP(bool, zc_mark_old_step,
     (const struct zircon_cipher *chain, const struct zc_mark *mark, const uint8_t *tag,
      unsigned hop, uint8_t *out))
{
    return publish_link(real_zc_mark_old_step(chain, mark, tag, hop, out), mark, out);
}

WRAP(bool, zc_mark_digest,
     (const struct zircon_mac *mac, const struct zc_mark *mark, const uint8_t *reading, size_t size,
      uint8_t *out))
{
    return publish_link(real_zc_mark_digest(mac, mark, reading, size, out), mark, out);
}

WRAP(bool, zc_mark_step,
     (const struct zircon_cipher *chain, const uint8_t *digest, const uint8_t *tag, unsigned hop,
      const struct zc_testimony *testimony, uint8_t *out))
{
    return publish_link(real_zc_mark_step(chain, digest, tag, hop, testimony, out),
                        &(struct zc_mark){0}, out);
}

WRAP(void, cmac_under_keys,
     (const struct zircon_mac *const *keys, size_t count, struct cmac_text text,
      struct aes_block *macs))
{
    real_cmac_under_keys(keys, count, text, macs);
    for (size_t i = 0; i < count; i++)
        PUBLIC(macs[i].bytes, 2);
}

/* Through this program's cipher, in place of Nettle. */
WRAP(void, encrypt_many,
     (const struct zircon_cipher *cipher, struct aes_block *blocks, size_t count))
{
    for (size_t i = 0; i < count; i++)
        EXPECT(zc_encrypt(cipher, blocks[i].bytes));
}

WRAP(void, lanes_read_marks, (struct packet_lanes * all, const struct zircon_keys *network))
{
    real_lanes_read_marks(all, network);
    for (size_t i = 0; i < all->count; i++)
        PUBLIC(all->lanes[i].mark.header, ZC_HEADER_SIZE);
}

/* This one is no key: it draws a key's lifetime, which the log shows. */
WRAP(bool, zc_derive,
     (const struct zircon_cipher *parent, enum zc_use use, uint32_t a, uint32_t b, uint8_t *key))
{
    bool ok = real_zc_derive(parent, use, a, b, key);
    if (use == ZC_USE_NETWORK && b == 1)
        PUBLIC(key, ZC_KEY_SIZE);
    return ok;
}

WRAP(enum zircon_status, zc_mark_read,
     (const struct zc_payload *payload, const uint8_t *watermark, struct zc_mark *mark))
{
    enum zircon_status status = real_zc_mark_read(payload, watermark, mark);
    PUBLIC(mark->header, sizeof mark->header);
    return status;
}

WRAP(enum zircon_status, zc_message_unseal,
     (const struct zircon_keys *seal, const struct zc_mark *mark, uint8_t *datagram, size_t size))
{
    enum zircon_status status = real_zc_message_unseal(seal, mark, datagram, size);
    if (status != ZIRCON_OK)
        return status;
    PUBLIC(datagram, size);
    if (datagram[ZC_TYPE_AT] == ZC_KEY)
        SECRET(datagram + ZC_BODY_AT + ZC_KEY_BODY_SIZE - 2 * ZC_KEY_SIZE, 2 * ZC_KEY_SIZE);
    return status;
}

static bool load_secret(void *key, const uint8_t bytes[16])
{
    return zircon_portable_aes.load(key, bytes);
}

/* Memcheck does not follow a secret through a table. */
static bool encrypt_secretly(const void *key, uint8_t block[16])
{
    bool ok = zircon_portable_aes.encrypt(key, block);
    SECRET(block, 16);
    return ok;
}

/* In place of src/crypto/nettle.c, and for the nodes too. */
const struct zircon_aes zircon_nettle_aes = {sizeof(struct zircon_portable_key), load_secret,
                                             encrypt_secretly};

/* ---- A network in a line ---- */

enum place {
    SOURCE = 1,
    RELAY,
    GATEWAY
};

struct device {
    enum place place; /* and its id */
    struct zircon_relay relay;
    struct zircon_port port;
    struct zircon_portable_key keys[ZIRCON_RELAY_KEYS];
    uint8_t identity[ZIRCON_IDENTITY_SIZE], states[2][ZIRCON_STATE_SIZE];
};

struct flight {
    enum place from, to;
    size_t size;
    uint8_t bytes[256];
};

static struct device sensor = {SOURCE}, forwarder = {RELAY}, sink = {GATEWAY};
static struct zircon_source *const source = &sensor.relay.source;
static struct zircon_relay *const relay = &forwarder.relay;
static struct gateway *gateway;
static struct flight air[64];
static size_t in_air;
static uint32_t now;

static void transmit(void *device, const struct zircon_address *to, const uint8_t *datagram,
                     size_t size)
{
    EXPECT(in_air < COUNT_OF(air) && size <= sizeof air->bytes);
    enum place from = ((struct device *)device)->place;
    struct flight *flight = &air[in_air++];
    *flight = (struct flight){from, to ? to->bytes[0] : from + 1, size};
    memcpy(flight->bytes, datagram, size);
    PUBLIC(flight->bytes, size);
}

static bool read_state(void *device, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    return memcpy(state, ((struct device *)device)->states[copy], ZIRCON_STATE_SIZE);
}

static bool write_state(void *device, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    return memcpy(((struct device *)device)->states[copy], state, ZIRCON_STATE_SIZE);
}

static void enrol(struct device *device, enum role role)
{
    device->port = (struct zircon_port){&zircon_nettle_aes, device->keys, read_state,
                                        write_state,        transmit,     .context = device};
    mock_enrol(device->identity, device->place, role == ROLE_RELAY ? ZC_TRAIT_RELAY : 0);
    SECRET(device->identity + ZC_IDENTITY_NODE_KEY_AT,
           ZIRCON_IDENTITY_SIZE - ZC_IDENTITY_NODE_KEY_AT);
    gateway_apply(gateway, &(struct entry){.type = ENTRY_ENROLL,
                                           .origin = {device->place, 1, role_name(role)},
                                           .role = role});
}

/* Packets of even length go as on a host. False for the others. */
static bool land_in_burst(const struct flight *flight, const struct zircon_address *from)
{
    static struct packet_lanes burst;
    enum zircon_status statuses[MAX_LANES];
    burst.count = 0;
    if (flight->size % 2 || flight->to == SOURCE ||
        !burst_add(&burst, relay, flight->bytes, flight->size, from))
        return false;
    if (flight->to == RELAY)
        burst_relay(&burst, relay, now, statuses);
    else
        gateway_receive_burst(gateway, &burst, now);
    return true;
}

static void land_alone(struct flight *flight, const struct zircon_address *from)
{
    if (flight->to == SOURCE)
        zircon_receive(source, flight->bytes, flight->size);
    else if (flight->to == RELAY)
        zircon_relay_receive(relay, flight->bytes, flight->size, from, now);
    else
        gateway_receive(gateway, flight->bytes, flight->size, from, now);
}

static void land_oldest(void)
{
    struct flight flight = air[0];
    memmove(air, air + 1, --in_air * sizeof *air);
    const struct zircon_address from = {{(uint8_t)flight.from}};
    in_gateway = flight.to == GATEWAY;
    if (!land_in_burst(&flight, &from))
        land_alone(&flight, &from);
    in_gateway = false;
}

static void pass_seconds(uint32_t seconds)
{
    for (uint32_t end = now + 1000 * seconds; now < end; now += 100) {
        while (in_air)
            land_oldest();
        uint8_t buffer[sizeof air->bytes];
        zircon_relay_tick(relay, buffer, sizeof buffer, now);
        in_gateway = true;
        gateway_tick(gateway, now);
        gateway_take(gateway);
        gateway_stored(gateway, now);
        in_gateway = false;
    }
}

/* ---- What happens to it ---- */

static void send_reading(size_t size, uint8_t flags)
{
    uint8_t reading[64 + ZIRCON_WATERMARK_SIZE] = {0};
    EXPECT(zircon_send(source, reading, size, &(struct zircon_stamp){.flags = flags}) == ZIRCON_OK);
}

static void carry_readings(void)
{
    uint64_t before = gateway_counters(gateway).readings;
    for (size_t size = 0; size < 64; size++) {
        send_reading(size, ZIRCON_CONFIRM);
        pass_seconds(1);
    }
    send_reading(8, ZIRCON_DETACHED);
    air[0].to = air[1].to = GATEWAY;
    pass_seconds(1);
    EXPECT(gateway_counters(gateway).readings == before + 65);
}

/* As anyone could who holds the network key. */
static void forge(struct flight *flight)
{
    const struct zircon_keys *network = &source->network[zc_source_slot(source)];
    struct zc_mark mark;
    EXPECT(zc_message_read_label(network, flight->bytes, flight->size, &mark) == ZIRCON_OK);
    flight->bytes[0] ^= 1;
    size_t size = flight->size - ZIRCON_WATERMARK_SIZE;
    struct zc_payload payload;
    zc_payload_start(&payload, network, flight->bytes, size);
    EXPECT(zc_mark_write(&payload, &mark, flight->bytes + size));
    PUBLIC(flight->bytes, flight->size);
}

/* On each link: a damaged packet, a forged one, and a replay. */
static void attack(void)
{
    for (enum place to = RELAY; to <= GATEWAY; to++) {
        send_reading(8, 0);
        if (to == GATEWAY)
            land_oldest();
        const struct flight genuine = air[0];
        air[0].bytes[0] ^= 1;
        air[in_air++] = genuine;
        forge(&air[1]);
        pass_seconds(10);
        for (unsigned copies = 0; copies < 2; copies++) {
            air[in_air++] = genuine;
            pass_seconds(2);
        }
    }
    struct gateway_counters counters = gateway_counters(gateway);
    EXPECT(counters.alerts[ALERT_REJECTED] && counters.alerts[ALERT_REPLAY]);
    EXPECT(counters.alerts[ALERT_FORGED] == 2);
}

static void change_key(void)
{
    gateway_apply(gateway, &(struct entry){.type = ENTRY_KEY, .key = {.epoch = 1, .wanted = 2}});
    pass_seconds(10);
    EXPECT(zircon_hello(source) == ZIRCON_OK);
    pass_seconds(1);
    EXPECT(source->standing.epoch == 2 && relay->source.standing.epoch == 2);
}

int main(int argc, char **argv)
{
    static struct zircon_record records[16];
    static struct zircon_seen seen[16];
    static struct zircon_route routes[4];
    const struct zircon_relay_config config = {records, 16, seen, 16, routes, 4};
    compare_leakily = argc > 1 && strcmp(argv[1], "leak") == 0;

    struct gateway_options options = {.send = transmit, .context = &sink};
    SECRET(options.master, sizeof options.master);
    gateway = gateway_new(&options, now);
    enrol(&sensor, ROLE_SOURCE);
    enrol(&forwarder, ROLE_RELAY);
    EXPECT(zircon_open(source, &sensor.port, sensor.identity) == ZIRCON_OK);
    EXPECT(zircon_relay_open(relay, &forwarder.port, forwarder.identity, &config, 0) == ZIRCON_OK);

    carry_readings();
    attack();
    change_key();
    EXPECT(zircon_close(source) == ZIRCON_OK);
    EXPECT(zircon_open(source, &sensor.port, sensor.identity) == ZIRCON_OK);
    carry_readings();
    gateway_free(gateway);
    return 0;
}
