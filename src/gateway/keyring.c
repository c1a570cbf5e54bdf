#include "gateway/keyring.h"

#include "core/encryption.h"

#include <stdlib.h>

enum {
    SEALS = LARGE_TABLE(4096)
};

struct cached_seal {
    uint32_t id, generation;
    struct loaded_keys loaded;
};

struct loaded_relay_keys {
    struct relay_keys keys;
    struct zircon_nettle_key memory[2];
};

struct loaded_reading_key {
    struct zircon_cipher cipher;
    struct zircon_nettle_key memory;
};

struct member_keys {
    struct zircon_mac tag;
    struct zircon_nettle_key tag_memory;
    struct loaded_relay_keys *relay;
    struct loaded_reading_key *reading;
};

static struct member_keys *keys_of(const struct keyring *keyring, const struct member *member)
{
    return member_state(member, keyring->slot);
}

static void load_pair(struct loaded_keys *loaded, uint8_t secret[ZC_KEY_SIZE], enum zc_use use)
{
    (void)zc_keys_derive(&loaded->keys, &zircon_nettle_aes, loaded->memory, secret, use);
    zc_wipe(secret, ZC_KEY_SIZE);
}

void keyring_start(struct keyring *keyring, uint8_t master[ZC_KEY_SIZE])
{
    keyring->slot = members_reserve(keyring->members, sizeof(struct member_keys));
    (void)zc_cipher_load(&keyring->master, &zircon_nettle_aes, &keyring->master_key, master);
    zc_wipe(master, ZC_KEY_SIZE);

    uint8_t base[ZC_KEY_SIZE];
    (void)zc_derive(&keyring->master, ZC_USE_BASE, 0, 0, base);
    load_pair(&keyring->base, base, ZC_USE_CHECK);
    keyring->seals = allocate(SEALS, sizeof *keyring->seals);
    keyring_set_epoch(keyring, 1);
}

void keyring_stop(struct keyring *keyring)
{
    for (uint32_t id = 1; id <= keyring->members->highest_id; id++) {
        const struct member *member = members_find(keyring->members, id);
        if (member) {
            keyring_forget(keyring, member);
            free(keys_of(keyring, member)->relay);
        }
    }
    for (size_t i = 0; i < SEALS; i++)
        if (keyring->seals[i].id)
            zc_wipe(&keyring->seals[i], sizeof keyring->seals[i]);
    free(keyring->seals);
    zc_wipe(keyring, sizeof *keyring);
}

/* ---- The network's keys ---- */

void keyring_network_key(const struct keyring *keyring, uint32_t epoch, uint8_t key[ZC_KEY_SIZE])
{
    (void)zc_derive(&keyring->master, ZC_USE_NETWORK, epoch, 0, key);
}

void keyring_load_network(const struct keyring *keyring, uint32_t epoch, struct loaded_keys *keys)
{
    uint8_t key[ZC_KEY_SIZE];
    keyring_network_key(keyring, epoch, key);
    load_pair(keys, key, ZC_USE_CHECK);
}

uint64_t keyring_draw(const struct keyring *keyring, uint32_t epoch)
{
    uint8_t draw[ZC_KEY_SIZE];
    (void)zc_derive(&keyring->master, ZC_USE_NETWORK, epoch, 1, draw);
    return (uint64_t)zc_get32(draw) << 32 | zc_get32(draw + 4);
}

uint32_t keyring_ticket(const struct keyring *keyring, uint32_t seed, uint32_t count)
{
    uint8_t draw[ZC_KEY_SIZE];
    (void)zc_derive(&keyring->master, ZC_USE_TICKET, seed, count, draw);
    return zc_get32(draw);
}

void keyring_set_epoch(struct keyring *keyring, uint32_t epoch)
{
    keyring->epoch = epoch;
    for (uint32_t i = 0; i < COUNT_OF(keyring->epochs); i++)
        keyring_load_network(keyring, epoch - 1 + i, &keyring->epochs[i]);
}

const struct zircon_keys *keyring_epoch(const struct keyring *keyring, uint32_t epoch)
{
    uint32_t i = epoch - (keyring->epoch - 1);
    return i < COUNT_OF(keyring->epochs) ? &keyring->epochs[i].keys : NULL;
}

/* ---- A node's keys ---- */

static void node_key(const struct keyring *keyring, const struct member *member,
                     uint8_t key[ZC_KEY_SIZE])
{
    (void)zc_derive(&keyring->master, ZC_USE_NODE, member->id, member->generation, key);
}

const struct zircon_mac *keyring_tag(struct keyring *keyring, const struct member *member)
{
    struct member_keys *own = keys_of(keyring, member);
    if (!own->tag.cipher.aes) {
        uint8_t key[ZC_KEY_SIZE];
        node_key(keyring, member, key);
        (void)zc_mac_derive(&own->tag, &zircon_nettle_aes, &own->tag_memory, key, ZC_USE_TAG);
        zc_wipe(key, sizeof key);
    }
    return &own->tag;
}

const struct relay_keys *keyring_relay(struct keyring *keyring, uint32_t id)
{
    const struct member *member = members_find(keyring->members, id);
    if (!member || member->role != ROLE_RELAY)
        return NULL;
    struct member_keys *own = keys_of(keyring, member);
    if (!own->relay)
        own->relay = allocate(1, sizeof *own->relay);

    struct loaded_relay_keys *relay = own->relay;
    if (!relay->keys.chain.aes) {
        relay->keys.on_demand = member->on_demand;
        uint8_t key[ZC_KEY_SIZE];
        node_key(keyring, member, key);
        (void)zc_cipher_derive(&relay->keys.chain, &zircon_nettle_aes, &relay->memory[0], key,
                               ZC_USE_CHAIN);
        (void)zc_mac_derive(&relay->keys.digest, &zircon_nettle_aes, &relay->memory[1], key,
                            ZC_USE_DIGEST);
        zc_wipe(key, sizeof key);
    }
    return &relay->keys;
}

void keyring_note_steps(struct keyring *keyring, const struct path *path)
{
    for (unsigned i = 0; i < path->hops; i++) {
        struct relay_keys *keys =
            &keys_of(keyring, members_find(keyring->members, path->relays[i]))->relay->keys;
        keys->latest_form = path->forms[i];
        keys->upgraded |= path->forms[i] == STEP_OVER_READING;
    }
}

bool keyring_has_relay(const struct keyring *keyring, const struct member *member)
{
    return keys_of(keyring, member)->relay != NULL;
}

const struct zircon_keys *keyring_seal(struct keyring *keyring, const struct member *member)
{
    struct cached_seal *seal = &keyring->seals[member->id % SEALS];
    if (seal->id != member->id || seal->generation != member->generation) {
        uint8_t key[ZC_KEY_SIZE];
        node_key(keyring, member, key);
        load_pair(&seal->loaded, key, ZC_USE_SEAL);
        seal->id = member->id;
        seal->generation = member->generation;
    }
    return &seal->loaded.keys;
}

void keyring_crypt(struct keyring *keyring, const struct member *origin, const struct entry *entry,
                   uint8_t out[ZIRCON_MAX_READING])
{
    struct member_keys *own = keys_of(keyring, origin);
    if (!own->reading) {
        uint8_t key[ZC_KEY_SIZE];
        node_key(keyring, origin, key);
        own->reading = allocate(1, sizeof *own->reading);
        (void)zc_cipher_derive(&own->reading->cipher, &zircon_nettle_aes, &own->reading->memory,
                               key, ZC_USE_READING);
        zc_wipe(key, sizeof key);
    }
    put_bytes(out, entry->data, entry->data_size);
    (void)zc_reading_crypt(&own->reading->cipher, entry->seq, entry->time, out, 0,
                           entry->data_size);
}

void keyring_forget(struct keyring *keyring, const struct member *member)
{
    struct member_keys *own = keys_of(keyring, member);
    zc_mac_unload(&own->tag);
    if (own->reading) {
        zc_cipher_unload(&own->reading->cipher);
        free(own->reading);
        own->reading = NULL;
    }
    if (own->relay) {
        zc_cipher_unload(&own->relay->keys.chain);
        zc_mac_unload(&own->relay->keys.digest);
        own->relay->keys = (struct relay_keys){0};
    }
}
