/* Joins the parts of the ledger behind one handle. */
#include "ledger/ledger.h"

#include "ledger/copy.h"
#include "ledger/node_table.h"
#include "ledger/proof.h"
#include "ledger/search.h"
#include "ledger/upkeep.h"
#include "ledger/working.h"

#include <stdlib.h>

struct ledger {
    struct store *store;
    char *origin;
    uint32_t gateway;
    struct writer *writer; /* NULL without the secrets */
    struct search_cache found;
};

bool ledger_view(struct ledger *ledger, struct log_view *log, struct error *error)
{
    if (ledger->writer)
        return writer_view(ledger->writer, log, error);
    *log = (struct log_view){ledger->store};
    return head_load(log->store, &log->head, error) &&
           (!ledger->origin || head_check_origin(log->store, &log->head, ledger->origin, error));
}

/* A table has its sum only at one moment, so this begins a transaction unless there is one. */
static bool begin_reading(struct ledger *ledger, struct log_view *log, bool *began,
                          struct error *error)
{
    *began = ledger->writer && !ledger->store->in_transaction;
    return (!*began || store_begin(ledger->store, false, error)) && ledger_view(ledger, log, error);
}

static bool end_reading(struct ledger *ledger, bool began, bool ok)
{
    if (began && ledger->store->in_transaction)
        store_rollback(ledger->store);
    return ok;
}

static bool open_store(struct ledger *ledger, const struct ledger_config *config,
                       struct error *error)
{
    enum store_access access = STORE_READ;
    if (config->signing_seed)
        access = config->create ? STORE_CREATE : STORE_WRITE;
    ledger->store = store_open(config->location, access, error);
    if (!ledger->store)
        return false;
    if (config->signing_seed)
        ledger->writer = writer_new(ledger->store, config->origin, config->signing_seed,
                                    config->gateway, config->accept_unsealed);
    if (access == STORE_CREATE)
        return writer_start_log(ledger->writer, error);

    struct log_view log;
    return ledger->writer ? writer_check_log(ledger->writer, error)
                          : ledger_view(ledger, &log, error);
}

struct ledger *ledger_open(const struct ledger_config *config, struct error *error)
{
    struct ledger *ledger = allocate(1, sizeof *ledger);
    ledger->origin = config->origin ? duplicate(config->origin) : NULL;
    ledger->gateway = config->gateway;
    if (open_store(ledger, config, error))
        return ledger;
    ledger_close(ledger);
    return NULL;
}

void ledger_close(struct ledger *ledger)
{
    if (!ledger)
        return;
    writer_free(ledger->writer);
    store_close(ledger->store);
    search_cache_free(&ledger->found);
    free(ledger->origin);
    free(ledger);
}

struct store *ledger_store(struct ledger *ledger)
{
    return ledger->store;
}

/* ---- Reading ---- */

bool ledger_head(struct ledger *ledger, struct ledger_head *head, struct error *error)
{
    struct log_view log;
    if (!ledger_view(ledger, &log, error))
        return false;
    *head =
        (struct ledger_head){log.head.tree.size, log.head.pruned, log.head.snapshot, log.head.key};
    if (ledger->writer) {
        /* A hash, because the sum must stay secret. */
        const struct row_sum *sum = &log.sums.of[TABLE_NODES];
        memcpy(&head->nodes_mark, hash_of((struct bytes){(const uint8_t *)sum, sizeof *sum}).bytes,
               sizeof head->nodes_mark);
        head->nodes_mark |= 1;
    }
    return true;
}

bool ledger_select(struct ledger *ledger, const struct ledger_query *query, ledger_visitor *visit,
                   void *context, struct error *error)
{
    struct log_view log;
    if (!ledger_view(ledger, &log, error))
        return false;
    /* A search among readings is for display, and may cover millions of them. */
    if (!query->kinds || query->kinds & (query_type(ENTRY_READING) | query_type(ENTRY_ALERT)))
        log.checker = NULL;
    return search_select(&log, query, visit, context, error);
}

bool ledger_scan(struct ledger *ledger, uint64_t first, uint64_t end, ledger_visitor *visit,
                 void *context, struct error *error)
{
    struct ledger_query query = {first, end};
    struct log_view log;
    return first >= end ||
           (ledger_view(ledger, &log, error) && search_select(&log, &query, visit, context, error));
}

bool ledger_find(struct ledger *ledger, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                 void *context, struct error *error)
{
    struct log_view log;
    return ledger_view(ledger, &log, error) &&
           search_number(&ledger->found, &log, origin, seq, visit, context, error);
}

struct node_visit {
    const struct ledger *ledger;
    ledger_node_visitor *visit;
    void *context;
    struct error *error;
    bool self_revoked;
};

static bool visit_node(void *context, const struct ledger_node *node)
{
    struct node_visit *nodes = context;
    nodes->self_revoked =
        nodes->ledger->writer && node->id == nodes->ledger->gateway && node->revoked;
    if (nodes->self_revoked)
        return fail_revoked((struct bytes){(const uint8_t *)node->name, strlen(node->name)},
                            nodes->error);
    return node->id == GATEWAY_ID || nodes->visit(nodes->context, node);
}

bool ledger_nodes(struct ledger *ledger, const char *name, ledger_node_visitor *visit,
                  void *context, struct error *error)
{
    if (name)
        return node_table_find(ledger->store, name, visit, context, error);
    struct node_visit nodes = {ledger, visit, context, error};
    struct log_view log;
    bool began = false;
    bool ok = begin_reading(ledger, &log, &began, error) &&
              node_table_visit(&log, visit_node, &nodes, error);
    return end_reading(ledger, began, ok && !nodes.self_revoked);
}

bool ledger_checkpoint(struct ledger *ledger, struct buffer *out, struct error *error)
{
    struct log_view log;
    if (!ledger_view(ledger, &log, error))
        return false;
    buffer_add(out, log.head.checkpoint, log.head.checkpoint_size);
    return true;
}

bool ledger_receipt(struct ledger *ledger, uint64_t index, struct buffer *out, struct error *error)
{
    struct log_view log;
    if (!ledger_view(ledger, &log, error))
        return false;
    log.checker = NULL; /* a receipt is its own check */
    return proof_receipt(&log, index, out, error);
}

/* ---- Writing ---- */

static bool check_writer(const struct ledger *ledger, struct error *error)
{
    return ledger->writer || fail_input(error, "writing to the ledger takes the network's secrets");
}

bool ledger_mend(struct ledger *ledger, struct error *error)
{
    return check_writer(ledger, error) && writer_mend(ledger->writer, error);
}

bool ledger_commit(struct ledger *ledger, struct ledger_batch *batch, struct error *error)
{
    return check_writer(ledger, error) && writer_commit(ledger->writer, batch, error);
}

bool ledger_update(struct ledger *ledger, ledger_decider *decide, void *context,
                   struct error *error)
{
    struct log_view log;
    ledger->store->lengthy = true;
    if (!check_writer(ledger, error) || !writer_begin(ledger->writer, &log, error))
        return false;
    struct entry_list entries = {0};
    bool ok = decide(context, ledger, &entries, error) &&
              writer_append(ledger->writer, &log, &entries, error);
    buffer_free(&entries.bytes);
    return writer_end(ledger->writer, &log, ok, error);
}

/* ---- Working data ---- */

bool ledger_pages(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                  struct error *error)
{
    struct log_view log;
    bool began = false;
    bool ok =
        begin_reading(ledger, &log, &began, error) && working_pages(&log, visit, context, error);
    return end_reading(ledger, began, ok);
}

bool ledger_records(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                    struct error *error)
{
    struct log_view log;
    bool began = false;
    bool ok = begin_reading(ledger, &log, &began, error) &&
              working_records(&log, ledger->gateway, visit, context, error);
    return end_reading(ledger, began, ok);
}

bool ledger_cursor(struct ledger *ledger, const char *name, uint64_t *position, struct error *error)
{
    struct log_view log;
    bool began = false;
    bool ok = begin_reading(ledger, &log, &began, error) &&
              working_cursor(&log, ledger->gateway, name, position, error);
    return end_reading(ledger, began, ok);
}

bool ledger_save_cursor(struct ledger *ledger, const char *name, uint64_t position,
                        struct error *error)
{
    struct log_view log;
    if (!check_writer(ledger, error) || !writer_begin(ledger->writer, &log, error))
        return false;
    bool ok = working_save_cursor(&log, ledger->gateway, name, position, error);
    return writer_end(ledger->writer, &log, ok, error);
}

/* ---- Upkeep ---- */

bool ledger_audit(struct ledger *ledger, struct audit *audit, struct error *error)
{
    return audit_store(ledger->store, audit, error);
}

bool ledger_prune(struct ledger *ledger, struct prune *prune, struct error *error)
{
    struct log_view log;
    return check_writer(ledger, error) && ledger_view(ledger, &log, error) &&
           prune_log(ledger->writer, &log, prune, error);
}

static bool move_log(struct ledger *ledger, const char *location, struct audit *audit,
                     struct error *error)
{
    struct log_view log;
    ledger->store->lengthy = true;
    if (!check_writer(ledger, error) || !writer_begin(ledger->writer, &log, error))
        return false;
    bool ok = copy_log(&log, location, audit, error);
    log.head.moved = true;
    return writer_end(ledger->writer, &log, ok, error);
}

bool ledger_copy(struct ledger *ledger, const char *location, bool move, struct audit *audit,
                 struct error *error)
{
    if (move)
        return move_log(ledger, location, audit, error);
    if (!store_begin(ledger->store, false, error))
        return false;
    struct log_view log;
    bool ok = ledger_view(ledger, &log, error) && copy_log(&log, location, audit, error);
    return store_end(ledger->store, ok, error);
}
