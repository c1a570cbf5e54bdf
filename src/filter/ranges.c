#include "filter/ranges.h"

#include "base/memory.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static bool parse_range(struct address_range *range, char *text)
{
    const char *address = strsep(&text, "/");
    bool ipv6 = strchr(address, ':') != NULL;
    *range = (struct address_range){.address_size = ipv6 ? 16 : 4, .prefix = ipv6 ? 128 : 32};
    if (inet_pton(ipv6 ? AF_INET6 : AF_INET, address, range->address) != 1)
        return false;
    if (!text)
        return true;

    char *end = NULL;
    unsigned long prefix = strtoul(text, &end, 10);
    if (!isdigit((unsigned char)*text) || *end || prefix > range->prefix)
        return false;
    range->prefix = (unsigned)prefix;
    return true;
}

static bool parse_list(struct ranges *ranges, char *list)
{
    size_t before = ranges->count;
    char *rest = NULL;
    for (char *item = strtok_r(list, ", ", &rest); item; item = strtok_r(NULL, ", ", &rest)) {
        ranges->items = reallocate(ranges->items, ranges->count + 1, sizeof *ranges->items);
        if (!parse_range(&ranges->items[ranges->count++], item))
            return false;
    }
    return ranges->count > before;
}

bool ranges_parse(struct ranges *ranges, const char *const *texts, size_t count,
                  struct error *error)
{
    for (size_t i = 0; i < count; i++) {
        char *list = duplicate(texts[i]);
        bool parsed = parse_list(ranges, list);
        free(list);
        if (!parsed) {
            ranges_free(ranges);
            return fail_input(error,
                              "'%s' is not an address range; write it as 10.0.0.0/8 or fd00::/8",
                              texts[i]);
        }
    }
    return true;
}

void ranges_free(struct ranges *ranges)
{
    free(ranges->items);
    *ranges = (struct ranges){0};
}

static bool range_holds(const struct address_range *range, const uint8_t *address)
{
    size_t whole = range->prefix / 8;
    unsigned rest = range->prefix % 8;
    return memcmp(range->address, address, whole) == 0 &&
           (rest == 0 || (range->address[whole] ^ address[whole]) >> (8 - rest) == 0);
}

static bool ranges_hold(const struct ranges *ranges, const uint8_t *address, size_t size)
{
    for (size_t i = 0; i < ranges->count; i++)
        if (ranges->items[i].address_size == size && range_holds(&ranges->items[i], address))
            return true;
    return false;
}

bool ranges_hold_both_ends(const struct ranges *ranges, const struct captured_datagram *datagram)
{
    return ranges_hold(ranges, datagram->source, datagram->address_size) &&
           ranges_hold(ranges, datagram->destination, datagram->address_size);
}
