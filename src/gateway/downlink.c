#include "gateway/downlink.h"

#include "core/link.h"

enum {
    NUDGE_MS = 10
};

static void transmit(const struct downlink *downlink, const struct zircon_address *to,
                     const uint8_t *datagram, size_t size)
{
    const struct gateway_options *options = &downlink->context->options;
    options->send(options->context, to, datagram, size);
}

void downlink_start(struct downlink *downlink)
{
    for (unsigned group = 0; group < NEIGHBOUR_GROUPS; group++)
        downlink->next_nudge_at[group] = downlink->context->now;
}

void downlink_send_labelled(struct downlink *downlink, const struct member *member,
                            const struct zircon_address *to, struct downlink_label label,
                            enum zc_type type, uint8_t *datagram, size_t body_size)
{
    struct keyring *keyring = downlink->keyring;
    const struct zircon_keys *network =
        label.epoch ? keyring_epoch(keyring, label.epoch) : &keyring->base.keys;
    struct zc_mark mark = {.clear =
                               label.epoch ? zc_label_of_epoch(label.epoch) : zc_label_of_base()};

    /* The seed is new at each start. */
    uint32_t number = (uint32_t)downlink->context->options.seed + ++downlink->sent;
    zc_mark_set_header(&mark, member->id, ZC_FLAG_DOWN, number, label.epoch_needed);
    (void)zc_message_write(keyring_seal(keyring, member), network, &mark, type, datagram,
                           body_size);
    transmit(downlink, to, datagram, body_size + ZC_MESSAGE_OVERHEAD);
}

void downlink_send(struct downlink *downlink, const struct member *member,
                   const struct zircon_address *to, enum zc_type type, uint8_t *datagram,
                   size_t body_size)
{
    /* A node that holds either of the last two keys holds the earlier one. */
    uint32_t epoch = downlink->keyring->epoch;
    bool behind = contact_of(downlink->contacts, member)->epoch < epoch && epoch > 1;
    downlink_send_labelled(downlink, member, to,
                           (struct downlink_label){behind ? epoch - 1 : epoch}, type, datagram,
                           body_size);
}

void downlink_ask(struct downlink *downlink, const struct zircon_address *to, enum zc_type type,
                  uint32_t origin, uint32_t seq, uint32_t ticket)
{
    /* Every relay holds the key before the one in force, whether or not it has that one yet. */
    uint32_t epoch = downlink->keyring->epoch - 1;
    struct zc_mark mark = {.clear = zc_label_of_epoch(epoch)};
    zc_mark_set_header(&mark, origin, ZC_FLAG_DOWN | ZC_FLAG_QUESTION, seq, 0);
    zc_put32(mark.tag, ticket);
    zc_put32(mark.tag + ZC_TICKET_SIZE, ++downlink->sent);

    uint8_t datagram[ZC_MESSAGE_OVERHEAD];
    zc_put32(datagram, ZC_MAGIC | ZC_VERSION);
    datagram[ZC_TYPE_AT] = (uint8_t)type;
    struct zc_payload payload;
    zc_payload_start(&payload, keyring_epoch(downlink->keyring, epoch), datagram, ZC_BODY_AT);
    (void)zc_mark_write(&payload, &mark, datagram + ZC_BODY_AT);
    transmit(downlink, to, datagram, sizeof datagram);
}

void downlink_nudge(struct downlink *downlink, const struct zircon_address *to)
{
    tell_rejection(downlink->context, to);
    int64_t *next_at = &downlink->next_nudge_at[neighbour_group(to)];
    if (downlink->context->now < *next_at)
        return;
    *next_at = downlink->context->now + NUDGE_MS + zc_frame_pace_ms(ways_link(downlink->ways, to));
    uint8_t nudge[ZC_NUDGE_SIZE];
    zc_nudge_write(nudge);
    transmit(downlink, to, nudge, sizeof nudge);
}
