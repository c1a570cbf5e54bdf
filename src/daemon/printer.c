#include "daemon/printer.h"

#include "event/event.h"
#include "process/background.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    GATHER_BYTES = 256 << 10,
    HANDED_BYTES = 2 << 20,
    MAX_SPANS = 4096,
    STALL_MS = 1000,
    RETRY_MS = 250,
    STALLED = -1, /* a trouble that is no errno */
};

struct print_range {
    uint64_t first, end;
};

/* Consecutive entries of the log. The first is at `position`, and has the index `range.first`. */
struct printer_copies {
    struct print_range range;
    struct entry_list entries;
    size_t position;
};

struct printer {
    struct ledger *ledger;
    uint32_t gateway;
    struct forms forms;
    struct event_writer writer;
    bool piped;
    pthread_t thread;

    /* The thread's own. */
    struct print_range pending;
    struct printer_copies taken;
    struct buffer text;
    size_t written;
    uint64_t text_first; /* the entry that the text began at */
    int trouble;
    bool unreadable;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct print_range
        spans[MAX_SPANS]; /* a ring; more than one only if others write to the log too */
    size_t oldest, count;
    struct printer_copies handed;
    bool stopping;
};

static bool gather_entry(void *context, const struct entry *entry)
{
    struct printer *printer = context;
    printer->pending.first = entry->index + 1;
    if (entry_is_verdict(entry) && entry->gateway == printer->gateway)
        event_write(&printer->writer, entry, &printer->text);
    return printer->text.size < GATHER_BYTES;
}

/* Takes the handed entries if they come next. Returns where those to be read from the log end. */
static uint64_t take_handed(struct printer *printer)
{
    uint64_t next = printer->pending.first;
    if (printer->taken.range.first < printer->taken.range.end)
        return next;
    pthread_mutex_lock(&printer->lock);
    struct printer_copies handed = printer->handed;
    if (handed.range.first == next) {
        printer->handed = (struct printer_copies){.entries = printer->taken.entries};
        printer->taken = handed;
        entry_list_clear(&printer->handed.entries);
    }
    pthread_mutex_unlock(&printer->lock);
    bool comes_soon =
        handed.range.first < handed.range.end && handed.range.first < printer->pending.end;
    return comes_soon ? handed.range.first : printer->pending.end;
}

static void gather_taken(struct printer *printer)
{
    struct printer_copies *taken = &printer->taken;
    struct entry entry;
    bool has_room = true;
    while (has_room && printer->pending.first < printer->pending.end &&
           entry_list_next(&taken->entries, &taken->position, &entry)) {
        entry.index = taken->range.first++;
        has_room = gather_entry(printer, &entry);
    }
}

static bool gather_pending(struct printer *printer, struct error *error)
{
    uint64_t end = take_handed(printer);
    if (end == printer->pending.first) {
        gather_taken(printer);
        return true;
    }
    if (!ledger_scan(printer->ledger, printer->pending.first, end, gather_entry, printer, error))
        return false;
    if (printer->text.size < GATHER_BYTES)
        printer->pending.first = end;
    return true;
}

static bool gather(struct printer *printer)
{
    struct error error;
    printer->text.size = printer->written = 0;
    printer->text_first = printer->pending.first;
    bool read = forms_update(&printer->forms, &error) && gather_pending(printer, &error);
    if (!read && !printer->unreadable)
        say("cannot read events from the ledger, and will keep trying: %s", error.text);
    printer->unreadable = !read;
    return read;
}

/* What a writable pipe takes without blocking. Its pages may be only half full. */
static size_t pipe_room(void)
{
    int queued = 0;
    int half = fcntl(STDOUT_FILENO, F_GETPIPE_SZ) / 2;
    bool roomy =
        half > 0 && ioctl(STDOUT_FILENO, FIONREAD, &queued) == 0 && half - queued >= 2 * PIPE_BUF;
    return roomy ? (size_t)(half - queued) : PIPE_BUF;
}

/* Whole lines that go in without blocking, so that not even kill -9 cuts one. */
static size_t piece_size(const struct printer *printer)
{
    const uint8_t *start = printer->text.bytes + printer->written;
    size_t size = printer->text.size - printer->written;
    if (!printer->piped || size <= PIPE_BUF)
        return size;
    size_t room = pipe_room();
    if (size <= room)
        return size;
    const uint8_t *newline = memrchr(start, '\n', room);
    return newline ? (size_t)(newline + 1 - start) : room;
}

/* Returns the trouble, or 0. */
static int write_text(struct printer *printer)
{
    while (printer->written < printer->text.size) {
        struct pollfd output = {.fd = STDOUT_FILENO, .events = POLLOUT};
        if (printer->piped && poll(&output, 1, STALL_MS) == 0)
            return STALLED;
        ssize_t count =
            write(STDOUT_FILENO, printer->text.bytes + printer->written, piece_size(printer));
        if (count < 0)
            return errno == EAGAIN ? STALLED : errno;
        printer->written += (size_t)count;
    }
    return 0;
}

static bool print(struct printer *printer)
{
    int trouble = write_text(printer);
    const char *cause = trouble == STALLED                     ? "nothing reads it"
                        : trouble == EPIPE || trouble == EBADF ? "it is closed"
                                                               : NULL;
    if (trouble && trouble != printer->trouble)
        say("standard output is %s: %s; events are stored, and wait in the log",
            trouble == STALLED ? "stalled" : "failing", cause ? cause : strerror(trouble));
    else if (!trouble && printer->trouble)
        say("standard output works again");
    printer->trouble = trouble;
    return !trouble;
}

static bool is_behind(const struct printer *printer)
{
    return printer->written < printer->text.size || printer->pending.first < printer->pending.end;
}

/* Waits for something to print, or after a failure for the time to try again. False at the end. */
static bool await_work(struct printer *printer, bool failed)
{
    pthread_mutex_lock(&printer->lock);
    bool last_chance = failed && printer->stopping;
    struct timespec retry = background_deadline(RETRY_MS);
    while (failed && !printer->stopping &&
           background_wait(&printer->changed, &printer->lock, retry))
        continue;
    while (!is_behind(printer) && !printer->count && !printer->stopping)
        pthread_cond_wait(&printer->changed, &printer->lock);
    if (!is_behind(printer) && printer->count) {
        printer->pending = printer->spans[printer->oldest++ % MAX_SPANS];
        printer->count--;
    }
    pthread_mutex_unlock(&printer->lock);
    return !last_chance && is_behind(printer);
}

static void *work(void *context)
{
    struct printer *printer = context;
    bool done = true;
    while (await_work(printer, !done))
        done = (printer->written < printer->text.size || gather(printer)) && print(printer);
    if (is_behind(printer))
        say("events from about id %" PRIu64 " on were not printed; `zircon log` has them",
            printer->text_first);
    return NULL;
}

static void release(struct printer *printer)
{
    pthread_cond_destroy(&printer->changed);
    pthread_mutex_destroy(&printer->lock);
    forms_free(&printer->forms);
    ledger_close(printer->ledger);
    buffer_free(&printer->taken.entries.bytes);
    buffer_free(&printer->handed.entries.bytes);
    buffer_free(&printer->text);
    free(printer);
}

struct printer *printer_start(const struct network *network, bool json, struct error *error)
{
    struct ledger *ledger = network_ledger(network, error);
    if (!ledger)
        return NULL;
    struct printer *printer = allocate(1, sizeof *printer);
    printer->ledger = printer->forms.ledger = ledger;
    printer->writer.forms = &printer->forms;
    printer->gateway = network->gateway;
    printer->writer.format = event_format_for(STDOUT_FILENO, json);
    struct stat output;
    printer->piped = fstat(STDOUT_FILENO, &output) != 0 || S_ISFIFO(output.st_mode) ||
                     S_ISSOCK(output.st_mode) || isatty(STDOUT_FILENO);
    pthread_mutex_init(&printer->lock, NULL);
    pthread_cond_init(&printer->changed, NULL);
    if (background_start(&printer->thread, work, printer, error))
        return printer;
    release(printer);
    return NULL;
}

/* Earlier ones give way if these do not follow on from them, or there is no room for both. */
static void hand_over(struct printer_copies *handed, struct print_range range,
                      const struct entry_list *entries)
{
    struct buffer *kept = &handed->entries.bytes;
    if (entries->bytes.size > HANDED_BYTES)
        return;
    if (handed->range.end != range.first || kept->size + entries->bytes.size > HANDED_BYTES) {
        handed->range.first = range.first;
        kept->size = 0;
    }
    handed->range.end = range.end;
    buffer_add(kept, entries->bytes.bytes, entries->bytes.size);
}

void printer_offer(struct printer *printer, uint64_t first, uint64_t end,
                   const struct entry_list *entries)
{
    if (!printer || first == end)
        return;
    pthread_mutex_lock(&printer->lock);
    if (entries)
        hand_over(&printer->handed, (struct print_range){first, end}, entries);
    struct print_range *last = &printer->spans[(printer->oldest + printer->count - 1) % MAX_SPANS];
    if (printer->count == MAX_SPANS || (printer->count && last->end == first))
        last->end = end;
    else
        printer->spans[(printer->oldest + printer->count++) % MAX_SPANS] =
            (struct print_range){first, end};
    pthread_mutex_unlock(&printer->lock);
    pthread_cond_signal(&printer->changed);
}

void printer_stop(struct printer *printer)
{
    if (!printer)
        return;
    pthread_mutex_lock(&printer->lock);
    printer->stopping = true;
    pthread_mutex_unlock(&printer->lock);
    pthread_cond_signal(&printer->changed);
    pthread_join(printer->thread, NULL);
    release(printer);
}
