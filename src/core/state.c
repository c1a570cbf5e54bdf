/*
 * Each write goes to the older of two copies, so a torn write leaves the other whole. The MAC finds
 * torn copies, and also a state that belongs to another identity.
 */
#include "core/state.h"

#include "core/bytes.h"
#include "core/cmac.h"
#include "core/identity.h"

enum {
    VERSION_AT = 0,
    FLAGS_AT = 1,
    SERIAL_AT = 2, /* counts writes */
    SEQ_AT = 4,    /* where the next boot starts */
    BOOT_AT = 8,
    EPOCH_AT = 12,
    KEYS_AT = 16,
    MAC_AT = 48,
};

enum {
    FLAG_RESTART = 1,
    FLAG_ONE_WAY_ALLOWED = 2
};

#define LAST_BLOCK (UINT32_MAX - ZC_SEQ_BLOCK + 1) /* never used, so that nothing wraps */

static uint32_t next_block(uint32_t seq)
{
    return (seq / ZC_SEQ_BLOCK + (seq < LAST_BLOCK)) * ZC_SEQ_BLOCK;
}

/* The seal's key serves: a message begins with 0xFF, and a state never does. */
static bool compute_mac(const struct zircon_source *source, const uint8_t *state, uint8_t *mac)
{
    return zc_cmac(&source->seal.mac, state, MAC_AT, mac);
}

static enum zircon_status read_copy(const struct zircon_source *source, unsigned copy,
                                    uint8_t state[ZIRCON_STATE_SIZE])
{
    uint8_t mac[ZC_TAG_SIZE];
    if (!source->port->read(source->port->context, copy, state))
        return ZIRCON_STORAGE_FAILED;
    if (!compute_mac(source, state, mac))
        return ZIRCON_CIPHER_FAILED;
    if (!zc_equal(mac, state + MAC_AT, sizeof mac))
        return ZIRCON_DAMAGED;
    return state[VERSION_AT] > ZC_VERSION ? ZIRCON_NEWER_FORMAT : ZIRCON_OK;
}

/*
 * A node that is `running` claims the rest of its block of numbers, and one that stops hands it
 * back.
 */
static enum zircon_status write_copy(struct zircon_source *source, uint8_t state[ZIRCON_STATE_SIZE],
                                     bool running)
{
    zc_put32(state + EPOCH_AT, source->standing.epoch);
    state[VERSION_AT] = ZC_VERSION;
    state[FLAGS_AT] = (uint8_t)((running | source->restarted) * FLAG_RESTART |
                                source->one_way_allowed * FLAG_ONE_WAY_ALLOWED);
    zc_put16(state + SERIAL_AT, (uint16_t)(zc_get16(state + SERIAL_AT) + 1));
    uint32_t seq = running ? next_block(source->seq) : source->seq;
    zc_put32(state + SEQ_AT, seq);
    zc_put32(state + BOOT_AT, source->boot);
    if (!compute_mac(source, state, state + MAC_AT))
        return ZIRCON_CIPHER_FAILED;
    if (!source->port->write(source->port->context, source->copy ^ 1U, state))
        return ZIRCON_STORAGE_FAILED;
    source->copy ^= 1;
    source->reserved = seq;
    source->boot_saved = true;
    return ZIRCON_OK;
}

bool zc_load_network_key(struct zircon_source *source, unsigned slot,
                         const uint8_t key[ZC_KEY_SIZE])
{
    zc_keys_unload(&source->network[slot]);
    return zc_keys_derive(&source->network[slot], source->port->aes,
                          zc_key_memory(source->port, ZC_KEY_NETWORK + 2 * slot), key,
                          ZC_USE_CHECK);
}

static bool load_keys(struct zircon_source *source, uint32_t epoch, const uint8_t *keys)
{
    unsigned slot = epoch & 1U;
    if (!zc_load_network_key(source, slot, keys) ||
        !zc_load_network_key(source, slot ^ 1, keys + ZC_KEY_SIZE))
        return false;
    source->standing.epoch = epoch;
    source->slot = (uint8_t)(source->standing.one_way ? ZC_SLOT_BASE : slot);
    return true;
}

/* The raw network keys are not kept in memory, so a write starts from the newer copy. */
static enum zircon_status save(struct zircon_source *source, bool running,
                               const struct zc_new_keys *keys)
{
    uint8_t state[ZIRCON_STATE_SIZE];
    enum zircon_status status = read_copy(source, source->copy, state);
    if (status == ZIRCON_OK && keys) {
        memmove(state + KEYS_AT + keys->size, state + KEYS_AT, MAC_AT - KEYS_AT - keys->size);
        memcpy(state + KEYS_AT, keys->bytes, keys->size);
        if (!load_keys(source, keys->epoch, state + KEYS_AT))
            status = ZIRCON_CIPHER_FAILED;
    }
    if (status == ZIRCON_OK)
        status = write_copy(source, state, running);
    zc_wipe(state, sizeof state);
    return status;
}

static bool is_blank(const uint8_t state[ZIRCON_STATE_SIZE])
{
    return zc_equal(state, state + 1, ZIRCON_STATE_SIZE - 1) && (state[0] == 0 || state[0] == 0xFF);
}

static enum zircon_status start(struct zircon_source *source, const uint8_t *identity,
                                uint8_t states[2][ZIRCON_STATE_SIZE])
{
    unsigned bad = 0;
    bool first_is_good = false;
    for (unsigned copy = 2; copy--;) {
        enum zircon_status status = read_copy(source, copy, states[copy]);
        if (status != ZIRCON_OK && status != ZIRCON_DAMAGED)
            return status;
        first_is_good = status == ZIRCON_OK;
        bad += !first_is_good;
    }
    uint16_t lead = (uint16_t)(zc_get16(states[1] + SERIAL_AT) - zc_get16(states[0] + SERIAL_AT));
    source->copy = bad ? !first_is_good : lead < 0x8000U;

    uint8_t *state = states[source->copy];
    const uint8_t *epoch = state + EPOCH_AT;
    if (bad == 2) {
        /* The first boot writes copy 0, then copy 1, and only then uses a number. */
        if (!is_blank(state))
            return ZIRCON_DAMAGED;
        zc_put16(state + SERIAL_AT, 0);
        epoch = identity + ZC_IDENTITY_EPOCH_AT;
        memcpy(state + KEYS_AT, identity + ZC_IDENTITY_NETWORK_KEYS_AT, MAC_AT - KEYS_AT);
        source->seq = source->boot = 1;
        source->one_way_allowed = source->traits & ZC_TRAIT_ONE_WAY_ALLOWED;
    } else {
        /* A bad copy may have been the newer: pass over all that it could have allowed. */
        uint32_t seq = zc_get32(state + SEQ_AT);
        source->seq = bad ? next_block(seq) : seq;
        source->boot = zc_get32(state + BOOT_AT) + 1 + bad;
        source->restarted = (state[FLAGS_AT] & FLAG_RESTART) | bad;
        source->one_way_allowed = state[FLAGS_AT] & FLAG_ONE_WAY_ALLOWED;
    }
    if (!load_keys(source, zc_get32(epoch), state + KEYS_AT))
        return ZIRCON_CIPHER_FAILED;

    /* Whole copies are left alone until there is something to save. */
    enum zircon_status status = ZIRCON_OK;
    source->reserved = source->seq;
    for (unsigned writes = bad ? 2 : 0; writes && status == ZIRCON_OK; writes--)
        status = write_copy(source, state, false);
    return status;
}

enum zircon_status zc_state_start(struct zircon_source *source,
                                  const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    uint8_t states[2][ZIRCON_STATE_SIZE];
    enum zircon_status status = start(source, identity, states);
    zc_wipe(states, sizeof states);
    return status;
}

/*
 * The first number after a start is saved as used, and no more: a sensor that loses power after
 * each reading then leaves no gap, and any gap in its numbers is a loss. Later ones go by the
 * block.
 */
enum zircon_status zc_state_take_number(struct zircon_source *source)
{
    uint32_t seq = source->seq;
    if (seq >= LAST_BLOCK)
        return ZIRCON_EXHAUSTED;
    bool first = !source->has_sent;
    bool restarted = source->restarted;
    bool block_goes_on = (seq + 1) % ZC_SEQ_BLOCK != 0;

    /* The next boot is a restart too, but must not excuse a gap before its block. */
    source->restarted = block_goes_on;
    source->seq += first;
    enum zircon_status status = seq < source->reserved ? ZIRCON_OK : save(source, !first, NULL);
    if (status == ZIRCON_OK) {
        /* The marker stays on for a whole block, so that it survives the loss of a packet. */
        restarted &= block_goes_on;
        source->has_sent = true;
        seq++;
    }
    source->restarted = restarted;
    source->seq = seq;
    return status;
}

/* Both copies take the leap before it counts, since a repair passes over one block only. */
enum zircon_status zc_state_reserve_ahead(struct zircon_source *source, uint32_t count)
{
    uint32_t seq = source->seq;
    uint32_t reserved = source->reserved;
    source->seq = count < UINT32_MAX - seq ? seq + count : UINT32_MAX;
    enum zircon_status status = save(source, true, NULL);
    if (status == ZIRCON_OK)
        status = save(source, true, NULL);
    source->seq = seq;
    if (status != ZIRCON_OK)
        source->reserved = reserved;
    return status;
}

enum zircon_status zc_state_release(struct zircon_source *source)
{
    return save(source, false, NULL);
}

enum zircon_status zc_state_set_keys(struct zircon_source *source, const struct zc_new_keys *keys)
{
    return save(source, source->seq < source->reserved, keys);
}
