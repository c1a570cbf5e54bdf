#include "sim/sensor.h"

#include "base/random.h"
#include "core/link.h"

enum {
    RECENT_READINGS =
        32 /* the daemon keeps more, for readings that come by the thousand a second */
};

void sensor_start(struct sensor *sensor, const struct plan *plan, uint32_t id)
{
    *sensor =
        (struct sensor){.plan = plan, .seed = (uint32_t)mix64(plan->radio_seed + id), .epoch = 1};
}

void sensor_free(struct sensor *sensor)
{
    if (sensor->window)
        window_free(sensor->window);
    if (sensor->recent)
        recent_free(sensor->recent);
}

int64_t sensor_follow(struct sensor *sensor, struct node *node, int64_t now)
{
    /* Like a process, it starts with its first reading. */
    if (!sensor->measured)
        return NEVER;
    const struct zircon_link *link = &sensor->plan->options.link;
    struct greeting *greeting = &sensor->greeting;
    struct node_status status = node_status(node, (uint32_t)now);
    struct greeting_news news = {status.standing.heard, sensor->nudges};
    if (!sensor->window && !sensor->recent) {
        greeting_start(greeting, link, sensor->seed, news, now);
        if (sensor->plan->options.confirm)
            sensor->window = window_new(sensor->seed);
        else
            sensor->recent = recent_new(RECENT_READINGS);
    }

    uint32_t epoch = status.standing.epoch;
    bool refused = (greeting->asking && greeting->nudged) || greeting->news.nudges != news.nudges;
    if (epoch != sensor->epoch && sensor->recent)
        recent_rekey(sensor->recent, epoch, status.delivered, refused);
    else if (epoch != sensor->epoch && refused)
        window_start_over(sensor->window);
    sensor->epoch = epoch;

    if (greeting_step(greeting, news, now))
        (void)node_hello(node);
    if (sensor->window)
        window_expect(sensor->window, greeting_wait_ms(greeting), zc_link_margin_ms(link));
    return greeting_deadline(greeting, now);
}

struct pending *sensor_repeat_due(struct sensor *sensor, int64_t now)
{
    struct pending *pending = NULL;
    if (sensor->window)
        pending = window_due(sensor->window, now);
    else if (sensor->recent)
        pending = recent_due(sensor->recent);
    return greeting_holds_readings(&sensor->greeting, now) ? NULL : pending;
}

void sensor_resent(struct sensor *sensor, int64_t now)
{
    if (sensor->window)
        window_resent(sensor->window, now);
    else
        recent_resent(sensor->recent);
}

bool sensor_reading_due(const struct sensor *sensor, int64_t now)
{
    return sensor->sent < sensor->measured && !greeting_holds_readings(&sensor->greeting, now) &&
           (!sensor->window || window_has_room(sensor->window));
}

void sensor_sent(struct sensor *sensor, const uint8_t *reading, size_t size,
                 const struct zircon_stamp *stamp, int64_t now)
{
    sensor->sent++;
    if (sensor->window)
        window_add(sensor->window, reading, size, sensor->sent, stamp, now);
    else
        recent_add(sensor->recent, reading, size, stamp, sensor->epoch);
}

void sensor_answered(struct sensor *sensor, uint32_t seq, uint32_t count,
                     enum zircon_outcome outcome, int64_t now)
{
    if (!sensor->window)
        return;
    window_answer(sensor->window, seq, count, outcome, now);
    for (const struct pending *oldest;
         (oldest = window_oldest(sensor->window)) && oldest->answered;) {
        if (!oldest->too_long && oldest->outcome == ZIRCON_STORED)
            sensor->confirmed++;
        window_remove_oldest(sensor->window);
    }
}

int64_t sensor_deadline(const struct sensor *sensor)
{
    return sensor->window ? window_deadline(sensor->window) : NEVER;
}

bool sensor_is_done(const struct sensor *sensor)
{
    return sensor->sent == sensor->measured && (!sensor->window || !window_oldest(sensor->window));
}
