/* The rows that describe a link. The macro takes the place of a struct radio_settings. */
#ifndef ZIRCON_CLI_RADIO_OPTIONS_H
#define ZIRCON_CLI_RADIO_OPTIONS_H

#include "cli/command.h"
#include "text/radio.h"

/* clang-format off */
#define RADIO_OPTIONS(at) \
    RADIO_OPTIONS_BUT_BIT_RATE(at), \
    {"bit-rate", "N", "bits a second on the air", \
     OPTION_COUNT, (at) + offsetof(struct radio_settings, bit_rate), ZIRCON_MIN_BIT_RATE, \
     RADIO_MAX_BIT_RATE}

#define RADIO_OPTIONS_BUT_BIT_RATE(at) \
    {"radio", "PRESET", "set the next four for a radio: " RADIO_PRESETS, \
     OPTION_TEXT, (at) + offsetof(struct radio_settings, preset)}, \
    {"mtu", "BYTES", "the longest datagram that a frame holds, from 51", \
     OPTION_COUNT, (at) + offsetof(struct radio_settings, mtu), ZIRCON_MIN_MTU, UINT16_MAX}, \
    {"duty-cycle", "PERCENT", "the most of any hour to transmit for; it needs the bit rate", \
     OPTION_NUMBER, (at) + offsetof(struct radio_settings, duty_percent), \
     ZIRCON_MIN_DUTY / 100.0, 100}, \
    {"copy-window", "SECONDS", "a copy within this time is the link's own repeat, and a later " \
     "one a replay (default: 0.25, and 1.5 for a source's latest reading)", \
     OPTION_SECONDS, (at) + offsetof(struct radio_settings, copy_ms), 0.001, \
     RADIO_MAX_COPY_SECONDS}
/* clang-format on */

/* For --check-config. Whether the values go together depends on the network's preset too. */
static inline bool radio_options_check(const struct radio_settings *settings, struct error *error)
{
    struct zircon_link link = {0};
    return radio_apply(settings, &link, error) && (!link.bit_rate || radio_check(&link, error));
}

#endif
