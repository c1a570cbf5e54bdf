/*
 * ns3_network MODE RECORDS COLUMNS ROWS READINGS SEED TRACE
 *
 * Runs the library's relays and mesh, and the gateway's engine, on ns-3's radios. The nodes stand
 * in a rough grid, with the gateway at one end. It prints the gateway's events, and check.py holds
 * those against the trace. MODE is one of:
 *
 *     calm     nothing goes wrong but what the radios do; the network key changes twice
 *     faults   as calm, but a busy relay drops one source's readings, and later another dies
 *     bare     the mesh forms and is then switched off; bare readings follow its tree
 */
#include "wpan.h"

#include "base/random.h"
#include "core/identity.h"
#include "core/message.h"
#include "core/report.h"
#include "event/event.h"
#include "gateway/gateway.h"
#include "node/node.h"
#include "zircon/aes.h"
#include "zircon/mesh.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

#define START_UNIX_MS INT64_C(1767225600000)
#define SPACING_M     60.0 /* ns-3's radios reach about 100 m */

enum {
    GATEWAY = 0,
    MAX_NODES = 256,
    READING_SIZE = 32, /* "ORIGIN NUMBER" in text, so that the trace can follow it */
    FORMING_MS = 120000,
    INTERVAL_MS = 30000,
    SETTLING_MS = 600000,
    COMMIT_MS = 10,
};

struct board {
    struct node *node;
    struct zircon_mesh mesh;
    unsigned id;
    int64_t tick_at;
    uint32_t sent, carried;
    uint32_t latest[MAX_NODES]; /* bare readings: the number last carried for each origin */
    bool dead;
    unsigned dropped_origin; /* 0 for an honest relay */
    uint8_t state[2][ZIRCON_STATE_SIZE];
};

/* ns-3 has one simulation in a process, and so has this. */
static struct {
    bool faults, bare, on_demand;
    unsigned size, readings;
    uint64_t random;
    struct board boards[MAX_NODES];
    struct gateway *gateway;
    uint64_t log_size;
    bool committing;
} world;

static const uint8_t master[16] = "not a secret key";

static bool zircon_is_off(void)
{
    return world.bare && wpan_now_ms() >= FORMING_MS;
}

/* ---- The port ---- */

static struct zircon_address address_of(unsigned node)
{
    return (struct zircon_address){{(uint8_t)node}};
}

static void board_broadcasts(void *context, const uint8_t *datagram, size_t size)
{
    wpan_send(((struct board *)context)->id, WPAN_BROADCAST, datagram, size);
}

static unsigned origin_of(const uint8_t *reading)
{
    return (unsigned)strtoul((const char *)reading, NULL, 10);
}

static void board_sends(void *context, const struct zircon_address *to, const uint8_t *datagram,
                        size_t size)
{
    struct board *board = context;
    if (to)
        wpan_send(board->id, to->bytes[0], datagram, size);
    else
        (void)zircon_mesh_send(&board->mesh, datagram, size);
}

static bool read_state(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, ((struct board *)context)->state[copy], ZIRCON_STATE_SIZE);
    return true;
}

static bool write_state(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(((struct board *)context)->state[copy], state, ZIRCON_STATE_SIZE);
    return true;
}

/* ---- Time ---- */

static void ring(unsigned id);
static void commit(unsigned id);

static uint32_t tick_node(struct board *board, uint32_t now)
{
    uint32_t wait = node_tick(board->node, now);
    return zc_min(wait, zircon_mesh_tick(&board->mesh, now));
}

static void tick(struct board *board)
{
    int64_t now = wpan_now_ms();
    if (board->dead || zircon_is_off())
        return;
    int64_t due = board->id == GATEWAY ? gateway_tick(world.gateway, now)
                                       : now + tick_node(board, (uint32_t)now);
    due = due > now ? due : now + 1;
    if (due < board->tick_at && due - now < INT32_MAX) {
        board->tick_at = due;
        wpan_schedule(due, ring, board->id);
    }
    if (board->id == GATEWAY && !world.committing && gateway_has_work(world.gateway)) {
        world.committing = true;
        wpan_schedule(now + COMMIT_MS, commit, GATEWAY);
    }
}

static void ring(unsigned id)
{
    struct board *board = &world.boards[id];
    if (board->tick_at != wpan_now_ms())
        return;
    board->tick_at = INT64_MAX;
    tick(board);
}

static void commit(unsigned id)
{
    struct ledger_batch *batch = gateway_take(world.gateway);
    struct buffer out = {0};
    struct entry entry;
    for (size_t at = 0; entry_list_next(&batch->entries, &at, &entry);) {
        event_json(&entry, NULL, &out);
        buffer_add_text(&out, "\n");
    }
    if (out.size && fwrite(out.bytes, out.size, 1, stdout) != 1)
        err(1, "cannot write the events");
    buffer_free(&out);
    world.log_size += batch->entries.count;
    batch->size = world.log_size;
    world.committing = false;
    gateway_stored(world.gateway, wpan_now_ms());
    tick(&world.boards[id]);
}

/* ---- Readings ---- */

static unsigned parent_of(unsigned id)
{
    const struct zircon_address *parent = zircon_mesh_parent(&world.boards[id].mesh);
    return parent ? parent->bytes[0] : WPAN_BROADCAST;
}

static void forward_bare(struct board *board, const uint8_t *reading)
{
    char *rest = NULL;
    unsigned long origin = strtoul((const char *)reading, &rest, 10);
    uint32_t number = (uint32_t)strtoul(rest, NULL, 10);
    if (board->id != GATEWAY && parent_of(board->id) != WPAN_BROADCAST &&
        board->latest[origin] != number)
        wpan_send(board->id, parent_of(board->id), reading, READING_SIZE);
    board->latest[origin] = number;
}

static void sense(unsigned id)
{
    struct board *board = &world.boards[id];
    if (board->dead)
        return;
    char reading[READING_SIZE + 1];
    (void)snprintf(reading, sizeof reading, "%03u %-28u", id % MAX_NODES, ++board->sent);
    struct zircon_stamp stamp = {.time = (uint32_t)((START_UNIX_MS + wpan_now_ms()) / 1000)};
    if (world.bare)
        forward_bare(board, (const uint8_t *)reading);
    else if (node_send(board->node, (const uint8_t *)reading, READING_SIZE, &stamp,
                       (uint32_t)wpan_now_ms()) != ZIRCON_OK)
        errx(1, "node %u cannot send", id);
    tick(board);
}

static void receive(unsigned id, unsigned from, uint8_t *datagram, size_t size)
{
    struct board *board = &world.boards[id];
    struct zircon_address address = address_of(from);
    bool is_reading = size >= READING_SIZE && !zc_message_version(datagram, size);
    board->carried += is_reading;
    if (board->dead || (is_reading && origin_of(datagram) == board->dropped_origin))
        return;
    if (zircon_is_off()) {
        if (is_reading)
            forward_bare(board, datagram);
    } else if (id == GATEWAY) {
        gateway_receive(world.gateway, datagram, size, &address, wpan_now_ms());
    } else if (!zircon_mesh_receive(&board->mesh, datagram, size, &address,
                                    (uint32_t)wpan_now_ms())) {
        (void)node_receive(board->node, datagram, size, &address, (uint32_t)wpan_now_ms());
    }
    tick(board);
}

static void sent(unsigned id, unsigned to, unsigned attempts, bool acknowledged)
{
    struct zircon_address address = address_of(to);
    if (id == GATEWAY || zircon_is_off())
        return;
    zircon_mesh_sent(&world.boards[id].mesh, &address, attempts, acknowledged);
    struct board *board = &world.boards[id];
    /* The MAC is still at work on that frame, so the node has its turn afterwards. */
    if (!acknowledged) {
        board->tick_at = wpan_now_ms() + 1;
        wpan_schedule(board->tick_at, ring, id);
    }
}

/* ---- What happens to the network ---- */

/* Among the honest relays that are not next to the gateway. */
static struct board *busiest(void)
{
    struct board *best = NULL;
    for (struct board *board = world.boards + 1; board < world.boards + world.size; board++)
        if (!board->dead && !board->dropped_origin && parent_of(board->id) != GATEWAY &&
            (!best || board->carried > best->carried))
            best = board;
    if (!best)
        errx(1, "the network is too small for faults");
    return best;
}

static void start_dropping(unsigned unused)
{
    (void)unused;
    struct board *relay = busiest();
    for (unsigned id = 1; id < world.size; id++)
        if (parent_of(id) != WPAN_BROADCAST && parent_of(id) != GATEWAY &&
            (parent_of(parent_of(id)) == relay->id ||
             (parent_of(id) == relay->id && !relay->dropped_origin)))
            relay->dropped_origin = id;
    printf("{\"event\":\"dropping\",\"node\":%u,\"origin\":%u}\n", relay->id,
           relay->dropped_origin);
}

static void lose_relay(unsigned unused)
{
    (void)unused;
    struct board *relay = busiest();
    relay->dead = true;
    wpan_remove_node(relay->id);
    printf("{\"event\":\"death\",\"node\":%u}\n", relay->id);
}

static void change_key(unsigned id)
{
    struct entry entry;
    entry_clear(&entry);
    entry.type = ENTRY_KEY;
    entry.index = world.log_size++;
    entry.key.wanted = gateway_counters(world.gateway).epoch + 1;
    gateway_apply(world.gateway, &entry);
    tick(&world.boards[id]);
}

static void finish(unsigned id)
{
    gateway_finish(world.gateway, wpan_now_ms());
    commit(id);
    for (id = 1; id < world.size; id++) {
        struct board *board = &world.boards[id];
        printf("{\"event\":\"node\",\"node\":%u,\"sent\":%u,\"epoch\":%u,\"dead\":%s}\n", id,
               board->sent, node_status(board->node, 0).standing.epoch,
               board->dead ? "true" : "false");
        board->dead = true;
    }
}

/* ---- Setting up ---- */

static void start_gateway(void)
{
    struct gateway_options options = {
        .seed = random_next(&world.random),
        .link = zircon_preset_link(ZIRCON_IEEE_802_15_4),
        .alert_rate = 1000000, /* one by one, so that each can be checked */
        .send = board_sends,
        .broadcast = board_broadcasts,
        .context = &world.boards[GATEWAY],
    };
    memcpy(options.master, master, sizeof master);
    world.gateway = gateway_new(&options, 0);
    gateway_set_clock(world.gateway, START_UNIX_MS);
}

static void start_node(struct board *board)
{
    char name[8];
    struct entry entry;
    entry_clear(&entry);
    entry.type = ENTRY_ENROLL;
    entry.index = world.log_size++;
    entry.received_ms = START_UNIX_MS;
    entry.origin = (struct entry_node){
        board->id, (uint8_t)snprintf(name, sizeof name, "%u", board->id % MAX_NODES), name};
    entry.generation = 1;
    entry.role = ROLE_RELAY;
    entry.settings.on_demand = world.on_demand;
    gateway_apply(world.gateway, &entry);

    struct zircon_nettle_key memory;
    struct zircon_cipher cipher;
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    const struct zc_enrolment enrolment = {
        .id = board->id,
        .generation = 1,
        .epoch = 1,
        .traits = (uint8_t)(ZC_TRAIT_RELAY | (world.on_demand ? ZC_TRAIT_ON_DEMAND : 0))};
    const struct node_options options = {
        .relay = true,
        .core = {.record_count = 256, .seen_count = 256, .route_count = 256},
        .link = zircon_preset_link(ZIRCON_IEEE_802_15_4)};
    const struct zircon_port port = {
        .read = read_state, .write = write_state, .send = board_sends, .context = board};
    if (!zc_cipher_load(&cipher, &zircon_nettle_aes, &memory, master) ||
        !zc_identity_issue(identity, &cipher, &enrolment) ||
        node_open(&board->node, &options, &port, identity, 0) != ZIRCON_OK ||
        zircon_mesh_open(&board->mesh, &node_core(board->node)->source,
                         &(struct zircon_mesh_config){board_broadcasts}, 0) != ZIRCON_OK)
        errx(1, "node %u cannot start", board->id);
}

static double place(unsigned step)
{
    return SPACING_M * (step + (random_unit(&world.random) - 0.5) / 3);
}

static void plan_run(int64_t end)
{
    for (unsigned id = 1; id < world.size; id++)
        for (int64_t start = FORMING_MS; start < end; start += INTERVAL_MS)
            wpan_schedule(start + (int64_t)random_below(&world.random, INTERVAL_MS), sense, id);
    int64_t fifth = (end - FORMING_MS) / 5;
    if (!world.bare) {
        wpan_schedule(FORMING_MS + 2 * fifth, change_key, GATEWAY);
        wpan_schedule(FORMING_MS + 4 * fifth, change_key, GATEWAY);
    }
    if (world.faults) {
        wpan_schedule(FORMING_MS + fifth, start_dropping, GATEWAY);
        wpan_schedule(FORMING_MS + 3 * fifth, lose_relay, GATEWAY);
    }
    wpan_schedule(end + SETTLING_MS, finish, GATEWAY);
}

int main(int argc, char **argv)
{
    if (argc != 8)
        errx(2, "usage: ns3_network calm|faults|bare always|on-demand COLUMNS ROWS READINGS SEED "
                "TRACE");
    world.faults = strcmp(argv[1], "faults") == 0;
    world.bare = strcmp(argv[1], "bare") == 0;
    world.on_demand = strcmp(argv[2], "on-demand") == 0;
    unsigned rows = (unsigned)strtoul(argv[4], NULL, 10);
    world.size = 1 + (unsigned)strtoul(argv[3], NULL, 10) * rows;
    world.readings = (unsigned)strtoul(argv[5], NULL, 10);
    world.random = strtoull(argv[6], NULL, 10);
    if (world.size < 2 || world.size > MAX_NODES)
        errx(2, "the grid must have from 1 to %d nodes", MAX_NODES - 1);
    FILE *trace = fopen(argv[7], "w");
    if (!trace)
        err(2, "%s", argv[7]);

    wpan_start(&(struct wpan_events){receive, sent}, world.random, trace);
    start_gateway();
    wpan_add_node(0, SPACING_M * (rows - 1) / 2);
    for (unsigned id = 0; id < world.size; id++) {
        world.boards[id] = (struct board){.id = id};
        wpan_schedule(0, ring, id);
        if (id == GATEWAY)
            continue;
        double x = place(1 + (id - 1) / rows);
        wpan_add_node(x, place((id - 1) % rows));
        start_node(&world.boards[id]);
    }
    int64_t end = FORMING_MS + (int64_t)world.readings * INTERVAL_MS;
    plan_run(end);
    wpan_run(end + SETTLING_MS + 1);

    for (unsigned id = 1; id < world.size; id++)
        (void)node_close(world.boards[id].node);
    gateway_free(world.gateway);
    return fclose(trace) != 0;
}
