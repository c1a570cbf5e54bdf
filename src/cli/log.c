#include "base/progress.h"
#include "cli/ledger_command.h"
#include "event/event.h"

#include <poll.h>
#include <signal.h>
#include <unistd.h>

enum {
    FLUSH_SIZE = 64 * 1024,
    FOLLOW_MS = 100,
    FIRST_TAIL_SPAN = 1024, /* entries */
};

#define WHOLE_LOG UINT64_MAX

struct log_arguments {
    const char *origin, *via, *since, *until, *db;
    struct text_list kinds;
    uint64_t from, tail;
    bool follow, json, csv, values;
};

static const struct option_spec options[] = {
    {"origin", "NAME", "only events of this node", OPTION_TEXT,
     offsetof(struct log_arguments, origin)},
    {"via", "NAME", "only readings that this relay carried, and alerts that name it", OPTION_TEXT,
     offsetof(struct log_arguments, via)},
    {"since", "TIME", "only what was received from then on: 2026-01-05, 2026-01-05T10:00 or 7d",
     OPTION_TEXT, offsetof(struct log_arguments, since)},
    {"until", "TIME", "only what was received before then", OPTION_TEXT,
     offsetof(struct log_arguments, until)},
    {"kind", "KIND,...",
     "only these: reading, alert, a kind of alert such as lost, enroll, revoke, key or prune",
     OPTION_LIST, offsetof(struct log_arguments, kinds)},
    {"from", "ID", "start at the event with this id", OPTION_COUNT,
     offsetof(struct log_arguments, from)},
    {"tail", "N", "only the last N events that the other options select; also -n", OPTION_COUNT,
     offsetof(struct log_arguments, tail), .letter = 'n'},
    {"follow", NULL, "keep printing events as they are stored; also -f", OPTION_FLAG,
     offsetof(struct log_arguments, follow), .letter = 'f'},
    {JSON_OPTION(struct log_arguments)},
    {"csv", NULL, "write CSV that is safe to open in a spreadsheet", OPTION_FLAG,
     offsetof(struct log_arguments, csv)},
    {"values", NULL, "with --csv, add a column for each named value in the readings", OPTION_FLAG,
     offsetof(struct log_arguments, values)},
    {DB_OPTION(struct log_arguments)},
    {NULL},
};

/* The bits of the kind that the first `size` characters of `word` name. Lists all in `known`. */
static uint32_t kind_bits(const char *word, size_t size, struct buffer *known)
{
    uint32_t bits = 0;
    for (unsigned i = 0; i < ENTRY_LAST_TYPE + ALERT_KINDS; i++) {
        bool type = i < ENTRY_LAST_TYPE;
        const char *name = type ? entry_type_name(i + 1) : alert_kind_name(i - ENTRY_LAST_TYPE);
        buffer_printf(known, "%s%s", i ? ", " : "", name);
        if (strlen(name) == size && strncmp(name, word, size) == 0)
            bits = type ? query_type(i + 1) : query_alert(i - ENTRY_LAST_TYPE);
    }
    return bits;
}

static bool add_kinds(const char *list, uint32_t *kinds, struct error *error)
{
    for (;; list++) {
        struct buffer known = {0};
        size_t size = strcspn(list, ",");
        uint32_t bits = kind_bits(list, size, &known);
        if (!bits)
            error_set(error, true, "--kind takes %s; not '%.*s'", (char *)known.bytes, (int)size,
                      list);
        buffer_free(&known);
        *kinds |= bits;
        list += size;
        if (!bits || !*list)
            return bits != 0;
    }
}

static bool make_query(struct job *job, const struct log_arguments *settings,
                       struct ledger_query *query)
{
    if (settings->csv && settings->json)
        return fail_input(&job->error, "give --csv or --json, not both");
    if (settings->values && !settings->csv)
        return fail_input(&job->error, "--values is for --csv; JSON always has the values");
    for (size_t i = 0; i < settings->kinds.count; i++)
        if (!add_kinds(settings->kinds.items[i], &query->kinds, &job->error))
            return false;
    if ((settings->since && !job_time(job, "since", settings->since, &query->since_ms)) ||
        (settings->until && !job_time(job, "until", settings->until, &query->until_ms)))
        return false;
    if (settings->until && query->until_ms <= query->since_ms)
        return fail_input(&job->error, "--until must be later than %s",
                          settings->since ? "--since" : "1970");
    query->first = settings->from;
    return (!settings->origin || job_node(job, settings->origin, &query->origin)) &&
           (!settings->via || job_node(job, settings->via, &query->via));
}

struct log_output {
    struct job job;
    struct forms forms;
    struct value_columns columns;
    struct event_writer writer;
    struct progress progress;
    uint64_t skip; /* events to pass over before the first is printed */
    bool on_terminal, failed;
};

static bool flush(struct log_output *printer)
{
    if (printer->on_terminal && printer->job.out.size)
        progress_clear(&printer->progress);
    printer->failed = printer->failed || !job_flush(&printer->job);
    return !printer->failed;
}

static bool print_event(void *context, const struct entry *entry)
{
    struct log_output *printer = context;
    if (printer->skip) {
        printer->skip--;
        return true;
    }
    event_write(&printer->writer, entry, &printer->job.out);
    return (printer->job.out.size < FLUSH_SIZE && !printer->on_terminal) || flush(printer);
}

static void show_progress(void *context, uint64_t done, uint64_t total)
{
    struct log_output *printer = context;
    printer->progress.total = total;
    progress_update(&printer->progress, done);
}

/* Prints what the query selects before entry `end`, and moves the query on to there. */
static bool print_until(struct log_output *printer, struct ledger_query *query, uint64_t end)
{
    if (end <= query->first)
        return flush(printer);
    query->end = end;
    progress_start(&printer->progress, "entries searched", 0);
    bool ok = forms_update(&printer->forms, &printer->job.error) &&
              ledger_select(printer->job.ledger, query, print_event, printer, &printer->job.error);
    progress_clear(&printer->progress);
    query->first = end;
    return ok && flush(printer);
}

static bool count_event(void *context, const struct entry *entry)
{
    (void)entry;
    ++*(uint64_t *)context;
    return true;
}

/* Moves the query on to its last `wanted` events. It searches back in spans that double. */
static bool seek_tail(struct log_output *printer, struct ledger_query *query, uint64_t end,
                      uint64_t wanted)
{
    struct ledger_query span = *query;
    span.progress = NULL;
    span.first = end;
    uint64_t found = 0;
    for (uint64_t size = FIRST_TAIL_SPAN; found < wanted && span.first > query->first; size *= 2) {
        span.end = span.first;
        span.first = span.end - query->first > size ? span.end - size : query->first;
        if (!ledger_select(printer->job.ledger, &span, count_event, &found, &printer->job.error))
            return false;
    }
    if (span.first > query->first)
        query->first = span.first;
    printer->skip = found > wanted ? found - wanted : 0;
    return true;
}

static bool note_columns(void *context, const struct entry *entry)
{
    struct log_output *printer = context;
    struct values values;
    entry_values(entry, &printer->forms, &values);
    if (value_columns_add(&printer->columns, &values))
        return true;
    progress_clear(&printer->progress);
    say("only the first %d names of values get a column; --origin selects fewer",
        VALUE_COLUMNS_MAX);
    return false;
}

/* The header comes first, so the names are gathered in a search of their own. */
static bool find_columns(struct log_output *printer, struct ledger_query query, uint64_t end)
{
    printer->writer.columns = &printer->columns;
    query.end = end;
    progress_start(&printer->progress, "entries searched for values", 0);
    bool ok = end <= query.first || ledger_select(printer->job.ledger, &query, note_columns,
                                                  printer, &printer->job.error);
    progress_clear(&printer->progress);
    return ok;
}

static volatile sig_atomic_t stopping;

static void stop(int number)
{
    (void)number;
    stopping = 1;
}

static bool follow(struct log_output *printer, struct ledger_query *query)
{
    /* A second signal ends it even if the output is stuck. */
    struct sigaction action = {.sa_handler = stop, .sa_flags = (int)(SA_RESTART | SA_RESETHAND)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);

    /* With no events asked for, poll() reports only that the reader has gone. */
    struct pollfd output = {STDOUT_FILENO};
    for (bool away = false; !stopping && poll(&output, 1, away ? 1000 : FOLLOW_MS) <= 0;) {
        struct ledger_head head;
        bool was_away = away;
        away = !ledger_head(printer->job.ledger, &head, &printer->job.error);
        if (away && !was_away)
            say("%s (still trying)", printer->job.error.text);
        if (!away && !print_until(printer, query, head.size))
            return false;
    }
    return true;
}

static int run(const void *given, const struct text_list *operands)
{
    const struct log_arguments *settings = given;
    struct log_output printer = {.on_terminal = isatty(STDOUT_FILENO)};
    struct job *job = &printer.job;
    struct ledger_query query = {.progress = show_progress};
    struct ledger_head head;
    if (!job_start(job, operands->items[0], settings->db, NETWORK_PUBLIC) ||
        !make_query(job, settings, &query) || !ledger_head(job->ledger, &head, &job->error))
        return job_end(job, false);

    if (settings->tail != WHOLE_LOG && !seek_tail(&printer, &query, head.size, settings->tail))
        return job_end(job, false);

    printer.writer.format =
        settings->csv ? EVENT_CSV : event_format_for(STDOUT_FILENO, settings->json);
    printer.writer.forms = &printer.forms;
    printer.forms.ledger = job->ledger;
    bool ok = !settings->values || find_columns(&printer, query, head.size);
    if (ok && settings->csv)
        event_csv_header(&printer.writer, &job->out);
    ok = ok && print_until(&printer, &query, head.size) &&
         (!settings->follow || follow(&printer, &query));
    forms_free(&printer.forms);
    return job_end(job, ok);
}

const struct command log_command = {
    .name = "log",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "print stored readings, alerts and other events, oldest first",
    .description = "Works while the gateway runs. Filters combine. Times are the gateway's, in "
                   "UTC unless they name a zone; an age such as 7d counts back from now.",
    .example = "zircon log net --kind reading --via r2 --since 7d\n"
               "zircon log net --origin s1 --csv --values > s1.csv\n"
               "zircon log net --kind alert --tail 10 -f",
    .options = options,
    .settings_size = sizeof(struct log_arguments),
    .defaults = &(const struct log_arguments){.tail = WHOLE_LOG},
    .run = run,
};
