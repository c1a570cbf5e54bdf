/*
 * A source that has heard nothing for a while asks for the network key, so that no reading goes out
 * under one that is outdated. It waits for the answer only after a pause in its readings, and only
 * briefly: the link may carry nothing back.
 */
#ifndef ZIRCON_SENDER_GREETING_H
#define ZIRCON_SENDER_GREETING_H

#include "station/station.h"

/* All zeros is a source that has just started. */
struct greeting {
    int64_t began_ms, reading_ms;
    uint32_t heard;
    unsigned hellos;
    bool waiting;
};

/* Says hello if it should. Returns 0 if a reading may go now, or else when to call again. */
int64_t greeting_step(struct greeting *greeting, struct station *station);

#endif
