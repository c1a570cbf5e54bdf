#include "gateway/uplink.h"

#include "core/short_batch.h"

static bool is_under_base_key(const struct incoming *datagram)
{
    return datagram->bytes[datagram->size - 1] & ZC_LABEL_BASE;
}

bool uplink_read_label(const struct keyring *keyring, const struct incoming *datagram,
                       struct zc_mark *mark)
{
    uint8_t clear = datagram->bytes[datagram->size - 1];
    bool base = is_under_base_key(datagram);
    uint32_t oldest = keyring->epoch - 1;
    uint32_t epoch = oldest + ((clear - oldest) & ZC_LABEL_EPOCH_MASK);
    const struct zircon_keys *network = base ? &keyring->base.keys : keyring_epoch(keyring, epoch);
    return network &&
           zc_message_read_label(network, datagram->bytes, datagram->size, mark) == ZIRCON_OK &&
           (!base || zc_message_fits_base(mark, datagram->size));
}

/* Decrypts into message->plain, and sets the sender. */
static bool unseal(struct uplink *uplink, const struct incoming *datagram,
                   const struct zc_mark *mark, struct message *message)
{
    const struct member *sender = members_find(uplink->members, zc_mark_node(mark));
    if (!sender || sender->role == ROLE_GATEWAY)
        return false;
    message->sender = sender;
    memcpy(message->plain, datagram->bytes, datagram->size);
    return zc_message_unseal(keyring_seal(uplink->keyring, sender), mark, message->plain,
                             datagram->size) == ZIRCON_OK;
}

static bool may_use_base_key(const struct message *message)
{
    return message->type == ZC_HELLO || (message->type == ZC_DETACHED && message->sender->one_way);
}

/* On a shared medium the gateway hears what relays pass to the nodes. */
static enum uplink_result overhear(struct uplink *uplink)
{
    count_drop(uplink->context, DROP_COPY);
    return UPLINK_DROPPED;
}

/* For the smallest frame, a detached watermark leaves out the top byte of its origin's id. */
static void restore_first_byte(struct message *message)
{
    struct zc_mark mark;
    uint8_t *body = message->plain + ZC_BODY_AT;
    zc_mark_set_header(&mark, message->sender->id, 0, 0, 0);
    memmove(body + 1, body, message->size++);
    body[0] = mark.header[0];
}

/* One that makes no sense is left empty, and so is found to be malformed. */
static void restore_head(struct message *message)
{
    uint8_t *body = message->plain + ZC_BODY_AT;
    uint8_t head[ZC_MAX_BATCH_HEAD];
    struct zc_batch batch;
    const uint8_t *records = zc_short_batch_read(body, body + message->size, &batch);
    size_t rest = records ? (size_t)(body + message->size - records) : SIZE_MAX;
    message->type = ZC_RECORDS;
    message->size = 0;
    if (rest > ZC_MAX_BODY - sizeof head)
        return;
    size_t head_size = (size_t)(zc_batch_write(head, &batch) - head);
    memmove(body + head_size, records, rest);
    memcpy(body, head, head_size);
    message->size = head_size + rest;
}

void uplink_expand(struct message *message)
{
    if (message->type == ZC_DETACHED && message->size == ZC_SHORT_DETACHED_SIZE)
        restore_first_byte(message);
    else if (message->type == ZC_SHORT_RECORDS)
        restore_head(message);
}

enum uplink_result uplink_open(struct uplink *uplink, const struct incoming *datagram,
                               struct message *message)
{
    if (zc_is_nudge(datagram->bytes, datagram->size))
        return overhear(uplink);
    unsigned version = zc_message_version(datagram->bytes, datagram->size);
    if (version > ZC_VERSION)
        count_drop(uplink->context, DROP_NEWER_FORMAT);
    struct zc_mark mark;
    if (version != ZC_VERSION || !uplink_read_label(uplink->keyring, datagram, &mark))
        return UPLINK_NO_MESSAGE;

    if (zc_mark_flags(&mark) & ZC_FLAG_DOWN)
        return overhear(uplink);
    if (!unseal(uplink, datagram, &mark, message)) {
        if (!deferred_add(uplink->deferred, datagram)) {
            alerts_rejected(uplink->alerts, NULL);
            tell_rejection(uplink->context, datagram->from);
        }
        return UPLINK_DROPPED;
    }

    /* Relays can check only the size of what the base key labels. */
    message->type = message->plain[ZC_TYPE_AT];
    if (is_under_base_key(datagram) && !may_use_base_key(message)) {
        if (message->sender->revoked && message->type == ZC_DETACHED)
            alerts_revoked(uplink->alerts, message->sender);
        else
            count_drop(uplink->context, DROP_MALFORMED);
        return UPLINK_DROPPED;
    }

    message->datagram = datagram;
    message->boot = zc_mark_seq(&mark);
    message->body = message->plain + ZC_BODY_AT;
    message->size = datagram->size - ZC_MESSAGE_OVERHEAD;
    uplink_expand(message);
    message->number = zc_mark_time(&mark);
    /* One that was deferred has been noted at its first try. */
    message->is_new = contacts_note_message(uplink->contacts, message->sender, message->boot,
                                            message->number, datagram->from) ||
                      datagram->deferred;
    /* A batch says when it was sent. */
    if (message->is_new && message->type != ZC_RECORDS && message->type != ZC_PART)
        contacts_note_heard(uplink->contacts, message->sender, uplink->context->now);
    return UPLINK_OPENED;
}
