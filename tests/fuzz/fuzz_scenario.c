/* The simulator's files: links, positions, routes and readings; and its faults. */
#include "fuzz.h"

#include "sim/fault.h"
#include "sim/scenario.h"

enum file {
    LINKS,
    POSITIONS,
    ROUTES,
    READINGS,
    FILES
};

static const char *const names[FILES] = {"links", "positions", "routes", "readings"};
static const char *const samples[FILES] = {
    "from,to,probability\n1,0,0.9\n2,1,50%\n",
    "id;x;y\n0;0;0\n1;1,5;2\n2;3;4\n",
    "2 1 0\n1 0\n",
    "A title\n\"time\"\tnode\tvalue\n10:00\t1\t21.5\n10:01\t2\t22\n",
};

static const char *const other_samples[FILES] = {
    "{\"site\": 1}\n# by hand\ntime,src,dst,loss (%)\n1,1,0,10\n2,2,1,50\n",
    "name\tlat\tlon\n0\t50\t8\n1\t50.0001\t8\n2\t50\t8.0002\n",
    "seq,source,path,sink\n1,2,\"[2, 1]\",0\n2,1,1->0,0\n",
    "{\"node\": 1, \"at\": {\"t\": 21.5}}\n{\"node\": 2, \"all\": [1, 2]}\n",
};

static struct bytes bytes_of_text(const char *text)
{
    return (struct bytes){(const uint8_t *)text, strlen(text)};
}

static void take_fault(struct reader *input, const struct topology *topology)
{
    struct buffer edited = {0};
    take_edited(input, bytes_of_text("drop,link=2:1,rate=0.5,at=5s"), &edited);
    char *text = text_copy(bytes_of(&edited));
    struct tree_link *uplinks = allocate(topology_size(topology), sizeof *uplinks);
    struct fault fault;
    struct error error;
    if (fault_parse(&fault, text, topology, uplinks, &error))
        fault_place(&fault, topology, &edited);
    free(uplinks);
    free(text);
    buffer_free(&edited);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = {data, size};
    unsigned given = take_choice(&input, 1 << FILES);
    char *paths[FILES] = {0};
    struct buffer text = {0};
    for (enum file file = LINKS; file < FILES; file++) {
        if (given >> file & 1) {
            const char *sample = (take_choice(&input, 2) ? other_samples : samples)[file];
            take_edited(&input, bytes_of_text(sample), &text);
            paths[file] = duplicate(scratch_file(names[file], bytes_of(&text)));
        }
    }

    struct sim_options options = {
        .links = paths[LINKS],
        .positions = paths[POSITIONS],
        .routes = paths[ROUTES],
        .readings = paths[READINGS],
        .node_column = paths[READINGS] ? "node" : NULL,
        .sink = "0",
        .packets = 8,
        .interval_ms = 1000,
    };
    struct scenario scenario;
    struct error error = {0};
    if (scenario_build(&scenario, &options, &error)) {
        uint8_t reading[ZIRCON_MAX_READING];
        for (uint32_t i = 0; i < scenario.packet_count; i++) {
            require(scenario.packets[i].source < topology_size(&scenario.topology));
            require(scenario_reading(&scenario, i, reading) <= sizeof reading);
        }
        take_fault(&input, &scenario.topology);
    } else {
        require(error.bad_input);
    }

    scenario_free(&scenario);
    buffer_free(&text);
    for (enum file file = LINKS; file < FILES; file++)
        free(paths[file]);
    return 0;
}
