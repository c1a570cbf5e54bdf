/*
 * Every key of the network, derived from the master secret.
 *
 * - A node's keys are derived when they are first needed, and wiped when it is enrolled again.
 * - Three network keys are loaded: the one in force, and those on either side of it.
 * - Nettle's AES cannot fail, so nothing here does.
 */
#ifndef ZIRCON_GATEWAY_KEYRING_H
#define ZIRCON_GATEWAY_KEYRING_H

#include "gateway/evidence.h"
#include "gateway/members.h"
#include "zircon/aes.h"

struct loaded_keys {
    struct zircon_keys keys;
    struct zircon_nettle_key memory[2];
};

struct keyring {
    struct members *members;

    struct member_slot slot;
    struct zircon_cipher master;
    struct zircon_nettle_key master_key;
    struct loaded_keys base;
    uint32_t epoch; /* in force */
    struct loaded_keys epochs[3];
    struct cached_seal *seals;
};

/* Wipes `master`. The epoch is 1. */
void keyring_start(struct keyring *keyring, uint8_t master[ZC_KEY_SIZE]);
void keyring_stop(struct keyring *keyring);

void keyring_set_epoch(struct keyring *keyring, uint32_t epoch);
/* NULL unless the epoch is within one of that in force. */
const struct zircon_keys *keyring_epoch(const struct keyring *keyring, uint32_t epoch);

/* These three work for any epoch. */
void keyring_network_key(const struct keyring *keyring, uint32_t epoch, uint8_t key[ZC_KEY_SIZE]);
void keyring_load_network(const struct keyring *keyring, uint32_t epoch, struct loaded_keys *keys);
/* A secret number that is the same at every gateway, and after a restart. */
uint64_t keyring_draw(const struct keyring *keyring, uint32_t epoch);
/* A number that nobody can foresee from earlier ones. */
uint32_t keyring_ticket(const struct keyring *keyring, uint32_t seed, uint32_t count);

const struct zircon_mac *keyring_tag(struct keyring *keyring, const struct member *member);
/* NULL for a node that is no relay. */
const struct relay_keys *keyring_relay(struct keyring *keyring, uint32_t id);
/* Notes which step each relay of a verified path has made. */
void keyring_note_steps(struct keyring *keyring, const struct path *path);
/* Whether keyring_relay() was ever called for it, so whether this gateway has met it as a relay. */
bool keyring_has_relay(const struct keyring *keyring, const struct member *member);
/* Good until the next call. */
const struct zircon_keys *keyring_seal(struct keyring *keyring, const struct member *member);

/* Encrypts or decrypts the entry's data, of which `out` takes a copy. */
void keyring_crypt(struct keyring *keyring, const struct member *origin, const struct entry *entry,
                   uint8_t out[ZIRCON_MAX_READING]);

void keyring_forget(struct keyring *keyring, const struct member *member);

#endif
