/* The JSON API under /api/v1/, answered from the log alone. docs/monitoring.md has the routes. */
#ifndef ZIRCON_HTTP_API_H
#define ZIRCON_HTTP_API_H

#include "directory/network.h"
#include "http/http.h"
#include "values/latest.h"

struct api;

/* It has its own ledger handle, and reads the log only while someone asks. */
struct api *api_open(const struct network *network, struct error *error);
void api_close(struct api *api);

void api_answer(struct api *api, const struct http_request *request,
                struct http_response *response);

/* Brought up to date with the log. NULL if that cannot be read. */
const struct latest *api_latest_values(struct api *api, struct error *error);

#endif
