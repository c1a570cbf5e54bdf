#include "gateway/findings.h"

#include "core/answers.h"

#include <stdlib.h>

enum {
    MAX_FINDINGS = LARGE_TABLE(65536) + 1024,
    SOURCE_SHARE = 1024,
    LIFE_IN_LOSS_TIMEOUTS = 3,
};

struct source_findings {
    struct finding_list list; /* oldest first; set up while `count` is not 0 */
    uint32_t count;
};

static struct source_findings *state_of(const struct findings *findings,
                                        const struct member *origin)
{
    return member_state(origin, findings->slot);
}

void findings_start(struct findings *findings)
{
    findings->slot = members_reserve(findings->members, sizeof(struct source_findings));
    TAILQ_INIT(&findings->by_due);
}

static void discard(struct findings *findings, struct finding *finding)
{
    struct source_findings *own = state_of(findings, finding->origin);
    TAILQ_REMOVE(&findings->by_due, finding, by_due);
    TAILQ_REMOVE(&own->list, finding, by_origin);
    own->count--;
    findings->count--;
    free(finding);
}

void findings_stop(struct findings *findings)
{
    for (struct finding *finding = TAILQ_FIRST(&findings->by_due), *next = NULL; finding;
         finding = next) {
        next = TAILQ_NEXT(finding, by_due);
        discard(findings, finding);
    }
}

static bool covers(const struct finding *finding, uint32_t seq)
{
    return finding->generation == finding->origin->generation &&
           seq - finding->first < finding->count;
}

/* It ends before the loss timeout, at which a gap that opened with the finding is settled. */
static int64_t time_for_answers(int64_t loss_timeout_ms)
{
    return 1 + loss_timeout_ms * 3 / 4;
}

/* On a slow way, a finding goes round the queue several times before it ends. */
static void enqueue(struct findings *findings, struct finding *finding)
{
    finding->due =
        findings->context->now + time_for_answers(findings->context->options.loss_timeout_ms);
    TAILQ_INSERT_TAIL(&findings->by_due, finding, by_due);
}

/* ---- Opening ---- */

static void discard_settled(struct findings *findings, const struct member *origin)
{
    uint32_t settled = sequence_of(findings->sequences, origin)->settled;
    struct finding *finding = TAILQ_FIRST(&state_of(findings, origin)->list);
    while (finding && finding->first + (finding->count - 1) <= settled) {
        struct finding *next = TAILQ_NEXT(finding, by_origin);
        discard(findings, finding);
        finding = next;
    }
}

/* The link must also be that of the source's previous reading, if that passed `node` at all. */
static bool is_steady(const struct findings *findings, const struct finding *finding, uint32_t node,
                      uint32_t next)
{
    const struct route *route = routes_of(findings->routes, finding->origin)->latest[0];
    for (unsigned i = 0; route && i <= route->hops; i++) {
        uint32_t sender = i ? route->relays[i - 1] : finding->origin->id;
        if (sender == node && (i == route->hops || route->relays[i] != next))
            return false;
    }
    return next_hops_is_steady(findings->next_hops, node, next, finding->from);
}

/* `head` has the fields up to `from`, and `hops`. NULL if there is no room. */
static struct finding *open_finding(struct findings *findings, const struct finding *head,
                                    const uint32_t *relays)
{
    struct source_findings *own = state_of(findings, head->origin);
    discard_settled(findings, head->origin);
    if (own->count == SOURCE_SHARE || findings->count == MAX_FINDINGS)
        return NULL;

    struct finding *finding = allocate(1, sizeof *finding + head->hops * sizeof *finding->words);
    *finding = *head;
    finding->generation = head->origin->generation;
    finding->opened = findings->context->now;
    for (unsigned i = 0; i < head->hops; i++) {
        struct relay_word *word = &finding->words[i];
        const struct member *relay = members_find(findings->members, relays[i]);
        word->relay = relays[i];
        word->on_demand = relay && relay->on_demand;
        word->steady =
            is_steady(findings, finding, i ? relays[i - 1] : head->origin->id, relays[i]);
    }

    if (own->count++ == 0)
        TAILQ_INIT(&own->list);
    TAILQ_INSERT_TAIL(&own->list, finding, by_origin);
    enqueue(findings, finding);
    findings->count++;
    return finding;
}

static bool needs_answer(const struct findings *findings, const struct finding *finding)
{
    const struct sequence *sequence = sequence_of(findings->sequences, finding->origin);
    for (uint32_t seq = finding->first; covers(finding, seq); seq++)
        if (sequence_is_new(sequence, seq) && seq > sequence->settled &&
            blame_needs_answer(finding->words, finding->hops, finding_bit(finding, seq)))
            return true;
    return false;
}

void findings_ask_ahead(struct findings *findings, const struct member *origin, uint32_t first,
                        uint32_t count, int64_t from)
{
    const struct route *route = routes_of(findings->routes, origin)->latest[0];
    const struct contact *contact = contact_of(findings->contacts, origin);
    if (!route || !contact->has_address ||
        !members_any_on_demand(findings->members, route->relays, route->hops) ||
        first > UINT32_MAX - count || findings_find(findings, origin, first))
        return;
    struct finding head = {origin, .first = first, .count = count, .from = from,
                           .hops = route->hops};
    if (open_finding(findings, &head, route->relays))
        questions_add(findings->questions, origin, first, ZC_QUESTION_NUMBERS, &contact->address);
}

/* ---- Testimonies ---- */

static struct relay_word *word_of(struct finding *finding, uint32_t relay, unsigned likely)
{
    if (likely < finding->hops && finding->words[likely].relay == relay)
        return &finding->words[likely];
    for (unsigned i = 0; i < finding->hops; i++)
        if (finding->words[i].relay == relay)
            return &finding->words[i];
    return NULL;
}

/* Whether the tag of number `seq` says that a relay has had a number that it had not before. */
static bool contradicts(struct finding *finding, uint32_t seq, const struct path *path)
{
    for (unsigned i = 0; i < path->hops; i++) {
        const struct relay_word *word = word_of(finding, path->relays[i], i);
        for (unsigned n = 0; word && n < ZC_TESTIMONY_NUMBERS; n++)
            if (path->testimonies[i].carried >> n & 1 && covers(finding, seq - 1 - n) &&
                word->had_not & ~word->had & finding_bit(finding, seq - 1 - n))
                return true;
    }
    return false;
}

/*
 * "I had not" holds only for the moment at which it was said. Once some of a finding's numbers turn
 * out to have been overtaken, the others may have come later too.
 */
static bool doubt_if_overtaken(struct finding *finding, const struct zc_mark *mark,
                               const struct path *path)
{
    uint32_t seq = zc_mark_seq(mark);
    bool came_late = finding->known_sent && covers(finding, seq) && zc_mark_gets_testimony(mark);
    if (!came_late && !contradicts(finding, seq, path))
        return false;
    for (unsigned i = 0; i < finding->hops; i++) {
        finding->words[i].had_not = 0;
        finding->words[i].has_answered = false;
    }
    return true;
}

/* Takes in what the tag of number `seq` says about the numbers of one finding. */
static void note_testimonies(const struct findings *findings, struct finding *finding, uint32_t seq,
                             const struct path *path)
{
    for (unsigned i = 0; i < path->hops; i++) {
        struct relay_word *word = word_of(finding, path->relays[i], i);
        const struct zc_testimony *testimony = &path->testimonies[i];
        if (!word || !word->on_demand || !testimony->claims)
            continue;
        uint32_t remembered =
            testimonies_remembered_from(findings->testimonies, finding->origin, word->relay);
        uint64_t own_from =
            testimonies_own_from(findings->testimonies, finding->origin, word->relay);
        for (unsigned n = 0; n < ZC_TESTIMONY_NUMBERS; n++) {
            uint32_t earlier = seq - 1 - n;
            if (!covers(finding, earlier))
                continue;
            uint64_t bit = finding_bit(finding, earlier);
            finding->folded |= bit;
            word->may_have_refused &= ~bit;
            if (!(testimony->carried >> n & 1))
                word->had_not |= earlier >= remembered ? bit : 0;
            else if (earlier >= own_from)
                word->had |= bit;
            else
                word->had_not &= ~bit;
        }
    }
}

/* Opens findings for the numbers from `first` up to, but without, `end`. */
static void open_gap(struct findings *findings, struct finding head, uint32_t end,
                     const struct path *path)
{
    if (end - head.first > MAX_FOUND_NUMBERS)
        head.first = end - MAX_FOUND_NUMBERS;
    for (; head.first < end; head.first += head.count) {
        head.count = (uint32_t)earliest(end - head.first, ZC_ASKED_NUMBERS);
        struct finding *finding = open_finding(findings, &head, path->relays);
        /* Until a relay has made a claim, that may be why it makes none. */
        for (unsigned i = 0; finding && i < path->hops; i++)
            if (finding->words[i].on_demand && !path->testimonies[i].claims)
                finding->words[i].may_have_refused = UINT64_MAX;
    }
}

void findings_note_packet(struct findings *findings, const struct member *origin,
                          const struct zc_mark *mark, const struct path *path,
                          const struct zircon_address *way_back, int64_t from)
{
    uint32_t seq = zc_mark_seq(mark);
    uint32_t next = sequence_of(findings->sequences, origin)->window.highest + 1;
    if (seq > next) {
        /* Of the numbers that a restart skipped, the first few may have been sent. */
        uint32_t block_start = seq - seq % ZC_SEQ_BLOCK;
        uint32_t first = next;
        if (zc_mark_flags(mark) & ZC_FLAG_RESTART && block_start > next) {
            findings_ask_ahead(findings, origin, next,
                               (uint32_t)earliest(block_start - next, ZC_ASKED_NUMBERS), from);
            first = block_start;
        }
        open_gap(findings,
                 (struct finding){origin, .first = first, .known_sent = true, .from = from,
                                  .hops = path->hops},
                 seq, path);
    }

    struct source_findings *own = state_of(findings, origin);
    struct finding *finding = own->count ? TAILQ_LAST(&own->list, finding_list) : NULL;
    for (; finding; finding = TAILQ_PREV(finding, finding_list, by_origin)) {
        bool is_new = finding->first >= next && finding->known_sent;
        if (!is_new && (uint64_t)finding->first + finding->count + ZC_TESTIMONY_NUMBERS <= seq)
            break;
        bool in_doubt = doubt_if_overtaken(finding, mark, path);
        note_testimonies(findings, finding, seq, path);
        if ((is_new || in_doubt) && needs_answer(findings, finding))
            questions_add(findings->questions, origin, finding->first, ZC_QUESTION_NUMBERS,
                          way_back);
    }
}

/* ---- Answers ---- */

/* Whether a relay's memory of this age reaches back to `time`. */
static bool reaches_back(const struct findings *findings, uint8_t age_code, int64_t time)
{
    return age_code < ZC_AGE_OF_BOOT &&
           findings->context->now - (int64_t)zc_age_of_code(age_code) <= time;
}

static uint64_t had_by_any(const struct finding *finding)
{
    uint64_t had = 0;
    for (unsigned i = 0; i < finding->hops; i++)
        had |= finding->words[i].had;
    return had;
}

/*
 * Only now are these numbers known to have been sent. They may have crossed the question on its way
 * down, so that a relay said "had not" just before it got one.
 */
static void ask_again(struct findings *findings, struct finding *finding, uint64_t numbers)
{
    for (unsigned i = 0; i < finding->hops; i++) {
        finding->words[i].had_not &= ~numbers;
        finding->words[i].has_answered = false;
    }
    questions_renew(findings->questions, finding->origin, finding->first, ZC_QUESTION_NUMBERS);
}

static void note_answer(const struct findings *findings, struct finding *finding,
                        const struct member *relay, uint32_t boot, const uint8_t *body)
{
    struct relay_word *word = word_of(finding, relay->id, 0);
    if (!word || !word->on_demand)
        return;
    word->has_answered = finding->was_asked = true;
    unsigned known_from = body[ZC_ANSWER_KNOWN_FROM_AT];
    if (known_from == ZC_ANSWER_REFUSED_ONE) {
        word->may_have_refused = ~(word->had | word->had_not);
        return;
    }
    word->may_have_refused = 0;

    uint64_t carried = 0;
    for (unsigned i = 0; i < ZC_ASKED_NUMBERS / 8; i++)
        carried |= (uint64_t)body[ZC_ANSWER_CARRIED_AT + i] << 8 * i;
    uint8_t recent_age = body[ZC_ANSWER_RECENT_AGE_AT];
    if (recent_age == ZC_AGE_OF_BOOT || reaches_back(findings, recent_age, finding->from))
        known_from = 0;
    bool booted_before = (boot == 1 && !relay->replaced_ms) ||
                         reaches_back(findings, body[ZC_ANSWER_BOOT_AGE_AT], finding->from);
    if (booted_before && known_from < ZC_ASKED_NUMBERS)
        word->had_not |= ~carried & UINT64_MAX << known_from;
    word->had_not &= ~carried;

    uint64_t own_from = testimonies_own_from(findings->testimonies, finding->origin, relay->id);
    for (uint32_t seq = finding->first; covers(finding, seq); seq++)
        if (seq >= own_from)
            word->had |= carried & finding_bit(finding, seq);
}

void findings_note_answer(struct findings *findings, const struct member *origin, uint32_t first,
                          const struct member *relay, uint32_t boot, const uint8_t *body)
{
    struct finding *finding = TAILQ_FIRST(&state_of(findings, origin)->list);
    for (; finding; finding = TAILQ_NEXT(finding, by_origin)) {
        if (finding->first != first || !covers(finding, first))
            continue;
        uint64_t shown = had_by_any(finding);
        note_answer(findings, finding, relay, boot, body);
        if (!finding->known_sent && had_by_any(finding) != shown)
            ask_again(findings, finding, had_by_any(finding) & ~shown);
    }
}

bool findings_need_answer(const struct findings *findings, const struct member *origin,
                          uint32_t first)
{
    const struct finding *finding = findings_find(findings, origin, first);
    return finding && needs_answer(findings, finding);
}

/* ---- Using ---- */

bool findings_any_of(const struct findings *findings, const struct member *origin)
{
    return state_of(findings, origin)->count != 0;
}

/* If a later reading has opened one, that knows the most. */
const struct finding *findings_find(const struct findings *findings, const struct member *origin,
                                    uint32_t seq)
{
    const struct finding *found = NULL;
    const struct finding *finding = TAILQ_FIRST(&state_of(findings, origin)->list);
    for (; finding && !(found && found->known_sent); finding = TAILQ_NEXT(finding, by_origin))
        if (covers(finding, seq))
            found = finding;
    return found;
}

const struct finding *findings_next_ended(struct findings *findings)
{
    int64_t now = findings->context->now;
    struct finding *finding = TAILQ_FIRST(&findings->by_due);
    while (finding && finding->due <= now) {
        struct finding *next = TAILQ_NEXT(finding, by_due);
        int64_t timeout = ways_timeouts(findings->ways, finding->origin, NULL).loss_timeout_ms;
        if (now >= finding->opened + LIFE_IN_LOSS_TIMEOUTS * timeout) {
            discard(findings, finding);
        } else {
            TAILQ_REMOVE(&findings->by_due, finding, by_due);
            enqueue(findings, finding);
            if (!finding->has_ended && now >= finding->opened + time_for_answers(timeout)) {
                finding->has_ended = true;
                return finding;
            }
        }
        finding = next;
    }
    return NULL;
}

int64_t findings_due(const struct findings *findings)
{
    return TAILQ_EMPTY(&findings->by_due) ? NEVER : TAILQ_FIRST(&findings->by_due)->due;
}
