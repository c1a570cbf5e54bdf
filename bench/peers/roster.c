#include "roster.h"

#include "base/clock.h"
#include "directory/network.h"
#include "role.h"
#include "testbed/judge.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct ledger *open_ledger(struct network *network, const char *directory)
{
    struct error error;
    struct ledger *ledger = NULL;
    if (network_open(network, directory, NULL, NETWORK_SECRETS, &error))
        ledger = network_ledger(network, &error);
    require(ledger, "%s", error.text);
    return ledger;
}

static bool add_node(void *context, const struct ledger_node *node)
{
    bool relay = node->role == ROLE_RELAY;
    struct zc_enrolment enrolment = {node->id, node->generation, node->address, .epoch = 1,
                                     .traits = relay ? ZC_TRAIT_RELAY : 0};
    if (node->settings.on_demand)
        enrolment.traits |= ZC_TRAIT_ON_DEMAND;
    buffer_add(context, &enrolment, sizeof enrolment);
    return true;
}

void roster_load(struct roster *roster, const char *directory)
{
    struct network network;
    struct error error;
    struct buffer nodes = {0};
    struct ledger *ledger = open_ledger(&network, directory);
    require(ledger_nodes(ledger, NULL, add_node, &nodes, &error), "%s", error.text);
    *roster = (struct roster){.nodes = (void *)nodes.bytes,
                              .count = (uint32_t)(nodes.size / sizeof *roster->nodes)};
    while (roster->relays < roster->count && roster->nodes[roster->relays].traits)
        roster->relays++;
    require(roster->relays > 0 && roster->relays < roster->count,
            "%s needs relays, and then sources", directory);
    memcpy(roster->master, network.master, sizeof roster->master);
    ledger_close(ledger);
    network_close(&network);
}

void roster_close(struct roster *roster)
{
    free(roster->nodes);
}

void roster_start(const struct roster *roster, uint32_t index, struct line *line)
{
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    require(testbed_issue(identity, roster->master, &roster->nodes[index]) &&
                line_add(line, identity, (uint32_t)steady_ms()),
            "cannot start node %u", (unsigned)roster->nodes[index].id);
}

static bool list_enrolments(void *context, struct ledger *ledger, struct entry_list *entries,
                            struct error *error)
{
    (void)ledger, (void)error;
    const struct roster *roster = context;
    char name[16];
    struct entry entry = {.type = ENTRY_ENROLL, .received_ms = unix_ms(), .generation = 1};
    for (uint32_t id = 1; id <= roster->count; id++) {
        bool relay = id <= roster->relays;
        int size = snprintf(name, sizeof name, "%c%u", relay ? 'r' : 's',
                            (unsigned)(relay ? id : id - roster->relays));
        entry.origin = (struct entry_node){id, (uint8_t)size, name};
        entry.role = relay ? ROLE_RELAY : ROLE_SOURCE;
        entry.settings.on_demand = relay && roster->on_demand;
        entry_list_add(entries, &entry);
    }
    return true;
}

/* As `zircon enroll` in a new network, but without a key file for each of a million nodes. */
void enroll_role(char **operands)
{
    struct network network;
    struct error error;
    struct roster roster = {.relays = operand_number(operands[1]),
                            .on_demand = operand_is(operands[3], "on-demand")};
    roster.count = roster.relays + operand_number(operands[2]);
    struct ledger *ledger = open_ledger(&network, operands[0]);
    require(ledger_update(ledger, list_enrolments, &roster, &error), "%s", error.text);
    ledger_close(ledger);
    network_close(&network);
}
