/* Opening management messages from nodes, and sealing those to them. */
#include "gateway/internal.h"

#include "core/bytes.h"
#include "gateway/paper.h"

enum {
    NUDGE_MS = 10
};

void message_send(struct gateway *gateway, const struct member *member,
                  const struct zircon_address *to, enum zc_type type, uint8_t *datagram,
                  size_t body_size)
{
    /* A node that holds either of the last two keys holds the earlier one. */
    uint32_t epoch = gateway->key.epoch - (member->epoch < gateway->key.epoch);
    const struct zircon_keys *network = keyring_epoch(gateway, epoch);
    struct zc_mark mark = {.clear = zc_label_of_epoch(epoch)};
    if (type == ZC_KEY) {
        network = &gateway->keyring.base.keys;
        mark.clear = zc_label_of_base();
    }

    /* Relays drop a message that they have seen, so none may repeat, even after a restart. */
    uint32_t number = (uint32_t)gateway->options.seed + ++gateway->messages;
    uint32_t needed = type == ZC_KEY && !member->revoked ? gateway->key.epoch : 0;
    zc_mark_set_header(&mark, member->id, ZC_FLAG_DOWN, number, needed);
    (void)zc_message_write(keyring_seal(gateway, member), network, &mark, type, datagram,
                           body_size);
    gateway->options.send(gateway->options.context, to, datagram, body_size + ZC_MESSAGE_OVERHEAD);
}

void message_nudge(struct gateway *gateway, const struct zircon_address *to)
{
    if (gateway->now < gateway->nudge_at)
        return;
    gateway->nudge_at = gateway->now + NUDGE_MS;
    uint8_t nudge[ZC_NUDGE_SIZE];
    zc_nudge_write(nudge);
    gateway->options.send(gateway->options.context, to, nudge, sizeof nudge);
}

/* Sets *epoch to that of the label, or to 0 for the base key. */
static bool read_label(const struct gateway *gateway, const struct datagram *datagram,
                       struct zc_mark *mark, uint32_t *epoch)
{
    uint8_t clear = datagram->bytes[datagram->size - 1];
    bool base = clear & ZC_LABEL_BASE;
    uint32_t oldest = gateway->key.epoch - 1;
    *epoch = base ? 0 : oldest + ((clear - oldest) & ZC_LABEL_EPOCH_MASK);
    const struct zircon_keys *network =
        base ? &gateway->keyring.base.keys : keyring_epoch(gateway, *epoch);
    return network &&
           zc_message_read_label(network, datagram->bytes, datagram->size, mark) == ZIRCON_OK &&
           (!base || zc_message_fits_base(mark, datagram->size));
}

/* A replayed message is answered, since answers are sealed, but it moves nothing. */
static void note_sender(struct gateway *gateway, struct member *sender, const struct zc_mark *mark,
                        const struct zircon_address *from)
{
    uint32_t boot = zc_mark_seq(mark);
    uint32_t messages = zc_mark_time(mark);
    if (boot < sender->boot || (boot == sender->boot && zc_reached(sender->messages, messages)))
        return;
    gateway->sweep.urgent |= !sender->seen_ms;
    sender->boot = boot;
    sender->messages = messages;
    sender->address = *from;
    sender->has_address = true;
    sender->seen_ms = unix_now(gateway);
    member_changed(gateway, sender);
}

static void act(struct gateway *gateway, const struct message *message, unsigned type)
{
    if (type == ZC_HELLO) {
        rotation_take_hello(gateway, message);
        return;
    }
    rotation_offer(gateway, message->sender, message->datagram->from);
    if (gateway_is_backlogged(gateway))
        count_drop(gateway, DROP_BACKLOG);
    else if (type == ZC_RECORDS)
        records_receive(gateway, message);
    else if (type == ZC_REQUEST && gateway->paper)
        paper_take_request(gateway, message);
    else if (type == ZC_DETACHED && !gateway->paper)
        detached_take_mark(gateway, message);
    else if (type == ZC_REQUEST)
        packet_take_question(gateway, message);
    else
        count_drop(gateway, DROP_UNKNOWN_TYPE);
}

bool message_receive(struct gateway *gateway, const struct datagram *datagram)
{
    if (zc_message_version(datagram->bytes, datagram->size) != ZC_VERSION) {
        count_drop(gateway, DROP_NEWER_FORMAT);
        return false;
    }
    struct zc_mark mark;
    uint32_t epoch = 0;
    if (!read_label(gateway, datagram, &mark, &epoch))
        return false;

    uint8_t plain[ZIRCON_MAX_DATAGRAM];
    memcpy(plain, datagram->bytes, datagram->size);
    struct member *sender = member_find(gateway, zc_mark_node(&mark));
    if (!sender || sender->role == ROLE_GATEWAY || zc_mark_flags(&mark) & ZC_FLAG_DOWN ||
        zc_message_unseal(keyring_seal(gateway, sender), &mark, plain, datagram->size) !=
            ZIRCON_OK) {
        if (!gateway_park(gateway, datagram))
            alert_rejected(gateway, NULL);
        return true;
    }

    /* Revoked nodes keep the base key, and relays can check only the size of what it labels. */
    unsigned type = plain[ZC_TYPE_AT];
    if (datagram->bytes[datagram->size - 1] & ZC_LABEL_BASE && type != ZC_HELLO &&
        type != ZC_DETACHED) {
        count_drop(gateway, DROP_MALFORMED);
        return true;
    }

    note_sender(gateway, sender, &mark, datagram->from);
    rotation_note_epoch(gateway, sender, epoch);
    struct message message = {datagram, sender, zc_mark_seq(&mark), plain + ZC_BODY_AT,
                              datagram->size - ZC_MESSAGE_OVERHEAD};
    act(gateway, &message, type);
    return true;
}
