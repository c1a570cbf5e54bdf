/* What a gateway is started with. */
#ifndef ZIRCON_GATEWAY_OPTIONS_H
#define ZIRCON_GATEWAY_OPTIONS_H

#include "ledger/ledger.h"
#include "zircon/radio.h"

struct gateway_profile;

/* Zero selects the default. */
struct gateway_options {
    const struct gateway_profile *profile; /* the chained profile */
    uint8_t master[16];
    uint32_t id;
    uint64_t seed; /* keys the hash tables and draws the key changes: secret, outside tests */

    struct zircon_link link; /* to its neighbours; the caller keeps the duty cycle */

    /* The defaults of the first two, and of the key's grace, grow on a slow way. */
    uint32_t loss_timeout_ms; /* before a missing packet is lost, or a waiting one refused: 5,000 */
    uint32_t record_wait_ms;  /* before known routes stand in for late records: 750 */
    uint32_t copy_ms;         /* an exact copy that comes later than this is a replay: the link's */
    uint32_t fresh_s;         /* an older reading is marked: 300 */
    uint32_t max_age_s;       /* an older reading is refused: no limit */
    uint32_t silent_ms;       /* the shortest silence that is worth an alert: 30,000 */
    uint32_t key_grace_ms;    /* between two key changes: 5,000 */
    uint64_t rotate_min, rotate_max; /* verdicts between key changes: grows with the network */
    uint32_t alert_rate;  /* alerts a second that are told one by one; the rest are summed: 100 */
    uint32_t source_rate; /* readings a second taken from one source: no limit */

    void (*send)(void *context, const struct zircon_address *to, const uint8_t *datagram,
                 size_t size);
    /* Optional: sends to all neighbours, and makes the gateway the root of a mesh. */
    void (*broadcast)(void *context, const uint8_t *datagram, size_t size);
    uint32_t round_ms; /* of that mesh: 1,000 */
    /* Optional: told where a datagram that failed its check came from. */
    void (*rejected)(void *context, const struct zircon_address *from);
    /* Optional: as ledger_find(), to tell a copy of an old reading from a cloned key. */
    bool (*find)(void *context, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                 void *visit_context);
    /* Optional: how long the latest find() took, which then counts against its budget. */
    uint32_t (*find_took_ms)(void *context);
    /* Optional: the link to one neighbour, where they differ. */
    const struct zircon_link *(*link_to)(void *context, const struct zircon_address *to);
    void *context;
};

#endif
