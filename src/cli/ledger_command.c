#include "cli/ledger_command.h"

#include "base/clock.h"
#include "ledger/upkeep.h"
#include "text/moment.h"
#include "text/number.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

const struct option_spec db_options[] = {{DB_OPTION(struct db_settings)}, {NULL}};

/* Whether what stands in place of DIR is a ledger's file or URL. */
static bool is_bare_ledger(const char *place)
{
    static const char sqlite_start[] = "SQLite format 3";
    struct stat status;
    if (location_is_url(place))
        return true;
    if (stat(place, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    /* The name is enough for one that is damaged or unreadable, so that it gets the right error. */
    const char *dot = strrchr(place, '.');
    char start[sizeof sqlite_start] = "";
    FILE *file = fopen(place, "rbe");
    bool is_sqlite = file && fread(start, sizeof start, 1, file) == 1 &&
                     memcmp(start, sqlite_start, sizeof start) == 0;
    if (file)
        (void)fclose(file);
    return is_sqlite || (dot && strcmp(dot, ".db") == 0);
}

static bool start_on_bare_ledger(struct job *job, const char *place, const char *db,
                                 enum network_access access)
{
    if (access == NETWORK_SECRETS)
        return fail_input(&job->error,
                          "this command needs the network directory, and not only its ledger");
    if (db)
        return fail_input(&job->error, "a ledger without its directory takes no --db");
    job->network.directory = duplicate(place);
    job->ledger = ledger_open(&(struct ledger_config){place}, &job->error);
    return job->ledger != NULL;
}

bool job_start(struct job *job, const char *directory, const char *db, enum network_access access)
{
    *job = (struct job){0};
    if (is_bare_ledger(directory))
        return start_on_bare_ledger(job, directory, db, access);
    if (network_open(&job->network, directory, db, access, &job->error))
        job->ledger = network_ledger(&job->network, &job->error);
    return job->ledger != NULL;
}

bool job_flush(struct job *job)
{
    size_t size = job->out.size;
    job->out.size = 0;
    return !size || (fwrite(job->out.bytes, size, 1, stdout) == 1 && fflush(stdout) == 0) ||
           fail(&job->error, "cannot write to standard output: %s", strerror(errno));
}

int job_end(struct job *job, bool ok)
{
    ok = job_flush(job) && ok;
    buffer_free(&job->out);
    ledger_close(job->ledger);
    network_close(&job->network);
    return ok ? EXIT_DONE : report(&job->error);
}

bool job_migrate(struct job *job, const char *directory, const char *db, const char *to, bool copy)
{
    struct verifier verifier;
    struct audit audit = {&verifier};
    if (!job_start(job, directory, db,
                   copy && !is_bare_ledger(directory) ? NETWORK_PUBLIC : NETWORK_SECRETS) ||
        !verifier_parse(&verifier, job->network.verifier_key, &job->error) ||
        !ledger_copy(job->ledger, to, !copy, &audit, &job->error))
        return false;
    say("%s the ledger to %s, and audited its %" PRIu64 " entries there", copy ? "copied" : "moved",
        to, audit.checkpoint.size);
    return copy || network_set_location(&job->network, to, &job->error) ||
           fail(&job->error, "%s; to finish the move, put ledger = \"%s\" in network.ini",
                job->error.text, job->network.location);
}

static bool take_id(void *context, const struct ledger_node *node)
{
    *(uint32_t *)context = node->id;
    return false;
}

bool job_node(struct job *job, const char *name, uint32_t *id)
{
    *id = 0;
    return ledger_nodes(job->ledger, name, take_id, id, &job->error) &&
           (*id || fail_input(&job->error, "no node is called '%s'; `zircon nodes %s` lists them",
                              name, job->network.directory));
}

struct counted {
    ledger_visitor *visit;
    void *context;
    bool any;
};

static bool count_visit(void *context, const struct entry *entry)
{
    struct counted *counted = context;
    counted->any = true;
    return counted->visit(counted->context, entry);
}

bool job_find(struct job *job, const struct text_list *operands, ledger_visitor *visit,
              void *context)
{
    const char *name = operands->items[1];
    const char *number = operands->items[2];
    uint64_t seq = 0;
    if (!parse_count(number + (*number == '#'), &seq) || seq > UINT32_MAX)
        return fail_input(&job->error, "SEQ is a whole number from 0 to %" PRIu32 ", not '%s'",
                          UINT32_MAX, number);

    uint32_t origin = 0;
    struct counted counted = {visit, context};
    struct ledger_head head;
    if (!job_node(job, name, &origin) ||
        !ledger_find(job->ledger, origin, (uint32_t)seq, count_visit, &counted, &job->error) ||
        !ledger_head(job->ledger, &head, &job->error))
        return false;
    return counted.any || fail(&job->error, "the log has nothing about %s #%" PRIu64 "%s", name,
                               seq, head.pruned ? "; it may have been pruned" : "");
}

bool job_time(struct job *job, const char *option, const char *text, int64_t *time_ms)
{
    return parse_moment(text, unix_ms(), time_ms) ||
           fail_input(&job->error,
                      "--%s takes a UTC date or time such as 2026-01-05 or 2026-01-05T10:00, or "
                      "an age such as 30m, 12h, 7d or 2w, not '%s'",
                      option, text);
}
