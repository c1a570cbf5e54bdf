#include "sender/settings.h"

enum {
    USUAL_SPOOL_SIZE = 256 << 20
};

bool sender_is_endless(const struct sender_settings *settings)
{
    return settings->input.udp || settings->input.mqtt.url;
}

static bool wants_spool(const struct sender_settings *settings)
{
    return settings->spool ||
           (settings->confirm && sender_is_endless(settings) && !settings->no_spool);
}

bool sender_check(const struct sender_settings *settings, struct error *error)
{
    if (settings->spool && settings->no_spool)
        return fail_input(error, "--spool and --no-spool contradict each other; give one");
    if (settings->spool_size && !wants_spool(settings))
        return fail_input(error, "--spool-size needs a spool; add --spool");
    return input_check(&settings->input, error);
}

struct sender_settings sender_complete(struct sender_settings settings,
                                       const struct zircon_link *link)
{
    /* A reading that no frame holds would never be confirmed, and would block all after it. */
    size_t room = zircon_frame_limit(link) - (settings.detached ? 0 : ZIRCON_WATERMARK_SIZE);
    if (room < ZIRCON_MAX_READING)
        settings.input.max_size = room;
    settings.spool = wants_spool(&settings);
    settings.confirm = settings.confirm || settings.spool;
    if (settings.spool && !settings.spool_size)
        settings.spool_size = USUAL_SPOOL_SIZE;
    if (!settings.confirm && settings.rate == 0)
        settings.rate = SENDER_USUAL_RATE;
    if (settings.timeout_ms == SENDER_USUAL_TIMEOUT && sender_is_endless(&settings))
        settings.timeout_ms = 0;
    return settings;
}
