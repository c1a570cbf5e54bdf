#include "ledger/internal.h"

#include <stdio.h>
#include <stdlib.h>

static bool start_log(struct ledger *ledger, struct error *error)
{
    struct head head;
    head_init(&head);
    head_sign(ledger, &head);
    return store_end(ledger->store, head_store(ledger->store, &head, error), error);
}

static bool keep_going(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)context, (void)entry, (void)leaf;
    return true;
}

/* A writer finds out now, not in the middle of its work, that it cannot extend the log. */
static bool check_log(struct ledger *ledger, struct error *error)
{
    struct head head;
    if (!head_load(ledger, &head, error))
        return false;
    struct log_walk tail = {block_start(head.tree.size), head.tree.size, .visit = keep_going};
    return !ledger->writer ||
           (head_trust(ledger, &head, error) && walk_log(ledger, &head, &tail, error));
}

struct ledger *ledger_open(const struct ledger_config *config, struct error *error)
{
    struct ledger *ledger = allocate(1, sizeof *ledger);
    enum store_access access = STORE_READ;
    ledger->gateway = config->gateway;
    ledger->admitted_at = UINT64_MAX;
    if (config->signing_seed) {
        access = config->create ? STORE_CREATE : STORE_WRITE;
        ledger->writer = true;
        memcpy(ledger->seed, config->signing_seed, SEED_SIZE);
        verifier_from_seed(&ledger->verifier, config->origin, ledger->seed);
    } else {
        (void)snprintf(ledger->verifier.name, sizeof ledger->verifier.name, "%s", config->origin);
    }

    ledger->store = store_open(config->location, access, error);
    if (ledger->store &&
        (access == STORE_CREATE ? start_log(ledger, error) : check_log(ledger, error)))
        return ledger;
    ledger_close(ledger);
    return NULL;
}

void ledger_close(struct ledger *ledger)
{
    if (!ledger)
        return;
    store_close(ledger->store);
    found_free(ledger);
    buffer_free(&ledger->rows.bytes);
    buffer_free(&ledger->frames);
    explicit_bzero(ledger->seed, sizeof ledger->seed);
    free(ledger);
}

bool ledger_head(struct ledger *ledger, struct ledger_head *head, struct error *error)
{
    struct head stored;
    if (!head_load(ledger, &stored, error))
        return false;
    *head = (struct ledger_head){stored.tree.size, stored.pruned, stored.snapshot, stored.key};
    return true;
}

bool ledger_checkpoint(struct ledger *ledger, struct buffer *out, struct error *error)
{
    struct head head;
    if (!head_load(ledger, &head, error))
        return false;
    buffer_add(out, head.checkpoint, head.checkpoint_size);
    return true;
}
