#include "cli/check_statement.h"
#include "cli/evidence.h"
#include "cli/ledger_command.h"
#include "event/event.h"
#include "ledger/receipt.h"

#include <inttypes.h>
#include <strings.h>
#include <unistd.h>

struct check_arguments {
    const char *key, *report;
    bool json, csv;
};

static const struct option_spec options[] = {
    {"key", "VERIFIER_KEY", "the key from `zircon pubkey`, or a file with it", OPTION_TEXT,
     offsetof(struct check_arguments, key), .required = true},
    {JSON_OPTION(struct check_arguments)},
    {"csv", NULL, "write a statement's events as CSV", OPTION_FLAG,
     offsetof(struct check_arguments, csv)},
    {"report", "FILE.html", "also write a statement as a printable page", OPTION_TEXT,
     offsetof(struct check_arguments, report)},
    {NULL},
};

static void add_result(struct buffer *out, const struct receipt *receipt, const char *signer,
                       bool json)
{
    if (event_format_for(STDOUT_FILENO, json) == EVENT_JSON) {
        event_write(&(struct event_writer){EVENT_JSON}, &receipt->entry, out);
        return;
    }
    event_describe(&receipt->entry, NULL, out);
    buffer_printf(out, "\nok: %s signed for this, in a log of %" PRIu64 " entries\n", signer,
                  receipt->checkpoint.size);
}

/* The first line that is not empty says which of the two the file is. */
struct checked_file {
    const struct verifier *verifier;
    struct buffer receipt;
    struct statement_reader statement;
};

static bool take_line(void *context, struct line *line, struct error *error)
{
    struct checked_file *file = context;
    struct bytes text = evidence_trim(line);
    struct reader start = reader_of(text);
    bool is_first = !file->receipt.size && !file->statement.checker;
    if (is_first && read_literal(&start, STATEMENT_FORMAT) &&
        !statement_reader_begin(&file->statement, file->verifier, error))
        return false;
    if (file->statement.checker)
        return !text.size ||
               statement_check_line(file->statement.checker, text, line->number, error);
    line->size = (size_t)((const char *)text.at - line->text) + text.size;
    return evidence_add_line(&file->receipt, line, error);
}

static bool check_receipt(struct job *job, const struct check_arguments *settings,
                          const struct checked_file *file)
{
    struct receipt receipt = {0};
    bool ok =
        receipt_check(&receipt, bytes_of(&file->receipt), file->verifier, &job->error) &&
        (!(settings->csv || settings->report) ||
         fail_input(&job->error, "--csv and --report are for a statement, and this is a receipt"));
    if (ok)
        add_result(&job->out, &receipt, file->verifier->name, settings->json);
    receipt_free(&receipt);
    return ok;
}

static bool check_file(struct job *job, const struct check_arguments *settings, const char *path,
                       const struct verifier *verifier)
{
    struct checked_file file = {verifier, .statement = {EVENT_TEXT, settings->report}};
    if (settings->json || settings->csv)
        file.statement.format = settings->json ? EVENT_JSON : EVENT_CSV;
    struct lines_options reading = {path, .max_size = EVIDENCE_MAX_SIZE, .keep_blank = true,
                                    .max_file = UINT64_MAX};
    bool ok = lines_visit_file(path, &reading, take_line, &file, &job->error);
    if (ok && file.statement.checker)
        ok = statement_reader_end(&file.statement, &job->error);
    else if (ok)
        ok = evidence_end(path, &file.receipt, &job->error) && check_receipt(job, settings, &file);
    statement_reader_free(&file.statement);
    buffer_free(&file.receipt);
    return ok;
}

/* The name guards against a slip that would write the page over the statement or the key. */
static bool check_options(const struct check_arguments *settings, struct error *error)
{
    const char *dot = settings->report ? strrchr(settings->report, '.') : ".html";
    if (!dot || (strcasecmp(dot, ".html") != 0 && strcasecmp(dot, ".htm") != 0))
        return fail_input(error, "--report takes a file whose name ends in .html, not '%s'",
                          settings->report);
    return !(settings->csv && settings->json) ||
           fail_input(error, "give --csv or --json, not both");
}

static int run(const void *given, const struct text_list *operands)
{
    const struct check_arguments *settings = given;
    struct job job = {0};
    struct verifier verifier;
    bool ok = check_options(settings, &job.error) &&
              evidence_key(settings->key, &verifier, &job.error) &&
              check_file(&job, settings, operands->items[0], &verifier);
    return job_end(&job, ok);
}

const struct command check_command = {
    .name = "check",
    .operands = "FILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "verify a receipt or a statement offline, and show what it proves",
    .description =
        "A good receipt proves that the holder of the key logged this reading, with this origin, "
        "time and path. "
        "A good statement proves that for all of one node's events in a period, and that none is "
        "left out; its summary accounts for every sequence number. "
        "Both trust that gateway to have verified the readings. FILE may be - for standard input.",
    .example = "zircon check s1-7.tlog-proof --key net.pub\n"
               "zircon check january.statement --key net.pub --report january.html",
    .options = options,
    .settings_size = sizeof(struct check_arguments),
    .run = run,
};
