/* Writes wait in memory, and go to the server a table at a time, as arrays. */
#include "ledger/postgres.h"

#include "base/clock.h"

#include <endian.h>
#include <libpq-fe.h>
#include <stdlib.h>

enum {
    BYTEA_OID = 17,
    INT8_OID = 20,
    FLUSH_SIZE = 1 << 20,
    MAX_PARAMETERS = 4,
    LOCK_WAIT_MS = 30000,
    HOLD_MS = 8000, /* the longest that the lock's holder may keep the server waiting */
};

#define HOLD "'8s'"

/* Only for a connection that is ours alone: behind a pooler, other clients would inherit it. */
static const char own_session[] =
    "SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3;"
    "SET tcp_user_timeout = 15000;"
    "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET jit = off";

/* No commit is asynchronous. The short wait for the lock leaves time to look at its holder. */
#define BEGIN_WRITING                                                                              \
    "BEGIN ISOLATION LEVEL READ COMMITTED;"                                                        \
    "SET LOCAL client_min_messages = warning; SET LOCAL lock_timeout = '3s';"                      \
    "SELECT set_config('synchronous_commit', 'on', true)"                                          \
    " WHERE current_setting('synchronous_commit') <> 'remote_apply';"
#define TAKE_LOCK "SELECT FROM zircon.format FOR UPDATE; SET LOCAL lock_timeout = '30s'"

/* The server ends a holder that has frozen or been cut off between two statements. */
static const char begin_brief[] =
    BEGIN_WRITING "SET LOCAL idle_in_transaction_session_timeout = " HOLD ";" TAKE_LOCK;
static const char begin_lengthy[] =
    BEGIN_WRITING "SET LOCAL application_name = 'zircon, lengthy';" TAKE_LOCK;

/*
 * It has no timer for one that stops halfway through a statement or its answer. A waiter ends that.
 */
static const char end_stalled_holder[] =
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
    " WHERE backend_xid = (SELECT xmax FROM zircon.format)"
    " AND application_name = current_setting('application_name')"
    " AND wait_event_type = 'Client' AND state_change < now() - interval " HOLD;

enum verb {
    VERB_GET,
    VERB_PUT,
    VERB_REMOVE,
    VERBS
};

struct postgres {
    struct store store;
    PGconn *connection;
    enum store_access access;
    bool pooled; /* each transaction may get another session of the server */
    bool in_transaction;
    int64_t locked_ms; /* when this transaction took the lock; 0 if it has none */
    bool overran;      /* the latest one to hold it was ended for taking too long */
    bool warned, vacant, lock_busy;
    bool prepared[TABLES][VERBS];
    struct rows puts[TABLES];
};

static bool is_connected(const struct postgres *p)
{
    return PQstatus(p->connection) == CONNECTION_OK;
}

/* libpq's messages run over several lines. */
static bool fail_with(const struct postgres *p, const char *message, struct error *error)
{
    struct buffer line = {0};
    for (const char *word = message; *(word += strspn(word, " \t\n"));) {
        int size = (int)strcspn(word, " \t\n");
        buffer_printf(&line, " %.*s", size, word);
        word += size;
    }
    error_set(error, false, "cannot use the ledger %s:%s", p->store.name,
              line.size ? (char *)line.bytes : " no answer");
    buffer_free(&line);
    return false;
}

/* Returns the result if it is good; otherwise frees it. */
static PGresult *vet(struct postgres *p, PGresult *result, struct error *error)
{
    ExecStatusType status = PQresultStatus(result);
    if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK)
        return result;
    const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    state = state ? state : "";
    p->vacant = strcmp(state, "42P01") == 0;
    p->lock_busy = strcmp(state, "55P03") == 0;
    if (strcmp(state, "53100") == 0)
        error_set(error, false, "cannot write the ledger %s: the server's disk is full",
                  p->store.name);
    else if (strcmp(state, "42P06") == 0)
        error_set(error, true, "%s holds a ledger already; use another database", p->store.name);
    else if (p->lock_busy)
        error_set(error, false, "another program keeps the ledger %s locked", p->store.name);
    else if (p->vacant)
        error_set(error, true, "%s holds no ledger; `zircon migrate` moves one there",
                  p->store.name);
    else
        fail_with(p, message ? message : PQerrorMessage(p->connection), error);

    /* A server that has become a standby: the URL may name the new primary too. */
    if (strcmp(state, "25006") == 0) {
        PQfinish(p->connection);
        p->connection = NULL;
    }
    PQclear(result);
    return NULL;
}

static bool succeeded(PGresult *result)
{
    PQclear(result);
    return result != NULL;
}

static bool run(struct postgres *p, const char *sql, struct error *error)
{
    return succeeded(vet(p, PQexec(p->connection, sql), error));
}

static void note_warning(void *context, const PGresult *notice)
{
    struct postgres *p = context;
    const char *severity = PQresultErrorField(notice, PG_DIAG_SEVERITY_NONLOCALIZED);
    p->warned |= severity && strcmp(severity, "WARNING") == 0;
}

static bool check_format(struct postgres *p, struct error *error)
{
    PGresult *result = vet(p, PQexec(p->connection, "SELECT version FROM zircon.format"), error);
    bool ok =
        result &&
        store_check_version(
            &p->store, PQntuples(result) ? strtoll(PQgetvalue(result, 0, 0), NULL, 10) : 0, error);
    PQclear(result);
    return ok;
}

/* A pooler such as PgBouncer greets its clients with a process id of its own making. */
static bool set_up_session(struct postgres *p, struct error *error)
{
    PGresult *result = vet(p, PQexec(p->connection, "SELECT pg_backend_pid()"), error);
    if (!result)
        return false;
    p->pooled = !PQntuples(result) ||
                strtol(PQgetvalue(result, 0, 0), NULL, 10) != PQbackendPID(p->connection);
    PQclear(result);
    return p->pooled || run(p, own_session, error);
}

static bool connect_to_server(struct postgres *p, struct error *error)
{
    /* What the URL says overrides the defaults before it. */
    const char *const settings[][2] = {
        {"fallback_application_name", "zircon"},
        {"connect_timeout", "5"},
        {"keepalives_idle", "5"},
        {"keepalives_interval", "2"},
        {"tcp_user_timeout", "15000"},
        {"target_session_attrs", p->access == STORE_READ ? "any" : "read-write"},
        {"dbname", p->store.name},
    };
    const char *keywords[COUNT_OF(settings) + 1] = {0};
    const char *values[COUNT_OF(settings) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        keywords[i] = settings[i][0];
        values[i] = settings[i][1];
    }
    PQfinish(p->connection);
    memset(p->prepared, 0, sizeof p->prepared);
    p->connection = PQconnectdbParams(keywords, values, 1);
    if (!is_connected(p))
        return fail_with(p, PQerrorMessage(p->connection), error);
    PQsetNoticeReceiver(p->connection, note_warning, p);

    if (set_up_session(p, error) && (p->access == STORE_CREATE || check_format(p, error)))
        return true;
    PQfinish(p->connection);
    p->connection = NULL;
    return false;
}

/* Whether to try again, on a new connection, what has just failed on a dead one. */
static bool reconnected(struct postgres *p, struct error *error)
{
    return !p->in_transaction && !is_connected(p) && connect_to_server(p, error);
}

static void add_statement(struct buffer *sql, enum table table, enum verb verb)
{
    static const char *const around_table[VERBS][2] = {
        {"SELECT key, stamp, value FROM",
         "WHERE key BETWEEN $1 AND $2 AND stamp >= $3 ORDER BY key LIMIT $4"},
        {"INSERT INTO",
         "SELECT DISTINCT ON (key) key, stamp, value "
         "FROM unnest($1::int8[], $2::int8[], $3::bytea[]) "
         "WITH ORDINALITY AS put (key, stamp, value, place) ORDER BY key, stamp DESC, place DESC "
         "ON CONFLICT (key) DO UPDATE SET stamp = excluded.stamp, value = excluded.value "
         "WHERE excluded.stamp >= stored.stamp"},
        {"DELETE FROM", "WHERE key BETWEEN $1 AND $2"},
    };
    buffer_printf(sql, "%s zircon.%s AS stored %s", around_table[verb][0], table_name(table),
                  around_table[verb][1]);
}

static bool prepare(struct postgres *p, enum table table, enum verb verb, const char *name,
                    struct error *error)
{
    if (p->prepared[table][verb])
        return true;
    struct buffer sql = {0};
    add_statement(&sql, table, verb);
    bool ok = succeeded(vet(p, PQprepare(p->connection, name, (char *)sql.bytes, 0, NULL), error));
    p->prepared[table][verb] = ok;
    buffer_free(&sql);
    return ok;
}

/* Parameters and results are binary. */
static PGresult *execute(struct postgres *p, enum table table, enum verb verb,
                         const struct bytes *parameters, int count, struct error *error)
{
    const char name[] = {(char)('a' + table), (char)('a' + verb), 0};
    const char *values[MAX_PARAMETERS];
    int sizes[MAX_PARAMETERS];
    const int formats[MAX_PARAMETERS] = {1, 1, 1, 1};
    for (int i = 0; i < count; i++) {
        values[i] = (const char *)parameters[i].at;
        sizes[i] = (int)parameters[i].size;
    }
    if (p->pooled) {
        struct buffer sql = {0};
        add_statement(&sql, table, verb);
        PGresult *result =
            PQexecParams(p->connection, (char *)sql.bytes, count, NULL, values, sizes, formats, 1);
        buffer_free(&sql);
        return vet(p, result, error);
    }
    if (!prepare(p, table, verb, name, error))
        return NULL;
    return vet(p, PQexecPrepared(p->connection, name, count, values, sizes, formats, 1), error);
}

static PGresult *execute_numbers(struct postgres *p, enum table table, enum verb verb,
                                 const uint64_t *numbers, int count, struct error *error)
{
    uint64_t wire[MAX_PARAMETERS];
    struct bytes parameters[MAX_PARAMETERS];
    for (int i = 0; i < count; i++) {
        wire[i] = htobe64(numbers[i]);
        parameters[i] = (struct bytes){(const uint8_t *)&wire[i], sizeof *wire};
    }
    return execute(p, table, verb, parameters, count, error);
}

static void add_word(struct buffer *array, size_t value)
{
    uint32_t wire = htobe32((uint32_t)value);
    buffer_add(array, &wire, sizeof wire);
}

static void start_array(struct buffer *array, size_t type, size_t count)
{
    /* Dimensions, whether there are nulls, the type, the length, the first subscript. */
    const size_t header[] = {1, 0, type, count, 1};
    for (size_t i = 0; i < COUNT_OF(header); i++)
        add_word(array, header[i]);
}

static void add_element(struct buffer *array, const void *bytes, size_t size)
{
    add_word(array, size);
    buffer_add(array, bytes, size);
}

static bool flush(struct postgres *p, enum table table, struct error *error)
{
    struct rows *rows = &p->puts[table];
    if (!rows->count)
        return true;
    struct buffer keys = {0};
    struct buffer stamps = {0};
    struct buffer values = {0};
    start_array(&keys, INT8_OID, rows->count);
    start_array(&stamps, INT8_OID, rows->count);
    start_array(&values, BYTEA_OID, rows->count);
    struct row row;
    for (size_t at = 0; rows_next(rows, &at, &row);) {
        add_element(&keys, &(uint64_t){htobe64(row.key)}, sizeof row.key);
        add_element(&stamps, &(uint64_t){htobe64(row.stamp)}, sizeof row.stamp);
        add_element(&values, row.value.at, row.value.size);
    }
    rows->bytes.size = rows->count = 0;

    const struct bytes arrays[] = {bytes_of(&keys), bytes_of(&stamps), bytes_of(&values)};
    bool ok = succeeded(execute(p, table, VERB_PUT, arrays, COUNT_OF(arrays), error));
    buffer_free(&keys);
    buffer_free(&stamps);
    buffer_free(&values);
    return ok;
}

static uint64_t number_at(const PGresult *result, int row, int column)
{
    uint64_t wire = 0;
    if (PQgetlength(result, row, column) == sizeof wire)
        memcpy(&wire, PQgetvalue(result, row, column), sizeof wire);
    return be64toh(wire);
}

static bool get(struct store *store, const struct range *range, size_t limit, struct rows *rows,
                struct error *error)
{
    struct postgres *p = (struct postgres *)store;
    const uint64_t numbers[] = {range->first, range->last, range->stamp, limit};
    if (!flush(p, range->table, error))
        return false;
    PGresult *result = execute_numbers(p, range->table, VERB_GET, numbers, 4, error);
    if (!result && reconnected(p, error))
        result = execute_numbers(p, range->table, VERB_GET, numbers, 4, error);
    for (int i = 0; i < PQntuples(result); i++) {
        struct bytes value = {(const uint8_t *)PQgetvalue(result, i, 2),
                              (size_t)PQgetlength(result, i, 2)};
        rows_add(rows, &(struct row){number_at(result, i, 0), number_at(result, i, 1), value});
    }
    return succeeded(result);
}

static bool put(struct store *store, enum table table, const struct row *row, struct error *error)
{
    struct postgres *p = (struct postgres *)store;
    rows_add(&p->puts[table], row);
    return p->puts[table].bytes.size < FLUSH_SIZE || flush(p, table, error);
}

static bool remove_rows(struct store *store, enum table table, uint64_t first, uint64_t last,
                        struct error *error)
{
    struct postgres *p = (struct postgres *)store;
    const uint64_t numbers[] = {first, last};
    return flush(p, table, error) &&
           succeeded(execute_numbers(p, table, VERB_REMOVE, numbers, 2, error));
}

static void rollback(struct store *store)
{
    struct postgres *p = (struct postgres *)store;
    for (size_t table = 0; table < TABLES; table++)
        p->puts[table].bytes.size = p->puts[table].count = 0;
    if (is_connected(p) && PQtransactionStatus(p->connection) != PQTRANS_IDLE)
        PQclear(PQexec(p->connection, "ROLLBACK"));
    if (p->locked_ms)
        p->overran = !is_connected(p) && steady_ms() - p->locked_ms >= HOLD_MS;
    p->locked_ms = 0;
    p->in_transaction = false;
}

static bool begin_with(struct postgres *p, const char *sql, struct error *error)
{
    p->in_transaction = run(p, sql, error) || (reconnected(p, error) && run(p, sql, error));
    if (!p->in_transaction)
        rollback(&p->store);
    return p->in_transaction;
}

static bool begin(struct store *store, bool write, struct error *error)
{
    struct postgres *p = (struct postgres *)store;
    if (!write)
        return begin_with(p, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", error);

    /* A large commit over a slow link would otherwise be ended at every attempt. */
    const char *sql = store->lengthy || p->overran ? begin_lengthy : begin_brief;
    store->lengthy = false;
    int64_t deadline = steady_ms() + LOCK_WAIT_MS;
    while (!begin_with(p, sql, error)) {
        if (!p->lock_busy || steady_ms() > deadline)
            return false;
        PQclear(PQexec(p->connection, end_stalled_holder));
    }
    p->locked_ms = steady_ms();
    return true;
}

static bool commit(struct store *store, struct error *error)
{
    struct postgres *p = (struct postgres *)store;
    bool ok = true;
    for (enum table table = 0; ok && table < TABLES; table++)
        ok = flush(p, table, error);
    p->warned = false;
    ok = ok && run(p, "COMMIT", error);
    rollback(store);
    if (ok && p->access == STORE_CREATE)
        p->access = STORE_WRITE;
    /* When its wait for the standby is cancelled, COMMIT succeeds with only a warning. */
    if (ok && p->warned)
        return fail(error, "the ledger %s committed without hearing from its standby", store->name);
    return ok;
}

/* A view, a policy, a child table or a repeated key could answer `audit` and `log` differently. */
static bool check(struct store *store, struct error *error)
{
    struct postgres *p = (struct postgres *)store;
    bool ok = true;
    for (enum table table = 0; ok && table < TABLES; table++) {
        struct buffer sql = {0};
        buffer_printf(
            &sql,
            "SELECT FROM pg_class t JOIN pg_constraint c ON conrelid = t.oid "
            "WHERE t.oid = 'zircon.%s'::regclass AND relkind = 'r' "
            "AND NOT relrowsecurity AND pg_get_constraintdef(c.oid) = 'PRIMARY KEY (key)' "
            "AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhparent = t.oid)",
            table_name(table));
        PGresult *result = vet(p, PQexec(p->connection, (char *)sql.bytes), error);
        ok =
            result && (PQntuples(result) ||
                       fail_damaged(store, error, "its table %s was redefined", table_name(table)));
        PQclear(result);
        buffer_free(&sql);
    }
    return ok;
}

static void close_store(struct store *store)
{
    struct postgres *p = (struct postgres *)store;
    PQfinish(p->connection);
    for (size_t table = 0; table < TABLES; table++)
        buffer_free(&p->puts[table].bytes);
    free(store->name);
    free(p);
}

/* The messages leave the URL out, as it may hold a password. */
static bool check_url(const char *url, struct error *error)
{
    PQconninfoOption *options = location_is_url(url) && strncmp(url, "postgres", 8) == 0
                                    ? PQconninfoParse(url, NULL)
                                    : NULL;
    if (!options)
        return fail_input(error, "the database URL is not of the form "
                                 "postgresql://USER@HOST:PORT/DATABASE");
    bool secret = false;
    for (const PQconninfoOption *option = options; option->keyword; option++)
        secret |= option->val && *option->dispchar == '*';
    PQconninfoFree(options);
    /* libpq reads a password with a '/' in it as a host and a path. */
    const char *user = strstr(url, "://") + 3;
    size_t before_query = strcspn(user, "?");
    const char *at = memrchr(user, '@', before_query);
    secret |= at && memchr(user, ':', (size_t)(at - user));
    return !secret || fail_input(error, "the database URL holds a password, which others could "
                                        "see; put it in ~/.pgpass, or in PGPASSWORD");
}

static bool create(struct postgres *p, struct error *error)
{
    struct buffer sql = {0};
    postgres_schema(&sql);
    p->in_transaction = true;
    bool ok = run(p, BEGIN_WRITING, error) && run(p, (char *)sql.bytes, error);
    buffer_free(&sql);
    return ok;
}

static struct postgres *new_store(const char *url, enum store_access access)
{
    static const struct store_driver driver = {begin,       commit, rollback, get,        put,
                                               remove_rows, check,  NULL,     close_store};
    struct postgres *p = allocate(1, sizeof *p);
    p->store = (struct store){&driver, duplicate(url)};
    p->access = access;
    return p;
}

struct store *postgres_open(const char *url, enum store_access access, struct error *error)
{
    struct postgres *p = new_store(url, access);
    if (check_url(url, error) && connect_to_server(p, error) &&
        (access != STORE_CREATE || create(p, error)))
        return &p->store;
    close_store(&p->store);
    return NULL;
}

bool postgres_is_vacant(const char *url)
{
    struct error ignored;
    struct postgres *p = new_store(url, STORE_WRITE);
    bool vacant = check_url(url, &ignored) && !connect_to_server(p, &ignored) && p->vacant;
    close_store(&p->store);
    return vacant;
}
