/* The API's search for events by origin and time: newest first, a page at a time. */
#ifndef ZIRCON_HTTP_SEARCH_H
#define ZIRCON_HTTP_SEARCH_H

#include "http/exchange.h"

#define SEARCH_PARAMETERS " origin since until limit before window "

/* Whether the request has a filter. */
bool search_is_asked(const struct exchange *exchange);

bool search_answer(struct exchange *exchange);

#endif
