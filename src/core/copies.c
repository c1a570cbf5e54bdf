#include "core/copies.h"

#include "core/bytes.h"
#include "core/link.h"

enum {
    RESEND_MS = 250, /* a resend that comes later than this after its twin is passed on */
};

/* And so is one that comes this much later, in another version, from a neighbour that echoes. */
#define ECHO_MS UINT32_C(60000)

static bool is_same(uint32_t a, uint32_t b)
{
    return zc_equal((const uint8_t *)&a, (const uint8_t *)&b, sizeof a);
}

/* ---- Neighbours that echo ---- */

uint16_t zc_neighbour(const struct zircon_address *address)
{
    return (uint16_t)(zc_checksum(address->bytes, sizeof address->bytes) >> 16 | 1);
}

bool zc_copies_is_echoing(const struct zircon_relay *relay, const struct zircon_address *from)
{
    uint16_t hash = zc_neighbour(from);
    for (size_t i = 0; i < sizeof relay->echoes / sizeof hash; i++)
        if (relay->echoes[i] == hash)
            return true;
    return false;
}

void zc_copies_note_echo(struct zircon_relay *relay, const struct zircon_address *from)
{
    if (zc_copies_is_echoing(relay, from))
        return;
    memmove(relay->echoes + 1, relay->echoes, sizeof relay->echoes - sizeof *relay->echoes);
    relay->echoes[0] = zc_neighbour(from);
}

/* ---- The filter ---- */

enum zircon_status zc_copies_judge(struct zircon_relay *relay, const struct zc_mark *mark,
                                   const uint8_t digest[ZC_TAG_SIZE], uint32_t version,
                                   const struct zircon_address *from, uint32_t now)
{
    struct zircon_seen *seen = zc_copies_place(relay, zc_get32(digest));
    uint32_t reading = zc_get32(digest + 4);
    uint32_t origin = zc_mark_node(mark);
    uint32_t seq = zc_mark_seq(mark);
    uint32_t age = now - seen->time;
    /* Every third resend looks the same, so one cannot be told from a replay. */
    bool resent = zc_mark_flags(mark) & ZC_FLAG_ATTEMPT;

    bool may_be_echo = origin == relay->source.id;
    if (is_same(seen->reading, reading)) {
        bool is_copy = is_same(seen->version, version);
        bool latest = origin != relay->last_origin || seq == relay->last_seq;
        if (is_copy &&
            age <= (resent ? RESEND_MS : zc_copy_window_ms(relay->config.copy_ms, latest)))
            return ZIRCON_COPY;
        if (is_copy && !resent)
            return ZIRCON_REPLAY;
        may_be_echo = !is_copy && (!resent || age <= ECHO_MS);
    }
    if (may_be_echo && zc_copies_is_echoing(relay, from))
        return ZIRCON_COPY;
    /* If the neighbour is not known to echo, a hello finds out: it comes back the same way. */
    relay->wants_key |= may_be_echo;
    *seen = (struct zircon_seen){reading, version, now};
    relay->last_origin = origin;
    relay->last_seq = seq;
    return ZIRCON_OK;
}

bool zc_copies_seen_message(struct zircon_relay *relay, uint32_t seal, uint32_t check)
{
    struct zircon_seen *seen = zc_copies_place(relay, seal);
    bool again = is_same(seen->reading, check);
    seen->reading = check;
    return again;
}
