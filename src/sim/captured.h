/*
 * A relay in an attacker's hands. The real node goes on running; the attacker works on what enters
 * and leaves it. It has that node's keys and memory, and those of no other.
 */
#ifndef ZIRCON_SIM_CAPTURED_H
#define ZIRCON_SIM_CAPTURED_H

#include "core/watermark.h"
#include "sim/attack.h"
#include "sim/radio.h"

/* Every node has one, which does nothing unless a fault applies to that node. */
struct captor {
    struct attacks *attacks;
    struct sim_radio *radio;
    uint32_t node;
    struct zircon_relay *core;
};

/* Each returns false if it took the flight. The first is for packets alone. */
bool captured_receive(const struct captor *captor, struct flight *flight);
bool captured_send(const struct captor *captor, struct flight *flight);

/* Opens a chained watermark with a node's keys. False if it fails its check. */
bool read_mark(const struct zircon_source *source, const uint8_t *datagram, size_t size,
               struct zc_mark *mark);

#endif
