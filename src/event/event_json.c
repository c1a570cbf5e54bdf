/* Written straight into the buffer: a gateway prints hundreds of thousands of these a second. */
#include "event/spell.h"

enum {
    ESCAPE_SIZE = 6,
    NAME_ROOM = ESCAPE_SIZE * UINT8_MAX + 3,
    HOP_ROOM = NAME_ROOM + TIME_SIZE + ADDRESS_MAX_SIZE + 6,
    SETTINGS_ROOM = ESCAPE_SIZE * VALUE_FORM_MAX_SIZE + 128,
    VALUE_ROOM = 2 * VALUE_NAME_MAX_SIZE + VALUE_NUMBER_MAX_SIZE + 16,
    FIELDS_ROOM = 3 * NAME_ROOM + 1024,
};

static uint8_t *put_escape(uint8_t *p, uint32_t character)
{
    p = put_literal(p, "\\u");
    for (int shift = 12; shift >= 0; shift -= 4)
        *p++ = (uint8_t) "0123456789abcdef"[character >> shift & 15];
    return p;
}

/* Whether all of these eight bytes are printable ASCII that needs no escape. */
static bool are_plain(const uint8_t *bytes)
{
    const uint64_t each = UINT64_MAX / 255;
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    /* Each term sets a top bit if some byte is: past ASCII, DEL, below a space, or one of two. */
    uint64_t odd = word | (word + each) | (word - ' ' * each) | ((word ^ '"' * each) - each) |
                   ((word ^ '\\' * each) - each);
    return !(odd & 0x80 * each);
}

/* NULL if the text is not UTF-8. */
static uint8_t *put_string(uint8_t *p, struct bytes text)
{
    *p++ = '"';
    size_t at = 0;
    for (; text.size - at >= sizeof(uint64_t) && are_plain(text.at + at); at += sizeof(uint64_t))
        p = put_bytes(p, text.at + at, sizeof(uint64_t));
    while (at < text.size) {
        uint8_t byte = text.at[at];
        if (byte >= ' ' && byte < 0x7F) {
            if (byte == '"' || byte == '\\')
                *p++ = '\\';
            *p++ = byte;
            at++;
            continue;
        }
        uint32_t character;
        size_t size = next_character((struct bytes){text.at + at, text.size - at}, &character);
        if (!size)
            return NULL;
        p = is_control(character) ? put_escape(p, character) : put_bytes(p, text.at + at, size);
        at += size;
    }
    *p++ = '"';
    return p;
}

void add_json_string(struct buffer *out, struct bytes text)
{
    uint8_t *p = buffer_room(out, ESCAPE_SIZE * text.size + 4);
    uint8_t *end = put_string(p, text);
    buffer_end_at(out, end ? end : put_literal(p, "null"));
}

static uint8_t *put_name(uint8_t *p, const struct entry_node *node)
{
    uint8_t *end = node->name_size ? put_string(p, name_of(node)) : NULL;
    return end ? end : put_literal(p, "null");
}

static uint8_t *put_word(uint8_t *p, const char *word)
{
    return put_literal(put_bytes(put_literal(p, "\""), word, strlen(word)), "\"");
}

static uint8_t *put_capture_time(uint8_t *p, uint32_t time)
{
    if (!time)
        return put_literal(p, ",\"time\":null");
    return put_literal(put_time(put_literal(p, ",\"time\":\""), time), "\"");
}

static uint8_t *put_data(uint8_t *p, const struct entry *entry, struct buffer *out)
{
    uint8_t *end = put_string(put_literal(p, ",\"data\":"), data_of(entry));
    if (end)
        return end;
    buffer_end_at(out, put_literal(p, ",\"data_base64\":\""));
    base64_add(out, data_of(entry));
    return put_literal(out->bytes + out->size, "\"");
}

static uint8_t *put_hop_times(uint8_t *p, const struct entry *entry)
{
    p = put_literal(p, ",\"hop_times\":[");
    for (unsigned i = 0; i < entry->hops; i++) {
        uint32_t age = entry->path[i].age_ms;
        if (i)
            *p++ = ',';
        if (age == HOP_TIME_UNKNOWN)
            p = put_literal(p, "null");
        else
            p = put_literal(put_time_ms(put_literal(p, "\""), entry->received_ms - age), "\"");
    }
    return put_literal(p, "]");
}

static uint8_t *put_addresses(uint8_t *p, const struct entry *entry)
{
    p = put_address(put_literal(p, ",\"addresses\":[\""), entry->address);
    for (unsigned i = 0; i < entry->hops; i++)
        p = put_address(put_literal(p, "\",\""), entry->path[i].address);
    return put_literal(p, "\"]");
}

static uint8_t *put_marks(uint8_t *p, unsigned flags)
{
    if (flags & ENTRY_LATE)
        p = put_literal(p, ",\"late\":true");
    if (flags & ENTRY_OLD)
        p = put_literal(p, ",\"old\":true");
    if (flags & (ENTRY_CLOCK_BACK | ENTRY_CLOCK_AHEAD))
        p = put_word(put_literal(p, ",\"clock\":"), flags & ENTRY_CLOCK_BACK ? "back" : "ahead");
    if (flags & ENTRY_RESENT)
        p = put_literal(p, ",\"resent\":true");
    if (flags & ENTRY_DETACHED)
        p = put_literal(p, ",\"detached\":true");
    if (flags & ENTRY_RESTART)
        p = put_literal(p, ",\"restart\":true");
    if (flags & ENTRY_ENCRYPTED)
        p = put_literal(p, ",\"encrypted\":true");
    if (flags & ENTRY_FOLDED)
        p = put_literal(p, ",\"folded\":true");
    if (flags & ENTRY_ASKED)
        p = put_literal(p, ",\"asked\":true");
    return p;
}

static uint8_t *put_reading(uint8_t *p, const struct entry *entry, struct buffer *out)
{
    p = put_name(put_literal(p, ",\"origin\":"), &entry->origin);
    p = put_decimal(put_literal(p, ",\"seq\":"), entry->seq);
    p = put_capture_time(p, entry->time);
    p = put_name(put_literal(p, ",\"path\":["), &entry->origin);
    for (unsigned i = 0; i < entry->hops; i++)
        p = put_name(put_literal(p, ","), &entry->path[i].relay);
    p = put_data(put_literal(p, "]"), entry, out);
    p = put_hop_times(put_marks(p, entry->flags), entry);
    return entry->address ? put_addresses(p, entry) : p;
}

static uint8_t *put_alert(uint8_t *p, const struct entry *entry, struct buffer *out)
{
    p = put_word(put_literal(p, ",\"kind\":"), alert_kind_name(entry->kind));
    p = put_name(put_literal(p, ",\"origin\":"), &entry->origin);
    p = put_literal(p, ",\"seq\":");
    p = entry->flags & ENTRY_HAS_SEQ ? put_decimal(p, entry->seq) : put_literal(p, "null");
    p = put_decimal(put_literal(p, ",\"count\":"), entry->count);
    p = put_name(put_literal(p, ",\"after\":"), &entry->after);
    p = put_name(put_literal(p, ",\"before\":"), &entry->before);
    if (entry->time)
        p = put_capture_time(p, entry->time);
    return put_marks(entry->data ? put_data(p, entry, out) : p, entry->flags);
}

static uint8_t *put_seconds(uint8_t *p, uint32_t milliseconds)
{
    p = put_decimal(p, milliseconds / 1000);
    uint32_t fraction = milliseconds % 1000;
    if (fraction)
        *p++ = '.';
    for (; fraction; fraction = fraction % 100 * 10)
        *p++ = (uint8_t)('0' + fraction / 100);
    return p;
}

static uint8_t *put_settings(uint8_t *p, const struct node_settings *settings)
{
    if (settings->on_demand)
        p = put_literal(p, ",\"records\":\"on-demand\"");
    if (settings->encrypts)
        p = put_literal(p, ",\"encrypts\":true");
    if (settings->every_ms == EVERY_NEVER)
        p = put_literal(p, ",\"every\":\"never\"");
    else if (settings->every_ms != EVERY_UNSET)
        p = put_seconds(put_literal(p, ",\"every\":"), settings->every_ms);
    if (!settings->value_form[0])
        return p;
    p = put_literal(p, ",\"value_form\":");
    uint8_t *end = put_string(p, value_form_of(settings));
    return end ? end : put_literal(p, "null");
}

void event_json_settings(const struct node_settings *settings, struct buffer *out)
{
    buffer_end_at(out, put_settings(buffer_room(out, SETTINGS_ROOM), settings));
}

static uint8_t *put_enrolment(uint8_t *p, const struct entry *entry)
{
    p = put_name(put_literal(p, ",\"node\":"), &entry->origin);
    p = put_word(put_literal(p, ",\"role\":"), role_name(entry->role));
    if (entry->one_way)
        p = put_literal(p, ",\"one_way\":true");
    if (entry->address)
        p = put_literal(put_address(put_literal(p, ",\"address\":\""), entry->address), "\"");
    return put_settings(p, &entry->settings);
}

static uint8_t *put_body(uint8_t *p, const struct entry *entry, struct buffer *out)
{
    switch (entry->type) {
    case ENTRY_READING:
        return put_reading(p, entry, out);
    case ENTRY_ALERT:
        return put_alert(p, entry, out);
    case ENTRY_ENROLL:
        return put_enrolment(p, entry);
    case ENTRY_REVOKE:
        return put_name(put_literal(p, ",\"node\":"), &entry->origin);
    case ENTRY_SETTINGS:
        p = put_name(put_literal(p, ",\"node\":"), &entry->origin);
        return put_settings(p, &entry->settings);
    case ENTRY_KEY:
        p = put_decimal(put_literal(p, ",\"epoch\":"), entry->key.epoch);
        return put_decimal(put_literal(p, ",\"wanted\":"), entry->key.wanted);
    case ENTRY_PRUNE:
        return put_decimal(put_literal(p, ",\"before_id\":"), entry->pruned);
    }
    return p;
}

static uint8_t *put_values(uint8_t *p, const struct values *values)
{
    for (unsigned i = 0; i < values->count; i++) {
        const struct value *value = &values->items[i];
        p = i ? put_literal(p, ",") : put_literal(p, ",\"values\":{");
        p = put_literal(put_string(p, bytes_of_text(value->name)), ":");
        p = put_bytes(p, value->number, strlen(value->number));
    }
    return values->count ? put_literal(p, "}") : p;
}

void event_json(const struct entry *entry, struct forms *forms, struct buffer *out)
{
    struct values values;
    entry_values(entry, forms, &values);
    size_t most = FIELDS_ROOM + (size_t)entry->hops * HOP_ROOM + ESCAPE_SIZE * entry->data_size +
                  (size_t)values.count * VALUE_ROOM;
    uint8_t *p = buffer_room(out, most);
    p = put_word(put_literal(p, "{\"event\":"), entry_type_name(entry->type));
    p = put_values(put_body(p, entry, out), &values);
    if (entry->generation)
        p = put_decimal(put_literal(p, ",\"generation\":"), entry->generation);
    if (entry->gateway != GATEWAY_ID)
        p = put_decimal(put_literal(p, ",\"gateway\":"), entry->gateway);
    p = put_time_ms(put_literal(p, ",\"received\":\""), entry->received_ms);
    p = put_decimal(put_literal(p, "\",\"id\":"), entry->index);
    buffer_end_at(out, put_literal(p, "}"));
}
