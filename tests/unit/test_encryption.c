/* Encrypted readings: what travels, what the gateway keeps, and a source whose cipher fails. */
#include "rig.h"

#include "core/identity.h"
#include "zircon/aes.h"
#include "zircon/encryption.h"

#define SECRET "a reading that is longer than two blocks of the cipher"

/* A new enrolment changes the network key twice. */
static void enrol_and_settle(struct rig *rig, uint8_t traits)
{
    rig_enroll(rig, S1, traits);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(node_hello(rig->stations[S1].node), ZIRCON_OK);
    rig_run(rig, 100);
}

static struct rig *encrypting_rig(const struct gateway_options *options, bool with_ledger)
{
    struct rig *rig = rig_new(options, with_ledger);
    enrol_and_settle(rig, ZC_TRAIT_ENCRYPTS);
    assert_int_equal(node_hello(rig->stations[S2].node), ZIRCON_OK);
    rig_run(rig, 100);
    return rig;
}

static void assert_decrypted(struct entry entry, const char *text)
{
    assert_data(&entry, text);
    assert_true(entry.flags & ENTRY_ENCRYPTED);
}

/* ---- In a network ---- */

static bool look_for_secret(struct rig *rig, struct parcel *parcel)
{
    for (size_t at = 0; at + 8 <= strlen(SECRET); at++)
        assert_null(memmem(parcel->bytes, parcel->size, &SECRET[at], 8));
    rig->mode += is_packet(parcel) && parcel->size == strlen(SECRET) + ZIRCON_WATERMARK_SIZE;
    return true;
}

static void no_link_carries_the_reading_and_no_packet_grows(void **state)
{
    (void)state;
    for (int asks = 0; asks < 2; asks++) {
        struct rig *rig = encrypting_rig(NULL, false);
        rig->stations[R2].options.verify_by_ledger = asks;
        rig_restart(rig, R2);
        rig->tap = look_for_secret;
        rig_send(rig, S1, SECRET, ZIRCON_CONFIRM);
        rig_send(rig, S2, "plain", 0);
        rig_run(rig, SETTLE_MS);

        assert_int_equal(rig->mode, 4);
        assert_decrypted(rig_reading(rig, S1, 1), SECRET);
        assert_false(rig_reading(rig, S2, 1).flags & ENTRY_ENCRYPTED);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
        rig_free(rig);
    }
}

static void no_two_numbers_times_or_keys_share_a_key_stream(void **state)
{
    (void)state;
    struct rig *rig = encrypting_rig(NULL, false);
    rig_enroll(rig, S2, ZC_TRAIT_ENCRYPTS);
    const char *text = "0123456789abcdef0123456789abcdef";
    struct parcel parcels[5] = {rig_stamp(rig, S1, text, 0), rig_stamp(rig, S1, text, 0),
                                rig_stamp(rig, S2, text, 0)};
    rig_enroll(rig, S1, ZC_TRAIT_ENCRYPTS);
    parcels[3] = rig_stamp(rig, S1, text, 0);
    /* A node that has lost its counter uses number 1 again, but at another time. */
    rig_run(rig, 1000);
    rig_restart(rig, S1);
    memset(rig->stations[S1].state, 0, sizeof rig->stations[S1].state);
    rig_restart(rig, S1);
    parcels[4] = rig_stamp(rig, S1, text, 0);
    assert_int_equal(zc_mark_seq((struct zc_mark[]){rig_open(rig, R1, &parcels[4])}), 1);

    for (size_t a = 0; a < 2 * COUNT_OF(parcels); a++)
        for (size_t b = 0; b < a; b++)
            assert_memory_not_equal(parcels[a / 2].bytes + a % 2 * ZC_BLOCK,
                                    parcels[b / 2].bytes + b % 2 * ZC_BLOCK, ZC_BLOCK);
    rig_free(rig);
}

static bool flip_a_bit_at_r2(struct rig *rig, struct parcel *parcel)
{
    if (is_packet(parcel) && parcel->from == R2) {
        struct zc_mark mark = rig_open(rig, R2, parcel);
        parcel->bytes[0] ^= 1;
        rig_close(rig, R2, parcel, &mark);
        rig->kept = *parcel;
    }
    return true;
}

static bool keep_records_back(struct rig *rig, struct parcel *parcel)
{
    if (is_packet(parcel))
        rig->kept = *parcel;
    return is_packet(parcel) || parcel->to != GATEWAY;
}

static void bytes_that_did_not_verify_are_kept_as_they_came(void **state)
{
    (void)state;
    for (int forged = 0; forged < 2; forged++) {
        struct rig *rig = encrypting_rig(NULL, false);
        rig->tap = forged ? flip_a_bit_at_r2 : keep_records_back;
        rig_send(rig, S1, SECRET, 0);
        rig_run(rig, SETTLE_MS);
        struct entry alert = rig_alert(rig, forged ? ALERT_FORGED : ALERT_UNPROVEN);
        assert_int_equal(alert.data_size, strlen(SECRET));
        assert_memory_equal(alert.data, rig->kept.bytes, alert.data_size);
        assert_false(alert.flags & ENTRY_ENCRYPTED);
        rig_free(rig);
    }
}

static void a_verified_reading_that_is_refused_is_kept_plain(void **state)
{
    (void)state;
    struct rig *rig = encrypting_rig(&(struct gateway_options){.max_age_s = 2}, false);
    struct parcel old = rig_stamp(rig, S1, "too old", 0);
    rig_run(rig, 4000);
    rig_inject(rig, &old);
    rig_send(rig, S1, "original", 0);
    rig_run(rig, SETTLE_MS);
    assert_decrypted(rig_alert(rig, ALERT_STALE), "too old");

    struct zircon_stamp stamp = {.seq = 2, .time = rig_unix_time(rig)};
    assert_int_equal(node_resend(rig->stations[S1].node, (const uint8_t *)"a clone", 7, &stamp,
                                 (uint32_t)rig->now),
                     ZIRCON_OK);
    rig_run(rig, SETTLE_MS);
    assert_decrypted(rig_alert(rig, ALERT_CLONED), "a clone");
    rig_free(rig);
}

static bool lose_records(struct rig *rig, struct parcel *parcel)
{
    (void)rig;
    return is_packet(parcel) || parcel->to != GATEWAY;
}

static void a_resend_is_known_for_a_copy_without_proof_and_after_a_restart(void **state)
{
    (void)state;
    struct rig *rig = encrypting_rig(NULL, true);
    struct zircon_stamp stamp = rig_send(rig, S1, SECRET, ZIRCON_CONFIRM);
    rig_run(rig, 1000);
    /* Another route, whose records never come, cannot be proven. */
    rig->stations[S1].next = SPARE;
    rig->tap = lose_records;
    for (uint32_t turn = 1; turn <= 3; turn++) {
        if (turn > 1)
            rig_restart_gateway(rig, turn == 3);
        assert_int_equal(node_resend(rig->stations[S1].node, (const uint8_t *)SECRET,
                                     strlen(SECRET), &stamp, (uint32_t)rig->now),
                         ZIRCON_OK);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 1 + turn);
    }
    assert_int_equal(rig_readings(rig), 1);
    assert_int_equal(rig_alerts(rig, ALERT_UNPROVEN) + rig_alerts(rig, ALERT_CLONED), 0);
    rig_free(rig);
}

static void a_new_enrolment_turns_encryption_off_and_on(void **state)
{
    (void)state;
    struct rig *rig = encrypting_rig(NULL, false);
    for (unsigned turn = 0; turn < 4; turn++) {
        enrol_and_settle(rig, turn % 2 ? 0 : ZC_TRAIT_ENCRYPTS);
        rig->log.count = 0;
        rig->log.bytes.size = 0;
        rig_send(rig, S1, SECRET, 0);
        rig_run(rig, 1000);
        struct entry entry = rig_reading(rig, S1, 1);
        assert_data(&entry, SECRET);
        assert_int_equal(!(entry.flags & ENTRY_ENCRYPTED), turn % 2);
    }
    rig_free(rig);
}

/* ---- A device ---- */

static unsigned blocks, failing_block;

static bool encrypt_counted(const void *key, uint8_t block[16])
{
    return ++blocks != failing_block && zircon_nettle_aes.encrypt(key, block);
}

struct test_device {
    struct zircon_aes aes;
    struct zircon_port port;
    struct zircon_source source;
    struct zircon_nettle_key keys[ZIRCON_RELAY_KEYS], encryption_key;
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    uint8_t state[2][ZIRCON_STATE_SIZE];
    struct parcel sent;
};

static bool read_state(void *device, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, ((struct test_device *)device)->state[copy], ZIRCON_STATE_SIZE);
    return true;
}

static bool write_state(void *device, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(((struct test_device *)device)->state[copy], state, ZIRCON_STATE_SIZE);
    return true;
}

static void keep_sent(void *device, const struct zircon_address *to, const uint8_t *datagram,
                      size_t size)
{
    (void)to;
    struct parcel *sent = &((struct test_device *)device)->sent;
    memcpy(sent->bytes, datagram, sent->size = size);
}

static void make_device(struct test_device *device, uint8_t traits)
{
    *device = (struct test_device){.aes = zircon_nettle_aes};
    device->aes.encrypt = encrypt_counted;
    device->port = (struct zircon_port){.aes = &device->aes,
                                        .keys = device->keys,
                                        .read = read_state,
                                        .write = write_state,
                                        .send = keep_sent,
                                        .context = device,
                                        .encryption = &zircon_encryption,
                                        .encryption_key = &device->encryption_key};
    failing_block = 0;
    struct zircon_nettle_key memory;
    struct zircon_cipher master;
    assert_true(zc_cipher_load(&master, &zircon_nettle_aes, &memory, (uint8_t[16]){1}) &&
                zc_identity_issue(device->identity, &master,
                                  &(struct zc_enrolment){1, 1, .epoch = 1, .traits = traits}));
}

/* Past the first readings, which write the state. */
static void start_device(struct test_device *device, uint8_t traits)
{
    make_device(device, traits);
    assert_int_equal(zircon_open(&device->source, &device->port, device->identity), ZIRCON_OK);
    for (int i = 0; i < 3; i++)
        assert_int_equal(zircon_send(&device->source, (uint8_t[ZIRCON_WATERMARK_SIZE]){0}, 0,
                                     &(struct zircon_stamp){0}),
                         ZIRCON_OK);
    blocks = 0;
    device->sent.size = 0;
}

static void without_the_module_the_identity_is_refused(void **state)
{
    (void)state;
    struct test_device device;
    make_device(&device, ZC_TRAIT_ENCRYPTS | ZC_TRAIT_RELAY);
    device.port.encryption = NULL;
    assert_int_equal(zircon_open(&device.source, &device.port, device.identity), ZIRCON_INVALID);

    struct zircon_relay relay;
    static struct zircon_record records[4];
    static struct zircon_seen seen[4];
    static struct zircon_route routes[4];
    const struct zircon_relay_config config = {records, 4, seen, 4, routes, 4};
    assert_int_equal(zircon_relay_open(&relay, &device.port, device.identity, &config, 0),
                     ZIRCON_INVALID);
    device.port.encryption = &zircon_encryption;
    assert_int_equal(zircon_relay_open(&relay, &device.port, device.identity, &config, 0),
                     ZIRCON_OK);
}

static void it_costs_two_blocks_for_32_bytes_and_leaves_the_reading_and_no_key(void **state)
{
    (void)state;
    uint8_t plain[ZIRCON_MAX_READING];
    uint8_t reading[sizeof plain + ZIRCON_WATERMARK_SIZE];
    for (size_t i = 0; i < sizeof plain; i++)
        plain[i] = reading[i] = (uint8_t)i;
    struct test_device device;
    unsigned cost[2];
    for (int encrypts = 0; encrypts < 2; encrypts++) {
        start_device(&device, encrypts ? ZC_TRAIT_ENCRYPTS : 0);
        assert_int_equal(zircon_send(&device.source, reading, 32, &(struct zircon_stamp){0}), 0);
        cost[encrypts] = blocks;
    }
    assert_int_equal(cost[1] - cost[0], 2);

    for (size_t size = 0; size <= sizeof plain; size += size < 70 ? 1 : 113) {
        memcpy(reading, plain, size);
        assert_int_equal(zircon_send(&device.source, reading, size, &(struct zircon_stamp){0}), 0);
        assert_memory_equal(reading, plain, size);
    }
    assert_int_equal(zircon_close(&device.source), ZIRCON_OK);
    assert_memory_equal(&device.encryption_key, (uint8_t[sizeof device.encryption_key]){0},
                        sizeof device.encryption_key);
}

static void whichever_block_fails_nothing_leaves_in_the_clear(void **state)
{
    (void)state;
    struct test_device device;
    unsigned failures = 0;
    for (unsigned block = 1; failures == block - 1; block++) {
        uint8_t reading[sizeof SECRET + ZIRCON_WATERMARK_SIZE] = SECRET;
        struct zircon_stamp stamp = {0};
        start_device(&device, ZC_TRAIT_ENCRYPTS);
        failing_block = block;
        failures += zircon_send(&device.source, reading, strlen(SECRET), &stamp) != ZIRCON_OK;
        look_for_secret(&(struct rig){0}, &device.sent);
        (void)zircon_resend(&device.source, reading, strlen(SECRET), &stamp);
        look_for_secret(&(struct rig){0}, &device.sent);
    }
    assert_in_range(failures, 10, 30);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_link_carries_the_reading_and_no_packet_grows),
        cmocka_unit_test(no_two_numbers_times_or_keys_share_a_key_stream),
        cmocka_unit_test(bytes_that_did_not_verify_are_kept_as_they_came),
        cmocka_unit_test(a_verified_reading_that_is_refused_is_kept_plain),
        cmocka_unit_test(a_resend_is_known_for_a_copy_without_proof_and_after_a_restart),
        cmocka_unit_test(a_new_enrolment_turns_encryption_off_and_on),
        cmocka_unit_test(without_the_module_the_identity_is_refused),
        cmocka_unit_test(it_costs_two_blocks_for_32_bytes_and_leaves_the_reading_and_no_key),
        cmocka_unit_test(whichever_block_fails_nothing_leaves_in_the_clear),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
