#include "link/remote.h"

#include "base/clock.h"
#include "base/memory.h"
#include "link/lookup.h"
#include "process/event_timer.h"

#include <errno.h>
#include <event2/event.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    START_MS = 1000, /* that a name server may delay a daemon's start */
    /* Without an answer, before a look-up. It doubles for as long as the silence lasts. */
    FIRST_PATIENCE_S = 1,
    LAST_PATIENCE_S = 16,
    ERROR_MS = 4000, /* for an ICMP error to come back; a host that is off takes 3 s to miss */
};

struct remote {
    char *place;
    remote_locator *locate;
    void *context;

    struct endpoint_list known;
    size_t chosen;
    struct zircon_address address;
    enum link_trouble trouble;
    int64_t retried_ms; /* the first sending since the last error; 0 for none */

    bool named, unanswered, failure_said;
    int patience_s;
    struct event_base *base;
    struct event *timer;
    bool timing;
    struct event *lookup; /* NULL unless one is under way */
};

static bool choose(struct remote *remote, size_t index, struct error *error)
{
    struct zircon_address address;
    if (!remote->locate(remote->context, &remote->known.items[index], &address, error))
        return false;
    remote->chosen = index;
    remote->address = address;
    return true;
}

static void wait_for_answer(struct remote *remote)
{
    remote->unanswered = true;
    if (remote->named && !remote->timing && !remote->lookup)
        remote->timing = event_timer_start(remote->timer, 1000 * remote->patience_s);
}

/* The address in use is kept: a name server that is away says nothing about the host. */
static void note_failure(struct remote *remote, const struct error *error)
{
    if (!remote->failure_said)
        say("%s; trying again", error->text);
    remote->failure_said = true;
    if (remote->trouble == LINK_NO_ADDRESS)
        wait_for_answer(remote);
}

static void take_addresses(struct remote *remote, const struct endpoint_list *found)
{
    const union endpoint before = remote->known.items[remote->chosen];
    bool had_address = remote->trouble != LINK_NO_ADDRESS;
    remote->known = *found;
    for (size_t i = 0; had_address && i < found->count; i++) {
        if (endpoint_equal(&found->items[i], &before)) {
            remote->chosen = i;
            return;
        }
    }

    struct error error;
    if (!choose(remote, 0, &error)) {
        remote->trouble = LINK_NO_ADDRESS;
        note_failure(remote, &error);
        return;
    }
    char name[ENDPOINT_NAME_SIZE];
    endpoint_name(&found->items[0], name);
    if (had_address || remote->failure_said)
        say("%s is now at %s", remote->place, name);
    remote->trouble = LINK_FINE;
    remote->failure_said = false;
    remote->patience_s = FIRST_PATIENCE_S;
}

static void on_looked_up(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    struct remote *remote = context;
    event_free(remote->lookup);
    remote->lookup = NULL;
    struct lookup_result result = lookup_finish(descriptor);
    if (result.found.count)
        take_addresses(remote, &result.found);
    else
        note_failure(remote, &result.error);
}

static void look_up(struct remote *remote)
{
    struct error error;
    int descriptor = lookup_start(remote->place, &error);
    if (descriptor < 0) {
        note_failure(remote, &error);
        return;
    }
    remote->lookup = event_new(remote->base, descriptor, EV_READ, on_looked_up, remote);
    event_add(remote->lookup, NULL);
}

static void on_timer(evutil_socket_t descriptor, short what, void *context)
{
    (void)descriptor, (void)what;
    struct remote *remote = context;
    remote->timing = false;
    if (!remote->unanswered)
        return;
    if (remote->patience_s < LAST_PATIENCE_S)
        remote->patience_s *= 2;
    look_up(remote);
}

static void look_up_briefly(struct remote *remote)
{
    look_up(remote);
    if (!remote->lookup)
        return;
    struct pollfd result = {.fd = event_get_fd(remote->lookup), .events = POLLIN};
    if (poll(&result, 1, START_MS) > 0)
        on_looked_up(result.fd, EV_READ, remote);
}

struct remote *remote_open(struct loop *loop, const char *place, enum link_need need,
                           remote_locator *locate, void *context, struct error *error)
{
    struct remote *remote = allocate(1, sizeof *remote);
    *remote = (struct remote){.place = duplicate(place),
                              .locate = locate,
                              .context = context,
                              .named = endpoint_is_named(place),
                              .patience_s = FIRST_PATIENCE_S,
                              .base = loop_base(loop),
                              .timer = evtimer_new(loop_base(loop), on_timer, remote)};
    if (remote->named && need == LINK_NEEDED_LATER) {
        remote->trouble = LINK_NO_ADDRESS;
        look_up_briefly(remote);
    } else if (!endpoint_resolve_all(&remote->known, place, ENDPOINT_REMOTE, error) ||
               !choose(remote, 0, error)) {
        remote_close(remote);
        return NULL;
    }
    return remote;
}

void remote_close(struct remote *remote)
{
    if (remote->lookup) {
        int descriptor = event_get_fd(remote->lookup);
        event_free(remote->lookup);
        close(descriptor);
    }
    event_free(remote->timer);
    free(remote->place);
    free(remote);
}

const struct zircon_address *remote_address(const struct remote *remote)
{
    return &remote->address;
}

void remote_sent_to(struct remote *remote)
{
    if (remote->trouble != LINK_FINE && !remote->retried_ms)
        remote->retried_ms = steady_ms();
    wait_for_answer(remote);
}

void remote_answered(struct remote *remote)
{
    remote->unanswered = false;
    remote->trouble = LINK_FINE;
    if (remote->patience_s != FIRST_PATIENCE_S && remote->timing)
        remote->timing = event_del(remote->timer) != 0;
    remote->patience_s = FIRST_PATIENCE_S;
}

void remote_failed(struct remote *remote, int cause)
{
    struct error ignored;
    remote->retried_ms = 0;
    remote->trouble = cause == ECONNREFUSED ? LINK_PORT_CLOSED : LINK_UNREACHABLE;
    if (remote->known.count > 1)
        (void)choose(remote, (remote->chosen + 1) % remote->known.count, &ignored);
}

enum link_trouble remote_trouble(const struct remote *remote)
{
    bool is_over = remote->trouble != LINK_NO_ADDRESS && remote->retried_ms &&
                   steady_ms() - remote->retried_ms > ERROR_MS;
    return is_over ? LINK_FINE : remote->trouble;
}
