/* A checked statement in words. The report uses the same ones. */
#ifndef ZIRCON_STATEMENT_SUMMARY_H
#define ZIRCON_STATEMENT_SUMMARY_H

#include "statement/digest.h"

/* Adds the whole summary, for a terminal. */
void summary_for_terminal(const struct statement *statement, const struct statement_digest *digest,
                          struct buffer *out);

/* Such as "lost", or "skipped at a restart". */
const char *summary_fate(enum number_fate fate);

/* Each adds one phrase or some sentences, with no line end. */
void summary_time(struct buffer *out, int64_t time_ms);
void summary_numbers(struct buffer *out, const struct statement *statement,
                     const struct number_run *run);
void summary_coverage(struct buffer *out, const struct statement *statement);
void summary_pause(struct buffer *out, const struct statement_digest *digest);
void summary_proof(struct buffer *out, const struct statement *statement);
void summary_limits(struct buffer *out,
                    const struct statement *statement); /* none if it is whole */
void summary_trust(struct buffer *out, const struct statement *statement);

/* Counts the numbers of one fate by where or why, the most first. Free the result. */
void summary_details(const struct statement *statement, enum number_fate fate,
                     struct labels *details);

#endif
