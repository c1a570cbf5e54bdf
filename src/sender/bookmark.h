/* How far a file has been taken, so that a later run can go on from there. */
#ifndef ZIRCON_SENDER_BOOKMARK_H
#define ZIRCON_SENDER_BOOKMARK_H

#include "sender/input.h"

/* It covers the readings as one text, each after a line break. All zeros is a file's start. */
struct bookmark {
    uint64_t size, hash;
    bool finished; /* the file had no more */
};

void bookmark_advance(struct bookmark *bookmark, const struct input_reading *reading);

/*
 * Passes over the readings of a regular file that the bookmark covers, and says so. A finished file
 * that now begins differently is a new one, and the bookmark goes back to its start.
 */
bool bookmark_seek(struct bookmark *bookmark, struct sender_input *input, struct error *error);

#endif
