/*
 * An attacker on a link. It hears, changes, drops and sends, but holds no key: the filter here is
 * the defender's, and only says whether a forged label would have passed.
 */
#ifndef ZIRCON_SIM_OUTSIDER_H
#define ZIRCON_SIM_OUTSIDER_H

#include "sim/attack.h"

struct outsider {
    struct attacks *attacks;
    struct chained_label *filter;            /* in front of the IDS */
    uint8_t overheard[ZC_PAPER_RECORD_SIZE]; /* from the watermark that it saw last */
};

void outsider_start(struct outsider *outsider, struct attacks *attacks);
void outsider_free(struct outsider *outsider);

/* Shows it a real packet on its link. False if it took the flight. */
bool outsider_intercept(struct outsider *outsider, struct flight *flight);

#endif
