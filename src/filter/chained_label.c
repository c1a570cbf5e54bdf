#include "filter/chained_label.h"

#include "core/bytes.h"
#include "core/message.h"
#include "zircon/aes.h"

#include <stdlib.h>

enum {
    CYCLE = ZC_LABEL_EPOCH_MASK + 1, /* a label names its epoch modulo this */
    RECENT_EPOCHS = 4 * CYCLE,
    RECENT_MS = 60000, /* allows for the capture's clock being behind the gateway's */
    LOADED_EPOCHS = 8 * CYCLE,
    LOADED_SEALS = LARGE_TABLE(1024),
};

struct loaded {
    uint32_t a, b; /* as in zc_derive() */
    struct zircon_keys keys;
    struct zircon_nettle_key memory[2];
};

struct chained_label {
    struct zircon_cipher master;
    struct zircon_nettle_key master_memory;
    struct key_schedule key;
    uint32_t *generations; /* by node id */
    size_t node_room;
    uint32_t latest[CYCLE]; /* the epoch that last fitted each name */
    struct loaded base, epochs[LOADED_EPOCHS], seals[LOADED_SEALS];
};

struct chained_label *chained_label_new(const uint8_t master[16])
{
    struct chained_label *label = allocate(1, sizeof *label);
    zc_cipher_load(&label->master, &zircon_nettle_aes, &label->master_memory, master);
    return label;
}

void chained_label_free(struct chained_label *label)
{
    if (!label)
        return;
    free(label->generations);
    zc_wipe(label, sizeof *label);
    free(label);
}

void chained_label_set_node(struct chained_label *label, uint32_t id, uint32_t generation)
{
    if (id > ZC_MAX_NODE)
        return;
    if (id >= label->node_room) {
        size_t room = 2 * (size_t)id + 1;
        label->generations = reallocate(label->generations, room, sizeof(uint32_t));
        memset(label->generations + label->node_room, 0,
               (room - label->node_room) * sizeof(uint32_t));
        label->node_room = room;
    }
    label->generations[id] = generation;
}

void chained_label_set_key(struct chained_label *label, const struct key_schedule *key)
{
    label->key = *key;
}

/* The keys that come from the master's secret for (use, a, b), kept in `place`. */
static const struct zircon_keys *load(const struct chained_label *label, struct loaded *place,
                                      enum zc_use use, uint32_t a, uint32_t b)
{
    if (!place->keys.cipher.aes || place->a != a || place->b != b) {
        uint8_t secret[ZC_KEY_SIZE];
        zc_derive(&label->master, use, a, b, secret);
        zc_keys_derive(&place->keys, &zircon_nettle_aes, place->memory, secret,
                       use == ZC_USE_NODE ? ZC_USE_SEAL : ZC_USE_CHECK);
        zc_wipe(secret, sizeof secret);
        place->a = a;
        place->b = b;
    }
    return &place->keys;
}

struct captured_message {
    const uint8_t *bytes;
    size_t size;
    int64_t time_ms;
    struct zc_mark mark;
};

static bool fits_epoch(struct chained_label *label, struct captured_message *message,
                       uint32_t epoch)
{
    const struct zircon_keys *keys =
        load(label, &label->epochs[epoch % LOADED_EPOCHS], ZC_USE_NETWORK, epoch, 0);
    if (zc_message_read_label(keys, message->bytes, message->size, &message->mark) != ZIRCON_OK)
        return false;
    label->latest[epoch % CYCLE] = epoch;
    return true;
}

/*
 * The search starts a cycle ahead of the ledger, which may lag. Only an archive is searched back
 * to the first key: live, that would let a flood of false labels stall the filter.
 */
static bool fits_some_epoch(struct chained_label *label, struct captured_message *message,
                            unsigned name)
{
    uint32_t latest = label->latest[name];
    if (latest &&
        (fits_epoch(label, message, latest) || fits_epoch(label, message, latest + CYCLE)))
        return true;

    int64_t ahead = (int64_t)label->key.epoch + CYCLE;
    bool archived = message->time_ms < label->key.changed_ms - RECENT_MS;
    int64_t oldest = archived ? 0 : (int64_t)label->key.epoch - RECENT_EPOCHS;
    for (int64_t epoch = ahead - (ahead - name) % CYCLE; epoch >= 0 && epoch >= oldest;
         epoch -= CYCLE)
        if (fits_epoch(label, message, (uint32_t)epoch))
            return true;
    return false;
}

static bool fits_some_key(struct chained_label *label, struct captured_message *message)
{
    uint8_t clear = message->bytes[message->size - 1];
    if (clear != zc_label_of_base())
        return fits_some_epoch(label, message, clear & (unsigned)ZC_LABEL_EPOCH_MASK);
    const struct zircon_keys *keys = load(label, &label->base, ZC_USE_BASE, 0, 0);
    return zc_message_read_label(keys, message->bytes, message->size, &message->mark) == ZIRCON_OK;
}

static bool is_sealed(struct chained_label *label, const struct captured_message *message)
{
    uint32_t id = zc_mark_node(&message->mark);
    uint32_t generation = id < label->node_room ? label->generations[id] : 0;
    if (!generation)
        return false;
    const struct zircon_keys *keys =
        load(label, &label->seals[id % LOADED_SEALS], ZC_USE_NODE, id, generation);
    uint8_t copy[ZIRCON_MAX_DATAGRAM];
    memcpy(copy, message->bytes, message->size);
    bool sealed = zc_message_unseal(keys, &message->mark, copy, message->size) == ZIRCON_OK;
    zc_wipe(copy, message->size); /* it may hold a network key */
    return sealed;
}

static enum label_verdict judge_message(struct chained_label *label, const uint8_t *bytes,
                                        size_t size, int64_t time_ms)
{
    if (size > ZIRCON_MAX_DATAGRAM || zc_message_version(bytes, size) != ZC_VERSION)
        return LABEL_NONE;
    struct captured_message message = {.bytes = bytes, .size = size, .time_ms = time_ms};
    if (!fits_some_key(label, &message))
        return LABEL_FALSE;
    return is_sealed(label, &message) ? LABEL_AUTHENTIC : LABEL_NONE;
}

/*
 * With UDP offload, a capture shows a train of datagrams as one: all of one size, but for a
 * shorter last. Returns that size, or 0 if nothing points to a train.
 */
static size_t train_step(struct chained_label *label, const uint8_t *bytes, size_t size,
                         int64_t time_ms)
{
    const uint8_t *second =
        memmem(bytes + ZC_MESSAGE_OVERHEAD, size - ZC_MESSAGE_OVERHEAD, bytes, ZC_TYPE_AT);
    if (second)
        return (size_t)(second - bytes);
    /* A detached reading is bare, and may end in any byte. */
    size_t detached = ZC_MESSAGE_OVERHEAD + ZC_DETACHED_SIZE;
    bool leads =
        size > detached && judge_message(label, bytes, detached, time_ms) == LABEL_AUTHENTIC;
    return leads ? detached : 0;
}

enum label_verdict chained_label_judge(struct chained_label *label,
                                       const struct captured_datagram *datagram, int64_t time_ms)
{
    size_t size = 0;
    const uint8_t *bytes = datagram_udp_payload(datagram, &size);
    if (!bytes || size < ZC_MESSAGE_OVERHEAD || zc_get32(bytes) != (ZC_MAGIC | ZC_VERSION))
        return LABEL_NONE;

    enum label_verdict whole = judge_message(label, bytes, size, time_ms);
    size_t step = whole == LABEL_AUTHENTIC ? 0 : train_step(label, bytes, size, time_ms);
    if (!step)
        return whole;
    for (size_t at = 0; at < size; at += step) {
        size_t part = size - at < step ? size - at : step;
        if (judge_message(label, bytes + at, part, time_ms) != LABEL_AUTHENTIC)
            return LABEL_NONE;
    }
    return LABEL_AUTHENTIC;
}
