#include "station/parent.h"

#include "core/beacon.h"

enum {
    PATIENT_ROUNDS = 10 /* without a route, before that is worth saying */
};

#define ADVICE                                                                                     \
    "a gateway with --mesh, or a relay with --next auto, must be within reach of a broadcast"

static void broadcast(void *context, const uint8_t *datagram, size_t size)
{
    links_broadcast(((struct station *)context)->links, datagram, size);
}

bool parent_search(struct station *station, struct error *error)
{
    if (station->status.paper)
        return fail_input(error, "the paper profile has no mesh; name the next hop");
    if (station->status.one_way)
        return fail_input(error,
                          "%s is one-way, and cannot hear who offers a route; name the next hop",
                          station->keyfile.name);
    struct zircon_address first;
    if (!links_join_broadcasts(station->links, &first, error))
        return false;
    station_set_next(station, &first);
    struct zircon_mesh_config config = {broadcast,
                                        zc_round_ms(links_describe(station->links, &first))};
    station->mesh = allocate(1, sizeof *station->mesh);
    enum zircon_status status = zircon_mesh_open(station->mesh, &node_core(station->node)->source,
                                                 &config, (uint32_t)station->now);
    return status == ZIRCON_OK || station_fail(station, status, error);
}

static int64_t patience_ms(const struct station *station)
{
    return PATIENT_ROUNDS * (int64_t)station->mesh->config.round_ms;
}

bool parent_await(struct station *station, uint32_t timeout_ms, struct error *error)
{
    int64_t wait_ms = timeout_ms == PARENT_USUAL_TIMEOUT ? 3 * patience_ms(station) : timeout_ms;
    int64_t deadline = wait_ms ? station->now + wait_ms : INT64_MAX;
    int64_t complain_at = station->now + patience_ms(station);
    while (!zircon_mesh_parent(station->mesh)) {
        if (station->status.standing.revoked)
            return fail(error, "nothing was sent");
        if (station->now >= deadline)
            return fail(error, "no route was found, and nothing was sent; " ADVICE);
        if (station->now >= complain_at) {
            say("no route so far; " ADVICE);
            complain_at = INT64_MAX;
        }
        if (!station_wait(station, complain_at < deadline ? complain_at : deadline))
            return fail(error, "stopped before a route was found; nothing was sent");
    }
    return true;
}

int64_t parent_tell(struct parent_news *news, const struct station *station)
{
    const struct zircon_mesh *mesh = station->mesh;
    const struct zircon_address *parent = zircon_mesh_parent(mesh);
    if (parent) {
        char name[ENDPOINT_NAME_SIZE];
        if (news->moves != mesh->moves || news->complained) {
            links_name(station->links, parent, name);
            say("the next hop is %s", name);
        }
        *news = (struct parent_news){.moves = mesh->moves};
        return INT64_MAX;
    }

    if (!news->lost_since)
        news->lost_since = station->now;
    int64_t complain_at = news->lost_since + patience_ms(station);
    if (station->now < complain_at)
        return complain_at;
    if (!news->complained && !station->status.standing.revoked)
        say("no route to the gateway; " ADVICE);
    news->complained = true;
    return INT64_MAX;
}
