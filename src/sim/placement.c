#include "sim/placement.h"

#include "base/random.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_LINKS = 30000000,  /* counting each way */
    MOST_NEIGHBOURS = 800, /* on average, at the default range */
    FAR = 20,              /* times the width of the middle half of the nodes */
    NAMED_FAR = 5,
};

void placement_scatter(struct topology *topology, double length, double width, uint64_t *random)
{
    topology->positions[SINK] = (struct position){length / 2, width / 2, true};
    for (uint32_t node = 1; node < topology_size(topology); node++) {
        double x = random_unit(random) * length;
        topology->positions[node] = (struct position){x, random_unit(random) * width, true};
    }
}

void positions_bounds(const struct position *positions, uint32_t count, struct position *low,
                      struct position *high)
{
    *low = *high = (struct position){0};
    for (const struct position *at = positions; at < positions + count; at++) {
        if (!at->known)
            continue;
        if (!low->known)
            *low = *high = *at;
        *low = (struct position){fmin(low->x, at->x), fmin(low->y, at->y), true};
        *high = (struct position){fmax(high->x, at->x), fmax(high->y, at->y), true};
    }
}

/* Enough for about 28 neighbours, and to keep the corners within about 20 hops of the middle. */
static double suitable_range(double length, double width, uint32_t nodes)
{
    double spacing = fmax(sqrt(length * width / nodes), 4 * fmax(length, width) / nodes);
    return fmax(1, ceil(fmax(3 * spacing, hypot(length, width) / 20)));
}

/* Perfect up to half the range, then falling smoothly to nothing. */
static double quality_at(double distance, double range)
{
    double fade = fmax(0, 2 * distance / range - 1);
    return 1 - fade * fade * (3 - 2 * fade);
}

/* ---- Nodes far from the rest ---- */

static int compare_doubles(double a, double b)
{
    return (a > b) - (a < b);
}

static int compare_values(const void *first, const void *second)
{
    return compare_doubles(*(const double *)first, *(const double *)second);
}

/* The box that holds the middle half of the nodes in each direction. */
static void middle_half(const struct position *positions, uint32_t count, struct position *low,
                        struct position *high)
{
    double *xs = allocate(2 * (size_t)count, sizeof *xs);
    double *ys = xs + count;
    for (uint32_t i = 0; i < count; i++) {
        xs[i] = positions[i].x;
        ys[i] = positions[i].y;
    }
    qsort(xs, count, sizeof *xs, compare_values);
    qsort(ys, count, sizeof *ys, compare_values);
    uint32_t quarter = count / 4;
    *low = (struct position){xs[quarter], ys[quarter], true};
    *high = (struct position){xs[count - 1 - quarter], ys[count - 1 - quarter], true};
    free(xs);
}

/*
 * The box around all nodes but the far ones, which are usually mistyped. Returns how many are near.
 */
static uint32_t near_bounds(const struct topology *topology, struct position *low,
                            struct position *high, struct buffer *notes)
{
    uint32_t size = topology_size(topology);
    struct position *near = allocate(size, sizeof *near);
    memcpy(near, topology->positions, size * sizeof *near);
    middle_half(near + 1, size - 1, low, high);
    double width = fmax(high->x - low->x, high->y - low->y);

    uint32_t far = 0;
    for (uint32_t node = 1; node < size && width > 0; node++) {
        double away =
            hypot(near[node].x - (low->x + high->x) / 2, near[node].y - (low->y + high->y) / 2);
        if (away <= FAR * width)
            continue;
        near[node].known = false;
        if (++far <= NAMED_FAR)
            buffer_printf(notes, "%snode %s stands %.0f m", far > 1 ? ", " : "",
                          topology_name(topology, node), away);
    }
    if (far > NAMED_FAR)
        buffer_printf(notes, " and %u more stand far", far - NAMED_FAR);
    if (far)
        buffer_printf(notes, " from the rest; check %s\n",
                      far > 1 ? "their positions" : "its position");
    positions_bounds(near, size, low, high);
    free(near);
    return size - far;
}

/* ---- Nodes within range ---- */

/*
 * The plane is cut into strips as wide as the range, so a node's neighbours are in three of them.
 */
struct strip_node {
    double strip, x, y;
    uint32_t node;
};

static int compare_strip_nodes(const void *first, const void *second)
{
    const struct strip_node *a = first;
    const struct strip_node *b = second;
    return a->strip != b->strip ? compare_doubles(a->strip, b->strip) : compare_doubles(a->y, b->y);
}

static struct strip_node *sort_into_strips(const struct topology *topology, double range)
{
    uint32_t size = topology_size(topology);
    struct strip_node *nodes = allocate(size, sizeof *nodes);
    for (uint32_t node = 0; node < size; node++) {
        const struct position *at = &topology->positions[node];
        nodes[node] = (struct strip_node){floor(at->x / range), at->x, at->y, node};
    }
    qsort(nodes, size, sizeof *nodes, compare_strip_nodes);
    return nodes;
}

/* Counts the links each way, but stops soon after `most`. With `make` it also makes them. */
static size_t visit_links(struct topology *topology, double range, size_t most, bool make)
{
    struct strip_node *nodes = sort_into_strips(topology, range);
    const struct strip_node *end = nodes + topology_size(topology);
    const struct strip_node *beside = nodes; /* the first in the next strip that may be in range */
    size_t count = 0;
    for (const struct strip_node *a = nodes; a < end && count <= most; a++) {
        struct strip_node lowest = {.strip = a->strip + 1, .y = a->y - range};
        while (beside < end && compare_strip_nodes(beside, &lowest) < 0)
            beside++;
        const struct strip_node *starts[] = {a + 1, beside};
        for (unsigned side = 0; side < 2; side++) {
            for (const struct strip_node *b = starts[side];
                 b < end && b->strip == a->strip + side && b->y < a->y + range; b++) {
                double squared = (b->x - a->x) * (b->x - a->x) + (b->y - a->y) * (b->y - a->y);
                if (squared >= range * range)
                    continue;
                count += 2;
                if (make)
                    topology_link(topology, a->node, b->node, quality_at(sqrt(squared), range));
            }
        }
    }
    free(nodes);
    return count;
}

static bool check_sink_in_range(const struct topology *topology, double range, struct error *error)
{
    const struct position *at = topology->positions;
    uint32_t nearest = SINK;
    double least = INFINITY;
    for (uint32_t node = 1; node < topology_size(topology); node++) {
        double away = hypot(at[node].x - at[SINK].x, at[node].y - at[SINK].y);
        if (away < least) {
            least = away;
            nearest = node;
        }
    }
    return least < range ||
           fail_input(error,
                      "no node is within %g m of the gateway, and the nearest, %s, is %.0f m away; "
                      "use a longer --range, or give the --sink a position among the nodes",
                      range, topology_name(topology, nearest), least);
}

bool placement_connect(struct topology *topology, double *range, struct buffer *notes,
                       struct error *error)
{
    uint32_t size = topology_size(topology);
    if (size < 2)
        return fail_input(error, "there is no node but the gateway; give the others positions");
    struct position low;
    struct position high;
    uint32_t near = near_bounds(topology, &low, &high, notes);
    if (!topology->positions[SINK].known)
        topology->positions[SINK] =
            (struct position){(low.x + high.x) / 2, (low.y + high.y) / 2, true};
    if (*range == 0) {
        /* Where the nodes crowd into a part of the area, its size says nothing of their spacing. */
        size_t most = (size_t)fmin(MAX_LINKS, (double)MOST_NEIGHBOURS * size);
        *range = suitable_range(high.x - low.x, high.y - low.y, near);
        while (*range > 1 && visit_links(topology, *range, most, false) > most)
            *range = ceil(*range / 2);
    }
    if (!check_sink_in_range(topology, *range, error))
        return false;
    if (visit_links(topology, *range, MAX_LINKS, false) > MAX_LINKS)
        return fail_input(error,
                          "a range of %g m gives more than %d links; use a shorter --range, a "
                          "larger --area or fewer nodes",
                          *range, MAX_LINKS);
    visit_links(topology, *range, MAX_LINKS, true);
    return true;
}
