#include "base/clock.h"
#include "ledger/store.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    APPLICATION_ID = 0x5A49524C, /* "ZIRL" */
    PAGE_BYTES = 8192,
    LOCK_WAIT_MS = 30000,
    CHECKPOINT_PAGES = 1000,  /* SQLite's own choice */
    CHECKED_BYTES = 32 << 20, /* a writer checks the whole structure of a file up to this size */
};

#define COLUMNS "(key INTEGER PRIMARY KEY, stamp INTEGER NOT NULL, value BLOB NOT NULL)"

enum verb {
    VERB_GET,
    VERB_PUT,
    VERB_REMOVE,
    VERBS
};

/* Enough to tell that a file has come, gone or changed. All zeros if there is none. */
struct file_stamp {
    int64_t inode, size, seconds, nanoseconds;
};

struct file_stamps {
    struct file_stamp database, wal, wal_index;
};

struct sqlite {
    struct store store;
    sqlite3 *db;
    sqlite3_stmt *statements[TABLES][VERBS];
    int64_t waiting_since;
    bool unfinished; /* created, but not yet committed */

    /* A writer's. */
    sqlite3 *guard; /* a second connection, which holds the write lock through a checkpoint */
    int wal_pages;

    /* A reader that could not join the locking sees the files as they were when it opened them. */
    bool unlocked, in_transaction;
    struct file_stamps opened;
};

static bool connect_reader(struct sqlite *s, int64_t *id, struct error *error);

static bool explain(struct sqlite *s, struct error *error)
{
    int code = sqlite3_errcode(s->db);
    int cause = code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(s->db) : 0;
    const char *name = s->store.name;
    if (code == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT)
        return fail(error, "cannot write the ledger %s: the disk is full; free some space", name);
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
        return fail_damaged(&s->store, error, "%s", sqlite3_errmsg(s->db));
    if (code == SQLITE_BUSY)
        return fail(error, "another program has kept the ledger %s locked for %d seconds", name,
                    LOCK_WAIT_MS / 1000);
    return fail(error, "cannot use the ledger %s: %s%s%s", name, sqlite3_errmsg(s->db),
                cause ? ": " : "", cause ? strerror(cause) : "");
}

static bool run(struct sqlite *s, const char *sql, struct error *error)
{
    return sqlite3_exec(s->db, sql, NULL, NULL, NULL) == SQLITE_OK || explain(s, error);
}

static bool ask(struct sqlite *s, const char *sql, int64_t *answer, struct error *error)
{
    sqlite3_stmt *statement = NULL;
    bool ok = (sqlite3_prepare_v2(s->db, sql, -1, &statement, NULL) == SQLITE_OK &&
               sqlite3_step(statement) == SQLITE_ROW) ||
              explain(s, error);
    *answer = ok ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_finalize(statement);
    return ok;
}

/* Ready to run, with `a` and `b` as its first parameters. */
static sqlite3_stmt *prepare(struct sqlite *s, enum table table, enum verb verb, uint64_t a,
                             uint64_t b, struct error *error)
{
    static const char *const around_table[VERBS][2] = {
        {"SELECT key, stamp, value FROM",
         "WHERE key BETWEEN ? AND ? AND stamp >= ? ORDER BY key LIMIT ?"},
        {"INSERT INTO", "VALUES (?, ?, ?) ON CONFLICT (key) DO UPDATE SET stamp = excluded.stamp, "
                        "value = excluded.value WHERE excluded.stamp >= stamp"},
        {"DELETE FROM", "WHERE key BETWEEN ? AND ?"},
    };
    sqlite3_stmt **statement = &s->statements[table][verb];
    if (!*statement) {
        struct buffer sql = {0};
        buffer_printf(&sql, "%s %s %s", around_table[verb][0], table_name(table),
                      around_table[verb][1]);
        if (sqlite3_prepare_v2(s->db, (char *)sql.bytes, -1, statement, NULL) != SQLITE_OK)
            explain(s, error);
        buffer_free(&sql);
    }
    if (*statement) {
        sqlite3_bind_int64(*statement, 1, (int64_t)a);
        sqlite3_bind_int64(*statement, 2, (int64_t)b);
    }
    return *statement;
}

static bool finish(struct sqlite *s, sqlite3_stmt *statement, int status, struct error *error)
{
    bool ok = status == SQLITE_DONE || explain(s, error);
    sqlite3_reset(statement);
    return ok;
}

static bool select_rows(struct sqlite *s, const struct range *range, size_t limit,
                        struct rows *rows, struct error *error)
{
    sqlite3_stmt *statement = prepare(s, range->table, VERB_GET, range->first, range->last, error);
    if (!statement)
        return false;
    sqlite3_bind_int64(statement, 3, (int64_t)range->stamp);
    sqlite3_bind_int64(statement, 4, (int64_t)limit);
    int status;
    while ((status = sqlite3_step(statement)) == SQLITE_ROW) {
        struct row row = {(uint64_t)sqlite3_column_int64(statement, 0),
                          (uint64_t)sqlite3_column_int64(statement, 1)};
        row.value.at = sqlite3_column_blob(statement, 2);
        row.value.size = row.value.at ? (size_t)sqlite3_column_bytes(statement, 2) : 0;
        rows_add(rows, &row);
    }
    return finish(s, statement, status, error);
}

static struct file_stamp stamp_of(const struct sqlite *s, const char *suffix)
{
    struct buffer path = {0};
    struct stat file;
    buffer_printf(&path, "%s%s", s->store.name, suffix);
    bool found = stat((char *)path.bytes, &file) == 0;
    buffer_free(&path);
    if (!found)
        return (struct file_stamp){0};
    return (struct file_stamp){(int64_t)file.st_ino, file.st_size, file.st_mtim.tv_sec,
                               file.st_mtim.tv_nsec};
}

static struct file_stamps stamps_of(const struct sqlite *s)
{
    return (struct file_stamps){stamp_of(s, ""), stamp_of(s, "-wal"), stamp_of(s, "-shm")};
}

/* Once a writer has been there, an unlocked reader opens the files again. */
static bool keep_up(struct sqlite *s, struct error *error)
{
    if (!s->unlocked || s->in_transaction)
        return true;
    struct file_stamps now = stamps_of(s);
    int64_t id = 0;
    return memcmp(&now, &s->opened, sizeof now) == 0 || connect_reader(s, &id, error);
}

/* Whether a writer's checkpoint may have changed pages under an unlocked reader. */
static bool was_disturbed(const struct sqlite *s)
{
    if (!s->unlocked)
        return false;
    struct file_stamp now = stamp_of(s, "");
    return memcmp(&now, &s->opened.database, sizeof now) != 0;
}

static bool get(struct store *store, const struct range *range, size_t limit, struct rows *rows,
                struct error *error)
{
    struct sqlite *s = (struct sqlite *)store;
    size_t size = rows->bytes.size;
    size_t count = rows->count;
    while (keep_up(s, error)) {
        bool ok = select_rows(s, range, limit, rows, error);
        if (!was_disturbed(s))
            return ok;
        if (s->in_transaction)
            return fail(error, "the ledger %s changed while it was read; try again", store->name);
        rows->bytes.size = size;
        rows->count = count;
    }
    return false;
}

static bool put(struct store *store, enum table table, const struct row *row, struct error *error)
{
    struct sqlite *s = (struct sqlite *)store;
    sqlite3_stmt *statement = prepare(s, table, VERB_PUT, row->key, row->stamp, error);
    if (!statement)
        return false;
    /* A null pointer would bind SQL's NULL. */
    const void *value = row->value.size ? (const void *)row->value.at : "";
    int status = sqlite3_bind_blob64(statement, 3, value, row->value.size, SQLITE_STATIC);
    return finish(s, statement, status == SQLITE_OK ? sqlite3_step(statement) : status, error);
}

static bool remove_rows(struct store *store, enum table table, uint64_t first, uint64_t last,
                        struct error *error)
{
    struct sqlite *s = (struct sqlite *)store;
    sqlite3_stmt *statement = prepare(s, table, VERB_REMOVE, first, last, error);
    return statement && finish(s, statement, sqlite3_step(statement), error);
}

static bool begin(struct store *store, bool write, struct error *error)
{
    struct sqlite *s = (struct sqlite *)store;
    s->in_transaction = keep_up(s, error) && run(s, write ? "BEGIN IMMEDIATE" : "BEGIN", error);
    return s->in_transaction;
}

static void rollback(struct store *store)
{
    struct sqlite *s = (struct sqlite *)store;
    /* It fails, harmlessly, where an error has rolled back already. */
    sqlite3_exec(s->db, "ROLLBACK", NULL, NULL, NULL);
    s->in_transaction = false;
}

/*
 * Before SQLite 3.51.3, a commit that restarts the WAL while another connection begins a checkpoint
 * can lose pages: the "WAL-reset bug". So no checkpoint runs without the write lock. If that is
 * taken, the next commit tries again. SQLite's FULL mode would lock too, but waits for readers.
 */
static void checkpoint(struct sqlite *s)
{
    if (sqlite3_exec(s->guard, "BEGIN IMMEDIATE", NULL, NULL, NULL) != SQLITE_OK)
        return;
    sqlite3_wal_checkpoint_v2(s->db, "main", SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);
    sqlite3_exec(s->guard, "ROLLBACK", NULL, NULL, NULL);
    s->wal_pages = 0;
}

static bool commit(struct store *store, struct error *error)
{
    struct sqlite *s = (struct sqlite *)store;
    if (!run(s, "COMMIT", error)) {
        rollback(store);
        return false;
    }
    s->unfinished = s->in_transaction = false;
    if (s->wal_pages >= CHECKPOINT_PAGES)
        checkpoint(s);
    return true;
}

static bool shrink(struct store *store, struct error *error)
{
    return run((struct sqlite *)store, "PRAGMA incremental_vacuum(4096)", error);
}

static void disconnect(struct sqlite *s)
{
    for (size_t table = 0; table < TABLES; table++)
        for (size_t verb = 0; verb < VERBS; verb++)
            sqlite3_finalize(s->statements[table][verb]);
    memset((void *)s->statements, 0, sizeof s->statements);
    sqlite3_close(s->guard);
    sqlite3_close(s->db);
    s->db = s->guard = NULL;
}

static void close_store(struct store *store)
{
    struct sqlite *s = (struct sqlite *)store;
    disconnect(s);
    if (s->unfinished)
        unlink(store->name);
    free(store->name);
    free(s);
}

/* SQLite's own handler backs off to 100 ms, and would seldom find a gap in a busy gateway. */
static int wait_for_lock(void *context, int tries)
{
    struct sqlite *s = context;
    if (!tries)
        s->waiting_since = steady_ms();
    int64_t waited = steady_ms() - s->waiting_since;
    usleep(waited < 2000 ? 200 : 5000);
    return waited < LOCK_WAIT_MS;
}

static bool connect_with(struct sqlite *s, int flags, const char *parameters, struct error *error)
{
    struct buffer uri = {0};
    buffer_add_text(&uri, *s->store.name == '/' ? "file:" : "file:./");
    for (const unsigned char *c = (const unsigned char *)s->store.name; *c; c++)
        buffer_printf(&uri, isalnum(*c) ? "%c" : "%%%02X", *c);
    buffer_printf(&uri, "%s", parameters);
    int status = sqlite3_open_v2((char *)uri.bytes, &s->db,
                                 flags | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, NULL);
    buffer_free(&uri);
    if (status != SQLITE_OK)
        return explain(s, error);

    sqlite3_busy_handler(s->db, wait_for_lock, s);
    /* The file may come from anyone, and its views could answer `audit` and `log` differently. */
    sqlite3_db_config(s->db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    sqlite3_db_config(s->db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
    sqlite3_db_config(s->db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
    return true;
}

static int note_wal_pages(void *context, sqlite3 *db, const char *schema, int pages)
{
    (void)db, (void)schema;
    ((struct sqlite *)context)->wal_pages = pages;
    return SQLITE_OK;
}

static bool configure_writer(struct sqlite *s, struct error *error)
{
    /*
     * The hook takes the place of SQLite's own checkpoints, but for the one by the last to close.
     */
    sqlite3_wal_hook(s->db, note_wal_pages, s);
    int status = sqlite3_open_v2(sqlite3_db_filename(s->db, "main"), &s->guard,
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL);
    if (status != SQLITE_OK)
        return fail(error, "cannot use the ledger %s: %s", s->store.name, sqlite3_errstr(status));
    /* Without secure_delete, pieces of pruned readings stay in reused pages. */
    return run(s,
               "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;"
               "PRAGMA journal_size_limit = 33554432",
               error);
}

static bool create(struct sqlite *s, struct error *error)
{
    /* SQLite gives its other files the mode of this one. */
    int fd = open(s->store.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return fail_input(error, "cannot create the ledger %s: %s", s->store.name, strerror(errno));
    close(fd);
    s->unfinished = true;

    struct buffer layout = {0};
    struct buffer schema = {0};
    buffer_printf(&layout, "PRAGMA page_size = %d; PRAGMA auto_vacuum = INCREMENTAL", PAGE_BYTES);
    buffer_printf(&schema, "BEGIN IMMEDIATE; PRAGMA application_id = %d; PRAGMA user_version = %d;",
                  APPLICATION_ID, STORE_VERSION);
    for (enum table table = 0; table < TABLES; table++)
        buffer_printf(&schema, "CREATE TABLE %s " COLUMNS ";", table_name(table));
    bool ok = connect_with(s, SQLITE_OPEN_READWRITE, "", error) &&
              run(s, (char *)layout.bytes, error) && configure_writer(s, error) &&
              run(s, (char *)schema.bytes, error);
    buffer_free(&layout);
    buffer_free(&schema);
    return ok;
}

static bool has_wal(const struct sqlite *s)
{
    return stamp_of(s, "-wal").size > 0;
}

/*
 * A writer that was killed before its sync leaves a commit in the page cache alone. SQLite recovers
 * it from there, and its readings would be confirmed when they come again.
 */
static bool sync_recovered(struct sqlite *s, struct error *error)
{
    sqlite3_file *wal = NULL;
    sqlite3_file_control(s->db, "main", SQLITE_FCNTL_JOURNAL_POINTER, (void *)&wal);
    return !wal || !wal->pMethods || wal->pMethods->xSync(wal, SQLITE_SYNC_NORMAL) == SQLITE_OK ||
           fail(error, "cannot sync the ledger %s: %s", s->store.name, strerror(errno));
}

static bool read_id(struct sqlite *s, int64_t *id, struct error *error)
{
    return ask(s, "PRAGMA application_id", id, error);
}

static bool may_write_beside(const struct sqlite *s)
{
    struct buffer directory = {0};
    const char *slash = strrchr(s->store.name, '/');
    buffer_printf(&directory, "%.*s.", slash ? (int)(slash + 1 - s->store.name) : 0, s->store.name);
    bool may = access((char *)directory.bytes, W_OK) == 0;
    buffer_free(&directory);
    return may;
}

static bool connect_unlocked(struct sqlite *s, int64_t *id, struct error *error)
{
    disconnect(s);
    return connect_with(s, SQLITE_OPEN_READONLY, has_wal(s) ? "?vfs=unix-none" : "?immutable=1",
                        error) &&
           run(s, "PRAGMA locking_mode = EXCLUSIVE", error) && read_id(s, id, error);
}

/* The locking takes two files beside the database, which are there only while a writer is. */
static bool connect_reader(struct sqlite *s, int64_t *id, struct error *error)
{
    struct file_stamps before = stamps_of(s);
    disconnect(s);
    s->opened = (struct file_stamps){0};
    bool locked = connect_with(s, SQLITE_OPEN_READONLY, "", error) && read_id(s, id, error);
    if (!locked && (may_write_beside(s) || !connect_unlocked(s, id, error)))
        return false;
    s->unlocked = !locked;
    s->opened = before;
    /* A reader seldom wants a page twice, and filling a large cache costs more than a search. */
    return run(s, "PRAGMA cache_size = 32", error);
}

/* Not through pragma_quick_check(1): newer versions take that 1 for the name of a table. */
static bool check_structure(struct sqlite *s, struct error *error)
{
    sqlite3_stmt *statement = NULL;
    bool ok =
        (sqlite3_prepare_v2(s->db, "PRAGMA quick_check(1)", -1, &statement, NULL) == SQLITE_OK &&
         sqlite3_step(statement) == SQLITE_ROW) ||
        explain(s, error);
    const char *verdict = ok ? (const char *)sqlite3_column_text(statement, 0) : NULL;
    bool sound = verdict && strcmp(verdict, "ok") == 0;
    sqlite3_finalize(statement);
    return ok && (sound || fail_damaged(&s->store, error, "its pages do not fit together"));
}

/* With a key twice or out of order, a search and a scan would find different rows. */
static bool check(struct store *store, struct error *error)
{
    struct sqlite *s = (struct sqlite *)store;
    bool ok = true;
    for (enum table table = 0; ok && table < TABLES; table++) {
        struct buffer sql = {0};
        int64_t plain = 0;
        buffer_printf(&sql,
                      "SELECT min(sql IS 'CREATE TABLE %s " COLUMNS "') FROM sqlite_master "
                      "WHERE lower(tbl_name) = '%s'",
                      table_name(table), table_name(table));
        ok = ask(s, (char *)sql.bytes, &plain, error) &&
             (plain || fail_damaged(store, error, "its table %s was redefined", table_name(table)));
        buffer_free(&sql);
    }
    return ok && check_structure(s, error);
}

static bool open_existing(struct sqlite *s, bool write, struct error *error)
{
    struct stat file;
    if (stat(s->store.name, &file) != 0)
        return fail_input(error, "cannot open the ledger %s: %s", s->store.name, strerror(errno));
    /* SQLite would take an empty file for a new database, and pad a cut page with zeros. */
    if (file.st_size < PAGE_BYTES || (file.st_size % PAGE_BYTES && !has_wal(s)))
        return fail_damaged(&s->store, error, "the file is truncated");

    int64_t id = 0;
    int64_t version = 0;
    if (write ? !connect_with(s, SQLITE_OPEN_READWRITE, "", error) : !connect_reader(s, &id, error))
        return false;
    /* A file that is refused is left as it was found. */
    sqlite3_db_config(s->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    if (!read_id(s, &id, error) || !ask(s, "PRAGMA user_version", &version, error))
        return false;
    if (id != APPLICATION_ID)
        return fail_input(error, "%s is a database, but not a Zircon ledger", s->store.name);
    if (!store_check_version(&s->store, version, error))
        return false;
    if (write && file.st_size <= CHECKED_BYTES && !check_structure(s, error))
        return false;
    sqlite3_db_config(s->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    return !write || (configure_writer(s, error) && sync_recovered(s, error));
}

struct store *sqlite_open(const char *path, enum store_access access, struct error *error)
{
    static const struct store_driver driver = {begin,       commit, rollback, get,        put,
                                               remove_rows, check,  shrink,   close_store};
    struct sqlite *s = allocate(1, sizeof *s);
    s->store = (struct store){&driver, duplicate(path)};
    if (access == STORE_CREATE ? create(s, error) : open_existing(s, access == STORE_WRITE, error))
        return &s->store;
    close_store(&s->store);
    return NULL;
}
