#include "cli/evidence.h"
#include "cli/ledger_command.h"
#include "ledger/store.h"
#include "ledger/upkeep.h"

#include <inttypes.h>
#include <sys/stat.h>

struct audit_arguments {
    const char *since, *key, *db;
};

static const struct option_spec options[] = {
    {"since", "CHECKPOINT", "also show that the log extends the checkpoint in this file",
     OPTION_TEXT, offsetof(struct audit_arguments, since)},
    {"key", "VERIFIER_KEY", "the key from `zircon pubkey`, or a file with it (default: DIR's own)",
     OPTION_TEXT, offsetof(struct audit_arguments, key)},
    {DB_OPTION(struct audit_arguments)},
    {NULL},
};

static bool open_ledger(struct job *job, const struct audit_arguments *settings, const char *place,
                        struct verifier *verifier)
{
    struct stat status;
    if (!location_is_url(place) && (stat(place, &status) != 0 || !S_ISREG(status.st_mode)))
        return job_start(job, place, settings->db, NETWORK_PUBLIC) &&
               evidence_key(settings->key ? settings->key : job->network.verifier_key, verifier,
                            &job->error);

    if (!settings->key || settings->db)
        return fail_input(&job->error, "a ledger without its directory takes --key, and no --db");
    if (evidence_key(settings->key, verifier, &job->error))
        job->ledger = ledger_open(&(struct ledger_config){place, verifier->name}, &job->error);
    return job->ledger != NULL;
}

static bool read_checkpoint(const char *path, const struct verifier *verifier,
                            struct checkpoint *checkpoint, struct error *error)
{
    struct buffer text = {0};
    bool ok = evidence_read(path, &text, error);
    if (ok && !checkpoint_open(checkpoint, bytes_of(&text), verifier, error)) {
        error_set(error, error->bad_input, "%s: %s", path, error->text);
        ok = false;
    }
    buffer_free(&text);
    return ok;
}

static bool check_readings(const struct intruders *intruders, struct error *error)
{
    return !intruders->count ||
           fail(error,
                "entry %" PRIu64 " %s (%" PRIu64
                " such in all); the entries are as they were signed, but a gateway went by another "
                "table of nodes, so do not trust these readings",
                intruders->first, intruders->why, intruders->count);
}

static void add_result(struct buffer *out, const struct audit *audit)
{
    buffer_printf(out, "ok: %" PRIu64 " entries (%" PRIu64 " reading%s, %" PRIu64 " alert%s",
                  audit->checkpoint.size, audit->readings, audit->readings == 1 ? "" : "s",
                  audit->alerts, audit->alerts == 1 ? "" : "s");
    if (audit->pruned)
        buffer_printf(out, ", %" PRIu64 " pruned", audit->pruned);
    buffer_printf(out, ") are as %s signed them\n", audit->verifier->name);
    if (audit->since)
        buffer_printf(out, "ok: the first %" PRIu64 " are those of the earlier checkpoint\n",
                      audit->since->size);
    if (audit->intruders.in_grace)
        buffer_printf(out,
                      "note: %" PRIu64
                      " of the readings came within %d s after one of their nodes was revoked or "
                      "replaced, when a gateway may not yet have heard\n",
                      audit->intruders.in_grace, REVOCATION_GRACE_MS / 1000);
}

static int run(const void *given, const struct text_list *operands)
{
    const struct audit_arguments *settings = given;
    struct job job = {0};
    struct verifier verifier;
    struct checkpoint since;
    struct audit audit = {&verifier, settings->since ? &since : NULL};
    bool ok =
        open_ledger(&job, settings, operands->items[0], &verifier) &&
        (!settings->since || read_checkpoint(settings->since, &verifier, &since, &job.error)) &&
        ledger_audit(job.ledger, &audit, &job.error) &&
        check_readings(&audit.intruders, &job.error);
    if (ok)
        add_result(&job.out, &audit);
    return job_end(&job, ok);
}

const struct command audit_command = {
    .name = "audit",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "check that no stored entry was changed, removed, inserted or reordered",
    .description =
        "Recomputes all that `log` and `trace` would show, and exits with 1 at the first "
        "difference from the signed checkpoint. Only --since catches a rollback, or a history "
        "rewritten with the signing key. No secret is needed: with --key, DIR may also be a "
        "ledger's file or URL.",
    .example = "zircon audit net\n"
               "zircon audit ledger.db --key net.pub --since monday.checkpoint",
    .options = options,
    .settings_size = sizeof(struct audit_arguments),
    .run = run,
};
