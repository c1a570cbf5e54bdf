/*
 * A whole network of either profile: two sources, two relays and the gateway. The input holds the
 * links and the keys of one source and one relay. It may also damage what the gateway saved.
 */
#include "keyring.h"

#include "core/identity.h"
#include "gateway/gateway.h"
#include "node/node.h"
#include "paper/gateway.h"

enum place {
    GATEWAY,
    CAPTURED_SOURCE,
    CAPTURED_RELAY,
    HONEST_RELAY,
    HONEST_SOURCE,
    PLACES
};

enum {
    MAX_DATAGRAMS = 512,
    MAX_READINGS = 64
};

struct station {
    struct flash flash;
    struct world *world;
    struct node *node;
    enum place place, next;
};

struct world {
    struct station stations[PLACES];
    struct gateway *gateway;
    bool paper;
    int64_t now;

    struct flight {
        enum place from, to;
        struct bytes datagram;
    } flights[MAX_DATAGRAMS];
    unsigned launched, landed;

    /* The honest source's readings, by sequence number. */
    struct bytes sent[MAX_READINGS];
    bool delivered[MAX_READINGS];
    struct buffer page, record; /* the latest that the gateway saved */
};

static void launch(void *context, const struct zircon_address *to, const uint8_t *datagram,
                   size_t size)
{
    const struct station *station = context;
    struct world *world = station->world;
    require(size <= ZIRCON_MAX_DATAGRAM && (!to || to->bytes[0] < PLACES));
    if (world->launched < MAX_DATAGRAMS)
        world->flights[world->launched++] =
            (struct flight){station->place,
                            to ? to->bytes[0] : station->next,
                            {exact_copy((struct bytes){datagram, size}), size}};
}

static void land(struct world *world, const struct flight *flight)
{
    struct zircon_address from = {{(uint8_t)flight->from}};
    uint8_t *copy = exact_copy(flight->datagram);
    if (flight->to == GATEWAY)
        gateway_receive(world->gateway, copy, flight->datagram.size, &from, world->now);
    else
        (void)node_receive(world->stations[flight->to].node, copy, flight->datagram.size, &from,
                           (uint32_t)world->now);
    free(copy);
}

/* ---- The gateway and its ledger ---- */

static struct entry node_entry(enum entry_type type, enum place place)
{
    return (struct entry){
        .type = type,
        .origin = {place, 1, &"gabcd"[place]},
        .generation = GENERATION,
        .address = ADDRESSES + place,
        .role = place == CAPTURED_RELAY || place == HONEST_RELAY ? ROLE_RELAY : ROLE_SOURCE,
    };
}

static void start_gateway(struct world *world)
{
    struct gateway_options options = {
        .profile = world->paper ? &paper_profile : NULL,
        .seed = 1,
        .loss_timeout_ms = 1000,
        .key_grace_ms = 100,
        .silent_ms = 2000,
        .send = launch,
        .context = &world->stations[GATEWAY],
    };
    memcpy(options.master, fuzz_master, sizeof options.master);
    world->gateway = gateway_new(&options, world->now);
    gateway_set_clock(world->gateway, START_S * INT64_C(1000));
}

/* The chained profile's promise: an honest source's reading arrives as it was sent, and once. */
static void check_reading(struct world *world, const struct entry *entry)
{
    require(entry->seq < MAX_READINGS && world->sent[entry->seq].at);
    require(bytes_equal(world->sent[entry->seq], (struct bytes){entry->data, entry->data_size}));
    require(!world->delivered[entry->seq]);
    world->delivered[entry->seq] = true;
}

static void keep_last(const struct blob_list *list, struct buffer *kept)
{
    struct blob blob;
    for (size_t at = 0; blob_list_next(list, &at, &blob);) {
        if (blob.size)
            kept->size = 0;
        buffer_add(kept, blob.bytes, blob.size);
    }
}

static void commit(struct world *world)
{
    const struct ledger_batch *batch = gateway_take(world->gateway);
    struct entry entry;
    size_t count = 0;
    for (size_t at = 0; entry_list_next(&batch->entries, &at, &entry); count++)
        if (!world->paper && entry.type == ENTRY_READING && entry.origin.id == HONEST_SOURCE)
            check_reading(world, &entry);
    require(count == batch->entries.count);
    keep_last(&batch->pages, &world->page);
    keep_last(&batch->records, &world->record);
    gateway_stored(world->gateway, world->now);
}

/* One that holds the enrolments, and whichever page and record were last put there. */
static struct ledger *ledger_with(struct bytes page, struct bytes record)
{
    static const uint8_t seed[32];
    static struct ledger *ledger;
    struct error error;
    struct ledger_batch batch = {.known = ledger ? PLACES - 1 : 0};
    if (!ledger) {
        struct ledger_config config = {scratch_path("ledger.db"), "fuzz", seed, .create = true};
        ledger = ledger_open(&config, &error);
        for (enum place place = CAPTURED_SOURCE; place < PLACES; place++) {
            struct entry entry = node_entry(ENTRY_ENROLL, place);
            entry_list_add(&batch.entries, &entry);
        }
    }
    blob_list_add(&batch.pages, 0, page.at, page.size);
    blob_list_add(&batch.records, 1, record.at, record.size);
    require(ledger && ledger_commit(ledger, &batch, &error));
    ledger_batch_free(&batch);
    return ledger;
}

/* False if the gateway refuses to start. */
static bool restart(struct reader *input, struct world *world)
{
    gateway_finish(world->gateway, world->now);
    commit(world);
    gateway_free(world->gateway);

    struct buffer page = {0};
    struct buffer record = {0};
    take_edited(input, bytes_of(&world->page), &page);
    take_edited(input, bytes_of(&world->record), &record);
    struct ledger *ledger = ledger_with(bytes_of(&page), bytes_of(&record));
    buffer_free(&page);
    buffer_free(&record);

    struct error error;
    memset(world->delivered, 0, sizeof world->delivered);
    start_gateway(world);
    return gateway_load(world->gateway, ledger, &error);
}

/* ---- The script ---- */

static void start_world(struct reader *input, struct world *world)
{
    static const enum place next[PLACES] = {GATEWAY, HONEST_RELAY, HONEST_RELAY, GATEWAY,
                                            CAPTURED_RELAY};
    unsigned choices = take_choice(input, 4);
    world->paper = choices & 1;
    for (enum place place = GATEWAY; place < PLACES; place++)
        world->stations[place] = (struct station){.world = world, NULL, place, next[place]};
    start_gateway(world);

    for (enum place place = CAPTURED_SOURCE; place < PLACES; place++) {
        struct entry entry = node_entry(ENTRY_ENROLL, place);
        gateway_apply(world->gateway, &entry);

        struct station *station = &world->stations[place];
        struct node_options options = {
            .relay = entry.role == ROLE_RELAY,
            .core = {.record_count = 16, .seen_count = 16, .route_count = 8},
            .verify_by_ledger = choices & 2,
            .held_count = 4,
        };
        struct zircon_port port = {
            .read = flash_read, .write = flash_write, .send = launch, .context = station};
        uint8_t identity[ZIRCON_IDENTITY_SIZE];
        issue_identity(identity, place,
                       (options.relay ? ZC_TRAIT_RELAY : 0) | (world->paper ? ZC_TRAIT_PAPER : 0));
        require(node_open(&station->node, &options, &port, identity, 0) == ZIRCON_OK);
    }
}

static void tick(struct world *world)
{
    for (enum place place = CAPTURED_SOURCE; place < PLACES; place++) {
        node_set_time(world->stations[place].node, (uint32_t)(START_S + world->now / 1000));
        (void)node_tick(world->stations[place].node, (uint32_t)world->now);
    }
    (void)gateway_tick(world->gateway, world->now);
    if (gateway_has_work(world->gateway))
        commit(world);
}

static void send_reading(struct reader *input, struct world *world, enum place place)
{
    struct zircon_stamp stamp = {.flags = (uint8_t)take_choice(input, 4)};
    stamp.time = START_S + take_number(input);
    struct bytes reading = take_bytes(input, 40);
    if (place == HONEST_SOURCE && world->sent[MAX_READINGS - 1].at)
        return;
    if (node_send(world->stations[place].node, reading.at, reading.size, &stamp,
                  (uint32_t)world->now) == ZIRCON_OK &&
        place == HONEST_SOURCE)
        world->sent[stamp.seq] = reading;
}

static void inject(struct reader *input, struct world *world)
{
    struct flight flight = {0};
    unsigned age = take_choice(input, 32);
    if (age < world->launched)
        flight = world->flights[world->launched - 1 - age];
    flight.to = (flight.to + take_choice(input, PLACES)) % PLACES;
    struct buffer datagram = {0};
    take_datagram(input, flight.datagram, CAPTURED_RELAY, &datagram);
    flight.datagram = bytes_of(&datagram);
    land(world, &flight);
    buffer_free(&datagram);
}

static void administer(struct reader *input, struct world *world)
{
    enum place place = take_choice(input, PLACES);
    struct entry entry = node_entry(ENTRY_REVOKE, place);
    uint32_t epoch = gateway_counters(world->gateway).epoch;
    if (place == GATEWAY)
        entry = (struct entry){.type = ENTRY_KEY, .key = {epoch, epoch + 1}};
    gateway_apply(world->gateway, &entry);
}

static bool step(struct reader *input, struct world *world)
{
    unsigned action = take_choice(input, 64);
    if (action < 12) {
        send_reading(input, world, CAPTURED_SOURCE + action % (PLACES - 1));
    } else if (action < 28) {
        for (unsigned most = 1U << action % 6; most && world->landed < world->launched; most--) {
            land(world, &world->flights[world->landed++]);
            tick(world);
        }
    } else if (action < 44) {
        inject(input, world);
    } else if (action < 54) {
        world->now += INT64_C(4) << (action - 44);
    } else if (action < 58) {
        world->landed += world->landed < world->launched;
    } else if (action < 61) {
        unsigned place = take_choice(input, PLACES);
        world->stations[place].next = take_choice(input, PLACES);
    } else if (action < 63) {
        administer(input, world);
    } else {
        return restart(input, world);
    }
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = {data, size};
    struct world *world = allocate(1, sizeof *world);
    start_world(&input, world);
    do
        tick(world);
    while (input.left && step(&input, world));

    gateway_free(world->gateway);
    for (enum place place = CAPTURED_SOURCE; place < PLACES; place++)
        (void)node_close(world->stations[place].node);
    for (unsigned i = 0; i < world->launched; i++)
        free((void *)world->flights[i].datagram.at);
    buffer_free(&world->page);
    buffer_free(&world->record);
    free(world);
    return 0;
}
