#include "sender/spool.h"

#include "base/file.h"
#include "sender/spool_writer.h"
#include "sender/window.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    /* Numbered readings stay within the gateway's replay window of each other, crash or not. */
    MAX_NUMBERED = WINDOW_SPAN,
    MAX_UNSAVED_BYTES = 8 << 20,
    ROW_OVERHEAD = 32, /* bytes on disk, at a guess; the file is measured after each change */
    TIDY_MS = 2000, /* that removals and counts wait for a write to join, to spare flash memory */
    RETRY_MS = 1000,
};

struct spool {
    struct station *station;
    struct sender_input *input;
    struct spool_options options;
    char *path;
    struct spool_file *file;
    struct spool_writer *writer;

    /* Ids. Each end is the first id that is not so. */
    uint64_t oldest, saved_oldest;
    uint64_t numbered_end;
    uint64_t fetched_end; /* ready, loaded, or sent already */
    uint64_t saved_end, end;
    uint64_t earlier_end, earlier_numbered_end; /* as the last run left them */

    struct spool_rows ready;   /* on disk with their numbers, and not yet sent */
    struct spool_rows loaded;  /* on disk without them */
    struct spool_rows arrived; /* not on disk */
    uint64_t file_size, unsaved_size;
    uint64_t dropped, saved_dropped;
    struct bookmark bookmark;
    bool saved_finished;

    struct spool_change change;
    bool changing;
    bool failing, without_arrivals, failed;
    int64_t retry_at, tidy_at;
    int64_t renumber_at; /* after the counter could not be saved; otherwise 0 */
};

static void free_rows(struct spool_rows *rows)
{
    for (struct spool_row *row = STAILQ_FIRST(rows), *next; row; row = next) {
        next = STAILQ_NEXT(row, next);
        free(row);
    }
    STAILQ_INIT(rows);
}

static struct spool_row *take_first(struct spool_rows *rows)
{
    struct spool_row *row = STAILQ_FIRST(rows);
    if (row)
        STAILQ_REMOVE_HEAD(rows, next);
    return row;
}

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/* ---- Opening and closing ---- */

bool spool_check_unused(const struct keyfile *keyfile, struct error *error)
{
    char *path = spool_file_path(keyfile);
    struct spool_contents contents = {0};
    struct spool_file *file = file_exists(path) ? spool_file_open(keyfile, &contents, error) : NULL;
    bool ok = file || !file_exists(path);
    if (ok && contents.end > contents.oldest)
        ok = fail(error,
                  "%" PRIu64 " readings of an earlier run wait in %s; add --spool to send "
                  "them first",
                  contents.end - contents.oldest, path);
    spool_file_close(file);
    free(path);
    return ok;
}

static bool resume(struct spool *spool, const struct spool_contents *contents, struct error *error)
{
    const struct station *station = spool->station;
    if (contents->highest_seq >= station->status.next_seq)
        return fail_input(error,
                          "%s has numbers that %s has yet to use: its state was lost or put back; "
                          "enrol it again for a new key, and the spool will go out under that",
                          spool->path, station->keyfile.name);
    spool->oldest = spool->saved_oldest = spool->fetched_end = contents->oldest;
    spool->numbered_end = spool->earlier_numbered_end = contents->numbered_end;
    spool->saved_end = spool->end = spool->earlier_end = contents->end;
    spool->dropped = spool->saved_dropped = contents->dropped;
    spool->file_size = contents->size;

    const char *path = input_status(spool->input).path;
    if (!path)
        return spool_file_recall_messages(spool->file, spool->input, error);
    if (!spool_file_bookmark(spool->file, path, &spool->bookmark, error))
        return false;
    spool->saved_finished = spool->bookmark.finished;
    return bookmark_seek(&spool->bookmark, spool->input, error);
}

struct spool *spool_open(struct station *station, struct sender_input *input,
                         const struct spool_options *options, struct error *error)
{
    struct spool *spool = allocate(1, sizeof *spool);
    *spool = (struct spool){.station = station, .input = input, .options = *options};
    STAILQ_INIT(&spool->ready);
    STAILQ_INIT(&spool->loaded);
    STAILQ_INIT(&spool->arrived);
    spool->path = spool_file_path(&station->keyfile);

    struct spool_contents contents;
    spool->file = spool_file_open(&station->keyfile, &contents, error);
    if (spool->file && resume(spool, &contents, error))
        spool->writer = spool_writer_start(spool->file, station->loop, error);
    if (spool->writer)
        return spool;
    spool_close(spool);
    return NULL;
}

void spool_close(struct spool *spool)
{
    if (!spool)
        return;
    spool_writer_stop(spool->writer);
    spool_file_close(spool->file);
    free_rows(&spool->change.written);
    free_rows(&spool->change.loaded);
    free_rows(&spool->ready);
    free_rows(&spool->loaded);
    free_rows(&spool->arrived);
    free(spool->path);
    free(spool);
}

/* ---- Readings in and out ---- */

static bool is_at_bound(const struct spool *spool)
{
    return spool->file_size + spool->unsaved_size >= spool->options.max_size;
}

enum spool_room spool_room(const struct spool *spool)
{
    /* An empty spool takes a reading whatever else the file holds. */
    if (spool->end > spool->saved_oldest && is_at_bound(spool))
        return spool->oldest > spool->saved_oldest ? SPOOL_BUSY : SPOOL_FULL;
    if (spool->unsaved_size >= MAX_UNSAVED_BYTES)
        return SPOOL_BUSY;
    /* A file is safe where it is, so no more of it is copied than can be numbered. */
    if (input_status(spool->input).path && spool->end - spool->oldest >= MAX_NUMBERED)
        return SPOOL_BUSY;
    return SPOOL_OPEN;
}

void spool_add(struct spool *spool, const struct input_reading *reading)
{
    struct spool_row *row = spool_row_new(spool->end++, reading);
    STAILQ_INSERT_TAIL(&spool->arrived, row, next);
    spool->unsaved_size += ROW_OVERHEAD + reading->size;
    if (input_status(spool->input).path)
        bookmark_advance(&spool->bookmark, reading);
}

static bool is_untidy(const struct spool *spool)
{
    return spool->oldest != spool->saved_oldest || spool->dropped != spool->saved_dropped;
}

static void tidy_later(struct spool *spool)
{
    if (!is_untidy(spool))
        spool->tidy_at = spool->station->now + TIDY_MS;
}

void spool_count_drops(struct spool *spool, uint64_t count)
{
    tidy_later(spool);
    spool->dropped += count;
}

const struct input_reading *spool_peek(const struct spool *spool)
{
    const struct spool_row *row = STAILQ_FIRST(&spool->ready);
    return row ? &row->reading : NULL;
}

void spool_advance(struct spool *spool)
{
    free(take_first(&spool->ready));
}

bool spool_remove_oldest(struct spool *spool)
{
    tidy_later(spool);
    return spool->oldest++ < spool->earlier_end;
}

struct spool_status spool_status(const struct spool *spool)
{
    return (struct spool_status){.path = spool->path,
                                 .waiting = spool->end - spool->oldest,
                                 .unsaved = spool->end - spool->saved_end,
                                 .dropped = spool->dropped,
                                 .failed = spool->failed};
}

/* ---- Beginning a change ---- */

/* The node's counter shares the disk, and may be saved once that has room again. */
static void note_no_number(struct spool *spool, enum zircon_status status)
{
    const struct station *station = spool->station;
    struct error error;
    station_fail(station, status, &error);
    spool->failed = status != ZIRCON_STORAGE_FAILED || station->keyfile.replaced;
    if (spool->failed || !spool->renumber_at)
        say("%s%s", error.text, spool->failed ? "" : "; trying again");
    spool->renumber_at = station->now + RETRY_MS;
}

/* Returns whether the row has a number now. */
static bool number(struct spool *spool, struct spool_row *row)
{
    if (row->reading.stamp.seq)
        return true;
    /* A restart skips numbers, so the last run's must be settled before any new one is used. */
    if (row->id != spool->numbered_end || row->id - spool->oldest >= MAX_NUMBERED ||
        spool->oldest < spool->earlier_numbered_end || spool->failed)
        return false;

    struct station *station = spool->station;
    if (station->now < spool->renumber_at)
        return false;
    row->reading.stamp.flags = ZIRCON_CONFIRM;
    enum zircon_status status =
        node_number(station->node, &row->reading.stamp, (uint32_t)station->now);
    if (status != ZIRCON_OK) {
        note_no_number(spool, status);
        return false;
    }
    spool->renumber_at = 0;
    spool->numbered_end++;
    return true;
}

static void gather_rows(struct spool *spool, struct spool_change *change)
{
    while (!STAILQ_EMPTY(&spool->loaded) && number(spool, STAILQ_FIRST(&spool->loaded))) {
        struct spool_row *row = take_first(&spool->loaded);
        STAILQ_INSERT_TAIL(&change->written, row, next);
    }
    if (spool->without_arrivals)
        return;
    /* With no backlog before it, a reading gets its number at once, and needs one write. */
    struct spool_row *row = STAILQ_FIRST(&spool->arrived);
    while (row && spool->fetched_end == spool->saved_end && number(spool, row))
        row = STAILQ_NEXT(row, next);
    STAILQ_CONCAT(&change->written, &spool->arrived);

    struct input_status input = input_status(spool->input);
    change->path = input.path;
    change->bookmark = spool->bookmark;
    change->bookmark.finished = input.ended && !input.failed;
}

static bool is_worth_writing(const struct spool *spool, bool urgent)
{
    const struct spool_change *change = &spool->change;
    if (!STAILQ_EMPTY(&change->written) || change->load_end > change->load_from)
        return true;
    if (change->path && change->bookmark.finished != spool->saved_finished)
        return true;
    if (change->oldest > spool->saved_oldest && is_at_bound(spool))
        return true;
    return is_untidy(spool) && (urgent || spool->station->now >= spool->tidy_at);
}

static void begin_change(struct spool *spool, bool urgent)
{
    struct spool_change *change = &spool->change;
    *change = (struct spool_change){
        .oldest = spool->oldest,
        .dropped = spool->dropped,
        .load_from = spool->fetched_end,
        .load_end = spool->fetched_end,
    };
    STAILQ_INIT(&change->written);
    STAILQ_INIT(&change->loaded);
    /* Loading stays a window ahead of numbering, and is done in large steps. */
    if (spool->fetched_end < spool->saved_end &&
        spool->fetched_end - spool->oldest < MAX_NUMBERED * 3 / 2)
        change->load_end = least(spool->saved_end, spool->oldest + 2 * (uint64_t)MAX_NUMBERED);
    gather_rows(spool, change);
    spool->changing = is_worth_writing(spool, urgent);
    if (spool->changing)
        spool_writer_begin(spool->writer, change);
}

/* ---- Ending it ---- */

static void take_written(struct spool *spool, struct spool_row *row)
{
    bool numbered = row->reading.stamp.seq != 0;
    if (row->id == spool->saved_end) {
        spool->saved_end++;
        spool->fetched_end += numbered;
        spool->unsaved_size -= ROW_OVERHEAD + row->reading.size;
        spool->options.saved(spool->options.context, row->reading.line);
    }
    if (numbered)
        STAILQ_INSERT_TAIL(&spool->ready, row, next);
    else
        free(row);
}

static void take_results(struct spool *spool)
{
    struct spool_change *change = &spool->change;
    for (struct spool_row *row; (row = take_first(&change->written));)
        take_written(spool, row);
    for (struct spool_row *row; (row = take_first(&change->loaded)); spool->fetched_end++)
        STAILQ_INSERT_TAIL(row->reading.maybe_sent ? &spool->ready : &spool->loaded, row, next);
    spool->saved_oldest = change->oldest;
    spool->saved_dropped = change->dropped;
    spool->tidy_at = spool->station->now + TIDY_MS;
    spool->file_size = change->size;
    if (change->path)
        spool->saved_finished = change->bookmark.finished;

    if (spool->failing && !spool->without_arrivals) {
        say("%s can be written again", spool->path);
        spool->failing = false;
    }
}

/* The rows go back to the front of their queues, and keep any numbers that they were given. */
static void take_back(struct spool *spool)
{
    struct spool_change *change = &spool->change;
    struct spool_rows saved = STAILQ_HEAD_INITIALIZER(saved);
    while (!STAILQ_EMPTY(&change->written) &&
           STAILQ_FIRST(&change->written)->id < spool->saved_end) {
        struct spool_row *row = take_first(&change->written);
        STAILQ_INSERT_TAIL(&saved, row, next);
    }
    STAILQ_CONCAT(&saved, &spool->loaded);
    STAILQ_CONCAT(&spool->loaded, &saved);
    STAILQ_CONCAT(&change->written, &spool->arrived);
    STAILQ_CONCAT(&spool->arrived, &change->written);
    free_rows(&change->loaded);

    if (change->error.bad_input) {
        say("%s", change->error.text);
        spool->failed = true;
    } else if (!spool->failing) {
        say("%s; new readings wait until it can be written", change->error.text);
    }
    spool->failing = true;
}

static void end_change(struct spool *spool)
{
    spool->changing = false;
    if (spool->change.done) {
        take_results(spool);
        return;
    }
    take_back(spool);
    /* On a full disk, sending what is there already is the way to make room. */
    bool failed_twice = spool->without_arrivals;
    spool->without_arrivals = !failed_twice;
    spool->retry_at = spool->station->now + RETRY_MS;
}

int64_t spool_step(struct spool *spool)
{
    int64_t now = spool->station->now;
    if (spool->changing && spool_writer_is_done(spool->writer))
        end_change(spool);
    if (now >= spool->retry_at && !spool->changing)
        spool->without_arrivals = false;
    bool resting = now < spool->retry_at && !spool->without_arrivals;
    if (!spool->changing && !resting && !spool->failed)
        begin_change(spool, spool->failing);

    if (spool->changing || spool->failed)
        return INT64_MAX;
    if (now < spool->retry_at)
        return spool->retry_at;
    if (now < spool->renumber_at)
        return spool->renumber_at;
    return is_untidy(spool) ? spool->tidy_at : INT64_MAX;
}

static void await_change(struct spool *spool)
{
    if (!spool->changing)
        return;
    spool_writer_wait(spool->writer);
    end_change(spool);
}

bool spool_flush(struct spool *spool)
{
    await_change(spool);
    spool->without_arrivals = false;
    begin_change(spool, true);
    await_change(spool);
    return spool->saved_end == spool->end;
}
