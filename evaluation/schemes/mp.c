/* MP: each node appends its id, and a 4-byte MAC over the whole packet up to there. */
#include "schemes/provenance.h"

#include "base/digest.h"
#include "core/bytes.h"
#include "schemes/node_macs.h"

#include <stdlib.h>

enum {
    ID_SIZE = 2,
    MAC_SIZE = 4,
    RECORD_SIZE = ID_SIZE + MAC_SIZE,
};

static void *create(unsigned nodes, unsigned hops, uint64_t seed)
{
    (void)hops;
    return node_macs_new(nodes, seed);
}

static void authenticate(struct cmac_aes128_ctx *key, const struct buffer *packet, size_t record_at,
                         uint8_t mac[MAC_SIZE])
{
    cmac_aes128_update(key, record_at + ID_SIZE, packet->bytes);
    TAKE_DIGEST(cmac_aes128_digest, key, MAC_SIZE, mac);
}

static void stamp(void *keys, uint16_t node, struct buffer *packet, size_t payload)
{
    (void)payload;
    struct cmac_aes128_ctx *macs = keys;
    uint8_t *record = buffer_room(packet, RECORD_SIZE);
    zc_put16(record, node);
    authenticate(&macs[node], packet, packet->size, record + ID_SIZE);
    packet->size += RECORD_SIZE;
}

static bool verify(void *keys, const struct buffer *packet, size_t payload, struct path path)
{
    struct cmac_aes128_ctx *macs = keys;
    if (packet->size != payload + (size_t)path.hops * RECORD_SIZE)
        return false;
    for (size_t hop = 0; hop < path.hops; hop++) {
        size_t at = payload + hop * RECORD_SIZE;
        uint8_t mac[MAC_SIZE];
        authenticate(&macs[path.nodes[hop]], packet, at, mac);
        if (zc_get16(packet->bytes + at) != path.nodes[hop] ||
            !zc_equal(mac, packet->bytes + at + ID_SIZE, MAC_SIZE))
            return false;
    }
    return true;
}

const struct provenance_scheme mp_scheme = {"MP", create, free, stamp, verify};
