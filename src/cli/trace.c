#include "cli/ledger_command.h"
#include "event/event.h"

#include <unistd.h>

struct trace_arguments {
    const char *db;
    bool json;
};

static const struct option_spec options[] = {
    {JSON_OPTION(struct trace_arguments)},
    {DB_OPTION(struct trace_arguments)},
    {NULL},
};

static bool describe(void *context, const struct entry *entry)
{
    struct buffer *out = context;
    buffer_add(out, "\n", out->size > 0);
    event_describe(entry, out);
    return true;
}

static bool add_json(void *context, const struct entry *entry)
{
    event_write(&(struct event_writer){EVENT_JSON}, entry, context);
    return true;
}

static int run(const void *given, const struct text_list *operands)
{
    const struct trace_arguments *settings = given;
    bool json = event_format_for(STDOUT_FILENO, settings->json) == EVENT_JSON;
    struct job job;
    bool ok = job_start(&job, operands->items[0], settings->db, NETWORK_PUBLIC) &&
              job_find(&job, operands, json ? add_json : describe, &job.out);
    return job_end(&job, ok);
}

const struct command trace_command = {
    .name = "trace",
    .operands = "DIR NAME SEQ",
    .min_operands = 3,
    .max_operands = 3,
    .summary = "show what became of one reading, hop by hop",
    .description = "Prints the reading with the time at each relay, and every alert about its "
                   "sequence number. Exits with 1 if the log has neither.",
    .example = "zircon trace net s1 7",
    .options = options,
    .settings_size = sizeof(struct trace_arguments),
    .run = run,
};
