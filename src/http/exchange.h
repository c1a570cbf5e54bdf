/* One request to the API on its way, and what its routes share. */
#ifndef ZIRCON_HTTP_EXCHANGE_H
#define ZIRCON_HTTP_EXCHANGE_H

#include "http/http.h"
#include "values/forms.h"

enum {
    ANSWER_BUDGET_MS = 250 /* an answer waits no longer for the log to be read */
};

/* Each step returns false with `status` and `error` set. */
struct exchange {
    struct ledger *ledger;
    struct forms *forms;
    const struct http_request *request;
    struct http_response *response;
    struct buffer *out;
    int status;
    struct error error;
};

#define refuse(exchange, code, ...)                                                                \
    ((exchange)->status = (code), fail(&(exchange)->error, __VA_ARGS__))

/* Refuses a filter that is not among `names`, which have a space before and after each. */
bool exchange_allow(struct exchange *exchange, const char *names);

/* NULL if it is absent. */
const char *exchange_parameter(const struct exchange *exchange, const char *name);

/*
 * From `since` and `until`, or else `window`, with ages counted back from `now_ms`. What is not
 * given stays as it is.
 */
bool exchange_times(struct exchange *exchange, int64_t now_ms, int64_t *since_ms,
                    int64_t *until_ms);

bool exchange_find_node(struct exchange *exchange, const char *name, struct ledger_node *node);

/* Adds one JSON object to the answer. A visitor, with the exchange as its context. */
bool exchange_add_event(void *context, const struct entry *entry);

#endif
