#include "core/timer.h"

enum {
    KEPT_BACKOFF = 4,
    STEP_MS = 500,
    UNMEASURED_STEP_MS = 2000,
};

uint32_t zc_longer_pause(const struct zircon_timer *timer, uint32_t pause_ms)
{
    uint32_t step = 2 * timer->wait_ms + (timer->measured ? STEP_MS : UNMEASURED_STEP_MS);
    uint32_t more = timer->measured || pause_ms > STEP_MS ? pause_ms : 3 * pause_ms;
    return pause_ms + (more < step ? more : step);
}

uint32_t zc_timer_jitter(struct zircon_timer *timer, uint32_t pause_ms)
{
    timer->seed = timer->seed * UINT32_C(69069) + 1;
    return pause_ms + (timer->seed >> 8) % (pause_ms / 4 + 1);
}

uint32_t zircon_timer_sent(struct zircon_timer *timer, bool again)
{
    timer->repeated = again;
    if (timer->pause_ms < timer->wait_ms)
        timer->pause_ms = timer->wait_ms;
    if (again)
        timer->pause_ms = zc_longer_pause(timer, timer->pause_ms);
    return zc_timer_jitter(timer, timer->pause_ms);
}

void zircon_timer_answered(struct zircon_timer *timer, uint32_t elapsed_ms)
{
    uint32_t wait = timer->wait_ms;
    uint32_t wanted = 2 * elapsed_ms + timer->margin_ms;
    /* After a repeat the answer may be to an earlier copy, and so can only prove a longer trip. */
    if (wanted > wait || !timer->repeated) {
        wait = timer->measured && wanted < wait ? wait - (wait - wanted) / 4 : wanted;
        timer->measured = true;
    }
    timer->wait_ms = wait;

    /* Some backoff stays until an answer comes without a repeat, or none ever might (Karn). */
    uint32_t most = timer->repeated ? KEPT_BACKOFF * wait : wait;
    if (timer->pause_ms > most)
        timer->pause_ms = most;
}
