/* The portable AES, the PSA adapter over Mbed TLS, and the SHA-256 that firmware measures with. */
#include "base/digest.h"
#include "measure/mock_gateway.h"
#include "measure/sha256.h"
#include "zircon/aes.h"

#include <psa/crypto.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

/* Room for a key of any kind, or for all that a source loads. */
typedef struct zircon_nettle_key any_keys[ZIRCON_SOURCE_KEYS];

static void encrypt_once(const struct zircon_aes *aes, const uint8_t key[16], uint8_t block[16])
{
    any_keys loaded;
    assert_true(aes->load(loaded, key));
    assert_true(aes->encrypt(loaded, block));
    if (aes->unload)
        aes->unload(loaded);
}

static void gives_the_examples_of_fips_197(void **aes)
{
    static const char *const examples[][3] = {
        {"\x2b\x7e\x15\x16\x28\xae\xd2\xa6\xab\xf7\x15\x88\x09\xcf\x4f\x3c",
         "\x32\x43\xf6\xa8\x88\x5a\x30\x8d\x31\x31\x98\xa2\xe0\x37\x07\x34",
         "\x39\x25\x84\x1d\x02\xdc\x09\xfb\xdc\x11\x85\x97\x19\x6a\x0b\x32"},
        {"\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f",
         "\x00\x11\x22\x33\x44\x55\x66\x77\x88\x99\xaa\xbb\xcc\xdd\xee\xff",
         "\x69\xc4\xe0\xd8\x6a\x7b\x04\x30\xd8\xcd\xb7\x80\x70\xb4\xc5\x5a"},
    };
    for (size_t i = 0; i < 2; i++) {
        uint8_t block[16];
        memcpy(block, examples[i][1], sizeof block);
        encrypt_once(*aes, (const uint8_t *)examples[i][0], block);
        assert_memory_equal(block, examples[i][2], sizeof block);
    }
}

static void agrees_with_nettle(void **aes)
{
    uint8_t key[16] = {0}, ours[16] = {0}, theirs[16] = {0};
    for (unsigned round = 0; round < 10000; round++) {
        encrypt_once(*aes, key, ours);
        encrypt_once(&zircon_nettle_aes, key, theirs);
        assert_memory_equal(ours, theirs, sizeof ours);
        for (size_t i = 0; i < sizeof key; i++)
            key[i] ^= ours[i];
    }
}

static void sha256_agrees_with_nettle(void **state)
{
    (void)state;
    uint8_t data[300] = {0}, ours[ZC_PAPER_HASH_SIZE], theirs[ZC_PAPER_HASH_SIZE];
    for (size_t size = 0; size < sizeof data; size++) {
        struct sha256_ctx hash;
        sha256_init(&hash);
        sha256_update(&hash, size, data);
        TAKE_DIGEST(sha256_digest, &hash, sizeof theirs, theirs);
        assert_true(sha256_hash_part(data, size, ours));
        assert_memory_equal(ours, theirs, sizeof ours);
        data[size] = ours[0];
    }
}

/* ---- A source over PSA ---- */

struct device {
    struct zircon_source source;
    struct zircon_port port;
    any_keys keys;
    uint8_t states[2][ZIRCON_STATE_SIZE];
    unsigned sent;
};

static bool read_state(void *device, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    return memcpy(state, ((struct device *)device)->states[copy], ZIRCON_STATE_SIZE);
}

static bool write_state(void *device, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    return memcpy(((struct device *)device)->states[copy], state, ZIRCON_STATE_SIZE);
}

static void count(void *device, const struct zircon_address *to, const uint8_t *bytes, size_t size)
{
    (void)to, (void)bytes, (void)size;
    ((struct device *)device)->sent++;
}

static enum zircon_status start(struct device *device, const struct zircon_aes *aes)
{
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    mock_enrol(identity, 1, 0);
    *device = (struct device){
        .port = {aes, device->keys, read_state, write_state, count, .context = device}};
    return zircon_open(&device->source, &device->port, identity);
}

static enum zircon_status send(struct device *device, uint8_t datagram[4 + ZIRCON_WATERMARK_SIZE])
{
    memset(datagram, '7', 4);
    return zircon_send(&device->source, datagram, 4, &(struct zircon_stamp){0});
}

static size_t slots_in_use(void)
{
    mbedtls_psa_stats_t stats;
    mbedtls_psa_get_stats(&stats);
    return stats.volatile_slots;
}

static void a_source_sends_the_same_bytes_and_leaks_no_slot(void **state)
{
    (void)state;
    struct device psa, portable;
    assert_int_equal(start(&psa, &zircon_psa_aes), ZIRCON_OK);
    assert_int_equal(start(&portable, &zircon_portable_aes), ZIRCON_OK);
    for (unsigned epoch = 0; epoch < 100; epoch++) {
        uint8_t ours[ZIRCON_MIN_BUFFER], theirs[ZIRCON_MIN_BUFFER];
        assert_int_equal(send(&psa, ours), ZIRCON_OK);
        assert_int_equal(send(&portable, theirs), ZIRCON_OK);
        assert_memory_equal(ours, theirs, 4 + ZIRCON_WATERMARK_SIZE);

        size_t size = mock_next_key(ours, &portable.source);
        memcpy(theirs, ours, size);
        assert_int_equal(zircon_receive(&psa.source, ours, size), ZIRCON_OK);
        assert_int_equal(zircon_receive(&portable.source, theirs, size), ZIRCON_OK);
        assert_int_equal(slots_in_use(), ZIRCON_SOURCE_KEYS);
    }
    assert_int_equal(zircon_close(&psa.source), ZIRCON_OK);
    assert_int_equal(slots_in_use(), 0);
}

static void too_few_slots_fail_the_start_and_are_given_back(void **state)
{
    (void)state;
    struct zircon_psa_key others[MBEDTLS_PSA_KEY_SLOT_COUNT], extra;
    const uint8_t key[16] = {1};
    for (size_t i = 0; i < MBEDTLS_PSA_KEY_SLOT_COUNT; i++)
        assert_true(zircon_psa_aes.load(&others[i], key));
    assert_false(zircon_psa_aes.load(&extra, key));

    struct device device;
    for (size_t room = 0; room < ZIRCON_SOURCE_KEYS; room++) {
        assert_int_equal(start(&device, &zircon_psa_aes), ZIRCON_CIPHER_FAILED);
        assert_int_equal(slots_in_use(), MBEDTLS_PSA_KEY_SLOT_COUNT - room);
        zircon_psa_aes.unload(&others[room]);
    }
    assert_int_equal(start(&device, &zircon_psa_aes), ZIRCON_OK);
}

static void a_lost_key_fails_the_send_and_nothing_leaves(void **state)
{
    (void)state;
    for (unsigned lost = 0; lost < 3; lost++) {
        struct device device;
        uint8_t datagram[4 + ZIRCON_WATERMARK_SIZE];
        assert_int_equal(start(&device, &zircon_psa_aes), ZIRCON_OK);
        const struct zircon_keys *network = &device.source.network[1];
        void *keys[] = {device.source.tag.cipher.key, network->mac.cipher.key, network->cipher.key};
        zircon_psa_aes.unload(keys[lost]);
        assert_int_equal(send(&device, datagram), ZIRCON_CIPHER_FAILED);
        assert_int_equal(device.sent, 0);
        assert_int_equal(zircon_close(&device.source), ZIRCON_OK);
    }
}

static void nothing_starts_before_psa_does(void **state)
{
    (void)state;
    struct device device;
    assert_int_equal(start(&device, &zircon_psa_aes), ZIRCON_CIPHER_FAILED);
}

static int start_psa(void **state)
{
    *state = (void *)&zircon_psa_aes;
    return psa_crypto_init() != PSA_SUCCESS;
}

static int stop_psa(void **state)
{
    (void)state;
    mbedtls_psa_crypto_free();
    return 0;
}

#define WITH_PSA(test) cmocka_unit_test_setup_teardown(test, start_psa, stop_psa)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(gives_the_examples_of_fips_197, (void *)&zircon_portable_aes),
        cmocka_unit_test_prestate(agrees_with_nettle, (void *)&zircon_portable_aes),
        cmocka_unit_test(sha256_agrees_with_nettle),
        cmocka_unit_test(nothing_starts_before_psa_does),
        WITH_PSA(gives_the_examples_of_fips_197),
        WITH_PSA(agrees_with_nettle),
        WITH_PSA(a_source_sends_the_same_bytes_and_leaks_no_slot),
        WITH_PSA(too_few_slots_fail_the_start_and_are_given_back),
        WITH_PSA(a_lost_key_fails_the_send_and_nothing_leaves),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
