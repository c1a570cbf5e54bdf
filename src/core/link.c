#include "core/link.h"

#include "core/identity.h"

enum {
    FAST_WAIT_MS = 1000, /* as RFC 6298 */
    SLOW_MS = 2000,      /* more than this, and the gateway is told before it has measured */
    USUAL_CROSSINGS = 8, /* four links, there and back */
    LARGEST_SHARE = 8,   /* no frame takes more than an eighth of an hour's airtime */
    /*
     * Pauses of the duty cycle that an answer may meet. A confirmation waits for an ack's trip too.
     */
    RELAY_PAUSES = 3,
    SOURCE_PAUSES = 6,
    MARGIN_FRAMES = 4,      /* that may be ahead of an answer in the queues */
    FRAMES_PER_HELLO = 200, /* so that an idle relay's hellos take about 1% of what a link allows */
};

struct zircon_link zircon_preset_link(enum zircon_preset preset)
{
    /* Bit rate, copy window, MTU, duty cycle, overhead and spreading factor. */
    static const struct zircon_link presets[] = {
        [ZIRCON_IEEE_802_15_4] = {250000, 60000, 116, 0, 17, 0},
        [ZIRCON_ESP_NOW] = {1000000, 2000, 250, 0, 67, 0},
        [ZIRCON_RFM69] = {250000, 2000, 60, 0, 13, 0},
        [ZIRCON_LORA_SF7] = {5470, 60000, 222, 100, 19, 7},
        [ZIRCON_LORA_SF8] = {3125, 60000, 222, 100, 19, 8},
        [ZIRCON_LORA_SF9] = {1760, 60000, 115, 100, 19, 9},
        [ZIRCON_LORA_SF10] = {980, 60000, 51, 100, 19, 10},
        [ZIRCON_LORA_SF11] = {440, 60000, 51, 100, 19, 11},
        [ZIRCON_LORA_SF12] = {250, 60000, 51, 100, 19, 12},
    };
    return presets[(unsigned)preset <= ZIRCON_LORA_SF12 ? preset : ZIRCON_NO_RADIO];
}

/* Semtech's formula, with 8 symbols of preamble, a header, a CRC and the coding rate 4/5. */
static uint32_t lora_airtime_us(uint32_t factor, uint32_t size)
{
    /* The two slowest factors carry two bits fewer in each symbol. */
    uint32_t block_bits = 4 * (factor >= 11 ? factor - 2 : factor);
    uint32_t blocks = (8 * size + 44 + block_bits - 1 - 4 * factor) / block_bits;
    uint32_t quarter_symbols = 49 + 4 * (8 + 5 * blocks);
    return quarter_symbols * (UINT32_C(2) << factor);
}

uint32_t zircon_airtime_us(const struct zircon_link *link, size_t size)
{
    if (link->lora_factor)
        return lora_airtime_us(link->lora_factor, (uint32_t)size);
    if (!link->bit_rate)
        return 0;
    /* A byte's time is rounded up, so that the duty cycle errs on the safe side. */
    uint32_t byte_us = (UINT32_C(8000000) - 1) / link->bit_rate + 1;
    return ((uint32_t)size + link->overhead) * byte_us;
}

size_t zircon_frame_limit(const struct zircon_link *link)
{
    size_t limit = link->mtu && link->mtu < ZIRCON_MAX_DATAGRAM ? link->mtu : ZIRCON_MAX_DATAGRAM;
    while (limit > ZIRCON_MIN_MTU &&
           zircon_airtime_us(link, limit) / 1000 > zc_hourly_ms(link) / LARGEST_SHARE)
        limit--;
    return limit < ZIRCON_MIN_MTU ? ZIRCON_MIN_MTU : limit;
}

uint32_t zc_frame_pace_ms(const struct zircon_link *link)
{
    uint32_t frame_ms = (zircon_airtime_us(link, ZIRCON_MIN_MTU) + 999) / 1000;
    return link->duty ? frame_ms * ZIRCON_FULL_DUTY / link->duty : frame_ms;
}

static uint32_t margin_ms(const struct zircon_link *link, uint32_t pauses)
{
    uint32_t frames_ms = MARGIN_FRAMES * zircon_airtime_us(link, ZIRCON_MIN_MTU) / 1000;
    return link->duty ? frames_ms + pauses * zc_frame_pace_ms(link) : frames_ms;
}

uint32_t zc_link_margin_ms(const struct zircon_link *link)
{
    return margin_ms(link, SOURCE_PAUSES);
}

uint32_t zc_link_slowness_ms(const struct zircon_link *link)
{
    uint32_t frame_ms = zircon_airtime_us(link, ZIRCON_MIN_MTU) / 1000;
    return USUAL_CROSSINGS * frame_ms + (link->duty ? zc_frame_pace_ms(link) : 0);
}

uint32_t zircon_first_wait(const struct zircon_link *link)
{
    return FAST_WAIT_MS + zc_link_slowness_ms(link);
}

/* ---- Giving a node its links ---- */

struct zircon_link zircon_identity_link(const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    return zircon_preset_link((enum zircon_preset)identity[ZC_IDENTITY_PRESET_AT]);
}

void zircon_set_link(struct zircon_source *source, const struct zircon_link *link)
{
    source->limit = (uint16_t)zircon_frame_limit(link);
    source->limit_flags = zc_flags_of_limit(source->limit);
    if (zc_link_slowness_ms(link) > SLOW_MS)
        source->limit_flags |= ZC_HELLO_SLOW;
}

static void raise_default(uint32_t *setting, uint32_t usual, uint32_t value)
{
    if (*setting == usual && value > usual)
        *setting = value;
}

void zircon_relay_set_links(struct zircon_relay *relay, const struct zircon_link *up,
                            const struct zircon_link *down)
{
    /* The gateway is told the smaller limit, since what it sends may cross both links. */
    zircon_set_link(&relay->source, up);
    size_t down_limit = zircon_frame_limit(down);
    if (down_limit < relay->source.limit)
        relay->source.limit_flags =
            (relay->source.limit_flags & ZC_HELLO_SLOW) | zc_flags_of_limit(down_limit);

    struct zircon_relay_config *config = &relay->config;
    uint32_t copy_ms = up->copy_ms > down->copy_ms ? up->copy_ms : down->copy_ms;
    if (copy_ms)
        config->copy_ms = copy_ms;
    uint32_t pace_ms = zc_frame_pace_ms(up);
    raise_default(&config->batch_ms, ZC_USUAL_BATCH_MS, pace_ms);
    raise_default(&config->hello_ms, ZC_USUAL_HELLO_MS, FRAMES_PER_HELLO * pace_ms);
    raise_default(&config->retry_ms, ZC_USUAL_RETRY_MS, margin_ms(up, RELAY_PAUSES));

    relay->timer.margin_ms = config->retry_ms;
    if (!relay->timer.measured)
        relay->timer.wait_ms =
            config->retry_ms + USUAL_CROSSINGS * zircon_airtime_us(up, ZIRCON_MIN_MTU) / 1000;
}
