#include "lanes/packets.h"

#include "lanes/cmac.h"

static size_t reading_size(const struct packet_lane *lane)
{
    return lane->size - ZIRCON_WATERMARK_SIZE;
}

static uint8_t *watermark_of(struct packet_lane *lane)
{
    return lane->packet + reading_size(lane);
}

bool lanes_add(struct packet_lanes *all, const uint8_t *datagram, size_t size,
               const struct zircon_address *from, unsigned slot)
{
    if (all->count == MAX_LANES || size < ZIRCON_WATERMARK_SIZE || size > LANE_PACKET_SIZE ||
        zc_slot(datagram[size - 1]) != slot)
        return false;
    struct packet_lane *lane = &all->lanes[all->count++];
    lane->from = *from;
    lane->size = size;
    memcpy(lane->packet, datagram, size);
    memcpy(lane->text, datagram, size);
    return true;
}

static void make_masks(struct packet_lanes *all, const struct zircon_keys *network,
                       struct aes_block *masks)
{
    for (size_t i = 0; i < all->count; i++)
        zc_mask_block(watermark_of(&all->lanes[i]), masks[i].bytes);
    encrypt_many(&network->cipher, masks, all->count);
}

/* The CMAC of each reading and of so many bytes of its mark. */
static void make_macs(const struct packet_lanes *all, const struct zircon_mac *mac,
                      size_t mark_bytes, struct aes_block *macs)
{
    struct cmac_text texts[MAX_LANES];
    for (size_t i = 0; i < all->count; i++)
        texts[i] =
            (struct cmac_text){all->lanes[i].text, reading_size(&all->lanes[i]) + mark_bytes};
    cmac_of_texts(mac, texts, all->count, macs);
}

static void make_checks(struct packet_lanes *all, const struct zircon_keys *network,
                        struct aes_block *checks)
{
    for (struct packet_lane *lane = all->lanes; lane < all->lanes + all->count; lane++)
        memcpy(lane->text + reading_size(lane), &lane->mark, sizeof lane->mark);
    make_macs(all, &network->mac, sizeof(struct zc_mark), checks);
}

void lanes_read_marks(struct packet_lanes *all, const struct zircon_keys *network)
{
    struct aes_block blocks[MAX_LANES];
    make_masks(all, network, blocks);
    for (size_t i = 0; i < all->count; i++) {
        struct packet_lane *lane = &all->lanes[i];
        const uint8_t *watermark = watermark_of(lane);
        zc_xor(blocks[i].bytes, watermark, ZC_BLOCK);
        memcpy(lane->mark.header, blocks[i].bytes, ZC_HEADER_SIZE);
        memcpy(lane->mark.tag, watermark + ZC_TAG_AT, ZC_TAG_SIZE);
        lane->mark.clear = watermark[ZC_CLEAR_AT];
    }
    make_checks(all, network, blocks);
    for (size_t i = 0; i < all->count; i++)
        all->lanes[i].is_intact =
            zc_equal(blocks[i].bytes, watermark_of(&all->lanes[i]) + ZC_CHECK_AT, ZC_CHECK_SIZE);
}

void lanes_digest(const struct packet_lanes *all, const struct zircon_mac *mac,
                  struct aes_block *digests)
{
    make_macs(all, mac, ZC_HEADER_SIZE, digests);
}

void lanes_write_marks(struct packet_lanes *all, const struct zircon_keys *network)
{
    struct aes_block blocks[MAX_LANES];
    make_checks(all, network, blocks);
    for (size_t i = 0; i < all->count; i++) {
        struct packet_lane *lane = &all->lanes[i];
        uint8_t *watermark = watermark_of(lane);
        memcpy(watermark, &lane->mark, ZC_CHECK_AT);
        memcpy(watermark + ZC_CHECK_AT, blocks[i].bytes, ZC_CHECK_SIZE);
        watermark[ZC_CLEAR_AT] = lane->mark.clear;
    }
    make_masks(all, network, blocks);
    for (size_t i = 0; i < all->count; i++)
        zc_xor(watermark_of(&all->lanes[i]), blocks[i].bytes, ZC_HEADER_SIZE);
}
