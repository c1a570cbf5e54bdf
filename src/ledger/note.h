/* Checkpoints and their Ed25519 keys, as c2sp.org/tlog-checkpoint and signed-note define them. */
#ifndef ZIRCON_LEDGER_NOTE_H
#define ZIRCON_LEDGER_NOTE_H

#include "base/error.h"
#include "ledger/merkle.h"

#define SIGNATURE_START "\xE2\x80\x94 "

enum {
    ORIGIN_MAX_SIZE = 255,
    SEED_SIZE = 32,
    EXTENSION_MAX_SIZE = 127,
};

/* A log's public key. Its name is the log's origin. */
struct verifier {
    char name[ORIGIN_MAX_SIZE + 1];
    uint8_t id[4];
    uint8_t key[32];
};

/* An origin has no spaces and no '+'. A longer one than ORIGIN_MAX_SIZE is cut. */
void verifier_from_seed(struct verifier *verifier, const char *origin,
                        const uint8_t seed[SEED_SIZE]);
bool verifier_parse(struct verifier *verifier, const char *text, struct error *error);

/* "origin+id+key", as `zircon pubkey` prints it. Release with free(). */
char *verifier_key(const char *origin, const uint8_t seed[SEED_SIZE]);

struct checkpoint {
    uint64_t size;
    struct hash root;
    char extension[EXTENSION_MAX_SIZE +
                   1]; /* the line after the root, if any; a longer one is cut */
};

/* Adds the signed text. */
void checkpoint_sign(const struct checkpoint *checkpoint, const struct verifier *verifier,
                     const uint8_t seed[SEED_SIZE], struct buffer *out);

/* Verifies, then reads. Signatures by others are ignored. Text of another form is bad input. */
bool checkpoint_open(struct checkpoint *checkpoint, struct bytes note,
                     const struct verifier *verifier, struct error *error);

#endif
