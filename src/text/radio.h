/* A link as people describe it: a preset, and the values in which it differs. */
#ifndef ZIRCON_TEXT_RADIO_H
#define ZIRCON_TEXT_RADIO_H

#include "base/error.h"
#include "zircon/radio.h"

#define RADIO_PRESETS "802.15.4, esp-now, rfm69, lora-sf7 to lora-sf12, or none"

enum {
    RADIO_MAX_BIT_RATE = 1000000000,
    RADIO_MAX_COPY_SECONDS = 86400,
};

/* Zero or NULL is "not given". */
struct radio_settings {
    const char *preset;
    uint64_t mtu, bit_rate;
    double duty_percent;
    uint32_t copy_ms;
};

bool radio_preset_parse(const char *name, enum zircon_preset *preset, struct error *error);

/* NULL for a number that this release does not know. */
const char *radio_preset_name(enum zircon_preset preset);

/* Lays the settings over `link`. A preset among them replaces all of it. */
bool radio_apply(const struct radio_settings *settings, struct zircon_link *link,
                 struct error *error);

/* The same for a list such as "radio=lora-sf7,mtu=51". */
bool radio_apply_list(const char *list, struct zircon_link *link, struct error *error);

/* Whether a link's values go together. Call it once all are applied. */
bool radio_check(const struct zircon_link *link, struct error *error);

#endif
