/* A node's key file, and the state file beside it. */
#ifndef ZIRCON_DIRECTORY_KEYFILE_H
#define ZIRCON_DIRECTORY_KEYFILE_H

#include "base/error.h"
#include "ledger/entry.h"

enum {
    KEYFILE_FINGERPRINT_SIZE = 17
};

struct keyfile {
    char name[NAME_MAX_SIZE + 1];
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    struct error error; /* why keyfile_write_state() last failed */
    bool replaced;      /* by another key, so that it will always fail */

    int lock;
    char *path, *state_path;
    uint8_t state[2][ZIRCON_STATE_SIZE];
};

/* Never overwrites. Not durable before file_sync(). */
bool keyfile_create(const char *path, const char *name,
                    const uint8_t identity[ZIRCON_IDENTITY_SIZE], struct error *error);

/* Reads both files, and holds a lock until closed so that no second process uses the key. */
bool keyfile_open(struct keyfile *keyfile, const char *path, struct error *error);
/* Harmless after a failure to open. */
void keyfile_close(struct keyfile *keyfile);

/* The path of a file beside the key, with `suffix` in place of ".key". Release with free(). */
char *keyfile_companion(const struct keyfile *keyfile, const char *suffix);

/* In hexadecimal. It ties such a file to this key, and gives nothing of the key away. */
void keyfile_fingerprint(const struct keyfile *keyfile, char text[KEYFILE_FINGERPRINT_SIZE]);

/* For a zircon_port's read and write. */
bool keyfile_read_state(struct keyfile *keyfile, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE]);
bool keyfile_write_state(struct keyfile *keyfile, unsigned copy,
                         const uint8_t state[ZIRCON_STATE_SIZE]);

#endif
