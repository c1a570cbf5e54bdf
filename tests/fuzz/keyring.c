#include "keyring.h"

#include "core/identity.h"
#include "core/message.h"
#include "paper/hash.h"

const uint8_t fuzz_master[ZC_KEY_SIZE] = "a master secret";

static const struct zircon_cipher *master(void)
{
    static struct zircon_nettle_key memory;
    static struct zircon_cipher cipher;
    require(cipher.aes || zc_cipher_load(&cipher, &zircon_nettle_aes, &memory, fuzz_master));
    return &cipher;
}

static const struct zircon_keys *load(struct loaded_keys *loaded, enum zc_use parent, uint32_t a,
                                      enum zc_use use)
{
    uint8_t secret[ZC_KEY_SIZE];
    require(zc_derive(master(), parent, a, parent == ZC_USE_NODE ? GENERATION : 0, secret));
    require(zc_keys_derive(&loaded->keys, &zircon_nettle_aes, loaded->memory, secret, use));
    return &loaded->keys;
}

const struct zircon_keys *seal_keys(struct loaded_keys *loaded, uint32_t id)
{
    return load(loaded, ZC_USE_NODE, id, ZC_USE_SEAL);
}

/* The keys that a clear byte names. A packet's slot stands for epoch 1 or 2. */
static const struct zircon_keys *network_keys(struct loaded_keys *loaded, uint8_t clear)
{
    unsigned slot = zc_slot(clear);
    bool message = slot == ZC_SLOT_MANAGEMENT;
    if (message ? clear & ZC_LABEL_BASE : slot == ZC_SLOT_BASE)
        return load(loaded, ZC_USE_BASE, 0, ZC_USE_CHECK);
    return load(loaded, ZC_USE_NETWORK, message ? clear & ZC_LABEL_EPOCH_MASK : 2 - slot,
                ZC_USE_CHECK);
}

void issue_identity(uint8_t identity[ZIRCON_IDENTITY_SIZE], uint32_t id, unsigned traits)
{
    uint32_t address = traits & ZC_TRAIT_PAPER ? ADDRESSES + id : 0;
    struct zc_enrolment facts = {id, GENERATION, address, FIRST_EPOCH, (uint8_t)traits};
    require(zc_identity_issue(identity, master(), &facts));
}

bool flash_read(void *flash, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, ((struct flash *)flash)->copies[copy], ZIRCON_STATE_SIZE);
    return true;
}

bool flash_write(void *flash, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(((struct flash *)flash)->copies[copy], state, ZIRCON_STATE_SIZE);
    return true;
}

/* ---- Sealing what is in `out` ---- */

static void seal_packet(struct zc_mark *mark, uint32_t captured, struct buffer *out)
{
    struct loaded_keys loaded;
    uint32_t origin = zc_mark_node(mark);
    if (origin <= captured && !zc_mark_hops(mark))
        require(zc_mark_mac(&load(&loaded, ZC_USE_NODE, origin, ZC_USE_TAG)->mac, mark, out->bytes,
                            out->size, mark->tag));
    struct zc_payload payload;
    uint8_t *watermark = buffer_room(out, ZIRCON_WATERMARK_SIZE);
    zc_payload_start(&payload, network_keys(&loaded, mark->clear), out->bytes, out->size);
    require(zc_mark_write(&payload, mark, watermark));
    out->size += ZIRCON_WATERMARK_SIZE;
}

/* `out` holds a type and a body. */
static void seal_message(struct zc_mark *mark, uint32_t captured, struct buffer *out)
{
    if (!out->size)
        return;
    struct loaded_keys seal;
    struct loaded_keys network;
    uint32_t node = zc_mark_node(mark);
    size_t body_size = out->size - 1;
    (void)buffer_room(out, ZC_MESSAGE_OVERHEAD);
    memmove(out->bytes + ZC_TYPE_AT, out->bytes, out->size);
    require(zc_message_write(seal_keys(&seal, node <= captured ? node : 0),
                             network_keys(&network, mark->clear), mark, out->bytes[ZC_TYPE_AT],
                             out->bytes, body_size));
    out->size = body_size + ZC_MESSAGE_OVERHEAD;
}

static void rehash(struct buffer *out)
{
    if (out->size >= ZIRCON_WATERMARK_SIZE)
        paper_sha256(out->bytes, out->size - ZIRCON_WATERMARK_SIZE,
                     out->bytes + out->size - ZC_PAPER_HASH_SIZE);
}

/* ---- What the input can ask for ---- */

static void take_header(struct reader *input, struct zc_mark *mark)
{
    uint32_t node = take_number(input) & ZC_MAX_NODE;
    unsigned flags = take_choice(input, 16);
    uint32_t seq = take_number(input);
    zc_mark_set_header(mark, node, flags, seq, take_number(input));
}

static void add_bytes(struct reader *input, struct buffer *out)
{
    struct bytes bytes = take_bytes(input, ZIRCON_MAX_DATAGRAM + 64);
    buffer_add(out, bytes.at, bytes.size);
}

/* Opens a datagram, edits what was inside, and seals it again. */
static void take_resealed(struct reader *input, struct bytes heard, uint32_t captured,
                          struct buffer *out)
{
    if (heard.size < ZIRCON_WATERMARK_SIZE)
        return;
    struct loaded_keys loaded;
    struct zc_mark mark;
    uint8_t *open = exact_copy(heard);
    struct bytes content = {open, heard.size - ZIRCON_WATERMARK_SIZE};
    (void)zc_message_read_label(network_keys(&loaded, open[heard.size - 1]), open, heard.size,
                                &mark);
    bool message = zc_message_version(open, heard.size);
    if (message) {
        (void)zc_message_unseal(seal_keys(&loaded, zc_mark_node(&mark)), &mark, open, heard.size);
        content = (struct bytes){open + ZC_TYPE_AT, content.size - ZC_TYPE_AT};
    }

    take_edited(input, (struct bytes){(const uint8_t *)&mark, sizeof mark}, out);
    put_bytes((uint8_t *)&mark, out->bytes, out->size < sizeof mark ? out->size : sizeof mark);
    take_edited(input, content, out);
    (message ? seal_message : seal_packet)(&mark, captured, out);
    free(open);
}

void take_datagram(struct reader *input, struct bytes heard, uint32_t captured, struct buffer *out)
{
    struct zc_mark mark = {0};
    out->size = 0;
    switch (take_choice(input, 6)) {
    case 0:
        add_bytes(input, out);
        break;
    case 1:
        take_edited(input, heard, out);
        break;
    case 2:
        take_edited(input, heard, out);
        rehash(out);
        break;
    case 3:
        take_resealed(input, heard, captured, out);
        break;
    case 4:
        take_header(input, &mark);
        mark.clear = (uint8_t)(take_choice(input, 256) ^ zc_clear_byte(FIRST_EPOCH, 0));
        add_bytes(input, out);
        seal_packet(&mark, captured, out);
        break;
    default:
        take_header(input, &mark);
        mark.clear = (uint8_t)(take_choice(input, 64) ^ zc_label_of_epoch(FIRST_EPOCH));
        add_bytes(input, out);
        seal_message(&mark, captured, out);
    }
}
