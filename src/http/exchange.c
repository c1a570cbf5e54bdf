#include "http/exchange.h"

#include "event/event.h"
#include "text/moment.h"
#include "text/nearest.h"

/* Whether it is, or is a slip for, a filter of some route or of `zircon log`. */
static bool looks_like_a_filter(const char *name)
{
    static const char *const filters[] = {"origin", "since", "until", "limit", "before",
                                          "window", "via",   "kind",  "from",  "tail"};
    struct nearest nearest = {.typed = name};
    for (size_t i = 0; i < COUNT_OF(filters); i++)
        nearest_offer(&nearest, filters[i]);
    return strlen(name) >= 3 && nearest_is_close(&nearest);
}

bool exchange_allow(struct exchange *exchange, const char *names)
{
    const struct http_request *request = exchange->request;
    bool is_bare_word = !strpbrk(request->query, "=&") && !looks_like_a_filter(request->query);
    if (request->bad_query && !is_bare_word)
        return refuse(exchange, 400,
                      "the query must be up to %d pairs, as in ?name=value&name=value",
                      HTTP_MAX_PARAMETERS);
    for (const struct http_parameter *given = request->parameters;
         given < request->parameters + request->parameter_count; given++) {
        struct buffer word = {0};
        buffer_printf(&word, " %s ", given->name);
        bool known = strstr(names, (char *)word.bytes) && !strchr(given->name, ' ');
        buffer_free(&word);
        /* Release 1 ignored the rest, and programs add such as `t` to get past caches. */
        if (!known && !looks_like_a_filter(given->name))
            continue;
        if (!known)
            return refuse(exchange, 400, "this route takes no other parameters than:%.*s",
                          (int)strlen(names) - 1, names);
        if (exchange_parameter(exchange, given->name) != given->value)
            return refuse(exchange, 400, "give %s only once", given->name);
    }
    return true;
}

const char *exchange_parameter(const struct exchange *exchange, const char *name)
{
    const struct http_request *request = exchange->request;
    for (size_t i = 0; i < request->parameter_count; i++)
        if (strcmp(request->parameters[i].name, name) == 0)
            return request->parameters[i].value;
    return NULL;
}

static bool read_time(struct exchange *exchange, const char *name, int64_t now_ms, int64_t *time_ms)
{
    const char *text = exchange_parameter(exchange, name);
    if (text && !parse_moment(text, now_ms, time_ms))
        return refuse(exchange, 400,
                      "%s takes a UTC date or time such as 2026-01-05T10:00, or an age such as "
                      "30m or 7d; write a + as %%2B",
                      name);
    if (*time_ms < 0)
        *time_ms = 0;
    return true;
}

bool exchange_times(struct exchange *exchange, int64_t now_ms, int64_t *since_ms, int64_t *until_ms)
{
    if (!read_time(exchange, "window", now_ms, since_ms) ||
        !read_time(exchange, "since", now_ms, since_ms) ||
        !read_time(exchange, "until", now_ms, until_ms))
        return false;
    return *since_ms < *until_ms || refuse(exchange, 400, "since must be earlier than until");
}

static bool take_node(void *found, const struct ledger_node *node)
{
    *(struct ledger_node *)found = *node;
    return false;
}

bool exchange_find_node(struct exchange *exchange, const char *name, struct ledger_node *node)
{
    node->id = 0;
    return ledger_nodes(exchange->ledger, name, take_node, node, &exchange->error) &&
           (node->id || refuse(exchange, 404, "no node has that name"));
}

bool exchange_add_event(void *context, const struct entry *entry)
{
    struct exchange *exchange = context;
    event_json(entry, exchange->forms, exchange->out);
    return true;
}
