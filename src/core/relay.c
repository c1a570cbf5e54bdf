#include "core/relay.h"

#include "core/ack.h"
#include "core/copies.h"
#include "core/link.h"
#include "core/report.h"
#include "core/routes.h"
#include "core/state.h"
#include "core/timer.h"

enum {
    NUDGES_PER_BATCH = 50, /* at most, in config.batch_ms */
    MAX_ALLOWANCE = 255,
    ALLOWANCE_FOR_OTHERS = 16,
};

static void set_default(uint32_t *setting, uint32_t value)
{
    if (*setting == 0)
        *setting = value;
}

enum zircon_status zc_relay_open(struct zircon_relay *relay, const struct zircon_port *port,
                                 const uint8_t identity[ZIRCON_IDENTITY_SIZE],
                                 const struct zircon_relay_config *config, unsigned refused_traits,
                                 uint32_t now)
{
    enum zircon_status status = zc_identity_check(identity);
    if (status != ZIRCON_OK)
        return status;
    if ((identity[ZC_IDENTITY_TRAITS_AT] & (ZC_TRAIT_RELAY | ZC_TRAIT_ONE_WAY | refused_traits)) !=
            ZC_TRAIT_RELAY ||
        !zc_is_table(config->records, config->record_count) ||
        !zc_is_table(config->seen, config->seen_count) ||
        !zc_is_table(config->routes, config->route_count))
        return ZIRCON_INVALID;

    memset(relay, 0, sizeof *relay);
    status = zc_source_open(&relay->source, port, identity);
    if (status != ZIRCON_OK)
        return status;
    relay->source.in_relay = true;

    const uint8_t *node_key = identity + ZC_IDENTITY_NODE_KEY_AT;
    if (!zc_cipher_derive(&relay->chain, port->aes, zc_key_memory(port, ZC_KEY_CHAIN), node_key,
                          ZC_USE_CHAIN) ||
        !zc_mac_derive(&relay->digest, port->aes, zc_key_memory(port, ZC_KEY_DIGEST), node_key,
                       ZC_USE_DIGEST))
        status = ZIRCON_CIPHER_FAILED;
    else if (!relay->source.boot_saved) /* its records are numbered by the boot */
        status = zc_state_release(&relay->source);
    if (status != ZIRCON_OK) {
        zc_source_wipe(&relay->source);
        return status;
    }

    relay->config = *config;
    set_default(&relay->config.batch_ms, ZC_USUAL_BATCH_MS);
    set_default(&relay->config.retry_ms, ZC_USUAL_RETRY_MS);
    set_default(&relay->config.hello_ms, ZC_USUAL_HELLO_MS);
    set_default(&relay->config.copy_ms, ZC_USUAL_COPY_MS);
    relay->timer = (struct zircon_timer){relay->config.retry_ms, relay->config.retry_ms,
                                         relay->source.id * UINT32_C(0x9E3779B9)};
    relay->way_limit = ZIRCON_MAX_DATAGRAM;
    relay->complete_since = relay->heard_at = now;
    /* Everything that is paced may happen at once. */
    relay->echoed_at = relay->batch_at = relay->incidents_at = relay->hello_at = relay->nudge_at =
        relay->allowance_at = now - UINT32_C(0x40000000);
    relay->wants_key = true;
    return ZIRCON_OK;
}

enum zircon_status zircon_relay_open(struct zircon_relay *relay, const struct zircon_port *port,
                                     const uint8_t identity[ZIRCON_IDENTITY_SIZE],
                                     const struct zircon_relay_config *config, uint32_t now)
{
    return zc_relay_open(relay, port, identity, config,
                         ZC_TRAITS_OF_OTHER_PROFILES | ZC_TRAIT_ON_DEMAND, now);
}

static void send(const struct zircon_relay *relay, const struct zircon_address *to,
                 const uint8_t *datagram, size_t size)
{
    relay->source.port->send(relay->source.port->context, to, datagram, size);
}

/* Two nudges can be saved up. The neighbour that got the last one must leave one for the others. */
static bool may_nudge(struct zircon_relay *relay, const struct zircon_address *from, uint32_t now)
{
    uint16_t neighbour = zc_neighbour(from);
    uint32_t pause = relay->config.batch_ms / NUDGES_PER_BATCH;
    uint32_t saved = zc_min(now - relay->nudge_at, 2 * pause);
    if (saved < (neighbour == relay->last_nudged ? 2 * pause : pause))
        return false;
    relay->nudge_at = now - (saved - pause);
    relay->last_nudged = neighbour;
    return true;
}

/* What a stranger sends says nothing about the route of the source that it names. */
static bool is_stranger(const struct zircon_relay *relay, uint32_t origin,
                        const struct zircon_address *from)
{
    const struct zircon_route *route = zc_route_find(&relay->config, origin);
    return route && !zc_route_leads_to(route, from) &&
           !zc_route_leads_to(zc_route_find(&relay->config, origin | ZC_ROUTE_WEAK), from);
}

/* A failed check may only mean that one side has an outdated key, so both are told to look. */
static enum zircon_status reject(struct zircon_relay *relay, const struct zc_mark *mark,
                                 size_t size, const struct zircon_address *from, uint32_t now)
{
    if (mark && is_stranger(relay, zc_mark_node(mark), from))
        mark = NULL;
    /* On a shared medium, the neighbours that got a new key first are heard using it. */
    if (!(relay->overhears && relay->awaits_key))
        zc_report_incident(relay, ZC_REJECTED, mark, from);
    if (size < ZIRCON_WATERMARK_SIZE)
        return ZIRCON_REJECTED;

    relay->wants_key = true;
    if (may_nudge(relay, from, now)) {
        uint8_t nudge[ZC_NUDGE_SIZE];
        zc_nudge_write(nudge);
        send(relay, from, nudge, sizeof nudge);
    }
    return ZIRCON_REJECTED;
}

/* ---- Packets ---- */

static enum zircon_status check_packet(const struct zircon_source *source, const uint8_t *datagram,
                                       size_t size, struct zc_transit *transit)
{
    uint8_t clear = datagram[size + ZC_CLEAR_AT];
    if (zc_slot(clear) >= ZC_SLOT_BASE &&
        !(source->one_way_allowed && clear == zc_clear_byte(ZC_SLOT_BASE, 0)))
        return ZIRCON_REJECTED;
    zc_payload_start(&transit->payload, &source->network[zc_slot(clear)], datagram, size);
    return zc_mark_read(&transit->payload, datagram + size, &transit->mark);
}

enum zircon_status zc_relay_admit(struct zircon_relay *relay, const struct zc_mark *mark,
                                  size_t size, const struct zircon_address *from, uint32_t now,
                                  const uint8_t digest[ZC_BLOCK], uint8_t stepped[ZC_BLOCK],
                                  struct zc_testimony *testimony)
{
    /* This step names the packet to the copy filter, even if another is the one that goes out. */
    enum zircon_status status =
        zc_copies_judge(relay, mark, digest, zc_get32(stepped + ZC_TAG_SIZE), from, now);
    if (status == ZIRCON_REPLAY)
        zc_report_incident(relay, ZC_REPLAYED, mark, from);
    if (status != ZIRCON_OK)
        return status;

    unsigned hop = zc_mark_hops(mark) + 1;
    if (!relay->source.revision_2 && !relay->mode &&
        !zc_mark_old_step(&relay->chain, mark, mark->tag, hop, stepped))
        return ZIRCON_CIPHER_FAILED;
    zc_route_learn(&relay->config, zc_mark_node(mark), from);
    struct zircon_record record = {
        .origin = zc_record_word(ZC_CARRIED, zc_mark_node(mark), hop),
        .seq = zc_mark_seq(mark),
        .time = now,
        .evidence = zc_evidence(mark->tag, digest),
    };
    if (!relay->mode || relay->mode->carry(relay, &record, mark, size, from, testimony)) {
        zc_report_add(relay, &record);
        relay->urgent |= (zc_mark_flags(mark) & ZC_FLAG_CONFIRM) != 0;
    }
    return ZIRCON_OK;
}

enum zircon_status zc_relay_accept(struct zircon_relay *relay, const uint8_t *datagram, size_t size,
                                   const struct zircon_address *from, uint32_t now,
                                   struct zc_transit *transit)
{
    if (size < ZIRCON_WATERMARK_SIZE || size > ZIRCON_MAX_READING + ZIRCON_WATERMARK_SIZE)
        return reject(relay, NULL, size, from, now);

    struct zc_mark *mark = &transit->mark;
    size_t reading_size = size - ZIRCON_WATERMARK_SIZE;
    memset(mark, 0, sizeof *mark);
    enum zircon_status status = check_packet(&relay->source, datagram, reading_size, transit);
    if (status != ZIRCON_OK)
        return status == ZIRCON_REJECTED ? reject(relay, mark, size, from, now) : status;

    unsigned hop = zc_mark_hops(mark) + 1;
    if (hop > ZIRCON_MAX_RELAYS) {
        zc_report_incident(relay, ZC_REJECTED, mark, from);
        return ZIRCON_TOO_FAR;
    }

    uint8_t digest[ZC_BLOCK];
    uint8_t stepped[ZC_BLOCK];
    if (!zc_mark_digest(&relay->digest, mark, datagram, reading_size, digest) ||
        !zc_mark_step(&relay->chain, digest, mark->tag, hop, NULL, stepped))
        return ZIRCON_CIPHER_FAILED;

    struct zc_testimony testimony = {0};
    status = zc_relay_admit(relay, mark, size, from, now, digest, stepped, &testimony);
    if (status != ZIRCON_OK)
        return status;
    if (testimony.claims &&
        !zc_mark_step(&relay->chain, digest, mark->tag, hop, &testimony, stepped))
        return ZIRCON_CIPHER_FAILED;
    memcpy(transit->tag, stepped, ZC_TAG_SIZE);
    return ZIRCON_OK;
}

enum zircon_status zc_relay_forward(struct zircon_relay *relay, uint8_t *datagram, size_t size,
                                    struct zc_transit *transit)
{
    size_t reading_size = size - ZIRCON_WATERMARK_SIZE;
    unsigned slot = zc_source_slot(&relay->source);
    const struct zircon_keys *network = &relay->source.network[slot];
    if (transit->payload.network != network)
        zc_payload_start(&transit->payload, network, datagram, reading_size);

    struct zc_mark *mark = &transit->mark;
    memcpy(mark->tag, transit->tag, ZC_TAG_SIZE);
    mark->clear = zc_clear_byte(slot, zc_mark_hops(mark) + 1);
    if (!zc_mark_write(&transit->payload, mark, datagram + reading_size))
        return ZIRCON_CIPHER_FAILED;
    send(relay, NULL, datagram, size);
    return ZIRCON_OK;
}

/* ---- Management messages ---- */

/* A key or a confirmation may be an old one, so it says nothing of records that wait. */
static enum zircon_status take_own(struct zircon_relay *relay, const struct zc_mark *mark,
                                   uint8_t *datagram, size_t size,
                                   const struct zircon_address *from, uint32_t now)
{
    uint32_t heard = relay->source.standing.heard;
    enum zircon_status status = zc_source_take(&relay->source, mark, datagram, size);
    if (relay->source.standing.heard == heard)
        return status;

    zc_copies_note_echo(relay, from);
    unsigned type = datagram[ZC_TYPE_AT];
    /* A refusal, or an empty ack, may be all that each hello earns. Anything else ends the backoff.
     */
    bool is_empty_ack = type == ZC_ACK && size < ZC_MESSAGE_OVERHEAD + ZC_ACK_HEAD + ZC_ACK_RANGE;
    bool refused = relay->source.standing.revoked;
    if (!is_empty_ack && !refused)
        relay->hello_pause_ms = 2 * relay->timer.wait_ms;
    if (type == ZC_ACK) {
        zc_ack_take(relay, datagram + ZC_BODY_AT, size - ZC_MESSAGE_OVERHEAD, now);
        return ZIRCON_OK;
    }
    if (type == ZC_KEY || type == ZC_SHORT_KEY) {
        /* The first answer shows that the trip takes at least as long as its hello has waited. */
        if (!relay->timer.measured && relay->wants_key && relay->waiting)
            relay->timer.wait_ms = zc_max(relay->timer.wait_ms, 2 * (now - relay->hello_at));
        relay->wants_key = relay->awaits_key = false;
    }
    relay->heard_at = now;
    relay->waiting &= relay->oldest != relay->unsent;
    if (!refused)
        zc_report_resume(relay, now);
    return status;
}

/* A message that this relay sent has come back, round a loop or over a shared medium. */
static enum zircon_status take_echo(struct zircon_relay *relay, const struct zc_mark *mark,
                                    uint8_t *datagram, size_t size,
                                    const struct zircon_address *from, uint32_t now)
{
    enum zircon_status status = zc_message_unseal(&relay->source.seal, mark, datagram, size);
    if (status != ZIRCON_OK)
        return status == ZIRCON_REJECTED ? reject(relay, NULL, size, from, now) : status;
    zc_copies_note_echo(relay, from);
    relay->overhears = true;
    return ZIRCON_COPY;
}

static enum zircon_status pass_down(struct zircon_relay *relay, const struct zc_mark *mark,
                                    const uint8_t *datagram, size_t size)
{
    /* A key goes no further until this relay has it, or it would reject what is stamped with it. */
    if (zc_mark_time(mark) > relay->source.standing.epoch) {
        relay->wants_key = relay->awaits_key = true;
        return ZIRCON_BUSY;
    }

    uint32_t node = zc_mark_node(mark);
    const struct zircon_route *route = zc_route_find(&relay->config, node);
    bool is_key = mark->clear & ZC_LABEL_BASE || zc_mark_time(mark) != 0;
    const struct zircon_route *weak =
        is_key || !route ? zc_route_find(&relay->config, node | ZC_ROUTE_WEAK) : NULL;
    if (route)
        send(relay, &route->address, datagram, size);
    if (weak && !zc_route_leads_to(route, &weak->address))
        send(relay, &weak->address, datagram, size);
    return route || weak ? ZIRCON_OK : ZIRCON_NO_ROUTE;
}

/*
 * Revoked nodes keep the base key, so messages under it get one place each millisecond. Once one
 * neighbour has crowded out another, it must leave some places until the flood has ended. To keep
 * them back always would leave the next relay none for what this one lets through.
 */
static bool take_allowance(struct zircon_relay *relay, const struct zircon_address *from,
                           uint32_t now)
{
    uint32_t earned = zc_min(now - relay->allowance_at, MAX_ALLOWANCE);
    relay->allowance = (uint8_t)zc_min(relay->allowance + earned, MAX_ALLOWANCE);
    relay->allowance_at = now;
    if (relay->allowance == MAX_ALLOWANCE)
        relay->kept_for_others = 0;

    uint16_t neighbour = zc_neighbour(from);
    if (neighbour == relay->last_allowed && relay->allowance <= relay->kept_for_others)
        return false;
    if (relay->allowance == 0) {
        relay->kept_for_others = ALLOWANCE_FOR_OTHERS;
        return false;
    }
    relay->allowance--;
    relay->last_allowed = neighbour;
    return true;
}

static enum zircon_status pass_up(struct zircon_relay *relay, const struct zc_mark *mark,
                                  const uint8_t *datagram, size_t size,
                                  const struct zircon_address *from, uint32_t now)
{
    bool base = mark->clear & ZC_LABEL_BASE;
    if (base && !take_allowance(relay, from, now))
        return ZIRCON_BUSY;
    zc_route_learn(&relay->config, zc_mark_node(mark) | (base ? ZC_ROUTE_WEAK : 0), from);
    send(relay, NULL, datagram, size);
    return ZIRCON_OK;
}

static enum zircon_status manage(struct zircon_relay *relay, uint8_t *datagram, size_t size,
                                 const struct zircon_address *from, uint32_t now)
{
    if (zc_is_nudge(datagram, size)) {
        relay->wants_key = true;
        return ZIRCON_OK;
    }

    struct zc_mark mark;
    enum zircon_status status = zc_source_read_label(&relay->source, datagram, size, &mark);
    if (status != ZIRCON_OK)
        return status == ZIRCON_REJECTED ? reject(relay, NULL, size, from, now) : status;

    bool own = zc_mark_node(&mark) == relay->source.id;
    bool down = zc_mark_flags(&mark) & ZC_FLAG_DOWN;
    if (own && !down)
        return take_echo(relay, &mark, datagram, size, from, now);

    /* No message is ever sent twice, so this also ends routing loops. */
    if (zc_copies_seen_message(relay, zc_get32(mark.tag),
                               zc_get32(datagram + size - 1 - ZC_CHECK_SIZE)))
        return ZIRCON_COPY;

    if (!down)
        return pass_up(relay, &mark, datagram, size, from, now);
    if (zc_mark_flags(&mark) & ZC_FLAG_QUESTION) {
        if (own || (relay->mode &&
                    !relay->mode->take_question(relay, &mark, datagram[ZC_TYPE_AT], from, now)))
            return ZIRCON_OK;
    } else if (own) {
        return take_own(relay, &mark, datagram, size, from, now);
    }
    return pass_down(relay, &mark, datagram, size);
}

enum zircon_status zircon_relay_receive(struct zircon_relay *relay, uint8_t *datagram, size_t size,
                                        const struct zircon_address *from, uint32_t now)
{
    if (zc_is_management(datagram, size))
        return manage(relay, datagram, size, from, now);

    struct zc_transit transit;
    enum zircon_status status = zc_relay_accept(relay, datagram, size, from, now, &transit);
    return status == ZIRCON_OK ? zc_relay_forward(relay, datagram, size, &transit) : status;
}

/* ---- Time ---- */

uint32_t zircon_relay_unanswered(const struct zircon_relay *relay, uint32_t now)
{
    return relay->waiting ? now - relay->waiting_since : 0;
}

static uint32_t until_hello(const struct zircon_relay *relay, uint32_t now)
{
    if (relay->wants_key)
        return zc_remaining(now, relay->hello_at, relay->hello_pause_ms);
    uint32_t quiet_ms = zc_min(now - relay->heard_at, now - relay->hello_at);
    return zc_remaining(quiet_ms, 0, relay->config.hello_ms);
}

static void say_hello(struct zircon_relay *relay, uint32_t now)
{
    uint32_t pause =
        zc_max(zc_longer_pause(&relay->timer, relay->hello_pause_ms), 2 * relay->timer.wait_ms);
    relay->hello_pause_ms = pause;
    /* The jitter moves the pause's start, so that it does not add up from one to the next. */
    relay->hello_at = now + pause - zc_timer_jitter(&relay->timer, pause);
    relay->wants_key = true;
    zc_expect_answer(relay, now);
    (void)zircon_hello(&relay->source); /* a failure is repeated like a loss */
}

uint32_t zircon_relay_tick(struct zircon_relay *relay, uint8_t *buffer, size_t size, uint32_t now)
{
    if (until_hello(relay, now) == 0)
        say_hello(relay, now);
    uint32_t wait = until_hello(relay, now);
    if (size < ZIRCON_MIN_BUFFER)
        return wait;
    return zc_min(wait,
                  zc_report_tick(relay, buffer,
                                 size < ZIRCON_MAX_DATAGRAM ? size : ZIRCON_MAX_DATAGRAM, now));
}
