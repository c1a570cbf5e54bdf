#include "cli/ledger_command.h"
#include "ledger/upkeep.h"

#include <inttypes.h>

struct prune_arguments {
    const char *before, *db;
    struct prune prune;
};

static const struct option_spec options[] = {
    {"before", "TIME", "remove what was received before then: 2026-01-05, or an age such as 90d",
     OPTION_TEXT, offsetof(struct prune_arguments, before), .required = true},
    {"drop-hashes", NULL,
     "free their hashes too; `audit --since` then cannot check a checkpoint from before TIME",
     OPTION_FLAG, offsetof(struct prune_arguments, prune.drop_hashes)},
    {"dry-run", NULL, "only say how many would go", OPTION_FLAG,
     offsetof(struct prune_arguments, prune.dry_run)},
    {DB_OPTION(struct prune_arguments)},
    {NULL},
};

static int run(const void *given, const struct text_list *operands)
{
    const struct prune_arguments *settings = given;
    struct prune prune = settings->prune;
    struct job job;
    bool ok = job_start(&job, operands->items[0], settings->db, NETWORK_SECRETS) &&
              job_time(&job, "before", settings->before, &prune.before_ms) &&
              ledger_prune(job.ledger, &prune, &job.error);
    if (ok)
        say("%s %" PRIu64 " readings and alerts", prune.dry_run ? "would prune" : "pruned",
            prune.removed);
    if (ok && prune.held)
        say("%" PRIu64 " more must stay until a gateway saves its replay windows, which it does "
            "as it runs and when it stops",
            prune.held);
    return job_end(&job, ok);
}

const struct command prune_command = {
    .name = "prune",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "remove old readings and alerts for good",
    .description = "Works while the gateway runs, and audits the ledger first. Enrolments, "
                   "revocations and key changes stay. Audits and all receipts still hold, but no "
                   "new receipt can be made for what is gone.",
    .example = "zircon prune net --before 90d",
    .options = options,
    .settings_size = sizeof(struct prune_arguments),
    .run = run,
};
