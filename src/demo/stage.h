/* A whole network on loopback: a process for each node, and a tap on each link. */
#ifndef ZIRCON_DEMO_STAGE_H
#define ZIRCON_DEMO_STAGE_H

#include "demo/child.h"
#include "demo/scratch.h"
#include "demo/tap.h"
#include "ledger/entry.h"

/* A cast lists the gateway first, and each node after its next hop. */
struct part {
    const char *name;
    enum role role;
    const char *next;
};

struct actor {
    const struct part *part;
    struct actor *next;
    struct child child;
    char address[ENDPOINT_NAME_SIZE]; /* where it listens */
    struct tap tap;                   /* its link to `next` */
};

/* Each function that returns false has set `error` or `interrupted`. */
struct stage {
    struct scratch scratch; /* the network's directory */
    struct loop *loop;
    struct actor *actors;
    size_t count;
    bool interrupted;
    struct error error;
};

/*
 * `records` is as for `zircon init`. With `http`, the gateway serves its page there. Close the
 * stage even after a failure.
 */
bool stage_open(struct stage *stage, const struct part *cast, size_t count, const char *records,
                const char *http);
void stage_close(struct stage *stage);

/* The name must be in the cast. */
struct actor *stage_actor(const struct stage *stage, const char *name);

/* Keeps the links working for `ms`. */
bool stage_pause(struct stage *stage, int64_t ms);

/* Types a reading into a source, to meet `fault` on the link that leaves `at`. */
bool stage_send(struct stage *stage, const struct actor *source, const struct sample *reading,
                enum fault fault, struct actor *at);

#endif
