#include "sender/spool_file.h"

#include "base/file.h"
#include "base/memory.h"
#include "core/bytes.h"
#include "core/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    APPLICATION_ID = 0x5A53504C, /* "ZSPL" */
    VERSION = 1,
};

/*
 * A rollback journal that stays in place, not a write-ahead log: readings can then still be removed
 * when the disk is full, and the file's size is the spool's.
 */
static const char settings[] = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = PERSIST;"
                               "PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;";

static const char schema[] =
    "PRAGMA auto_vacuum = FULL; BEGIN EXCLUSIVE;"
    "CREATE TABLE node (name TEXT, generation INTEGER, fingerprint TEXT, next_id INTEGER,"
    "    dropped INTEGER);"
    "CREATE TABLE readings (id INTEGER PRIMARY KEY, line INTEGER, time INTEGER, seq INTEGER,"
    "    marks INTEGER, data BLOB);"
    "CREATE TABLE messages (id INTEGER PRIMARY KEY, key INTEGER);"
    "CREATE TABLE files (path TEXT PRIMARY KEY, size INTEGER, hash INTEGER, finished INTEGER);"
    "INSERT INTO node VALUES (NULL, 0, NULL, 1, 0);"
    "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT;";

enum spool_query {
    WRITE_READING,
    WRITE_MESSAGE,
    WRITE_FILE,
    WRITE_NODE,
    REMOVE_READINGS,
    REMOVE_MESSAGES,
    LOAD_READINGS,
    QUERY_COUNT
};

static const char *const query_texts[QUERY_COUNT] = {
    [WRITE_READING] = "REPLACE INTO readings VALUES (?, ?, ?, ?, ?, ?)",
    [WRITE_MESSAGE] = "REPLACE INTO messages VALUES (?, ?)",
    [WRITE_FILE] = "REPLACE INTO files (size, hash, finished, path) VALUES (?, ?, ?, ?)",
    [WRITE_NODE] = ("UPDATE node SET next_id = ?1, dropped = ?2 WHERE dropped != ?2 OR "
                    "(next_id != ?1 AND NOT EXISTS (SELECT 1 FROM readings))"),
    [REMOVE_READINGS] = "DELETE FROM readings WHERE id < ?",
    [REMOVE_MESSAGES] = "DELETE FROM messages WHERE id <= (SELECT max(id) FROM messages) - ?",
    [LOAD_READINGS] = "SELECT * FROM readings WHERE id >= ? AND id < ? ORDER BY id",
};

struct spool_file {
    char *path;
    sqlite3 *db;
    sqlite3_stmt *queries[QUERY_COUNT];
};

struct spool_row *spool_row_new(uint64_t id, const struct input_reading *reading)
{
    struct spool_row *row = allocate(1, sizeof *row + reading->size);
    row->id = id;
    row->reading = *reading;
    row->reading.bytes = memcpy(row->bytes, reading->bytes, reading->size);
    return row;
}

char *spool_file_path(const struct keyfile *keyfile)
{
    return keyfile_companion(keyfile, ".spool");
}

/* ---- Asking SQLite ---- */

static bool fail_damaged(const struct spool_file *file, struct error *error)
{
    return fail_input(error,
                      "%s is damaged, or is no spool; move it away to start with an empty one",
                      file->path);
}

static bool fail_sqlite(const struct spool_file *file, struct error *error)
{
    int status = sqlite3_errcode(file->db);
    if (status == SQLITE_BUSY)
        return fail(error, "%s is in use by another process; stop that", file->path);
    if (status == SQLITE_CORRUPT || status == SQLITE_NOTADB || status == SQLITE_ERROR)
        return fail_damaged(file, error);
    return fail(error, "cannot use %s: %s", file->path, sqlite3_errmsg(file->db));
}

static bool execute(struct spool_file *file, const char *text, struct error *error)
{
    return sqlite3_exec(file->db, text, NULL, NULL, NULL) == SQLITE_OK || fail_sqlite(file, error);
}

static sqlite3_stmt *prepare(struct spool_file *file, const char *text, struct error *error)
{
    sqlite3_stmt *query = NULL;
    if (sqlite3_prepare_v2(file->db, text, -1, &query, NULL) != SQLITE_OK)
        (void)fail_sqlite(file, error);
    return query;
}

static void bind_numbers(sqlite3_stmt *query, const uint64_t *numbers, int count)
{
    for (int i = 0; i < count; i++)
        sqlite3_bind_int64(query, i + 1, (int64_t)numbers[i]);
}

static uint64_t number_at(sqlite3_stmt *query, int column)
{
    return (uint64_t)sqlite3_column_int64(query, column);
}

/* Runs a query that gives no rows, with numbers for its first parameters. */
static bool run(struct spool_file *file, enum spool_query which, const uint64_t *numbers, int count,
                struct error *error)
{
    sqlite3_stmt *query = file->queries[which];
    bind_numbers(query, numbers, count);
    bool ok = sqlite3_step(query) == SQLITE_DONE || fail_sqlite(file, error);
    sqlite3_reset(query);
    return ok;
}

/* Runs a query that gives one row of numbers, or none. `text` is for its parameter, if any. */
static bool ask(struct spool_file *file, const char *question, const char *text, uint64_t *numbers,
                struct error *error)
{
    sqlite3_stmt *query = prepare(file, question, error);
    if (!query)
        return false;
    if (text)
        sqlite3_bind_text(query, 1, text, -1, SQLITE_STATIC);
    int status = sqlite3_step(query);
    for (int i = 0; status == SQLITE_ROW && i < sqlite3_column_count(query); i++)
        numbers[i] = number_at(query, i);
    bool ok = status == SQLITE_ROW || status == SQLITE_DONE || fail_sqlite(file, error);
    sqlite3_finalize(query);
    return ok;
}

/* ---- Opening ---- */

static bool connect_to(struct spool_file *file, struct error *error)
{
    /* Readings may be secret, and SQLite gives its journal the mode of this file. */
    if (!file_exists(file->path) &&
        (!file_create(file->path, MODE_SECRET, "", 0, error) || !file_sync(file->path, error)))
        return false;
    if (sqlite3_open_v2(file->path, &file->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL))
        return fail_sqlite(file, error);
    return true;
}

static bool check_format(struct spool_file *file, struct error *error)
{
    uint64_t application = 0;
    uint64_t version = 0;
    uint64_t tables = 0;
    if (!ask(file, "PRAGMA application_id", NULL, &application, error) ||
        !ask(file, "PRAGMA user_version", NULL, &version, error) ||
        !ask(file, "SELECT count(*) FROM sqlite_master", NULL, &tables, error))
        return false;
    if (tables && application != APPLICATION_ID)
        return fail_damaged(file, error);
    if (version > VERSION)
        return fail_input(error, "%s is from a newer version of zircon; upgrade", file->path);
    if (!execute(file, settings, error))
        return false;
    char *text = sqlite3_mprintf(schema, APPLICATION_ID, VERSION);
    bool ok = tables || execute(file, text, error);
    sqlite3_free(text);
    return ok;
}

static bool read_contents(struct spool_file *file, struct spool_contents *contents,
                          struct error *error)
{
    enum {
        OLDEST,
        END,
        DROPPED,
        COLUMNS
    };
    uint64_t node[COLUMNS] = {0};
    if (!ask(file,
             "SELECT coalesce((SELECT min(id) FROM readings), next_id),"
             "    coalesce((SELECT max(id) FROM readings) + 1, next_id), dropped FROM node",
             NULL, node, error))
        return false;
    *contents = (struct spool_contents){.oldest = node[OLDEST],
                                        .numbered_end = node[END],
                                        .end = node[END],
                                        .dropped = node[DROPPED]};

    uint64_t first_seq = 0;
    uint64_t strays = 0; /* the numbers must be as consecutive as the ids */
    if (!ask(file, "SELECT id FROM readings WHERE seq = 0 LIMIT 1", NULL, &contents->numbered_end,
             error) ||
        !ask(file, "SELECT seq FROM readings LIMIT 1", NULL, &first_seq, error) ||
        !ask(file,
             "SELECT count(DISTINCT seq - id) > 1 FROM "
             "(SELECT * FROM readings LIMIT 4096) WHERE seq != 0",
             NULL, &strays, error))
        return false;
    if (first_seq)
        contents->highest_seq = (uint32_t)(first_seq + contents->numbered_end - node[OLDEST] - 1);
    return (node[OLDEST] && !strays) || fail_damaged(file, error);
}

static bool measure(struct spool_file *file, uint64_t *size, struct error *error)
{
    uint64_t pages = 0;
    uint64_t page_size = 0;
    bool ok = ask(file, "PRAGMA page_count", NULL, &pages, error) &&
              ask(file, "PRAGMA page_size", NULL, &page_size, error);
    *size = pages * page_size;
    return ok;
}

/* Makes the spool this key's. A number means nothing under another key. */
static bool adopt(struct spool_file *file, const struct keyfile *keyfile,
                  struct spool_contents *contents, struct error *error)
{
    char fingerprint[KEYFILE_FINGERPRINT_SIZE];
    keyfile_fingerprint(keyfile, fingerprint);
    uint32_t generation = zc_get32(keyfile->identity + ZC_IDENTITY_GENERATION_AT);
    uint64_t is_own = 0;
    uint64_t former_generation = UINT64_MAX;
    if (!ask(file, "SELECT 1 FROM node WHERE fingerprint = ?", fingerprint, &is_own, error) ||
        !ask(file, "SELECT generation FROM node WHERE name = ?", keyfile->name, &former_generation,
             error))
        return false;
    if (is_own)
        return true;
    if (contents->end > contents->oldest && former_generation >= generation)
        return fail_input(error,
                          "%s holds the readings of another key, or a later one; put that key "
                          "back, or give this one another file name",
                          file->path);

    char *text =
        sqlite3_mprintf("BEGIN; UPDATE readings SET seq = 0 WHERE id < %lld;"
                        "UPDATE node SET name = %Q, generation = %u, fingerprint = %Q;"
                        "COMMIT",
                        (long long)contents->numbered_end, keyfile->name, generation, fingerprint);
    bool ok = execute(file, text, error);
    sqlite3_free(text);
    if (ok && contents->numbered_end > contents->oldest)
        say("%" PRIu64 " readings were under way when %s was enrolled again; they go out under the "
            "new key, and any whose answer was lost will be stored twice",
            contents->numbered_end - contents->oldest, keyfile->name);
    contents->numbered_end = contents->oldest;
    contents->highest_seq = 0;
    return ok;
}

static bool prepare_queries(struct spool_file *file, struct error *error)
{
    for (size_t i = 0; i < QUERY_COUNT; i++) {
        file->queries[i] = prepare(file, query_texts[i], error);
        if (!file->queries[i])
            return false;
    }
    return true;
}

struct spool_file *spool_file_open(const struct keyfile *keyfile, struct spool_contents *contents,
                                   struct error *error)
{
    static const char lock_and_tidy[] =
        "BEGIN EXCLUSIVE; DELETE FROM files WHERE rowid NOT IN"
        "    (SELECT rowid FROM files ORDER BY rowid DESC LIMIT 100); COMMIT";

    struct spool_file *file = allocate(1, sizeof *file);
    file->path = spool_file_path(keyfile);
    if (connect_to(file, error) && check_format(file, error) &&
        execute(file, lock_and_tidy, error) && read_contents(file, contents, error) &&
        adopt(file, keyfile, contents, error) && measure(file, &contents->size, error) &&
        prepare_queries(file, error))
        return file;
    spool_file_close(file);
    return NULL;
}

void spool_file_close(struct spool_file *file)
{
    if (!file)
        return;
    for (size_t i = 0; i < QUERY_COUNT; i++)
        sqlite3_finalize(file->queries[i]);
    sqlite3_close(file->db);
    free(file->path);
    free(file);
}

bool spool_file_bookmark(struct spool_file *file, const char *path, struct bookmark *bookmark,
                         struct error *error)
{
    uint64_t found[3] = {0};
    bool ok =
        ask(file, "SELECT size, hash, finished FROM files WHERE path = ?", path, found, error);
    *bookmark = (struct bookmark){.size = found[0], .hash = found[1], .finished = found[2]};
    return ok;
}

bool spool_file_recall_messages(struct spool_file *file, struct sender_input *input,
                                struct error *error)
{
    sqlite3_stmt *query = prepare(file, "SELECT key FROM messages ORDER BY id", error);
    if (!query)
        return false;
    while (sqlite3_step(query) == SQLITE_ROW)
        input_recall_message(input, number_at(query, 0));
    return sqlite3_finalize(query) == SQLITE_OK || fail_sqlite(file, error);
}

/* ---- Changing ---- */

static bool write_row(struct spool_file *file, const struct spool_row *row, struct error *error)
{
    const struct input_reading *reading = &row->reading;
    const struct zircon_stamp *stamp = &reading->stamp;
    const uint64_t fields[] = {row->id, reading->line, stamp->time, stamp->seq, stamp->marks};
    sqlite3_bind_blob(file->queries[WRITE_READING], COUNT_OF(fields) + 1, reading->bytes,
                      (int)reading->size, SQLITE_STATIC);
    return run(file, WRITE_READING, fields, COUNT_OF(fields), error) &&
           (!reading->message_key ||
            run(file, WRITE_MESSAGE, (uint64_t[]){row->id, reading->message_key}, 2, error));
}

static bool write_bookmark(struct spool_file *file, const char *path,
                           const struct bookmark *bookmark, struct error *error)
{
    const uint64_t fields[] = {bookmark->size, bookmark->hash, bookmark->finished};
    sqlite3_bind_text(file->queries[WRITE_FILE], COUNT_OF(fields) + 1, path, -1, SQLITE_STATIC);
    return run(file, WRITE_FILE, fields, COUNT_OF(fields), error);
}

static bool write_all(struct spool_file *file, const struct spool_change *change,
                      struct error *error)
{
    if (!run(file, REMOVE_READINGS, &change->oldest, 1, error))
        return false;
    for (struct spool_row *row = STAILQ_FIRST(&change->written); row; row = STAILQ_NEXT(row, next))
        if (!write_row(file, row, error))
            return false;
    return run(file, REMOVE_MESSAGES, &(uint64_t){INPUT_RECALLED_MESSAGES}, 1, error) &&
           run(file, WRITE_NODE, (uint64_t[]){change->oldest, change->dropped}, 2, error) &&
           (!change->path || write_bookmark(file, change->path, &change->bookmark, error));
}

/* NULL if the row cannot be a reading. */
static struct spool_row *read_row(sqlite3_stmt *query)
{
    enum {
        ID,
        LINE,
        TIME,
        SEQ,
        MARKS,
        DATA
    };
    struct input_reading reading = {.bytes = sqlite3_column_blob(query, DATA),
                                    .line = number_at(query, LINE),
                                    .stamp = {.time = (uint32_t)number_at(query, TIME),
                                              .marks = (uint8_t)number_at(query, MARKS),
                                              .seq = (uint32_t)number_at(query, SEQ)}};
    reading.size = (size_t)sqlite3_column_bytes(query, DATA);
    reading.maybe_sent = reading.stamp.seq != 0;
    if (!reading.bytes || reading.size > ZIRCON_MAX_READING)
        return NULL;
    return spool_row_new(number_at(query, ID), &reading);
}

static bool load(struct spool_file *file, struct spool_change *change, struct error *error)
{
    sqlite3_stmt *query = file->queries[LOAD_READINGS];
    bind_numbers(query, (uint64_t[]){change->load_from, change->load_end}, 2);
    uint64_t end = change->load_from;
    for (struct spool_row *row; sqlite3_step(query) == SQLITE_ROW && (row = read_row(query)); end++)
        STAILQ_INSERT_TAIL(&change->loaded, row, next);
    if (sqlite3_reset(query) != SQLITE_OK)
        return fail_sqlite(file, error);
    return end == change->load_end || fail_damaged(file, error);
}

void spool_file_change(struct spool_file *file, struct spool_change *change)
{
    struct error *error = &change->error;
    struct error ignored;
    change->done = execute(file, "BEGIN", error) && write_all(file, change, error) &&
                   load(file, change, error) && execute(file, "COMMIT", error);
    if (!change->done)
        (void)execute(file, "ROLLBACK", &ignored);
    (void)measure(file, &change->size, &ignored);
}
