/* How values are spelled in events. Each put_ function returns the position after its text. */
#ifndef ZIRCON_EVENT_SPELL_H
#define ZIRCON_EVENT_SPELL_H

#include "base/utf8.h"
#include "event/event.h"

enum {
    TIME_SIZE = 24,    /* 2026-01-05T10:00:00.000Z */
    SECONDS_SIZE = 19, /* the part before the fraction */
    DATE_SIZE = 10,
    ADDRESS_MAX_SIZE = 15,
};

#define put_literal(p, text) put_bytes(p, text, sizeof(text) - 1)

uint8_t *put_decimal(uint8_t *p, uint64_t value);
uint8_t *put_address(uint8_t *p, uint32_t address);
/* RFC 3339 in UTC, with milliseconds or without. Both need TIME_SIZE bytes of room. */
uint8_t *put_time_ms(uint8_t *p, int64_t unix_ms);
uint8_t *put_time(uint8_t *p, uint32_t unix_s);

static inline size_t next_character(struct bytes text, uint32_t *character)
{
    return utf8_next(text.at, text.size, character);
}

/* Adds text for a terminal: control characters and bytes that are not UTF-8 become escapes. */
void add_shown(struct buffer *out, struct bytes text);
/* Adds a JSON string, with its quotes; `null` if the text is not UTF-8. */
void add_json_string(struct buffer *out, struct bytes text);

/* Adds a reading's path as "s1 > r1"; an alert's stretch as "between r1 and r2", if it has one. */
void add_path_text(struct buffer *out, const struct entry *entry);
void add_stretch_text(struct buffer *out, const struct entry *entry);

/* The words for an entry's flags, with `between` between them. Adds nothing if it has none. */
void add_marks(struct buffer *out, unsigned flags, const char *between);

static inline struct bytes name_of(const struct entry_node *node)
{
    return (struct bytes){(const uint8_t *)node->name, node->name_size};
}

static inline struct bytes data_of(const struct entry *entry)
{
    return (struct bytes){entry->data, entry->data_size};
}

static inline struct bytes value_form_of(const struct node_settings *settings)
{
    return (struct bytes){(const uint8_t *)settings->value_form, strlen(settings->value_form)};
}

/* A reading always has data, though it may be empty. */
static inline bool has_data(const struct entry *entry)
{
    return entry->type == ENTRY_READING || (entry->type == ENTRY_ALERT && entry->data);
}

void event_text(struct event_writer *writer, const struct entry *entry, struct buffer *out);
void event_csv(const struct event_writer *writer, const struct entry *entry, struct buffer *out);

#endif
