#include "results.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static struct traffic baseline(const struct provenance_scheme *scheme, unsigned hops)
{
    struct traffic traffic;
    struct error error;
    assert_true(baseline_traffic(scheme, hops, &traffic, &error));
    return traffic;
}

static struct traffic profile(bool paper, uint32_t interval_ms, unsigned hops)
{
    struct traffic traffic;
    struct error error;
    if (!profile_traffic(paper, interval_ms, hops, &traffic, &error))
        fail_msg("%s", error.text);
    return traffic;
}

static void records_in_the_packet_add_up_hop_by_hop(void **state)
{
    (void)state;
    assert_int_equal(baseline(&ssp_scheme, 3).packet, 32 + 3 * 62);
    assert_int_equal(baseline(&mp_scheme, 3).packet, 32 + 3 * 6);
    assert_int_equal(baseline(&mp_scheme, 3).network, 38 + 44 + 50);
}

static void the_bloom_filter_passes_24_bytes_at_24_hops(void **state)
{
    (void)state;
    assert_int_equal(baseline(&bloom_scheme, 23).packet, 32 + 24);
    assert_int_equal(baseline(&bloom_scheme, 24).packet, 32 + 25);
}

static void ledger_traffic_is_counted_beside_a_constant_packet(void **state)
{
    (void)state;
    assert_int_equal(profile(false, 10, 1).network, 56);
    for (unsigned hops = 2; hops <= 6; hops += 4) {
        struct traffic busy = profile(false, 10, hops);
        struct traffic sparse = profile(false, 1000, hops);
        struct traffic paper = profile(true, 1000, hops);
        assert_int_equal(busy.packet, 56);
        assert_int_equal(paper.packet, 64);
        assert_true(busy.network > 56 * hops);
        assert_true(sparse.network > busy.network);
        assert_true(paper.network > sparse.network);
    }
}

static struct air_cost on_the_air(enum air_scheme scheme, unsigned links, double loss)
{
    struct air_cost cost;
    struct error error;
    if (!air_measure(scheme, links, loss, &cost, &error))
        fail_msg("%s", error.text);
    return cost;
}

static void a_lost_packet_costs_only_the_links_that_it_reached(void **state)
{
    (void)state;
    assert_float_equal((float)on_the_air(AIR_MP, 10, 0).bytes, 330, 1e-3F);
    /* Each of two links loses half. */
    assert_float_equal((float)on_the_air(AIR_MP, 2, 0.75).bytes, 12, 1e-3F);
    assert_float_equal((float)on_the_air(AIR_MP, 2, 0.75).frames, 1.5F, 1e-3F);
}

static void records_on_demand_cost_little_beyond_the_watermark(void **state)
{
    (void)state;
    struct air_cost on_demand = on_the_air(AIR_ON_DEMAND, 4, 0);
    assert_in_range(on_demand.bytes, 4 * 24, 4 * 24 + 10);
    assert_true(on_the_air(AIR_ALWAYS, 4, 0).bytes > 4 * on_demand.bytes);
    assert_true(on_the_air(AIR_MP, 4, 0).mj < on_demand.mj);
}

static void the_interval_is_students(void **state)
{
    (void)state;
    double values[RUNS];
    for (size_t run = 0; run < RUNS; run++)
        values[run] = (double)run + 1;
    /* 1 to 100 have a standard deviation of 29.0115. */
    assert_float_equal((float)estimate_of(values).mean, 50.5F, 1e-4F);
    assert_float_equal((float)estimate_of(values).margin, 5.756F, 1e-3F);
}

static void energy_is_a_constant_plus_computation(void **state)
{
    (void)state;
    struct results results = {0};
    results.mote[0][1].with_messages = 73728;          /* 10 ms */
    results.traffic[2][CARRIED_CHAINED].network = 240; /* 100 ms */
    assert_float_equal((float)paper_model_mj(0), 18.015F, 1e-4F);
    assert_float_equal((float)mote_mj(&results, ENERGY_PAPER, false, true), 18.315F, 1e-4F);
    assert_float_equal((float)mote_mj(&results, ENERGY_BYTES, false, true), 3.345F, 1e-4F);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(records_in_the_packet_add_up_hop_by_hop),
        cmocka_unit_test(the_bloom_filter_passes_24_bytes_at_24_hops),
        cmocka_unit_test(ledger_traffic_is_counted_beside_a_constant_packet),
        cmocka_unit_test(a_lost_packet_costs_only_the_links_that_it_reached),
        cmocka_unit_test(records_on_demand_cost_little_beyond_the_watermark),
        cmocka_unit_test(the_interval_is_students),
        cmocka_unit_test(energy_is_a_constant_plus_computation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
