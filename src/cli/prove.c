#include "cli/ledger_command.h"
#include "text/number.h"

#include <inttypes.h>

struct prove_arguments {
    const char *id, *db;
};

static const struct option_spec options[] = {
    {"id", "ID", "in place of NAME SEQ: any event, by the id that `log` and `trace` show",
     OPTION_TEXT, offsetof(struct prove_arguments, id)},
    {DB_OPTION(struct prove_arguments)},
    {NULL},
};

struct choice {
    uint64_t readings;
    uint64_t id; /* of the newest reading, or failing that of the newest alert */
};

static bool consider(void *context, const struct entry *entry)
{
    struct choice *choice = context;
    if (entry->type == ENTRY_READING || !choice->readings)
        choice->id = entry->index;
    choice->readings += entry->type == ENTRY_READING;
    return true;
}

static bool find_reading(struct job *job, const struct text_list *operands, uint64_t *id)
{
    struct choice choice = {0};
    if (!job_find(job, operands, consider, &choice))
        return false;
    if (!choice.readings)
        return fail(&job->error,
                    "that reading was not delivered; `zircon trace` says why, and --id %" PRIu64
                    " proves the alert",
                    choice.id);
    if (choice.readings > 1)
        say("%s was enrolled again, and has %" PRIu64 " readings with that number; this is the "
            "newest, and --id proves another",
            operands->items[1], choice.readings);
    *id = choice.id;
    return true;
}

static int run(const void *given, const struct text_list *operands)
{
    const struct prove_arguments *settings = given;
    struct job job = {0};
    uint64_t id = 0;
    if (operands->count != (settings->id ? 1 : 3))
        return job_end(&job, fail_input(&job.error, "prove takes DIR NAME SEQ, or DIR --id ID"));
    if (settings->id && !parse_count(settings->id, &id))
        return job_end(&job,
                       fail_input(&job.error, "--id takes a whole number, not '%s'", settings->id));
    bool ok = job_start(&job, operands->items[0], settings->db, NETWORK_PUBLIC) &&
              (settings->id || find_reading(&job, operands, &id)) &&
              ledger_receipt(job.ledger, id, &job.out, &job.error);
    return job_end(&job, ok);
}

const struct command prove_command = {
    .name = "prove",
    .operands = "DIR NAME SEQ",
    .min_operands = 1,
    .max_operands = 3,
    .summary = "print a receipt for one reading",
    .description = "Anyone with the public key can verify the receipt offline, with `zircon "
                   "check`. It shows this reading and no other.",
    .example = "zircon prove net s1 7 > s1-7.tlog-proof",
    .options = options,
    .settings_size = sizeof(struct prove_arguments),
    .run = run,
};
