#include "sim/map.h"

#include "sim/placement.h"
#include "sim/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define WIDTH         900.0
#define MARGIN        30.0
#define CHART_HEIGHT  200.0
#define CHART_LEFT    70.0
#define LETTER_WIDTH  8.5
#define LETTER_HEIGHT 14.0

enum {
    MOST_NAMED = 150, /* nodes whose names still fit on the map */
    MOST_BLAMED = 500,
    CHART_POINTS = 450,
};

struct map {
    const struct results *results;
    struct position *at;
    double radius; /* of a node */
    struct buffer *out;
};

void add_html(struct buffer *out, const uint8_t *text, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (strchr("<>&\"'", text[i]))
            buffer_printf(out, "&#%d;", text[i]);
        else
            buffer_add(out, &text[i], 1);
    }
}

/* ---- Placing the nodes ---- */

/* Rings by hop count. Each node has a slice of its parent's angle, by the nodes behind it. */
static void place_in_rings(const struct results *results, struct position *at)
{
    const struct tree_link *uplinks = results->plan->first_uplinks;
    double *free_from = allocate(results->plan->size, sizeof *free_from);
    double slice = 2 * M_PI / (results->plan->size - 1);
    uint32_t outermost = results->plan->longest_route + 1;
    at[SINK] = (struct position){0, 0, true};
    for (uint32_t ring = 1; ring <= outermost; ring++) {
        for (uint32_t node = 1; node < results->plan->size; node++) {
            bool routed = uplinks[node].next != NONE;
            if ((routed ? uplinks[node].hops : outermost) != ring)
                continue;
            double *parent = &free_from[routed ? uplinks[node].next : SINK];
            double width = slice * (uplinks[node].load + 1);
            double angle = *parent + width / 2;
            free_from[node] = *parent + slice / 2;
            *parent += width;
            at[node] = (struct position){ring * cos(angle), ring * sin(angle), true};
        }
    }
    free(free_from);
}

/* Among the neighbours that it hears best; failing that, in the corner. */
static struct position guess_position(const struct topology *topology, uint32_t node,
                                      struct position corner)
{
    struct position sum = {0, 0, true};
    double weights = 0;
    size_t count;
    const struct radio_link *links = topology_links(topology, node, &count);
    for (const struct radio_link *link = links; link < links + count; link++) {
        const struct position *other = &topology->positions[link->to];
        double weight = other->known ? pow(link->quality, 8) : 0;
        sum.x += weight * other->x;
        sum.y += weight * other->y;
        weights += weight;
    }
    return weights > 0 ? (struct position){sum.x / weights, sum.y / weights, true} : corner;
}

/* Fills in the positions on the page, and returns the page's height. */
static double lay_out(const struct results *results, struct position *at)
{
    const struct topology *topology = &results->plan->scenario.topology;
    struct position low;
    struct position high;
    positions_bounds(topology->positions, results->plan->size, &low, &high);
    for (uint32_t node = 0; low.known && node < results->plan->size; node++)
        at[node] = topology->positions[node].known ? topology->positions[node]
                                                   : guess_position(topology, node, low);
    if (!low.known)
        place_in_rings(results, at);

    positions_bounds(at, results->plan->size, &low, &high);
    double scale = (WIDTH - 2 * MARGIN) / fmax(1e-9, fmax(high.x - low.x, high.y - low.y));
    for (uint32_t node = 0; node < results->plan->size; node++) {
        at[node].x = WIDTH / 2 + scale * (at[node].x - (low.x + high.x) / 2);
        at[node].y = MARGIN + scale * (high.y - at[node].y);
    }
    return 2 * MARGIN + scale * (high.y - low.y);
}

/* ---- The map ---- */

static void add_name(const struct map *map, uint32_t node)
{
    struct buffer name = {0};
    add_node_name(&name, map->results, node);
    add_html(map->out, name.bytes, name.size);
    buffer_free(&name);
}

/* Leaves the element open. */
static void start_line(const struct map *map, uint32_t from, uint32_t to, double width)
{
    buffer_printf(map->out, "<line x1=%.1f y1=%.1f x2=%.1f y2=%.1f stroke-width=%.1f",
                  map->at[from].x, map->at[from].y, map->at[to].x, map->at[to].y, width);
}

static void draw_routes(const struct map *map)
{
    const struct results *results = map->results;
    for (uint32_t node = 1; node < results->plan->size; node++) {
        uint32_t next = results->uplinks[node].next;
        uint32_t former = results->plan->first_uplinks[node].next;
        double share = (double)results->motes[node].cycles / results->plan->scenario.packet_count;
        if (former != next && former != NONE) {
            start_line(map, node, former, 1);
            buffer_add_text(map->out, " class=former />\n");
        }
        if (next != NONE) {
            start_line(map, node, next, 0.3 + map->radius / 8 + 7 * sqrt(fmin(1, share)));
            buffer_add_text(map->out, " />\n");
        }
        /* Recorded routes use links that the tree does not. */
        size_t count;
        const struct radio_link *links =
            topology_links(&results->plan->scenario.topology, node, &count);
        for (size_t i = 0; results->plan->options.routes && i < count && links[i].to < node; i++) {
            start_line(map, node, links[i].to, 1);
            buffer_add_text(map->out, " />\n");
        }
    }
}

static void draw_blame(const struct map *map)
{
    size_t count;
    struct told_alert *alerts = sum_alerts(map->results, &count);
    for (size_t i = 0; i < count && i < MOST_BLAMED; i++) {
        const struct told_alert *alert = &alerts[i];
        if (alert->after >= map->results->plan->size || alert->before >= map->results->plan->size)
            continue;
        double weight = sqrt((double)alert->count / alerts[0].count);
        /* A stretch of several links says less, and would hide the rest under long lines. */
        const struct topology *topology = &map->results->plan->scenario.topology;
        bool wide = topology_quality(topology, alert->after, alert->before) == 0;
        start_line(map, alert->after, alert->before, wide ? 1 + weight : 1 + 5 * weight);
        buffer_printf(map->out, " class=blamed opacity=%.2f%s><title>%u %s after ",
                      wide ? 0.8 * weight : 0.3 + 0.7 * weight,
                      wide ? " stroke-dasharray='1 4'" : "", alert->count,
                      alert_kind_name(alert->kind));
        add_name(map, alert->after);
        buffer_add_text(map->out, ", before ");
        add_name(map, alert->before);
        buffer_add_text(map->out, "</title></line>\n");
    }
    free(alerts);
}

static void draw_ring(const struct map *map, uint32_t node, uint32_t other)
{
    buffer_printf(map->out, "<circle cx=%.1f cy=%.1f r=%.1f class=faulty />\n",
                  (map->at[node].x + map->at[other].x) / 2,
                  (map->at[node].y + map->at[other].y) / 2, map->radius + 6);
}

static void draw_faults(const struct map *map)
{
    const struct results *results = map->results;
    for (const struct fault *fault = results->plan->faults;
         fault < results->plan->faults + results->plan->fault_count; fault++) {
        bool on_link = fault_is_outside(fault->kind) && fault->peer != NONE;
        if (fault->node != NONE)
            draw_ring(map, fault->node, on_link ? fault->peer : fault->node);
        if (fault->kind == FAULT_TUNNEL)
            draw_ring(map, fault->peer, fault->peer);
    }
}

static void draw_nodes(const struct map *map)
{
    const struct results *results = map->results;
    struct buffer *out = map->out;
    double most_j = fmax(1e-9, network_drain(results, results->plan->options.energy.model).most_j);
    for (uint32_t node = 1; node < results->plan->size; node++) {
        double used = node_energy_j(results, node, results->plan->options.energy.model);
        bool dead = truth_is_dead(results->truth, node) || results->uplinks[node].next == NONE;
        buffer_printf(out, "<circle cx=%.1f cy=%.1f r=%.1f fill-opacity=%.2f class=%s><title>",
                      map->at[node].x, map->at[node].y, map->radius, dead ? 1 : sqrt(used / most_j),
                      dead ? "dead" : "node");
        add_name(map, node);
        buffer_printf(out, ": %u of %u delivered, %.4g J</title></circle>\n",
                      results->score->nodes[node].delivered, results->truth->nodes[node].sent,
                      used);
    }
    buffer_printf(out, "<rect x=%.1f y=%.1f width=14 height=14 class=sink />\n",
                  map->at[SINK].x - 7, map->at[SINK].y - 7);
}

/* ---- Names ---- */

struct label_box {
    double left, top, right, bottom;
};

struct map_labels {
    struct buffer boxes;
    bool *named; /* by node */
};

static bool is_free(const struct map_labels *labels, const struct label_box *box)
{
    const struct label_box *taken = (const void *)labels->boxes.bytes;
    for (size_t i = 0; i < labels->boxes.size / sizeof *taken; i++)
        if (box->left < taken[i].right && taken[i].left < box->right &&
            box->top < taken[i].bottom && taken[i].top < box->bottom)
            return false;
    return true;
}

/* Above its node, or else on a side where it covers no earlier name. */
static void draw_name(const struct map *map, struct map_labels *labels, uint32_t node, bool blamed)
{
    if (node >= map->results->plan->size || labels->named[node])
        return;
    labels->named[node] = true;
    struct position at = map->at[node];
    double width =
        LETTER_WIDTH * (double)strlen(topology_name(&map->results->plan->scenario.topology, node));
    double gap = map->radius + 3;
    const struct position corners[] = {{at.x - width / 2, at.y - gap - LETTER_HEIGHT},
                                       {at.x - width / 2, at.y + gap},
                                       {at.x + gap, at.y - LETTER_HEIGHT / 2},
                                       {at.x - gap - width, at.y - LETTER_HEIGHT / 2}};
    struct label_box box = {0};
    for (size_t side = 0; side <= COUNT_OF(corners); side++) {
        struct position corner = corners[side % COUNT_OF(corners)];
        double left = fmax(0, fmin(corner.x, WIDTH - width));
        box = (struct label_box){left, corner.y, left + width, corner.y + LETTER_HEIGHT};
        if (is_free(labels, &box))
            break;
    }
    buffer_add(&labels->boxes, &box, sizeof box);
    buffer_printf(map->out, "<text x=%.1f y=%.1f text-anchor=middle%s>", box.left + width / 2,
                  box.bottom - 2, blamed ? " class=suspect" : "");
    add_name(map, node);
    buffer_add_text(map->out, "</text>\n");
}

/* The ends of the most frequent stretches are named on a map of any size. */
static void draw_names(const struct map *map)
{
    uint32_t size = map->results->plan->size;
    struct map_labels labels = {.named = allocate(size, sizeof *labels.named)};
    size_t count;
    struct told_alert *alerts = sum_alerts(map->results, &count);
    for (size_t i = 0; i < count && i < MAP_NAMED_STRETCHES; i++) {
        draw_name(map, &labels, alerts[i].after, true);
        draw_name(map, &labels, alerts[i].before, true);
    }
    for (uint32_t node = 0; size <= MOST_NAMED && node < size; node++)
        draw_name(map, &labels, node, false);
    free(alerts);
    free(labels.named);
    buffer_free(&labels.boxes);
}

void draw_map(const struct results *results, struct buffer *out)
{
    struct map map = {results, allocate(results->plan->size, sizeof *map.at),
                      fmin(8, fmax(1.2, 70 / sqrt(results->plan->size))), out};
    buffer_printf(
        out, "<svg viewBox='0 0 %.0f %.0f' role=img stroke-width=%.1f aria-label='Network map'>\n",
        WIDTH, lay_out(results, map.at), fmax(0.3, map.radius / 8));
    draw_routes(&map);
    draw_blame(&map);
    draw_faults(&map);
    draw_nodes(&map);
    draw_names(&map);
    buffer_add_text(out, "</svg>\n");
    free(map.at);
}

/* ---- Energy by node ---- */

static int compare_falling(const void *first, const void *second)
{
    double a = *(const double *)first;
    double b = *(const double *)second;
    return (a < b) - (a > b);
}

static void draw_curve(const struct results *results, enum energy_model model, double top_j,
                       struct buffer *out)
{
    uint32_t count = results->plan->size - 1;
    double *used = allocate(count, sizeof *used);
    for (uint32_t i = 0; i < count; i++)
        used[i] = node_energy_j(results, i + 1, model);
    qsort(used, count, sizeof *used, compare_falling);

    double each = (WIDTH - CHART_LEFT) / count;
    uint32_t step = 1 + count / CHART_POINTS;
    buffer_printf(out, "<polyline class=%s points='", energy_model_name(model));
    for (uint32_t i = 0; i < count; i += step) {
        double y = MARGIN + CHART_HEIGHT * (1 - used[i] / top_j);
        buffer_printf(out, "%.1f,%.1f %.1f,%.1f ", CHART_LEFT + each * i, y,
                      CHART_LEFT + each * fmin(count, i + step), y);
    }
    buffer_printf(out, "'/>\n<text x=%.0f y=%.0f text-anchor=end class=%s>%s model</text>\n", WIDTH,
                  MARGIN + 20 * (model + 1), energy_model_name(model), energy_model_name(model));
    free(used);
}

void draw_energy(const struct results *results, struct buffer *out)
{
    double most_j = fmax(1e-3, fmax(network_drain(results, ENERGY_BYTES).most_j,
                                    network_drain(results, ENERGY_PAPER).most_j));
    double tick = pow(10, floor(log10(most_j)));
    tick *= most_j / tick < 2.5 ? 0.5 : 1 + (most_j / tick > 5);
    int ticks = (int)ceil(most_j / tick);

    double bottom = MARGIN + CHART_HEIGHT;
    buffer_printf(out, "<svg viewBox='0 0 %.0f %.0f' role=img aria-label='Energy by node'>\n",
                  WIDTH, bottom + MARGIN);
    for (int i = 0; i <= ticks; i++) {
        double y = bottom - CHART_HEIGHT * i / ticks;
        buffer_printf(out,
                      "<line x1=%.0f y1=%.1f x2=%.0f y2=%.1f class=grid />"
                      "<text x=%.0f y=%.1f text-anchor=end>%g J</text>\n",
                      CHART_LEFT, y, WIDTH, y, CHART_LEFT - 8, y + 4, i * tick);
    }
    for (enum energy_model model = 0; model < ENERGY_MODELS; model++)
        draw_curve(results, model, ticks * tick, out);
    buffer_printf(out,
                  "<text x=%.0f y=%.0f text-anchor=middle>Nodes, from the most energy used to the "
                  "least</text>\n</svg>\n",
                  (CHART_LEFT + WIDTH) / 2, bottom + 22);
}
