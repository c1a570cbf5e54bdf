/*
 * The Bloom filter scheme: each node sets the bits that a MAC of the data under its key selects.
 * The filter holds a set of nodes, and so says nothing of their order.
 */
#include "schemes/provenance.h"

#include "base/digest.h"
#include "core/bytes.h"
#include "schemes/node_macs.h"

#include <math.h>
#include <stdlib.h>

struct bloom {
    struct cmac_aes128_ctx *macs;
    size_t bits, size;
    size_t probes;
};

static void *create(unsigned nodes, unsigned hops, uint64_t seed)
{
    struct bloom *bloom = allocate(1, sizeof *bloom);
    double bits_per_node = -log(BLOOM_FALSE_POSITIVES) / (M_LN2 * M_LN2);
    bloom->macs = node_macs_new(nodes, seed);
    bloom->bits = (size_t)ceil(hops * bits_per_node);
    bloom->size = (bloom->bits + 7) / 8;
    bloom->probes = (size_t)lround(bits_per_node * M_LN2);
    return bloom;
}

static void destroy(void *keys)
{
    struct bloom *bloom = keys;
    free(bloom->macs);
    free(bloom);
}

static void insert(struct bloom *bloom, uint16_t node, const uint8_t *data, size_t size,
                   uint8_t *filter)
{
    uint8_t mac[CMAC128_DIGEST_SIZE];
    cmac_aes128_update(&bloom->macs[node], size, data);
    TAKE_DIGEST(cmac_aes128_digest, &bloom->macs[node], sizeof mac, mac);
    for (size_t probe = 0; probe < bloom->probes; probe++) {
        size_t bit = zc_get16(mac + 2 * probe) % bloom->bits;
        filter[bit / 8] |= (uint8_t)(1U << bit % 8);
    }
}

static void stamp(void *keys, uint16_t node, struct buffer *packet, size_t payload)
{
    struct bloom *bloom = keys;
    if (packet->size == payload) {
        memset(buffer_room(packet, bloom->size), 0, bloom->size);
        packet->size += bloom->size;
    }
    insert(bloom, node, packet->bytes, payload, packet->bytes + payload);
}

/* Whether adding `path` to an empty filter, or to the packet's own, gives the packet's. */
static bool rebuilds(struct bloom *bloom, const struct buffer *packet, size_t payload,
                     struct path path, bool from_empty)
{
    if (packet->size != payload + bloom->size)
        return false;
    uint8_t *filter = allocate(1, bloom->size);
    if (!from_empty)
        memcpy(filter, packet->bytes + payload, bloom->size);
    for (unsigned hop = 0; hop < path.hops; hop++)
        insert(bloom, path.nodes[hop], packet->bytes, payload, filter);
    bool same = zc_equal(filter, packet->bytes + payload, bloom->size);
    free(filter);
    return same;
}

static bool verify(void *keys, const struct buffer *packet, size_t payload, struct path path)
{
    return rebuilds(keys, packet, payload, path, true);
}

bool bloom_contains(void *keys, const struct buffer *packet, size_t payload, uint16_t node)
{
    return rebuilds(keys, packet, payload, (struct path){&node, 1}, false);
}

const struct provenance_scheme bloom_scheme = {"Bloom", create, destroy, stamp, verify};
