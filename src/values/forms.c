#include "values/forms.h"

#include "core/wire.h"
#include "values/derive.h"

#include <stdlib.h>

enum {
    MOST_LOOKUPS = 2000, /* after these, reading all nodes at once is cheaper */
    SHARED_TEXTS = 16,   /* nodes that were enrolled together share a form */
};

void forms_free(struct forms *forms)
{
    char **texts = (char **)forms->texts.bytes;
    for (size_t i = 0; i < forms->texts.size / sizeof *texts; i++)
        free(texts[i]);
    buffer_free(&forms->texts);
    free((void *)forms->by_id);
}

static const char *keep(struct forms *forms, const char *form)
{
    if (!*form)
        return FORM_AUTOMATIC;
    char **texts = (char **)forms->texts.bytes;
    size_t count = forms->texts.size / sizeof *texts;
    for (size_t age = 1; age <= count && age <= SHARED_TEXTS; age++)
        if (strcmp(texts[count - age], form) == 0)
            return texts[count - age];
    char *text = duplicate(form);
    buffer_add(&forms->texts, (const void *)&text, sizeof text);
    return text;
}

void forms_declare(struct forms *forms, uint32_t id, const char *form)
{
    if (id > ZC_MAX_NODE)
        return;
    if (id >= forms->capacity) {
        size_t capacity = 2 * (size_t)id + 16;
        forms->by_id = reallocate((void *)forms->by_id, capacity, sizeof *forms->by_id);
        while (forms->capacity < capacity)
            forms->by_id[forms->capacity++] = NULL;
    }
    forms->by_id[id] = keep(forms, form);
}

static const char *known_form(const struct forms *forms, uint32_t id)
{
    return id < forms->capacity ? forms->by_id[id] : NULL;
}

static bool take_node(void *forms, const struct ledger_node *node)
{
    forms_declare(forms, node->id, node->settings.value_form);
    return true;
}

static bool take_change(void *forms, const struct entry *entry)
{
    forms_declare(forms, entry->origin.id, entry->settings.value_form);
    return true;
}

bool forms_update(struct forms *forms, struct error *error)
{
    struct ledger_head head;
    if (!ledger_head(forms->ledger, &head, error))
        return false;
    struct ledger_query changes = {.first = forms->next,
                                   .end = head.size,
                                   .kinds = query_type(ENTRY_ENROLL) | query_type(ENTRY_SETTINGS)};
    bool may_have_changed = !head.nodes_mark || head.nodes_mark != forms->nodes_mark;
    if (forms->following && may_have_changed && forms->next < head.size &&
        !ledger_select(forms->ledger, &changes, take_change, forms, error))
        return false;
    forms->following = true;
    forms->nodes_mark = head.nodes_mark;
    if (forms->failed)
        forms->has_all = forms->failed = false;
    forms->next = head.size;
    return true;
}

/* Only the whole table can be authenticated, and what a false one said must not be used. */
static void read_all_nodes(struct forms *forms)
{
    struct error error;
    forms->has_all = true;
    forms->failed = !ledger_nodes(forms->ledger, NULL, take_node, forms, &error);
    for (size_t id = 0; forms->failed && id < forms->capacity; id++)
        forms->by_id[id] = NULL;
}

const char *forms_find(struct forms *forms, const struct entry_node *node)
{
    if (!forms)
        return FORM_AUTOMATIC;
    if (forms->nodes_mark && !forms->has_all)
        read_all_nodes(forms);
    if (!forms->nodes_mark && !known_form(forms, node->id) && node->name_size <= NAME_MAX_SIZE) {
        char name[NAME_MAX_SIZE + 1] = {0};
        memcpy(name, node->name, node->name_size);
        struct error ignored; /* whoever reads the log meets the same failure, and says it */
        bool all = ++forms->lookups == MOST_LOOKUPS;
        (void)ledger_nodes(forms->ledger, all ? NULL : name, take_node, forms, &ignored);
    }
    const char *form = known_form(forms, node->id);
    return form ? form : FORM_NONE;
}

void entry_values(const struct entry *entry, struct forms *forms, struct values *values)
{
    values->count = 0;
    if (entry->type == ENTRY_READING)
        values_derive(values, (struct bytes){entry->data, entry->data_size},
                      forms_find(forms, &entry->origin));
}
