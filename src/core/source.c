#include "core/source.h"

#include "core/bytes.h"
#include "core/encryption.h"
#include "core/state.h"
#include "zircon/radio.h"

/* ---- Opening and closing ---- */

static enum zircon_status open_source(struct zircon_source *source, const struct zircon_port *port,
                                      const uint8_t *identity, uint8_t refused_traits)
{
    enum zircon_status status = zc_identity_check(identity);
    if (status != ZIRCON_OK)
        return status;
    if (identity[ZC_IDENTITY_TRAITS_AT] & refused_traits)
        return ZIRCON_INVALID;

    memset(source, 0, sizeof *source);
    source->port = port;
    source->id = zc_get32(identity + ZC_IDENTITY_ID_AT);
    source->traits = identity[ZC_IDENTITY_TRAITS_AT];
    source->revision_2 = identity[ZC_IDENTITY_VERSION_AT] > 1;
    source->standing.one_way = source->traits & ZC_TRAIT_ONE_WAY;
    uint8_t limit = identity[ZC_IDENTITY_LIMIT_AT];
    source->limit = ZIRCON_MAX_DATAGRAM;
    if (limit >= ZIRCON_MIN_MTU) {
        source->limit = limit;
        source->limit_flags = zc_flags_of_limit(limit);
    }

    const uint8_t *node_key = identity + ZC_IDENTITY_NODE_KEY_AT;
    if (source->traits & ZC_TRAIT_ENCRYPTS) {
        status = port->encryption ? port->encryption->load(source, node_key) : ZIRCON_INVALID;
        if (status != ZIRCON_OK)
            return status;
    }
    bool loaded = zc_mac_derive(&source->tag, port->aes, zc_key_memory(port, ZC_KEY_TAG), node_key,
                                ZC_USE_TAG) &&
                  zc_keys_derive(&source->seal, port->aes, zc_key_memory(port, ZC_KEY_SEAL),
                                 node_key, ZC_USE_SEAL) &&
                  zc_load_network_key(source, ZC_SLOT_BASE, identity + ZC_IDENTITY_BASE_KEY_AT);
    status = loaded ? zc_state_start(source, identity) : ZIRCON_CIPHER_FAILED;
    if (status != ZIRCON_OK)
        zc_source_wipe(source);
    return status;
}

enum zircon_status zc_source_open(struct zircon_source *source, const struct zircon_port *port,
                                  const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    return open_source(source, port, identity, 0);
}

enum zircon_status zircon_open(struct zircon_source *source, const struct zircon_port *port,
                               const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    return open_source(source, port, identity, ZC_TRAITS_OF_OTHER_PROFILES);
}

void zc_source_wipe(struct zircon_source *source)
{
    zc_cipher_unload(&source->reading);
    zc_mac_unload(&source->tag);
    zc_keys_unload(&source->seal);
    for (unsigned slot = 0; slot <= ZC_SLOT_BASE; slot++)
        zc_keys_unload(&source->network[slot]);

    if (source->in_relay) {
        struct zircon_relay *relay = (struct zircon_relay *)source;
        zc_cipher_unload(&relay->chain);
        zc_mac_unload(&relay->digest);
    }
}

enum zircon_status zircon_close(struct zircon_source *source)
{
    enum zircon_status status = zc_state_release(source);
    zc_source_wipe(source);
    return status;
}

struct zircon_standing zircon_standing(const struct zircon_source *source)
{
    return source->standing;
}

/* ---- Messages to the gateway ---- */

static enum zircon_status send_up(const struct zircon_port *port, const uint8_t *datagram,
                                  size_t size)
{
    port->send(port->context, NULL, datagram, size);
    return ZIRCON_OK;
}

/*
 * A wake with one hello and one reading takes one write, so the first message goes before the boot
 * is saved. If it is never saved, the next boot's first message only passes for a copy.
 */
static enum zircon_status save_boot(struct zircon_source *source)
{
    return source->messages && !source->boot_saved ? zc_state_release(source) : ZIRCON_OK;
}

static enum zircon_status post(struct zircon_source *source, enum zc_type type, uint8_t *datagram,
                               size_t body_size)
{
    /* A node that asks for the key may have none that relays know, so it uses the base key. */
    bool asking = type == ZC_HELLO && datagram[ZC_BODY_AT + ZC_HELLO_FLAGS_AT] & ZC_HELLO_ASKS;
    unsigned slot = asking ? ZC_SLOT_BASE : zc_source_slot(source);
    struct zc_mark mark;
    zc_mark_set_header(&mark, source->id, 0, source->boot, ++source->messages);
    mark.clear =
        slot == ZC_SLOT_BASE ? zc_label_of_base() : zc_label_of_epoch(source->standing.epoch);
    if (!zc_message_write(&source->seal, &source->network[slot], &mark, type, datagram, body_size))
        return ZIRCON_CIPHER_FAILED;
    return send_up(source->port, datagram, body_size + ZC_MESSAGE_OVERHEAD);
}

enum zircon_status zc_source_post(struct zircon_source *source, enum zc_type type,
                                  uint8_t *datagram, size_t body_size)
{
    enum zircon_status status = save_boot(source);
    return status == ZIRCON_OK ? post(source, type, datagram, body_size) : status;
}

static enum zircon_status hello(struct zircon_source *source, bool asking)
{
    if (source->standing.one_way)
        return ZIRCON_OK;

    enum zircon_status status = save_boot(source);
    if (status != ZIRCON_OK)
        return status;

    uint8_t datagram[ZC_HELLO_SIZE + ZC_MESSAGE_OVERHEAD];
    uint8_t *body = datagram + ZC_BODY_AT;
    zc_put32(body + ZC_HELLO_EPOCH_AT, source->standing.epoch);
    body[ZC_HELLO_FLAGS_AT] = source->limit_flags | asking;
    if (!zc_hello_proof(&source->network[zc_source_slot(source)], source->id,
                        body + ZC_HELLO_PROOF_AT))
        return ZIRCON_CIPHER_FAILED;
    return post(source, ZC_HELLO, datagram, ZC_HELLO_SIZE);
}

enum zircon_status zircon_hello(struct zircon_source *source)
{
    return hello(source, true);
}

/* ---- Readings ---- */

enum zircon_status zc_source_transmit(struct zircon_source *source, uint8_t *reading, size_t size,
                                      const struct zircon_stamp *stamp)
{
    /* The mark is made where a detached one travels. */
    uint8_t message[ZC_DETACHED_SIZE + ZC_MESSAGE_OVERHEAD];
    struct zc_mark *mark = (struct zc_mark *)(message + ZC_BODY_AT + ZC_DETACHED_MARK_AT);
    zc_mark_set_header(mark, source->id, stamp->marks, stamp->seq, stamp->time);

    /* The check begins before the tag, so that a fast processor works on both at once. */
    bool detached = stamp->flags & ZIRCON_DETACHED;
    unsigned slot = zc_source_slot(source);
    struct zc_payload payload;
    zc_payload_start(&payload, &source->network[slot], reading, detached ? 0 : size);
    if (!zc_mark_mac(&source->tag, mark, reading, size, mark->tag))
        return ZIRCON_CIPHER_FAILED;

    if (detached) {
        zc_put32(message + ZC_BODY_AT + ZC_DETACHED_CHECKSUM_AT, zc_checksum(reading, size));
        size_t left_out = source->limit < sizeof message;
        memmove(mark, message + ZC_BODY_AT + left_out, ZC_DETACHED_SIZE);
        if (post(source, ZC_DETACHED, message, ZC_DETACHED_SIZE - left_out) != ZIRCON_OK)
            return ZIRCON_CIPHER_FAILED;
    } else {
        mark->clear = zc_clear_byte(slot, 0);
        if (!zc_mark_write(&payload, mark, reading + size))
            return ZIRCON_CIPHER_FAILED;
        size += ZIRCON_WATERMARK_SIZE;
    }
    source->may_hello = true;
    return send_up(source->port, reading, size);
}

size_t zc_source_room(const struct zircon_source *source, unsigned flags)
{
    size_t room = source->limit - (flags & ZIRCON_DETACHED ? 0U : ZIRCON_WATERMARK_SIZE);
    return room < ZIRCON_MAX_READING ? room : ZIRCON_MAX_READING;
}

enum zircon_status zc_source_number(struct zircon_source *source, struct zircon_stamp *stamp)
{
    stamp->marks = (uint8_t)((source->restarted ? ZC_FLAG_RESTART : 0) |
                             (stamp->flags & ZIRCON_CONFIRM ? ZC_FLAG_CONFIRM : 0));
    uint32_t seq = source->seq;
    enum zircon_status status = zc_state_take_number(source);
    if (status == ZIRCON_OK)
        stamp->seq = seq;
    return status;
}

void zc_stamp_again(struct zircon_stamp *stamp)
{
    unsigned attempt = stamp->marks & (unsigned)ZC_FLAG_ATTEMPT;
    unsigned others = stamp->marks & (unsigned)(ZC_FLAG_RESTART | ZC_FLAG_CONFIRM);
    if (!(stamp->marks & ZC_MARK_UNSENT))
        attempt = attempt == ZC_FLAG_ATTEMPT ? 1 : attempt + 1;
    stamp->marks = (uint8_t)(others | attempt);
}

static enum zircon_status dispatch_reading(struct zircon_source *source, uint8_t *reading,
                                           size_t size, struct zircon_stamp *stamp)
{
    if (source->traits & ZC_TRAIT_ENCRYPTS)
        return source->port->encryption->transmit(source, reading, size, stamp);
    return zc_source_transmit(source, reading, size, stamp);
}

enum zircon_status zircon_send(struct zircon_source *source, uint8_t *reading, size_t size,
                               struct zircon_stamp *stamp)
{
    if (size > zc_source_room(source, stamp->flags))
        return ZIRCON_TOO_LONG;
    enum zircon_status status = zc_source_number(source, stamp);
    return status == ZIRCON_OK ? dispatch_reading(source, reading, size, stamp) : status;
}

enum zircon_status zircon_resend(struct zircon_source *source, uint8_t *reading, size_t size,
                                 struct zircon_stamp *stamp)
{
    if (size > zc_source_room(source, stamp->flags))
        return ZIRCON_TOO_LONG;
    if (stamp->seq == 0 || stamp->seq >= source->seq)
        return ZIRCON_INVALID;
    zc_stamp_again(stamp);
    return dispatch_reading(source, reading, size, stamp);
}

/* ---- Messages from the gateway ---- */

enum zircon_status zc_source_read_label(const struct zircon_source *source, const uint8_t *datagram,
                                        size_t size, struct zc_mark *mark)
{
    unsigned version = zc_message_version(datagram, size);
    if (version != ZC_VERSION)
        return version ? ZIRCON_NEWER_FORMAT : ZIRCON_REJECTED;

    /* A label under an epoch that this node does not hold fails under the key of its parity. */
    uint8_t clear = datagram[size - 1];
    unsigned slot = clear & ZC_LABEL_BASE ? ZC_SLOT_BASE : clear & 1U;
    enum zircon_status status = zc_message_read_label(&source->network[slot], datagram, size, mark);
    if (status == ZIRCON_OK && slot == ZC_SLOT_BASE && !zc_message_fits_base(mark, size))
        return ZIRCON_REJECTED;
    return status;
}

/* `body` has the offsets of a ZC_KEY. Its keys take `size` bytes. */
static enum zircon_status take_key(struct zircon_source *source, uint32_t epoch,
                                   const uint8_t *body, size_t size)
{
    uint8_t flags = body[ZC_KEY_FLAGS_AT];
    source->standing.revoked |= (flags & ZC_KEY_REVOKED) != 0;
    source->revision_2 = flags & ZC_KEY_REVISION_2;
    source->delivered = zc_get32(body + ZC_KEY_HIGHEST_AT);
    source->standing.behind |= source->delivered >= source->seq;

    enum zircon_status status = ZIRCON_OK;
    bool one_way_allowed = flags & ZC_KEY_ONE_WAY_ALLOWED;
    if (epoch > source->standing.epoch ||
        (epoch == source->standing.epoch && one_way_allowed && !source->one_way_allowed)) {
        source->one_way_allowed = one_way_allowed;
        struct zc_new_keys keys = {epoch, body + ZC_KEY_CURRENT_AT,
                                   epoch > source->standing.epoch ? size : 0};
        status = zc_state_set_keys(source, &keys);
        source->may_hello = true;
    }
    /* A source has no copy filter, and on a shared medium hears the key from every relay. */
    if (status != ZIRCON_OK || !(flags & ZC_KEY_REPORT) || !(source->may_hello | source->in_relay))
        return status;
    source->may_hello = false;
    return hello(source, false);
}

static void take_confirmations(const struct zircon_port *port, const uint8_t *body, size_t size)
{
    for (; port->answered && size >= ZC_CONFIRM_RANGE; size -= ZC_CONFIRM_RANGE) {
        if (body[ZC_CONFIRM_OUTCOME_AT] <= ZIRCON_REVOKED)
            port->answered(port->context, zc_get32(body + ZC_RANGE_FIRST_AT),
                           zc_get16(body + ZC_RANGE_COUNT_AT),
                           (enum zircon_outcome)body[ZC_CONFIRM_OUTCOME_AT]);
        body += ZC_CONFIRM_RANGE;
    }
}

enum zircon_status zc_source_take(struct zircon_source *source, const struct zc_mark *mark,
                                  uint8_t *datagram, size_t size)
{
    if (zc_mark_node(mark) != source->id || !(zc_mark_flags(mark) & ZC_FLAG_DOWN))
        return ZIRCON_NO_ROUTE;
    enum zircon_status status = zc_message_unseal(&source->seal, mark, datagram, size);
    if (status != ZIRCON_OK)
        return status;
    source->standing.heard++;

    uint8_t *body = datagram + ZC_BODY_AT;
    size -= ZC_MESSAGE_OVERHEAD;
    if (datagram[ZC_TYPE_AT] == ZC_KEY && size == ZC_KEY_BODY_SIZE) {
        status = take_key(source, zc_get32(body + ZC_KEY_EPOCH_AT), body, 2 * (size_t)ZC_KEY_SIZE);
        zc_wipe(body, size);
    } else if (datagram[ZC_TYPE_AT] == ZC_SHORT_KEY && size == ZC_SHORT_KEY_SIZE) {
        const uint8_t *epoch = mark->header + ZC_HEADER_TIME_AT;
        status = take_key(source, zc_get32(epoch), body - ZC_KEY_FLAGS_AT, ZC_KEY_SIZE);
        zc_wipe(body, size);
    } else if (datagram[ZC_TYPE_AT] == ZC_CONFIRM) {
        take_confirmations(source->port, body, size);
    } else {
        status = ZIRCON_IGNORED;
    }
    return status;
}

enum zircon_status zircon_receive(struct zircon_source *source, uint8_t *datagram, size_t size)
{
    if (zc_is_nudge(datagram, size)) {
        if (!source->may_hello)
            return ZIRCON_BUSY;
        source->may_hello = false;
        return zircon_hello(source);
    }

    /* Its epoch keys are zeros, which anyone knows. */
    if (source->standing.one_way)
        return ZIRCON_INVALID;

    struct zc_mark mark;
    enum zircon_status status = zc_source_read_label(source, datagram, size, &mark);
    return status == ZIRCON_OK ? zc_source_take(source, &mark, datagram, size) : status;
}
