/* Evidence about one packet, made by hand. There is no gateway, and there are no nodes. */
#ifndef ZIRCON_UNIT_EVIDENCE_RIG_H
#define ZIRCON_UNIT_EVIDENCE_RIG_H

#include "gateway/evidence.h"

#include <stdlib.h>
#include <zircon/aes.h>

/* Relays have the ids 1 to RELAYS. */
enum {
    RELAYS = 6,
    SOURCE = 100,
    MAX_HANDMADE_RECORDS = 32,
    RECORDED_AT = 5000,
};

struct handmade_packet {
    struct zc_mark mark;
    const char *reading;
};

struct evidence_rig {
    struct zircon_mac source_key;
    struct relay_keys relays[RELAYS + 1];
    uint8_t *key_memory;

    struct record items[MAX_HANDMADE_RECORDS];
    struct record_set records;
    struct known_routes routes;
};

static inline int evidence_rig_open(void **state)
{
    const struct zircon_aes *aes = &zircon_nettle_aes;
    struct evidence_rig *rig = calloc(1, sizeof *rig);
    rig->key_memory = calloc(2 * RELAYS + 1, aes->key_size);
    rig->records.items = rig->items;

    uint8_t secret[ZC_KEY_SIZE] = {SOURCE};
    uint8_t *memory = rig->key_memory;
    bool ok = zc_mac_derive(&rig->source_key, aes, memory, secret, ZC_USE_TAG);
    for (secret[0] = 1; secret[0] <= RELAYS; secret[0]++) {
        struct relay_keys *keys = &rig->relays[secret[0]];
        memory += aes->key_size;
        ok &= zc_cipher_derive(&keys->chain, aes, memory, secret, ZC_USE_CHAIN);
        memory += aes->key_size;
        ok &= zc_mac_derive(&keys->digest, aes, memory, secret, ZC_USE_DIGEST);
    }
    *state = rig;
    return ok ? 0 : -1;
}

static inline int evidence_rig_close(void **state)
{
    struct evidence_rig *rig = *state;
    free(rig->routes.latest[0]);
    free(rig->key_memory);
    free(rig);
    return 0;
}

static inline void forget_records(struct evidence_rig *rig)
{
    rig->records = (struct record_set){rig->items};
}

/* The route through the relays 1 to `hops`. */
static inline void know_route(struct evidence_rig *rig, unsigned hops)
{
    struct route *route = calloc(1, sizeof *route + hops * sizeof *route->relays);
    for (route->hops = 0; route->hops < hops; route->hops++)
        route->relays[route->hops] = route->hops + 1;
    free(rig->routes.latest[0]);
    rig->routes.latest[0] = route;
}

static inline struct handmade_packet measure(const struct evidence_rig *rig, const char *reading)
{
    struct handmade_packet packet = {.reading = reading};
    zc_mark_set_header(&packet.mark, SOURCE, 0, 42, 1000);
    (void)zc_mark_mac(&rig->source_key, &packet.mark, (const uint8_t *)reading, strlen(reading),
                      packet.mark.tag);
    return packet;
}

/* The relay makes its step. Returns its record, which the rig does not have until keep(). */
static inline struct record step(const struct evidence_rig *rig, struct handmade_packet *packet,
                                 uint32_t relay, enum step_form form,
                                 const struct zc_testimony *testimony)
{
    const struct relay_keys *keys = &rig->relays[relay];
    struct zc_mark *mark = &packet->mark;
    unsigned hop = zc_mark_hops(mark) + 1;
    uint8_t digest[ZC_BLOCK];
    uint8_t next[ZC_BLOCK];
    (void)zc_mark_digest(&keys->digest, mark, (const uint8_t *)packet->reading,
                         strlen(packet->reading), digest);
    struct record record = {relay, zc_get16(mark->tag), zc_get16(digest), RECORDED_AT,
                            (uint8_t)hop};

    if (form == STEP_OVER_READING)
        (void)zc_mark_step(&keys->chain, digest, mark->tag, hop, testimony, next);
    else
        (void)zc_mark_old_step(&keys->chain, mark, mark->tag, hop, next);
    memcpy(mark->tag, next, ZC_TAG_SIZE);
    mark->clear = zc_clear_byte(0, hop);
    return record;
}

static inline void keep(struct evidence_rig *rig, struct record record)
{
    rig->items[rig->records.count++] = record;
    rig->records.hops |= UINT64_C(1) << record.hop;
}

/* The relays `first` to `last` carry the packet, and their records come. */
static inline void carry(struct evidence_rig *rig, struct handmade_packet *packet, uint32_t first,
                         uint32_t last)
{
    for (uint32_t relay = first; relay <= last; relay++)
        keep(rig, step(rig, packet, relay, STEP_OVER_READING, NULL));
}

static inline const struct relay_keys *handmade_keys(void *keyring, uint32_t relay)
{
    const struct evidence_rig *rig = keyring;
    return relay >= 1 && relay <= RELAYS ? &rig->relays[relay] : NULL;
}

static inline struct packet_evidence evidence_of(struct evidence_rig *rig,
                                                 const struct handmade_packet *packet)
{
    return (struct packet_evidence){
        .mark = &packet->mark,
        .reading = (const uint8_t *)packet->reading,
        .size = strlen(packet->reading),
        .source_key = &rig->source_key,
        .records = &rig->records,
        .routes = &rig->routes,
        .keys_of = handmade_keys,
        .keyring = rig,
    };
}

#endif
