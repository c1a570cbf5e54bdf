/*
 * The one faulty node or link. A captured node runs the real code, and the adversary stands around
 * it with its keys. A faulty link has no keys, so the steps that need them do nothing there.
 */
#ifndef ZIRCON_SEARCH_ADVERSARY_H
#define ZIRCON_SEARCH_ADVERSARY_H

#include "truth.h"

struct adversary {
    struct model_network *network;
    struct truth *truth;
    enum treatment treatments[TRAFFICS];
    struct buffer held; /* the indexes of parcels */
    uint64_t random;
    uint32_t records; /* that it has invented */
};

void adversary_start(struct adversary *adversary, struct truth *truth);
void adversary_stop(struct adversary *adversary);

/* As the hooks of the same names. */
bool adversary_leaves(struct adversary *adversary, struct model_parcel *parcel);
bool adversary_arrives(struct adversary *adversary, struct model_parcel *parcel);

/* Takes a step from VERB_TREAT on. */
void adversary_act(struct adversary *adversary, const struct step *step);

#endif
