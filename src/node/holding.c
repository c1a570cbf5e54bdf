#include "node/holding.h"

#include "base/memory.h"
#include "core/link.h"

#include <stdlib.h>

void holding_start(struct holding *holding, const struct holding_mode *mode,
                   struct zircon_relay *relay, const struct node_options *options,
                   const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    /*
     * A source holds few packets, so that it cannot outrun the relays, which wait twice for each.
     */
    size_t count = or_default(options->held_count, options->relay ? 4096 : 64);
    holding->mode = mode;
    holding->options = options;
    holding->relay = relay;
    holding->requests = (struct zc_requests){
        .source = &relay->source,
        .held = allocate(count, sizeof(struct zc_held)),
        .held_count = count,
        .answered = mode->answered,
        .context = holding,
    };
    holding_set_link(holding, &(struct zircon_link){0});
    if (mode->start)
        mode->start(holding, identity);
}

void holding_set_link(struct holding *holding, const struct zircon_link *link)
{
    const struct node_options *options = holding->options;
    uint32_t wait_ms = zircon_first_wait(link);
    uint32_t slowness_ms = zc_link_slowness_ms(link);
    holding->requests.retry_ms =
        2 * (uint32_t)or_default(options->core.retry_ms, ZC_USUAL_RETRY_MS + slowness_ms);
    holding->requests.timeout_ms =
        (uint32_t)or_default(options->ledger_timeout_ms, 3 * (size_t)(wait_ms + slowness_ms));
}

void holding_stop(struct holding *holding)
{
    free(holding->requests.held);
}

uint32_t holding_tick(struct holding *holding, uint32_t now)
{
    uint64_t given_up = holding->unanswered;
    uint32_t wait = holding->mode->tick(holding, now);
    /* The caller may be waiting for a free place, or for the last packet. */
    return holding->unanswered != given_up ? 0 : wait;
}
