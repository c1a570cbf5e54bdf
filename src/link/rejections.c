#include "link/rejections.h"

#include <inttypes.h>
#include <string.h>

enum {
    WORTH_SAYING = 2,
    MINUTE_MS = 60000,
    FORGET_MS = 60 * MINUTE_MS,
    MOST_IN_A_MINUTE = 5, /* addresses are easily forged, and must not fill the operator's log */
};

/* A new host takes the place of the one that has been quiet for longest. */
static struct rejected_host *find_host(struct rejections *rejections,
                                       const struct zircon_address *host, int64_t now)
{
    struct rejected_host *place = rejections->hosts;
    for (struct rejected_host *at = place; at < rejections->hosts + REJECTED_HOSTS; at++) {
        if (now - at->latest_ms < FORGET_MS && memcmp(&at->host, host, sizeof *host) == 0)
            return at;
        if (at->latest_ms < place->latest_ms)
            place = at;
    }
    *place = (struct rejected_host){.host = *host};
    return place;
}

static bool may_speak(struct rejections *rejections, int64_t now)
{
    if (now >= rejections->minute_ends) {
        rejections->minute_ends = now + MINUTE_MS;
        rejections->said = 0;
    }
    if (rejections->said == MOST_IN_A_MINUTE)
        return false;
    rejections->said++;
    return true;
}

void rejections_note(struct rejections *rejections, const struct links *links,
                     const struct zircon_address *from, int64_t now)
{
    const struct zircon_address bare = links_host_of(links, from);
    struct rejected_host *host = find_host(rejections, &bare, now);
    host->latest_ms = now;
    if (++host->count < WORTH_SAYING || now < host->quiet_until || !may_speak(rejections, now))
        return;
    host->quiet_until = now + MINUTE_MS;

    char name[ENDPOINT_NAME_SIZE];
    links_name(links, from, name);
    say("rejecting what comes from %s (%" PRIu64 " datagrams so far): its key is of another "
        "network, replaced or outdated, or it is no Zircon node",
        name, host->count);
}
