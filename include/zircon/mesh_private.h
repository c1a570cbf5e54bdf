/* Layouts that callers need in order to reserve memory. The fields are not part of the API. */
#ifndef ZIRCON_MESH_PRIVATE_H
#define ZIRCON_MESH_PRIVATE_H

#ifndef ZIRCON_MESH_H
#error "include <zircon/mesh.h> instead"
#endif

/* What a beacon says of its sender. */
struct zircon_advert {
    uint32_t id;
    uint32_t boot, counter; /* together they put its beacons in order */
    uint32_t path[2];       /* a Bloom filter of the nodes between it and the gateway */
    uint32_t cost;
};

struct zircon_announcer {
    uint32_t due;
    uint32_t echoes[3]; /* the challenges of the calls that the next beacon answers */
    uint8_t echo_count;
    uint8_t doublings; /* of the time between beacons */
};

/* Neighbours that proved worse than they seemed. */
struct zircon_penalties {
    uint16_t ids[6]; /* their low bits */
    uint8_t costs[6];
};

struct zircon_prober {
    uint8_t tries;   /* of the probe that is unanswered; 0 if none is */
    uint8_t strikes; /* bad results in a row */
    uint8_t passes;  /* good results through this parent, up to a few */
    bool at_once;
    uint32_t packets, weight; /* sent since the last result */
    uint32_t ticket, sent_at;
    uint8_t samples[4][4];
};

/* Small fields come first, where the short instructions of Thumb and the AVR reach them. */
struct zircon_mesh {
    bool answered;       /* the gateway has answered, and no parent has failed since */
    bool calling;        /* it is collecting offers */
    bool wants_call;     /* ... or will be, once call_wait has passed */
    uint8_t calls;       /* since a route last proved good; each doubles the wait for the next */
    uint8_t misses;      /* frames in a row that the parent did not acknowledge */
    uint8_t other_label; /* of the latest beacon under another key */
    uint8_t hello_odds;  /* against asking the next neighbour that has another key for it */
    struct zircon_prober prober;
    struct zircon_source *node;
    struct zircon_mesh_config config;
    struct zircon_advert parent;
    uint32_t link_cost, announced_cost, best_score;
    uint32_t counter, moves;
    uint32_t epoch; /* the node's, when the mesh last looked */
    uint32_t challenge, called_at, call_wait;
    const struct zircon_address *detour; /* for a hello that cannot go through the parent */
    struct zircon_announcer announcer;
    struct zircon_penalties penalties;
    struct zircon_advert best; /* of the offers so far */
    struct zircon_address parent_address, best_address;
};

#endif
