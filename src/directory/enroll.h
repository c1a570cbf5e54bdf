/* Who belongs to a network: enrolment, revocation and key changes. All need its secrets. */
#ifndef ZIRCON_DIRECTORY_ENROLL_H
#define ZIRCON_DIRECTORY_ENROLL_H

#include "directory/network.h"

struct enrolment {
    const char *const *names;
    size_t count;
    enum role role;
    bool one_way;
    bool replace;      /* the nodes exist, and get new keys */
    bool keep_role;    /* with `replace`: each stays what it was, one-way or not */
    uint32_t address;  /* paper profile, one node: IPv4, or 0 to assign one */
    bool header, blob; /* also write NAME.h and NAME.bin for a device */
};

/* Enrols all or none. Writes nodes/NAME.key for each; for a gateway, the directory nodes/NAME. */
bool network_enroll(const struct network *network, const struct enrolment *enrolment,
                    struct error *error);

/* Sets *node to what the node was before. Revoking it again changes nothing. */
bool network_revoke(const struct network *network, const char *name, struct ledger_node *node,
                    struct error *error);

/* Asks for one more key change, and sets *wanted to the epoch that it will lead to. */
bool network_rotate(const struct network *network, uint32_t *wanted, struct error *error);

#endif
