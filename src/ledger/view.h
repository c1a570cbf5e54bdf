/* The ledger as one head describes it. The other parts are handed one, and keep none. */
#ifndef ZIRCON_LEDGER_VIEW_H
#define ZIRCON_LEDGER_VIEW_H

#include "ledger/block_check.h"
#include "ledger/head.h"
#include "ledger/sums.h"

struct log_view {
    struct store *store;
    struct head head;

    /* With the secrets, the head is authentic, and these extend that to rows and entries. */
    struct table_sums sums;
    bool cursors_lost;
    struct block_checker *checker; /* NULL to read entries unchecked */
};

#endif
