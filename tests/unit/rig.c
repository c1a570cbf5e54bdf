#include "rig.h"

#include "core/identity.h"
#include "core/relay.h"
#include "core/report.h"
#include "zircon/aes.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define START_UNIX_MS INT64_C(1767607200000)

static const char *const names[STATIONS] = {"gateway", "s1", "r1", "r2", "r3", "s2", "spare"};
static const uint8_t master[16] = "a master secret.";

static struct zircon_address address_of(int id)
{
    return (struct zircon_address){{(uint8_t)id}};
}

void rig_inject(struct rig *rig, const struct parcel *parcel)
{
    buffer_add(&rig->parcels, parcel, sizeof *parcel);
}

static void post(struct rig *rig, int from, int to, const uint8_t *bytes, size_t size)
{
    struct parcel parcel = {from, to, size};
    put_bytes(parcel.bytes, bytes, size);
    rig_inject(rig, &parcel);
}

/* ---- Nodes ---- */

static bool read_state(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, ((struct station *)context)->state[copy], ZIRCON_STATE_SIZE);
    return true;
}

static bool write_state(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    struct station *station = context;
    if (!station->powerless)
        memcpy(station->state[copy], state, ZIRCON_STATE_SIZE);
    return true;
}

static void node_sends(void *context, const struct zircon_address *to, const uint8_t *datagram,
                       size_t size)
{
    struct station *station = context;
    if (!to && station->mesh)
        (void)zircon_mesh_send(station->mesh, datagram, size);
    else
        post(station->rig, station->id, to ? to->bytes[0] : station->next, datagram, size);
}

static void answered(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome)
{
    (void)seq;
    ((struct station *)context)->answers[outcome] += count;
}

static void power_off(struct station *station)
{
    station->powerless = true;
    (void)node_close(station->node);
    station->node = NULL;
    station->mesh = NULL;
    station->powerless = false;
}

void rig_restart(struct rig *rig, int id)
{
    struct station *station = &rig->stations[id];
    struct zircon_port port = {.read = read_state,
                               .write = write_state,
                               .send = node_sends,
                               .answered = answered,
                               .context = station};
    power_off(station);
    assert_int_equal(
        node_open(&station->node, &station->options, &port, station->identity, (uint32_t)rig->now),
        ZIRCON_OK);
}

/* ---- The gateway ---- */

static void gateway_sends(void *context, const struct zircon_address *to, const uint8_t *datagram,
                          size_t size)
{
    post(context, GATEWAY, to->bytes[0], datagram, size);
}

static bool find(void *context, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                 void *visit_context)
{
    const struct rig *rig = context;
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);)
        if (entry_is_verdict(&entry) && entry.origin.id == origin && entry.seq == seq)
            visit(visit_context, &entry);
    return true;
}

static void commit(struct rig *rig)
{
    struct error error;
    struct ledger_batch *batch = gateway_take(rig->gateway);
    assert_true(!rig->ledger || ledger_commit(rig->ledger, batch, &error));
    struct bytes leaf;
    for (size_t at = 0; entry_list_next_leaf(&batch->entries, &at, &leaf);)
        entry_list_add_leaf(&rig->log, leaf);
    gateway_stored(rig->gateway, rig->now);
}

void rig_restart_gateway(struct rig *rig, bool clean)
{
    if (clean) {
        gateway_finish(rig->gateway, rig->now);
        commit(rig);
    }
    gateway_free(rig->gateway);
    rig->options.seed = rig->options.seed * 1000003 + 1;
    rig->gateway = gateway_new(&rig->options, rig->now);
    gateway_set_clock(rig->gateway, START_UNIX_MS + rig->clock_step_ms);
    struct error error;
    assert_true(!rig->ledger || gateway_load(rig->gateway, rig->ledger, &error));
}

static bool add_entry(void *context, struct ledger *ledger, struct entry_list *entries,
                      struct error *error)
{
    (void)ledger;
    (void)error;
    entry_list_add(entries, context);
    return true;
}

static void command(struct rig *rig, struct entry *entry, int id)
{
    struct error error;
    entry->received_ms = START_UNIX_MS + rig->now;
    if (id != GATEWAY) {
        entry->origin = (struct entry_node){(uint32_t)id, (uint8_t)strlen(names[id]), names[id]};
        entry->generation = rig->stations[id].generation;
    }
    if (rig->ledger)
        assert_true(ledger_update(rig->ledger, add_entry, entry, &error));
    else
        gateway_apply(rig->gateway, entry);
}

void rig_enroll(struct rig *rig, int id, uint8_t traits)
{
    struct station *station = &rig->stations[id];
    struct zircon_nettle_key memory;
    struct zircon_cipher cipher;
    uint32_t address = rig->options.profile ? UINT32_C(0x0A000000) + (uint32_t)id : 0;
    traits |= rig->options.profile ? ZC_TRAIT_PAPER : 0;
    struct zc_enrolment enrolment = {(uint32_t)id, ++station->generation, address,
                                     gateway_counters(rig->gateway).epoch, traits};
    assert_true(zc_cipher_load(&cipher, &zircon_nettle_aes, &memory, master) &&
                zc_identity_issue(station->identity, &cipher, &enrolment));

    station->options.relay = traits & ZC_TRAIT_RELAY;
    struct entry entry = {.type = ENTRY_ENROLL,
                          .address = address,
                          .role = station->options.relay ? ROLE_RELAY : ROLE_SOURCE,
                          .one_way = traits & ZC_TRAIT_ONE_WAY,
                          .settings.on_demand = traits & ZC_TRAIT_ON_DEMAND,
                          .settings.encrypts = traits & ZC_TRAIT_ENCRYPTS};
    command(rig, &entry, id);
    power_off(station);
    memset(station->state, 0, sizeof station->state);
    rig_restart(rig, id);
}

void rig_revoke(struct rig *rig, int id)
{
    command(rig, &(struct entry){.type = ENTRY_REVOKE}, id);
}

void rig_want_epoch(struct rig *rig, uint32_t epoch)
{
    command(rig, &(struct entry){.type = ENTRY_KEY, .key = {.wanted = epoch}}, GATEWAY);
}

static void open_ledger(struct rig *rig)
{
    static const uint8_t seed[32] = {1};
    char path[sizeof rig->directory + 16];
    struct error error;
    (void)snprintf(rig->directory, sizeof rig->directory, "/tmp/zircon-rig-XXXXXX");
    assert_non_null(mkdtemp(rig->directory));
    (void)snprintf(path, sizeof path, "%s/ledger", rig->directory);
    rig->ledger = ledger_open(&(struct ledger_config){path, "rig", seed, GATEWAY_ID, true}, &error);
    assert_non_null(rig->ledger);
}

struct rig *rig_new(const struct gateway_options *options, bool with_ledger)
{
    return rig_new_on_demand(options, with_ledger, 0);
}

struct rig *rig_new_on_demand(const struct gateway_options *options, bool with_ledger,
                              unsigned on_demand)
{
    static const int next[STATIONS] = {0, R1, R2, R3, GATEWAY, R1, R3};
    struct rig *rig = allocate(1, sizeof *rig);
    if (options)
        rig->options = *options;
    memcpy(rig->options.master, master, sizeof master);
    rig->options.send = gateway_sends;
    rig->options.find = find;
    rig->options.context = rig;
    rig->options.silent_ms = rig->options.silent_ms ? rig->options.silent_ms : UINT32_MAX;
    if (with_ledger)
        open_ledger(rig);
    rig_restart_gateway(rig, false);

    for (int id = S1; id < STATIONS; id++) {
        rig->stations[id] = (struct station){.rig = rig, .id = id, .next = next[id]};
        uint8_t relay = on_demand >> id & 1 ? ZC_TRAIT_RELAY | ZC_TRAIT_ON_DEMAND : ZC_TRAIT_RELAY;
        rig_enroll(rig, id, id == S1 || id == S2 ? 0 : relay);
    }
    rig_run(rig, 200);
    return rig;
}

void rig_free(struct rig *rig)
{
    for (int id = S1; id < STATIONS; id++)
        power_off(&rig->stations[id]);
    gateway_free(rig->gateway);
    if (rig->ledger) {
        char path[sizeof rig->directory + 16];
        ledger_close(rig->ledger);
        (void)snprintf(path, sizeof path, "%s/ledger", rig->directory);
        (void)unlink(path);
        (void)snprintf(path, sizeof path, "%s/ledger-wal", rig->directory);
        (void)unlink(path);
        (void)snprintf(path, sizeof path, "%s/ledger-shm", rig->directory);
        (void)unlink(path);
        (void)rmdir(rig->directory);
    }
    buffer_free(&rig->parcels);
    buffer_free(&rig->log.bytes);
    free(rig);
}

/* ---- Running ---- */

enum zircon_status rig_hand(struct rig *rig, struct parcel parcel)
{
    struct zircon_address from = address_of(parcel.from);
    struct zircon_mesh *mesh = rig->stations[parcel.to].mesh;
    if (mesh && zircon_mesh_receive(mesh, parcel.bytes, parcel.size, &from, (uint32_t)rig->now))
        return ZIRCON_OK;
    if (parcel.to != GATEWAY)
        return node_receive(rig->stations[parcel.to].node, parcel.bytes, parcel.size, &from,
                            (uint32_t)rig->now);
    gateway_receive(rig->gateway, parcel.bytes, parcel.size, &from, rig->now);
    return ZIRCON_OK;
}

/* A hop takes a millisecond. Returns when something is next due. */
static int64_t step(struct rig *rig)
{
    struct buffer arriving = rig->parcels;
    rig->parcels = (struct buffer){0};
    for (size_t at = 0; at < arriving.size; at += sizeof(struct parcel)) {
        struct parcel parcel;
        memcpy(&parcel, arriving.bytes + at, sizeof parcel);
        if (parcel.to < STATIONS && (!rig->tap || rig->tap(rig, &parcel)))
            (void)rig_hand(rig, parcel);
    }
    buffer_free(&arriving);

    int64_t due = gateway_tick(rig->gateway, rig->now);
    for (int id = S1; id < STATIONS; id++) {
        struct station *station = &rig->stations[id];
        uint32_t wait = node_tick(station->node, (uint32_t)rig->now);
        if (station->mesh)
            wait = zc_min(wait, zircon_mesh_tick(station->mesh, (uint32_t)rig->now));
        int64_t node_due = rig->now + wait;
        due = node_due < due ? node_due : due;
    }
    bool works = gateway_has_work(rig->gateway) && !rig->disk_full;
    if (works)
        commit(rig);
    return works || rig->parcels.size || due <= rig->now ? rig->now + 1 : due;
}

void rig_run(struct rig *rig, int64_t ms)
{
    if (rig->ledger && !rig->disk_full)
        commit(rig);
    for (int64_t end = rig->now + ms; rig->now < end;) {
        int64_t due = step(rig);
        rig->now = due < end ? due : end;
    }
}

void rig_step_clock(struct rig *rig, int64_t ms)
{
    rig->clock_step_ms += ms;
    gateway_set_clock(rig->gateway, START_UNIX_MS + rig->clock_step_ms);
}

uint32_t rig_unix_time(const struct rig *rig)
{
    return (uint32_t)((START_UNIX_MS + rig->now) / 1000);
}

struct zircon_stamp rig_send(struct rig *rig, int id, const char *text, uint8_t flags)
{
    struct zircon_stamp stamp = {.time = rig_unix_time(rig), .flags = flags};
    assert_int_equal(node_send(rig->stations[id].node, (const uint8_t *)text, strlen(text), &stamp,
                               (uint32_t)rig->now),
                     ZIRCON_OK);
    return stamp;
}

struct parcel rig_stamp(struct rig *rig, int id, const char *text, uint8_t flags)
{
    struct parcel parcel;
    (void)rig_send(rig, id, text, flags);
    rig->parcels.size -= sizeof parcel;
    memcpy(&parcel, rig->parcels.bytes + rig->parcels.size, sizeof parcel);
    return parcel;
}

void rig_warm(struct rig *rig, int id, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        (void)rig_send(rig, id, "warm", 0);
        rig_run(rig, i % 64 == 63);
    }
    rig_run(rig, 1000);
}

bool is_packet(const struct parcel *parcel)
{
    return !zc_is_management(parcel->bytes, parcel->size);
}

static const struct zircon_keys *network_of(struct rig *rig, int id, uint8_t clear)
{
    return &node_core(rig->stations[id].node)->source.network[zc_slot(clear)];
}

struct zc_mark rig_open(struct rig *rig, int captured, const struct parcel *parcel)
{
    size_t size = parcel->size - ZIRCON_WATERMARK_SIZE;
    struct zc_payload payload;
    struct zc_mark mark;
    zc_payload_start(&payload, network_of(rig, captured, parcel->bytes[parcel->size - 1]),
                     parcel->bytes, size);
    assert_int_equal(zc_mark_read(&payload, parcel->bytes + size, &mark), ZIRCON_OK);
    return mark;
}

void rig_close(struct rig *rig, int captured, struct parcel *parcel, const struct zc_mark *mark)
{
    size_t size = parcel->size - ZIRCON_WATERMARK_SIZE;
    struct zc_payload payload;
    zc_payload_start(&payload, network_of(rig, captured, mark->clear), parcel->bytes, size);
    assert_true(zc_mark_write(&payload, mark, parcel->bytes + size));
}

/* ---- The log ---- */

unsigned rig_readings(const struct rig *rig)
{
    unsigned count = 0;
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);)
        count += entry.type == ENTRY_READING;
    return count;
}

unsigned rig_alerts(const struct rig *rig, enum alert_kind kind)
{
    unsigned count = 0;
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);)
        if (entry.type == ENTRY_ALERT && (entry.kind == kind || kind == ALERT_KINDS))
            count += entry.count;
    return count;
}

static struct entry the_one(const struct rig *rig, const struct entry *like)
{
    unsigned count = 0;
    struct entry found = {0};
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);) {
        if (entry.type == like->type &&
            (like->type == ENTRY_ALERT
                 ? entry.kind == like->kind
                 : entry.origin.id == like->origin.id && entry.seq == like->seq)) {
            found = entry;
            count++;
        }
    }
    assert_int_equal(count, 1);
    return found;
}

struct entry rig_reading(const struct rig *rig, int origin, uint32_t seq)
{
    return the_one(
        rig, &(struct entry){.type = ENTRY_READING, .origin = {(uint32_t)origin}, .seq = seq});
}

struct entry rig_alert(const struct rig *rig, enum alert_kind kind)
{
    return the_one(rig, &(struct entry){.type = ENTRY_ALERT, .kind = kind});
}

void assert_path(const struct entry *entry, unsigned hops, const int *relays)
{
    assert_int_equal(entry->hops, hops);
    for (unsigned i = 0; i < hops; i++)
        assert_int_equal(entry->path[i].relay.id, relays[i]);
}

void assert_data(const struct entry *entry, const char *text)
{
    assert_int_equal(entry->data_size, strlen(text));
    assert_memory_equal(entry->data, text, entry->data_size);
}
