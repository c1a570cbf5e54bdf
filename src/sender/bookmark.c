#include "sender/bookmark.h"

#include "base/random.h"

#include <inttypes.h>

/* Byte by byte, so that the hash of a line that was cut short can be found again in the whole. */
static void add_bytes(struct bookmark *bookmark, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bookmark->hash = mix64(bookmark->hash + bytes[i] + 1);
    bookmark->size += size;
}

static void add_line(struct bookmark *bookmark, const uint8_t *bytes, size_t size)
{
    add_bytes(bookmark, (const uint8_t *)"\n", 1);
    add_bytes(bookmark, bytes, size);
}

void bookmark_advance(struct bookmark *bookmark, const struct input_reading *reading)
{
    add_line(bookmark, reading->bytes, reading->size);
    bookmark->finished = false;
}

/* Whether the file begins as `wanted` says. Sets `passed`, and the number of its last line. */
static bool pass_over(const struct bookmark *wanted, struct sender_input *input,
                      struct bookmark *passed, uint64_t *line)
{
    while (passed->size < wanted->size) {
        const struct input_reading *reading = input_peek(input);
        if (!reading)
            return false;
        /* The last line was still being written. It is sent again, now that it is whole. */
        uint64_t room = wanted->size - passed->size - 1;
        if (reading->size > room) {
            struct bookmark cut = *passed;
            add_line(&cut, reading->bytes, (size_t)room);
            return cut.hash == wanted->hash;
        }
        bookmark_advance(passed, reading);
        *line = reading->line;
        input_advance(input);
    }
    return passed->hash == wanted->hash;
}

bool bookmark_seek(struct bookmark *bookmark, struct sender_input *input, struct error *error)
{
    const char *path = input_status(input).path;
    struct bookmark passed = {0};
    uint64_t line = 0;
    if (pass_over(bookmark, input, &passed, &line)) {
        if (line)
            say("%s was taken up to line %" PRIu64 " before; %s", path, line,
                input_peek(input) ? "going on from there" : "it has no more");
        *bookmark = passed;
        return true;
    }
    if (!bookmark->finished)
        return fail_input(error,
                          "%s has changed in the part that an interrupted run took; put it back "
                          "as it was, or give it another name to send all of it",
                          path);
    say("%s has changed since it was sent; sending it from the start", path);
    *bookmark = (struct bookmark){0};
    return input_rewind(input, error);
}
