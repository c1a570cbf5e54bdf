#include "ledger/entry.h"

enum {
    FIRST_VERSION = 1,
    SETTINGS_VERSION = 2, /* a leaf has this version only if it ends in a node's settings */
    NODE_MAX_SIZE = 5 + 1 + UINT8_MAX,
    HOP_MAX_SIZE = NODE_MAX_SIZE + 2 * 5,
    /* All but the path and the data. */
    FIELDS_MAX_SIZE = 3 * NODE_MAX_SIZE + 16 * NUMBER_MAX_SIZE + NODE_SETTINGS_MAX_SIZE,
};

/* 9999-12-31T23:59:59.999Z */
#define LAST_MS UINT64_C(253402300799999)

void entry_clear(struct entry *entry)
{
    memset(entry, 0, offsetof(struct entry, settings.value_form) + 1);
}

void key_schedule_fold(struct key_schedule *key, const struct entry *entry)
{
    if (entry->key.epoch > key->epoch || entry->key.change_at) {
        key->change_at = entry->key.change_at;
        key->changed_ms = entry->received_ms;
    }
    if (entry->key.epoch > key->epoch)
        key->epoch = entry->key.epoch;
    if (entry->key.wanted > key->wanted)
        key->wanted = entry->key.wanted;
}

const char *entry_type_name(enum entry_type type)
{
    static const char *const names[] = {"reading", "alert", "enroll",  "revoke",
                                        "key",     "prune", "settings"};
    return names[type - ENTRY_READING];
}

const char *alert_kind_name(enum alert_kind kind)
{
    static const char *const names[ALERT_KINDS] = {
        "rejected", "forged", "replay", "lost",     "unproven",     "stale",
        "revoked",  "silent", "cloned", "overflow", "unauthorized",
    };
    return names[kind];
}

const char *role_name(enum role role)
{
    static const char *const names[] = {"source", "relay", "gateway"};
    return names[role];
}

static uint8_t *put_node(uint8_t *p, const struct entry_node *node)
{
    p = put_number(p, node->id);
    *p++ = node->name_size;
    return put_bytes(p, node->name, node->name_size);
}

static uint8_t *put_stamp(uint8_t *p, const struct entry *entry)
{
    p = put_number(p, entry->seq);
    p = put_number(p, entry->time);
    return put_number(p, entry->flags);
}

static uint8_t *put_reading(uint8_t *p, const struct entry *entry)
{
    p = put_number(put_stamp(p, entry), entry->hops);
    for (const struct entry_hop *hop = entry->path; hop < entry->path + entry->hops; hop++) {
        p = put_node(p, &hop->relay);
        p = put_number(p, (uint32_t)(hop->age_ms + 1)); /* unknown becomes 0 */
        p = put_number(p, hop->address);
    }
    return put_bytes(p, entry->data, entry->data_size);
}

static uint8_t *put_alert(uint8_t *p, const struct entry *entry)
{
    p = put_number(put_stamp(p, entry), entry->kind);
    p = put_number(p, entry->count);
    p = put_node(p, &entry->after);
    p = put_node(p, &entry->before);
    p = put_number(p, entry->data != NULL);
    return entry->data ? put_bytes(p, entry->data, entry->data_size) : p;
}

static uint8_t *put_body(uint8_t *p, const struct entry *entry)
{
    switch (entry->type) {
    case ENTRY_READING:
        return put_reading(p, entry);
    case ENTRY_ALERT:
        return put_alert(p, entry);
    case ENTRY_ENROLL:
        return put_number(put_number(p, entry->role), entry->one_way);
    case ENTRY_KEY:
        p = put_number(put_number(p, entry->key.epoch), entry->key.wanted);
        return put_number(p, entry->key.change_at);
    case ENTRY_PRUNE:
        return put_bytes(put_number(p, entry->pruned), entry->data, entry->data_size);
    case ENTRY_REVOKE:
    case ENTRY_SETTINGS:
        break;
    }
    return p;
}

static bool has_settings(const struct entry *entry)
{
    return entry->type == ENTRY_SETTINGS ||
           (entry->type == ENTRY_ENROLL && node_settings_any(&entry->settings));
}

void entry_encode(const struct entry *entry, struct buffer *out)
{
    size_t most = FIELDS_MAX_SIZE + (size_t)entry->hops * HOP_MAX_SIZE + entry->data_size;
    uint8_t *p = buffer_room(out, most);
    *p++ = has_settings(entry) ? SETTINGS_VERSION : FIRST_VERSION;
    *p++ = (uint8_t)entry->type;
    p = put_number(p, entry->received_ms < 0 ? 0 : (uint64_t)entry->received_ms);
    p = put_number(p, entry->gateway);
    p = put_node(p, &entry->origin);
    p = put_number(p, entry->generation);
    p = put_number(p, entry->address);
    p = put_body(p, entry);
    buffer_end_at(out, has_settings(entry) ? put_node_settings(p, &entry->settings) : p);
}

static inline void read_node(struct reader *reader, struct entry_node *node)
{
    node->id = read_number32(reader);
    struct bytes name = read_bytes(reader, (size_t)read_number(reader, NAME_MAX_SIZE));
    node->name = (const char *)name.at;
    node->name_size = (uint8_t)name.size;
}

static inline void read_stamp(struct reader *reader, struct entry *entry)
{
    entry->seq = read_number32(reader);
    entry->time = read_number32(reader);
    entry->flags = read_number32(reader);
}

static inline void read_data(struct reader *reader, struct entry *entry)
{
    struct bytes data = read_bytes(reader, reader->left);
    entry->data = data.at;
    entry->data_size = data.size;
}

static inline void read_reading(struct reader *reader, struct entry *entry)
{
    read_stamp(reader, entry);
    entry->hops = (unsigned)read_number(reader, ZIRCON_MAX_RELAYS);
    for (struct entry_hop *hop = entry->path; hop < entry->path + entry->hops; hop++) {
        read_node(reader, &hop->relay);
        hop->age_ms = read_number32(reader) - 1;
        hop->address = read_number32(reader);
    }
    read_data(reader, entry);
}

static inline void read_alert(struct reader *reader, struct entry *entry)
{
    read_stamp(reader, entry);
    entry->kind = (enum alert_kind)read_number(reader, ALERT_KINDS - 1);
    entry->count = read_number32(reader);
    read_node(reader, &entry->after);
    read_node(reader, &entry->before);
    if (read_number(reader, 1))
        read_data(reader, entry);
}

static inline void read_body(struct reader *reader, struct entry *entry)
{
    switch (entry->type) {
    case ENTRY_READING:
        read_reading(reader, entry);
        break;
    case ENTRY_ALERT:
        read_alert(reader, entry);
        break;
    case ENTRY_ENROLL:
        entry->role = (enum role)read_number(reader, ROLE_GATEWAY);
        entry->one_way = read_number(reader, 1);
        break;
    case ENTRY_KEY:
        entry->key.epoch = read_number32(reader);
        entry->key.wanted = read_number32(reader);
        entry->key.change_at = read_number(reader, UINT64_MAX);
        entry->key.changed_ms = entry->received_ms;
        break;
    case ENTRY_PRUNE:
        entry->pruned = read_number(reader, INT64_MAX);
        read_data(reader, entry);
        break;
    case ENTRY_REVOKE:
    case ENTRY_SETTINGS:
        break;
    }
}

static inline void read_start(struct reader *reader, struct entry *entry)
{
    entry->received_ms = (int64_t)read_number(reader, LAST_MS);
    entry->gateway = read_number32(reader);
    read_node(reader, &entry->origin);
}

bool entry_peek(struct entry *entry, struct bytes leaf)
{
    struct reader reader = reader_of(leaf);
    read_bytes(&reader, 2); /* the version and the type */
    read_start(&reader, entry);
    return !reader.failed;
}

bool entry_decode(struct entry *entry, const uint8_t *leaf, size_t size)
{
    if (size < 2 || leaf[1] < ENTRY_READING || leaf[1] > ENTRY_LAST_TYPE)
        return false;
    uint64_t index = entry->index;
    entry_clear(entry);
    entry->index = index;
    entry->type = (enum entry_type)leaf[1];

    struct reader reader = {leaf + 2, size - 2, false};
    read_start(&reader, entry);
    entry->generation = read_number32(&reader);
    entry->address = read_number32(&reader);
    read_body(&reader, entry);
    if (leaf[0] == SETTINGS_VERSION)
        read_node_settings(&reader, &entry->settings);
    return !reader.failed && !reader.left &&
           leaf[0] == (has_settings(entry) ? SETTINGS_VERSION : FIRST_VERSION);
}
