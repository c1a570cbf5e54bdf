/* The mode of a relay that sends its records only on demand. docs/design.md explains it. */
#include "core/answers.h"
#include "core/copies.h"
#include "core/relay.h"
#include "core/report.h"
#include "core/state.h"

#define FIRST_LIFE_MS   UINT32_C(60000)
#define LONGEST_LIFE_MS UINT32_C(0x10000000) /* three days */
#define IDLE_HELLO_MS   UINT32_C(21600000)

enum {
    QUESTIONS_PER_BATCH = 64, /* from the next hop, in each config.batch_ms; strangers get one */
    QUESTION_BURST = 32,
    BATCHES_PER_CHECK = 2, /* at least, so that a slow link is not filled with hellos */
};

static struct zircon_on_demand *state_of(const struct zircon_relay *relay)
{
    return (struct zircon_on_demand *)relay->mode; /* its first member */
}

/*
 * A table that is full, or a window that was pushed away, stays so until the relay starts anew.
 * That costs a write, and a false packet can cause it, so the pause before the next time doubles.
 */
static void start_anew_if_due(struct zircon_relay *relay, uint32_t now)
{
    struct zircon_on_demand *own = state_of(relay);
    if (now - own->began_at < own->least_life_ms || relay->oldest != relay->newest)
        return;
    relay->source.boot++;
    if (zc_state_release(&relay->source) != ZIRCON_OK) {
        relay->source.boot--;
        return;
    }
    memset(own->config.sources, 0, own->config.source_count * sizeof *own->config.sources);
    memset(own->config.recent, 0, own->config.recent_count * sizeof *own->config.recent);
    memset(own->neighbours, 0, sizeof own->neighbours);
    own->recent_wrapped = false;
    own->began_at = now;
    own->least_life_ms = zc_min(2 * own->least_life_ms, LONGEST_LIFE_MS);
}

/* A mistake for a known neighbour only costs the gateway a question. */
static bool is_new_neighbour(struct zircon_on_demand *own, const struct zircon_address *from)
{
    uint32_t hash = zc_checksum(from->bytes, sizeof from->bytes) % (8 * sizeof own->neighbours);
    uint8_t bit = (uint8_t)(1U << hash % 8);
    bool is_new = !(own->neighbours[hash / 8] & bit);
    own->neighbours[hash / 8] |= bit;
    return is_new;
}

/*
 * A captured node could drop a reading, and send on a false packet with its number that is made to
 * die further on: of its hop count, or of its length. To say "carried" of that would frame the link
 * where it died. Such a hop count is in the upper half of the range, or the path is very long.
 */
static bool may_be_doomed(const struct zircon_relay *relay, const struct zircon_carried *source,
                          const struct zircon_record *record, size_t size)
{
    bool changes_half =
        source->origin && (zc_word_hop(source->origin) ^ zc_record_hop(record)) & ZC_UPPER_HOPS;
    return changes_half || size > relay->source.limit;
}

/* A record goes to the gateway only if it teaches it a link. */
static bool carry(struct zircon_relay *relay, const struct zircon_record *record,
                  const struct zc_mark *mark, size_t size, const struct zircon_address *from,
                  struct zc_testimony *testimony)
{
    struct zircon_on_demand *own = state_of(relay);
    uint32_t now = record->time;
    if (own->wants_to_start_anew)
        start_anew_if_due(relay, now);

    struct zircon_carried *source = zc_carried_place(&own->config, zc_record_origin(record));
    /* A source's address may change with each reading, so a source is known by its id. */
    bool teaches = source && zc_record_hop(record) == 1 ? zc_word_hop(source->origin) != 1
                                                        : is_new_neighbour(own, from);
    bool is_expected_to_claim = zc_mark_gets_testimony(mark);
    if (source) {
        if (may_be_doomed(relay, source, record, size))
            source->numbers = (struct zircon_numbers){ZC_NUMBERS_SPOILED};
        testimony->boot = relay->source.boot;
        testimony->claims = is_expected_to_claim &&
                            zc_numbers_before(&source->numbers, record->seq, &testimony->carried);
        source->origin = record->origin;
        zc_numbers_add(&source->numbers, record->seq);
    }
    own->wants_to_start_anew = is_expected_to_claim && !testimony->claims;
    zc_recent_add(own, record, testimony);

    if (own->config.check_ms &&
        now - relay->heard_at >=
            zc_max(own->config.check_ms, BATCHES_PER_CHECK * relay->config.batch_ms))
        relay->wants_key = true;
    else if (!relay->wants_key)
        relay->hello_at = now; /* the packet shows that this relay is alive */
    relay->urgent |= teaches;
    return teaches;
}

/* The next hop has an allowance of its own, so that no other neighbour can use it up. */
static bool may_ask(struct zircon_relay *relay, const struct zircon_address *from, uint32_t now)
{
    bool next_hop = zc_copies_is_echoing(relay, from);
    uint32_t *asked_at = &state_of(relay)->asked_at[next_hop];
    uint32_t pause = relay->config.batch_ms / (next_hop ? QUESTIONS_PER_BATCH : 1);
    uint32_t saved = zc_min(now - *asked_at, QUESTION_BURST * pause);
    if (saved < pause)
        return false;
    *asked_at = now - (saved - pause);
    return true;
}

static bool take_question(struct zircon_relay *relay, const struct zc_mark *question, unsigned type,
                          const struct zircon_address *from, uint32_t now)
{
    const struct zircon_on_demand *own = state_of(relay);
    if (!may_ask(relay, from, now))
        return false;
    const struct zircon_carried *source = zc_carried_place(&own->config, zc_mark_node(question));
    (void)zc_answer(relay, own, source, question, type, now); /* the gateway asks again */
    return !source || zc_word_hop(source->origin) != 1;
}

enum zircon_status zircon_relay_open_on_demand(
    struct zircon_relay *relay, const struct zircon_port *port,
    const uint8_t identity[ZIRCON_IDENTITY_SIZE], const struct zircon_relay_config *config,
    struct zircon_on_demand *on_demand, const struct zircon_on_demand_config *tables, uint32_t now)
{
    if (!zc_is_table(tables->sources, tables->source_count) ||
        !zc_is_table(tables->recent, tables->recent_count))
        return ZIRCON_INVALID;
    enum zircon_status status =
        zc_relay_open(relay, port, identity, config, ZC_TRAITS_OF_OTHER_PROFILES, now);
    if (status != ZIRCON_OK || !(relay->source.traits & ZC_TRAIT_ON_DEMAND))
        return status;

    uint32_t long_ago = now - LONGEST_LIFE_MS;
    *on_demand = (struct zircon_on_demand){.mode = {carry, take_question},
                                           .config = *tables,
                                           .began_at = now,
                                           .least_life_ms = FIRST_LIFE_MS,
                                           .asked_at = {long_ago, long_ago}};
    relay->mode = &on_demand->mode;
    relay->config.hello_ms = IDLE_HELLO_MS;
    return ZIRCON_OK;
}
