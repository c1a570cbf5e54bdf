/*
 * The seal: the row beside the head in which a writer says, under a key that only writers have,
 * what the head and the sums of the other tables were when it committed. It is encrypted with
 * AES-SIV, which needs no nonce and keeps the sums secret. Release 1 does not know the row, and
 * leaves it.
 */
#ifndef ZIRCON_LEDGER_SEAL_H
#define ZIRCON_LEDGER_SEAL_H

#include "ledger/head.h"
#include "ledger/sums.h"

#include <nettle/siv-cmac.h>

struct seal_keys {
    struct siv_cmac_aes128_ctx seal;
    struct cmac_aes128_ctx rows;
};

struct seal {
    uint64_t commits;  /* counts the seals of this ledger; 0 for none */
    bool cursors_lost; /* cursors were dropped once, so a missing one may have been saved */
    struct table_sums sums;
    struct head head;
};

void seal_keys_derive(struct seal_keys *keys, const uint8_t seed[SEED_SIZE]);

bool seal_store(struct store *store, const struct seal_keys *keys, const struct seal *seal,
                struct error *error);

/* Loads both rows as they are at one moment. A seal that is missing or false has 0 `commits`. */
bool seal_load(struct store *store, const struct seal_keys *keys, struct head *head,
               struct seal *seal, struct error *error);

#endif
