#include "core/beacon.h"

#include "core/bytes.h"

enum {
    COST_AT = ZC_BODY_AT + ZC_BEACON_COST_AT,
    PATH_AT = ZC_BODY_AT + ZC_BEACON_PATH_AT,
    CHALLENGES_AT = ZC_BODY_AT + ZC_BEACON_CHALLENGES_AT,
};

bool zc_beacon_is_shaped(const uint8_t *datagram, size_t size)
{
    return zc_message_version(datagram, size) == ZC_VERSION && size >= ZC_MIN_BEACON &&
           size <= ZC_MAX_BEACON &&
           (datagram[ZC_TYPE_AT] == ZC_BEACON || datagram[ZC_TYPE_AT] == ZC_CALL);
}

size_t zc_beacon_write(uint8_t datagram[ZC_MAX_BEACON], const struct zircon_keys *network,
                       uint32_t epoch, enum zc_type type, const struct zircon_advert *advert,
                       const uint32_t *challenges, size_t count)
{
    zc_put32(datagram, ZC_MAGIC | ZC_VERSION);
    datagram[ZC_TYPE_AT] = (uint8_t)type;
    zc_put16(datagram + COST_AT, (uint16_t)advert->cost);
    zc_put32(datagram + PATH_AT, advert->path[0]);
    zc_put32(datagram + PATH_AT + 4, advert->path[1]);
    size_t size = CHALLENGES_AT;
    for (size_t i = 0; i < count; i++, size += ZC_CHALLENGE_SIZE)
        zc_put32(datagram + size, challenges[i]);

    /* A relay without the mesh takes this for an answer to a node that it has not heard. */
    struct zc_mark mark;
    zc_mark_set_header(&mark, 0, ZC_FLAG_DOWN, advert->id, 0);
    zc_put32(mark.tag + ZC_BEACON_BOOT_AT, advert->boot);
    zc_put32(mark.tag + ZC_BEACON_COUNTER_AT, advert->counter);
    mark.clear = zc_label_of_epoch(epoch);

    struct zc_payload payload;
    zc_payload_start(&payload, network, datagram, size);
    return zc_mark_write(&payload, &mark, datagram + size) ? size + ZIRCON_WATERMARK_SIZE : 0;
}

void zc_beacon_read(const uint8_t *datagram, const struct zc_mark *mark,
                    struct zircon_advert *advert)
{
    advert->id = zc_mark_seq(mark);
    advert->boot = zc_get32(mark->tag + ZC_BEACON_BOOT_AT);
    advert->counter = zc_get32(mark->tag + ZC_BEACON_COUNTER_AT);
    advert->path[0] = zc_get32(datagram + PATH_AT);
    advert->path[1] = zc_get32(datagram + PATH_AT + 4);
    advert->cost = zc_get16(datagram + COST_AT);
}

bool zc_beacon_repeats(const uint8_t *datagram, size_t size, uint32_t challenge)
{
    for (size_t at = CHALLENGES_AT; at + ZIRCON_WATERMARK_SIZE < size; at += ZC_CHALLENGE_SIZE)
        if (zc_get32(datagram + at) == challenge)
            return true;
    return false;
}

void zc_announce_soon(struct zircon_announcer *announcer, uint32_t round_ms, uint32_t random,
                      uint32_t now)
{
    uint32_t due = now + random % (round_ms - round_ms / 4);
    if (zc_reached(announcer->due, due))
        announcer->due = due;
}

bool zc_announcer_add(struct zircon_announcer *announcer, const uint8_t *call)
{
    announcer->echoes[announcer->echo_count++] = zc_get32(call + CHALLENGES_AT);
    return announcer->echo_count == ZC_MAX_CHALLENGES;
}

void zc_announcer_sent(struct zircon_announcer *announcer, uint32_t round_ms, uint32_t random,
                       uint32_t now)
{
    if (announcer->doublings < ZC_MAX_DOUBLINGS)
        announcer->doublings++;
    uint32_t half = round_ms << announcer->doublings;
    announcer->due = now + half + random % half;
    announcer->echo_count = 0;
}
