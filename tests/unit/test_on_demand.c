/* Relays that send records only on demand, among honest nodes. */
#include "on_demand_rig.h"

static void a_steady_route_costs_no_message_and_no_wait(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    send_readings(rig, 100);
    (void)rig_send(rig, S1, "at once", 0);
    rig_run(rig, 5);
    struct entry reading = rig_reading(rig, S1, 103);
    assert_path(&reading, 3, line);
    assert_int_equal(reading.flags, ENTRY_FOLDED);
    for (unsigned i = 0; i < 3; i++)
        assert_int_equal(reading.path[i].age_ms, HOP_TIME_UNKNOWN);
    assert_int_equal(tapped.messages, 0);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);

    struct node_health health;
    assert_true(gateway_node_health(rig->gateway, R2, &health));
    assert_int_equal(health.last_seen_ms, reading.received_ms);
    rig_free(rig);
}

static void the_next_reading_places_losses_on_any_links_with_the_way_back_cut(void **state)
{
    (void)state;
    for (unsigned links = 0; links < 4 * 4 * 4; links++) {
        struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
        tapped.way_back_cut = true;
        for (unsigned i = 0; i < 3; i++)
            lose_readings(rig, ends[links >> 2 * i & 3], 1);
        send_readings(rig, 2);
        for (unsigned i = 0; i < 3; i++)
            assert_lost_between(rig, 3 + i, ends[links >> 2 * i & 3],
                                ends[(links >> 2 * i & 3) + 1]);
        assert_int_equal(loss_of(rig, 3).flags, ENTRY_HAS_SEQ | ENTRY_FOLDED);
        assert_int_equal(rig_readings(rig), 4);
        assert_int_equal(tapped.messages, 0);
        rig_free(rig);
    }
}

static void
a_link_that_was_one_way_from_the_start_works_even_if_the_first_reading_is_lost(void **state)
{
    (void)state;
    struct rig *rig = rig_new_on_demand(NULL, false, ALL_ON_DEMAND);
    memset(&tapped, 0, sizeof tapped);
    rig->tap = count_and_lose;
    tapped.way_back_cut = true;
    lose_readings(rig, R2, 1);
    send_readings(rig, 2);
    lose_readings(rig, R1, 1);
    send_readings(rig, 1);
    assert_came_by_line(rig, 2);
    assert_came_by_line(rig, 5);
    assert_int_equal(loss_of(rig, 1).after.id, R2);
    assert_lost_between(rig, 4, R1, R2);
    rig_free(rig);
}

static void a_reading_that_comes_late_reopens_the_loss_of_its_neighbour(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    struct parcel late = rig_stamp(rig, S1, "late", 0);
    struct parcel doomed = rig_stamp(rig, S1, "late, and then lost", 0);
    (void)rig_send(rig, S1, "overtakes both", 0);
    rig_run(rig, 10);
    rig_inject(rig, &late);
    rig_run(rig, 10);
    tapped.lose_from = R2;
    rig_inject(rig, &doomed);
    rig_run(rig, SETTLE_MS);
    assert_came_by_line(rig, 3);
    assert_lost_between(rig, 4, R2, R3);
    rig_free(rig);
}

static void losses_further_back_than_a_tag_reaches_are_placed_by_asking(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    lose_readings(rig, R1, 100);
    lose_readings(rig, R2, 20);
    send_readings(rig, 1);
    assert_lost_between(rig, 3, R1, R2);
    assert_lost_between(rig, 103, R2, R3);
    assert_int_equal(loss_of(rig, 3).count, 100);
    assert_int_equal(loss_of(rig, 103).count, 20);
    assert_true(loss_of(rig, 3).flags & ENTRY_ASKED);
    assert_int_equal(gateway_counters(rig->gateway).questions, 2);
    rig_free(rig);
}

static void a_relay_claims_nothing_beyond_its_memory(void **state)
{
    (void)state;
    struct rig *rig = rig_new_on_demand(NULL, false, ALL_ON_DEMAND);
    memset(&tapped, 0, sizeof tapped);
    rig->tap = count_and_lose;
    rig->stations[R2].options.on_demand.recent_count = 4;
    rig->stations[R3].options.on_demand.recent_count = 4;
    rig_restart(rig, R2);
    rig_restart(rig, R3);
    send_readings(rig, 2);
    lose_readings(rig, R3, 50);
    send_readings(rig, 1);
    assert_lost_between(rig, 3, R1, GATEWAY);
    assert_lost_between(rig, 52, R3, GATEWAY);
    rig_free(rig);
}

static void the_losses_of_a_silent_source_are_placed_by_asking(void **state)
{
    (void)state;
    struct rig *rig =
        steady_rig(&(struct gateway_options){.silent_ms = 30000}, false, ALL_ON_DEMAND);
    send_readings(rig, 3);
    lose_readings(rig, R2, 3);
    rig_run(rig, 60000);
    assert_int_equal(rig_alerts(rig, ALERT_SILENT), 1);
    assert_int_equal(rig_alerts(rig, ALERT_LOST), 3);
    assert_lost_between(rig, 6, R2, R3);
    send_readings(rig, 1);
    assert_int_equal(rig_alerts(rig, ALERT_LOST), 3);
    rig_free(rig);
}

static void the_last_readings_before_a_power_cut_are_missed(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    lose_readings(rig, R2, 2);
    rig_restart(rig, S1);
    send_readings(rig, 1);
    assert_int_equal(rig_alerts(rig, ALERT_LOST), 2);
    assert_lost_between(rig, 4, R2, R3);
    rig_free(rig);
}

static void both_kinds_of_relay_mix_on_one_path(void **state)
{
    (void)state;
    for (unsigned kinds = 1; kinds < 7; kinds++) {
        for (unsigned link = 0; link < 4; link++) {
            struct rig *rig = steady_rig(NULL, false, kinds << R1);
            lose_readings(rig, ends[link], 1);
            send_readings(rig, 2);
            assert_lost_between(rig, 3, ends[link], ends[link + 1]);
            struct entry reading = rig_reading(rig, S1, 4);
            assert_path(&reading, 3, line);
            for (unsigned i = 0; i < 3; i++)
                assert_int_equal(reading.path[i].age_ms == HOP_TIME_UNKNOWN, kinds >> i & 1);
            assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
            rig_free(rig);
        }
    }
}

static void a_new_link_costs_one_record_and_a_known_one_nothing(void **state)
{
    (void)state;
    static const int detour[] = {R1, SPARE, R3};
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    rig->stations[R1].next = SPARE;
    send_readings(rig, 1);
    assert_int_equal(gateway_counters(rig->gateway).questions, 0);
    tapped.messages = 0;
    for (uint32_t seq = 4; seq < 24; seq++) {
        rig->stations[R1].next = seq % 3 ? R2 : SPARE;
        send_readings(rig, 1);
        struct entry reading = rig_reading(rig, S1, seq);
        assert_path(&reading, 3, seq % 3 ? line : detour);
    }
    assert_int_equal(tapped.messages, 0);
    rig_free(rig);
}

static void a_loss_that_may_have_taken_another_route_is_not_blamed_on_this_one(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    lose_readings(rig, R2, 1);
    rig->stations[R1].next = SPARE;
    send_readings(rig, 1);
    assert_lost_between(rig, 3, R1, GATEWAY);

    /* It goes back for one reading, which is lost, and then returns. */
    rig->stations[R1].next = R2;
    lose_readings(rig, R2, 1);
    rig->stations[R1].next = SPARE;
    send_readings(rig, 1);
    assert_lost_between(rig, 5, R1, GATEWAY);
    rig_free(rig);
}

static void readings_that_overtake_each_other_are_all_proven(void **state)
{
    (void)state;
    for (unsigned delay = 1; delay < 40; delay += 3) {
        struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
        rig_inject(rig, (struct parcel[]){rig_stamp(rig, S1, "slow", 0)});
        rig_run(rig, 2);
        struct parcel slow;
        rig->parcels.size -= sizeof slow;
        memcpy(&slow, rig->parcels.bytes + rig->parcels.size, sizeof slow);
        rig_warm(rig, S1, delay);
        rig_inject(rig, &slow);
        send_readings(rig, 3);
        assert_int_equal(rig_readings(rig), 6 + delay);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
        rig_free(rig);
    }
}

static void a_relay_that_has_restarted_does_not_deny_what_it_forgot(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    lose_readings(rig, R2, 1);
    rig_restart(rig, R2);
    send_readings(rig, 2);
    assert_lost_between(rig, 3, R1, R3);
    lose_readings(rig, R1, 1);
    send_readings(rig, 1);
    assert_lost_between(rig, 6, R1, R2);
    assert_int_equal(rig_readings(rig), 5);
    rig_free(rig);
}

static void a_gateway_that_has_restarted_goes_on_without_asking(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, true, ALL_ON_DEMAND);
    rig_restart(rig, R2);
    send_readings(rig, 10);
    rig_restart_gateway(rig, false);
    tapped.way_back_cut = true;
    send_readings(rig, 1);
    lose_readings(rig, R1, 1);
    send_readings(rig, 1);
    assert_came_by_line(rig, 13);
    assert_lost_between(rig, 14, R1, R2);
    assert_int_equal(gateway_counters(rig->gateway).questions, 0);
    rig_free(rig);
}

static void a_gateway_that_knows_no_link_asks_for_the_path(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    rig_restart_gateway(rig, false);
    for (int id = S1; id < STATIONS; id++) {
        struct entry entry = {.type = ENTRY_ENROLL,
                              .origin = {(uint32_t)id, 1, "n"},
                              .generation = 1,
                              .role = id == S1 || id == S2 ? ROLE_SOURCE : ROLE_RELAY};
        entry.settings.on_demand = entry.role == ROLE_RELAY;
        gateway_apply(rig->gateway, &entry);
    }
    send_readings(rig, 2);
    assert_came_by_line(rig, 3);
    assert_int_equal(rig_reading(rig, S1, 3).flags, ENTRY_FOLDED | ENTRY_ASKED);
    assert_int_equal(rig_reading(rig, S1, 4).flags, ENTRY_FOLDED);
    rig_free(rig);
}

static void a_source_that_is_enrolled_again_is_not_confused_with_its_former_self(void **state)
{
    (void)state;
    for (unsigned former = 3; former < 100; former += 24) {
        struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
        send_readings(rig, former);
        rig_enroll(rig, S1, 0);
        rig_run(rig, SETTLE_MS);
        (void)node_hello(rig->stations[S1].node);
        rig_run(rig, SETTLE_MS);
        entry_list_clear(&rig->log);
        send_readings(rig, 2);
        lose_readings(rig, R1, 1);
        send_readings(rig, 2);
        struct entry loss = loss_of(rig, 3);
        assert_true(loss.after.id == S1 || loss.after.id == R1);
        assert_int_equal(rig_readings(rig), 4);
        rig_free(rig);
    }
}

static void confirmed_readings_survive_loss_with_no_alert(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    for (unsigned link = 0; link < 4; link++) {
        tapped.lose_from = ends[link];
        struct zircon_stamp stamp = rig_send(rig, S1, "again", ZIRCON_CONFIRM);
        rig_run(rig, 300);
        tapped.lose_from = GATEWAY;
        assert_int_equal(node_resend(rig->stations[S1].node, (const uint8_t *)"again", 5, &stamp,
                                     (uint32_t)rig->now),
                         ZIRCON_OK);
        rig_run(rig, 10);
        assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], link + 1);
    }
    send_readings(rig, 1);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    assert_int_equal(gateway_counters(rig->gateway).questions, 0);
    rig_free(rig);
}

static void firmware_without_the_module_refuses_the_identity(void **state)
{
    (void)state;
    struct rig *rig = rig_new_on_demand(NULL, false, ALL_ON_DEMAND);
    const struct zircon_relay *open = node_core(rig->stations[R1].node);
    struct zircon_relay relay;
    assert_int_equal(
        zircon_relay_open(&relay, open->source.port, rig->stations[R1].identity, &open->config, 0),
        ZIRCON_INVALID);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_steady_route_costs_no_message_and_no_wait),
        cmocka_unit_test(the_next_reading_places_losses_on_any_links_with_the_way_back_cut),
        cmocka_unit_test(
            a_link_that_was_one_way_from_the_start_works_even_if_the_first_reading_is_lost),
        cmocka_unit_test(a_reading_that_comes_late_reopens_the_loss_of_its_neighbour),
        cmocka_unit_test(losses_further_back_than_a_tag_reaches_are_placed_by_asking),
        cmocka_unit_test(a_relay_claims_nothing_beyond_its_memory),
        cmocka_unit_test(the_losses_of_a_silent_source_are_placed_by_asking),
        cmocka_unit_test(the_last_readings_before_a_power_cut_are_missed),
        cmocka_unit_test(both_kinds_of_relay_mix_on_one_path),
        cmocka_unit_test(a_new_link_costs_one_record_and_a_known_one_nothing),
        cmocka_unit_test(a_loss_that_may_have_taken_another_route_is_not_blamed_on_this_one),
        cmocka_unit_test(readings_that_overtake_each_other_are_all_proven),
        cmocka_unit_test(a_relay_that_has_restarted_does_not_deny_what_it_forgot),
        cmocka_unit_test(a_gateway_that_has_restarted_goes_on_without_asking),
        cmocka_unit_test(a_gateway_that_knows_no_link_asks_for_the_path),
        cmocka_unit_test(a_source_that_is_enrolled_again_is_not_confused_with_its_former_self),
        cmocka_unit_test(confirmed_readings_survive_loss_with_no_alert),
        cmocka_unit_test(firmware_without_the_module_refuses_the_identity),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
