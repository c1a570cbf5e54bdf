/* This program again, as a process of its own that cannot outlive its parent. */
#ifndef ZIRCON_DEMO_CHILD_H
#define ZIRCON_DEMO_CHILD_H

#include "process/loop.h"

#include <sys/types.h>

/* All zeros is no child. */
struct child {
    pid_t pid;
    int input;       /* its standard input */
    char said[1024]; /* the latest of its standard error */
    bool ended;
    struct event *speaking;
};

/* `argv` ends with NULL. Standard output is discarded. The child must not move afterwards. */
bool child_start(struct child *child, struct loop *loop, const char *const *argv,
                 struct error *error);

/* Copies the rest of the line on which it said `words`. False until that line is whole. */
bool child_said(const struct child *child, const char *words, char *rest, size_t size);

/* Kills it, unless it has ended. True if it had ended well. */
bool child_stop(struct child *child);

#endif
