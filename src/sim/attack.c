#include "sim/attack.h"

#include "base/random.h"
#include "paper/hash.h"

void attacks_start(struct attacks *attacks, struct truth *truth, const int64_t *now)
{
    *attacks = (struct attacks){truth->plan, truth, now, truth->plan->attack_seed};
    guesser_start(&attacks->guesser, truth->plan);
}

void attacks_free(struct attacks *attacks)
{
    guesser_free(&attacks->guesser);
}

bool attack_applies(const struct attacks *attacks, const struct fault *fault, uint32_t node)
{
    return (fault->node == NONE || fault->node == node) && *attacks->now >= fault->from_ms;
}

bool attack_strikes(struct attacks *attacks, const struct fault *fault, uint32_t node)
{
    return attack_applies(attacks, fault, node) && random_unit(&attacks->random) < fault->rate;
}

uint64_t attack_draw(struct attacks *attacks, uint64_t bound)
{
    return random_below(&attacks->random, bound);
}

void attack_random_bytes(struct attacks *attacks, uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)random_next(&attacks->random);
}

bool attack_finds_reading(const struct attacks *attacks, const struct flight *flight)
{
    return flight->size > plan_reading_at(attacks->plan) + ZIRCON_WATERMARK_SIZE;
}

void attack_change_reading(struct attacks *attacks, struct flight *flight)
{
    size_t size = flight->size - plan_reading_at(attacks->plan) - ZIRCON_WATERMARK_SIZE;
    uint8_t *byte = flight->bytes + plan_reading_at(attacks->plan) + attack_draw(attacks, size);
    *byte ^= (uint8_t)(1 + attack_draw(attacks, UINT8_MAX));
}

bool attack_reads(struct attacks *attacks, const struct flight *flight,
                  const struct zircon_relay *captured)
{
    return guesser_reads(&attacks->guesser, flight, attacks->truth->packets[flight->packet].seq,
                         captured);
}

void attack_rehash(struct flight *flight)
{
    size_t size = flight->size - ZIRCON_WATERMARK_SIZE;
    paper_sha256(flight->bytes, size, flight->bytes + size + ZC_PAPER_RECORD_SIZE);
}
