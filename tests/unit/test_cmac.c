#include "base/digest.h"
#include "base/random.h"
#include "core/bytes.h"
#include "core/cmac.h"
#include "zircon/aes.h"

#include <nettle/base16.h>
#include <nettle/cmac.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static size_t unhex(const char *text, uint8_t *bytes)
{
    struct base16_decode_ctx decoder;
    size_t size = strlen(text) / 2;
    base16_decode_init(&decoder);
    assert_true(base16_decode_update(&decoder, &size, bytes, strlen(text), text));
    return size;
}

/* In two parts, split at `cut`. */
static void compute(const uint8_t key[16], const uint8_t *bytes, size_t size, size_t cut,
                    uint8_t out[16])
{
    struct zircon_nettle_key memory;
    struct zircon_mac mac;
    struct zc_cmac cmac;
    uint8_t start[ZC_TAG_SIZE];
    assert_true(zc_mac_load(&mac, &zircon_nettle_aes, &memory, key));
    zc_cmac_start(&cmac, &mac, bytes, cut);
    zc_cmac_add(&cmac, bytes + cut, size - cut);
    assert_true(zc_cmac_finish(&cmac, start));
    assert_memory_equal(start, cmac.block, sizeof start);
    memcpy(out, cmac.block, 16);
}

static void agrees_with_rfc_4493(void **state)
{
    (void)state;
    static const struct {
        size_t size;
        const char *mac;
    } examples[] = {
        {0, "bb1d6929e95937287fa37d129b756746"},
        {16, "070a16b46b4d4144f79bdd9dd04a287c"},
        {40, "dfa66747de9ae63030ca32611497c827"},
        {64, "51f0bebf7e3b9d92fc49741779363cfe"},
    };
    uint8_t key[16];
    uint8_t message[64];
    unhex("2b7e151628aed2a6abf7158809cf4f3c", key);
    unhex("6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51"
          "30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710",
          message);
    for (size_t i = 0; i < sizeof examples / sizeof *examples; i++) {
        uint8_t expected[16];
        uint8_t mac[16];
        unhex(examples[i].mac, expected);
        compute(key, message, examples[i].size, 0, mac);
        assert_memory_equal(mac, expected, sizeof mac);
    }
}

static void agrees_with_nettle_at_every_length_and_split(void **state)
{
    (void)state;
    uint64_t seed = 1;
    uint8_t bytes[16 + ZIRCON_MAX_DATAGRAM];
    for (size_t size = 0; size <= ZIRCON_MAX_DATAGRAM; size++) {
        for (size_t i = 0; i < 16 + size; i++)
            bytes[i] = (uint8_t)random_next(&seed);
        struct cmac_aes128_ctx nettle;
        uint8_t expected[16];
        cmac_aes128_set_key(&nettle, bytes);
        cmac_aes128_update(&nettle, size, bytes + 16);
        TAKE_DIGEST(cmac_aes128_digest, &nettle, sizeof expected, expected);

        for (size_t cut = 0; cut <= size; cut += size < 80 ? 1 : 1 + random_below(&seed, size)) {
            uint8_t mac[16];
            compute(bytes, bytes + 16, size, cut, mac);
            assert_memory_equal(mac, expected, sizeof mac);
        }
    }
}

static void unloading_wipes_the_key(void **state)
{
    (void)state;
    static const uint8_t zeros[sizeof(struct zircon_nettle_key)];
    struct zircon_nettle_key memory;
    struct zircon_mac mac;
    assert_true(
        zc_mac_load(&mac, &zircon_nettle_aes, &memory, (const uint8_t *)"sixteen key bytes"));
    zc_mac_unload(&mac);
    assert_memory_equal(&memory, zeros, sizeof memory);
    assert_memory_equal(mac.subkey, zeros, sizeof mac.subkey);

    uint8_t out[ZC_TAG_SIZE];
    assert_false(zc_cmac(&mac, zeros, 1, out));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_rfc_4493),
        cmocka_unit_test(agrees_with_nettle_at_every_length_and_split),
        cmocka_unit_test(unloading_wipes_the_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
