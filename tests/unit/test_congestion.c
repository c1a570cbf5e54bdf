/* The sender's limit, on routes whose losses are drawn from a seed. */
#include "rig.h"

#include "base/random.h"
#include "sender/congestion.h"

enum {
    CEILING = 4000,
    BATCH = 180, /* readings whose records travel together */
    ROUNDS = 300,
};

struct route {
    double loss;    /* of each datagram */
    unsigned queue; /* readings that fit; the rest of a round is dropped */
    double per_ms;  /* readings that the slowest link carries */
};

/* A reading is confirmed if it, the records of three relays and the answer all arrive. */
static void play_batch(struct congestion *congestion, double loss, unsigned count, uint64_t *seed)
{
    if (random_unit(seed) < 3.4 * loss) {
        congestion_lost(congestion, count);
        return;
    }
    while (count--)
        (random_unit(seed) < loss ? congestion_lost : congestion_delivered)(congestion, 1);
}

static unsigned mean_limit(struct route route)
{
    struct congestion congestion;
    congestion_start(&congestion, CEILING);
    uint64_t seed = 1;
    unsigned sum = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        unsigned sent = (unsigned)congestion.limit + 1;
        unsigned passed = sent < route.queue ? sent : route.queue;
        congestion_measure(&congestion, (int64_t)(passed / route.per_ms));
        for (unsigned at = 0; at < passed; at += BATCH)
            play_batch(&congestion, route.loss, passed - at < BATCH ? passed - at : BATCH, &seed);
        congestion_lost(&congestion, sent - passed);
        sum += sent;
    }
    return sum / ROUNDS;
}

static void chance_losses_do_not_shrink_it(void **state)
{
    (void)state;
    assert_in_range(mean_limit((struct route){0, CEILING + 1, 1000}), 3800, CEILING + 1);
    assert_in_range(mean_limit((struct route){0.1, CEILING + 1, 1000}), 500, CEILING + 1);
}

static void it_settles_near_the_size_of_a_queue(void **state)
{
    (void)state;
    assert_in_range(mean_limit((struct route){0, 250, 1000}), 180, 300);
    assert_in_range(mean_limit((struct route){0.1, 250, 1000}), 100, 400);
}

static void a_slow_link_is_not_filled(void **state)
{
    (void)state;
    assert_in_range(mean_limit((struct route){0, CEILING, 0.2}), 10, 120);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(chance_losses_do_not_shrink_it),
        cmocka_unit_test(it_settles_near_the_size_of_a_queue),
        cmocka_unit_test(a_slow_link_is_not_filled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
