#include "cli/ledger_command.h"

struct migrate_arguments {
    const char *db;
    bool copy;
};

static const struct option_spec options[] = {
    {"copy", NULL, "leave the ledger in use where it is: for a backup, or for an auditor",
     OPTION_FLAG, offsetof(struct migrate_arguments, copy)},
    {DB_OPTION(struct migrate_arguments)},
    {NULL},
};

static int run(const void *given, const struct text_list *operands)
{
    const struct migrate_arguments *settings = given;
    struct job job;
    bool ok =
        job_migrate(&job, operands->items[0], settings->db, operands->items[1], settings->copy);
    return job_end(&job, ok);
}

const struct command migrate_command = {
    .name = "migrate",
    .operands = "DIR DESTINATION",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "move the ledger to PostgreSQL, or to a file",
    .description = "DESTINATION is a postgresql:// URL or a new file. DIR then names it, and "
                   "earlier receipts and checkpoints stay valid. The old ledger is kept, but "
                   "takes no more entries: a gateway that is running stops, and is started again.",
    .example = "zircon migrate net postgresql://zircon@db.example/zircon\n"
               "zircon migrate net for-the-auditor.db --copy",
    .options = options,
    .settings_size = sizeof(struct migrate_arguments),
    .run = run,
};
