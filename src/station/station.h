/* A source or relay as a process: its key file, its node, its links and its next hop. */
#ifndef ZIRCON_STATION_STATION_H
#define ZIRCON_STATION_STATION_H

#include "directory/keyfile.h"
#include "link/rejections.h"
#include "node/node.h"
#include "station/diagnosis.h"
#include "zircon/mesh.h"

struct station {
    struct loop *loop;
    struct links *links;
    struct keyfile keyfile;
    struct node *node;
    struct packet_lanes *burst; /* packets that wait to be relayed together; NULL if none may */
    struct zircon_address next; /* towards the gateway; see station_set_next() */
    struct zircon_mesh *mesh;   /* or this chooses it; see station/parent.h */

    /* Optional: as in struct zircon_port. */
    void (*answered)(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome);
    void *answered_context;
    /* Optional: takes the gateway's messages of types that the node does not know. */
    void (*message)(void *context, unsigned type, const uint8_t *body, size_t size);
    void *message_context;

    uint64_t outcomes[ZIRCON_IGNORED + 1]; /* of node_receive(), by status */
    int64_t now;                           /* steady_ms(), as of station_wait() */
    uint32_t unix_s;
    struct node_status status; /* likewise */
    int64_t heard_ms;          /* when the gateway was last heard; 0 for never */
    uint64_t nudges;
    uint64_t wakes; /* of the machine, from a suspend */
    int64_t suspended_ms;
    struct diagnosis diagnosis;
    struct rejections rejections;
    const char *path;
    bool relay;
};

/* The station must not move afterwards. After a failure there is nothing to close. */
bool station_open(struct station *station, const char *key_path, const struct node_options *options,
                  const struct link_settings *link, struct error *error);

/* Call it before anything is sent, and after the links are open. The node fits itself to them. */
void station_set_next(struct station *station, const struct zircon_address *next);

/* False, having said why, if the state could not be saved. */
bool station_close(struct station *station);

/*
 * Sends what is queued and due, and waits for input until `deadline` at the latest. It says so when
 * the node turns out to be revoked or behind. False once a signal has come.
 */
bool station_wait(struct station *station, int64_t deadline);

/* Why the gateway may not be heard through the next hop; and the same in words. */
enum silence_cause station_silence_cause(const struct station *station);
struct error station_diagnose(const struct station *station);

/* Words a status of the node's that is a failure. Always false. */
bool station_fail(const struct station *station, enum zircon_status status, struct error *error);

#endif
