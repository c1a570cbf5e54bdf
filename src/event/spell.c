#include "event/spell.h"

uint8_t *put_decimal(uint8_t *p, uint64_t value)
{
    size_t size = 1;
    for (uint64_t bound = 10; size < 20 && value >= bound; bound *= 10)
        size++;
    for (size_t i = size; i--; value /= 10)
        p[i] = (uint8_t)('0' + value % 10);
    return p + size;
}

uint8_t *put_address(uint8_t *p, uint32_t address)
{
    for (unsigned shift = 24; shift; shift -= 8)
        p = put_literal(put_decimal(p, address >> shift & 0xFF), ".");
    return put_decimal(p, address & 0xFF);
}

static void put_two_digits(uint8_t *p, uint32_t value)
{
    p[0] = (uint8_t)('0' + value / 10);
    p[1] = (uint8_t)('0' + value % 10);
}

/* gmtime_r() takes a lock and costs more than the rest of an event. Years here begin in March. */
static void put_date(uint8_t *p, uint32_t unix_days)
{
    uint32_t quarters = 4 * (unix_days + 719468) + 3; /* of a day, since 1 March of the year 0 */
    uint32_t century = quarters / 146097;
    quarters = quarters % 146097 | 3;
    uint32_t year = 100 * century + quarters / 1461;
    uint32_t fifths = 5 * (quarters % 1461 / 4) + 2; /* five months have 153 days */
    uint32_t month = fifths / 153 + 3;
    if (month > 12) {
        month -= 12;
        year++;
    }
    put_two_digits(p, year / 100 % 100);
    put_two_digits(p + 2, year % 100);
    put_two_digits(p + 5, month);
    put_two_digits(p + 8, fifths % 153 / 5 + 1);
}

uint8_t *put_time_ms(uint8_t *p, int64_t unix_ms)
{
    /* One time nearly always has the minute of the one before. */
    static _Thread_local uint64_t minute;
    static _Thread_local uint8_t spelled[] = "1970-01-01T00:00:00.000Z";

    uint64_t ms = unix_ms < 0 ? 0 : (uint64_t)unix_ms;
    if (ms / 60000 != minute) {
        minute = ms / 60000;
        put_date(spelled, (uint32_t)(minute / 1440));
        put_two_digits(spelled + 11, (uint32_t)(minute / 60 % 24));
        put_two_digits(spelled + 14, (uint32_t)(minute % 60));
    }
    uint32_t of_minute = (uint32_t)(ms % 60000);
    put_bytes(p, spelled, TIME_SIZE);
    put_two_digits(p + 17, of_minute / 1000);
    put_two_digits(p + 20, of_minute % 1000 / 10);
    p[22] = (uint8_t)('0' + of_minute % 10);
    return p + TIME_SIZE;
}

uint8_t *put_time(uint8_t *p, uint32_t unix_s)
{
    put_time_ms(p, (int64_t)unix_s * 1000);
    return put_literal(p + SECONDS_SIZE, "Z");
}

void add_marks(struct buffer *out, unsigned flags, const char *between)
{
    static const char *const words[] = {
        "late",      "old",      "clock-back", "clock-ahead",
        "resent",    "detached", "restart",    NULL /* ENTRY_HAS_SEQ is no mark */,
        "encrypted", "folded",   "asked"};
    const char *before = "";
    for (size_t bit = 0; bit < COUNT_OF(words); bit++) {
        if (words[bit] && flags >> bit & 1) {
            buffer_printf(out, "%s%s", before, words[bit]);
            before = between;
        }
    }
}
