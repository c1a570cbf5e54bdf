/*
 * When a source sends again or gives up, and what a relay makes of an acknowledgement that was
 * held.
 */
#include "rig.h"

#include "base/random.h"
#include "sender/greeting.h"
#include "sender/window.h"

#define HOUR_MS INT64_C(3600000)

/* ---- A source ---- */

struct lone_source {
    struct send_window *window;
    int64_t now;
    uint32_t seq;
    unsigned frames;
};

static void add_reading(struct lone_source *source, size_t size)
{
    static const uint8_t reading[ZIRCON_MAX_READING];
    window_add(source->window, reading, size, 0, &(struct zircon_stamp){.seq = ++source->seq},
               source->now);
}

static struct lone_source measured_source(void)
{
    struct lone_source source = {window_new(1)};
    add_reading(&source, 8);
    source.now = 150;
    window_answer(source.window, 1, 1, ZIRCON_STORED, source.now);
    window_remove_oldest(source.window);
    return source;
}

/* Sends what falls due for a while. Readings up to `fits` bytes are answered, but for `loss`. */
static void run_source(struct lone_source *source, int64_t ms, size_t fits, double loss,
                       uint64_t *seed)
{
    int64_t end = source->now + ms;
    while (window_oldest(source->window) && source->now < end) {
        const struct pending *due = window_due(source->window, source->now);
        if (due) {
            window_resent(source->window, source->now);
            source->frames++;
            if (due->reading.size <= fits && random_unit(seed) >= loss)
                window_answer(source->window, due->stamp.seq, 1, ZIRCON_STORED, source->now);
        } else if (window_oldest(source->window)->answered) {
            return;
        } else {
            int64_t deadline = window_deadline(source->window);
            source->now = deadline < end ? deadline : end;
        }
    }
}

static void a_waiting_source_thins_out_and_starts_over_at_an_answer(void **state)
{
    (void)state;
    uint64_t seed = 1;
    struct lone_source source = measured_source();
    for (unsigned i = 0; i < 3; i++)
        add_reading(&source, 8);

    /* A frame takes 47 ms at 5,470 bit/s, so these are 2.4%, 0.1% and 0.02% of the time. */
    const int64_t spans[] = {60000, HOUR_MS, 24 * HOUR_MS};
    const unsigned most[] = {30, 75, 370};
    for (size_t i = 0; i < COUNT_OF(spans); i++) {
        source.frames = 0;
        run_source(&source, spans[i], 0, 0, &seed);
        assert_in_range(source.frames, most[i] / 2, most[i]);
    }
    /* After a day, the next try is minutes away. A new reading's answer brings the rest at once. */
    assert_in_range(window_deadline(source.window) - source.now, 0, 15 * 60000);
    add_reading(&source, 8);
    source.now += 150;
    window_answer(source.window, source.seq, 1, ZIRCON_STORED, source.now);
    run_source(&source, 1000, 8, 0, &seed);
    assert_true(window_oldest(source.window)->answered);
    window_free(source.window);
}

/* Returns whether the long reading was given up. */
static bool send_a_long_reading(size_t fits, double loss, uint64_t seed)
{
    struct lone_source source = measured_source();
    add_reading(&source, 300);
    add_reading(&source, 8);
    run_source(&source, 24 * HOUR_MS, fits, loss, &seed);
    const struct pending *oldest = window_oldest(source.window);
    assert_true(oldest->answered);
    bool given_up = oldest->too_long;
    window_free(source.window);
    return given_up;
}

static void only_a_reading_that_does_not_fit_is_given_up(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 3000; seed++) {
        double loss = 0.1 * (double)(seed % 9);
        assert_false(send_a_long_reading(300, loss, seed));
        assert_true(seed >= 90 || send_a_long_reading(222, loss / 2, seed));
    }
}

static unsigned count_hellos(struct greeting *greeting, struct greeting_news news, int64_t now,
                             int64_t end)
{
    unsigned hellos = 0;
    for (; now < end; now = greeting_deadline(greeting, now))
        hellos += greeting_step(greeting, news, now);
    return hellos;
}

static void a_source_says_hello_only_with_reason(void **state)
{
    (void)state;
    struct greeting greeting;
    struct greeting_news news = {0};
    greeting_start(&greeting, &(struct zircon_link){0}, 1, news, 0);
    assert_int_equal(count_hellos(&greeting, news, 0, HOUR_MS), 2);
    news.heard++;
    assert_int_equal(count_hellos(&greeting, news, HOUR_MS, 24 * HOUR_MS), 0);

    news.wakes++;
    assert_int_equal(count_hellos(&greeting, news, 24 * HOUR_MS, 24 * HOUR_MS + 900), 1);
    assert_true(greeting_holds_readings(&greeting, 24 * HOUR_MS + 900));

    /* A nudge shows that there is a way back, but it holds no reading, as anyone can send one. */
    news.nudges++;
    assert_in_range(count_hellos(&greeting, news, 25 * HOUR_MS, 26 * HOUR_MS), 20, 80);
    assert_false(greeting_holds_readings(&greeting, 25 * HOUR_MS));
}

/* ---- A relay ---- */

static bool hold_acks(struct rig *rig, struct parcel *parcel)
{
    if (parcel->to != R3 || parcel->from != GATEWAY)
        return true;
    if (!rig->kept.size)
        rig->kept = *parcel;
    return false;
}

/* R3 is the only relay. The first acknowledgement of its silence is in rig->kept. */
static struct rig *rig_with_a_held_ack(int64_t held_ms)
{
    struct rig *rig = rig_new(NULL, false);
    rig->stations[S1].next = R3;
    rig_warm(rig, S1, 1);
    rig_warm(rig, S1, 1);
    rig->tap = hold_acks;
    (void)rig_send(rig, S1, "first", 0);
    rig_run(rig, 10);
    (void)rig_send(rig, S1, "second", 0);
    rig_run(rig, held_ms);
    return rig;
}

static void a_held_ack_sets_no_clock_and_hides_no_outage(void **state)
{
    (void)state;
    struct rig *rig = rig_with_a_held_ack(10000);
    const struct zircon_relay *relay = node_core(rig->stations[R3].node);
    uint32_t offset = relay->clock_offset;
    assert_int_equal(rig_hand(rig, rig->kept), ZIRCON_OK);
    assert_int_equal(node_status(rig->stations[R3].node, 0).queued_records, 1);
    assert_int_equal(relay->clock_offset, offset);
    assert_in_range(zircon_relay_unanswered(relay, (uint32_t)rig->now), 9900, 10100);
    rig_free(rig);
}

static void an_ack_that_was_held_for_long_slows_no_timer(void **state)
{
    (void)state;
    struct rig *rig = rig_with_a_held_ack(HOUR_MS);
    assert_int_equal(rig_hand(rig, rig->kept), ZIRCON_OK);
    assert_in_range(node_status(rig->stations[R3].node, 0).wait_ms, 50, 100);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_waiting_source_thins_out_and_starts_over_at_an_answer),
        cmocka_unit_test(only_a_reading_that_does_not_fit_is_given_up),
        cmocka_unit_test(a_source_says_hello_only_with_reason),
        cmocka_unit_test(a_held_ack_sets_no_clock_and_hides_no_outage),
        cmocka_unit_test(an_ack_that_was_held_for_long_slows_no_timer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
