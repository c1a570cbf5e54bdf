/*
 * The mesh, on the rig's nodes. Only these hear each other:
 *
 *     S1 - R1 ---- R2 ---- GATEWAY
 *          |       |          |
 *        SPARE --- S2         |
 *          |                  |
 *          R3 ----------------+
 */
#include "rig.h"

#include "base/random.h"
#include "core/beacon.h"
#include "core/bytes.h"
#include "core/probe.h"

enum {
    OUTSIDER = STATIONS,
    FORMING_MS = 30000,
    INTERVAL_MS = 10000,
};

enum conduct {
    HONEST,
    DEAD,
    SWALLOWS_ALL, /* but its beacons go on */
    SWALLOWS_READINGS,
    CHANGES_READINGS,
};

static struct {
    struct zircon_mesh meshes[STATIONS];
    bool hears[STATIONS][STATIONS];
    enum conduct conduct[STATIONS];
    bool link_acks, asleep[STATIONS];
    unsigned loss_percent;
    uint64_t random;
    unsigned broadcasts;
    struct buffer recording; /* parcels that an outsider has overheard */
} air;

static struct zircon_mesh *mesh_of(struct rig *rig, int id)
{
    return rig->stations[id].mesh;
}

static int parent_of(struct rig *rig, int id)
{
    const struct zircon_address *parent = zircon_mesh_parent(mesh_of(rig, id));
    return parent ? parent->bytes[0] : -1;
}

static bool is_beacon(const struct parcel *parcel)
{
    return zc_beacon_is_shaped(parcel->bytes, parcel->size);
}

static void broadcast_from(struct rig *rig, int from, const uint8_t *datagram, size_t size)
{
    assert_in_range(size, ZC_MIN_BEACON, ZIRCON_MIN_MTU);
    struct parcel parcel = {.from = from, .size = size};
    memcpy(parcel.bytes, datagram, size);
    buffer_add(&air.recording, &parcel, sizeof parcel);
    air.broadcasts++;
    for (parcel.to = 0; parcel.to < STATIONS; parcel.to++)
        if (air.hears[from][parcel.to])
            rig_inject(rig, &parcel);
}

static void node_broadcasts(void *context, const uint8_t *datagram, size_t size)
{
    const struct station *station = context;
    broadcast_from(station->rig, station->id, datagram, size);
}

static void gateway_broadcasts(void *context, const uint8_t *datagram, size_t size)
{
    broadcast_from(context, GATEWAY, datagram, size);
}

static bool carry(struct rig *rig, struct parcel *parcel)
{
    int from = parcel->from;
    int to = parcel->to;
    if (from == OUTSIDER)
        return true;
    bool heard = air.hears[from][to] && air.conduct[from] != DEAD && air.conduct[to] != DEAD &&
                 !(air.asleep[to] && !zircon_mesh_is_listening(mesh_of(rig, to))) &&
                 random_below(&air.random, 100) >= air.loss_percent;
    if (is_beacon(parcel))
        return heard;
    if (air.link_acks && from != GATEWAY)
        zircon_mesh_sent(mesh_of(rig, from), &(struct zircon_address){{(uint8_t)to}}, 1, heard);
    if (heard && is_packet(parcel) && air.conduct[to] == CHANGES_READINGS) {
        struct zc_mark mark = rig_open(rig, to, parcel);
        parcel->bytes[0] ^= 1;
        rig_close(rig, to, parcel, &mark);
    }
    bool from_child = from != GATEWAY;
    return heard && !(air.conduct[to] == SWALLOWS_ALL && from_child) &&
           !(air.conduct[to] == SWALLOWS_READINGS && is_packet(parcel));
}

static void set_link(int a, int b, bool up)
{
    air.hears[a][b] = up;
    air.hears[b][a] = up;
}

static enum zircon_status join(struct rig *rig, int id)
{
    struct station *station = &rig->stations[id];
    enum zircon_status status =
        zircon_mesh_open(&air.meshes[id], &node_core(station->node)->source,
                         &(struct zircon_mesh_config){node_broadcasts}, (uint32_t)rig->now);
    station->mesh = status == ZIRCON_OK ? &air.meshes[id] : NULL;
    return status;
}

static void switch_on(struct rig *rig, int id)
{
    rig_restart(rig, id);
    assert_int_equal(join(rig, id), ZIRCON_OK);
}

static int form_tree(void **state, bool with_ledger)
{
    static const int links[][2] = {{S1, R1},    {R1, R2},      {R1, SPARE}, {S2, R2},
                                   {S2, SPARE}, {R2, GATEWAY}, {SPARE, R3}, {R3, GATEWAY}};
    memset(&air, 0, sizeof air);
    struct rig *rig =
        rig_new(&(struct gateway_options){.broadcast = gateway_broadcasts}, with_ledger);
    for (size_t i = 0; i < COUNT_OF(links); i++)
        set_link(links[i][0], links[i][1], true);
    rig->tap = carry;
    for (int id = S1; id < STATIONS; id++)
        switch_on(rig, id);
    rig_run(rig, FORMING_MS);
    *state = rig;
    return 0;
}

static int set_up(void **state)
{
    return form_tree(state, false);
}

static int set_up_with_ledger(void **state)
{
    return form_tree(state, true);
}

static int tear_down(void **state)
{
    rig_free(*state);
    buffer_free(&air.recording);
    return 0;
}

/* Returns how many of them were not delivered. */
static unsigned send_readings(struct rig *rig, int id, unsigned count)
{
    unsigned before = rig_readings(rig);
    for (unsigned i = 0; i < count; i++) {
        (void)rig_send(rig, id, "21.5", 0);
        rig_run(rig, INTERVAL_MS);
    }
    return count - (rig_readings(rig) - before);
}

static void assert_route(struct rig *rig, int id, unsigned hops, const int *relays)
{
    uint32_t seq = rig_send(rig, id, "which way?", 0).seq;
    rig_run(rig, SETTLE_MS);
    struct entry entry = rig_reading(rig, id, seq);
    assert_path(&entry, hops, relays);
}

#define assert_short_way(rig) assert_route(rig, S1, 2, (int[]){R1, R2})
#define assert_long_way(rig)  assert_route(rig, S1, 3, (int[]){R1, SPARE, R3})

static uint32_t count_moves(struct rig *rig)
{
    uint32_t moves = 0;
    for (int id = S1; id < STATIONS; id++)
        moves += mesh_of(rig, id)->moves;
    return moves;
}

static void the_nodes_form_a_tree_and_then_keep_quiet(void **state)
{
    struct rig *rig = *state;
    assert_short_way(rig);
    assert_route(rig, S2, 1, (int[]){R2});
    assert_int_equal(parent_of(rig, SPARE), R3);

    uint32_t moves = count_moves(rig);
    assert_int_equal(send_readings(rig, S1, 360), 0);
    air.broadcasts = 0;
    assert_int_equal(send_readings(rig, S1, 360), 0);
    assert_in_range(air.broadcasts, 5, 5 * 4); /* in an hour, from four relays and the gateway */
    assert_int_equal(count_moves(rig), moves);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
}

/* The rig's nodes have each had a few good probes, so they probe at their slowest. */
static void check_that_it_leaves(struct rig *rig, enum conduct conduct, unsigned most_lost)
{
    assert_int_equal(send_readings(rig, S1, 100), 0);
    air.conduct[R2] = conduct;
    assert_in_range(send_readings(rig, S1, 100), 1, most_lost);
    assert_long_way(rig);
    /* Its beacons, which are as good as ever, do not win the node back. */
    assert_int_equal(send_readings(rig, S1, 400), 0);
}

static void a_dead_parent_is_left(void **state)
{
    check_that_it_leaves(*state, DEAD, 30);
}

static void with_link_acknowledgements_it_is_left_at_once(void **state)
{
    air.link_acks = true;
    check_that_it_leaves(*state, DEAD, 1);
}

static void a_parent_that_advertises_and_swallows_everything_is_left(void **state)
{
    air.link_acks = true;
    check_that_it_leaves(*state, SWALLOWS_ALL, 30);
}

static void a_parent_that_passes_messages_and_swallows_readings_is_left(void **state)
{
    check_that_it_leaves(*state, SWALLOWS_READINGS, 45);
}

static void a_parent_that_changes_readings_is_left(void **state)
{
    check_that_it_leaves(*state, CHANGES_READINGS, 45);
}

static void resends_make_a_source_look_sooner(void **state)
{
    struct rig *rig = *state;
    assert_int_equal(send_readings(rig, S2, 40), 0);
    air.conduct[R2] = SWALLOWS_READINGS;
    struct station *source = &rig->stations[S2];
    struct zircon_stamp stamp = rig_send(rig, S2, "21.5", ZIRCON_CONFIRM);
    unsigned resends = 0;
    for (; rig_run(rig, INTERVAL_MS), !source->answers[ZIRCON_STORED] && resends < 50; resends++)
        (void)node_resend(source->node, (const uint8_t *)"21.5", 4, &stamp, (uint32_t)rig->now);
    assert_in_range(resends, 1, 12);
}

static void a_revoked_parent_is_left_and_the_new_key_fetched_around_it(void **state)
{
    struct rig *rig = *state;
    assert_int_equal(send_readings(rig, S1, 200), 0);
    rig_revoke(rig, R2);
    assert_in_range(send_readings(rig, S1, 40), 0, 8);
    assert_long_way(rig);
    assert_int_equal(node_status(rig->stations[R1].node, 0).standing.epoch, 3);
}

/* It is never told, and so goes on making offers under the keys that it has. */
static bool keep_r2_ignorant(struct rig *rig, struct parcel *parcel)
{
    return !(parcel->from == GATEWAY && parcel->to == R2) && carry(rig, parcel);
}

static void an_offer_under_the_key_before_the_present_one_is_not_taken(void **state)
{
    struct rig *rig = *state;
    set_link(R1, R2, false);
    switch_on(rig, R1);
    rig_run(rig, FORMING_MS);
    assert_int_equal(parent_of(rig, R1), SPARE);
    rig->tap = keep_r2_ignorant;
    rig_want_epoch(rig, 2);
    rig_run(rig, FORMING_MS);

    /* R2 overhears R1's call, as it would if it had both keys, and answers under the old one. */
    switch_on(rig, R1);
    while (!mesh_of(rig, R1)->calling)
        rig_run(rig, 1);
    const struct zircon_source *liar = &node_core(rig->stations[R2].node)->source;
    assert_int_equal(liar->standing.epoch, 1);
    struct parcel offer = {.from = OUTSIDER, .to = R1};
    offer.size = zc_beacon_write(offer.bytes, &liar->network[1], 1, ZC_BEACON,
                                 &(struct zircon_advert){R2}, &mesh_of(rig, R1)->challenge, 1);
    rig_inject(rig, &offer);
    rig_run(rig, FORMING_MS);
    assert_int_equal(parent_of(rig, R1), SPARE);
    assert_int_equal(mesh_of(rig, R1)->moves, 1);
}

static void a_node_that_was_off_through_key_changes_joins(void **state)
{
    struct rig *rig = *state;
    air.conduct[S1] = DEAD;
    rig_want_epoch(rig, 6);
    rig_run(rig, 120000);
    air.conduct[S1] = HONEST;
    switch_on(rig, S1);
    rig_run(rig, FORMING_MS);
    assert_short_way(rig);
}

static void key_changes_move_nobody(void **state)
{
    struct rig *rig = *state;
    uint32_t moves = count_moves(rig);
    for (uint32_t epoch = 2; epoch < 6; epoch++) {
        rig_want_epoch(rig, epoch);
        assert_int_equal(send_readings(rig, S1, 15) + send_readings(rig, S2, 15), 0);
    }
    assert_int_equal(count_moves(rig), moves);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
}

static void nor_does_a_gateway_that_restarts_and_forgets_what_arrived(void **state)
{
    struct rig *rig = *state;
    uint32_t moves = count_moves(rig);
    const struct zircon_prober *prober = &mesh_of(rig, S2)->prober;
    for (int restart = 0; restart < 4; restart++) {
        while (prober->packets < 22)
            (void)send_readings(rig, S2, 1);
        rig_restart_gateway(rig, true);
        (void)send_readings(rig, S2, 10);
    }
    assert_int_equal(count_moves(rig), moves);
}

static void the_tree_grows_again_after_the_gateway_was_away(void **state)
{
    struct rig *rig = *state;
    air.conduct[GATEWAY] = DEAD;
    (void)send_readings(rig, S1, 360);
    assert_int_equal(parent_of(rig, S1), -1);
    air.broadcasts = 0;
    (void)send_readings(rig, S1, 360);
    assert_in_range(air.broadcasts, 1, 6 * 40); /* the calls have thinned out */

    air.conduct[GATEWAY] = HONEST;
    rig_run(rig, 300000);
    assert_int_not_equal(parent_of(rig, S1), -1);
    assert_short_way(rig);
}

static void a_much_better_neighbour_is_taken(void **state)
{
    struct rig *rig = *state;
    air.conduct[R2] = DEAD;
    switch_on(rig, R1);
    rig_run(rig, FORMING_MS);
    assert_long_way(rig);
    set_link(R1, GATEWAY, true);
    rig_run(rig, 3600000);
    assert_route(rig, S1, 1, (int[]){R1});
}

static void the_old_parent_is_not_blamed_for_what_a_new_one_swallows(void **state)
{
    struct rig *rig = *state;
    set_link(R1, R2, false);
    switch_on(rig, R1);
    rig_run(rig, FORMING_MS);
    assert_int_equal(send_readings(rig, S1, 30), 0);

    /* R2 claims to be as good as the gateway. */
    set_link(R1, R2, true);
    air.conduct[R2] = SWALLOWS_ALL;
    mesh_of(rig, R2)->link_cost = 0;
    uint32_t moves = mesh_of(rig, R1)->moves;
    for (int i = 0; i < 4000 && mesh_of(rig, R1)->moves < moves + 2; i++) {
        (void)rig_send(rig, S1, "21.5", 0);
        rig_run(rig, 1000);
    }
    assert_int_equal(mesh_of(rig, R1)->moves, moves + 2);
    (void)send_readings(rig, S1, 10);
    assert_long_way(rig);

    assert_int_not_equal(rig_alerts(rig, ALERT_LOST), 0);
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);)
        if (entry.type == ENTRY_ALERT && entry.kind == ALERT_LOST)
            assert_int_equal(entry.before.id, GATEWAY_ID);
}

static void a_relay_does_not_take_its_own_child(void **state)
{
    struct rig *rig = *state;
    set_link(SPARE, R3, false);
    set_link(S2, SPARE, false);
    switch_on(rig, SPARE);
    rig_run(rig, FORMING_MS);
    assert_int_equal(parent_of(rig, SPARE), R1);
    uint32_t moves = mesh_of(rig, R1)->moves;

    air.link_acks = true;
    air.conduct[R2] = DEAD;
    (void)send_readings(rig, S1, 100);
    assert_int_equal(mesh_of(rig, R1)->moves, moves);
    assert_int_equal(parent_of(rig, SPARE), -1);
}

static void nor_a_grandchild_that_has_not_heard_of_the_failure(void **state)
{
    struct rig *rig = *state;
    set_link(R3, GATEWAY, false);
    switch_on(rig, SPARE);
    switch_on(rig, R3);
    rig_run(rig, FORMING_MS);
    assert_int_equal(send_readings(rig, S1, 200), 0);
    assert_int_equal(parent_of(rig, R3), SPARE);
    set_link(R1, R3, true);
    air.hears[SPARE][R3] = false;

    uint32_t moves = mesh_of(rig, R1)->moves;
    air.link_acks = true;
    air.conduct[R2] = DEAD;
    (void)rig_send(rig, S1, "21.5", 0);
    while (!mesh_of(rig, R1)->calling)
        rig_run(rig, 1);
    while (mesh_of(rig, R1)->calling)
        rig_run(rig, 1);
    assert_int_equal(mesh_of(rig, R1)->moves, moves);
}

static void play_recording(struct rig *rig, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(struct parcel)) {
        struct parcel parcel;
        memcpy(&parcel, air.recording.bytes + at, sizeof parcel);
        int sender = parcel.from;
        for (parcel.to = 0; parcel.to < STATIONS; parcel.to++) {
            /* From the outsider's own address, and from the sender's. */
            parcel.from = OUTSIDER;
            (void)rig_hand(rig, parcel);
            parcel.from = sender;
            (void)rig_hand(rig, parcel);
        }
        for (int id = R1; id < STATIONS; id++)
            assert_int_not_equal(parent_of(rig, id), -1);
        rig_run(rig, 100);
    }
}

static void replayed_beacons_change_no_route(void **state)
{
    /* The recording has the gateway's offers, and R2 saying that it has no route. */
    struct rig *rig = *state;
    air.asleep[S2] = true; /* it has heard none of that */
    switch_on(rig, R2);
    rig_run(rig, FORMING_MS);
    size_t size = air.recording.size;
    uint32_t moves = count_moves(rig);
    for (int round = 0; round < 20; round++)
        play_recording(rig, size);
    assert_int_equal(count_moves(rig), moves);

    /* Nor do they mislead a node that is looking for a parent. */
    switch_on(rig, S1);
    for (int round = 0; round < 3; round++)
        play_recording(rig, size);
    assert_int_equal(mesh_of(rig, S1)->moves, 1);
    assert_short_way(rig);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
}

static void a_source_that_restarts_before_its_first_reading_has_a_new_challenge(void **state)
{
    struct rig *rig = *state;
    air.conduct[R1] = DEAD;
    uint32_t challenges[2];
    for (int boot = 0; boot < 2; boot++) {
        switch_on(rig, S1);
        while (!mesh_of(rig, S1)->calling)
            rig_run(rig, 1);
        challenges[boot] = mesh_of(rig, S1)->challenge;
    }
    assert_int_not_equal(challenges[0], challenges[1]);
}

static void a_changed_offer_is_not_taken(void **state)
{
    struct rig *rig = *state;
    switch_on(rig, S1);
    while (!mesh_of(rig, S1)->calling)
        rig_run(rig, 1);
    for (size_t at = 0; at < air.recording.size; at += sizeof(struct parcel)) {
        struct parcel parcel;
        memcpy(&parcel, air.recording.bytes + at, sizeof parcel);
        zc_put32(parcel.bytes + ZC_BODY_AT + ZC_BEACON_CHALLENGES_AT, mesh_of(rig, S1)->challenge);
        parcel.from = OUTSIDER;
        parcel.to = S1;
        (void)rig_hand(rig, parcel);
    }
    rig_run(rig, FORMING_MS);
    assert_int_equal(mesh_of(rig, S1)->moves, 1);
    assert_int_equal(parent_of(rig, S1), R1);
}

/* R2 swallows all, and answers S2's probes with a good result that it kept, or a changed one. */
static bool answer_in_the_gateways_place(struct rig *rig, struct parcel *parcel)
{
    if (parcel->to == S2 && parcel->size == ZC_MESSAGE_OVERHEAD + ZC_RESULT_SIZE &&
        air.conduct[R2] == HONEST)
        rig->kept = *parcel;
    if (parcel->from == S2 && parcel->to == R2 && air.conduct[R2] != HONEST) {
        struct parcel result = rig->kept;
        rig_inject(rig, &result);

        /* It has the network key, and is granted both tickets too. */
        const struct zircon_source *liar = &node_core(rig->stations[R2].node)->source;
        struct zc_mark mark;
        struct zc_payload payload;
        size_t size = result.size - ZIRCON_WATERMARK_SIZE;
        assert_int_equal(zc_source_read_label(liar, result.bytes, result.size, &mark), ZIRCON_OK);
        uint8_t *ticket = result.bytes + ZC_BODY_AT + ZC_RESULT_TICKET_AT;
        zc_put32(ticket, zc_get32(ticket) ^ (uint32_t)rig->mode ^ mesh_of(rig, S2)->prober.ticket);
        zc_payload_start(&payload, &liar->network[1], result.bytes, size);
        assert_true(zc_mark_write(&payload, &mark, result.bytes + size));
        rig_inject(rig, &result);
    }
    return carry(rig, parcel);
}

static void a_parent_cannot_answer_a_probe_itself(void **state)
{
    struct rig *rig = *state;
    rig->tap = answer_in_the_gateways_place;
    assert_int_equal(send_readings(rig, S2, 20), 0);
    rig->mode = (int)mesh_of(rig, S2)->prober.ticket;
    air.conduct[R2] = SWALLOWS_ALL;
    assert_in_range(send_readings(rig, S2, 60), 1, 30);
    assert_int_equal(parent_of(rig, S2), SPARE);
}

static bool keep_a_probe(struct rig *rig, struct parcel *parcel)
{
    if (parcel->to == GATEWAY && parcel->size == ZC_MESSAGE_OVERHEAD + ZC_MAX_PROBE_SIZE)
        rig->kept = *parcel;
    return carry(rig, parcel);
}

/* It would otherwise count as a move, and so widen the stretches that begin at its sender. */
static void a_replayed_probe_is_not_taken(void **state)
{
    struct rig *rig = *state;
    rig->tap = keep_a_probe;
    assert_int_equal(send_readings(rig, S2, 40), 0);
    assert_int_not_equal(rig->kept.size, 0);
    size_t under_way = rig->parcels.size;
    (void)rig_hand(rig, rig->kept);
    assert_int_equal(rig->parcels.size, under_way);
}

static void a_childs_forgeries_do_not_turn_a_relay_against_its_parent(void **state)
{
    struct rig *rig = *state;
    uint32_t moves = count_moves(rig);
    for (int i = 0; i < 300; i++) {
        struct parcel parcel = rig_stamp(rig, S1, "21.5", 0);
        struct zc_mark mark = rig_open(rig, S1, &parcel);
        mark.tag[0] ^= 1;
        rig_close(rig, S1, &parcel, &mark);
        rig_inject(rig, &parcel);
        rig_run(rig, 2000);
    }
    assert_int_equal(rig_readings(rig), 0);
    assert_int_equal(count_moves(rig), moves);
}

static void a_source_that_listens_only_for_answers_finds_and_changes_its_parent(void **state)
{
    struct rig *rig = *state;
    air.asleep[S2] = true;
    switch_on(rig, S2);
    rig_run(rig, FORMING_MS);
    assert_int_equal(send_readings(rig, S2, 50), 0);
    assert_false(zircon_mesh_is_listening(mesh_of(rig, S2)));
    assert_int_equal(zircon_mesh_tick(mesh_of(rig, S2), (uint32_t)rig->now), UINT32_MAX);

    air.conduct[R2] = DEAD;
    assert_in_range(send_readings(rig, S2, 50), 1, 26);
    assert_route(rig, S2, 2, (int[]){SPARE, R3});
}

static void lossy_links_alone_seldom_move_a_node(void **state)
{
    struct rig *rig = *state;
    uint32_t moves = count_moves(rig);
    air.loss_percent = 10;
    assert_in_range(send_readings(rig, S1, 1000), 200, 340); /* three such links lose 271 */
    assert_in_range(count_moves(rig) - moves, 0, 12);
}

static void the_clock_may_wrap(void **state)
{
    struct rig *rig = *state;
    rig->now = (INT64_C(1) << 32) - 5000;
    rig_restart_gateway(rig, false);
    for (int id = S1; id < STATIONS; id++) {
        rig_enroll(rig, id, id == S1 || id == S2 ? 0 : ZC_TRAIT_RELAY);
        assert_int_equal(join(rig, id), ZIRCON_OK);
    }
    rig_run(rig, FORMING_MS);
    assert_int_equal(send_readings(rig, S1, 30), 0);
}

static void a_one_way_source_is_refused(void **state)
{
    struct rig *rig = *state;
    rig_enroll(rig, S2, ZC_TRAIT_ONE_WAY);
    assert_int_equal(join(rig, S2), ZIRCON_INVALID);
}

#define MESH_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        MESH_TEST(the_nodes_form_a_tree_and_then_keep_quiet),
        MESH_TEST(a_dead_parent_is_left),
        MESH_TEST(with_link_acknowledgements_it_is_left_at_once),
        MESH_TEST(a_parent_that_advertises_and_swallows_everything_is_left),
        MESH_TEST(a_parent_that_passes_messages_and_swallows_readings_is_left),
        MESH_TEST(a_parent_that_changes_readings_is_left),
        MESH_TEST(resends_make_a_source_look_sooner),
        MESH_TEST(a_revoked_parent_is_left_and_the_new_key_fetched_around_it),
        MESH_TEST(an_offer_under_the_key_before_the_present_one_is_not_taken),
        MESH_TEST(a_node_that_was_off_through_key_changes_joins),
        MESH_TEST(key_changes_move_nobody),
        cmocka_unit_test_setup_teardown(nor_does_a_gateway_that_restarts_and_forgets_what_arrived,
                                        set_up_with_ledger, tear_down),
        MESH_TEST(the_tree_grows_again_after_the_gateway_was_away),
        MESH_TEST(a_much_better_neighbour_is_taken),
        MESH_TEST(the_old_parent_is_not_blamed_for_what_a_new_one_swallows),
        MESH_TEST(a_relay_does_not_take_its_own_child),
        MESH_TEST(nor_a_grandchild_that_has_not_heard_of_the_failure),
        MESH_TEST(replayed_beacons_change_no_route),
        MESH_TEST(a_source_that_restarts_before_its_first_reading_has_a_new_challenge),
        MESH_TEST(a_changed_offer_is_not_taken),
        MESH_TEST(a_parent_cannot_answer_a_probe_itself),
        MESH_TEST(a_replayed_probe_is_not_taken),
        MESH_TEST(a_childs_forgeries_do_not_turn_a_relay_against_its_parent),
        MESH_TEST(a_source_that_listens_only_for_answers_finds_and_changes_its_parent),
        MESH_TEST(lossy_links_alone_seldom_move_a_node),
        MESH_TEST(the_clock_may_wrap),
        MESH_TEST(a_one_way_source_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
