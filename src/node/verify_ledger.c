/* `--verify ledger`: a chained relay that forwards only what the gateway finds good so far. */
#include "core/bytes.h"
#include "core/relay.h"
#include "core/report.h"
#include "node/holding.h"

enum {
    LONG_WAIT_DIVISOR = 3 /* a wait of this part of the timeout is long */
};

/* A held place has the request, which is the mark as it came and the reading; then the new tag. */
static enum zircon_status ask_first(struct holding *holding, uint8_t *datagram, size_t size,
                                    const struct zircon_address *from, uint32_t now)
{
    struct zircon_relay *relay = holding->relay;
    struct zc_transit transit;
    enum zircon_status status = zc_relay_accept(relay, datagram, size, from, now, &transit);
    if (status != ZIRCON_OK)
        return status;

    struct zc_held *held = zc_requests_place(&holding->requests);
    if (!held) {
        /* Only an outage lifts the check: a flood must not. */
        bool outage = zircon_relay_unanswered(relay, now) >= holding->requests.timeout_ms;
        if (!outage || holding->options->drop_unanswered) {
            zc_report_incident(relay, ZC_OVERFLOWED, NULL, NULL);
            return ZIRCON_BUSY;
        }
        holding->unanswered++;
        return zc_relay_forward(relay, datagram, size, &transit);
    }

    size_t reading_size = size - ZIRCON_WATERMARK_SIZE;
    held->request_size = (uint16_t)(sizeof transit.mark + reading_size);
    memcpy(held->bytes, &transit.mark, sizeof transit.mark);
    memcpy(held->bytes + sizeof transit.mark, datagram, reading_size);
    memcpy(held->bytes + held->request_size, transit.tag, sizeof transit.tag);
    return zc_ask(&holding->requests, held, now);
}

static void forward_if_good(void *context, struct zc_held *held, enum zc_response answer,
                            uint32_t now)
{
    (void)now;
    struct holding *holding = context;
    holding->refused += answer == ZC_NO;
    holding->unanswered += answer == ZC_UNANSWERED;
    if (answer == ZC_NO || (answer == ZC_UNANSWERED && holding->options->drop_unanswered))
        return;

    struct zc_transit transit = {0};
    memcpy(&transit.mark, held->bytes, sizeof transit.mark);
    memcpy(transit.tag, held->bytes + held->request_size, sizeof transit.tag);
    (void)zc_relay_forward(holding->relay, held->bytes + sizeof transit.mark,
                           held->request_size - sizeof transit.mark + ZIRCON_WATERMARK_SIZE,
                           &transit);
}

static void start(struct holding *holding, const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    (void)identity;
    holding->relay->asks = true;
}

static uint32_t repeat_requests(struct holding *holding, uint32_t now)
{
    holding->requests.longest_wait_ms = 0;
    uint32_t wait = zc_requests_tick(&holding->requests, now);
    /* Later relays get this packet late or never, which their records must not be taken to explain.
     */
    if (holding->requests.longest_wait_ms >= holding->requests.timeout_ms / LONG_WAIT_DIVISOR)
        holding->relay->complete_since = now;
    return wait;
}

const struct holding_mode verify_ledger_mode = {
    .start = start, .relay = ask_first, .answered = forward_if_good, .tick = repeat_requests};
