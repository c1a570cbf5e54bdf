/*
 * What every profile does with a relay's batch: reading it, tallying its incidents, noting what it
 * covers, and acknowledging it. Its records of packets are the profile's business.
 *
 * - A batch is acknowledged only after the commit that stores what came of it.
 * - Records that a relay repeats have their incidents counted once.
 * - A message that is played again counts for nothing, and one that was held only for its own time.
 */
#ifndef ZIRCON_GATEWAY_BATCHES_H
#define ZIRCON_GATEWAY_BATCHES_H

#include "gateway/coverage.h"
#include "gateway/uplink.h"

struct batches {
    struct gateway_context *context;
    struct members *members;
    struct keyring *keyring;
    struct contacts *contacts;
    struct deferred *deferred;
    struct replies *replies;
    struct coverage *coverage;
    struct alerts *alerts;
    struct ways *ways;

    struct member_slot slot;
};

struct relay_batch {
    const struct member *relay;
    int64_t sent; /* when it left the relay */
    enum record_timing timing;
    bool comes_again; /* it names a node that may have been enrolled just now, and was deferred */
    struct zc_batch head;
    uint32_t count;
    struct zircon_record records[ZC_MAX_BODY / ZC_MIN_RECORD];
};

void batches_start(struct batches *batches);
/* Forgets how far a relay's records have come. */
void batches_forget(struct batches *batches, const struct member *relay);

/* Reads the head and the records of a ZC_RECORDS body. False if it is malformed. */
bool batch_parse(struct relay_batch *batch, const uint8_t *body, size_t size);

/* Reads a ZC_RECORDS message. False if it was dropped. */
bool batches_open(struct batches *batches, const struct message *message,
                  struct relay_batch *batch);
/* Does the rest, once the caller has taken the records of packets. */
void batches_close(struct batches *batches, const struct message *message,
                   const struct relay_batch *batch);

/* Notes what a hello says of its sender's link, and tells a relay of a smaller frame on its way. */
void batches_take_hello(struct batches *batches, const struct message *hello);

#endif
