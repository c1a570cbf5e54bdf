/* The nodes by id and by name, as the enrolments and revocations in the log leave them. */
#include "core/bytes.h"
#include "ledger/internal.h"

#include <inttypes.h>

/* The bits of a row's fourth number. Release 1 knows only the first. */
enum {
    ROW_ONE_WAY = 1,
    ROW_HAS_SETTINGS = 2,
};

const struct ledger_node first_gateway = {GATEWAY_ID, .role = ROLE_GATEWAY, .name = GATEWAY_NAME};

uint64_t name_key(const char *name, uint32_t id)
{
    struct hash hash = hash_of((struct bytes){(const uint8_t *)name, strlen(name)});
    return (uint64_t)(zc_get32(hash.bytes) >> 1) << 32 | id;
}

void node_from_enrolment(struct ledger_node *node, const struct entry *entry)
{
    *node = (struct ledger_node){entry->origin.id, entry->generation, entry->address,
                                 entry->role,      entry->one_way,    .settings = entry->settings};
    put_bytes((uint8_t *)node->name, entry->origin.name, entry->origin.name_size);
}

struct bytes node_encode(const struct ledger_node *node, uint8_t value[NODE_VALUE_SIZE])
{
    uint8_t *p = put_number(put_number(value, node->generation), node->address);
    bool has_settings = node_settings_any(&node->settings);
    p = put_number(p, node->role);
    p = put_number(p, (node->one_way ? ROW_ONE_WAY : 0U) | (has_settings ? ROW_HAS_SETTINGS : 0U));
    p = put_number(p, node->revoked);
    if (has_settings)
        p = put_node_settings(p, &node->settings);
    p = put_bytes(p, node->name, strlen(node->name));
    return (struct bytes){value, (size_t)(p - value)};
}

static bool node_store(struct store *store, const struct ledger_node *node, struct error *error)
{
    uint8_t value[NODE_VALUE_SIZE];
    return store_put(store, TABLE_NODES, (struct row){node->id, 0, node_encode(node, value)},
                     error);
}

bool node_decode(struct store *store, const struct row *row, struct ledger_node *node,
                 struct error *error)
{
    struct reader reader = reader_of(row->value);
    *node = (struct ledger_node){.id = (uint32_t)row->key};
    node->generation = read_number32(&reader);
    node->address = read_number32(&reader);
    node->role = (enum role)read_number(&reader, ROLE_GATEWAY);
    uint64_t bits = read_number(&reader, ROW_ONE_WAY | ROW_HAS_SETTINGS);
    node->one_way = bits & ROW_ONE_WAY;
    node->revoked = read_number(&reader, 1);
    if (bits & ROW_HAS_SETTINGS)
        read_node_settings(&reader, &node->settings);
    if (reader.failed || reader.left > NAME_MAX_SIZE || row->key > UINT32_MAX)
        return fail_damaged(store, error, "node %" PRIu64 " is unreadable", row->key);
    read_into(&reader, node->name, reader.left);
    return true;
}

bool node_load(struct ledger *ledger, uint32_t id, struct ledger_node *node, struct error *error)
{
    struct row row = {id};
    *node = id == GATEWAY_ID ? first_gateway : (struct ledger_node){0};
    return store_get_value(ledger->store, TABLE_NODES, id, &ledger->rows, &row.value, error) &&
           (!ledger->rows.count || node_decode(ledger->store, &row, node, error));
}

bool nodes_fold(struct ledger *ledger, const struct entry *entry, struct error *error)
{
    struct ledger_node node;
    if (entry->type == ENTRY_ENROLL) {
        node_from_enrolment(&node, entry);
        return node_store(ledger->store, &node, error) &&
               store_put(ledger->store, TABLE_NAMES, (struct row){name_key(node.name, node.id)},
                         error);
    }
    if (entry->type != ENTRY_REVOKE && entry->type != ENTRY_SETTINGS)
        return true;
    if (!node_load(ledger, entry->origin.id, &node, error))
        return false;
    if (entry->type == ENTRY_REVOKE)
        node.revoked = true;
    else
        node.settings = entry->settings;
    return !*node.name || node_store(ledger->store, &node, error);
}

struct listing {
    struct ledger *ledger;
    const char *name;
    ledger_node_visitor *visit;
    void *context;
    struct error *error;
    bool ok;
};

static bool list_node(void *context, const struct row *row)
{
    struct listing *listing = context;
    struct ledger_node node;
    listing->ok = node_decode(listing->ledger->store, row, &node, listing->error);
    return listing->ok && listing->visit(listing->context, &node);
}

/* Names that share a hash are neighbours. */
static bool try_name(void *context, const struct row *row)
{
    struct listing *listing = context;
    struct ledger_node node;
    listing->ok = node_load(listing->ledger, (uint32_t)row->key, &node, listing->error);
    if (!listing->ok || !node.id || strcmp(node.name, listing->name) != 0)
        return listing->ok;
    listing->visit(listing->context, &node);
    return false;
}

bool ledger_nodes(struct ledger *ledger, const char *name, ledger_node_visitor *visit,
                  void *context, struct error *error)
{
    struct listing listing = {ledger, name, visit, context, error, true};
    struct range range = {TABLE_NODES, GATEWAY_ID + 1, KEY_MAX};
    if (name)
        range = (struct range){TABLE_NAMES, name_key(name, 0), name_key(name, UINT32_MAX)};
    return store_each(ledger->store, range, name ? try_name : list_node, &listing, error) &&
           listing.ok;
}
