/*
 * A source. Each line from the sensor on BOARD_DOWN is a reading, which is sent until the gateway
 * answers. The sensor is told the outcome, and its next line waits until then.
 */
#include "port.h"
#include "radio.h"

#include <string.h>
#include <zircon/aes.h>
#include <zircon/encryption.h>
#include <zircon/slip.h>

static struct zircon_source source;
static struct zircon_portable_key keys[ZIRCON_SOURCE_KEYS];
#ifdef ENCRYPTING
static struct zircon_portable_key encryption_key;
#endif

static uint8_t reading[ZIRCON_MAX_READING + ZIRCON_WATERMARK_SIZE];
static size_t reading_size; /* past ZIRCON_MAX_READING, the rest of the line is skipped */
static struct zircon_stamp stamp;
static struct zircon_timer timer = {.wait_ms = 1000, .margin_ms = 250};
static uint32_t sent_at, pause_ms;
static bool unanswered;

static uint8_t answer[ZIRCON_MIN_BUFFER];
static struct zircon_slip uplink = {answer, sizeof answer};

static void finish_reading(const char *outcome)
{
    port_say(BOARD_DOWN, outcome);
    reading_size = 0;
    unanswered = false;
}

static void port_answered(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome)
{
    (void)context;
    if (!unanswered || stamp.seq - seq >= count)
        return;
    zircon_timer_answered(&timer, board_ms() - sent_at);
    finish_reading(outcome == ZIRCON_STORED ? "stored" : "refused");
}

static const struct zircon_port port = {
    .aes = &zircon_portable_aes,
    .keys = keys,
    .read = port_read,
    .write = port_write,
#ifdef ON_RADIO
    .send = radio_send,
#else
    .send = port_send,
#endif
    .answered = port_answered,
#ifdef ENCRYPTING
    .encryption = &zircon_encryption,
    .encryption_key = &encryption_key,
#endif
};

/* Neighbours that boot together still take their readings at different moments. */
static void start_timer(bool again)
{
    sent_at = board_ms();
    timer.seed += sent_at;
    pause_ms = zircon_timer_sent(&timer, again);
}

static void send_reading(void)
{
    unanswered = !zircon_standing(&source).one_way;
    stamp = (struct zircon_stamp){.flags = unanswered ? ZIRCON_CONFIRM : 0};
    enum zircon_status status = zircon_send(&source, reading, reading_size, &stamp);
    if (status == ZIRCON_TOO_LONG) {
        finish_reading("too long");
        return;
    }
    port_require(status);
    start_timer(false);
    if (!unanswered)
        finish_reading("sent");
}

static void take_from_sensor(uint8_t byte)
{
    if (byte != '\n' && byte != '\r') {
        if (reading_size <= ZIRCON_MAX_READING)
            reading[reading_size++] = byte;
    } else if (reading_size > 0) {
        send_reading();
    }
}

int main(void)
{
    board_start();
    port_read_identity(reading);
    port_require(zircon_open(&source, &port, reading));
#ifdef ON_RADIO
    const struct zircon_link *link = radio_start(reading);
    zircon_set_link(&source, link);
    timer.wait_ms = zircon_first_wait(link);
#endif
    memset(reading, 0, ZIRCON_IDENTITY_SIZE);
    port_require(zircon_hello(&source));

    for (;;) {
#ifdef ON_RADIO
        /* The wait for an answer begins when the reading has left. */
        if (radio_tick())
            sent_at = board_ms();
#endif
        uint8_t byte;
        if (board_get(BOARD_UP, &byte)) {
            size_t size = zircon_slip_read(&uplink, byte);
            if (size > 0)
                zircon_receive(&source, answer, size);
        } else if (!unanswered && board_get(BOARD_DOWN, &byte)) {
            take_from_sensor(byte);
        } else if (unanswered && zircon_standing(&source).revoked) {
            finish_reading("refused"); /* under its outdated key, no reading gets an answer */
        } else if (unanswered && board_ms() - sent_at >= pause_ms) {
            port_require(zircon_resend(&source, reading, reading_size, &stamp));
            start_timer(true);
        } else {
            board_sleep();
        }
    }
}
