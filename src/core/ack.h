/*
 * What a relay learns from an acknowledgement, besides which records are stored. Anyone on the way
 * can hold one and play it later, so it speaks only for the time at which its batch was sent.
 */
#ifndef ZIRCON_CORE_ACK_H
#define ZIRCON_CORE_ACK_H

#include "core/wire.h"

/* Takes the body of a ZC_ACK. */
void zc_ack_take(struct zircon_relay *relay, const uint8_t *body, size_t size, uint32_t now);

#endif
