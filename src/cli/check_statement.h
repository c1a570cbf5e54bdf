/* What `check` does with a statement. It prints nothing before the whole statement has held. */
#ifndef ZIRCON_CLI_CHECK_STATEMENT_H
#define ZIRCON_CLI_CHECK_STATEMENT_H

#include "event/event.h"
#include "statement/digest.h"

#include <stdio.h>

/* Set `format` and `report`, and leave the rest zero. */
struct statement_reader {
    enum event_format format; /* EVENT_TEXT gives the summary */
    const char *report;       /* optional: where to write the page */

    struct statement_checker *checker;
    struct statement_digest digest;
    struct forms forms;
    struct buffer text;
    FILE *held; /* the events, until they can be trusted */
};

bool statement_reader_begin(struct statement_reader *reader, const struct verifier *verifier,
                            struct error *error);

/* After the checker has had all lines: writes the report and the output. */
bool statement_reader_end(struct statement_reader *reader, struct error *error);

void statement_reader_free(struct statement_reader *reader);

#endif
