/* The leaf encoding, and the dates and times of events. */
#include "base/random.h"
#include "event/spell.h"
#include "text/moment.h"

#include <jansson.h>
#include <setjmp.h>
#include <stdarg.h>
#include <time.h>

#include <cmocka.h>

static const struct entry_node s1 = {300, 2, "s1"};

static struct entry example(enum entry_type type)
{
    return (struct entry){.type = type,
                          .received_ms = 1767607200123,
                          .origin = s1,
                          .generation = UINT32_MAX,
                          .seq = 7,
                          .time = 1767607200,
                          .flags = ENTRY_LATE | ENTRY_HAS_SEQ,
                          .data = (const uint8_t *)"\"21.5\"\n",
                          .data_size = 7,
                          .kind = ALERT_LOST,
                          .count = 2,
                          .after = s1,
                          .key = {2, 3, UINT64_MAX},
                          .settings = {true, true, 1500, "t,\"h\""},
                          .hops = type == ENTRY_READING ? 2 : 0,
                          .path = {{s1, HOP_TIME_UNKNOWN}, {s1, 0, 0x0A000001}}};
}

/* One line, with nothing that a terminal would act on; and for JSON, well formed. */
static void assert_prints_safely(const struct entry *entry)
{
    for (enum event_format format = EVENT_JSON; format <= EVENT_CSV; format++) {
        struct buffer line = {0};
        event_write(&(struct event_writer){format}, entry, &line);
        for (size_t i = 0; i + 1 < line.size; i++)
            assert_true((line.bytes[i] >= ' ' && line.bytes[i] != 0x7F) ||
                        (line.bytes[i] == '\t' && format == EVENT_CSV));
        if (format == EVENT_JSON) {
            json_t *event = json_loadb((char *)line.bytes, line.size, JSON_ALLOW_NUL, NULL);
            assert_non_null(event);
            json_decref(event);
        }
        buffer_free(&line);
    }
}

static bool decodes_to_itself(struct bytes leaf)
{
    struct entry entry = {0};
    if (!entry_decode(&entry, leaf.at, leaf.size))
        return false;
    struct buffer again = {0};
    entry_encode(&entry, &again);
    assert_true(bytes_equal(bytes_of(&again), leaf));
    assert_prints_safely(&entry);
    buffer_free(&again);
    return true;
}

static void whatever_decodes_has_one_encoding_and_prints_safely(void **state)
{
    (void)state;
    for (enum entry_type type = ENTRY_READING; type <= ENTRY_LAST_TYPE; type++) {
        struct entry entry = example(type);
        struct buffer leaf = {0};
        entry_encode(&entry, &leaf);
        assert_true(decodes_to_itself(bytes_of(&leaf)));
        for (size_t at = 0; at < leaf.size; at++) {
            decodes_to_itself((struct bytes){leaf.bytes, at});
            for (unsigned turn = 0; turn < 256; turn++, leaf.bytes[at]++)
                decodes_to_itself(bytes_of(&leaf));
        }
        leaf.bytes[0]++;
        assert_false(decodes_to_itself(bytes_of(&leaf)));
        buffer_free(&leaf);
    }
}

static void times_are_those_of_the_c_library_and_read_back(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (time_t day = 0; day < 200 * 366; day++) {
        time_t second = day * 86400 + (time_t)random_below(&seed, 86400);
        char expected[32];
        char text[TIME_SIZE + 1] = {0};
        struct tm fields;
        assert_true(strftime(expected, sizeof expected, "%FT%T.042Z", gmtime_r(&second, &fields)));
        put_time_ms((uint8_t *)text, (int64_t)second * 1000 + 42);
        assert_string_equal(text, expected);
        int64_t parsed = 0;
        assert_true(parse_moment(text, 0, &parsed));
        assert_int_equal(parsed, (int64_t)second * 1000 + 42);
    }
}

static void moments_are_read_as_people_type_them(void **state)
{
    (void)state;
    const int64_t ten = 1767607200000; /* 2026-01-05T10:00:00Z */
    static const char *const same[] = {"2026-01-05 10:00",
                                       "2026-01-05T10:00:00",
                                       "2026-01-05T11:30+01:30",
                                       "1.5h",
                                       "90m",
                                       "5400s"};
    static const char *const wrong[] = {"",    "01-02-03", "2026-02-29", "2026-01-05T25:00",
                                        "-1d", "5",        "1e99d",      "2026-01-05x"};
    int64_t time_ms = 0;
    for (size_t i = 0; i < COUNT_OF(same); i++) {
        assert_true(parse_moment(same[i], ten + 5400000, &time_ms));
        assert_int_equal(time_ms, ten);
    }
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        assert_false(parse_moment(wrong[i], ten, &time_ms));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(whatever_decodes_has_one_encoding_and_prints_safely),
        cmocka_unit_test(times_are_those_of_the_c_library_and_read_back),
        cmocka_unit_test(moments_are_read_as_people_type_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
