#include "sim/custody.h"

#include "core/bytes.h"
#include "sim/captured.h"

#include <string.h>

void custody_hold(struct custody *custody, struct flight *flight)
{
    flight->held_since = *custody->truth->now;
    flight->next = custody->newest;
    custody->newest = flight;
}

/* The paper's packets do not say whose they are, so their origin is NONE. */
static uint32_t seq_of(const struct plan *plan, const struct zircon_source *source,
                       const uint8_t *datagram, size_t size, uint32_t *origin)
{
    *origin = NONE;
    if (plan->paper)
        return zc_get32(datagram + ZC_PAPER_NUMBER_AT);
    struct zc_mark mark;
    (void)read_mark(source, datagram, size, &mark);
    *origin = zc_mark_node(&mark);
    return zc_mark_seq(&mark);
}

/* A node's own flight holds the bare reading; any other holds the datagram as it came. */
static bool same_payload(const struct plan *plan, const struct flight *flight,
                         const uint8_t *datagram, size_t size)
{
    size_t payload = size - ZIRCON_WATERMARK_SIZE;
    size_t skip = plan_reading_at(plan);
    if (flight->visited > 1)
        return flight->size == size && !memcmp(flight->bytes, datagram, payload);
    return flight->size + skip == payload &&
           (plan->options.encrypt || !memcmp(flight->bytes, datagram + skip, flight->size));
}

struct flight *custody_release(struct custody *custody, const struct zircon_source *source,
                               const uint8_t *datagram, size_t size)
{
    const struct truth *truth = custody->truth;
    struct flight **found = &custody->newest;
    if (*found && (*found)->next) {
        uint32_t origin;
        uint32_t seq = seq_of(truth->plan, source, datagram, size, &origin);
        for (struct flight **at = found; *at; at = &(*at)->next) {
            uint32_t its = truth->packets[(*at)->packet].seq;
            if ((its == seq || !its) && (origin == NONE || origin == (*at)->path[0]) &&
                same_payload(truth->plan, *at, datagram, size))
                found = at;
        }
    }
    struct flight *flight = *found;
    if (flight)
        *found = flight->next;
    return flight;
}

bool custody_take_back(struct custody *custody, const struct flight *flight)
{
    if (custody->newest != flight)
        return false;
    custody->newest = flight->next;
    return true;
}

void custody_abandon(struct custody *custody, int64_t time)
{
    uint32_t death = custody->truth->nodes[custody->node].death;
    struct flight **at = &custody->newest;
    while (*at && (*at)->held_since > time)
        at = &(*at)->next;
    while (*at) {
        struct flight *flight = *at;
        *at = flight->next;
        if (death == NONE)
            truth_refusal(custody->truth, flight);
        else
            truth_loss(custody->truth, flight, death, false);
    }
}
