/*
 * The form that each node's values are declared to have, as the ledger has it now. So a declaration
 * also serves the readings that came before it.
 */
#ifndef ZIRCON_VALUES_FORMS_H
#define ZIRCON_VALUES_FORMS_H

#include "ledger/ledger.h"
#include "values/values.h"

/* Set `ledger`, and leave the rest zero. It asks the ledger about a node when it first meets it. */
struct forms {
    struct ledger *ledger;
    const char **by_id; /* NULL where it has not asked */
    size_t capacity;
    struct buffer texts; /* of char *: what `by_id` leads to */
    unsigned lookups;
    bool following;
    uint64_t nodes_mark; /* as in struct ledger_head: not 0 if the ledger can vouch for its nodes */
    bool has_all;        /* it has read all nodes, or has tried to in this round */
    bool failed;
    uint64_t next; /* the first entry whose change it may lack */
};

void forms_free(struct forms *forms);

/* Takes up changed declarations. Whoever follows the log calls it before each round. */
bool forms_update(struct forms *forms, struct error *error);

/* For one who has no ledger, and knows the form of each node that will be asked about. */
void forms_declare(struct forms *forms, uint32_t id, const char *form);

/* Without `forms`, it is FORM_AUTOMATIC. The text lasts as long as they do. */
const char *forms_find(struct forms *forms, const struct entry_node *node);

/* None unless the entry is a reading: what an alert keeps is not to be trusted. */
void entry_values(const struct entry *entry, struct forms *forms, struct values *values);

#endif
