#include "base/random.h"
#include "core/bytes.h"
#include "core/message.h"
#include "filter/chained_label.h"
#include "zircon/aes.h"

#include <netinet/in.h>
#include <pcap/dlt.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

enum {
    NODE = 7,
    GENERATION = 1000,
    EPOCH = 5000,
    BASE = 0, /* in place of an epoch */
    PAYLOAD_AT = IPV4_HEADER_SIZE + UDP_HEADER_SIZE,
    BODY = 40,
};

#define NOW_MS      INT64_C(1800000000000)
#define LONG_AGO_MS (NOW_MS - 86400000)

static const uint8_t master[16] = "a master secret.";

struct payload {
    uint8_t bytes[4 * ZIRCON_MAX_DATAGRAM];
    size_t size;
};

struct derived {
    struct zircon_keys keys;
    struct zircon_nettle_key memory[2];
};

static void derive(struct derived *out, enum zc_use use, uint32_t a, uint32_t b)
{
    struct zircon_nettle_key memory;
    struct zircon_cipher parent;
    uint8_t secret[ZC_KEY_SIZE];
    assert_true(zc_cipher_load(&parent, &zircon_nettle_aes, &memory, master));
    assert_true(zc_derive(&parent, use, a, b, secret));
    assert_true(zc_keys_derive(&out->keys, &zircon_nettle_aes, out->memory, secret,
                               use == ZC_USE_NODE ? ZC_USE_SEAL : ZC_USE_CHECK));
}

static void add_message(struct payload *payload, uint32_t generation, uint32_t epoch, size_t body)
{
    struct derived seal;
    struct derived network;
    derive(&seal, ZC_USE_NODE, NODE, generation);
    derive(&network, epoch == BASE ? ZC_USE_BASE : ZC_USE_NETWORK, epoch, 0);
    struct zc_mark mark = {.clear = epoch == BASE ? zc_label_of_base() : zc_label_of_epoch(epoch)};
    zc_mark_set_header(&mark, NODE, 0, 1, (uint32_t)payload->size);
    assert_true(zc_message_write(&seal.keys, &network.keys, &mark, ZC_RECORDS,
                                 payload->bytes + payload->size, body));
    payload->size += body + ZC_MESSAGE_OVERHEAD;
}

static enum label_verdict judge(struct chained_label *label, const struct payload *payload,
                                int64_t time_ms)
{
    uint8_t frame[PAYLOAD_AT + sizeof payload->bytes] = {0x45, [IPV4_PROTOCOL_AT] = IPPROTO_UDP};
    zc_put16(frame + IPV4_LENGTH_AT, (uint16_t)(PAYLOAD_AT + payload->size));
    zc_put16(frame + IPV4_HEADER_SIZE + UDP_LENGTH_AT, (uint16_t)(UDP_HEADER_SIZE + payload->size));
    memcpy(frame + PAYLOAD_AT, payload->bytes, payload->size);
    struct captured_datagram datagram;
    assert_true(datagram_find(&datagram, DLT_RAW, frame, PAYLOAD_AT + payload->size));
    return chained_label_judge(label, &datagram, time_ms);
}

static enum label_verdict judge_message(struct chained_label *label, uint32_t generation,
                                        uint32_t epoch, int64_t time_ms)
{
    struct payload payload = {0};
    add_message(&payload, generation, epoch, epoch == BASE ? ZC_HELLO_SIZE : BODY);
    return judge(label, &payload, time_ms);
}

static int set_up(void **state)
{
    *state = chained_label_new(master);
    chained_label_set_node(*state, NODE, GENERATION);
    chained_label_set_key(*state, &(struct key_schedule){.epoch = EPOCH, .changed_ms = NOW_MS});
    return 0;
}

static int tear_down(void **state)
{
    chained_label_free(*state);
    return 0;
}

static void recent_coming_and_base_keys_are_authentic(void **state)
{
    for (uint32_t epoch = EPOCH - 100; epoch <= EPOCH + 32; epoch++)
        assert_int_equal(judge_message(*state, GENERATION, epoch, NOW_MS), LABEL_AUTHENTIC);
    assert_int_equal(judge_message(*state, GENERATION, BASE, NOW_MS), LABEL_AUTHENTIC);
}

static void an_archive_is_searched_back_to_the_first_key(void **state)
{
    assert_int_equal(judge_message(*state, GENERATION, 1, NOW_MS), LABEL_FALSE);
    for (uint32_t epoch = 1; epoch <= EPOCH; epoch += 37)
        assert_int_equal(judge_message(*state, GENERATION, epoch, LONG_AGO_MS), LABEL_AUTHENTIC);
}

static void a_label_without_a_good_seal_is_left_to_the_ids(void **state)
{
    assert_int_equal(judge_message(*state, GENERATION - 1, EPOCH, NOW_MS), LABEL_NONE);
    chained_label_set_node(*state, NODE, 0);
    assert_int_equal(judge_message(*state, GENERATION, EPOCH, NOW_MS), LABEL_NONE);
    assert_int_equal(judge_message(*state, GENERATION, BASE, NOW_MS), LABEL_NONE);
    assert_int_equal(judge_message(*state, 0, BASE, NOW_MS), LABEL_NONE);
}

static void the_label_covers_every_bit(void **state)
{
    struct payload payload = {0};
    add_message(&payload, GENERATION, EPOCH, BODY);
    for (size_t bit = 0; bit < 8 * payload.size; bit++) {
        bool loses_shape = bit < 8 * (size_t)ZC_TYPE_AT || bit >= 8 * payload.size - 2;
        payload.bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_int_equal(judge(*state, &payload, NOW_MS), loses_shape ? LABEL_NONE : LABEL_FALSE);
        payload.bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
    }
}

static void ordinary_udp_is_never_a_false_label(void **state)
{
    uint64_t seed = 1;
    struct payload payload = {0};
    for (unsigned round = 0; round < 20000; round++) {
        payload.size = random_below(&seed, 200);
        for (size_t i = 0; i < payload.size; i++)
            payload.bytes[i] = (uint8_t)random_next(&seed);
        assert_int_equal(judge(*state, &payload, NOW_MS), LABEL_NONE);
    }
    zc_nudge_write(payload.bytes);
    payload.size = ZC_NUDGE_SIZE;
    assert_int_equal(judge(*state, &payload, NOW_MS), LABEL_NONE);
}

static void an_offloaded_train_is_skipped_only_as_a_whole(void **state)
{
    for (size_t body = BODY; body <= 1000; body += 1000 - BODY) {
        struct payload payload = {0};
        add_message(&payload, GENERATION, EPOCH, body);
        add_message(&payload, GENERATION, EPOCH, body);
        add_message(&payload, GENERATION, EPOCH, 5);
        assert_int_equal(judge(*state, &payload, NOW_MS), LABEL_AUTHENTIC);
        payload.bytes[payload.size - 10] ^= 1;
        assert_int_equal(judge(*state, &payload, NOW_MS), LABEL_NONE);
    }
}

static void a_detached_reading_behind_its_watermark_is_no_false_label(void **state)
{
    struct payload payload = {0};
    add_message(&payload, GENERATION, EPOCH, ZC_DETACHED_SIZE);
    payload.bytes[payload.size++] = 0xC3;
    assert_int_equal(judge(*state, &payload, NOW_MS), LABEL_NONE);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(recent_coming_and_base_keys_are_authentic),
        TEST(an_archive_is_searched_back_to_the_first_key),
        TEST(a_label_without_a_good_seal_is_left_to_the_ids),
        TEST(the_label_covers_every_bit),
        TEST(ordinary_udp_is_never_a_false_label),
        TEST(an_offloaded_train_is_skipped_only_as_a_whole),
        TEST(a_detached_reading_behind_its_watermark_is_no_false_label),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
