/* The address ranges that count as internal. */
#ifndef ZIRCON_FILTER_RANGES_H
#define ZIRCON_FILTER_RANGES_H

#include "base/error.h"
#include "filter/datagram.h"

struct address_range {
    uint8_t address[16];
    size_t address_size;
    unsigned prefix; /* in bits */
};

/* All zeros is an empty set. */
struct ranges {
    struct address_range *items;
    size_t count;
};

/* Each text holds addresses or ADDRESS/BITS ranges, with commas between them. */
bool ranges_parse(struct ranges *ranges, const char *const *texts, size_t count,
                  struct error *error);
void ranges_free(struct ranges *ranges);

bool ranges_hold_both_ends(const struct ranges *ranges, const struct captured_datagram *datagram);

#endif
