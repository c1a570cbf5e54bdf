/* Events for a terminal. */
#include "event/spell.h"
#include "values/derive.h"

#include <inttypes.h>

enum {
    KIND_WIDTH = 8,
    SEQ_WIDTH = 5,
    WIDEST_COLUMN = 40, /* one long value does not push all later lines apart */
};

void add_shown(struct buffer *out, struct bytes text)
{
    for (size_t at = 0, size = 0; at < text.size; at += size) {
        uint32_t character;
        size = next_character((struct bytes){text.at + at, text.size - at}, &character);
        if (size && !is_control(character))
            buffer_add(out, text.at + at, size);
        else if (character == '\t')
            buffer_add_text(out, "\\t");
        else
            buffer_printf(out, size > 1 ? "\\u%04" PRIx32 : "\\x%02" PRIx32, character);
        size += !size;
    }
}

static void add_name(struct buffer *out, const char *before, const struct entry_node *node)
{
    buffer_add_text(out, before);
    add_shown(out, name_of(node));
}

static void add_time(struct buffer *out, int64_t unix_ms, size_t size)
{
    uint8_t *p = buffer_room(out, TIME_SIZE);
    put_time_ms(p, unix_ms);
    p[DATE_SIZE] = ' ';
    out->size += size;
}

/* Ends the column that began at `start`. Returns where the next begins. */
static size_t pad(struct buffer *out, size_t start, unsigned *width)
{
    size_t used = out->size - start;
    if (used > *width && used <= WIDEST_COLUMN)
        *width = (unsigned)used;
    buffer_printf(out, "%*s", used < *width ? (int)(*width - used) + 2 : 2, "");
    return out->size;
}

static void add_seq(struct buffer *out, const struct entry *entry)
{
    uint32_t span = entry_span(entry);
    if (span)
        buffer_printf(out, "#%" PRIu32, entry->seq);
    if (span > 1)
        buffer_printf(out, "-%" PRIu32, entry->seq + span - 1);
}

void add_path_text(struct buffer *out, const struct entry *entry)
{
    add_name(out, "", &entry->origin);
    for (unsigned i = 0; i < entry->hops; i++)
        add_name(out, " > ", &entry->path[i].relay);
}

void add_stretch_text(struct buffer *out, const struct entry *entry)
{
    if (entry->after.name_size && entry->before.name_size) {
        add_name(out, "between ", &entry->after);
        add_name(out, " and ", &entry->before);
    } else if (entry->after.name_size) {
        add_name(out, "after ", &entry->after);
    } else if (entry->before.name_size) {
        add_name(out, "before ", &entry->before);
    }
}

/* In the largest unit that gives a whole number. */
static void add_duration(struct buffer *out, uint32_t milliseconds)
{
    static const struct {
        uint32_t ms;
        const char *name;
    } units[] = {{86400000, "d"}, {3600000, "h"}, {60000, "m"}, {1000, "s"}, {1, "ms"}};
    size_t unit = 0;
    while (milliseconds % units[unit].ms)
        unit++;
    buffer_printf(out, "%" PRIu32 "%s", milliseconds / units[unit].ms, units[unit].name);
}

/* Begins an item of the list that began at `start`. */
static void add_item(struct buffer *out, size_t start, const char *words)
{
    buffer_printf(out, "%s%s", out->size > start ? ", " : "", words);
}

void event_text_settings(const struct node_settings *settings, struct buffer *out)
{
    size_t start = out->size;
    if (settings->on_demand)
        add_item(out, start, "records on demand");
    if (settings->encrypts)
        add_item(out, start, "encrypts");
    if (settings->every_ms == EVERY_NEVER) {
        add_item(out, start, "no fixed interval");
    } else if (settings->every_ms != EVERY_UNSET) {
        add_item(out, start, "every ");
        add_duration(out, settings->every_ms);
    }
    if (settings->value_form[0]) {
        add_item(out, start, "values ");
        add_shown(out, value_form_of(settings));
    }
}

static void add_summary(struct buffer *out, const struct entry *entry)
{
    switch (entry->type) {
    case ENTRY_READING:
        add_path_text(out, entry);
        break;
    case ENTRY_ALERT:
        add_stretch_text(out, entry);
        break;
    case ENTRY_ENROLL:
        buffer_printf(out, "as a %s%s", entry->one_way ? "one-way " : "", role_name(entry->role));
        buffer_add_text(out, node_settings_any(&entry->settings) ? ", " : "");
        event_text_settings(&entry->settings, out);
        break;
    case ENTRY_SETTINGS:
        buffer_add_text(out, node_settings_any(&entry->settings) ? "" : "the defaults");
        event_text_settings(&entry->settings, out);
        break;
    case ENTRY_KEY:
        buffer_printf(out, "epoch %" PRIu32 ", wanted %" PRIu32, entry->key.epoch,
                      entry->key.wanted);
        break;
    case ENTRY_PRUNE:
        buffer_printf(out, "before id %" PRIu64, entry->pruned);
        break;
    case ENTRY_REVOKE:
        break;
    }
}

static const char *kind_of(const struct entry *entry)
{
    return entry->type == ENTRY_ALERT ? alert_kind_name(entry->kind) : entry_type_name(entry->type);
}

/* Adds `before` too, if there are any. */
static void add_values(struct buffer *out, const char *before, const struct entry *entry,
                       struct forms *forms)
{
    struct values values;
    entry_values(entry, forms, &values);
    for (const struct value *value = values.items; value < values.items + values.count; value++)
        buffer_printf(out, "%s%s %s%s%s", value == values.items ? before : ", ", value->name,
                      value->number, *value->unit ? " " : "", value->unit);
}

void event_text(struct event_writer *writer, const struct entry *entry, struct buffer *out)
{
    add_time(out, entry->received_ms, SECONDS_SIZE);
    buffer_printf(out, "Z %c %-*s  ", entry->type == ENTRY_ALERT ? '!' : ' ', KIND_WIDTH,
                  kind_of(entry));
    size_t column = out->size;
    add_name(out, entry->origin.name_size ? "" : "-", &entry->origin);
    column = pad(out, column, &writer->origin_width);
    add_seq(out, entry);
    if (!writer->seq_width)
        writer->seq_width = SEQ_WIDTH;
    column = pad(out, column, &writer->seq_width);
    add_summary(out, entry);
    /* Paths are most of the lines, so they alone set the width. */
    unsigned width = writer->path_width;
    pad(out, column, entry->type == ENTRY_READING ? &writer->path_width : &width);

    if (entry->count > 1)
        buffer_printf(out, "(%" PRIu32 " packets) ", entry->count);
    unsigned marks = entry->flags & (ENTRY_LATE | ENTRY_OLD | ENTRY_CLOCK_BACK | ENTRY_CLOCK_AHEAD);
    if (marks) {
        buffer_add_text(out, "(");
        add_marks(out, marks, ", ");
        buffer_add_text(out, ") ");
    }
    /* A person can read the other forms as they are. */
    size_t size = out->size;
    if (entry->type == ENTRY_READING &&
        strcmp(forms_find(writer->forms, &entry->origin), FORM_LPP) == 0)
        add_values(out, "", entry, writer->forms);
    if (has_data(entry) && out->size == size)
        add_shown(out, data_of(entry));
    while (out->bytes[out->size - 1] == ' ')
        out->size--;
}

/* One line of a path, up to its time. */
static void add_stop(struct buffer *out, const char *label, const struct entry_node *node,
                     unsigned width)
{
    buffer_printf(out, "\n  %-10s", label);
    size_t start = out->size;
    add_name(out, "", node);
    pad(out, start, &width);
}

static void add_stop_address(struct buffer *out, uint32_t address)
{
    if (address)
        buffer_end_at(out, put_address(put_literal(buffer_room(out, 32), "  "), address));
}

static void describe_path(struct buffer *out, const struct entry *entry)
{
    const struct entry_node gateway = {GATEWAY_ID, sizeof GATEWAY_NAME - 1, GATEWAY_NAME};
    unsigned width = gateway.name_size;
    for (unsigned i = 0; i <= entry->hops; i++) {
        unsigned size = i ? entry->path[i - 1].relay.name_size : entry->origin.name_size;
        width = size > width ? size : width;
    }

    add_stop(out, "origin", &entry->origin, width);
    if (entry->time)
        add_time(out, (int64_t)entry->time * 1000, SECONDS_SIZE);
    buffer_add_text(out, entry->time ? "Z" : "no clock");
    add_stop_address(out, entry->address);
    for (const struct entry_hop *hop = entry->path; hop < entry->path + entry->hops; hop++) {
        add_stop(out, "relay", &hop->relay, width);
        if (hop->age_ms == HOP_TIME_UNKNOWN)
            buffer_add_text(out,
                            entry->flags & ENTRY_FOLDED ? "no record sent" : "time not reported");
        else
            add_time(out, entry->received_ms - hop->age_ms, TIME_SIZE);
        add_stop_address(out, hop->address);
    }
    add_stop(out, "received", &gateway, width);
    add_time(out, entry->received_ms, TIME_SIZE);
}

static void describe_other(struct buffer *out, const struct entry *entry)
{
    if (entry->type != ENTRY_ALERT || entry->after.name_size || entry->before.name_size) {
        buffer_add_text(out, entry->type == ENTRY_ALERT ? "\n  where     " : "\n  what      ");
        add_summary(out, entry);
    }
    if (entry->count > 1)
        buffer_printf(out, "\n  packets   %" PRIu32, entry->count);
    buffer_add_text(out, "\n  logged    ");
    add_time(out, entry->received_ms, TIME_SIZE);
}

/* What the claim about the path, or about the stretch, rests on. NULL if the entry makes none. */
static const char *basis_of(const struct entry *entry)
{
    bool folded = entry->flags & ENTRY_FOLDED;
    bool asked = entry->flags & ENTRY_ASKED;
    if (entry->type == ENTRY_READING) {
        if (entry->address)
            return "the records that each node stored";
        if (!entry->hops)
            return "the source's tag";
        return asked    ? "the chain of tags, found by asking the relays"
               : folded ? "the chain of tags, found by a search"
                        : "the chain of tags; the times are the relays' records";
    }
    bool is_placed =
        entry->kind == ALERT_LOST || entry->kind == ALERT_FORGED || entry->kind == ALERT_UNPROVEN;
    if (entry->type != ENTRY_ALERT || !is_placed || !entry->after.name_size)
        return NULL;
    if (folded)
        return asked ? "the tag of a later reading, and the relays' answers"
                     : "what the relays folded into the tag of a later reading";
    return asked ? "the relays' answers to a question" : "the relays' records, as far as they came";
}

void event_describe(const struct entry *entry, struct forms *forms, struct buffer *out)
{
    buffer_printf(out, "%s%s", entry->type == ENTRY_ALERT ? "alert: " : "", kind_of(entry));
    if (entry->origin.name_size)
        add_name(out, " ", &entry->origin);
    if (entry_span(entry))
        buffer_add_text(out, " ");
    add_seq(out, entry);
    buffer_printf(out, " (id %" PRIu64 ")", entry->index);
    if (has_data(entry)) {
        buffer_add_text(out, "\n  data      ");
        add_shown(out, data_of(entry));
    }
    add_values(out, "\n  values    ", entry, forms);
    if (entry->type == ENTRY_READING)
        describe_path(out, entry);
    else
        describe_other(out, entry);
    if (basis_of(entry))
        buffer_printf(out, "\n  rests on  %s", basis_of(entry));
    if (entry->flags & ~(unsigned)ENTRY_HAS_SEQ) {
        buffer_add_text(out, "\n  marks     ");
        add_marks(out, entry->flags, ", ");
    }
    buffer_add_text(out, "\n");
}
