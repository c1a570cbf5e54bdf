/* Airtime, and the queue that keeps a duty cycle. */
#include "rig.h"

#include "base/random.h"
#include "text/radio.h"

#include <stdlib.h>

#define HOUR_US INT64_C(3600000000)

struct sent_frame {
    int64_t start_us, end_us;
    bool management, addressed;
    uint8_t label;
};

/* A driver that sends its frames one after another. */
struct antenna {
    struct zircon_radio radio;
    uint8_t queue[2048];
    int64_t now, idle_us;
    struct buffer frames;
};

static void on_air(void *context, const struct zircon_address *to, const uint8_t *datagram,
                   size_t size)
{
    struct antenna *antenna = context;
    int64_t start = antenna->idle_us > antenna->now * 1000 ? antenna->idle_us : antenna->now * 1000;
    antenna->idle_us = start + zircon_airtime_us(&antenna->radio.link, size);
    struct sent_frame frame = {start, antenna->idle_us, datagram[0] == 0xFF,
                               to && to->bytes[0] == 7, datagram[4]};
    buffer_add(&antenna->frames, &frame, sizeof frame);
}

static struct antenna *antenna_new(struct zircon_link link)
{
    struct antenna *antenna = allocate(1, sizeof *antenna);
    antenna->now = UINT32_MAX - 5000; /* the radio's clock soon wraps */
    antenna->radio =
        (struct zircon_radio){link, antenna->queue, sizeof antenna->queue, on_air, antenna};
    return antenna;
}

static void antenna_free(struct antenna *antenna)
{
    buffer_free(&antenna->frames);
    free(antenna);
}

static const struct sent_frame *frames_of(const struct antenna *antenna)
{
    return (const struct sent_frame *)(const void *)antenna->frames.bytes;
}

/* Management goes to address 7, and readings towards the gateway. */
static enum zircon_status offer(struct antenna *antenna, size_t size, bool management,
                                uint8_t label)
{
    uint8_t datagram[ZIRCON_MAX_DATAGRAM] = {management ? 0xFF : 0, 'Z', 'C', 1, label};
    datagram[size - 1] = management ? 0xC0 : 0;
    return zircon_radio_send(&antenna->radio, management ? &(struct zircon_address){{7}} : NULL,
                             datagram, size, (uint32_t)antenna->now);
}

static void drain(struct antenna *antenna)
{
    uint32_t wait = 0;
    while ((wait = zircon_radio_tick(&antenna->radio, (uint32_t)antenna->now)) != UINT32_MAX)
        antenna->now += wait;
}

/* Frames that reach into an hour count whole. */
static int64_t busiest_hour_us(const struct antenna *antenna)
{
    const struct sent_frame *frames = frames_of(antenna);
    int64_t most = 0;
    int64_t sum = 0;
    for (size_t first = 0, last = 0; last < antenna->radio.counters.sent; last++) {
        sum += frames[last].end_us - frames[last].start_us;
        for (; frames[last].start_us - frames[first].end_us >= HOUR_US; first++)
            sum -= frames[first].end_us - frames[first].start_us;
        most = sum > most ? sum : most;
    }
    return most;
}

static void lora_airtime_follows_the_datasheet(void **state)
{
    (void)state;
    struct zircon_link fastest = zircon_preset_link(ZIRCON_LORA_SF7);
    struct zircon_link slowest = zircon_preset_link(ZIRCON_LORA_SF12);
    assert_int_equal(zircon_airtime_us(&fastest, 13), 46336);
    assert_int_equal(zircon_airtime_us(&fastest, 64), 118016);
    assert_int_equal(zircon_airtime_us(&slowest, 13), 1155072);
    assert_int_equal(zircon_airtime_us(&slowest, 64), 2793472);
    struct zircon_link plain = zircon_preset_link(ZIRCON_IEEE_802_15_4);
    assert_int_equal(zircon_airtime_us(&plain, 116), 4256);
}

static void no_hour_holds_more_than_the_duty_cycle(void **state)
{
    (void)state;
    const struct zircon_link links[] = {
        zircon_preset_link(ZIRCON_LORA_SF7), zircon_preset_link(ZIRCON_LORA_SF12),
        {.bit_rate = 300, .duty = 100},      {.bit_rate = 5470, .duty = 1000},
        {.bit_rate = 250000, .duty = 10},    {.bit_rate = 1200, .duty = 5000},
    };
    uint64_t seed = 1;
    for (size_t i = 0; i < COUNT_OF(links); i++) {
        struct antenna *antenna = antenna_new(links[i]);
        size_t limit = zircon_frame_limit(&links[i]);
        for (int64_t end = antenna->now + INT64_C(4) * 3600000; antenna->now < end;) {
            size_t size = random_below(&seed, 4) ? 29 + random_below(&seed, 23) : limit;
            (void)offer(antenna, size, random_below(&seed, 2), 0);
            if (random_below(&seed, 2))
                drain(antenna);
        }
        int64_t allowed = HOUR_US / ZIRCON_FULL_DUTY * links[i].duty;
        assert_in_range(busiest_hour_us(antenna), allowed * 3 / 4, allowed);
        antenna_free(antenna);
    }
}

static void readings_go_first_but_do_not_starve_management(void **state)
{
    (void)state;
    struct antenna *antenna = antenna_new((struct zircon_link){.bit_rate = 5470});
    for (uint8_t i = 0; i < 8; i++)
        assert_int_equal(offer(antenna, 40, i < 3, i), ZIRCON_OK);
    drain(antenna);
    static const uint8_t order[] = {0, 3, 4, 5, 1, 6, 7, 2};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        assert_int_equal(frames_of(antenna)[i].label, order[i]);
        assert_int_equal(frames_of(antenna)[i].addressed, order[i] < 3);
    }
    assert_int_equal(antenna->radio.counters.held, 0);
    antenna_free(antenna);
}

static void what_is_held_back_or_dropped_is_counted(void **state)
{
    (void)state;
    struct antenna *antenna = antenna_new((struct zircon_link){5470, .mtu = 51, .duty = 100});
    const struct zircon_radio_counters *counters = &antenna->radio.counters;
    const unsigned room = sizeof antenna->queue / (51 + ZIRCON_QUEUE_OVERHEAD);
    assert_int_equal(offer(antenna, 52, false, 0), ZIRCON_TOO_LONG);
    for (unsigned i = 0; i < 6; i++)
        assert_int_equal(offer(antenna, 51, true, 0), ZIRCON_OK);
    for (unsigned i = 0; i < room; i++)
        assert_int_equal(offer(antenna, 51, false, 0), ZIRCON_OK);
    assert_int_equal(offer(antenna, 51, false, 0), ZIRCON_BUSY);
    drain(antenna);

    /* The readings pushed out the five messages that waited. Seventeen frames went in the burst. */
    assert_int_equal(counters->too_long, 1);
    assert_int_equal(counters->dropped, 6);
    assert_int_equal(counters->sent, 1 + room);
    assert_int_equal(counters->held, 1 + room - 17);
    assert_int_equal(counters->airtime_ms, (1 + room) * 51 * 1463 / 1000);
    antenna_free(antenna);
}

static void stale_management_does_not_pile_up(void **state)
{
    (void)state;
    struct antenna *antenna = antenna_new(zircon_preset_link(ZIRCON_LORA_SF12));
    for (uint8_t i = 0; i < 25; i++)
        assert_int_equal(offer(antenna, 40, true, i), ZIRCON_OK);
    drain(antenna);
    assert_int_equal(antenna->radio.counters.dropped, 12);
    assert_int_equal(frames_of(antenna)[1].label, 13);
    antenna_free(antenna);
}

static void a_device_that_forgets_all_but_its_rest_keeps_the_duty_cycle(void **state)
{
    (void)state;
    struct antenna *antenna = antenna_new(zircon_preset_link(ZIRCON_LORA_SF9));
    const struct zircon_radio fresh = antenna->radio;
    for (unsigned wake = 0; wake < 500; wake++) {
        assert_int_equal(offer(antenna, 51, false, 0), ZIRCON_OK);
        drain(antenna);
        antenna->now += 1000;
        uint32_t rest_ms = zircon_radio_rest_ms(&antenna->radio, (uint32_t)antenna->now);
        antenna->radio = fresh;
        zircon_radio_resume(&antenna->radio, rest_ms, (uint32_t)antenna->now);
    }
    antenna->radio.counters.sent = 500;
    assert_in_range(busiest_hour_us(antenna), HOUR_US / 125, HOUR_US / 100);
    antenna_free(antenna);
}

static void settings_are_laid_over_a_preset(void **state)
{
    (void)state;
    struct error error;
    struct zircon_link link = {.bit_rate = 300};
    assert_true(
        radio_apply_list("mtu=51, radio=LoRa-SF7,duty-cycle=0.29%,copy-window=2m", &link, &error));
    assert_int_equal(link.mtu, 51);
    assert_int_equal(link.duty, 29);
    assert_int_equal(link.copy_ms, 120000);
    assert_int_equal(link.lora_factor, 7);
    assert_true(radio_apply_list("bit-rate=11000", &link, &error));
    assert_int_equal(link.lora_factor, 0);

    static const char *const bad[] = {"mtu=50",      "mtu",           "duty-cycle=nan",
                                      "duty-cycle=", "radio=",        "m=1",
                                      "mtu=51,,",    "copy-window=0", "bit-rate=-1"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(radio_apply_list(bad[i], &link, &error));
    assert_false(radio_check(&(struct zircon_link){.duty = 100}, &error));
    assert_false(radio_check(&(struct zircon_link){.bit_rate = 100, .duty = 10}, &error));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lora_airtime_follows_the_datasheet),
        cmocka_unit_test(no_hour_holds_more_than_the_duty_cycle),
        cmocka_unit_test(readings_go_first_but_do_not_starve_management),
        cmocka_unit_test(what_is_held_back_or_dropped_is_counted),
        cmocka_unit_test(stale_management_does_not_pile_up),
        cmocka_unit_test(a_device_that_forgets_all_but_its_rest_keeps_the_duty_cycle),
        cmocka_unit_test(settings_are_laid_over_a_preset),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
