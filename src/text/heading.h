/* The name of a column as words: "meanRSSI_1 (%)" is mean, rssi, 1 and percent. */
#ifndef ZIRCON_TEXT_HEADING_H
#define ZIRCON_TEXT_HEADING_H

#include <stdbool.h>
#include <stddef.h>

enum {
    HEADING_WORDS = 12,
    HEADING_WORD_SIZE = 24
};

/* All zeros has no words. Those past the limits are cut. */
struct heading {
    char words[HEADING_WORDS][HEADING_WORD_SIZE];
    size_t count;
};

void heading_add(struct heading *heading, const char *text);

/* A list is words in lower case between spaces. In one, "#" stands for any whole number. */
bool heading_has(const struct heading *heading, const char *list);
/* Whether it has one of the `keys`, and no word that is in neither list. */
bool heading_is(const struct heading *heading, const char *keys, const char *fillers);

/* Its first whole number, or 0. */
unsigned long heading_number(const struct heading *heading);

#endif
