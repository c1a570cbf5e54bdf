/*
 * A relay that sends its records only on demand: one enrolled with `--records on-demand`.
 *
 * It folds what it has carried into the tag of each packet, where the gateway finds it, and so
 * sends nothing but the packet. It keeps a few recent records, in case the gateway has to ask. Once
 * open, it is used like any other relay. Firmware that does not call this does not link it.
 */
#ifndef ZIRCON_ON_DEMAND_H
#define ZIRCON_ON_DEMAND_H

#include "zircon/zircon.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The arrays must outlive the relay and start zeroed. Each count is a power of two, at least 4. */
struct zircon_on_demand_config {
    /* One for each source behind this relay. The losses of any beyond that cost a question each. */
    struct zircon_carried *sources;
    size_t source_count;
    /* The latest packets. Best enough for those that pass in a few round trips to the gateway. */
    struct zircon_recent *recent;
    size_t recent_count;

    /*
     * Nothing answers this relay's packets. If it has a spare next hop, have it say hello this
     * often while packets pass, so that zircon_relay_unanswered() can tell when to move. 0 is
     * never.
     */
    uint32_t check_ms;
};

/* ---- Layouts that callers need in order to reserve memory. The fields are not part of the API. */

/* Which of one source's latest 32 numbers have passed. */
struct zircon_numbers {
    uint32_t highest;
    uint32_t passed; /* bit n: highest - n */
};

struct zircon_carried {
    uint32_t origin; /* with the hop of its latest packet, as in a record */
    struct zircon_numbers numbers;
};

struct zircon_recent {
    struct zircon_record record;
};

struct zircon_on_demand {
    struct zircon_relay_mode mode;
    struct zircon_on_demand_config config;
    uint32_t recent_added;
    uint32_t recent_since;  /* no record was overwritten that is later than this */
    uint32_t began_at;      /* when the tables were empty */
    uint32_t least_life_ms; /* before they may be emptied again */
    uint32_t asked_at[2];   /* paces the questions of strangers, and of the next hop */
    bool recent_wrapped, wants_to_start_anew;
    uint8_t neighbours[14]; /* a bit for each hash of an address */
};

/*
 * As zircon_relay_open(), which refuses an on-demand identity. This takes either kind, so one image
 * can serve both. `on_demand` is only memory, and must outlive the relay.
 *
 * An on-demand relay needs few `config->records`: they hold one record for each new neighbour, and
 * the counts of damaged packets. A packet costs it one AES block more. It says hello only when no
 * packet has passed for six hours. It writes its state once more when it has to empty its tables,
 * which it does ever more rarely if that keeps happening.
 */
enum zircon_status zircon_relay_open_on_demand(
    struct zircon_relay *relay, const struct zircon_port *port,
    const uint8_t identity[ZIRCON_IDENTITY_SIZE], const struct zircon_relay_config *config,
    struct zircon_on_demand *on_demand, const struct zircon_on_demand_config *tables, uint32_t now);

#ifdef __cplusplus
}
#endif

#endif
