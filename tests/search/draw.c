/*
 * Each scenario leaves out a random half of the verbs, and aims mostly at one source. That makes
 * long sequences of related steps far likelier than an even draw would.
 */
#include "draw.h"

#include "base/memory.h"
#include "base/random.h"

struct drawing {
    uint64_t random;
    struct script *script;
    int32_t next[NODES]; /* -1 for a node that is left out */
    int32_t faulty, victim;
    bool has_bystanders;
    unsigned weights[VERBS];
};

static const unsigned usual_weights[VERBS] = {
    [VERB_SEND] = 24,  [VERB_RESEND] = 2, [VERB_LOSE] = 6,   [VERB_REROUTE] = 1, [VERB_CRASH] = 4,
    [VERB_STOP] = 1,   [VERB_DISK] = 2,   [VERB_ROTATE] = 3, [VERB_REPLACE] = 3, [VERB_REVOKE] = 2,
    [VERB_CLOCK] = 2,  [VERB_OUTAGE] = 1, [VERB_TREAT] = 16, [VERB_RELEASE] = 5, [VERB_PLAY] = 12,
    [VERB_DAMAGE] = 4, [VERB_JUNK] = 1,   [VERB_FORGE] = 24, [VERB_INVENT] = 10, [VERB_MARKS] = 2,
    [VERB_BABBLE] = 2,
};

static int32_t below(struct drawing *drawing, int32_t bound)
{
    return (int32_t)random_below(&drawing->random, (uint64_t)bound);
}

static bool one_in(struct drawing *drawing, int32_t odds)
{
    return below(drawing, odds) == 0;
}

#define PICK(drawing, ...)                                                                         \
    ((const int32_t[]){__VA_ARGS__})[below(drawing, COUNT_OF(((const int32_t[]){__VA_ARGS__})))]

static void add(struct drawing *drawing, struct step step)
{
    if (drawing->script->count < MAX_STEPS)
        drawing->script->steps[drawing->script->count++] = step;
}

/* ---- Nodes ---- */

static int32_t some_node(struct drawing *drawing, int32_t first, int32_t last)
{
    for (unsigned tries = 0; tries < 32; tries++) {
        int32_t id = first + below(drawing, last - first + 1);
        if (id == GATEWAY || drawing->next[id] >= 0)
            return id;
    }
    return S1;
}

static int32_t some_source(struct drawing *drawing)
{
    return one_in(drawing, 4) ? some_node(drawing, S1, S3) : drawing->victim;
}

/* Mostly the nearest relay, so that routes are long. */
static int32_t some_next_hop(struct drawing *drawing, int32_t id)
{
    for (int32_t relay = id < R1 ? R1 : id + 1; relay < NODES; relay++)
        if (drawing->next[relay] >= 0 && !one_in(drawing, id == S2 || id == S3 ? 2 : 6))
            return relay;
    return GATEWAY;
}

static int32_t on_victims_route(struct drawing *drawing)
{
    int32_t id = drawing->victim;
    while (drawing->next[id] != GATEWAY && !one_in(drawing, 3))
        id = drawing->next[id];
    return id;
}

/* Whose datagrams the adversary picks up. */
static int32_t some_sender(struct drawing *drawing)
{
    return one_in(drawing, 3) ? drawing->faulty : on_victims_route(drawing);
}

static int32_t some_receiver(struct drawing *drawing, int32_t sender)
{
    if (one_in(drawing, 6))
        return one_in(drawing, 2) ? GATEWAY : some_node(drawing, GATEWAY, R5);
    return drawing->next[one_in(drawing, 4) ? sender : drawing->faulty];
}

static void draw_network(struct drawing *drawing)
{
    /* Most networks have relays of one kind, mostly. */
    int32_t usual =
        PICK(drawing, KIND_RELAY, KIND_RELAY, KIND_OLD_RELAY, KIND_ON_DEMAND, KIND_ON_DEMAND);
    int32_t odds_of_other = PICK(drawing, 2, 2, 1000);
    for (int32_t id = R5; id >= S1; id--) {
        drawing->next[id] = id != S1 && one_in(drawing, 4) ? -1 : some_next_hop(drawing, id);
        int32_t kind = one_in(drawing, 2) ? KIND_SOURCE : below(drawing, KIND_RELAY);
        if (id >= R1)
            kind = one_in(drawing, odds_of_other) ? KIND_RELAY + below(drawing, KINDS - KIND_RELAY)
                                                  : usual;
        if (drawing->next[id] >= 0)
            add(drawing, (struct step){VERB_NODE, {id, kind, drawing->next[id]}});
    }
    drawing->has_bystanders = one_in(drawing, 8);
    if (drawing->has_bystanders)
        add(drawing, (struct step){VERB_BYSTANDERS, {80}});
    if (one_in(drawing, 4))
        add(drawing, (struct step){VERB_DELAY, {PICK(drawing, 2, 5, 20)}});
    drawing->victim = one_in(drawing, 4) ? some_node(drawing, S1, S3) : S1;
    drawing->faulty = some_node(drawing, one_in(drawing, 4) ? S1 : R1, R5);
    add(drawing, (struct step){one_in(drawing, 5) ? VERB_TAP : VERB_CAPTURE, {drawing->faulty}});
}

/* ---- Steps ---- */

static int32_t some_count(struct drawing *drawing)
{
    return one_in(drawing, 4) ? PICK(drawing, 2, 3, 8, 9, 9, 17, 40, 80, 160) : 1;
}

static int32_t some_way_back(struct drawing *drawing)
{
    return one_in(drawing, 3) ? below(drawing, 10) : 0;
}

/* Arguments are drawn one by one, since C leaves the order within an initialiser open. */
static void draw_ordinary(struct drawing *drawing, enum verb verb, int32_t *arguments)
{
    switch (verb) {
    case VERB_SEND:
        arguments[0] = some_source(drawing);
        arguments[1] = PICK(drawing, 1, 1, 1, 1, 1, 1, 2, 2, 3, 20);
        arguments[2] = PICK(drawing, MANNER_PLAIN, MANNER_PLAIN, MANNER_CONFIRM, MANNER_DETACHED);
        break;
    case VERB_RESEND:
    case VERB_REPLACE:
        arguments[0] = one_in(drawing, 3) ? some_node(drawing, S1, R5) : some_source(drawing);
        break;
    case VERB_LOSE:
        arguments[0] = on_victims_route(drawing);
        arguments[1] = PICK(drawing, 1, 1, 1, 2, 5);
        break;
    case VERB_REROUTE:
        arguments[0] = on_victims_route(drawing);
        arguments[1] = drawing->next[arguments[0]] = some_next_hop(drawing, arguments[0]);
        break;
    case VERB_CRASH:
        arguments[0] = one_in(drawing, 3) ? GATEWAY : some_node(drawing, S1, R5);
        break;
    case VERB_DISK:
        arguments[0] = PICK(drawing, DISK_WORKS, DISK_WORKS, DISK_STALLS, DISK_LINGERS);
        break;
    case VERB_REVOKE:
        arguments[0] = one_in(drawing, 2) ? drawing->faulty : some_node(drawing, S1, S3);
        break;
    case VERB_CLOCK:
        arguments[0] = PICK(drawing, -3600000, -10000, -1500, 1500, 10000, 3600000);
        break;
    case VERB_OUTAGE:
        /* Clocks of 32 bits turn negative after 25 days, and wrap after 4,294,967 seconds. */
        arguments[0] = PICK(drawing, 10, 3600, 30 * 86400, 4294960, 100 * 86400);
        break;
    default:
        break;
    }
}

static void draw_replay(struct drawing *drawing, enum verb verb, int32_t *arguments)
{
    int32_t sender = some_sender(drawing);
    arguments[0] = PICK(drawing, TRAFFIC_PACKETS, TRAFFIC_REPORTS, TRAFFIC_ANSWERS);
    bool answers = arguments[0] == TRAFFIC_ANSWERS;
    arguments[1] = answers ? drawing->next[sender] : sender;
    arguments[2] = some_way_back(drawing);
    arguments[3] = verb == VERB_PLAY ? some_count(drawing) : below(drawing, 8 * 32);
    arguments[4] = answers ? sender : some_receiver(drawing, sender);
    if (verb == VERB_PLAY)
        arguments[5] = PICK(drawing, LABEL_KEPT, LABEL_NEW, LABEL_NEW, LABEL_NEW, LABEL_BASE);
}

static void draw_hostile(struct drawing *drawing, enum verb verb, int32_t *arguments)
{
    switch (verb) {
    case VERB_TREAT:
        arguments[0] = one_in(drawing, 3) ? TRAFFIC_PACKETS : below(drawing, TRAFFIC_OTHER);
        arguments[1] = one_in(drawing, 4) ? TREAT_PASS : below(drawing, TREATMENTS);
        break;
    case VERB_PLAY:
    case VERB_DAMAGE:
        draw_replay(drawing, verb, arguments);
        break;
    case VERB_JUNK:
        arguments[0] = some_count(drawing);
        arguments[1] = some_receiver(drawing, drawing->faulty);
        break;
    case VERB_FORGE:
        arguments[0] = some_sender(drawing);
        arguments[1] = some_way_back(drawing);
        arguments[2] = one_in(drawing, 4) ? FIELD_READING : below(drawing, FIELDS);
        arguments[3] = PICK(drawing, 1, 1, 1, 2, 3, -1, 8, 5000);
        arguments[4] = one_in(drawing, 3) ? PICK(drawing, 0, 0, 1, 2, 3, 4, 60, 61, 62, 63) : -1;
        arguments[5] = some_count(drawing);
        arguments[6] = some_receiver(drawing, arguments[0]);
        arguments[7] = one_in(drawing, 3);
        break;
    case VERB_INVENT:
        arguments[0] = below(drawing, one_in(drawing, 2) ? INVENT_REJECTED : INVENTIONS);
        arguments[1] = some_source(drawing);
        arguments[2] = PICK(drawing, 0, 0, 0, 1, 1, 2, -1, 5000);
        arguments[3] = PICK(drawing, 1, 1, 2, 2, 3, 4, 5, 0, 63);
        arguments[4] = some_count(drawing);
        arguments[5] = below(drawing, SPREADS);
        if (drawing->has_bystanders && arguments[5] == SPREAD_NODES)
            arguments[4] = 90;
        break;
    case VERB_MARKS:
        arguments[0] = PICK(drawing, 1, 3, 160);
        arguments[1] = one_in(drawing, 2);
        break;
    case VERB_BABBLE:
        arguments[0] = one_in(drawing, 2) ? 1 + below(drawing, 4) : below(drawing, 24);
        arguments[1] = PICK(drawing, 0, 12, 13, 19, 23, 41, 60);
        arguments[2] = one_in(drawing, 4) ? some_node(drawing, S1, R5) : drawing->faulty;
        break;
    default:
        break;
    }
}

/* Some steps matter only with a certain other one behind them, which chance would seldom put there.
 */
static void add_sequel(struct drawing *drawing, const struct step *step)
{
    int32_t receiver = step->arguments[6];
    if (step->verb == VERB_FORGE && receiver >= R1 && one_in(drawing, 6)) {
        /* It takes up what the receiver has made of the forgery, and changes that again. */
        int32_t field = one_in(drawing, 2) ? FIELD_GENUINE : below(drawing, FIELDS);
        add(drawing, (struct step){VERB_WAIT, {PICK(drawing, 3, 50)}});
        add(drawing, (struct step){VERB_FORGE,
                                   {receiver, 0, field, 1, KEEP_HOPS, 1, drawing->next[receiver]}});
    }
    for (int32_t id = S1; step->verb == VERB_MARKS && id <= S3; id++) {
        if (drawing->next[id] == GATEWAY) {
            add(drawing, (struct step){VERB_WAIT, {30}});
            add(drawing, (struct step){VERB_SEND, {id, 1, MANNER_DETACHED}});
        }
    }
}

static enum verb draw_verb(struct drawing *drawing)
{
    unsigned total = 0;
    for (unsigned verb = 0; verb < VERBS; verb++)
        total += drawing->weights[verb];
    unsigned verb = 0;
    for (unsigned left = (unsigned)below(drawing, (int32_t)total); left >= drawing->weights[verb];)
        left -= drawing->weights[verb++];
    return (enum verb)verb;
}

void script_draw(struct script *script, uint64_t seed)
{
    struct drawing drawing = {mix64(seed), script};
    script->count = 0;
    draw_network(&drawing);
    for (unsigned verb = 0; verb < VERBS; verb++)
        drawing.weights[verb] = verb == VERB_SEND || one_in(&drawing, 2) ? usual_weights[verb] : 0;

    /* Most attacks are on a route that the gateway knows. */
    if (!one_in(&drawing, 4)) {
        add(&drawing, (struct step){VERB_SEND, {drawing.victim, 1}});
        add(&drawing, (struct step){VERB_WAIT, {1000}});
    }
    for (int32_t left = 4 + below(&drawing, 24); left; left--) {
        struct step step = {draw_verb(&drawing)};
        (step.verb < VERB_TREAT ? draw_ordinary : draw_hostile)(&drawing, step.verb,
                                                                step.arguments);
        add(&drawing, step);
        add_sequel(&drawing, &step);
        if (!one_in(&drawing, 3))
            add(&drawing, (struct step){VERB_WAIT,
                                        {PICK(&drawing, 1, 2, 3, 5, 10, 10, 30, 100, 300, 600, 1000,
                                              3000, 6000, 10000)}});
    }
}
