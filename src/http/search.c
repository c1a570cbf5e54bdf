#include "http/search.h"

#include "base/clock.h"
#include "event/event.h"
#include "health/json.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    DEFAULT_LIMIT = 100,
    MAX_LIMIT = 1000,
    FIRST_PART = 1024, /* entries; the log is read forwards, in parts that go backwards */
    LAST_PART = 256 * 1024,
    BUDGET_MS = 4 * ANSWER_BUDGET_MS,
};

enum event_list {
    LIST_READINGS,
    LIST_LOSSES,
    LIST_ALERTS,
    LISTS
};

struct event_search {
    struct exchange *exchange;
    struct ledger_query query;
    size_t wanted; /* how many the page still has room for */
    struct buffer lists[LISTS];

    /* The last `wanted` matches of the present part, encoded, as a ring. */
    struct event_match {
        uint64_t index;
        struct buffer leaf;
    } matches[MAX_LIMIT];
    size_t match_count;
};

bool search_is_asked(const struct exchange *exchange)
{
    static const char *const filters[] = {"origin", "since", "until", "limit", "before"};
    for (size_t i = 0; i < COUNT_OF(filters); i++)
        if (exchange_parameter(exchange, filters[i]))
            return true;
    return false;
}

static bool read_count(struct exchange *exchange, const char *name, uint64_t *count)
{
    const char *text = exchange_parameter(exchange, name);
    return !text || decimal_parse(bytes_of_text(text), count) ||
           refuse(exchange, 400, "%s takes a whole number", name);
}

static bool read_query(struct event_search *search)
{
    struct exchange *exchange = search->exchange;
    const char *origin = exchange_parameter(exchange, "origin");
    struct ledger_node node = {0};
    struct ledger_head head;
    uint64_t limit = DEFAULT_LIMIT;
    uint64_t before = UINT64_MAX;
    struct ledger_query *query = &search->query;
    query->until_ms = INT64_MAX;
    if (!read_count(exchange, "limit", &limit) || !read_count(exchange, "before", &before) ||
        !exchange_times(exchange, unix_ms(), &query->since_ms, &query->until_ms) ||
        (origin && !exchange_find_node(exchange, origin, &node)) ||
        !ledger_head(exchange->ledger, &head, &exchange->error))
        return false;
    if (limit < 1 || limit > MAX_LIMIT)
        return refuse(exchange, 400, "limit is from 1 to %d", MAX_LIMIT);
    search->wanted = (size_t)limit;
    query->origin = node.id;
    query->kinds = query_type(ENTRY_READING) | query_type(ENTRY_ALERT);
    query->first = before < head.size ? before : head.size;
    return true;
}

static bool take_match(void *context, const struct entry *entry)
{
    struct event_search *search = context;
    struct event_match *match = &search->matches[search->match_count++ % search->wanted];
    match->index = entry->index;
    match->leaf.size = 0;
    entry_encode(entry, &match->leaf);
    return true;
}

static void list_match(struct event_search *search, const struct event_match *match)
{
    struct entry entry = {.index = match->index};
    if (!entry_decode(&entry, match->leaf.bytes, match->leaf.size))
        return;
    enum event_list list = LIST_READINGS;
    if (entry.type == ENTRY_ALERT)
        list = entry.kind == ALERT_LOST ? LIST_LOSSES : LIST_ALERTS;
    event_json(&entry, search->exchange->forms, &search->lists[list]);
    buffer_add_text(&search->lists[list], ",");
}

/* Lists the matches among the `size` entries before `query.first`, and moves that back. */
static bool search_part(struct event_search *search, uint64_t size)
{
    struct ledger_query *query = &search->query;
    query->end = query->first;
    query->first -= size < query->first ? size : query->first;
    search->match_count = 0;
    if (!ledger_select(search->exchange->ledger, query, take_match, search,
                       &search->exchange->error))
        return false;

    size_t ring = search->wanted;
    while (search->match_count && search->wanted) {
        const struct event_match *match = &search->matches[--search->match_count % ring];
        list_match(search, match);
        if (--search->wanted == 0)
            query->first = match->index;
    }
    return true;
}

static void add_page(const struct event_search *search)
{
    static const char *const openings[LISTS] = {"{\"readings\":[", ",\"losses\":[",
                                                ",\"alerts\":["};
    struct buffer *out = search->exchange->out;
    for (size_t list = 0; list < LISTS; list++) {
        buffer_add_text(out, openings[list]);
        buffer_add(out, search->lists[list].bytes, search->lists[list].size);
        end_json_list(out);
    }
    if (search->query.first)
        buffer_printf(out, ",\"next\":%" PRIu64 "}", search->query.first);
    else
        buffer_add_text(out, ",\"next\":null}");
}

bool search_answer(struct exchange *exchange)
{
    struct event_search *search = allocate(1, sizeof *search);
    search->exchange = exchange;
    int64_t deadline = steady_ms() + BUDGET_MS;
    bool ok = read_query(search);
    for (uint64_t size = FIRST_PART; ok && search->wanted && search->query.first;) {
        ok = search_part(search, size);
        if (steady_ms() > deadline)
            break;
        size = size < LAST_PART ? 2 * size : size;
    }
    if (ok)
        add_page(search);
    for (size_t list = 0; list < LISTS; list++)
        buffer_free(&search->lists[list]);
    for (size_t i = 0; i < MAX_LIMIT; i++)
        buffer_free(&search->matches[i].leaf);
    free(search);
    return ok;
}
