#include "gateway/testimonies.h"

#include <stdlib.h>

enum {
    HINTS = LARGE_TABLE(65536),
    LEAST_ROOM = 3,
    MAX_MEMORIES = 2 * ZIRCON_MAX_RELAYS, /* for one source */
};

/* What one relay remembers of one source. */
struct relay_memory {
    uint32_t relay, generation, boot;
    struct zircon_numbers numbers;
    uint32_t first_claim; /* the number of the first packet with a claim in this boot, or 0 */
    bool makes_no_claims;
    int64_t first_claim_at; /* when that packet came; NEVER if it was held on its way */
};

/* A member's slot points to this. */
struct source_memories {
    uint32_t generation;
    uint32_t heard_to;              /* the highest number whose tag held testimonies */
    struct zircon_numbers verified; /* at this gateway */
    bool has_hints;
    uint32_t hinted_to; /* the highest number that a hint has named */
    unsigned count, room;
    struct relay_memory relays[]; /* those of the latest path first, in its order */
};

struct kept_hint {
    uint32_t origin, seq;
    unsigned hop;
    struct hop_hint hint;
};

static struct source_memories **place_of(const struct testimonies *testimonies,
                                         const struct member *origin)
{
    return member_state(origin, testimonies->slot);
}

void testimonies_start(struct testimonies *testimonies)
{
    testimonies->slot = members_reserve(testimonies->members, sizeof(struct source_memories *));
}

void testimonies_stop(struct testimonies *testimonies)
{
    for (uint32_t id = 1; id <= testimonies->members->highest_id; id++) {
        const struct member *member = members_find(testimonies->members, id);
        if (member)
            free(*place_of(testimonies, member));
    }
    free(testimonies->hints);
}

void testimonies_prefetch(const struct testimonies *testimonies, const struct member *origin)
{
    const struct source_memories *source = *place_of(testimonies, origin);
    if (source) {
        __builtin_prefetch(source);
        __builtin_prefetch(&source->relays[2]);
    }
}

/* All zeros if nothing is known of this enrolment of the source. */
static const struct source_memories *memories_of(const struct testimonies *testimonies,
                                                 const struct member *origin)
{
    static const struct source_memories none;
    const struct source_memories *source = *place_of(testimonies, origin);
    return source && source->generation == origin->generation ? source : &none;
}

/* With room for so many more relays, as far as the limit allows. */
static struct source_memories *open_memories(struct testimonies *testimonies,
                                             const struct member *origin, unsigned more)
{
    struct source_memories **place = place_of(testimonies, origin);
    struct source_memories head = *memories_of(testimonies, origin);
    unsigned room = (unsigned)earliest(
        head.count + more > LEAST_ROOM ? head.count + more : LEAST_ROOM, MAX_MEMORIES);
    if (room > head.room) {
        head.generation = origin->generation;
        head.room = room;
        *place = reallocate(*place, 1, sizeof head + room * sizeof *head.relays);
        **place = head;
    }
    return *place;
}

static const struct relay_memory *find_memory(const struct source_memories *source,
                                              const struct member *relay)
{
    for (unsigned i = 0; i < source->count; i++)
        if (source->relays[i].relay == relay->id)
            return source->relays[i].generation == relay->generation ? &source->relays[i] : NULL;
    return NULL;
}

static uint32_t latest_boot(const struct testimonies *testimonies, const struct member *relay)
{
    uint32_t boot = contact_of(testimonies->contacts, relay)->boot;
    return boot ? boot : 1;
}

/* ---- Predicting ---- */

void testimonies_open_numbers(const struct testimonies *testimonies, const struct member *origin,
                              const struct zc_mark *mark, struct search_request *request)
{
    const struct source_memories *source = memories_of(testimonies, origin);
    const struct sequence *sequence = sequence_of(testimonies->sequences, origin);
    uint32_t seq = zc_mark_seq(mark);
    uint8_t verified = 0;
    (void)zc_numbers_before(&source->verified, seq, &verified);
    request->unheard = request->missing = 0;
    for (unsigned n = 0; n < ZC_TESTIMONY_NUMBERS && n + 1 < seq; n++) {
        uint8_t bit = (uint8_t)(1U << n);
        if (verified & bit)
            continue;
        if (seq - 1 - n > source->heard_to)
            request->unheard |= bit;
        if (sequence_is_new(sequence, seq - 1 - n))
            request->missing |= bit;
    }
}

void testimonies_expect(const struct testimonies *testimonies, const struct member *origin,
                        const struct zc_mark *mark, uint32_t relay, struct expectation *expectation)
{
    const struct member *member = members_find(testimonies->members, relay);
    const struct relay_memory *memory = find_memory(memories_of(testimonies, origin), member);
    uint32_t boot = latest_boot(testimonies, member);
    struct zc_testimony remembered = {memory ? memory->boot : boot, .claims = true};
    if (memory)
        remembered.claims =
            zc_numbers_before(&memory->numbers, zc_mark_seq(mark), &remembered.carried) &&
            !memory->makes_no_claims;

    /* It has waited here while the relay's window moved on. Most likely none before it was lost. */
    uint32_t seq = zc_mark_seq(mark);
    if (memory && !remembered.claims && !memory->makes_no_claims && seq &&
        seq < memory->numbers.highest) {
        remembered.claims = true;
        remembered.carried = (uint8_t)((1U << earliest(seq - 1, ZC_TESTIMONY_NUMBERS)) - 1);
    }

    if (remembered.boot < boot)
        *expectation = (struct expectation){{boot, .claims = true}, remembered};
    else
        *expectation = (struct expectation){remembered, {remembered.boot + 1, .claims = true}};
    if (!zc_mark_gets_testimony(mark))
        expectation->likely.claims = false;
}

/* ---- Hints ---- */

static struct kept_hint *hint_place(const struct testimonies *testimonies, uint32_t origin,
                                    unsigned hop)
{
    return &testimonies->hints[(origin * UINT32_C(40503) + hop) % HINTS];
}

void testimonies_note_hint(struct testimonies *testimonies, const struct member *origin,
                           uint32_t seq, unsigned hop, const struct hop_hint *hint)
{
    if (!testimonies->hints)
        testimonies->hints = allocate(HINTS, sizeof *testimonies->hints);
    struct source_memories *source = open_memories(testimonies, origin, 0);
    source->has_hints = true;
    if (seq > source->hinted_to)
        source->hinted_to = seq;
    *hint_place(testimonies, origin->id, hop) = (struct kept_hint){origin->id, seq, hop, *hint};
}

bool testimonies_hint(const struct testimonies *testimonies, const struct member *origin,
                      const struct zc_mark *mark, unsigned hop, struct hop_hint *hint)
{
    const struct source_memories *source = memories_of(testimonies, origin);
    /* The table is large, and a look that cannot find anything would cost a miss in the cache. */
    if (!source->has_hints ||
        (source->hinted_to < source->verified.highest && source->hinted_to < zc_mark_seq(mark)))
        return false;
    const struct kept_hint *kept = hint_place(testimonies, origin->id, hop);
    bool same_packet = kept->seq == zc_mark_seq(mark);
    /* A path that has verified since says more than the hint. */
    if (kept->origin != origin->id || kept->hop != hop ||
        (kept->seq < source->verified.highest && !same_packet))
        return false;
    *hint = kept->hint;
    hint->has_testimony &= same_packet;
    return true;
}

/* ---- Learning ---- */

/*
 * Finds or adds the relay's memory, and moves it to place `at`. The least recent one may give way.
 */
static struct relay_memory *move_memory(struct testimonies *testimonies,
                                        const struct member *origin, uint32_t relay, unsigned at)
{
    struct source_memories *source = *place_of(testimonies, origin);
    unsigned from = 0;
    while (from < source->count && source->relays[from].relay != relay)
        from++;
    if (from == source->count) {
        source = open_memories(testimonies, origin, 1);
        from = source->count < source->room ? source->count++ : source->count - 1;
        source->relays[from] = (struct relay_memory){relay};
    }
    if (from <= at)
        return &source->relays[from];
    struct relay_memory moved = source->relays[from];
    memmove(&source->relays[at + 1], &source->relays[at], (from - at) * sizeof moved);
    source->relays[at] = moved;
    return &source->relays[at];
}

static void learn_testimony(struct testimonies *testimonies, struct relay_memory *memory,
                            const struct member *relay, uint32_t seq,
                            const struct zc_testimony *testimony, int64_t arrived)
{
    /* The tag is as good a word on the relay's boot as a message of its own. */
    if (testimony->claims && testimony->boot > contact_of(testimonies->contacts, relay)->boot)
        contacts_set_message(testimonies->contacts, relay, testimony->boot, 0);
    uint32_t boot = testimony->claims ? testimony->boot : latest_boot(testimonies, relay);
    if (memory->generation != relay->generation || memory->boot != boot)
        *memory = (struct relay_memory){relay->id, relay->generation, boot};

    zc_numbers_add(&memory->numbers, seq);
    if (!testimony->claims)
        return;
    uint32_t behind = memory->numbers.highest - seq + 1;
    if (behind < ZC_NUMBERS_KEPT)
        memory->numbers.passed |= (uint32_t)testimony->carried << behind;
    memory->makes_no_claims = false;
    /* While one was held or overtaken, later numbers may have passed in the boot before. */
    bool was_late = memory->first_claim_at == NEVER || arrived < memory->first_claim_at;
    if (!memory->first_claim || (seq > memory->first_claim && was_late)) {
        memory->first_claim = seq;
        memory->first_claim_at = arrived;
    }
}

void testimonies_learn(struct testimonies *testimonies, const struct member *origin,
                       const struct zc_mark *mark, const struct path *path, int64_t arrived)
{
    struct source_memories *source = open_memories(testimonies, origin, 0);
    uint32_t seq = zc_mark_seq(mark);
    bool should_claim = zc_mark_gets_testimony(mark) && seq > source->verified.highest;
    unsigned learnt = 0;
    for (unsigned i = 0; i < path->hops; i++) {
        const struct member *relay = members_find(testimonies->members, path->relays[i]);
        if (!relay->on_demand)
            continue;
        struct relay_memory *memory = move_memory(testimonies, origin, relay->id, learnt);
        source = *place_of(testimonies, origin); /* it may have grown */
        if (memory == &source->relays[learnt])
            learnt++;
        learn_testimony(testimonies, memory, relay, seq, &path->testimonies[i], arrived);
        if (should_claim && !path->testimonies[i].claims)
            memory->makes_no_claims = true;
    }
    if (zc_mark_gets_testimony(mark) && seq > source->heard_to)
        source->heard_to = seq;
    zc_numbers_add(&source->verified, seq);
}

/* ---- How far a testimony reaches ---- */

uint32_t testimonies_remembered_from(const struct testimonies *testimonies,
                                     const struct member *origin, uint32_t relay)
{
    const struct member *member = members_find(testimonies->members, relay);
    const struct relay_memory *memory = find_memory(memories_of(testimonies, origin), member);
    if (!memory || !memory->first_claim)
        return UINT32_MAX;
    /* In its first boot it has forgotten nothing. Later, it remembers what followed that packet. */
    return memory->boot == 1 && !member->replaced_ms ? 1 : memory->first_claim;
}

/* With a window that reached further than this past a packet, the relay would have made no claim.
 */
uint64_t testimonies_own_from(const struct testimonies *testimonies, const struct member *origin,
                              uint32_t relay)
{
    if (!origin->replaced_ms)
        return 0;
    const struct relay_memory *memory =
        find_memory(memories_of(testimonies, origin), members_find(testimonies->members, relay));
    if (!memory || !memory->first_claim)
        return UINT64_MAX;
    return (uint64_t)memory->first_claim + ZC_NUMBERS_KEPT - ZC_TESTIMONY_NUMBERS;
}
