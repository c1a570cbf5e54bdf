/* The checks of datagrams, of what the gateway shows, and of what is owed at the end. */
#include "checks.h"

enum {
    CLOCK_ERROR_MS = 1000,
    VERSIONS_KEPT = 8, /* of one number, by the gateway, for each relay */
};

static bool is_revoked(const struct truth *truth, uint32_t id)
{
    const struct ledger_node *node = disk_node(&truth->network->disk, id);
    return node && node->revoked;
}

/* ---- Datagrams: G3, and what the gateway lets out ---- */

void check_leaving(struct breach *breach, struct truth *truth, const struct model_parcel *parcel)
{
    uint32_t logged = truth->network->disk.head.key.epoch;
    /* The header of a key message has the key's epoch in place of a time. */
    if (parcel->from == GATEWAY && parcel->traffic == TRAFFIC_ANSWERS &&
        zc_mark_time(&parcel->mark) > logged)
        broken(breach, "G6: a key leaves the gateway before it is in the log", "epoch %u, to %s",
               zc_mark_time(&parcel->mark), node_name(zc_mark_node(&parcel->mark)));
}

void check_handled(struct breach *breach, struct truth *truth, const struct model_parcel *parcel,
                   enum zircon_status status)
{
    const struct model_node *node = &truth->network->nodes[parcel->to];
    if (parcel->to == GATEWAY || !truth_is_honest(truth, parcel->to) || !is_relay(node))
        return;
    if (parcel->invalid && status == ZIRCON_OK)
        broken(breach, "G3: a relay takes what was made without a key", "%s", node_name(node->id));

    if (parcel->traffic == TRAFFIC_PACKETS && parcel->epoch == BASE_KEY && status == ZIRCON_OK &&
        truth->door_closed_epoch && epoch_of(node) >= truth->door_closed_epoch)
        broken(breach, "G3: the base key passes a relay, with no one-way source left", "%s",
               node_name(node->id));

    /* A key message for small frames has no room for the key before. */
    bool has_earlier_key = true;
    for (unsigned id = R1; id < NODES; id++)
        has_earlier_key &= truth->network->nodes[id].kind != KIND_NARROW_RELAY;
    bool has_key =
        parcel->epoch == epoch_of(node) || (has_earlier_key && parcel->epoch + 1 == epoch_of(node));
    if (parcel->traffic != TRAFFIC_PACKETS || !parcel->untouched || !has_key ||
        status == ZIRCON_OK || status == ZIRCON_BUSY)
        return;
    const struct true_reading *reading = truth_number_of(truth, parcel)->reading;
    bool carried = !reading || reading->excused || reading->passage_count == MAX_PASSAGES;
    for (unsigned i = 0; !carried && i < reading->passage_count; i++)
        carried = reading->passages[i].relay == node->id;
    if (!carried)
        broken(breach, "G6: a relay stops a genuine packet", "%s says %s", node_name(node->id),
               zircon_status_name(status));
}

/* An answer that was held shows only that the way was whole when it left. */
void check_failover(struct breach *breach, struct truth *truth, const struct model_parcel *parcel,
                    uint32_t unanswered_before)
{
    const struct model_network *network = truth->network;
    const struct model_node *node = &network->nodes[parcel->to];
    if (parcel->to == GATEWAY || parcel->traffic != TRAFFIC_ANSWERS || !is_relay(node) ||
        !truth_is_honest(truth, node->id))
        return;
    const struct zircon_relay *relay = node_core(node->node);
    int64_t age = network->now - network->parcels[parcel->original].sent;
    int64_t after = node_status(node->node, (uint32_t)network->now).unanswered_ms;
    /* "Held messages": this is only about a relay whose records still wait. */
    if (relay->oldest != relay->unsent && after + CLOCK_ERROR_MS < age && after < unanswered_before)
        broken(breach, "G6: a held answer puts off a relay's failover", "%s", node_name(node->id));
}

void check_answer(struct breach *breach, struct truth *truth, uint32_t id, uint32_t seq,
                  enum zircon_outcome outcome)
{
    if (!truth_is_honest(truth, id))
        return;
    uint32_t generation = disk_node(&truth->network->disk, id)->generation;
    const struct true_reading *reading = truth_reading(truth, id, generation, seq);
    if (outcome == ZIRCON_STORED ? !reading || !reading->delivered
                                 : outcome != ZIRCON_REVOKED || !truth->replaced)
        broken(breach, "G6: a source is told what the log does not say", "%d, of number %u of %s",
               outcome, seq, node_name(id));
}

/* ---- Standing ---- */

void check_nodes(struct breach *breach, struct truth *truth)
{
    const struct model_network *network = truth->network;
    uint32_t longest_wait = gateway_counters(network->gateway).loss_timeout_ms;
    for (uint32_t id = S1; id < NODES; id++) {
        const struct model_node *node = &network->nodes[id];
        if (node->node && truth->last_epoch[id] && epoch_of(node) > truth->last_epoch[id])
            broken(breach, "G3: a revoked node has a later key", "%s", node_name(id));

        struct node_health health;
        if (!node->node || !truth_is_honest(truth, id) ||
            !gateway_node_health(network->gateway, id, &health) ||
            health.generation != disk_node(&network->disk, id)->generation)
            continue;
        if (health.epoch > epoch_of(node))
            broken(breach, "G6: a node is shown with a key that it lacks", "%s", node_name(id));
        /* The first message of a new generation waits for the disk, and counts from then. */
        bool deferred = truth->disk_stalled && truth->replaced & only(id);
        /* "Held messages": once it is heard again, it may seem to have lost count. */
        bool wrapped = truth->wrapped_at && truth->news_at[id] > truth->wrapped_at;
        if (!truth->clock_stepped && !deferred && !wrapped &&
            health.last_seen_ms - network->clock_offset > truth->news_at[id] + longest_wait)
            broken(breach, "G6: an old message shows a node as seen", "%s", node_name(id));
    }
}

/* ---- Verdicts that are owed: G6 ---- */

static bool must_be_delivered(struct truth *truth, const struct true_reading *reading)
{
    const struct true_number *number = truth_number(truth, reading->origin, reading->stamp.seq);
    if (!reading->arrived || reading->excused ||
        truth->replaced & (only(reading->origin) | reading->way))
        return false;
    /* "Records missing" */
    if (truth->forgetful & reading->way)
        return false;
    for (uint32_t id = R1; id < NODES; id++)
        if (reading->way & only(id) && truth->reaches[id] & only(truth->faulty) &&
            (truth->withheld || id == truth->faulty))
            return false;
    /* "The way back": a question may not reach the on-demand relays. */
    for (uint32_t id = R1; truth->drawn_away & only(reading->origin) && id < NODES; id++)
        if (reading->way & only(id) && truth->network->nodes[id].kind >= KIND_ON_DEMAND)
            return false;
    /* "Floods". In tables this small, a burst of real readings is one too. */
    for (uint32_t id = R1; id < NODES; id++)
        if (reading->way & only(id) && truth->overflowed & only(id))
            return false;
    return !reading->way || (number->forgeries < VERSIONS_KEPT && truth->flood < FLOOD);
}

/* "Lost": a loss shows when a later reading of the same boot is delivered before the next boot's.
 */
static bool must_be_missed(const struct truth *truth, const struct true_reading *reading)
{
    if (reading->excused || truth->gateway_crashed || is_revoked(truth, reading->origin))
        return false;
    for (const struct true_reading *later = reading + 1;
         later < truth->readings + truth->reading_count; later++)
        if (later->origin == reading->origin && later->boot == reading->boot && later->delivered &&
            !later->overtaken)
            return true;
    return false;
}

static bool has_alert(struct truth *truth, const struct true_reading *reading)
{
    const struct true_number *number = truth_number(truth, reading->origin, reading->stamp.seq);
    /* "Invented records": only a relay on the route can use up a number's alert beforehand. */
    bool on_route =
        truth->reaches[reading->origin] & only(truth->faulty) || truth->diverted[reading->origin];
    return reading->alerted || number->alerted || (number->alerted_by_faulty && on_route);
}

void check_end(struct breach *breach, struct truth *truth)
{
    for (unsigned i = 0; i < truth->reading_count; i++) {
        const struct true_reading *reading = &truth->readings[i];
        uint32_t *summed = &truth->summed_losses[reading->origin];
        if (reading->delivered || !truth_is_honest(truth, reading->origin))
            continue;
        if (must_be_delivered(truth, reading))
            broken(breach, "G6: a genuine reading that came is not delivered", "number %u of %s",
                   reading->stamp.seq, node_name(reading->origin));
        if (has_alert(truth, reading) || !must_be_missed(truth, reading))
            continue;
        if (*summed == 0)
            broken(breach, "G6: a lost reading has no alert", "number %u of %s", reading->stamp.seq,
                   node_name(reading->origin));
        --*summed;
    }
}
