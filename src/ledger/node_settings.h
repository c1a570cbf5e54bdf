/* What an operator chose for one node, beside its role. All zeros is a node of release 1. */
#ifndef ZIRCON_LEDGER_NODE_SETTINGS_H
#define ZIRCON_LEDGER_NODE_SETTINGS_H

#include "ledger/codec.h"

enum {
    VALUE_FORM_MAX_SIZE = 255,
    NODE_SETTINGS_MAX_SIZE = 3 * NUMBER_MAX_SIZE + VALUE_FORM_MAX_SIZE, /* when encoded */
};

#define EVERY_UNSET UINT32_C(0)
#define EVERY_NEVER UINT32_MAX

struct node_settings {
    /* These two are part of the node's identity, so only a new key changes them. */
    bool on_demand; /* a relay sends its records only when it is asked */
    bool encrypts;  /* a source encrypts its readings */

    /* An ENTRY_SETTINGS changes these two. */
    uint32_t every_ms; /* the expected pause between readings, EVERY_UNSET or EVERY_NEVER */
    char value_form[VALUE_FORM_MAX_SIZE + 1]; /* how to find values in a reading; may be empty */
};

static inline bool node_settings_any(const struct node_settings *settings)
{
    return settings->on_demand || settings->encrypts || settings->every_ms ||
           settings->value_form[0];
}

/* Returns the position after them. */
uint8_t *put_node_settings(uint8_t *p, const struct node_settings *settings);
void read_node_settings(struct reader *reader, struct node_settings *settings);

#endif
