/*
 * A source on a flash that erases a page and then programs it, a byte at a time. Before each byte
 * changes, and again half way through it, the power fails for a copy of the device. That copy boots
 * and lives on, and every write of its own is cut in the same way.
 */
#include "measure/mock_gateway.h"
#include "zircon/aes.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

struct device {
    uint8_t pages[2][ZIRCON_STATE_SIZE];
    uint8_t erased;
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    unsigned cuts_left;   /* in a row */
    unsigned long *boots; /* of this device and all its copies */
    unsigned writes;

    /* The highest that the gateway has seen of each. */
    uint32_t seq, boot, epoch;

    struct zircon_source source;
    struct zircon_port port;
    struct zircon_nettle_key keys[ZIRCON_SOURCE_KEYS];
};

static void live_briefly(struct device *device);

static void cut_power(const struct device *device)
{
    if (device->cuts_left == 0)
        return;
    struct device copy = *device;
    copy.cuts_left--;
    live_briefly(&copy);
}

static void change_byte(struct device *device, uint8_t *byte, uint8_t value)
{
    cut_power(device);
    *byte = (*byte & 0x0F) | (value & 0xF0);
    cut_power(device);
    *byte = value;
}

static bool write_page(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    struct device *device = context;
    for (size_t i = 0; i < ZIRCON_STATE_SIZE; i++)
        change_byte(device, &device->pages[copy][i], device->erased);
    for (size_t i = 0; i < ZIRCON_STATE_SIZE; i++)
        change_byte(device, &device->pages[copy][i], state[i]);
    cut_power(device);
    device->writes++;
    return true;
}

static bool read_page(void *device, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    return memcpy(state, ((struct device *)device)->pages[copy], ZIRCON_STATE_SIZE);
}

static void transmit(void *device, const struct zircon_address *to, const uint8_t *bytes,
                     size_t size)
{
    (void)device, (void)to, (void)bytes, (void)size;
}

static void boot(struct device *device)
{
    device->port = (struct zircon_port){&zircon_nettle_aes, device->keys, read_page,
                                        write_page,         transmit,     .context = device};
    assert_int_equal(zircon_open(&device->source, &device->port, device->identity), ZIRCON_OK);
    assert_true(device->source.boot > device->boot);
    assert_true(zircon_standing(&device->source).epoch >= device->epoch);
    ++*device->boots;
}

static void send(struct device *device, unsigned count)
{
    while (count--) {
        uint8_t datagram[ZIRCON_WATERMARK_SIZE];
        struct zircon_stamp stamp = {0};
        assert_int_equal(zircon_send(&device->source, datagram, 0, &stamp), ZIRCON_OK);
        assert_true(stamp.seq > device->seq);
        /* Skipped numbers must not look like losses. */
        assert_true(stamp.seq == device->seq + 1 || stamp.marks & ZC_FLAG_RESTART);
        device->seq = stamp.seq;
        device->boot = device->source.boot; /* a boot counts once it has been used */
    }
}

static void change_key(struct device *device)
{
    uint8_t datagram[ZIRCON_MIN_BUFFER];
    size_t size = mock_next_key(datagram, &device->source);
    assert_int_equal(zircon_receive(&device->source, datagram, size), ZIRCON_OK);
    device->epoch = zircon_standing(&device->source).epoch;
}

static void live_briefly(struct device *device)
{
    boot(device);
    send(device, 1);
    cut_power(device);
}

/* Every kind of write: first boot, a new block, a new key, a close, and boots after each. */
static void live(struct device *device)
{
    boot(device);
    send(device, 2 * ZC_SEQ_BLOCK + 5);
    change_key(device);
    send(device, 5);
    assert_int_equal(zircon_close(&device->source), ZIRCON_OK);
    boot(device);
    send(device, 5);
    boot(device);
    send(device, 5);
}

static struct device new_device(uint8_t erased, unsigned cuts, unsigned long *boots)
{
    struct device device = {.erased = erased, .cuts_left = cuts, .boots = boots};
    memset(device.pages, erased, sizeof device.pages);
    mock_enrol(device.identity, 1, 0);
    return device;
}

static void survive(uint8_t erased, unsigned cuts, unsigned long least_boots)
{
    unsigned long boots = 0;
    struct device device = new_device(erased, cuts, &boots);
    live(&device);
    assert_int_equal(device.writes, 12);
    assert_true(boots > least_boots);
}

static void no_number_is_reused_after_two_cuts_in_a_row(void **state)
{
    (void)state;
    survive(0xFF, 2, 700000);
}

static void nor_on_flash_that_erases_to_zero(void **state)
{
    (void)state;
    survive(0x00, 1, 1800);
}

static void nor_when_a_page_decays_after_its_write(void **state)
{
    (void)state;
    unsigned long boots = 0;
    struct device device = new_device(0xFF, 0, &boots);
    boot(&device);
    send(&device, ZC_SEQ_BLOCK + 5);
    for (size_t page = 0; page < 2; page++) {
        for (size_t i = 0; i < ZIRCON_STATE_SIZE; i++) {
            struct device copy = device;
            copy.pages[page][i] ^= 1;
            live_briefly(&copy);
        }
    }
}

static void there_is_at_most_one_write_in_1000_packets(void **state)
{
    (void)state;
    unsigned long boots = 0;
    struct device device = new_device(0xFF, 0, &boots);
    boot(&device);
    device.writes = 0;
    send(&device, 100000);
    assert_in_range(device.writes, 1, 100);
}

static void a_wake_with_a_hello_and_a_reading_takes_one_write_and_one_number(void **state)
{
    (void)state;
    unsigned long boots = 0;
    struct device device = new_device(0xFF, 0, &boots);
    boot(&device);
    device.writes = 0;
    for (uint32_t wake = 1; wake <= 3000; wake++) {
        boot(&device);
        assert_int_equal(zircon_hello(&device.source), ZIRCON_OK);
        send(&device, 1);
        assert_int_equal(device.writes, wake);
        assert_int_equal(device.seq, wake);
        boot(&device); /* a wake with nothing to say costs neither */
    }

    /* Only the first message of a boot may go before the boot is saved. */
    assert_int_equal(zircon_hello(&device.source), ZIRCON_OK);
    assert_int_equal(zircon_hello(&device.source), ZIRCON_OK);
    device.boot = device.source.boot;
    boot(&device);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_number_is_reused_after_two_cuts_in_a_row),
        cmocka_unit_test(nor_on_flash_that_erases_to_zero),
        cmocka_unit_test(nor_when_a_page_decays_after_its_write),
        cmocka_unit_test(there_is_at_most_one_write_in_1000_packets),
        cmocka_unit_test(a_wake_with_a_hello_and_a_reading_takes_one_write_and_one_number),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
