#include "cli/check_statement.h"

#include "base/file.h"
#include "statement/report.h"
#include "statement/summary.h"

#include <errno.h>

/* A failed write shows in ferror(), when the events are read back. */
static void hold_text(struct statement_reader *reader)
{
    if (reader->text.size)
        (void)fwrite(reader->text.bytes, reader->text.size, 1, reader->held);
    reader->text.size = 0;
}

static void take_entry(void *context, const struct statement *statement, const struct entry *entry)
{
    struct statement_reader *reader = context;
    if (!reader->digest.entries)
        forms_declare(&reader->forms, statement->scope.origin, statement->settings.value_form);
    digest_add(&reader->digest, statement, entry);
    if (!reader->held)
        return;
    event_write(&(struct event_writer){reader->format, &reader->forms}, entry, &reader->text);
    hold_text(reader);
}

bool statement_reader_begin(struct statement_reader *reader, const struct verifier *verifier,
                            struct error *error)
{
    reader->checker = statement_check_begin(verifier, take_entry, reader);
    reader->digest.with_values = reader->report != NULL;
    if (reader->format == EVENT_TEXT)
        return true;
    reader->held = tmpfile();
    if (!reader->held)
        return fail(error, "cannot make a temporary file for the events: %s", strerror(errno));
    if (reader->format == EVENT_CSV)
        event_csv_header(&(struct event_writer){EVENT_CSV}, &reader->text);
    hold_text(reader);
    return true;
}

static bool print(const void *bytes, size_t size, struct error *error)
{
    return (fwrite(bytes, size, 1, stdout) == 1 && fflush(stdout) == 0) ||
           fail(error, "cannot write to standard output: %s", strerror(errno));
}

static bool print_held(FILE *held, struct error *error)
{
    bool ok = fflush(held) == 0 && !ferror(held) && fseek(held, 0, SEEK_SET) == 0;
    uint8_t bytes[64 * 1024];
    while (ok && !feof(held)) {
        size_t size = fread(bytes, 1, sizeof bytes, held);
        ok = !ferror(held);
        if (ok && size && !print(bytes, size, error))
            return false;
    }
    return ok || fail(error, "cannot keep the events in a temporary file; free some space in /tmp");
}

bool statement_reader_end(struct statement_reader *reader, struct error *error)
{
    const struct statement *statement = statement_check_end(reader->checker, error);
    if (!statement)
        return false;
    struct buffer *text = &reader->text;
    digest_finish(&reader->digest, statement);
    if (reader->report) {
        report_as_html(statement, &reader->digest, text);
        if (!file_replace(reader->report, MODE_PUBLIC, text->bytes, text->size, error))
            return false;
        text->size = 0;
    }
    if (!reader->held) {
        summary_for_terminal(statement, &reader->digest, text);
        return print(text->bytes, text->size, error);
    }
    summary_limits(text, statement);
    if (text->size)
        say("%.*s", (int)text->size, (const char *)text->bytes);
    return print_held(reader->held, error);
}

void statement_reader_free(struct statement_reader *reader)
{
    statement_check_free(reader->checker);
    digest_free(&reader->digest);
    forms_free(&reader->forms);
    buffer_free(&reader->text);
    if (reader->held)
        (void)fclose(reader->held);
}
