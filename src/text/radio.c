#include "text/radio.h"

#include "base/memory.h"
#include "core/link.h"
#include "text/duration.h"
#include "text/number.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char *const preset_names[] = {
    [ZIRCON_NO_RADIO] = "none",       [ZIRCON_IEEE_802_15_4] = "802.15.4",
    [ZIRCON_ESP_NOW] = "esp-now",     [ZIRCON_RFM69] = "rfm69",
    [ZIRCON_LORA_SF7] = "lora-sf7",   [ZIRCON_LORA_SF8] = "lora-sf8",
    [ZIRCON_LORA_SF9] = "lora-sf9",   [ZIRCON_LORA_SF10] = "lora-sf10",
    [ZIRCON_LORA_SF11] = "lora-sf11", [ZIRCON_LORA_SF12] = "lora-sf12",
};

bool radio_preset_parse(const char *name, enum zircon_preset *preset, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(preset_names); i++) {
        if (strcasecmp(name, preset_names[i]) == 0) {
            *preset = (enum zircon_preset)i;
            return true;
        }
    }
    return fail_input(error, "there is no radio preset '%s'; choose " RADIO_PRESETS, name);
}

const char *radio_preset_name(enum zircon_preset preset)
{
    return (size_t)preset < COUNT_OF(preset_names) ? preset_names[preset] : NULL;
}

bool radio_apply(const struct radio_settings *settings, struct zircon_link *link,
                 struct error *error)
{
    if (settings->preset) {
        enum zircon_preset preset = ZIRCON_NO_RADIO;
        if (!radio_preset_parse(settings->preset, &preset, error))
            return false;
        *link = zircon_preset_link(preset);
    }
    if (settings->mtu)
        link->mtu = (uint16_t)settings->mtu;
    if (settings->bit_rate && settings->bit_rate != link->bit_rate) {
        link->bit_rate = (uint32_t)settings->bit_rate;
        link->lora_factor = 0;
    }
    /* Rounded down, but not by an error in the last place of 0.29 * 100. */
    if (settings->duty_percent > 0)
        link->duty = (uint16_t)(settings->duty_percent * 100 + 1e-6);
    if (link->duty == ZIRCON_FULL_DUTY)
        link->duty = 0;
    if (settings->copy_ms)
        link->copy_ms = settings->copy_ms;
    return true;
}

/* ---- Lists ---- */

static bool take_count(const char *name, const char *text, uint64_t *count, unsigned least,
                       unsigned most, struct error *error)
{
    return (parse_count(text, count) && *count >= least && *count <= most) ||
           fail_input(error, "%s takes a whole number from %u to %u, not '%s'", name, least, most,
                      text);
}

static bool take_duty(const char *text, double *percent, struct error *error)
{
    char *end = NULL;
    *percent = strtod(text, &end);
    return (!end[*end == '%'] && *percent >= ZIRCON_MIN_DUTY / 100.0 && *percent <= 100) ||
           fail_input(error, "duty-cycle takes a number from 0.1 to 100, not '%s'", text);
}

static bool take_copy_window(const char *text, uint32_t *ms, struct error *error)
{
    double seconds = 0;
    if (!parse_seconds(text, &seconds) || seconds < 0.001 || seconds > RADIO_MAX_COPY_SECONDS)
        return fail_input(error, "copy-window takes seconds from 0.001 to %d, not '%s'",
                          RADIO_MAX_COPY_SECONDS, text);
    *ms = (uint32_t)round(seconds * 1000);
    return true;
}

static bool take_item(char *item, struct radio_settings *settings, struct error *error)
{
    item += strspn(item, " ");
    const char *name = strsep(&item, "=");
    const char *value = item ? item : "";
    if (strcmp(name, "radio") == 0) {
        settings->preset = value;
        return true;
    }
    if (strcmp(name, "mtu") == 0)
        return take_count(name, value, &settings->mtu, ZIRCON_MIN_MTU, UINT16_MAX, error);
    if (strcmp(name, "bit-rate") == 0)
        return take_count(name, value, &settings->bit_rate, ZIRCON_MIN_BIT_RATE, RADIO_MAX_BIT_RATE,
                          error);
    if (strcmp(name, "duty-cycle") == 0)
        return take_duty(value, &settings->duty_percent, error);
    if (strcmp(name, "copy-window") == 0)
        return take_copy_window(value, &settings->copy_ms, error);
    return fail_input(error,
                      "a link has no setting '%s'; after a comma, write radio=, mtu=, bit-rate=, "
                      "duty-cycle= or copy-window=",
                      name);
}

bool radio_apply_list(const char *list, struct zircon_link *link, struct error *error)
{
    struct radio_settings settings = {0};
    char *items = duplicate(list);
    bool ok = true;
    for (char *rest = items; ok && rest;)
        ok = take_item(strsep(&rest, ","), &settings, error);
    ok = ok && radio_apply(&settings, link, error);
    free(items);
    return ok;
}

bool radio_check(const struct zircon_link *link, struct error *error)
{
    if (link->duty && !link->bit_rate)
        return fail_input(error, "a duty cycle needs the link's speed; add --bit-rate or --radio");
    uint32_t frame_ms = zircon_airtime_us(link, ZIRCON_MIN_MTU) / 1000;
    if (frame_ms > zc_hourly_ms(link) / 4 * 3)
        return fail_input(error,
                          "one frame takes %.1f s, and the duty cycle allows only %.1f s an hour; "
                          "raise --duty-cycle or --bit-rate",
                          frame_ms / 1000.0, zc_hourly_ms(link) / 1000.0);
    return true;
}
