/*
 * IEEE 802.15.4 radios, as ns-3 models them: a shared channel, CSMA-CA, acknowledgements and three
 * repeats. Only wpan.cc knows ns-3. A node's short address is its number.
 */
#ifndef ZIRCON_EVALUATION_NS3_WPAN_H
#define ZIRCON_EVALUATION_NS3_WPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    WPAN_BROADCAST = 0xFFFF,
    WPAN_MAX_PAYLOAD = 116,
};

struct wpan_events {
    void (*receive)(unsigned node, unsigned from, uint8_t *payload, size_t size);
    void (*sent)(unsigned node, unsigned to, unsigned attempts, bool acknowledged);
};

/*
 * ns-3's trace sources write a line to `trace` for each frame that is queued, transmitted or
 * received: microseconds, "queued", "air" or "received", sender, receiver, bytes on the air, and
 * the payload in hexadecimal. An acknowledgement has no addresses, and names its sender twice.
 */
void wpan_start(const struct wpan_events *events, uint64_t seed, FILE *trace);
/* The first node is number 0. Positions are in metres. */
void wpan_add_node(double x, double y);
/* From now on it hears nothing, and so acknowledges nothing. */
void wpan_remove_node(unsigned node);

/* A payload that is too long for a frame ends the program. */
void wpan_send(unsigned node, unsigned to, const uint8_t *payload, size_t size);

int64_t wpan_now_ms(void);
void wpan_schedule(int64_t at_ms, void (*action)(unsigned node), unsigned node);
void wpan_run(int64_t until_ms);

#ifdef __cplusplus
}
#endif

#endif
