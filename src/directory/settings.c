#include "directory/settings.h"

#include "base/file.h"
#include "core/wire.h"
#include "directory/form.h"
#include "text/ini.h"
#include "text/nearest.h"
#include "text/number.h"
#include "text/radio.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum setting {
    FORMAT,
    ROTATE_AFTER,
    LEDGER,
    PROFILE,
    GATEWAY,
    ORIGIN,
    VERIFIER_KEY,
    /* Release 1 refuses the settings from here on, so each is written only if it is in use. */
    RECORDS,
    ENCRYPT,
    RADIO,
    SETTINGS
};

static const char *const names[SETTINGS] = {"format",  "rotate-after", "ledger",       "profile",
                                            "gateway", "origin",       "verifier-key", "records",
                                            "encrypt", "radio"};

struct settings_parser {
    struct network *network;
    bool seen[SETTINGS];
};

bool network_set_rotation(struct network *network, const char *range, struct error *error)
{
    const char *colon = strchr(range, ':');
    char first[32];
    (void)snprintf(first, sizeof first, "%.*s", (int)strcspn(range, ":"), range);
    if (parse_count(first, &network->rotate_min) &&
        parse_count(colon ? colon + 1 : range, &network->rotate_max) && network->rotate_min > 0 &&
        network->rotate_min <= network->rotate_max && network->rotate_max <= INT64_MAX / 2)
        return true;
    return fail_input(error, "rotate-after takes MIN:MAX with 1 <= MIN <= MAX, not '%s'", range);
}

static bool take_setting(struct network *network, enum setting setting, const char *value,
                         struct error *error)
{
    uint64_t id = 0;
    switch (setting) {
    case FORMAT:
        return form_check_format(value, error);
    case ROTATE_AFTER:
        return strcasecmp(value, "auto") == 0 || network_set_rotation(network, value, error);
    case PROFILE:
        network->paper = strcasecmp(value, "paper") == 0;
        return network->paper || strcasecmp(value, "chained") == 0 ||
               fail_input(error, "the profile is neither chained nor paper");
    case RECORDS:
        network->on_demand = strcasecmp(value, "on-demand") == 0;
        return network->on_demand || strcasecmp(value, "always") == 0 ||
               fail_input(error, "records takes on-demand or always, not '%s'", value);
    case ENCRYPT:
        network->encrypts = strcasecmp(value, "yes") == 0;
        return network->encrypts || strcasecmp(value, "no") == 0 ||
               fail_input(error, "encrypt takes yes or no, not '%s'", value);
    case RADIO:
        return radio_preset_parse(value, &network->radio, error);
    case GATEWAY:
        if (!parse_count(value, &id) || id > ZC_MAX_NODE)
            return fail_input(error, "the gateway's number is damaged");
        network->gateway = (uint32_t)id;
        return true;
    case LEDGER:
        network->location = duplicate(value);
        break;
    case ORIGIN:
        network->origin = duplicate(value);
        break;
    default:
        network->verifier_key = duplicate(value);
    }
    return *value || fail_input(error, "%s needs a value", names[setting]);
}

static bool take_item(void *context, const struct ini_item *item, struct error *error)
{
    struct settings_parser *reading = context;
    if (!item->name)
        return true;
    struct nearest nearest = {.typed = item->name};
    for (enum setting setting = FORMAT; setting < SETTINGS; setting++) {
        nearest_offer(&nearest, names[setting]);
        if (strcasecmp(item->name, names[setting]) != 0)
            continue;
        if (reading->seen[setting])
            return fail_input(error, "%s is set a second time; keep one of the two", item->name);
        reading->seen[setting] = true;
        return take_setting(reading->network, setting, item->value, error);
    }
    return fail_input(error, "unknown setting '%s'; did you mean '%s'?", item->name, nearest.name);
}

bool settings_read(struct network *network, const char *path, struct error *error)
{
    struct settings_parser reading = {network};
    if (!ini_visit_file(path, take_item, &reading, error))
        return false;
    for (enum setting setting = FORMAT; setting <= VERIFIER_KEY; setting++)
        if (!reading.seen[setting] && setting != ROTATE_AFTER)
            return fail_input(error, "%s is damaged or truncated: it has no '%s'; restore it", path,
                              names[setting]);
    return true;
}

static void add_optional_settings(struct buffer *text, const struct network *network)
{
    if (network->on_demand)
        buffer_add_text(text, "\n# For relays that are enrolled from now on: on-demand or always.\n"
                              "records = on-demand\n");
    if (network->encrypts)
        buffer_add_text(text, "\n# For sources that are enrolled from now on: yes or no.\n"
                              "encrypt = yes\n");
    if (network->radio)
        buffer_printf(text,
                      "\n# For the gateway, and for nodes that are enrolled from now on:\n"
                      "# " RADIO_PRESETS ".\nradio = %s\n",
                      radio_preset_name(network->radio));
}

bool settings_write(const struct network *network, const char *location, const char *path,
                    struct error *error)
{
    if (strpbrk(location, "\"\r\n"))
        return fail_input(error, "a ledger's location cannot hold a quote or a line end");

    char rotation[48] = "auto";
    if (network->rotate_min)
        (void)snprintf(rotation, sizeof rotation, "%" PRIu64 ":%" PRIu64, network->rotate_min,
                       network->rotate_max);
    struct buffer text = {0};
    buffer_printf(
        &text,
        "[zircon network]\n"
        "format = %d\n\n"
        "# Watermarks between key changes: MIN:MAX, or auto. Read when a gateway starts.\n"
        "rotate-after = %s\n\n"
        "# A file, or a postgresql:// URL. `zircon migrate` moves it.\n"
        "ledger = \"%s\"\n\n"
        "# These never change.\n"
        "profile = %s\n"
        "gateway = %" PRIu32 "\n"
        "origin = %s\n"
        "verifier-key = %s\n",
        FORM_FORMAT, rotation, location, network->paper ? "paper" : "chained", network->gateway,
        network->origin, network->verifier_key);
    add_optional_settings(&text, network);
    bool ok = file_replace(path, MODE_PUBLIC, text.bytes, text.size, error);
    buffer_free(&text);
    return ok;
}
