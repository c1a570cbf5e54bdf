#include "base/clock.h"
#include "cli/ledger_command.h"
#include "event/spell.h"
#include "statement/make.h"
#include "text/number.h"

#include <inttypes.h>

struct prove_arguments {
    const char *id, *since, *until, *db;
};

static const struct option_spec options[] = {
    {"since", "TIME",
     "in place of SEQ: a statement of all that was logged about NAME from this date, time or age "
     "on",
     OPTION_TEXT, offsetof(struct prove_arguments, since)},
    {"until", "TIME", "the statement ends before this (default: with the log)", OPTION_TEXT,
     offsetof(struct prove_arguments, until)},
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

static bool read_period(struct job *job, const struct prove_arguments *settings,
                        struct statement_scope *scope)
{
    scope->until_ms = unix_ms() + 1;
    if (!job_time(job, "since", settings->since, &scope->since_ms) ||
        (settings->until && !job_time(job, "until", settings->until, &scope->until_ms)))
        return false;
    if (scope->since_ms < 0)
        scope->since_ms = 0;
    return scope->since_ms < scope->until_ms ||
           fail_input(&job->error, "--since must be earlier than %s",
                      settings->until ? "--until" : "now");
}

static bool make_statement(struct job *job, const struct prove_arguments *settings,
                           const char *name)
{
    struct statement_order order = {.out = stdout};
    if (!read_period(job, settings, &order.scope) || !job_node(job, name, &order.scope.origin))
        return false;
    (void)snprintf(order.scope.name, sizeof order.scope.name, "%s", name);
    int64_t asked_until_ms = order.scope.until_ms;
    if (!statement_make(job->ledger, &order, &job->error))
        return false;

    uint8_t end[TIME_SIZE];
    put_time_ms(end, order.scope.until_ms);
    if (settings->until && order.scope.until_ms < asked_until_ms)
        say("the statement ends at %.*s, with the log", TIME_SIZE, end);
    if (!order.complete)
        say("release 1 signed this log, so the statement %s; start a gateway of this release, and "
            "make it again",
            order.unexplained ? "has gaps that it cannot prove, and will fail its check"
                              : "cannot prove that it is complete");
    if (!order.readings)
        say("the log has no reading of %s in that period", name);
    return true;
}

static bool fits_a_form(const struct prove_arguments *settings, size_t operands)
{
    if (settings->since)
        return operands == 2 && !settings->id;
    return !settings->until && operands == (settings->id ? 1 : 3);
}

static int run(const void *given, const struct text_list *operands)
{
    const struct prove_arguments *settings = given;
    struct job job = {0};
    uint64_t id = 0;
    if (!fits_a_form(settings, operands->count))
        return job_end(
            &job, fail_input(&job.error,
                             "prove takes DIR NAME SEQ, or DIR --id ID, or DIR NAME --since TIME"));
    if (settings->since)
        return job_end(&job, job_start(&job, operands->items[0], settings->db, NETWORK_PUBLIC) &&
                                 make_statement(&job, settings, operands->items[1]));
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
    .summary = "print a receipt for one reading, or a statement for a period",
    .description = "Anyone with the public key can verify either offline, with `zircon check`. A "
                   "receipt shows one reading. A statement "
                   "shows all of one node's events in a period, and proves that none is left out. "
                   "DIR may also be a ledger's file.",
    .example = "zircon prove net s1 7 > s1-7.tlog-proof\n"
               "zircon prove net s1 --since 2026-01-01 --until 2026-02-01 > january.statement",
    .options = options,
    .settings_size = sizeof(struct prove_arguments),
    .run = run,
};
