/*
 * Reading provenance records.
 *
 * - As in the paper, a node is whoever the address inside a record says it is.
 */
#ifndef ZIRCON_PAPER_PROVENANCE_H
#define ZIRCON_PAPER_PROVENANCE_H

#include "gateway/keyring.h"
#include "paper/database.h"

#include <nettle/aes.h>

/* K_j */
struct paper_key {
    uint32_t epoch;
    struct loaded_keys forward;
    struct aes128_ctx inverse;
};

struct paper_reader {
    const struct members *members;
    const struct keyring *keyring;

    struct paper_key keys[4]; /* a cache */
};

void paper_reader_stop(struct paper_reader *reader);

const struct zircon_cipher *paper_cipher(struct paper_reader *reader, uint32_t epoch);

/* DEC(p). False if it was not made with that epoch's key. */
bool paper_decrypt(struct paper_reader *reader, uint32_t epoch,
                   const uint8_t record[ZC_PAPER_RECORD_SIZE], struct zc_paper_features *features);

/* The node that has this address, or NULL. `likely` is an id to try first. */
const struct member *paper_member_at(const struct paper_reader *reader, uint32_t address,
                                     uint32_t likely);

/* The node that a stored record names. NULL unless the record makes sense at its hop. */
const struct member *paper_stamper(struct paper_reader *reader, const struct paper_record *record,
                                   struct zc_paper_features *features);

/* The source that a set names. NULL unless its first record agrees with the packet's name. */
const struct member *paper_origin(struct paper_reader *reader, const struct paper_set *set);

/* Fills in the relays, with their addresses and times. False if a record names none. */
bool paper_construct_path(struct paper_reader *reader, const struct paper_set *set,
                          struct entry *entry);

#endif
