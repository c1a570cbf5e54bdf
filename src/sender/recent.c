#include "sender/recent.h"

#include <stdlib.h>

enum {
    ACCEPTED_EPOCHS = 2,
};

struct kept_reading {
    struct pending pending;
    uint32_t epoch;
};

/* Running indices into the ring: oldest <= next <= due_end <= newest. */
struct recent_readings {
    uint64_t oldest, next, due_end, newest;
    size_t count;
    struct kept_reading ring[];
};

struct recent_readings *recent_new(size_t count)
{
    struct recent_readings *recent = allocate(1, sizeof *recent + count * sizeof *recent->ring);
    recent->count = count;
    return recent;
}

void recent_free(struct recent_readings *recent)
{
    for (size_t i = 0; recent && i < recent->count; i++)
        buffer_free(&recent->ring[i].pending.reading);
    free(recent);
}

void recent_add(struct recent_readings *recent, const uint8_t *reading, size_t size,
                const struct zircon_stamp *stamp, uint32_t epoch)
{
    if (recent->newest - recent->oldest == recent->count)
        recent->oldest++;
    struct kept_reading *kept = &recent->ring[recent->newest++ % recent->count];
    kept->epoch = epoch;
    kept->pending.stamp = *stamp;
    kept->pending.reading.size = 0;
    buffer_add(&kept->pending.reading, reading, size);
}

void recent_rekey(struct recent_readings *recent, uint32_t epoch, uint32_t delivered, bool refused)
{
    while (recent->oldest < recent->newest &&
           recent->ring[recent->oldest % recent->count].pending.stamp.seq <= delivered)
        recent->oldest++;

    /* Readings that were already due, and have not left yet, stay due. */
    bool resending = recent->next < recent->due_end;
    if (!resending || recent->next < recent->oldest)
        recent->next = recent->due_end = recent->oldest;
    for (; recent->due_end < recent->newest; recent->due_end++) {
        struct kept_reading *kept = &recent->ring[recent->due_end % recent->count];
        if (!refused && epoch - kept->epoch < ACCEPTED_EPOCHS)
            break;
        kept->epoch = epoch;
    }
}

struct pending *recent_due(struct recent_readings *recent)
{
    return recent->next < recent->due_end ? &recent->ring[recent->next % recent->count].pending
                                          : NULL;
}

void recent_resent(struct recent_readings *recent)
{
    recent->next++;
}
