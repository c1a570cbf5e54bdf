/* Who belongs to a network: enrolment, revocation and key changes. All need its secrets. */
#ifndef ZIRCON_DIRECTORY_ENROLL_H
#define ZIRCON_DIRECTORY_ENROLL_H

#include "directory/network.h"

/* Which of an enrolment's settings were asked for. */
enum given_settings {
    GIVEN_RECORDS = 1,
    GIVEN_ENCRYPT = 2,
    GIVEN_EVERY = 4,
    GIVEN_VALUE_FORM = 8,
};

struct enrolment {
    const char *const *names;
    size_t count;
    enum role role;
    bool one_way;
    bool replace;      /* the nodes exist, and get new keys */
    bool keep_role;    /* an enrolled node stays what it is; a new one is a source */
    uint32_t address;  /* paper profile, one node: IPv4, or 0 to assign one */
    bool header, blob; /* also write NAME.h and NAME.bin for a device */

    /* A setting that is not given stays as it was. In a new role, it is the network's default. */
    struct node_settings settings;
    unsigned given;
};

/*
 * Enrols all or none. Writes nodes/NAME.key for each; for a gateway, the directory nodes/NAME.
 * If only settings that need no new key are given, a node that is already enrolled just takes
 * them, and is counted in *changed.
 */
bool network_enroll(const struct network *network, const struct enrolment *enrolment,
                    size_t *changed, struct error *error);

/* Sets *node to what the node was before. Revoking it again changes nothing. */
bool network_revoke(const struct network *network, const char *name, struct ledger_node *node,
                    struct error *error);

/* Asks for one more key change, and sets *wanted to the epoch that it will lead to. */
bool network_rotate(const struct network *network, uint32_t *wanted, struct error *error);

#endif
