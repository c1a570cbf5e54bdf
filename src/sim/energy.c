#include "sim/energy.h"

#include <math.h>

/* The paper's constants, for a Mica2 mote. */
#define POWER_MW    30.0
#define ACTIVATE_MS 1.0
#define SENSE_MS    0.5
#define TRANSMIT_MS 300.0
#define SLEEP_MS    299.0
#define CYCLES_A_MS 7372.8

#define VOLTS    3.0
#define SLEEP_UA 15.0

const char *energy_model_name(enum energy_model model)
{
    return model == ENERGY_PAPER ? "paper" : "bytes";
}

void energy_use_measured(struct energy_options *options, bool paper, bool on_demand)
{
    /* From `make firmware`, for a reading of 32 bytes. */
    double source = paper ? 98422 : 30382;
    double chained_relay = on_demand ? 54884 : 65426;
    double relay = paper ? 170236 : chained_relay;
    options->compute_ms = source / CYCLES_A_MS;
    options->forward_ms = (relay - source) / CYCLES_A_MS;
}

void energy_suit_radio(struct energy_options *options, enum zircon_preset preset)
{
    /* A bare radio has no way to know when a neighbour will send, so its relays always listen. */
    static const struct {
        double transmit_ma, receive_ma, listen_percent;
    } radios[] = {
        [ZIRCON_NO_RADIO] = {POWER_MW / VOLTS, POWER_MW / VOLTS, 1},
        [ZIRCON_IEEE_802_15_4] = {17, 20, 1},
        [ZIRCON_ESP_NOW] = {240, 100, 100},
        [ZIRCON_RFM69] = {45, 16, 100},
        [ZIRCON_LORA_SF7] = {29, 11, 100},
    };
    if (preset > ZIRCON_LORA_SF7)
        preset = ZIRCON_LORA_SF7;
    if (options->transmit_ma < 0)
        options->transmit_ma = radios[preset].transmit_ma;
    if (options->receive_ma < 0)
        options->receive_ma = radios[preset].receive_ma;
    if (options->listen_percent < 0)
        options->listen_percent = radios[preset].listen_percent;
    if (options->sleep_ua < 0)
        options->sleep_ua = SLEEP_UA;
}

double energy_used_j(const struct energy_options *options, enum energy_model model,
                     const struct energy_activity *activity)
{
    double cycles = (double)activity->cycles;
    double working_ms = cycles * (ACTIVATE_MS + SENSE_MS + options->compute_ms) +
                        (double)activity->forwarded * options->forward_ms;
    if (model == ENERGY_PAPER)
        return POWER_MW * (working_ms + cycles * (TRANSMIT_MS + SLEEP_MS)) / 1e6;

    double idle_ms = fmax(0, activity->alive_ms - activity->sending_ms - activity->receiving_ms);
    double listening_ms = activity->listens ? idle_ms * options->listen_percent / 100 : 0;
    double microcoulombs = options->transmit_ma * activity->sending_ms +
                           options->receive_ma * (activity->receiving_ms + listening_ms) +
                           options->sleep_ua / 1000 * activity->alive_ms;
    return (POWER_MW * working_ms + VOLTS * microcoulombs) / 1e6;
}
