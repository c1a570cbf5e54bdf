/*
 * Checking a statement, a line at a time, with the public key alone. It holds only if its entries
 * lead to the checkpoint's root, and are just those that the signed table of contents lists for its
 * node and period. Until statement_check_end() has succeeded, nothing that was visited can be
 * trusted.
 */
#ifndef ZIRCON_STATEMENT_CHECK_H
#define ZIRCON_STATEMENT_CHECK_H

#include "statement/account.h"
#include "statement/format.h"

/* What a statement has shown. All but the account is set before the first entry is visited. */
struct statement {
    struct statement_scope scope;
    const char *signer;
    struct checkpoint checkpoint;
    struct buffer note;            /* the checkpoint's signed text */
    struct node_settings settings; /* the node's, from the enrolment that the statement shows */

    bool complete;   /* otherwise its checkpoint has no table of contents */
    uint64_t pruned; /* if not 0, entries of the period that came before this index may be gone */
    struct account account;
};

typedef void statement_visitor(void *context, const struct statement *statement,
                               const struct entry *entry);

struct statement_checker;

/* `visit` gets the period's entries, oldest first. The verifier must outlive the result. */
struct statement_checker *statement_check_begin(const struct verifier *verifier,
                                                statement_visitor *visit, void *context);
void statement_check_free(struct statement_checker *checker);

/* Takes a line that is not empty, without its end. Text that is no statement is bad input. */
bool statement_check_line(struct statement_checker *checker, struct bytes line, uint64_t number,
                          struct error *error);

/* NULL unless the statement holds. It lasts as long as the checker. */
const struct statement *statement_check_end(struct statement_checker *checker, struct error *error);

#endif
