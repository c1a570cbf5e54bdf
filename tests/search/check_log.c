/* The checks of each reading and alert, as it is logged. */
#include "checks.h"

#include <stdlib.h>

enum {
    HOP_TIME_ERROR_MS = 2000
};

static const char *name_of(const struct entry_node *node)
{
    return node->name_size ? node_name(node->id) : "nobody";
}

static void false_alert(struct breach *breach, const char *rule, const struct entry *alert)
{
    broken(breach, rule, "%s: %u of %s from number %u, after %s and before %s",
           alert_kind_name(alert->kind), alert->count, name_of(&alert->origin), alert->seq,
           name_of(&alert->after), name_of(&alert->before));
}

static bool is_faulty(const struct truth *truth, const struct entry_node *node)
{
    return node->name_size && !truth_is_honest(truth, node->id);
}

/* ---- Readings: G1, G2 and G4 ---- */

static void check_hop(struct breach *breach, struct truth *truth, const struct entry *entry,
                      const struct true_reading *reading, unsigned i)
{
    const struct entry_hop *hop = &entry->path[i];
    int64_t claimed = entry->received_ms - truth->network->clock_offset - hop->age_ms;
    bool stamped = reading->passage_count == MAX_PASSAGES;
    bool timely = stamped || hop->age_ms == HOP_TIME_UNKNOWN;
    for (unsigned j = 0; j < reading->passage_count; j++) {
        const struct true_passage *passage = &reading->passages[j];
        if (passage->relay == hop->relay.id && passage->hop == i + 1) {
            stamped = true;
            timely |= llabs(passage->at - claimed) <= HOP_TIME_ERROR_MS;
        }
    }
    /* "Relays of release 1": their step is held against their record, if that comes. */
    const struct true_number *number = truth_number(truth, entry->origin.id, entry->seq);
    if (number->had_old_step & only(hop->relay.id) && hop->age_ms == HOP_TIME_UNKNOWN)
        return;
    if (!stamped)
        broken(breach, "G2: a path names a relay that never had the reading",
               "%s, in number %u of %s", name_of(&hop->relay), entry->seq, name_of(&entry->origin));
    /* The truth has no way to tell which offset an entry was made under. */
    if (!timely && !truth->clock_stepped)
        broken(breach, "G2: an honest relay's hop time is false", "%s, in number %u of %s",
               name_of(&hop->relay), entry->seq, name_of(&entry->origin));
}

static void check_reading(struct breach *breach, struct truth *truth, const struct entry *entry)
{
    struct true_number *number = truth_number(truth, entry->origin.id, entry->seq);
    if (number->delivered_generation == entry->generation)
        broken(breach, "G4: a reading is delivered twice", "number %u of %s", entry->seq,
               name_of(&entry->origin));
    number->delivered_generation = entry->generation;
    /* "Truth" */
    if (is_faulty(truth, &entry->origin))
        return;

    struct true_reading *reading =
        truth_reading(truth, entry->origin.id, entry->generation, entry->seq);
    if (!reading || entry->time != reading->stamp.time || entry->data_size != READING_SIZE ||
        memcmp(entry->data, reading->bytes, READING_SIZE) != 0) {
        broken(breach, "G1: a reading is not what its source sent", "number %u of %s", entry->seq,
               name_of(&entry->origin));
        return;
    }
    reading->delivered = true;
    reading->overtaken = reading->boot < truth->delivered_boot[reading->origin];
    if (!reading->overtaken)
        truth->delivered_boot[reading->origin] = reading->boot;
    truth->proven |= only(reading->origin);
    for (unsigned i = 0; i < entry->hops; i++)
        if (!is_faulty(truth, &entry->path[i].relay))
            check_hop(breach, truth, entry, reading, i);
}

/* ---- Stretches: G5 ---- */

/* Whether the stretch has the link from `a` to `b` in it, or the node if they are the same. */
static bool has_link(const struct truth *truth, const struct entry *alert, uint32_t a, uint32_t b)
{
    uint32_t after = alert->after.id;
    uint32_t before = alert->before.id;
    if (a == b && (a == after || a == before))
        return true;
    /* A bystander has no route, so any node may lie after it. */
    return (after >= NODES || truth->reaches[after] & only(a)) && truth->reaches[b] & only(before);
}

static bool has_any(const struct truth *truth, const struct entry *alert, node_set nodes)
{
    for (uint32_t id = 0; id < NODES; id++)
        if (nodes & only(id) && has_link(truth, alert, id, id))
            return true;
    return false;
}

static bool has_the_fault(const struct truth *truth, const struct entry *alert)
{
    uint8_t faulty = truth->faulty;
    if (!faulty)
        return false;
    if (truth->captured)
        return has_link(truth, alert, faulty, faulty);
    for (uint32_t next = 0; next < NODES; next++)
        if (next != faulty && truth->reaches[faulty] & only(next) &&
            has_link(truth, alert, faulty, next))
            return true;
    return false;
}

/* When the relay first had the reading, or 0. */
static int64_t passage_time(const struct true_reading *reading, uint32_t relay)
{
    for (unsigned i = 0; i < reading->passage_count; i++)
        if (reading->passages[i].relay == relay)
            return reading->passages[i].at;
    return 0;
}

/* Whether the relay had this reading, and then an earlier one of the same source. */
static bool was_followed_by_earlier(const struct truth *truth, const struct true_reading *reading,
                                    uint32_t relay)
{
    int64_t passed_at = passage_time(reading, relay);
    for (const struct true_reading *earlier = truth->readings; passed_at && earlier < reading;
         earlier++)
        if (earlier->origin == reading->origin && passage_time(earlier, relay) > passed_at)
            return true;
    return false;
}

static bool explains(const struct truth *truth, const struct entry *alert,
                     const struct true_number *number)
{
    /* "A forger beside the route" */
    if (has_any(truth, alert, number->entered | (truth->rerouted ? number->handed : 0)))
        return true;
    for (uint32_t id = 0; alert->kind != ALERT_LOST && alert->before.id == GATEWAY && id < NODES;
         id++)
        if (number->entered & only(id) && !(truth->reaches[id] & only(alert->after.id)))
            return true;
    /* "Floods": it was judged early, and its records came afterwards. */
    if (alert->kind == ALERT_LOST && number->reached_gateway && truth->flood >= FLOOD &&
        alert->before.id == GATEWAY && number->reading && number->reading->arrived)
        return true;
    /* "On-demand relays": a loss beyond one that restarts, while an earlier reading is held. */
    uint32_t before = alert->before.id;
    if (alert->kind == ALERT_LOST && before < NODES && truth->boots[before] &&
        truth->network->nodes[before].kind >= KIND_ON_DEMAND && number->reading &&
        was_followed_by_earlier(truth, number->reading, before))
        return true;
    /* "A route that changes": it went on from there by a link that no reading has shown. */
    if (alert->kind == ALERT_LOST && number->reached_gateway && number->died[GATEWAY] &&
        truth->rerouted & number->had & only(alert->after.id))
        return true;
    for (uint32_t a = 0; alert->kind == ALERT_LOST && a < NODES; a++)
        for (uint32_t b = 0; number->died[a] && b < NODES; b++)
            /* "A route that changes": the stretch goes on from that node along the known route. */
            if (number->died[a] & only(b) &&
                has_link(truth, alert, a, truth->rerouted & only(a) ? a : b))
                return true;
    return false;
}

static bool is_within_a_limit(const struct truth *truth, const struct entry *alert)
{
    /* "Records missing": the whole way is no guess. */
    bool whole_way = alert->after.id == alert->origin.id && alert->before.id == GATEWAY;
    if (alert->kind == ALERT_UNPROVEN && (whole_way || has_any(truth, alert, truth->forgetful)))
        return true;

    /* "Floods": a crash can lose the note that records were dropped. */
    if (alert->kind == ALERT_LOST && truth->gateway_crashed && alert->before.id < NODES &&
        alert->before.id != GATEWAY && truth->carried[alert->before.id] >= FLOOD)
        return true;
    /* "Invented records" */
    if (whole_way && (truth->replayed || truth->claimed_last_hop))
        return true;
    /* "Floods": one that comes through the stretch can crowd out the evidence there. */
    if (alert->kind == ALERT_UNPROVEN && truth->flood >= FLOOD &&
        has_any(truth, alert, truth->reaches[truth->faulty] & (node_set)~only(GATEWAY)))
        return true;
    /* "The way back": a question may not reach the on-demand relays. */
    for (uint32_t id = R1; alert->kind == ALERT_UNPROVEN && id < NODES; id++)
        if (truth->drawn_away & only(alert->origin.id) &&
            truth->network->nodes[id].kind >= KIND_ON_DEMAND && has_link(truth, alert, id, id))
            return true;
    /* "A route that changes": it may now lead to the fault, from a node of the stretch. */
    for (uint32_t id = S1; alert->kind == ALERT_LOST && truth->faulty && id < NODES; id++)
        if (truth->rerouted & only(id) && truth->reaches[id] & only(truth->faulty) &&
            has_link(truth, alert, id, id))
            return true;
    return false;
}

static bool stretch_is_true(struct truth *truth, const struct entry *alert)
{
    if (has_the_fault(truth, alert) || is_faulty(truth, &alert->origin))
        return true;
    /* "Completeness of a path": the gateway takes a way that the adversary made for the route. */
    if (alert->origin.id < NODES && has_any(truth, alert, truth->diverted[alert->origin.id]))
        return true;
    /* What a node made under its former key is not its own any more. */
    if (has_any(truth, alert, truth->replaced))
        return true;
    if (is_within_a_limit(truth, alert))
        return true;

    if (!(alert->flags & ENTRY_HAS_SEQ)) {
        for (unsigned i = 0; i < truth->number_count; i++)
            if ((truth->numbers[i].origin == alert->origin.id || !alert->origin.name_size) &&
                explains(truth, alert, &truth->numbers[i]))
                return true;
        return false;
    }
    for (uint32_t i = 0; i < entry_span(alert) && !truth->network->storm; i++)
        if (!explains(truth, alert, truth_number(truth, alert->origin.id, alert->seq + i)))
            return false;
    return true;
}

static void note_alerted(struct truth *truth, const struct entry *alert)
{
    if (alert->kind == ALERT_LOST && !entry_span(alert) && alert->origin.id < NODES)
        truth->summed_losses[alert->origin.id] += alert->count;
    bool hearsay = alert->kind == ALERT_LOST && is_faulty(truth, &alert->after);
    for (uint32_t i = 0; i < entry_span(alert) && i < MAX_READINGS; i++) {
        struct true_number *number = truth_number(truth, alert->origin.id, alert->seq + i);
        *(hearsay ? &number->alerted_by_faulty : &number->alerted) = true;
    }
    for (unsigned i = 0; i < truth->reading_count; i++) {
        struct true_reading *reading = &truth->readings[i];
        reading->alerted |= reading->origin == alert->origin.id &&
                            reading->stamp.seq - alert->seq < entry_span(alert);
    }
}

static void check_blame(struct breach *breach, struct truth *truth, const struct entry *alert)
{
    note_alerted(truth, alert);
    if (alert->after.name_size && alert->before.name_size) {
        if (!stretch_is_true(truth, alert))
            false_alert(breach, "G5: a stretch misses the fault", alert);
    } else if (alert->kind == ALERT_LOST && !is_faulty(truth, &alert->after)) {
        false_alert(breach, "G6: a loss has no origin or no place", alert);
    }
}

static void check_rejection(struct breach *breach, struct truth *truth, const struct entry *alert)
{
    if (is_faulty(truth, &alert->before) || is_faulty(truth, &alert->origin))
        return;
    if (!(truth->refused & only(alert->before.id)))
        false_alert(breach, "G5: a node is said to have refused what it never got", alert);
    if (!alert->origin.name_size || truth->refused_origins & only(alert->origin.id))
        return;
    /* "Invented records": the relay that bears the claim out is an end of the stretch. */
    if (is_faulty(truth, &alert->after))
        return;
    /* With the network key, the adversary chooses the origin of a packet that is refused. */
    if (truth_number(truth, alert->origin.id, alert->seq)->handed && truth->captured)
        return;
    /* "A damaged packet's claim": a record can bear out the number that it was changed to. */
    if (truth_number(truth, alert->origin.id, alert->seq)->had &&
        truth->reaches[alert->origin.id % NODES] & only(alert->before.id))
        return;
    /* Or it can be made that of another source with a route past here. */
    if (alert->origin.id >= NODES || !(truth->proven & only(alert->origin.id)) ||
        !(truth->reaches[alert->origin.id] & only(alert->before.id) ||
          truth->diverted[alert->origin.id]))
        false_alert(breach, "G6: bytes that failed their check name an innocent node", alert);
}

static void check_alert(struct breach *breach, struct truth *truth, const struct entry *alert)
{
    switch (alert->kind) {
    case ALERT_LOST:
    case ALERT_FORGED:
    case ALERT_UNPROVEN:
        check_blame(breach, truth, alert);
        break;
    case ALERT_REJECTED:
        check_rejection(breach, truth, alert);
        break;
    case ALERT_REVOKED:
        note_alerted(truth, alert);
        /* The gateway may have proven its route before it heard of the revocation. */
        if (alert->flags & ENTRY_HAS_SEQ)
            truth->proven |= only(alert->origin.id);
        if (!(truth->replaced & (only(alert->origin.id) | only(alert->before.id))))
            false_alert(breach, "G6: a node in good standing is called revoked", alert);
        break;
    case ALERT_OVERFLOW:
        /* "Floods": a relay's share also fills with what it carries for others. */
        if (alert->origin.id < NODES && truth->carried[alert->origin.id] >= FLOOD) {
            truth->overflowed |= only(alert->origin.id);
            break;
        }
        /* And a source's with its own watermarks, if they wait for the disk while their readings
         * expire. */
        if (truth->disk_stalled && truth->replaced & only(alert->origin.id))
            break;
        /* fall through */
    case ALERT_CLONED:
    case ALERT_UNAUTHORIZED:
    case ALERT_STALE:
        if (alert->origin.name_size && !is_faulty(truth, &alert->origin) &&
            !(alert->kind == ALERT_UNAUTHORIZED && truth->replaced & only(alert->origin.id)) &&
            !is_faulty(truth, &alert->before))
            false_alert(breach, "G6: an innocent node is accused", alert);
        break;
    default:
        break;
    }
}

void check_entry(struct breach *breach, struct truth *truth, const struct entry *entry)
{
    if (entry->type == ENTRY_READING)
        check_reading(breach, truth, entry);
    if (entry->type == ENTRY_ALERT)
        check_alert(breach, truth, entry);
}
