/* A checked statement as one printable page of HTML, which loads nothing and runs no script. */
#ifndef ZIRCON_STATEMENT_REPORT_H
#define ZIRCON_STATEMENT_REPORT_H

#include "statement/digest.h"

void report_as_html(const struct statement *statement, const struct statement_digest *digest,
                    struct buffer *out);

#endif
