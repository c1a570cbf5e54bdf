#include "cli/evidence.h"
#include "cli/ledger_command.h"
#include "event/event.h"
#include "ledger/receipt.h"

#include <inttypes.h>
#include <unistd.h>

struct check_arguments {
    const char *key;
    bool json;
};

static const struct option_spec options[] = {
    {"key", "VERIFIER_KEY", "the key from `zircon pubkey`, or a file with it", OPTION_TEXT,
     offsetof(struct check_arguments, key), .required = true},
    {JSON_OPTION(struct check_arguments)},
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

static int run(const void *given, const struct text_list *operands)
{
    const struct check_arguments *settings = given;
    struct job job = {0};
    struct verifier verifier;
    struct buffer text = {0};
    struct receipt receipt = {0};
    bool ok = evidence_key(settings->key, &verifier, &job.error) &&
              evidence_read(operands->items[0], &text, &job.error) &&
              receipt_check(&receipt, bytes_of(&text), &verifier, &job.error);
    if (ok)
        add_result(&job.out, &receipt, verifier.name, settings->json);
    receipt_free(&receipt);
    buffer_free(&text);
    return job_end(&job, ok);
}

const struct command check_command = {
    .name = "check",
    .operands = "RECEIPT",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "verify a receipt offline, and show its reading",
    .description = "A good receipt proves that the holder of the key logged this reading, with "
                   "this origin, time and path. It trusts that gateway to have verified them. "
                   "RECEIPT is a file, or - for standard input.",
    .example = "zircon check s1-7.tlog-proof --key net.pub",
    .options = options,
    .settings_size = sizeof(struct check_arguments),
    .run = run,
};
