/*
 * What outsiders and captured relays have in common. All of their chance comes from the one stream
 * here, and all that they do to a packet is noted in the truth.
 */
#ifndef ZIRCON_SIM_ATTACK_H
#define ZIRCON_SIM_ATTACK_H

#include "sim/guesser.h"
#include "sim/truth.h"

struct attacks {
    const struct plan *plan;
    struct truth *truth;
    const int64_t *now;
    uint64_t random;
    struct guesser guesser;
};

void attacks_start(struct attacks *attacks, struct truth *truth, const int64_t *now);
void attacks_free(struct attacks *attacks);

/* Whether a fault of the user's is at work at this node now; and whether its rate then draws. */
bool attack_applies(const struct attacks *attacks, const struct fault *fault, uint32_t node);
bool attack_strikes(struct attacks *attacks, const struct fault *fault, uint32_t node);

uint64_t attack_draw(struct attacks *attacks, uint64_t bound);
void attack_random_bytes(struct attacks *attacks, uint8_t *bytes, size_t size);

/* Whether a packet is still long enough for the functions after this. */
bool attack_finds_reading(const struct attacks *attacks, const struct flight *flight);
void attack_change_reading(struct attacks *attacks, struct flight *flight);
/* Whether the attacker can tell the reading. `captured` is the node whose keys it has, or NULL. */
bool attack_reads(struct attacks *attacks, const struct flight *flight,
                  const struct zircon_relay *captured);
/* Writes the paper's hash part anew, as anyone can. */
void attack_rehash(struct flight *flight);

#endif
