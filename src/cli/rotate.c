#include "cli/ledger_command.h"
#include "directory/enroll.h"

#include <inttypes.h>

static int run(const void *given, const struct text_list *operands)
{
    const struct db_settings *settings = given;
    struct network network;
    struct error error;
    uint32_t wanted = 0;
    bool ok = network_open(&network, operands->items[0], settings->db, NETWORK_SECRETS, &error) &&
              network_rotate(&network, &wanted, &error);
    network_close(&network);
    if (!ok)
        return report(&error);
    say("the network key will change to epoch %" PRIu32 "; `zircon nodes` shows who has it",
        wanted);
    return EXIT_DONE;
}

const struct command rotate_command = {
    .name = "rotate",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "change the network key now",
    .description = "The gateway makes the change, at once or when it next starts, and sends the "
                   "key to each node. A node that sleeps through it catches up by itself.",
    .example = "zircon rotate net",
    .options = db_options,
    .settings_size = sizeof(struct db_settings),
    .run = run,
};
