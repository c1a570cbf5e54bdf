/* The files that enrolment hands out. */
#ifndef ZIRCON_DIRECTORY_ISSUE_H
#define ZIRCON_DIRECTORY_ISSUE_H

#include "core/identity.h"
#include "directory/enroll.h"

struct issue {
    const struct network *network;
    const struct enrolment *enrolment;
    char *directory; /* DIR/nodes */
    int lock;
};

/* Makes the directory, and waits until no other enrolment is writing to it. */
bool issue_begin(struct issue *issue, struct error *error);
void issue_end(struct issue *issue);

/* Whether a new node's files would overwrite nothing. */
bool issue_is_free(const struct issue *issue, const char *name, struct error *error);

/* Moves a node's present files to DIR/replaced/NAME.GENERATION.key and so on. */
bool issue_retire(const struct issue *issue, const char *name, uint32_t generation,
                  struct error *error);

bool issue_node(const struct issue *issue, const char *name, const struct zc_enrolment *facts,
                struct error *error);
bool issue_gateway(const struct issue *issue, const char *name, uint32_t id, struct error *error);

/* Makes all that was issued durable. */
bool issue_sync(const struct issue *issue, struct error *error);

#endif
