#include "ledger/node.h"

/* The bits of a row's fourth number. Release 1 knows only the first. */
enum {
    ROW_ONE_WAY = 1,
    ROW_HAS_SETTINGS = 2,
};

const struct ledger_node first_gateway = {GATEWAY_ID, .role = ROLE_GATEWAY, .name = GATEWAY_NAME};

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

bool node_decode(struct ledger_node *node, uint64_t id, struct bytes value)
{
    struct reader reader = reader_of(value);
    *node = (struct ledger_node){.id = (uint32_t)id};
    node->generation = read_number32(&reader);
    node->address = read_number32(&reader);
    node->role = (enum role)read_number(&reader, ROLE_GATEWAY);
    uint64_t bits = read_number(&reader, ROW_ONE_WAY | ROW_HAS_SETTINGS);
    node->one_way = bits & ROW_ONE_WAY;
    node->revoked = read_number(&reader, 1);
    if (bits & ROW_HAS_SETTINGS)
        read_node_settings(&reader, &node->settings);
    if (reader.failed || reader.left > NAME_MAX_SIZE || id > UINT32_MAX)
        return false;
    read_into(&reader, node->name, reader.left);
    return true;
}
