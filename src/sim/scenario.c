#include "sim/scenario.h"

#include "base/random.h"
#include "ledger/entry.h"
#include "paper/mark.h"
#include "sim/input.h"
#include "sim/placement.h"
#include "sim/roles.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SPACING_M   10.0
#define MAX_SIDE_M  1e9
#define MAX_TIME_MS (INT64_C(20) * 365 * 86400000)

enum {
    DEFAULT_NODES = 100,
    DEFAULT_PACKETS_EACH = 100,
    DEFAULT_READING_SIZE = 32,
};

static bool check_options(const struct sim_options *o, struct error *error)
{
    bool given_links = o->links || o->routes;
    const struct {
        bool wrong;
        const char *text;
    } rules[] = {
        {o->links && o->routes, "--links and --routes each give the network; choose one"},
        {o->nodes && (given_links || o->positions),
         "--nodes makes a random network; leave it out to use your own"},
        {o->links && !o->sink, "--links needs --sink ID: the node that is the gateway"},
        {o->area && (given_links || o->positions), "--area is for nodes placed at random"},
        {o->range > 0 && given_links, "--range is for networks without --links or --routes"},
        {o->readings && !o->node_column == !o->source,
         "--readings needs either --node-column COLUMN (a name, or a number from 1), or --source "
         "ID "
         "if all its rows are from one node"},
        {o->node_column && !o->readings, "--node-column needs --readings FILE"},
        {o->source && o->routes, "--routes gives each packet's source; leave out --source"},
        {o->readings && o->routes, "--readings and --routes each give the traffic; choose one"},
        {o->packets && (o->readings || o->routes),
         "--packets is for generated traffic; a file gives one packet for each row"},
        {o->reading_size && o->readings, "--reading-size is for generated readings"},
        {o->profile == SIM_PAPER && o->verify == SIM_VERIFY_LEDGER,
         "--verify is for the chained profile; the paper profile always asks the ledger"},
        {o->profile == SIM_PAPER && o->encrypt,
         "the paper profile does not encrypt; leave out --encrypt"},
        {o->profile == SIM_PAPER && o->records != SIM_RECORDS_ALWAYS,
         "the paper profile stores every record; leave out --records"},
        {o->sink && (!*o->sink || strlen(o->sink) > NAME_MAX_SIZE),
         "--sink takes a node's id, of 1 to 63 bytes"},
    };
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        if (rules[i].wrong)
            return fail_input(error, "%s", rules[i].text);
    return roles_check_options(o, error);
}

static bool parse_area(const char *text, double sides[2], struct error *error)
{
    char *end;
    sides[0] = sides[1] = strtod(text, &end);
    if (*end == 'x' || *end == 'X')
        sides[1] = strtod(end + 1, &end);
    if (!*end && sides[0] > 0 && sides[1] > 0 && sides[0] + sides[1] < MAX_SIDE_M)
        return true;
    return fail_input(error, "--area takes a length and a width in metres, as in 200x100, not %s",
                      text);
}

/* Nodes 1 to N; or, with readings and no --nodes, those that the readings name. */
static bool place_at_random(struct scenario *scenario, uint64_t *random, struct error *error)
{
    const struct sim_options *options = scenario->options;
    struct topology *topology = &scenario->topology;
    uint64_t nodes = options->nodes || options->readings ? options->nodes : DEFAULT_NODES;
    for (uint64_t i = 1; topology_size(topology) <= nodes; i++) {
        char name[24];
        (void)snprintf(name, sizeof name, "%" PRIu64, i);
        topology_add(topology, name);
    }
    if (options->readings && !input_readings(scenario, !nodes, error))
        return false;

    double side = SPACING_M * sqrt(topology_size(topology) - 1);
    double sides[2] = {side, side};
    if (options->area && !parse_area(options->area, sides, error))
        return false;
    placement_scatter(topology, sides[0], sides[1], random);
    return true;
}

static bool read_network(struct scenario *scenario, struct error *error)
{
    const struct sim_options *options = scenario->options;
    return (!options->links || input_links(scenario, error)) &&
           (!options->routes || input_routes(scenario, error)) &&
           (!options->positions ||
            input_positions(scenario, !options->links && !options->routes, error)) &&
           (!options->readings || input_readings(scenario, false, error));
}

static bool build_network(struct scenario *scenario, uint64_t *random, struct error *error)
{
    const struct sim_options *options = scenario->options;
    struct topology *topology = &scenario->topology;
    bool given_links = options->links || options->routes;
    topology_add(topology, options->sink ? options->sink : GATEWAY_NAME);
    if (given_links || options->positions ? !read_network(scenario, error)
                                          : !place_at_random(scenario, random, error))
        return false;

    scenario->range = options->range;
    if (!given_links && !placement_connect(topology, &scenario->range, &scenario->notes, error))
        return false;
    topology_index(topology);

    size_t links;
    topology_links(topology, SINK, &links);
    return links || fail_input(error, "%s has no link to the sink %s; check --sink", options->links,
                               options->sink);
}

static bool generate_packets(struct scenario *scenario, struct error *error)
{
    const char *source = scenario->options->source;
    uint32_t first = source ? topology_find(&scenario->topology, source) : 1;
    uint32_t sources = source ? 1 : topology_size(&scenario->topology) - 1;
    if (first == NONE || first == SINK)
        return fail_input(
            error,
            "--source takes a node other than the gateway, and the network has no such node %s",
            source);
    uint64_t wanted = scenario->options->packets;
    scenario->packet_count = wanted ? (uint32_t)wanted : sources * DEFAULT_PACKETS_EACH;
    scenario->packets = allocate(scenario->packet_count, sizeof(struct planned_packet));
    for (uint32_t i = 0; i < scenario->packet_count; i++)
        scenario->packets[i] =
            (struct planned_packet){.source = first + i % sources, .row = NONE, .route = NONE};
    return true;
}

static int compare_times(const void *first, const void *second)
{
    const struct planned_packet *a = first;
    const struct planned_packet *b = second;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    if (a->source != b->source)
        return a->source < b->source ? -1 : 1;
    return (a->row > b->row) - (a->row < b->row);
}

/*
 * Each source spreads its readings evenly over the run, from a random phase, and the busiest sends
 * once an interval. Recorded routes keep their order instead, at the same rate on average.
 */
static void schedule_packets(struct scenario *scenario, uint64_t *random)
{
    struct pace {
        uint32_t count;
        double turn;
    } *paces = allocate(topology_size(&scenario->topology), sizeof *paces);
    struct planned_packet *packets = scenario->packets;
    uint32_t count = scenario->packet_count;
    uint32_t sources = 0;
    uint32_t most = 0;
    for (uint32_t i = 0; i < count; i++) {
        struct pace *pace = &paces[packets[i].source];
        if (!pace->count++) {
            pace->turn = random_unit(random);
            sources++;
        }
        most = pace->count > most ? pace->count : most;
    }

    bool replayed = scenario->options->routes;
    double duration = scenario->options->interval_ms * (replayed ? (double)count / sources : most);
    for (uint32_t i = 0; i < count; i++) {
        struct pace *pace = &paces[packets[i].source];
        packets[i].time =
            (int64_t)(duration * (replayed ? (double)i / count : pace->turn++ / pace->count));
    }
    if (!replayed)
        qsort(packets, count, sizeof *packets, compare_times);
    scenario->duration_ms = (int64_t)duration;
    free(paces);
}

bool scenario_build(struct scenario *scenario, const struct sim_options *options,
                    struct error *error)
{
    *scenario = (struct scenario){.options = options};
    size_t added =
        ZIRCON_WATERMARK_SIZE + (options->profile == SIM_PAPER ? ZC_PAPER_READING_AT : 0);
    scenario->longest_reading = zircon_frame_limit(&options->link) - added;
    if (scenario->longest_reading > ZIRCON_MAX_READING)
        scenario->longest_reading = ZIRCON_MAX_READING;
    if (options->reading_size > scenario->longest_reading)
        return fail_input(
            error,
            "a frame holds a reading of at most %zu bytes; lower --reading-size or raise --mtu",
            scenario->longest_reading);
    uint64_t random = mix64(options->seed);
    if (!check_options(options, error) || !build_network(scenario, &random, error))
        return false;
    /* Only its first bytes tell a generated reading of the paper's from another source's. */
    if (options->profile == SIM_PAPER && options->reading_size && options->reading_size < 3 &&
        (topology_size(&scenario->topology) - 1) >> 8 * options->reading_size)
        return fail_input(error,
                          "readings this short cannot be told apart in the paper profile with "
                          "so many nodes; use --reading-size 3 or more");
    if (!scenario->packets && !generate_packets(scenario, error))
        return false;
    schedule_packets(scenario, &random);
    return scenario->duration_ms <= MAX_TIME_MS ||
           fail_input(error, "the run would cover more than 20 years; use a shorter --interval or "
                             "fewer packets");
}

size_t scenario_reading(const struct scenario *scenario, uint32_t packet,
                        uint8_t reading[ZIRCON_MAX_READING])
{
    if (scenario->packets[packet].row != NONE) {
        const struct table_row *row =
            row_as_reading(&scenario->readings, scenario->packets[packet].row);
        for (size_t i = 0; i < row->size; i++)
            reading[i] = row->text[i] ? (uint8_t)row->text[i] : ',';
        return row->size;
    }
    size_t size = (size_t)scenario->options->reading_size;
    if (!size)
        size = scenario->longest_reading < DEFAULT_READING_SIZE ? scenario->longest_reading
                                                                : DEFAULT_READING_SIZE;
    uint64_t random = mix64(packet);
    uint64_t bits = random_next(&random) << 24 | scenario->packets[packet].source;
    for (size_t i = 0; i < size; i++) {
        reading[i] = (uint8_t)bits;
        bits = i % 8 == 7 ? random_next(&random) : bits >> 8;
    }
    return size;
}

void scenario_free(struct scenario *scenario)
{
    topology_free(&scenario->topology);
    free(scenario->packets);
    table_free(&scenario->readings);
    intern_free(&scenario->routes);
    free(scenario->skipped);
    buffer_free(&scenario->notes);
}
