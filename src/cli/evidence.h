/* Keys, checkpoints and receipts, in whatever shape mail and editors have left them. */
#ifndef ZIRCON_CLI_EVIDENCE_H
#define ZIRCON_CLI_EVIDENCE_H

#include "ledger/note.h"
#include "text/lines.h"

enum {
    EVIDENCE_MAX_SIZE = 64 * 1024 /* also of one line of a statement */
};

/* Adds the lines of a file, or of standard input for "-", as they were when they were printed. */
bool evidence_read(const char *path, struct buffer *text, struct error *error);

/* `key` is a verifier key, or a file that holds one. */
bool evidence_key(const char *key, struct verifier *verifier, struct error *error);

/*
 * The steps of evidence_read(), for a caller that visits the lines itself. `context` is the text.
 */
bool evidence_add_line(void *context, struct line *line, struct error *error);
bool evidence_end(const char *path, struct buffer *text, struct error *error);

/* The line without the spaces around it. */
struct bytes evidence_trim(struct line *line);

#endif
