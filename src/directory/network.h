/* A network directory: its settings, its secrets, and where its ledger is. */
#ifndef ZIRCON_DIRECTORY_NETWORK_H
#define ZIRCON_DIRECTORY_NETWORK_H

#include "ledger/ledger.h"
#include "zircon/radio.h"

#define PAPER_NOTICE                                                                               \
    "the paper profile is for study only: it has known weaknesses, which chained closes"

struct network {
    char *directory;
    char *origin;       /* the log's name in checkpoints */
    char *verifier_key; /* in signed-note form */
    char *location;     /* of the ledger */
    bool paper;
    uint32_t gateway;                /* which gateway this directory is for */
    uint64_t rotate_min, rotate_max; /* 0 for the gateway's default */
    bool on_demand, encrypts;        /* the defaults for relays and sources that are enrolled */
    enum zircon_preset radio; /* the default link of its gateways, and of nodes that are enrolled */

    /* With NETWORK_SECRETS only. */
    bool has_secrets;
    uint8_t master[16];
    uint8_t signing_seed[32];
};

/* An auditor's copy of a directory has no secrets, and opens with NETWORK_PUBLIC. */
enum network_access {
    NETWORK_PUBLIC,
    NETWORK_SECRETS
};

/*
 * Makes a directory with new secrets and an empty ledger. Set `paper`, the rotation and the
 * defaults first, and the rest to zero. `db`, unless NULL, is where the ledger goes. Close the
 * network either way.
 */
bool network_create(struct network *network, const char *directory, const char *db,
                    struct error *error);

/* Makes the directory for another gateway on the same ledger. */
bool network_copy(const struct network *network, const char *directory, uint32_t gateway,
                  struct error *error);

/* `db`, unless NULL, overrides where the ledger is. */
bool network_open(struct network *network, const char *directory, const char *db,
                  enum network_access access, struct error *error);
/* Harmless after a failure to open. */
void network_close(struct network *network);

/* A new handle, which can write if the network has its secrets. */
struct ledger *network_ledger(const struct network *network, struct error *error);

/* Records in the directory that the ledger has moved. */
bool network_set_location(struct network *network, const char *location, struct error *error);

/* Reads "MIN:MAX", or one number for both. */
bool network_set_rotation(struct network *network, const char *range, struct error *error);

#endif
