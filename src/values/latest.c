#include "values/latest.h"

#include "core/wire.h"

#include <stdlib.h>

void latest_free(struct latest *latest)
{
    while (latest->first) {
        struct latest_node *node = latest->first;
        latest->first = node->next;
        free(node->values);
        free(node);
    }
    free((void *)latest->by_id);
}

static struct latest_node *add_node(struct latest *latest, const struct entry_node *origin)
{
    if (origin->id >= latest->capacity) {
        size_t capacity = 2 * (size_t)origin->id + 16;
        latest->by_id = reallocate((void *)latest->by_id, capacity, sizeof(struct latest_node *));
        while (latest->capacity < capacity)
            latest->by_id[latest->capacity++] = NULL;
    }
    struct latest_node *node = allocate(1, sizeof *node);
    memcpy(node->name, origin->name, origin->name_size);
    node->form = forms_find(latest->forms, origin);
    node->changes = CHANGED_SILENCE;
    node->next = latest->first;
    return latest->first = latest->by_id[origin->id] = node;
}

static void clear(struct latest *latest, struct latest_node *node)
{
    latest->value_count -= node->count;
    node->count = 0;
    node->changes |= CHANGED_CLEARED | CHANGED_SILENCE;
}

static void set_silent(struct latest_node *node, bool silent)
{
    if (node->silent != silent)
        node->changes |= CHANGED_SILENCE;
    node->silent = silent;
}

static void set_value(struct latest *latest, struct latest_node *node, const struct value *value)
{
    unsigned at = 0;
    while (at < node->count && strcmp(node->values[at].name, value->name) != 0)
        at++;
    bool known = at < node->count;
    if (!known && (node->count == VALUES_MAX || latest->value_count == LATEST_MAX_VALUES)) {
        latest->left_out++;
        return;
    }
    if (!known) {
        node->values = reallocate(node->values, ++node->count, sizeof *node->values);
        latest->value_count++;
    }
    if (!known || strcmp(node->values[at].unit, value->unit) != 0)
        node->changes |= CHANGED_NAMES;
    node->values[at] = *value;
    node->changes |= CHANGED_NUMBERS;
}

/* A reading that was delayed on the way must not replace a later one. */
static bool is_newest(const struct latest_node *node, const struct entry *reading)
{
    return reading->generation != node->generation ? reading->generation > node->generation
                                                   : reading->seq >= node->seq;
}

static struct latest_node *add_reading(struct latest *latest, struct latest_node *node,
                                       const struct entry *reading)
{
    struct values values;
    entry_values(reading, latest->forms, &values);
    if (!node && values.count && latest->value_count < LATEST_MAX_VALUES)
        node = add_node(latest, &reading->origin);
    if (!node) {
        latest->left_out += values.count;
        return NULL;
    }
    set_silent(node, false);
    if (!is_newest(node, reading))
        return node;
    node->generation = reading->generation;
    node->seq = reading->seq;
    if (values.count)
        node->received_ms = reading->received_ms;
    for (unsigned i = 0; i < values.count; i++)
        set_value(latest, node, &values.items[i]);
    return node;
}

struct latest_node *latest_add(struct latest *latest, const struct entry *entry)
{
    uint32_t id = entry->origin.id;
    if (!entry->origin.name_size || id > ZC_MAX_NODE)
        return NULL;
    struct latest_node *node = id < latest->capacity ? latest->by_id[id] : NULL;
    const char *form = node ? forms_find(latest->forms, &entry->origin) : NULL;
    if (node && (entry->type == ENTRY_REVOKE || strcmp(form, node->form) != 0)) {
        clear(latest, node);
        node->form = form;
    }
    if (node && entry->type == ENTRY_ALERT && entry->kind == ALERT_SILENT)
        set_silent(node, true);
    return entry->type == ENTRY_READING ? add_reading(latest, node, entry) : node;
}

static bool take_entry(void *latest, const struct entry *entry)
{
    latest_add(latest, entry);
    return true;
}

bool latest_read(struct latest *latest, uint64_t first, uint64_t end, struct error *error)
{
    struct ledger *ledger = latest->forms->ledger;
    uint64_t recent = end > first + LATEST_LOOK_BACK ? end - LATEST_LOOK_BACK : first;
    struct ledger_query earlier = {.first = first,
                                   .end = recent,
                                   .kinds = query_type(ENTRY_REVOKE) | query_type(ENTRY_SETTINGS) |
                                            query_alert(ALERT_SILENT)};
    return forms_update(latest->forms, error) &&
           (!latest->first || recent == first ||
            ledger_select(ledger, &earlier, take_entry, latest, error)) &&
           ledger_scan(ledger, recent, end, take_entry, latest, error);
}
