/* A relay between its two serial links. */
#include "port.h"
#include "radio.h"

#include <string.h>
#include <zircon/aes.h>
#include <zircon/on_demand.h>
#include <zircon/slip.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

static struct zircon_relay relay;
static struct zircon_portable_key keys[ZIRCON_RELAY_KEYS];
static struct zircon_route routes[8];

/* An image with these tables runs an identity of either kind, but is best at the on-demand one. */
#ifdef ON_DEMAND
static struct zircon_record records[4];
static struct zircon_seen seen[8];
static struct zircon_on_demand on_demand;
static struct zircon_carried sources[32];
static struct zircon_recent recent[8];
static const struct zircon_on_demand_config tables = {sources, COUNT(sources), recent,
                                                      COUNT(recent)};
#else
static struct zircon_record records[16];
static struct zircon_seen seen[16];
#endif

#ifdef ON_RADIO
#define LONGEST_FRAME 255 /* of any preset */
#else
#define LONGEST_FRAME ZIRCON_MAX_DATAGRAM
#endif

static uint8_t answer[ZIRCON_MIN_BUFFER], packet[LONGEST_FRAME], batch[256];
static struct zircon_slip links[BOARD_LINKS] = {
    [BOARD_UP] = {answer, sizeof answer},
    [BOARD_DOWN] = {packet, sizeof packet},
};

static const struct zircon_port port = {
    .aes = &zircon_portable_aes,
    .keys = keys,
    .read = port_read,
    .write = port_write,
#ifdef ON_RADIO
    .send = radio_send,
#else
    .send = port_send,
#endif
};

static const struct zircon_relay_config config = {
    .records = records,
    .record_count = COUNT(records),
    .seen = seen,
    .seen_count = COUNT(seen),
    .routes = routes,
    .route_count = COUNT(routes),
#ifndef ON_RADIO
    .retry_ms = 250, /* the default is shorter than a batch and its answer take on these links */
#endif
};

/* Takes bytes up to the end of a datagram. False if the link ran dry first. */
static bool receive(enum board_link link)
{
    uint8_t byte;
    while (board_get(link, &byte)) {
        size_t size = zircon_slip_read(&links[link], byte);
        if (size > 0) {
            struct zircon_address from = {{(uint8_t)link}};
            zircon_relay_receive(&relay, links[link].buffer, size, &from, board_ms());
            return true;
        }
    }
    return false;
}

int main(void)
{
    board_start();
    port_read_identity(packet);
#ifdef ON_DEMAND
    port_require(zircon_relay_open_on_demand(&relay, &port, packet, &config, &on_demand, &tables,
                                             board_ms()));
#else
    port_require(zircon_relay_open(&relay, &port, packet, &config, board_ms()));
#endif
#ifdef ON_RADIO
    const struct zircon_link *link = radio_start(packet);
    zircon_relay_set_links(&relay, link, link);
#endif
    memset(packet, 0, ZIRCON_IDENTITY_SIZE);

    for (;;) {
        bool from_up = receive(BOARD_UP);
        bool from_down = receive(BOARD_DOWN);
        zircon_relay_tick(&relay, batch, sizeof batch, board_ms());
#ifdef ON_RADIO
        (void)radio_tick();
#endif
        if (!from_up && !from_down)
            board_sleep();
    }
}
