/* A station that chooses its own next hop, as `--next auto` and `--to auto` ask. */
#ifndef ZIRCON_STATION_PARENT_H
#define ZIRCON_STATION_PARENT_H

#include "station/station.h"

#include <string.h>

static inline bool is_auto(const char *place)
{
    return strcmp(place, "auto") == 0;
}

/* In place of station_set_next(). Call it after the station listens, if it does. */
bool parent_search(struct station *station, struct error *error);

#define PARENT_USUAL_TIMEOUT UINT32_MAX /* 30 rounds */

/* Serves the station until it has a route, or a signal comes. A timeout of 0 is none. */
bool parent_await(struct station *station, uint32_t timeout_ms, struct error *error);

/* What a relay has last said about its parent. It starts as zeros. */
struct parent_news {
    uint32_t moves;
    int64_t lost_since; /* 0 while there is a route */
    bool complained;
};

/* Says when a parent is taken, and when there has long been none. Returns when to call again. */
int64_t parent_tell(struct parent_news *news, const struct station *station);

#endif
