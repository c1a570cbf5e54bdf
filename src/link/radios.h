/*
 * A daemon's transmitters. Its options describe one, which all of its links share, as they share
 * one antenna's duty cycle. A place that has settings of its own gets another.
 */
#ifndef ZIRCON_LINK_RADIOS_H
#define ZIRCON_LINK_RADIOS_H

#include "text/radio.h"

struct radios;

/* One transmitter. A NULL one is a fast link with no limits. */
struct transmitter;

struct radios_options {
    struct radio_settings settings;
    enum zircon_preset usual; /* the network's, which the settings are laid over */
    void (*transmit)(void *context, const struct zircon_address *to, const uint8_t *datagram,
                     size_t size);
    void *context;
    /* Optional: a file in which each run tells the next what the duty cycle is still owed. */
    const char *airtime_path;
};

struct radios_counters {
    uint64_t airtime_ms;
    uint64_t held, dropped, too_long; /* as in struct zircon_radio_counters */
    uint64_t queued;                  /* bytes that wait now */
};

struct radios *radios_new(const struct radios_options *options);
void radios_free(struct radios *radios);

/* Gives the transmitter of a place. `list` is the place's own settings, or NULL. */
bool radios_choose(struct radios *radios, const char *list, struct transmitter **transmitter,
                   struct error *error);

const struct zircon_link *transmitter_link(const struct transmitter *transmitter);

/* The transmitter is not NULL. */
void transmitter_send(struct transmitter *transmitter, const struct zircon_address *to,
                      const uint8_t *datagram, size_t size);

/* Transmits what has waited for its turn. Returns when to call again, in steady_ms(). */
int64_t radios_tick(struct radios *radios);

/* The smallest frame and the longest copy window of all; its other fields are zero. */
struct zircon_link radios_bounds(const struct radios *radios);

struct radios_counters radios_counters(const struct radios *radios);

#endif
