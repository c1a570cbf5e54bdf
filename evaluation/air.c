#include "air.h"

#include "schemes/integrity.h"
#include "sim/plan.h"
#include "traffic.h"

#include <errno.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    READINGS = 1000,
    INTERVAL_MS = 60000,
    FRAME_OVERHEAD = 17, /* as in IEEE 802.15.4 */
};

static const double losses[AIR_LOSSES] = {0, 0.05, 0.2};
static const char *const names[AIR_SCHEMES] = {"Zircon on demand", "Zircon always", "SSP", "MP",
                                               "Bloom"};

/* Listening and sleep are the same for every scheme, so they are left out. */
static struct sim_options line_options(void)
{
    struct sim_options options = {
        .seed = 1,
        .sink = "0",
        .link = {.overhead = FRAME_OVERHEAD},
        .packets = READINGS,
        .reading_size = READING_SIZE,
        .interval_ms = INTERVAL_MS,
        .energy = {.battery_j = 1e12, .transmit_ma = -1, .receive_ma = -1},
    };
    energy_suit_radio(&options.energy, ZIRCON_NO_RADIO);
    return options;
}

/* ---- Zircon ---- */

static double figure(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static json_t *simulate(const struct sim_options *options, unsigned links, double quality,
                        struct error *error)
{
    int file = memfd_create("links", 0);
    if (file < 0) {
        error_set(error, false, "cannot make a file in memory: %s", strerror(errno));
        return NULL;
    }
    for (unsigned node = 1; node <= links; node++)
        (void)dprintf(file, "%u %u %.9f\n", node, node - 1, quality);
    char path[32];
    char source[16];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    (void)snprintf(source, sizeof source, "%u", links);
    struct sim_options line = *options;
    line.links = path;
    line.source = source;
    line.quiet = true;

    struct sim *sim = sim_new(&line, error);
    close(file);
    if (!sim)
        return NULL;
    struct buffer text = {0};
    sim_run(sim);
    sim_json(sim, &text);
    sim_free(sim);
    json_t *run = json_loadb((const char *)text.bytes, text.size, 0, NULL);
    buffer_free(&text);
    return run;
}

static bool measure_zircon(enum air_scheme scheme, unsigned links, double quality,
                           struct air_cost *cost, struct error *error)
{
    struct sim_options options = line_options();
    options.records = scheme == AIR_ON_DEMAND ? SIM_RECORDS_ON_DEMAND : SIM_RECORDS_ALWAYS;
    energy_use_measured(&options.energy, false, scheme == AIR_ON_DEMAND);
    json_t *run = simulate(&options, links, quality, error);
    if (!run)
        return false;

    double packets = figure(run, "packet_frames");
    double bytes = figure(run, "packet_bytes") + figure(run, "message_bytes");
    const json_t *energy = json_object_get(json_object_get(run, "energy"), "bytes");
    *cost = (struct air_cost){
        .bytes = (bytes - READING_SIZE * packets) / READINGS,
        .frames = (packets + figure(run, "message_frames")) / READINGS,
        .mj = 1000 * figure(energy, "total_j") / READINGS,
    };
    bool sound = figure(run, "false_accepts") + figure(run, "wrong_paths") == 0;
    json_decref(run);
    return sound || fail(error, "%s gave a wrong verdict over %u links", names[scheme], links);
}

/* ---- The others, which send nothing but the packet ---- */

static bool measure_baseline(enum air_scheme scheme, unsigned links, double quality,
                             struct air_cost *cost, struct error *error)
{
    const struct provenance_scheme *const schemes[] = {
        [AIR_SSP] = &ssp_scheme, [AIR_MP] = &mp_scheme, [AIR_BLOOM] = &bloom_scheme};
    struct traffic traffic;
    if (!baseline_traffic(schemes[scheme], links, &traffic, error))
        return false;

    const struct plan plan = {.options = line_options()};
    *cost = (struct air_cost){0};
    double reached = 1; /* the share of the readings that get as far as this link */
    for (unsigned link = 0; link < links; link++) {
        double airtime_ms = plan_airtime_ms(&plan, traffic.sizes[link]);
        bool to_mote = link + 1 < links;
        struct energy_activity activity = {.cycles = 1,
                                           .sending_ms = airtime_ms,
                                           .receiving_ms = to_mote ? quality * airtime_ms : 0};
        cost->bytes += reached * (double)(traffic.sizes[link] - READING_SIZE);
        cost->frames += reached;
        cost->mj += reached * 1000 * energy_used_j(&plan.options.energy, ENERGY_BYTES, &activity);
        reached *= quality;
    }
    return true;
}

bool air_measure(enum air_scheme scheme, unsigned links, double loss, struct air_cost *cost,
                 struct error *error)
{
    double quality = pow(1 - loss, 1.0 / links);
    return scheme <= AIR_ALWAYS ? measure_zircon(scheme, links, quality, cost, error)
                                : measure_baseline(scheme, links, quality, cost, error);
}

bool air_measure_all(struct air_costs *costs, struct error *error)
{
    for (size_t loss = 0; loss < AIR_LOSSES; loss++)
        for (unsigned links = 1; links <= AIR_LINKS; links++)
            for (enum air_scheme scheme = 0; scheme < AIR_SCHEMES; scheme++)
                if (!air_measure(scheme, links, losses[loss], &costs->at[loss][links][scheme],
                                 error))
                    return false;
    return true;
}

/* ---- Telling ---- */

typedef double air_figure(const struct air_cost *cost);

static double bytes_of(const struct air_cost *cost)
{
    return cost->bytes;
}

static double frames_of(const struct air_cost *cost)
{
    return cost->frames;
}

static double energy_of(const struct air_cost *cost)
{
    return cost->mj;
}

static void list(struct buffer *out, const struct air_costs *costs, air_figure *value)
{
    buffer_add_text(out, "loss_percent,links");
    for (enum air_scheme scheme = 0; scheme < AIR_SCHEMES; scheme++)
        buffer_printf(out, ",%s", names[scheme]);
    for (size_t loss = 0; loss < AIR_LOSSES; loss++) {
        for (unsigned links = 1; links <= AIR_LINKS; links++) {
            buffer_printf(out, "\n%g,%u", 100 * losses[loss], links);
            for (enum air_scheme scheme = 0; scheme < AIR_SCHEMES; scheme++)
                buffer_printf(out, ",%.2f", value(&costs->at[loss][links][scheme]));
        }
    }
    buffer_add_text(out, "\n");
}

void air_list_bytes(struct buffer *out, const struct air_costs *costs)
{
    list(out, costs, bytes_of);
}

void air_list_frames(struct buffer *out, const struct air_costs *costs)
{
    list(out, costs, frames_of);
}

void air_list_energy(struct buffer *out, const struct air_costs *costs)
{
    list(out, costs, energy_of);
}

/* The longest path on which MP costs less than records on demand; 0 if there is none. */
static unsigned longest_for_mp(const struct air_costs *costs, size_t loss, air_figure *value)
{
    unsigned links = AIR_LINKS;
    while (links &&
           value(&costs->at[loss][links][AIR_MP]) >= value(&costs->at[loss][links][AIR_ON_DEMAND]))
        links--;
    return links;
}

static void add_crossing(struct buffer *out, const struct air_costs *costs, const char *claim,
                         air_figure *value)
{
    buffer_printf(out, "\n- **MP %s** than Zircon on demand", claim);
    for (size_t loss = 0; loss < AIR_LOSSES; loss++) {
        unsigned links = longest_for_mp(costs, loss, value);
        buffer_printf(out, "%s up to %u links%s at %g%% loss", loss ? "," : " on paths of", links,
                      links == AIR_LINKS ? " (the longest measured)" : "", 100 * losses[loss]);
    }
    buffer_add_text(out, ".");
}

void air_summarise(struct buffer *out, const struct air_costs *costs)
{
    static const unsigned shown[] = {3, 10, AIR_LINKS};
    buffer_add_text(out, "Each cell is bytes / frames / mJ.\n\n| Links | Lost |");
    for (enum air_scheme scheme = 0; scheme < AIR_SCHEMES; scheme++)
        buffer_printf(out, " %s |", names[scheme]);
    buffer_add_text(out, "\n| --- | --- | --- | --- | --- | --- | --- |\n");
    for (size_t row = 0; row < COUNT_OF(shown) * AIR_LOSSES; row++) {
        unsigned links = shown[row / AIR_LOSSES];
        buffer_printf(out, "| %u | %g%% |", links, 100 * losses[row % AIR_LOSSES]);
        for (enum air_scheme scheme = 0; scheme < AIR_SCHEMES; scheme++) {
            const struct air_cost *cost = &costs->at[row % AIR_LOSSES][links][scheme];
            buffer_printf(out, " %.0f / %.1f / %.1f |", cost->bytes, cost->frames, cost->mj);
        }
        buffer_add_text(out, "\n");
    }
    add_crossing(out, costs, "sends fewer bytes", bytes_of);
    add_crossing(out, costs, "uses less energy", energy_of);
    buffer_add_text(out, "\n");
}
