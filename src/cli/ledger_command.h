/* What the commands that work on a ledger share. */
#ifndef ZIRCON_CLI_LEDGER_COMMAND_H
#define ZIRCON_CLI_LEDGER_COMMAND_H

#include "cli/command.h"
#include "directory/network.h"

/* The members of an option_spec, for settings with a field of that name. */
#define DB_OPTION(settings)                                                                        \
    "db", "URL", "use this ledger, and not the one that DIR names", OPTION_TEXT,                   \
        offsetof(settings, db)
#define JSON_OPTION(settings)                                                                      \
    "json", NULL, "write JSON Lines, also on a terminal", OPTION_FLAG, offsetof(settings, json)

/* For a command whose only option is --db. */
struct db_settings {
    const char *db;
};

extern const struct option_spec db_options[];

struct job {
    struct network network;
    struct ledger *ledger;
    struct buffer out; /* for standard output */
    struct error error;
};

/* Whether or not it succeeds, end the job. With NETWORK_PUBLIC, a bare ledger will do. */
bool job_start(struct job *job, const char *directory, const char *db, enum network_access access);
/* Writes and empties `out`. */
bool job_flush(struct job *job);
/* Writes what is left, says the error unless `ok`, and returns the exit status. */
int job_end(struct job *job, bool ok);

/* Starts a job that moves DIR's ledger to `to` and says so; or with `copy`, leaves it in use. */
bool job_migrate(struct job *job, const char *directory, const char *db, const char *to, bool copy);

/* The id of the node with that name. */
bool job_node(struct job *job, const char *name, uint32_t *id);

/* As ledger_find(), for the operands DIR NAME SEQ. Fails if there is nothing to visit. */
bool job_find(struct job *job, const struct text_list *operands, ledger_visitor *visit,
              void *context);

/* Reads a date, a time or an age as Unix milliseconds, for the option of that name. */
bool job_time(struct job *job, const char *option, const char *text, int64_t *time_ms);

#endif
