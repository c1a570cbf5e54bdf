/* Relays and the gateway on the links that sensors have, in simulated time. */
#include "air.h"

#include "core/source.h"

enum {
    MINUTE_MS = 60000
};

static const int line[] = {R1, R2, R3};

static void send_spaced(struct rig *rig, int id, unsigned count, int64_t pause_ms)
{
    while (count--) {
        (void)rig_send(rig, id, "8 bytes.", 0);
        air_run(rig, pause_ms);
    }
}

static uint32_t epoch_of(struct rig *rig, int id)
{
    return node_status(rig->stations[id].node, (uint32_t)rig->now).standing.epoch;
}

static void set_all_links(struct rig *rig, struct zircon_link link)
{
    for (int id = S1; id < STATIONS; id++)
        rig->stations[id].options.link = link;
}

/* ---- Slow links ---- */

static void timers_follow_a_long_round_trip_with_no_option(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    air_start(rig, (struct air_settings){.delay_ms = 400});
    send_spaced(rig, S1, 3, 10000);
    air_clear_counts();
    send_spaced(rig, S1, 10, 10000);

    /* One batch for each reading, and nothing else. */
    assert_int_equal(air.messages[R1], 10);
    assert_int_equal(rig_readings(rig), 13);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    air_stop(rig);
}

/* The nodes know of the link and the gateway does not, or the other way round. */
static void the_gateway_waits_for_records_and_losses_on_a_slow_way(void **state)
{
    (void)state;
    const struct zircon_link slow = {.bit_rate = 300};
    for (int gateway_knows = 0; gateway_knows <= 1; gateway_knows++) {
        struct rig *rig =
            rig_new(gateway_knows ? &(struct gateway_options){.link = slow} : NULL, false);
        if (!gateway_knows)
            set_all_links(rig, slow);
        air_start(rig, (struct air_settings){.bit_rate = 300});
        air_run(rig, INT64_C(5) * MINUTE_MS);
        send_spaced(rig, S1, 3, 1);
        air_run(rig, INT64_C(10) * MINUTE_MS);
        assert_int_equal(rig_readings(rig), 3);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);

        (void)rig_stamp(rig, S1, "lost", 0);
        send_spaced(rig, S1, 1, INT64_C(20) * MINUTE_MS);
        assert_stretch(rig_alert(rig, ALERT_LOST), S1, R1);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
        air_stop(rig);
    }
}

static void a_slow_relay_delays_no_alert_about_another_way(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->stations[SPARE].options.link = zircon_preset_link(ZIRCON_LORA_SF12);
    air_start(rig, (struct air_settings){0});
    send_spaced(rig, S1, 1, 1000);
    (void)rig_stamp(rig, S1, "lost", 0);
    send_spaced(rig, S1, 1, 5100);
    assert_stretch(rig_alert(rig, ALERT_LOST), S1, R1);
    air_stop(rig);
}

static void a_relay_cannot_put_off_an_alert_for_ever(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    for (unsigned i = 0; i < 12; i++) {
        node_core(rig->stations[R2].node)->clock_offset -= 30 * MINUTE_MS;
        rig_warm(rig, S1, 1);
    }
    assert_int_equal(gateway_counters(rig->gateway).loss_timeout_ms, 8 * MINUTE_MS);
    rig_free(rig);
}

static void repeats_thin_out_in_an_outage_and_recover_promptly(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    air_start(rig, (struct air_settings){.bit_rate = 5470});
    send_spaced(rig, S1, 3, 10000);
    struct parcel packet = rig_stamp(rig, S1, "in the dark", 0);
    air.is.cut = true;
    (void)rig_hand(rig, packet);

    air_run(rig, INT64_C(2) * MINUTE_MS);
    unsigned before = UINT32_MAX;
    for (int64_t minutes = 2; minutes <= 32; minutes *= 4) {
        air_clear_counts();
        air_run(rig, 3 * minutes * MINUTE_MS);
        unsigned hourly = air.messages[R1] * 20 / (unsigned)minutes;
        assert_in_range(hourly, 1, before * 2 / 3);
        before = hourly;
    }
    /* That is under 0.2% of the time, at 5,470 bit/s. */
    assert_in_range(before, 1, 80);

    /* The next reading's acknowledgement ends the backoff. */
    air.is.cut = false;
    send_spaced(rig, S1, 1, 4000);
    assert_int_equal(node_status(rig->stations[R1].node, (uint32_t)rig->now).queued_records, 0);
    air_stop(rig);
}

static void neighbours_do_not_repeat_together(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    air_start(rig, (struct air_settings){.cut = true});
    air_run(rig, MINUTE_MS);
    assert_int_not_equal(air.last_sent[R1], air.last_sent[R2]);
    assert_int_not_equal(air.last_sent[R2], air.last_sent[R3]);
    air_stop(rig);
}

static void a_timer_finds_a_round_trip_far_above_its_guess(void **state)
{
    (void)state;
    const uint32_t trip_ms = 30000;
    struct zircon_timer timer = {.wait_ms = 1000, .margin_ms = 100};
    unsigned repeats = 0;
    for (unsigned reading = 0; reading < 8; reading++) {
        uint32_t left = trip_ms;
        repeats = 0;
        for (uint32_t pause = zircon_timer_sent(&timer, false); pause < left; repeats++) {
            left -= pause;
            pause = zircon_timer_sent(&timer, true);
        }
        zircon_timer_answered(&timer, left);
    }
    assert_int_equal(repeats, 0);
    assert_int_equal(timer.wait_ms, 2 * trip_ms + 100);
}

/* ---- Small frames ---- */

static void change_the_key_twice(struct rig *rig)
{
    uint32_t epoch = gateway_counters(rig->gateway).epoch + 2;
    rig_want_epoch(rig, epoch);
    air_run(rig, 20000);
    assert_int_equal(gateway_counters(rig->gateway).epoch, epoch);
}

/* Who is told of the limit: every node, one relay, or the gateway alone. */
static void every_message_fits_whoever_knows_the_limit(void **state)
{
    (void)state;
    static const struct {
        uint16_t mtu;
        int told;
    } cases[] = {{51, STATIONS}, {222, STATIONS}, {60, STATIONS},
                 {51, R2},       {222, R3},       {51, GATEWAY}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct zircon_link small = {.mtu = cases[i].mtu};
        int told = cases[i].told;
        struct rig *rig = rig_new(told ? NULL : &(struct gateway_options){.link = small}, false);
        for (int id = S1; id < STATIONS; id++)
            if (told == id || told == STATIONS)
                rig->stations[id].options.link = small;
        air_start(rig, (struct air_settings){.mtu = small.mtu, .mtu_from = told % STATIONS});
        (void)node_hello(rig->stations[S1].node);
        air_run(rig, 1000);
        for (unsigned n = 0; n < 200; n++)
            (void)rig_send(rig, n % 2 ? S1 : S2, "8 bytes.", n % 4 == 1 ? ZIRCON_CONFIRM : 0);
        air_run(rig, 2000);
        change_the_key_twice(rig);
        send_spaced(rig, S1, 1, SETTLE_MS);

        assert_int_equal(air.too_long, 0);
        assert_int_equal(rig_readings(rig), 201);
        assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 50);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
        assert_int_equal(node_status(rig->stations[R1].node, (uint32_t)rig->now).queued_records, 0);
        air_stop(rig);
    }
}

static void a_lone_record_takes_one_small_frame(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    set_all_links(rig, (struct zircon_link){.mtu = 51});
    air_start(rig, (struct air_settings){.mtu = 51});
    send_spaced(rig, S1, 2, 20000);
    air_clear_counts();
    send_spaced(rig, S1, 3, 1000);
    assert_int_equal(air.messages[R1], 3);

    /* Such a batch still vouches for what its relay did not carry. */
    (void)rig_stamp(rig, S1, "lost", 0);
    send_spaced(rig, S1, 1, SETTLE_MS);
    assert_stretch(rig_alert(rig, ALERT_LOST), S1, R1);
    air_stop(rig);
}

static void a_sleeper_catches_up_in_small_frames_and_holds_both_keys(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    set_all_links(rig, (struct zircon_link){.mtu = 51});
    air_start(rig, (struct air_settings){.mtu = 51});
    air_run(rig, 1000);
    change_the_key_twice(rig);
    change_the_key_twice(rig);
    assert_int_equal(epoch_of(rig, S1), 1);
    (void)node_hello(rig->stations[S1].node);
    air_run(rig, 1000);
    assert_int_equal(epoch_of(rig, S1), 5);
    assert_int_equal(air.too_long, 0);

    /* What it has saved is what enrolment would have given it. */
    struct zircon_source *source = &node_core(rig->stations[S1].node)->source;
    rig_enroll(rig, S2, 0);
    assert_memory_equal(rig->stations[S1].state[source->copy] + 16,
                        rig->stations[S2].identity + ZC_IDENTITY_NETWORK_KEYS_AT, 32);
    air_stop(rig);
}

static void the_gateway_remembers_a_limit_across_a_restart(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, true);
    rig->stations[R2].options.link.mtu = 51;
    air_start(rig, (struct air_settings){.mtu = 51, .mtu_from = R2});
    rig_run(rig, 1);
    air_run(rig, 100);
    send_spaced(rig, S1, 1, 100);
    rig_restart_gateway(rig, true);
    (void)node_hello(rig->stations[S1].node);
    uint32_t heard = node_status(rig->stations[S1].node, 0).standing.heard;
    air_run(rig, 100);
    assert_int_equal(node_status(rig->stations[S1].node, 0).standing.heard, heard + 1);
    assert_int_equal(air.too_long, 0);
    air_stop(rig);
}

static void requests_and_detached_watermarks_fit_too(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    set_all_links(rig, (struct zircon_link){.mtu = 51});
    rig->stations[R2].options.verify_by_ledger = true;
    rig->stations[S2].next = GATEWAY;
    air_start(rig, (struct air_settings){.mtu = 51});
    air_run(rig, 500);
    const char *longest = "27 bytes, which just fit it";
    (void)rig_send(rig, S1, longest, 0);
    (void)rig_send(rig, S2, "a bare reading may be as long as the frame", ZIRCON_DETACHED);
    air_run(rig, 1000);
    struct entry reading = rig_reading(rig, S1, 1);
    assert_data(&reading, longest);
    assert_int_equal(rig_readings(rig), 2);
    assert_int_equal(node_status(rig->stations[R2].node, 0).ledger_unanswered, 0);
    assert_int_equal(air.too_long, 0);

    /* One byte more is refused, and takes no number. */
    struct zircon_stamp stamp = {0};
    assert_int_equal(node_send(rig->stations[S1].node, (const uint8_t *)longest, 28, &stamp, 0),
                     ZIRCON_TOO_LONG);
    assert_int_equal(rig_send(rig, S1, "", 0).seq, 2);
    air_stop(rig);
}

/*
 * Returns how many records the gateway finds in these parts of R3's, each an index or ZC_PART_LAST.
 */
static uint64_t send_parts(struct rig *rig, const uint8_t *tails, size_t count, size_t skipped)
{
    /* A batch's head and one record, in two pieces of ten bytes. */
    static const uint8_t batch[] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, S1, 9, 0, 0, 0, 0, 0};
    uint64_t before = gateway_counters(rig->gateway).records;
    for (size_t i = 0; i < count; i++) {
        uint8_t datagram[ZIRCON_MIN_BUFFER];
        uint8_t *body = datagram + ZC_BODY_AT;
        bool last = tails[i] & ZC_PART_LAST;
        memcpy(body, batch + (last ? 10 : 0), 10);
        body[10] = ZC_RECORDS;
        body[10 + last] = tails[i];
        (void)zc_source_post(&node_core(rig->stations[R3].node)->source, ZC_PART, datagram,
                             11U + last);
        if (i >= 1 && i <= skipped)
            rig->parcels.size -= sizeof(struct parcel);
    }
    rig_run(rig, 10);
    return gateway_counters(rig->gateway).records - before;
}

static void parts_of_two_messages_are_not_joined(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    static const uint8_t tails[] = {0, 1 | ZC_PART_LAST, 0, 1 | ZC_PART_LAST};
    assert_int_equal(send_parts(rig, tails, 2, 0), 1);
    assert_int_equal(send_parts(rig, tails, 4, 2), 0);

    /* Nor can parts make more than a message holds. */
    uint8_t many[ZC_PART_LAST];
    for (size_t i = 0; i < sizeof many; i++)
        many[i] = (uint8_t)i;
    assert_int_equal(send_parts(rig, many, sizeof many, 0), 0);
    assert_true(gateway_counters(rig->gateway).drops[DROP_MALFORMED] > 0);
    rig_free(rig);
}

static void an_old_hello_does_not_lift_a_limit(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel old;
    rig->stations[S1].next = GATEWAY;
    (void)node_hello(rig->stations[S1].node);
    memcpy(&old, rig->parcels.bytes, sizeof old);
    rig_warm(rig, S1, 1);

    rig->stations[S1].options.link.mtu = 51;
    air_start(rig, (struct air_settings){.mtu = 51, .mtu_from = S1});
    (void)node_hello(rig->stations[S1].node);
    air_run(rig, 100);
    (void)rig_hand(rig, old);
    change_the_key_twice(rig);
    assert_int_equal(air.too_long, 0);
    assert_int_equal(epoch_of(rig, S1), 3);
    air_stop(rig);
}

/* ---- Shared media, loops and repeats ---- */

static void on_a_shared_medium_each_relay_sends_a_reading_on_once(void **state)
{
    (void)state;
    static const struct air_settings media[] = {
        {.shared = true},
        {.shared = true, .anonymous = true},
        {.shared = true, .bit_rate = 5470, .loss = 0.1},
    };
    for (size_t i = 0; i < COUNT_OF(media); i++) {
        struct rig *rig = rig_new(NULL, false);
        air_start(rig, media[i]);
        air_run(rig, 20000);
        send_spaced(rig, S1, 10, 3000);
        change_the_key_twice(rig);
        send_spaced(rig, S1, 10, 3000);
        send_spaced(rig, R2, 1, SETTLE_MS);

        for (size_t relay = 0; relay < COUNT_OF(line); relay++)
            assert_in_range(air.packets[line[relay]], 19, 25);
        assert_int_equal(rig_readings(rig), 21);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
        air_stop(rig);
    }
}

static void a_loop_carries_a_reading_about_once(void **state)
{
    (void)state;
    for (int last = R2; last <= R3; last++) {
        struct rig *rig = rig_new(NULL, false);
        air_start(rig, (struct air_settings){0});
        air_run(rig, 1000);
        rig->stations[last].next = R1;
        send_spaced(rig, S1, 1, 1000);
        assert_in_range(air.packets[R1], 1, 3);
        air_clear_counts();
        send_spaced(rig, S1, 5, 1000);
        assert_int_equal(air.packets[R1], 5);
        air_stop(rig);
    }
}

/* The filter must not let a captured neighbour shut the real packet out by being first. */
static void a_false_copy_that_comes_first_does_not_stop_the_real_one(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel real = rig_stamp(rig, S1, "21.5", 0);
    struct parcel false_copy = real;
    struct zc_mark mark = rig_open(rig, SPARE, &real);
    mark.tag[0] ^= 1;
    rig_close(rig, SPARE, &false_copy, &mark);

    /* Nor does it help to pass off a message as the relay's own, from the source's address. */
    struct zircon_source *captured = &node_core(rig->stations[SPARE].node)->source;
    captured->id = R1;
    (void)node_hello(rig->stations[SPARE].node);
    captured->id = SPARE;
    struct parcel posed;
    rig->parcels.size -= sizeof posed;
    memcpy(&posed, rig->parcels.bytes + rig->parcels.size, sizeof posed);
    posed.from = S1;
    posed.to = R1;
    assert_int_equal(rig_hand(rig, posed), ZIRCON_REJECTED);

    false_copy.from = SPARE;
    assert_int_equal(rig_hand(rig, false_copy), ZIRCON_OK);
    assert_int_equal(rig_hand(rig, real), ZIRCON_OK);
    rig_run(rig, SETTLE_MS);
    struct entry reading = rig_reading(rig, S1, 1);
    assert_path(&reading, 3, line);
    rig_free(rig);
}

static void a_frame_that_the_radio_repeats_is_a_copy(void **state)
{
    (void)state;
    static const struct {
        int64_t again_ms;
        uint32_t window_ms;
        bool replay;
    } cases[] = {{1000, 0, false}, {5000, 0, true}, {5000, 10000, false}, {1000, 500, true}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct zircon_link link = {.copy_ms = cases[i].window_ms};
        struct rig *rig = rig_new(&(struct gateway_options){.link = link}, false);
        set_all_links(rig, link);
        air_start(rig, (struct air_settings){.again_ms = cases[i].again_ms});
        send_spaced(rig, S1, 3, SETTLE_MS);
        assert_int_equal(rig_readings(rig), 3);
        assert_int_equal(rig_alerts(rig, ALERT_REPLAY) > 0, cases[i].replay);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), rig_alerts(rig, ALERT_REPLAY));
        air_stop(rig);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(timers_follow_a_long_round_trip_with_no_option),
        cmocka_unit_test(the_gateway_waits_for_records_and_losses_on_a_slow_way),
        cmocka_unit_test(a_slow_relay_delays_no_alert_about_another_way),
        cmocka_unit_test(a_relay_cannot_put_off_an_alert_for_ever),
        cmocka_unit_test(repeats_thin_out_in_an_outage_and_recover_promptly),
        cmocka_unit_test(neighbours_do_not_repeat_together),
        cmocka_unit_test(a_timer_finds_a_round_trip_far_above_its_guess),
        cmocka_unit_test(every_message_fits_whoever_knows_the_limit),
        cmocka_unit_test(a_lone_record_takes_one_small_frame),
        cmocka_unit_test(a_sleeper_catches_up_in_small_frames_and_holds_both_keys),
        cmocka_unit_test(the_gateway_remembers_a_limit_across_a_restart),
        cmocka_unit_test(requests_and_detached_watermarks_fit_too),
        cmocka_unit_test(parts_of_two_messages_are_not_joined),
        cmocka_unit_test(an_old_hello_does_not_lift_a_limit),
        cmocka_unit_test(on_a_shared_medium_each_relay_sends_a_reading_on_once),
        cmocka_unit_test(a_loop_carries_a_reading_about_once),
        cmocka_unit_test(a_false_copy_that_comes_first_does_not_stop_the_real_one),
        cmocka_unit_test(a_frame_that_the_radio_repeats_is_a_copy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
