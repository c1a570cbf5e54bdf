#include "cli/ledger_command.h"
#include "directory/enroll.h"

static int run(const void *given, const struct text_list *operands)
{
    const struct db_settings *settings = given;
    struct network network;
    struct ledger_node node;
    struct error error;
    bool ok = network_open(&network, operands->items[0], settings->db, NETWORK_SECRETS, &error) &&
              network_revoke(&network, operands->items[1], &node, &error);
    network_close(&network);
    if (!ok)
        return report(&error);

    if (node.revoked)
        say("%s was already revoked", node.name);
    else if (node.role == ROLE_GATEWAY)
        say("revoked %s; it still holds the network's secrets, so if it was stolen, take away its "
            "access to the database and start a new network",
            node.name);
    else
        say("revoked %s; the network key will change without it", node.name);
    return EXIT_DONE;
}

const struct command revoke_command = {
    .name = "revoke",
    .operands = "DIR NAME",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "shut a node out of the network",
    .description = "Running gateways refuse its readings, and paths through it, within a second. "
                   "Its earlier readings stay in the log. `zircon enroll --replace` lets it back "
                   "in with a new key.",
    .example = "zircon revoke net s1",
    .options = db_options,
    .settings_size = sizeof(struct db_settings),
    .run = run,
};
