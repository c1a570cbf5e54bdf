/* An enrolled node, and its row in the table of nodes. */
#ifndef ZIRCON_LEDGER_NODE_H
#define ZIRCON_LEDGER_NODE_H

#include "ledger/entry.h"

/* What the enrolments, revocations and changes of settings in the log add up to. */
struct ledger_node {
    uint32_t id, generation, address;
    enum role role;
    bool one_way, revoked;
    char name[NAME_MAX_SIZE + 1];
    struct node_settings settings;
};

/* The node as an ENTRY_ENROLL makes it. */
void node_from_enrolment(struct ledger_node *node, const struct entry *entry);

typedef bool ledger_node_visitor(void *context, const struct ledger_node *node);

/* The gateway that `init` makes is never enrolled, and has a row only once it is revoked. */
extern const struct ledger_node first_gateway;

enum {
    NODE_VALUE_SIZE = 5 * NUMBER_MAX_SIZE + NODE_SETTINGS_MAX_SIZE + NAME_MAX_SIZE
};

struct bytes node_encode(const struct ledger_node *node, uint8_t value[NODE_VALUE_SIZE]);
/* False if the value is damaged. */
bool node_decode(struct ledger_node *node, uint64_t id, struct bytes value);

#endif
