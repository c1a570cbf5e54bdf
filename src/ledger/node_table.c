#include "ledger/node_table.h"

#include "core/bytes.h"
#include "ledger/merkle.h"

#include <inttypes.h>

uint64_t name_key(const char *name, uint32_t id)
{
    struct hash hash = hash_of((struct bytes){(const uint8_t *)name, strlen(name)});
    return (uint64_t)(zc_get32(hash.bytes) >> 1) << 32 | id;
}

static bool node_store(struct log_view *log, const struct ledger_node *node, struct error *error)
{
    uint8_t value[NODE_VALUE_SIZE];
    return sums_put(&log->sums, log->store, TABLE_NODES,
                    (struct row){node->id, 0, node_encode(node, value)}, error);
}

static bool read_row(struct store *store, const struct row *row, struct ledger_node *node,
                     struct error *error)
{
    return node_decode(node, row->key, row->value) ||
           fail_damaged(store, error, "node %" PRIu64 " is unreadable", row->key);
}

bool node_table_get(struct store *store, uint32_t id, struct ledger_node *node, struct error *error)
{
    struct rows rows = {0};
    struct row row = {id};
    *node = id == GATEWAY_ID ? first_gateway : (struct ledger_node){0};
    bool ok = store_get_value(store, TABLE_NODES, id, &rows, &row.value, error) &&
              (!rows.count || read_row(store, &row, node, error));
    buffer_free(&rows.bytes);
    return ok;
}

bool node_table_apply(struct log_view *log, const struct entry *entry, struct error *error)
{
    struct store *store = log->store;
    struct ledger_node node;
    if (entry->type == ENTRY_ENROLL) {
        node_from_enrolment(&node, entry);
        return node_store(log, &node, error) &&
               store_put(store, TABLE_NAMES, (struct row){name_key(node.name, node.id)}, error);
    }
    if (entry->type != ENTRY_REVOKE && entry->type != ENTRY_SETTINGS)
        return true;
    if (!node_table_get(store, entry->origin.id, &node, error))
        return false;
    if (entry->type == ENTRY_REVOKE)
        node.revoked = true;
    else
        node.settings = entry->settings;
    return !*node.name || node_store(log, &node, error);
}

struct node_listing {
    struct store *store;
    const char *name;
    ledger_node_visitor *visit;
    void *context;
    struct error *error;
    bool ok;
};

static bool list_node(void *context, const struct row *row)
{
    struct node_listing *listing = context;
    struct ledger_node node;
    listing->ok = read_row(listing->store, row, &node, listing->error);
    return listing->ok && listing->visit(listing->context, &node);
}

/* Names that share a hash are neighbours. */
static bool try_name(void *context, const struct row *row)
{
    struct node_listing *listing = context;
    struct ledger_node node;
    listing->ok = node_table_get(listing->store, (uint32_t)row->key, &node, listing->error);
    if (!listing->ok || !node.id || strcmp(node.name, listing->name) != 0)
        return listing->ok;
    listing->visit(listing->context, &node);
    return false;
}

bool node_table_visit(const struct log_view *log, ledger_node_visitor *visit, void *context,
                      struct error *error)
{
    struct node_listing listing = {log->store, NULL, visit, context, error, true};
    return sums_visit(&log->sums, log->store, TABLE_NODES, list_node, &listing, error) &&
           listing.ok;
}

bool node_table_find(struct store *store, const char *name, ledger_node_visitor *visit,
                     void *context, struct error *error)
{
    struct node_listing listing = {store, name, visit, context, error, true};
    struct range range = {TABLE_NAMES, name_key(name, 0), name_key(name, UINT32_MAX)};
    return store_each(store, range, try_name, &listing, error) && listing.ok;
}
