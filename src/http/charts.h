/* The API's route to a node's values over time. */
#ifndef ZIRCON_HTTP_CHARTS_H
#define ZIRCON_HTTP_CHARTS_H

#include "http/exchange.h"
#include "values/timeline.h"

#define CHART_PARAMETERS " since until window "

/*
 * Those that were asked for last, so that asking again reads only what is new. All zeros is none.
 */
struct charts {
    struct {
        struct timeline timeline;
        uint64_t turn;
    } kept[8];
    uint64_t turns;
};

void charts_free(struct charts *charts);

bool charts_answer(struct charts *charts, struct exchange *exchange, const char *node_name);

#endif
