/*
 * What `zircon send` does for a node's own readings, with the same parts: it asks for the key when
 * there is reason to, and sends again what went unconfirmed or left under an outdated key.
 *
 * It only says what to send. Readings leave in the order in which they were measured.
 */
#ifndef ZIRCON_SIM_SENSOR_H
#define ZIRCON_SIM_SENSOR_H

#include "node/node.h"
#include "sender/greeting.h"
#include "sender/recent.h"
#include "sim/plan.h"

struct sensor {
    const struct plan *plan;
    uint32_t seed;
    struct send_window *window;     /* with confirmations */
    struct recent_readings *recent; /* without */
    struct greeting greeting;
    uint32_t epoch; /* of its key, as of the last step */
    uint64_t nudges;
    uint32_t measured, sent; /* readings */
    uint32_t confirmed;
};

void sensor_start(struct sensor *sensor, const struct plan *plan, uint32_t id);
void sensor_free(struct sensor *sensor);

/* Call it whenever the node has run. Returns when to call it again at the latest. */
int64_t sensor_follow(struct sensor *sensor, struct node *node, int64_t now);

/* The reading to send again now, or NULL. It stays the same until sensor_resent(). */
struct pending *sensor_repeat_due(struct sensor *sensor, int64_t now);
void sensor_resent(struct sensor *sensor, int64_t now);

/* Whether the next reading that was measured may leave now. */
bool sensor_reading_due(const struct sensor *sensor, int64_t now);
void sensor_sent(struct sensor *sensor, const uint8_t *reading, size_t size,
                 const struct zircon_stamp *stamp, int64_t now);

void sensor_answered(struct sensor *sensor, uint32_t seq, uint32_t count,
                     enum zircon_outcome outcome, int64_t now);

/* When a reading may next be due, unless something arrives first; NEVER if none waits. */
int64_t sensor_deadline(const struct sensor *sensor);

/* Whether it has sent every reading, and awaits no confirmation. */
bool sensor_is_done(const struct sensor *sensor);

#endif
