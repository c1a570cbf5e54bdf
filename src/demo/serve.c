#include "base/random.h"
#include "demo/demo.h"
#include "demo/stage.h"

#include <stdio.h>

enum {
    BEAT_MS = 25, /* between two readings, from any source */
    REPLAY_ROUNDS = 100,
    FLAT_BATTERY_BEATS = 600,
};

static const struct part cast[] = {
    {"gateway", ROLE_GATEWAY},
    {"mast", ROLE_RELAY, "gateway"},
    {"depot", ROLE_RELAY, "gateway"},
    {"field", ROLE_RELAY, "mast"},
    {"river", ROLE_RELAY, "mast"},
    {"cold-store", ROLE_RELAY, "depot"},
    {"greenhouse", ROLE_RELAY, "depot"},
    {"soil-1", ROLE_SOURCE, "field"},
    {"soil-2", ROLE_SOURCE, "field"},
    {"soil-3", ROLE_SOURCE, "field"},
    {"weir-1", ROLE_SOURCE, "river"},
    {"weir-2", ROLE_SOURCE, "river"},
    {"weather", ROLE_SOURCE, "mast"},
    {"store-1", ROLE_SOURCE, "cold-store"},
    {"store-2", ROLE_SOURCE, "cold-store"},
    {"store-3", ROLE_SOURCE, "cold-store"},
    {"store-4", ROLE_SOURCE, "cold-store"},
    {"bench-1", ROLE_SOURCE, "greenhouse"},
    {"bench-2", ROLE_SOURCE, "greenhouse"},
    {"bench-3", ROLE_SOURCE, "greenhouse"},
};

/* The first that applies to a reading is the one that it meets. */
static const struct {
    const char *link;   /* by the node that it leaves */
    const char *origin; /* NULL for any */
    enum fault fault;
    double chance;
} troubles[] = {
    {"cold-store", "store-3", FAULT_DROP, 0.5}, {"river", NULL, FAULT_DROP, 0.2},
    {"bench-2", NULL, FAULT_CHANGE, 0.02},      {"bench-2", NULL, FAULT_RECORD, 1},
    {"field", NULL, FAULT_DROP, 0.005},
};

static const char programme[] = "Four things go wrong, for the page to find:\n"
                                "  cold-store > depot    drops half of store-3's readings only\n"
                                "  bench-2 > greenhouse  now and then changes or replays a packet\n"
                                "  river > mast          loses a fifth of all readings\n"
                                "  soil-3                soon falls silent\n"
                                "\n"
                                "Press Ctrl-C to stop. Nothing is kept.\n";

static bool passes(const struct actor *source, const struct actor *node)
{
    while (source && source != node)
        source = source->next;
    return source != NULL;
}

static bool send_one(struct stage *stage, struct feed *feed, const struct actor *source,
                     uint64_t *random)
{
    struct sample reading = feed_next(feed, (size_t)(source - stage->actors));
    for (size_t i = 0; i < COUNT_OF(troubles); i++) {
        struct actor *at = stage_actor(stage, troubles[i].link);
        if (passes(source, at) &&
            (!troubles[i].origin || source == stage_actor(stage, troubles[i].origin)) &&
            random_unit(random) < troubles[i].chance)
            return stage_send(stage, source, &reading, troubles[i].fault, at);
    }
    return stage_send(stage, source, &reading, FAULT_NONE, NULL);
}

static void run(struct stage *stage, struct feed *feed)
{
    const struct actor *flat = stage_actor(stage, "soil-3");
    struct actor *replaying = stage_actor(stage, "bench-2");
    uint64_t random = 1;
    for (uint64_t beat = 0; stage_pause(stage, BEAT_MS); beat++) {
        const struct actor *actor = &stage->actors[beat % stage->count];
        if (actor == replaying && beat / stage->count % REPLAY_ROUNDS == 5)
            tap_replay(&replaying->tap);
        if (actor->part->role == ROLE_SOURCE && (actor != flat || beat < FLAT_BATTERY_BEATS) &&
            !send_one(stage, feed, actor, &random))
            return;
    }
}

bool demo_serve(struct feed *feed, const char *http, struct error *error)
{
    struct stage stage;
    char url[ENDPOINT_NAME_SIZE + 16];
    bool open = stage_open(&stage, cast, COUNT_OF(cast), "always", http);
    while (open && !child_said(&stage.actors->child, "serving ", url, sizeof url))
        open = stage_pause(&stage, BEAT_MS);
    if (open) {
        (void)printf("%zu processes are running. Open %s?window=5m\n\n%s", stage.count, url,
                     programme);
        (void)fflush(stdout);
        run(&stage, feed);
    }
    stage_close(&stage);
    *error = stage.error;
    return stage.interrupted;
}
