/* The paper's source and intermediate node, as a mode of a node. */
#include "core/bytes.h"
#include "core/identity.h"
#include "node/holding.h"
#include "paper/hash.h"

static void start(struct holding *holding, const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    holding->paper = (struct zc_paper){
        .requests = &holding->requests,
        .relay = holding->options->relay ? holding->relay : NULL,
        .hash = paper_sha256,
        .address = zc_get32(identity + ZC_IDENTITY_ADDRESS_AT),
    };
}

static enum zircon_status send_own(struct holding *holding, const uint8_t *reading, size_t size,
                                   struct zircon_stamp *stamp, bool again, uint32_t now)
{
    return zc_paper_send(&holding->paper, reading, size, stamp, again, now);
}

static enum zircon_status relay(struct holding *holding, uint8_t *datagram, size_t size,
                                const struct zircon_address *from, uint32_t now)
{
    (void)from;
    holding->paper.time = holding->unix_s;
    return zc_paper_relay(&holding->paper, datagram, size, now);
}

static void answered(void *context, struct zc_held *held, enum zc_response answer, uint32_t now)
{
    struct holding *holding = context;
    if (zc_paper_answered(&holding->paper, held, answer, now))
        return;
    if (answer == ZC_UNANSWERED)
        holding->unanswered++;
    else
        holding->refused++;
}

static uint32_t tick(struct holding *holding, uint32_t now)
{
    return zc_paper_tick(&holding->paper, now);
}

const struct holding_mode paper_mode = {start, send_own, relay, answered, tick};
