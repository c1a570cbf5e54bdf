/*
 * Plays the arrivals of a real IEEE 802.15.4e testbed through sources, relays and the gateway's
 * engine, with their times, routes, gaps, repeats and reordering. The trace is by M. Vilgelm,
 * M. Gürsu, S. Zoppi and W. Kellerer (IEEE SmartGridComm 2016), and is read from ../shared.
 */
#include "rig.h"

#include "core/bytes.h"
#include "core/identity.h"
#include "health/ranking.h"
#include "zircon/aes.h"

#include <stdio.h>
#include <stdlib.h>

#define START_UNIX_MS INT64_C(1767607200000)

enum {
    MOTES = 14,
    RESTART_MS =
        100000, /* a low counter that comes again after this long is a restart, not a repeat */
    LONGEST_PATH = 6,
    KEPT = 256, /* of a mote's latest readings; the trace reorders by fewer */
    PACKET_SIZE = sizeof(uint32_t) + ZIRCON_WATERMARK_SIZE,
};

struct trace_row {
    int64_t ms;
    uint32_t counter;
    unsigned length;
    uint32_t path[LONGEST_PATH]; /* from the source on */
};

struct stamped_reading {
    uint8_t packet[PACKET_SIZE];
    uint32_t row; /* its place in the testbed's rows */
    uint8_t last_frame[PACKET_SIZE];
};

struct testbed_mote {
    struct testbed *testbed;
    struct node *node;
    uint32_t id, next, counter;
    int64_t counting_since;
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    uint8_t state[2][ZIRCON_STATE_SIZE];
    struct stamped_reading readings[KEPT];
};

struct testbed {
    struct zircon_link link;
    struct gateway *gateway;
    struct testbed_mote motes[MOTES];
    struct buffer parcels;
    int64_t now, due;
    struct health health;
    struct buffer
        rows; /* the first arrival of each reading that was stamped; a length of 0 for none */
    struct stamped_reading *arriving;
    unsigned arrived, delivered, repeats, alerts[ALERT_KINDS];
};

static void post(struct testbed *testbed, uint32_t from, uint32_t to, const uint8_t *bytes,
                 size_t size)
{
    struct parcel *parcel = (void *)buffer_room(&testbed->parcels, sizeof *parcel);
    parcel->from = (int)from;
    parcel->to = (int)to;
    parcel->size = size;
    memcpy(parcel->bytes, bytes, size);
    testbed->parcels.size += sizeof *parcel;
    assert_true(size <= testbed->link.mtu);
}

static bool read_state(void *mote, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    return memcpy(state, ((struct testbed_mote *)mote)->state[copy], ZIRCON_STATE_SIZE);
}

static bool write_state(void *mote, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    return memcpy(((struct testbed_mote *)mote)->state[copy], state, ZIRCON_STATE_SIZE);
}

static void mote_sends(void *context, const struct zircon_address *to, const uint8_t *bytes,
                       size_t size)
{
    struct testbed_mote *mote = context;
    post(mote->testbed, mote->id, to ? to->bytes[0] : mote->next, bytes, size);
}

static void gateway_sends(void *testbed, const struct zircon_address *to, const uint8_t *bytes,
                          size_t size)
{
    post(testbed, GATEWAY, to->bytes[0], bytes, size);
}

static void boot(struct testbed_mote *mote)
{
    const struct zircon_port port = {
        .read = read_state, .write = write_state, .send = mote_sends, .context = mote};
    const struct node_options options = {
        .relay = true,
        .core = {.record_count = 64, .seen_count = 1024, .route_count = 64},
        .link = mote->testbed->link};
    assert_int_equal(node_close(mote->node), ZIRCON_OK);
    assert_int_equal(
        node_open(&mote->node, &options, &port, mote->identity, (uint32_t)mote->testbed->now),
        ZIRCON_OK);
    mote->counter = 0;
}

static struct testbed *testbed_new(struct zircon_link link, bool on_demand)
{
    struct testbed *testbed = allocate(1, sizeof *testbed);
    struct gateway_options options = {
        .master = "a master secret.", .link = link, .send = gateway_sends, .context = testbed};
    testbed->link = link;
    testbed->gateway = gateway_new(&options, 0);
    gateway_set_clock(testbed->gateway, START_UNIX_MS);
    health_init(&testbed->health, 86400000, START_UNIX_MS);

    struct zircon_nettle_key memory;
    struct zircon_cipher master;
    assert_true(zc_cipher_load(&master, &zircon_nettle_aes, &memory, options.master));
    for (uint32_t id = 1; id < MOTES; id++) {
        struct testbed_mote *mote = &testbed->motes[id];
        const char name[] = {(char)('a' + id)};
        struct entry entry = {.type = ENTRY_ENROLL,
                              .received_ms = START_UNIX_MS,
                              .origin = {id, 1, name},
                              .generation = 1,
                              .role = ROLE_RELAY,
                              .settings = {.on_demand = on_demand}};
        struct zc_enrolment enrolment = {id, 1, 0, 1,
                                         ZC_TRAIT_RELAY | (on_demand ? ZC_TRAIT_ON_DEMAND : 0)};
        mote->testbed = testbed;
        mote->id = id;
        assert_true(zc_identity_issue(mote->identity, &master, &enrolment));
        gateway_apply(testbed->gateway, &entry);
        health_add(&testbed->health, &entry);
        boot(mote);
    }
    return testbed;
}

static void testbed_free(struct testbed *testbed)
{
    for (uint32_t id = 1; id < MOTES; id++)
        (void)node_close(testbed->motes[id].node);
    gateway_free(testbed->gateway);
    health_free(&testbed->health);
    buffer_free(&testbed->parcels);
    buffer_free(&testbed->rows);
    free(testbed);
}

/* ---- Running ---- */

/* A reading holds the place of its row. */
static void check_entry(struct testbed *testbed, const struct entry *entry)
{
    health_add(&testbed->health, entry);
    if (entry->type == ENTRY_ALERT)
        testbed->alerts[entry->kind] += entry->count;
    if (entry->type != ENTRY_READING)
        return;
    struct trace_row *row = (struct trace_row *)(void *)testbed->rows.bytes + zc_get32(entry->data);
    assert_int_equal(entry->origin.id, row->path[0]);
    assert_int_equal(entry->hops + 1, row->length);
    for (unsigned i = 0; i < entry->hops; i++)
        assert_int_equal(entry->path[i].relay.id, row->path[i + 1]);
    row->length = 0; /* so that a second delivery fails */
    testbed->delivered++;
}

static void carry_parcels(struct testbed *testbed)
{
    for (size_t at = 0; at < testbed->parcels.size; at += sizeof(struct parcel)) {
        struct parcel parcel;
        memcpy(&parcel, testbed->parcels.bytes + at, sizeof parcel);
        const struct zircon_address from = {{(uint8_t)parcel.from}};
        if (parcel.to != GATEWAY) {
            (void)node_receive(testbed->motes[parcel.to].node, parcel.bytes, parcel.size, &from,
                               (uint32_t)testbed->now);
            continue;
        }
        if (is_packet(&parcel))
            memcpy(testbed->arriving->last_frame, parcel.bytes, PACKET_SIZE);
        gateway_receive(testbed->gateway, parcel.bytes, parcel.size, &from, testbed->now);
    }
    testbed->parcels.size = 0;
}

static void step(struct testbed *testbed)
{
    do {
        carry_parcels(testbed);
        testbed->due = gateway_tick(testbed->gateway, testbed->now);
        for (uint32_t id = 1; id < MOTES; id++) {
            int64_t due = testbed->now + node_tick(testbed->motes[id].node, (uint32_t)testbed->now);
            testbed->due = due < testbed->due ? due : testbed->due;
        }
        if (gateway_has_work(testbed->gateway)) {
            const struct ledger_batch *batch = gateway_take(testbed->gateway);
            struct entry entry;
            for (size_t at = 0; entry_list_next(&batch->entries, &at, &entry);)
                check_entry(testbed, &entry);
            gateway_stored(testbed->gateway, testbed->now);
        }
    } while (testbed->parcels.size);
}

static void run_until(struct testbed *testbed, int64_t ms)
{
    while (testbed->due < ms) {
        testbed->now = testbed->due > testbed->now ? testbed->due : testbed->now + 1;
        step(testbed);
    }
    testbed->now = ms > testbed->now ? ms : testbed->now;
}

/* The readings that the trace skips are stamped too, and stay with their mote. */
static struct stamped_reading *reading_of(struct testbed_mote *mote, uint32_t counter)
{
    struct testbed *testbed = mote->testbed;
    if (counter <= 3 && counter <= mote->counter &&
        testbed->now - mote->counting_since > RESTART_MS)
        boot(mote);
    if (!mote->counter)
        mote->counting_since = testbed->now;
    for (; mote->counter < counter; mote->counter++) {
        struct stamped_reading *reading = &mote->readings[(mote->counter + 1) % KEPT];
        uint8_t place[sizeof(uint32_t)];
        reading->row = (uint32_t)(testbed->rows.size / sizeof(struct trace_row));
        zc_put32(place, reading->row);
        buffer_add(&testbed->rows, &(struct trace_row){0}, sizeof(struct trace_row));
        assert_int_equal(node_send(mote->node, place, sizeof place, &(struct zircon_stamp){0},
                                   (uint32_t)testbed->now),
                         ZIRCON_OK);
        memcpy(reading->packet, ((struct parcel *)(void *)testbed->parcels.bytes)->bytes,
               PACKET_SIZE);
        testbed->parcels.size = 0;
    }
    assert_in_range(mote->counter - counter, 0, KEPT - 1);
    return &mote->readings[counter % KEPT];
}

/* The trace does not say which link repeated a packet, so the first and the last take turns. */
static void play(struct testbed *testbed, const struct trace_row *row)
{
    run_until(testbed, row->ms);
    for (unsigned i = 0; i < row->length; i++)
        testbed->motes[row->path[i]].next = i + 1 < row->length ? row->path[i + 1] : GATEWAY;
    struct testbed_mote *source = &testbed->motes[row->path[0]];
    struct stamped_reading *reading = testbed->arriving = reading_of(source, row->counter);
    struct trace_row *first = (struct trace_row *)(void *)testbed->rows.bytes + reading->row;
    bool repeat = first->counter != 0;
    if (!repeat) {
        *first = *row;
        testbed->arrived++;
    }
    if (repeat && testbed->repeats++ % 2 && memcmp(first->path, row->path, sizeof row->path) == 0)
        post(testbed, row->path[row->length - 1], GATEWAY, reading->last_frame, PACKET_SIZE);
    else
        post(testbed, source->id, source->next, reading->packet, PACKET_SIZE);
    step(testbed);
}

static struct trace_row parse_row(char *line)
{
    struct trace_row row = {(int64_t)(strtod(line, &line) * 1000)};
    row.counter = (uint32_t)strtoul(line + 1, &line, 10);
    while (row.length < LONGEST_PATH && *line == ',' && line[1] >= '0' && line[1] <= '9')
        row.path[row.length++] = (uint32_t)strtoul(line + 1, &line, 10);
    assert_in_range(row.length, 1, LONGEST_PATH);
    return row;
}

static struct testbed *replay(struct zircon_link link, bool on_demand)
{
    char text[512];
    const char *shared = getenv("ZIRCON_SHARED");
    (void)snprintf(text, sizeof text, "%s/data/tsch/arrivals.csv", shared ? shared : "../shared");
    FILE *file = fopen(text, "r");
    if (!file) {
        print_message("../shared/data/tsch is absent\n");
        skip();
        return NULL;
    }
    struct testbed *testbed = testbed_new(link, on_demand);
    assert_non_null(fgets(text, sizeof text, file));
    while (fgets(text, sizeof text, file)) {
        struct trace_row row = parse_row(text);
        play(testbed, &row);
    }
    (void)fclose(file);
    run_until(testbed, testbed->now + SETTLE_MS);
    return testbed;
}

static unsigned tampered_links(const struct testbed *testbed)
{
    size_t count = 0;
    unsigned tampered = 0;
    struct link_rank *ranks = rank_links(&testbed->health, &count);
    assert_true(count > MOTES);
    for (size_t i = 0; i < count; i++)
        tampered += ranks[i].state == LINK_TAMPERED;
    free(ranks);
    return tampered;
}

static void check_under_the_preset(bool on_demand)
{
    struct testbed *testbed = replay(zircon_preset_link(ZIRCON_IEEE_802_15_4), on_demand);
    assert_int_equal(testbed->arrived, 23403);
    assert_int_equal(testbed->repeats, 4176);
    assert_int_equal(testbed->delivered, testbed->arrived);
    assert_int_equal(tampered_links(testbed), 0);
    for (enum alert_kind kind = 0; kind < ALERT_KINDS; kind++)
        if (kind != ALERT_LOST && kind != ALERT_SILENT)
            assert_int_equal(testbed->alerts[kind], 0);
    testbed_free(testbed);
}

static void every_route_is_right_each_reading_comes_once_and_no_link_is_tampered(void **state)
{
    (void)state;
    check_under_the_preset(false);
}

static void the_same_holds_with_records_on_demand(void **state)
{
    (void)state;
    check_under_the_preset(true);
}

static void without_the_presets_copy_window_links_are_blamed(void **state)
{
    (void)state;
    struct testbed *testbed = replay((struct zircon_link){.mtu = 116}, false);
    assert_int_equal(testbed->delivered, testbed->arrived);
    assert_true(tampered_links(testbed) > 0);
    testbed_free(testbed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_route_is_right_each_reading_comes_once_and_no_link_is_tampered),
        cmocka_unit_test(the_same_holds_with_records_on_demand),
        cmocka_unit_test(without_the_presets_copy_window_links_are_blamed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
