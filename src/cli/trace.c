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

struct tracer {
    struct job job;
    struct forms forms;
};

static bool describe(void *context, const struct entry *entry)
{
    struct tracer *tracer = context;
    struct buffer *out = &tracer->job.out;
    buffer_add(out, "\n", out->size > 0);
    event_describe(entry, &tracer->forms, out);
    return true;
}

static bool add_json(void *context, const struct entry *entry)
{
    struct tracer *tracer = context;
    event_write(&(struct event_writer){EVENT_JSON, &tracer->forms}, entry, &tracer->job.out);
    return true;
}

static int run(const void *given, const struct text_list *operands)
{
    const struct trace_arguments *settings = given;
    bool json = event_format_for(STDOUT_FILENO, settings->json) == EVENT_JSON;
    struct tracer tracer = {0};
    bool ok = job_start(&tracer.job, operands->items[0], settings->db, NETWORK_PUBLIC);
    tracer.forms.ledger = tracer.job.ledger;
    ok = ok && job_find(&tracer.job, operands, json ? add_json : describe, &tracer);
    forms_free(&tracer.forms);
    return job_end(&tracer.job, ok);
}

const struct command trace_command = {
    .name = "trace",
    .operands = "DIR NAME SEQ",
    .min_operands = 3,
    .max_operands = 3,
    .summary = "show what became of one reading, hop by hop",
    .description =
        "Prints the reading with the time at each relay, every alert about its "
        "sequence number, and what each claim rests on. Exits with 1 if the log has neither.",
    .example = "zircon trace net s1 7",
    .options = options,
    .settings_size = sizeof(struct trace_arguments),
    .run = run,
};
