#include "node/holding.h"

#include "base/memory.h"

#include <stdlib.h>

void holding_start(struct holding *holding, const struct holding_mode *mode,
                   struct zircon_relay *relay, const struct node_options *options,
                   const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    /* A source holds few packets, so that it cannot outrun the relays, which wait twice for each.
     */
    size_t count = or_default(options->held_count, options->relay ? 4096 : 64);
    holding->mode = mode;
    holding->options = options;
    holding->relay = relay;
    holding->requests = (struct zc_requests){
        .source = &relay->source,
        .held = allocate(count, sizeof(struct zc_held)),
        .held_count = count,
        .retry_ms = 2 * (uint32_t)or_default(options->core.retry_ms, 50),
        .timeout_ms = (uint32_t)or_default(options->ledger_timeout_ms, 3000),
        .answered = mode->answered,
        .context = holding,
    };
    if (mode->start)
        mode->start(holding, identity);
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
