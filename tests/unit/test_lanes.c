/* What is done to many at once gives just what is given for each alone. */
#include "rig.h"

#include "base/random.h"
#include "core/relay.h"
#include "event/spell.h"
#include "lanes/cmac.h"
#include "lanes/sha256.h"
#include "ledger/merkle.h"
#include "node/burst.h"
#include "zircon/aes.h"

#include <stdlib.h>

static void fill(uint8_t *bytes, size_t size, uint64_t seed)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)random_next(&seed);
}

/* ---- SHA-256 ---- */

static void hashes_of_every_length_are_nettles(void **state)
{
    (void)state;
    uint8_t text[700];
    fill(text, sizeof text, 1);
    for (size_t size = 0; size < 600; size++) {
        struct hash hashes[5];
        struct sha256_job jobs[COUNT_OF(hashes)];
        for (size_t i = 0; i < COUNT_OF(jobs); i++)
            jobs[i] = (struct sha256_job){text + i, size + i * i, hashes[i].bytes};
        sha256_many(LEAF_PREFIX, jobs, COUNT_OF(jobs));
        for (size_t i = 0; i < COUNT_OF(jobs); i++) {
            struct hash alone = merkle_leaf((struct bytes){jobs[i].text, jobs[i].size});
            assert_memory_equal(hashes[i].bytes, alone.bytes, HASH_SIZE);
        }
    }
}

static void a_tree_grows_alike_by_any_number_of_leaves(void **state)
{
    (void)state;
    uint8_t text[256];
    fill(text, sizeof text, 2);
    struct frontier singly = {0};
    struct frontier together = {0};
    for (uint64_t random = 3; singly.size < 10000;) {
        struct bytes leaves[MOST_LEAVES];
        size_t count = 1 + (size_t)random_below(&random, MOST_LEAVES);
        unsigned top = 0;
        for (size_t i = 0; i < count; i++) {
            leaves[i] = (struct bytes){text + i, (size_t)random_below(&random, 128)};
            struct hash hash = merkle_leaf(leaves[i]);
            top = frontier_add(&singly, 0, &hash);
        }
        assert_int_equal(frontier_add_leaves(&together, leaves, count), top);
        struct hash roots[] = {frontier_root(&singly), frontier_root(&together)};
        assert_true(hash_equal(&roots[0], &roots[1]));
    }
}

/* ---- CMAC ---- */

static void assert_is_cmac(const struct aes_block *mac, const struct zircon_mac *key,
                           struct cmac_text text)
{
    struct zc_cmac alone;
    uint8_t start[ZC_TAG_SIZE];
    zc_cmac_start(&alone, key, text.bytes, text.size);
    assert_true(zc_cmac_finish(&alone, start));
    assert_memory_equal(mac->bytes, alone.block, ZC_BLOCK);
}

static void macs_of_every_length_are_the_cores(void **state)
{
    (void)state;
    uint8_t bytes[2 * MAX_LANES + ZC_BLOCK];
    fill(bytes, sizeof bytes, 4);
    struct zircon_nettle_key memory[MAX_LANES];
    struct zircon_mac keys[MAX_LANES];
    const struct zircon_mac *all_keys[MAX_LANES];
    struct cmac_text texts[MAX_LANES];
    for (size_t i = 0; i < MAX_LANES; i++) {
        assert_true(zc_mac_load(&keys[i], &zircon_nettle_aes, &memory[i], bytes + i));
        all_keys[i] = &keys[i];
        texts[i] = (struct cmac_text){bytes + i, 1 + i * 37 % MAX_LANES};
    }
    for (size_t n = 0; n < MAX_LANES; n++) {
        struct aes_block macs[MAX_LANES];
        cmac_of_texts(&keys[n], texts, n + 1, macs);
        for (size_t i = 0; i <= n; i++)
            assert_is_cmac(&macs[i], &keys[n], texts[i]);
        cmac_under_keys(all_keys, n + 1, texts[n], macs);
        for (size_t i = 0; i <= n; i++)
            assert_is_cmac(&macs[i], &keys[i], texts[n]);
    }
}

/* ---- Packets ---- */

/* A packet of S1's of any length. Some are damaged, repeated, or at the limit of their hop count.
 */
static struct parcel some_packet(struct rig *rig, uint64_t *random, const struct parcel *last)
{
    char text[LANE_PACKET_SIZE] = {0};
    memset(text, 'x', (size_t)random_below(random, sizeof text));
    struct parcel parcel = rig_stamp(rig, S1, text, 0);
    switch (random_below(random, 8)) {
    case 0:
        parcel.bytes[random_below(random, parcel.size)] ^= (uint8_t)(1U << random_below(random, 8));
        break;
    case 1: {
        struct zc_mark mark = rig_open(rig, SPARE, &parcel);
        mark.clear = zc_clear_byte(zc_slot(mark.clear), ZIRCON_MAX_RELAYS);
        rig_close(rig, SPARE, &parcel, &mark);
        break;
    }
    case 2:
        return last->size ? *last : parcel;
    default:
        break;
    }
    return parcel;
}

static void relay_all(struct packet_lanes *burst, struct rig *rig, struct buffer *statuses)
{
    enum zircon_status each[MAX_LANES];
    burst_relay(burst, node_core(rig->stations[R1].node), (uint32_t)rig->now, each);
    buffer_add(statuses, each, burst->count * sizeof *each);
    burst->count = 0;
}

/* Gives R1 the same packets each time, and adds its statuses and what it passes on to `result`. */
static void relay_packets(unsigned on_demand, bool knows_revision, bool in_bursts,
                          struct buffer *result)
{
    struct rig *rig = rig_new_on_demand(NULL, false, on_demand);
    struct zircon_relay *relay = node_core(rig->stations[R1].node);
    struct packet_lanes *burst = allocate(1, sizeof *burst);
    const struct zircon_address from = {{S1}};
    struct parcel parcel = {0};
    uint64_t random = 5;
    relay->source.revision_2 = knows_revision;
    for (unsigned i = 0; i < 1000; i++) {
        parcel = some_packet(rig, &random, &parcel);
        if (in_bursts && burst_add(burst, relay, parcel.bytes, parcel.size, &from))
            continue;
        relay_all(burst, rig, result);
        struct parcel copy = parcel;
        enum zircon_status status =
            zircon_relay_receive(relay, copy.bytes, copy.size, &from, (uint32_t)rig->now);
        buffer_add(result, &status, sizeof status);
    }
    relay_all(burst, rig, result);
    (void)node_tick(rig->stations[R1].node, (uint32_t)rig->now + 1000);

    const struct parcel *sent = (const void *)rig->parcels.bytes;
    assert_in_range(rig->parcels.size / sizeof *sent, 500, 1000);
    for (size_t i = 0; i < rig->parcels.size / sizeof *sent; i++)
        if (sent[i].to == R2)
            buffer_add(result, sent[i].bytes, sent[i].size);
    free(burst);
    rig_free(rig);
}

static void a_relay_sends_the_same_packets_and_records_in_bursts(void **state)
{
    (void)state;
    for (unsigned kind = 0; kind < 3; kind++) {
        struct buffer results[2] = {0};
        for (unsigned in_bursts = 0; in_bursts < 2; in_bursts++)
            relay_packets(kind == 2 ? 1U << R1 : 0, kind != 0, in_bursts, &results[in_bursts]);
        assert_true(bytes_equal(bytes_of(&results[0]), bytes_of(&results[1])));
        buffer_free(&results[0]);
        buffer_free(&results[1]);
    }
}

static struct rig *rig_that_judged_packets(bool in_bursts)
{
    struct rig *rig = rig_new(NULL, false);
    struct packet_lanes *burst = allocate(1, sizeof *burst);
    const struct zircon_address from = {{S1}};
    struct parcel parcel = {0};
    uint64_t random = 6;
    for (unsigned i = 0; i < 1000; i++) {
        parcel = some_packet(rig, &random, &parcel);
        if (in_bursts &&
            gateway_add_to_burst(rig->gateway, burst, parcel.bytes, parcel.size, &from))
            continue;
        gateway_receive_burst(rig->gateway, burst, rig->now);
        gateway_receive(rig->gateway, parcel.bytes, parcel.size, &from, rig->now);
    }
    gateway_receive_burst(rig->gateway, burst, rig->now);
    free(burst);
    rig_run(rig, SETTLE_MS);
    return rig;
}

static void a_gateway_logs_the_same_in_bursts(void **state)
{
    (void)state;
    struct rig *singly = rig_that_judged_packets(false);
    struct rig *together = rig_that_judged_packets(true);
    assert_in_range(rig_readings(together), 500, 800);
    assert_in_range(rig_alerts(together, ALERT_REJECTED), 100, 200);
    assert_true(bytes_equal(bytes_of(&singly->log.bytes), bytes_of(&together->log.bytes)));
    rig_free(singly);
    rig_free(together);
}

/* ---- Text ---- */

static void json_takes_each_byte_alike_at_any_place_in_a_word(void **state)
{
    (void)state;
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        struct buffer alone = {0};
        add_json_string(&alone, (struct bytes){&(uint8_t){(uint8_t)byte}, 1});
        for (size_t at = 0; at < 16; at++) {
            uint8_t text[16];
            memset(text, 'a', sizeof text);
            text[at] = (uint8_t)byte;
            struct buffer among = {0};
            add_json_string(&among, (struct bytes){text, sizeof text});
            if (alone.bytes[0] == '"')
                assert_memory_equal(among.bytes + 1 + at, alone.bytes + 1, alone.size - 2);
            assert_int_equal(among.size, alone.size + (alone.bytes[0] == '"' ? 15 : 0));
            buffer_free(&among);
        }
        buffer_free(&alone);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hashes_of_every_length_are_nettles),
        cmocka_unit_test(a_tree_grows_alike_by_any_number_of_leaves),
        cmocka_unit_test(macs_of_every_length_are_the_cores),
        cmocka_unit_test(a_relay_sends_the_same_packets_and_records_in_bursts),
        cmocka_unit_test(a_gateway_logs_the_same_in_bursts),
        cmocka_unit_test(json_takes_each_byte_alike_at_any_place_in_a_word),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
