#include "mqtt/home_assistant.h"

#include "event/spell.h"
#include "ledger/merkle.h"

#include <ctype.h>
#include <nettle/base16.h>
#include <stdio.h>
#include <stdlib.h>

/* A name in the characters that ids allow. A template holds these, and never a sensor's text. */
struct plain_name {
    char text[3 * VALUE_NAME_MAX_SIZE + 1];
};

/* Every other byte becomes a hyphen and two hex digits, so two names never give the same. */
static struct plain_name plain(const char *name)
{
    struct plain_name made = {0};
    char *end = made.text;
    for (const unsigned char *c = (const unsigned char *)name; *c; c++)
        end += sprintf(end, isalnum(*c) || *c == '_' ? "%c" : "-%02x", *c);
    return made;
}

/*
 * Home Assistant refuses a sensor whose unit does not suit its class. NULL if the unit is no sign.
 */
static const char *class_of(const struct value *value)
{
    static const char *const classes[][2] = {
        {"°C", "temperature"},
        {"°F", "temperature"},
        {"K", "temperature"},
        {"Pa", "pressure"},
        {"hPa", "pressure"},
        {"kPa", "pressure"},
        {"mbar", "pressure"},
        {"bar", "pressure"},
        {"V", "voltage"},
        {"mV", "voltage"},
        {"A", "current"},
        {"mA", "current"},
        {"W", "power"},
        {"kW", "power"},
        {"Wh", "energy"},
        {"kWh", "energy"},
        {"Hz", "frequency"},
        {"lx", "illuminance"},
        {"dBm", "signal_strength"},
    };
    for (size_t i = 0; i < COUNT_OF(classes); i++)
        if (strcmp(value->unit, classes[i][0]) == 0)
            return classes[i][1];
    if (strcmp(value->unit, "%") != 0)
        return NULL;
    if (strcasestr(value->name, "hum"))
        return "humidity";
    return strcasestr(value->name, "bat") ? "battery" : NULL;
}

static void add_field(struct buffer *out, const char *name, const char *text)
{
    buffer_printf(out, ",\"%s\":", name);
    add_json_string(out, bytes_of_text(text));
}

static void add_topic(struct buffer *out, const char *before, const char *prefix, const char *node,
                      const char *leaf)
{
    struct buffer topic = {0};
    buffer_printf(&topic, "%s/%s/%s", prefix, node, leaf);
    buffer_add_text(out, before);
    add_json_string(out, bytes_of(&topic));
    buffer_free(&topic);
}

static void add_sensor(struct buffer *out, const char *device, const struct value *value)
{
    struct plain_name key = plain(value->name);
    const char *class = class_of(value);
    /* No plain name has two hyphens in a row, so the parts of the id cannot run together. */
    buffer_printf(out,
                  "\"%s\":{\"platform\":\"sensor\",\"unique_id\":\"%s--%s\","
                  "\"value_template\":\"{{ value_json['%s'] }}\"",
                  key.text, device, key.text, key.text);
    add_field(out, "name", value->name);
    add_field(out, "state_class",
              class && strcmp(class, "energy") == 0 ? "total_increasing" : "measurement");
    if (*value->unit)
        add_field(out, "unit_of_measurement", value->unit);
    if (class)
        add_field(out, "device_class", class);
    buffer_add_text(out, "}");
}

static void add_device(const struct home_assistant *home, const struct latest_node *node,
                       struct buffer *out)
{
    struct buffer device = {0};
    buffer_printf(&device, "zircon_%s_%s", home->network, plain(node->name).text);
    buffer_printf(out, "{\"device\":{\"identifiers\":[\"%s\"]", (char *)device.bytes);
    add_field(out, "name", node->name);
    buffer_add_text(out,
                    "},\"origin\":{\"name\":\"Zircon\",\"sw_version\":\"" ZIRCON_VERSION "\"}");
    add_topic(out, ",\"state_topic\":", home->prefix, node->name, "values");
    buffer_add_text(out, ",\"availability_mode\":\"all\",\"availability\":[{\"topic\":");
    add_json_string(out, bytes_of_text(home->status_topic));
    add_topic(out, "},{\"topic\":", home->prefix, node->name, "availability");
    buffer_add_text(out, "}],\"components\":{");
    for (unsigned i = 0; i < node->count; i++) {
        buffer_add_text(out, i ? "," : "");
        add_sensor(out, (char *)device.bytes, &node->values[i]);
    }
    buffer_add_text(out, "}}");
    buffer_free(&device);
}

/* All of a node's values, also those that its latest reading left out. */
static void add_state(const struct latest_node *node, struct buffer *out)
{
    for (unsigned i = 0; i < node->count; i++)
        buffer_printf(out, "%s\"%s\":%s", i ? "," : "{", plain(node->values[i].name).text,
                      node->values[i].number);
    buffer_add_text(out, "}");
}

/* ---- Messages. Each function returns the buffer for the payload ---- */

static struct buffer *announcement(struct home_assistant *home, uint64_t index, const char *node)
{
    return outbox_add(home->outbox, (struct publication){.index = index, .retain = true},
                      "homeassistant/device/zircon_%s_%s/config", home->network, plain(node).text);
}

static struct buffer *node_message(struct home_assistant *home, uint64_t index, const char *node,
                                   const char *leaf)
{
    return outbox_add(home->outbox, (struct publication){.index = index, .retain = true},
                      "%s/%s/%s", home->prefix, node, leaf);
}

/* An empty payload removes the device, and what the broker retains. */
static void withdraw(struct home_assistant *home, uint64_t index, const char *node)
{
    announcement(home, index, node);
    node_message(home, index, node, "values");
    node_message(home, index, node, "availability");
}

void home_assistant_follow(struct home_assistant *home, const struct entry *entry)
{
    struct latest_node *node = latest_add(&home->latest, entry);
    bool silent = entry->type == ENTRY_ALERT && entry->kind == ALERT_SILENT;
    if (entry->type != ENTRY_REVOKE && (!silent || node))
        return;

    /* An earlier run may have announced a node that this one does not know. */
    char name[NAME_MAX_SIZE + 1] = {0};
    memcpy(name, entry->origin.name, entry->origin.name_size);
    if (silent)
        buffer_add_text(node_message(home, entry->index, name, "availability"), "offline");
    else
        withdraw(home, entry->index, name);
    if (node)
        node->changes = CHANGED_SILENCE;
}

bool home_assistant_flush(struct home_assistant *home, uint64_t position)
{
    bool announced = false;
    for (struct latest_node *node = home->latest.first; node; node = node->next) {
        if (node->changes & CHANGED_CLEARED)
            withdraw(home, position, node->name);
        node->changes &= ~(unsigned)CHANGED_CLEARED;
        if (!node->count)
            continue;
        if (node->changes & CHANGED_NUMBERS)
            add_state(node, node_message(home, position, node->name, "values"));
        if (node->changes & CHANGED_SILENCE)
            buffer_add_text(node_message(home, position, node->name, "availability"),
                            node->silent ? "offline" : "online");
        if (node->changes & CHANGED_NAMES)
            add_device(home, node, announcement(home, position, node->name));
        announced |= node->changes & CHANGED_NAMES;
        node->changes = 0;
    }
    return announced;
}

void home_assistant_repeat(struct home_assistant *home, unsigned changes)
{
    for (struct latest_node *node = home->latest.first; node; node = node->next)
        node->changes |= changes;
}

bool home_assistant_recall(struct home_assistant *home, uint64_t position, struct error *error)
{
    home->recalled = home->recalled || latest_read(&home->latest, 0, position, error);
    return home->recalled;
}

struct home_assistant *home_assistant_new(struct forms *forms, struct outbox *outbox,
                                          const char *prefix, const char *status_topic,
                                          const char *verifier_key)
{
    struct home_assistant *home = allocate(1, sizeof *home);
    *home = (struct home_assistant){{forms}, outbox, prefix, status_topic};
    struct hash hash = hash_of(bytes_of_text(verifier_key));
    base16_encode_update(home->network, sizeof home->network / 2, hash.bytes);
    return home;
}

void home_assistant_free(struct home_assistant *home)
{
    if (home)
        latest_free(&home->latest);
    free(home);
}
