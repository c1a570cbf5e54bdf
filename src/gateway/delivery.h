/*
 * The last step for a reading whose origin and path are proven, in any profile: revocation, the
 * replay window and freshness.
 *
 * - Readings are decrypted here and nowhere else, so never before they are proven.
 * - Only a delivered reading moves a window, a route or an address.
 * - A source that asked is told "stored" only of bytes that are in the log, or in the open batch.
 */
#ifndef ZIRCON_GATEWAY_DELIVERY_H
#define ZIRCON_GATEWAY_DELIVERY_H

#include "gateway/gaps.h"
#include "gateway/history.h"
#include "gateway/rollout.h"

struct delivery {
    struct gateway_context *context;
    struct members *members;
    struct journal *journal;
    struct contacts *contacts;
    const struct sequences *sequences;
    struct routes *routes;
    struct trails *trails;
    struct replies *replies;
    struct alerts *alerts;
    struct activity *activity;
    struct gaps *gaps;
    struct rollout *rollout;
    struct history *history;
    struct keyring *keyring;

    struct member_slot slot;
    uint8_t plain[ZIRCON_MAX_READING]; /* the data of the latest entry that was decrypted */
};

/* How a reading came. */
struct arrival {
    const struct zircon_address *from;
    unsigned flags; /* of its header */
    int64_t at;
};

enum delivery_result {
    DELIVERY_DONE,
    DELIVERY_REFUSED, /* with its alert */
    DELIVERY_COPY,
    DELIVERY_REPLAY, /* the caller knows where it came in, and raises the alert */
};

void delivery_start(struct delivery *delivery);

/* Begins the entry for a reading. The caller adds the seq, time, data and path. */
void delivery_begin(const struct delivery *delivery, struct entry *entry,
                    const struct member *origin, const struct arrival *arrival);

/* Decides on the reading, logs it or its alert, and answers the source. */
enum delivery_result delivery_decide(struct delivery *delivery, const struct member *origin,
                                     struct entry *entry, const struct arrival *arrival);

/* Raises the alert for a DELIVERY_REPLAY. */
void delivery_report_replay(struct delivery *delivery, const struct entry *entry,
                            struct stretch stretch);

/*
 * Whether an unproven reading repeats a delivered one, and so needs no verdict; it is then counted
 * and answered. Before its `last_chance`, one that may be a replay is left to be proven.
 */
bool delivery_drop_copy(struct delivery *delivery, const struct member *origin,
                        const struct entry *entry, const struct arrival *arrival, bool last_chance);

/* The low bits of the time at which a repeated reading first came; failing that, of now. */
uint32_t delivery_first_came(const struct delivery *delivery, const struct entry *entry);

/* Takes up a reading that is in the log already. */
void delivery_apply(struct delivery *delivery, const struct member *origin,
                    const struct entry *entry);

/*
 * The ledger logs a reading as a `revoked` alert if its gateway was late to hear of the revocation.
 * This sees to it that no such reading among `entries` is confirmed as stored.
 */
void delivery_retract(struct delivery *delivery, const struct entry_list *entries);

#endif
