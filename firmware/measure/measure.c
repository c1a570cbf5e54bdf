/*
 * An image that drives a source and a relay through every call, against a mock gateway. It prints
 * lines of `cycles PROFILE ROLE WATERMARK_ONLY WITH_MESSAGES`, `aes FEWEST_CYCLES MOST_CYCLES` and
 * `stack FUNCTION BYTES`.
 */
#include "board.h"
#include "core/bytes.h"
#include "measure/mock_gateway.h"
#include "measure/sha256.h"
#include "paper/request.h"
#include "probe.h"
#include "zircon/aes.h"
#include "zircon/on_demand.h"

enum {
    READING_SIZE = 32,
    PACKETS = 32,
    AES_BLOCKS = 1000,
    PAINT = 0xA5,
    PAINTED = 640
};

static struct zircon_source source;
static struct zircon_relay relay;
static struct zircon_portable_key source_keys[ZIRCON_SOURCE_KEYS], relay_keys[ZIRCON_RELAY_KEYS];
static struct zircon_record records[16];
static struct zircon_seen seen[16];
static struct zircon_route routes[4];
static uint8_t source_states[2][ZIRCON_STATE_SIZE], relay_states[2][ZIRCON_STATE_SIZE];

static uint8_t datagram[256];
static size_t sent_size; /* of the last datagram, which is left where it was built */
static const struct zircon_address neighbour;

static bool port_read(void *states, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, (uint8_t *)states + (size_t)copy * ZIRCON_STATE_SIZE, ZIRCON_STATE_SIZE);
    return true;
}

static bool port_write(void *states, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy((uint8_t *)states + (size_t)copy * ZIRCON_STATE_SIZE, state, ZIRCON_STATE_SIZE);
    return true;
}

static void port_send(void *context, const struct zircon_address *to, const uint8_t *bytes,
                      size_t size)
{
    (void)context;
    (void)to;
    (void)bytes;
    sent_size = size;
}

static const struct zircon_port source_port = {
    &zircon_portable_aes, source_keys, port_read, port_write, port_send, NULL, source_states};
static const struct zircon_port relay_port = {
    &zircon_portable_aes, relay_keys, port_read, port_write, port_send, NULL, relay_states};

/* ---- Measuring ---- */

static void print(const char *text)
{
    while (*text)
        board_put(BOARD_UP, (uint8_t)*text++);
}

static void print_number(uint32_t number)
{
    uint32_t power = 1;
    while (number / power >= 10)
        power *= 10;
    print(" ");
    for (; power > 0; power /= 10)
        board_put(BOARD_UP, (uint8_t)('0' + number / power % 10));
}

static void print_cycles(const char *what, uint32_t alone, uint32_t messages)
{
    print("cycles ");
    print(what);
    print_number(alone);
    print_number(alone + messages);
    print("\n");
}

static void check(bool ok, const char *what)
{
    if (ok)
        return;
    print("failed ");
    print(what);
    print("\n");
}

static void print_stack(const char *function, size_t size)
{
    print("stack ");
    print(function);
    print_number((uint32_t)size);
    print("\n");
}

/* Calls a function on a painted stack, adds its cycles to `total`, and checks its result. */
#define MEASURE(total, function, arguments, expectation)                                           \
    do {                                                                                           \
        volatile uint8_t *bottom = probe_stack() - PAINTED;                                        \
        size_t clean = 0;                                                                          \
        for (size_t at = 0; at < PAINTED; at++)                                                    \
            bottom[at] = PAINT;                                                                    \
        probe_reset_cycles();                                                                      \
        bool ok = function arguments expectation;                                                  \
        (total) += probe_cycles();                                                                 \
        while (bottom[clean] == PAINT)                                                             \
            clean++;                                                                               \
        check(ok, #function);                                                                      \
        print_stack(#function, PAINTED - clean);                                                   \
    } while (0)

static uint32_t uncounted;

/* ---- The cipher ---- */

/* FIPS 197's example C.1, and then keys and blocks that follow from it. */
static void measure_aes(void)
{
    static const uint8_t expected[ZC_BLOCK] = {0x69, 0xC4, 0xE0, 0xD8, 0x6A, 0x7B, 0x04, 0x30,
                                               0xD8, 0xCD, 0xB7, 0x80, 0x70, 0xB4, 0xC5, 0x5A};
    struct zircon_portable_key key;
    uint8_t block[ZC_BLOCK];
    for (size_t i = 0; i < ZC_BLOCK; i++) {
        key.bytes[i] = (uint8_t)i;
        block[i] = (uint8_t)(0x11 * i);
    }
    uint32_t fewest = UINT32_MAX, most = 0;
    for (unsigned i = 0; i < AES_BLOCKS; i++) {
        probe_reset_cycles();
        zircon_portable_aes.encrypt(&key, block);
        uint32_t cycles = probe_cycles();
        fewest = cycles < fewest ? cycles : fewest;
        most = cycles > most ? cycles : most;
        check(i > 0 || zc_equal(block, expected, ZC_BLOCK), "FIPS 197");
        zc_xor(key.bytes, block, ZC_BLOCK);
    }
    print("aes");
    print_number(fewest);
    print_number(most);
    print("\n");
}

/* ---- The chained profile ---- */

static void start(void)
{
    static const struct zircon_relay_config config = {records, 16, seen, 16, routes, 4};
    mock_enrol(datagram, 1, 0);
    MEASURE(uncounted, zircon_open, (&source, &source_port, datagram), == ZIRCON_OK);
    MEASURE(uncounted, zircon_hello, (&source), == ZIRCON_OK);
    mock_enrol(datagram, 2, ZC_TRAIT_RELAY);
    MEASURE(uncounted, zircon_relay_open, (&relay, &relay_port, datagram, &config, 0),
            == ZIRCON_OK);
    MEASURE(uncounted, zircon_relay_tick, (&relay, datagram, sizeof datagram, 0), > 0);
}

static void change_keys(void)
{
    size_t size = mock_next_key(datagram, &source);
    MEASURE(uncounted, zircon_receive, (&source, datagram, size), == ZIRCON_OK);
    size = mock_next_key(datagram, &relay.source);
    MEASURE(uncounted, zircon_relay_receive, (&relay, datagram, size, &neighbour, 0), == ZIRCON_OK);
    check(source.standing.epoch == 2 && relay.source.standing.epoch == 2, "key change");
}

static uint32_t report_records(void)
{
    uint32_t cycles = 0;
    sent_size = 0;
    MEASURE(cycles, zircon_relay_tick, (&relay, datagram, sizeof datagram, 0), > 0);
    if (sent_size > 0) {
        size_t size = mock_acknowledge(datagram, &relay);
        MEASURE(cycles, zircon_relay_receive, (&relay, datagram, size, &neighbour, 0),
                == ZIRCON_OK);
    }
    return cycles;
}

static void measure_chained(void)
{
    static struct zircon_stamp stamp;
    uint32_t sending = 0, relaying = 0, reporting = 0;
    for (unsigned i = 0; i < PACKETS; i++) {
        MEASURE(sending, zircon_send, (&source, datagram, READING_SIZE, &stamp), == ZIRCON_OK);
        MEASURE(relaying, zircon_relay_receive, (&relay, datagram, sent_size, &neighbour, 0),
                == ZIRCON_OK);
        reporting += report_records();
    }
    check(relay.oldest == PACKETS, "records");
    print_cycles("chained source", sending / PACKETS, 0);
    print_cycles("chained relay", relaying / PACKETS, reporting / PACKETS);

    stamp.flags = ZIRCON_DETACHED;
    MEASURE(uncounted, zircon_resend, (&source, datagram, READING_SIZE, &stamp), == ZIRCON_OK);
}

/* The first packet costs a record, once for each neighbour, and is left out. */
static void measure_on_demand(void)
{
    static const struct zircon_relay_config config = {records, 4, seen, 16, routes, 4};
    static struct zircon_on_demand on_demand;
    static struct zircon_carried sources[4];
    static struct zircon_recent recent[4];
    static const struct zircon_on_demand_config tables = {sources, 4, recent, 4};
    static struct zircon_stamp stamp;
    memset(relay_states, 0, sizeof relay_states);
    mock_enrol(datagram, 3, ZC_TRAIT_RELAY | ZC_TRAIT_ON_DEMAND);
    MEASURE(uncounted, zircon_relay_open_on_demand,
            (&relay, &relay_port, datagram, &config, &on_demand, &tables, 0), == ZIRCON_OK);
    (void)zircon_relay_tick(&relay, datagram, sizeof datagram, 0);
    (void)zircon_relay_receive(&relay, datagram, mock_next_key(datagram, &relay.source), &neighbour,
                               0);

    uint32_t relaying = 0, reporting = 0;
    for (unsigned i = 0; i <= PACKETS; i++) {
        if (i == 1)
            relaying = reporting = 0;
        (void)zircon_send(&source, datagram, READING_SIZE, &stamp);
        MEASURE(relaying, zircon_relay_receive, (&relay, datagram, sent_size, &neighbour, 0),
                == ZIRCON_OK);
        reporting += report_records();
    }
    check(relay.newest == 1, "one record");
    print_cycles("on-demand relay", relaying / PACKETS, reporting / PACKETS);
}

/* ---- The paper profile ---- */

/* Its node holds more than the ATmega128 has room for, so the steps are taken one by one. */

/* One question to the ledger, and the receipt of its answer. */
static uint32_t ask_ledger(enum zc_paper_verb verb)
{
    uint32_t cycles = 0;
    MEASURE(
        cycles, zc_source_post,
        (&source, ZC_REQUEST, datagram, (size_t)ZC_REQUEST_TEXT_AT + zc_paper_request_size(verb)),
        == ZIRCON_OK);
    size_t size = mock_answer(datagram, &source, ZC_RESPONSE, ZC_RESPONSE_HEAD + ZC_RESPONSE_ITEM);
    MEASURE(cycles, zircon_receive, (&source, datagram, size), == ZIRCON_IGNORED);
    return cycles;
}

static void measure_paper(void)
{
    static const struct zc_paper_features features = {0x0A000001, 1, 1, ZC_PAPER_FIRST_HOP};
    const struct zircon_cipher *key = &source.network[0].cipher;
    const size_t size = ZC_PAPER_READING_AT + READING_SIZE;
    uint8_t *watermark = datagram + size;
    uint32_t sending = 0, relaying = 0;
    MEASURE(sending, zc_paper_generate,
            (key, sha256_hash_part, &features, datagram, size, watermark), == true);
    MEASURE(relaying, zc_paper_check_integrity, (sha256_hash_part, datagram, size, watermark),
            == ZIRCON_OK);
    MEASURE(relaying, zc_paper_record, (key, &features, watermark), == true);

    print_cycles("paper source", sending, ask_ledger(ZC_PAPER_STORE));
    print_cycles("paper relay", relaying,
                 ask_ledger(ZC_PAPER_QUERY) + ask_ledger(ZC_PAPER_STORE_NEXT));
}

int main(void)
{
    board_start();
    probe_start();
    measure_aes();
    start();
    change_keys();
    measure_chained();
    measure_on_demand();
    measure_paper();
    MEASURE(uncounted, zircon_close, (&source), == ZIRCON_OK);
    print("done\n");
    probe_exit();
    return 0;
}
