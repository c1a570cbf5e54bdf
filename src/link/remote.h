/*
 * A HOST:PORT that a daemon sends to. Its name is looked up again whenever it leaves datagrams
 * unanswered, and of a name's several addresses the next is tried when one proves dead.
 */
#ifndef ZIRCON_LINK_REMOTE_H
#define ZIRCON_LINK_REMOTE_H

#include "link/link.h"

struct remote;

/* Gives the address of an endpoint on a socket that can reach it. */
typedef bool remote_locator(void *context, const union endpoint *endpoint,
                            struct zircon_address *address, struct error *error);

/* As links_reach(). */
struct remote *remote_open(struct loop *loop, const char *place, enum link_need need,
                           remote_locator *locate, void *context, struct error *error);
void remote_close(struct remote *remote);

/* All zeros while its name has given no address. */
const struct zircon_address *remote_address(const struct remote *remote);

/* What happens at that address. `cause` is an errno value. */
void remote_sent_to(struct remote *remote);
void remote_answered(struct remote *remote);
void remote_failed(struct remote *remote, int cause);

enum link_trouble remote_trouble(const struct remote *remote);

#endif
