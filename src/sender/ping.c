#include "sender/ping.h"

#include "base/clock.h"
#include "core/bytes.h"
#include "core/wire.h"

#include <math.h>

enum {
    USUAL_TIMEOUT_MS = 3000,
    TIMEOUT_WAITS = 6,
    PROOF_TIMEOUT_MS = 7000, /* a gateway gives up on a path after 5 s, and then says so */
    LEAST_HELLOS = 2,        /* enough for a daemon that rejects them to name this address */
    TIMED_ROUNDS = 5,
    LEAST_WAIT_MS = 100,
    /* Silent tries before a size counts as too long: few, unless the route loses small ones too. */
    LEAST_TRIES = 3,
    MOST_TRIES = 12,
};

#define MISJUDGED 0.002 /* the accepted chance that all tries of a size that fits are lost */

static uint32_t first_wait_ms(const struct ping *ping)
{
    const struct station *station = ping->station;
    return zircon_first_wait(links_describe(station->links, &station->next));
}

static int64_t timeout_ms(const struct ping *ping, int64_t usual_ms)
{
    int64_t slow_ms = TIMEOUT_WAITS * (int64_t)first_wait_ms(ping);
    if (ping->timeout_ms)
        return ping->timeout_ms;
    return slow_ms > usual_ms ? slow_ms : usual_ms;
}

/* False when the time is up, or a signal has come. */
static bool wait_until(struct ping *ping, int64_t deadline)
{
    if (ping->station->now >= deadline || ping->interrupted)
        return false;
    ping->interrupted = !station_wait(ping->station, deadline);
    return true;
}

static void note_round_trip(struct ping *ping, int64_t began_ns)
{
    double ms = (double)(clock_ns(CLOCK_BOOTTIME) - began_ns) / 1e6;
    ping->least_ms = ping->answered ? fmin(ping->least_ms, ms) : ms;
    ping->most_ms = fmax(ping->most_ms, ms);
    ping->total_ms += ms;
    ping->answered++;
}

/* ---- The key ---- */

static bool say_hello(struct ping *ping)
{
    struct station *station = ping->station;
    uint32_t heard = station->status.standing.heard;
    int64_t began_ns = clock_ns(CLOCK_BOOTTIME);
    int64_t deadline = station->now + first_wait_ms(ping);
    int64_t soon = station->now + LEAST_WAIT_MS; /* a refusal leaves little to wait for */
    (void)node_hello(station->node);
    ping->sent++;
    while (station->status.standing.heard == heard)
        if (!wait_until(ping, station_silence_cause(station) == CAUSE_NO_GATEWAY ? deadline : soon))
            return false;
    note_round_trip(ping, began_ns);
    return true;
}

bool ping_key(struct ping *ping, struct error *error)
{
    struct station *station = ping->station;
    if (station->status.one_way)
        return fail_input(error, "%s is one-way, and hears no answers; ping with another key",
                          station->keyfile.name);
    int64_t end = station->now + timeout_ms(ping, USUAL_TIMEOUT_MS);
    while (!say_hello(ping)) {
        bool is_plain =
            ping->sent >= LEAST_HELLOS && station_silence_cause(station) != CAUSE_NO_GATEWAY;
        if (is_plain || station->now >= end || ping->interrupted) {
            *error = station_diagnose(station);
            return false;
        }
    }
    struct zircon_standing standing = station->status.standing;
    if (standing.revoked || standing.behind)
        return fail(error, "the gateway answers, and refuses the readings of %s",
                    station->keyfile.name);

    while (!ping_can_trace(ping) && ping->sent < TIMED_ROUNDS && !ping->interrupted)
        (void)say_hello(ping);
    return true;
}

bool ping_can_trace(const struct ping *ping)
{
    return ping->station->status.revision_2 && !ping->station->status.paper;
}

/* ---- Pings ---- */

static void take_message(void *context, unsigned type, const uint8_t *body, size_t size)
{
    struct ping *ping = context;
    if (type != ZC_PONG || size < ZC_PONG_PIECE_AT)
        return;
    /* A late answer counts, as long as it is to the same question. */
    uint32_t token = zc_get32(body + ZC_PONG_TOKEN_AT);
    if (token - ping->first_token > ping->token - ping->first_token)
        return;
    ping->pong.size = 0;
    buffer_add(&ping->pong, body, size);
}

static void begin_question(struct ping *ping)
{
    ping->station->message = take_message;
    ping->station->message_context = ping;
    ping->first_token = ping->token + 1;
    ping->pong.size = 0;
}

/* Sends one ping of `size` bytes in all, and returns whether the question has its answer. */
static bool ask(struct ping *ping, size_t size, size_t start, int64_t wait_ms)
{
    struct station *station = ping->station;
    uint8_t packet[ZIRCON_MAX_READING + ZIRCON_WATERMARK_SIZE] = {0};
    zc_put16(packet + ZC_PING_START_AT, (uint16_t)start);
    (void)node_ping(station->node, packet, size - ZIRCON_WATERMARK_SIZE, ++ping->token);
    /* On a radio the wait begins once the duty cycle has let the ping go. */
    while (links_congested(station->links) && wait_until(ping, station->now + LEAST_WAIT_MS))
        continue;
    int64_t deadline = station->now + wait_ms;
    while (!ping->pong.size && wait_until(ping, deadline))
        continue;
    return ping->pong.size != 0;
}

/* ---- The path ---- */

static bool fetch_piece(struct ping *ping, size_t start, struct error *error)
{
    int64_t end = ping->station->now + timeout_ms(ping, PROOF_TIMEOUT_MS);
    begin_question(ping);
    do {
        int64_t began_ns = clock_ns(CLOCK_BOOTTIME);
        ping->sent++;
        if (!ask(ping, ZC_PING_SIZE + ZIRCON_WATERMARK_SIZE, start,
                 2 * (int64_t)first_wait_ms(ping)))
            continue;
        if (ping->pong.bytes[ZC_PONG_RESULT_AT] == ZC_PONG_UNPROVEN)
            return fail(error, "packets arrive, but their path cannot be proven; the gateway's "
                               "`unproven` or `forged` alert for number 0 says where to look");
        note_round_trip(ping, began_ns);
        return true;
    } while (ping->station->now < end && !ping->interrupted);
    return fail(error, "the gateway answers a hello, but no packet; look for a relay or a filter "
                       "that drops them");
}

bool ping_path(struct ping *ping, struct error *error)
{
    /* Relays drop a packet that they have seen, so no run begins where the last one did. */
    ping->token = (uint32_t)(clock_ns(CLOCK_REALTIME) / 1000);
    ping->sent = ping->answered = 0;
    ping->most_ms = ping->total_ms = 0;

    struct buffer *relays = &ping->relays;
    uint16_t checksum = 0;
    size_t total = 0;
    do {
        size_t start = relays->size;
        if (!fetch_piece(ping, start, error))
            return false;
        const uint8_t *pong = ping->pong.bytes;
        total = zc_get16(pong + ZC_PONG_TOTAL_AT);
        /* If the route has changed since the last piece, the names start afresh. */
        if (start && checksum != zc_get16(pong + ZC_PONG_CHECKSUM_AT))
            relays->size = 0;
        else
            buffer_add(relays, pong + ZC_PONG_PIECE_AT, ping->pong.size - ZC_PONG_PIECE_AT);
        checksum = zc_get16(pong + ZC_PONG_CHECKSUM_AT);
    } while (relays->size < total || ping->answered < TIMED_ROUNDS);

    return ping->pong.bytes[ZC_PONG_RESULT_AT] == ZC_PONG_PROVEN ||
           fail(error, "the gateway refuses this path, as a relay on it is revoked: %.*s",
                (int)relays->size, relays->size ? (const char *)relays->bytes : "");
}

/* ---- The frame ---- */

static bool carries(struct ping *ping, size_t size)
{
    /* A few lucky rounds do not prove a route lossless, so half a loss is assumed. */
    double loss = (ping->sent - ping->answered + 0.5) / (ping->sent + 1);
    unsigned tries =
        (unsigned)fmin(MOST_TRIES, fmax(LEAST_TRIES, ceil(log(MISJUDGED) / log(loss))));
    /* On a slow link the time grows with the size. */
    double growth = (double)size / ZIRCON_MIN_MTU;
    int64_t wait_ms = LEAST_WAIT_MS + (int64_t)(ping->least_ms * growth + 2 * ping->most_ms);

    begin_question(ping);
    for (unsigned i = 0; i < tries && !ping->interrupted; i++)
        if (ask(ping, size, 0, wait_ms))
            return ping->pong.bytes[ZC_PONG_RESULT_AT] == ZC_PONG_PROVEN;
    return false;
}

bool ping_frame(struct ping *ping, struct error *error)
{
    const struct station *station = ping->station;
    size_t limit = zircon_frame_limit(links_describe(station->links, &station->next));
    size_t longest = ZIRCON_MAX_READING + ZIRCON_WATERMARK_SIZE;
    ping->frame_tried = limit < longest ? limit : longest;

    size_t fits = ZC_PING_SIZE + ZIRCON_WATERMARK_SIZE;
    size_t too_long = ping->frame_tried + 1;
    for (size_t size = ping->frame_tried; size > fits; size = (fits + too_long) / 2) {
        if (carries(ping, size))
            fits = size;
        else
            too_long = size;
    }
    ping->frame = fits;
    return !ping->interrupted || fail(error, "interrupted");
}

void ping_free(struct ping *ping)
{
    ping->station->message = NULL;
    buffer_free(&ping->relays);
    buffer_free(&ping->pong);
}
