#include "sim/fault.h"

#include "text/nearest.h"
#include "text/table.h"

#include <stdlib.h>
#include <string.h>

#define DEFAULT_RATE 0.1
#define MAX_START_MS 1e15

static const char *const names[FAULT_KINDS] = {
    [FAULT_EAVESDROP] = "eavesdrop",
    [FAULT_REPLAY] = "replay",
    [FAULT_INJECT] = "inject",
    [FAULT_INSERT] = "insert",
    [FAULT_DELETE] = "delete",
    [FAULT_MODIFY] = "modify",
    [FAULT_REHASH] = "rehash",
    [FAULT_DROP] = "drop",
    [FAULT_PROVENANCE] = "provenance",
    [FAULT_LEDGER] = "ledger",
    [FAULT_LABEL] = "label",
    [FAULT_READ] = "read",
    [FAULT_ALTER] = "alter",
    [FAULT_POSE] = "pose",
    [FAULT_DISCARD] = "discard",
    [FAULT_WITHHOLD] = "withhold",
    [FAULT_INVENT] = "invent",
    [FAULT_SNOOP] = "snoop",
    [FAULT_BYPASS] = "bypass",
    [FAULT_TUNNEL] = "tunnel",
    [FAULT_DIE] = "die",
    [MISHAP_RADIO] = "radio loss",
    [MISHAP_QUEUE] = "left in a queue",
    [MISHAP_BATTERY] = "flat battery",
    [MISHAP_NO_ROUTE] = "no route",
    [MISHAP_REFUSED] = "refused on the way",
    [MISHAP_GATEWAY] = "refused at the gateway",
};

const char *fault_name(enum fault_kind kind)
{
    return names[kind];
}

struct fault_parser {
    struct fault *fault;
    const struct topology *topology;
    const struct tree_link *uplinks;
    const char *text;
    bool placed;
    struct error *error;
};

static bool refuse(const struct fault_parser *parser, const char *why, const char *what)
{
    return fail_input(parser->error, "--fault %s: %s%s", parser->text, why, what);
}

static bool parse_kind(struct fault_parser *parser, const char *word)
{
    struct nearest nearest = {.typed = word};
    for (enum fault_kind kind = 0; !fault_is_mishap(kind); kind++) {
        parser->fault->kind = kind;
        if (!strcmp(word, names[kind]))
            return true;
        nearest_offer(&nearest, names[kind]);
    }
    if (nearest_is_close(&nearest))
        return refuse(parser, "no such fault; the nearest is ", nearest.name);
    return refuse(parser, "no such fault; `zircon sim --help` lists them", "");
}

static bool parse_node(const struct fault_parser *parser, const char *name, uint32_t *node)
{
    *node = topology_find(parser->topology, name);
    if (*node == SINK)
        return refuse(parser, "the gateway is trusted; name another node", "");
    return *node != NONE || refuse(parser, "the network has no node ", name);
}

/* Names may hold colons too, so each is tried. */
static bool parse_link(const struct fault_parser *parser, char *text)
{
    struct fault *fault = parser->fault;
    if (!fault_is_outside(fault->kind))
        return refuse(parser, "this fault is at a node; use node=ID", "");
    for (char *colon = strchr(text, ':'); colon; colon = strchr(colon + 1, ':')) {
        *colon = '\0';
        fault->node = topology_find(parser->topology, text);
        fault->peer = topology_find(parser->topology, colon + 1);
        *colon = ':';
        if (fault->node != NONE && fault->node != SINK && fault->peer != NONE &&
            topology_quality(parser->topology, fault->node, fault->peer) > 0)
            return true;
    }
    return refuse(parser, "write a link as SENDER:RECEIVER; no readings can cross ", text);
}

static bool parse_start(const struct fault_parser *parser, const char *text)
{
    static const struct {
        const char *name;
        double ms;
    } units[] = {{"", 1e3}, {"s", 1e3}, {"m", 6e4}, {"h", 36e5}, {"d", 864e5}};
    char *unit;
    double value = strtod(text, &unit);
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        double ms = value * units[i].ms;
        if (unit != text && !strcmp(unit, units[i].name) && ms >= 0 && ms < MAX_START_MS) {
            parser->fault->from_ms = (int64_t)ms;
            return true;
        }
    }
    return refuse(parser, "at= takes a time such as 90s, 10m or 2h", "");
}

static bool parse_setting(struct fault_parser *parser, char *key)
{
    struct fault *fault = parser->fault;
    char *value = key;
    strsep(&value, "=");
    if (!value)
        return refuse(parser, "write node=, link=, with=, rate= or at= before ", key);

    if (!strcmp(key, "node") || !strcmp(key, "link")) {
        parser->placed = true;
        if (!strcmp(value, "all") && topology_find(parser->topology, value) == NONE)
            return fault->kind < FAULT_TUNNEL || refuse(parser, "this fault needs one node", "");
        return *key == 'n' ? parse_node(parser, value, &fault->node) : parse_link(parser, value);
    }
    if (!strcmp(key, "with") && fault->kind == FAULT_TUNNEL)
        return parse_node(parser, value, &fault->peer);
    if (!strcmp(key, "rate") && fault->kind != FAULT_DIE && fault->kind != FAULT_WITHHOLD)
        return (field_number(value, &fault->rate) && fault->rate >= 0 && fault->rate <= 1) ||
               refuse(parser, "the rate is a share of packets, from 0 to 1", "");
    if (!strcmp(key, "at"))
        return parse_start(parser, value);
    return refuse(parser, "this fault has no setting called ", key);
}

/* The busiest node that is at least `hops` from the sink, or failing that, nearly so. */
static uint32_t busiest(const struct fault_parser *parser, uint32_t hops)
{
    uint32_t best = 1;
    uint64_t best_rank = 0;
    for (uint32_t node = 1; node < topology_size(parser->topology); node++) {
        const struct tree_link *uplink = &parser->uplinks[node];
        uint64_t rank = (uint64_t)(uplink->load > 0) << 48 |
                        (uint64_t)(uplink->hops < hops ? uplink->hops : hops) << 32 | uplink->load;
        if (rank > best_rank) {
            best = node;
            best_rank = rank;
        }
    }
    return best;
}

static bool choose_defaults(const struct fault_parser *parser)
{
    struct fault *fault = parser->fault;
    if (!parser->placed)
        fault->node = busiest(parser, fault->kind == FAULT_TUNNEL ? 3 : 2);
    if (fault->kind != FAULT_TUNNEL || fault->peer != NONE)
        return true;
    const struct tree_link *uplinks = parser->uplinks;
    if (uplinks[fault->node].hops < 3)
        return refuse(parser, "a tunnel needs a relay two hops nearer the gateway, or with=ID", "");
    fault->peer = uplinks[uplinks[fault->node].next].next;
    return true;
}

bool fault_parse(struct fault *fault, const char *text, const struct topology *topology,
                 const struct tree_link *uplinks, struct error *error)
{
    *fault = (struct fault){.node = NONE, .peer = NONE, .rate = DEFAULT_RATE};
    struct fault_parser parser = {fault, topology, uplinks, text, false, error};
    char *copy = duplicate(text);
    char *rest = copy;
    bool ok = parse_kind(&parser, strsep(&rest, ","));
    if (fault->kind == FAULT_DIE || fault->kind == FAULT_WITHHOLD)
        fault->rate = 1;
    while (ok && rest)
        ok = parse_setting(&parser, strsep(&rest, ","));
    free(copy);
    return ok && choose_defaults(&parser);
}

void fault_place(const struct fault *fault, const struct topology *topology, struct buffer *out)
{
    bool outside = fault_is_outside(fault->kind);
    if (fault->node == NONE) {
        buffer_printf(out, "%s", outside ? "every link" : "any node");
        return;
    }
    const char *node = topology_name(topology, fault->node);
    if (fault->peer == NONE)
        buffer_printf(out, outside ? "links from %s" : "node %s", node);
    else
        buffer_printf(out, outside ? "link %s:%s" : "nodes %s and %s", node,
                      topology_name(topology, fault->peer));
}
