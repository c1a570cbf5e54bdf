/* Each node's latest values, for those who show the present: Prometheus and Home Assistant. */
#ifndef ZIRCON_VALUES_LATEST_H
#define ZIRCON_VALUES_LATEST_H

#include "values/forms.h"

enum {
    LATEST_MAX_VALUES = 10000, /* of all nodes together */
    LATEST_LOOK_BACK = 250000, /* entries */
};

/* What an entry changed. */
enum latest_change {
    CHANGED_NUMBERS = 1,
    CHANGED_NAMES = 2,   /* a value is new, or has another unit */
    CHANGED_SILENCE = 4, /* it fell silent, or was heard again */
    CHANGED_CLEARED = 8, /* its earlier values are void: it was revoked, or has another form */
};

/* A node keeps its first VALUES_MAX names, so that one sensor cannot make new series for ever. */
struct latest_node {
    char name[NAME_MAX_SIZE + 1];
    const char *form;
    bool silent;
    uint32_t generation, seq; /* of its newest reading */
    int64_t received_ms;      /* of its newest reading that had values */
    unsigned count;
    struct value *values;
    unsigned changes; /* they gather here until the owner clears them */
    struct latest_node *next;
};

/* Set `forms`, and leave the rest zero. */
struct latest {
    struct forms *forms;
    struct latest_node *first; /* those that have had values */
    struct latest_node **by_id;
    size_t capacity, value_count;
    uint64_t left_out; /* times that a value found no room */
};

void latest_free(struct latest *latest);

/* Entries come in the log's order. Returns the entry's node, or NULL if it never had values. */
struct latest_node *latest_add(struct latest *latest, const struct entry *entry);

/* Adds the entries from `first` up to `end`; of the readings only those in the look-back. */
bool latest_read(struct latest *latest, uint64_t first, uint64_t end, struct error *error);

#endif
