#include "sim/topology.h"

#include "text/table.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"
#define UNSAID (-1.0F)

enum {
    SPELLED_SIZE = sizeof "4294967295",
};

/* One spelling for each whole number. A '+' tells an exponent from a hexadecimal id. */
static const char *plain_name(const char *name, char spelled[static SPELLED_SIZE], size_t *size)
{
    double value;
    if (strchr(name, '+') && strpbrk(name, "eE") && field_number(name, &value) && value >= 0 &&
        value <= UINT32_MAX && value == floor(value)) {
        (void)snprintf(spelled, SPELLED_SIZE, "%.0f", value);
        name = spelled;
    }
    *size = strlen(name);
    size_t digits = strspn(name, DIGITS);
    const char *rest = name + digits;
    if (*rest == '.' || *rest == ',')
        rest += 1 + strspn(rest + 1, "0");
    if (!digits || *rest)
        return name;
    for (*size = digits; *size > 1 && *name == '0'; --*size)
        name++;
    return name;
}

uint32_t topology_add(struct topology *topology, const char *name)
{
    char spelled[SPELLED_SIZE];
    size_t size;
    name = plain_name(name, spelled, &size);
    uint32_t count = topology_size(topology);
    uint32_t node = intern_add(&topology->names, name, size);
    if (node == count) {
        if (!(count & (count - 1)))
            topology->positions =
                reallocate(topology->positions, 2 * (size_t)count + 1, sizeof(struct position));
        topology->positions[node] = (struct position){0};
    }
    return node;
}

uint32_t topology_find(const struct topology *topology, const char *name)
{
    char spelled[SPELLED_SIZE];
    size_t size;
    name = plain_name(name, spelled, &size);
    return intern_find(&topology->names, name, size);
}

void topology_link(struct topology *topology, uint32_t from, uint32_t to, double quality)
{
    struct radio_link both[] = {{from, to, (float)quality, UNSAID},
                                {to, from, UNSAID, (float)quality}};
    buffer_add(&topology->links, both, sizeof both);
}

static int compare_links(const void *first, const void *second)
{
    const struct radio_link *a = first;
    const struct radio_link *b = second;
    if (a->from != b->from)
        return a->from < b->from ? -1 : 1;
    return (a->to > b->to) - (a->to < b->to);
}

/* Folds the leading links that join the same two nodes into `merged`, and returns how many. */
static size_t merge_links(const struct radio_link *links, size_t count, struct radio_link *merged)
{
    double sum[2] = {0};
    unsigned said[2] = {0};
    size_t used = 0;
    for (; used < count && !compare_links(links, &links[used]); used++) {
        bool back = links[used].quality < 0;
        sum[back] += back ? links[used].back : links[used].quality;
        said[back]++;
    }
    double there = said[0] ? sum[0] / said[0] : sum[1] / said[1];
    double back = said[1] ? sum[1] / said[1] : there;
    *merged = (struct radio_link){links->from, links->to, (float)there, (float)back};
    return used;
}

void topology_index(struct topology *topology)
{
    buffer_grow(&topology->links, 0); /* so that no links are not a null pointer */
    struct radio_link *links = (void *)topology->links.bytes;
    size_t count = topology->links.size / sizeof *links;
    qsort(links, count, sizeof *links, compare_links);

    topology->first_link = allocate(topology_size(topology) + 1, sizeof(size_t));
    size_t kept = 0;
    for (size_t i = 0; i < count; kept++) {
        i += merge_links(&links[i], count - i, &links[kept]);
        topology->first_link[links[kept].from + 1]++;
    }
    topology->links.size = kept * sizeof *links;
    for (uint32_t node = 0; node < topology_size(topology); node++)
        topology->first_link[node + 1] += topology->first_link[node];
}

const struct radio_link *topology_links(const struct topology *topology, uint32_t from,
                                        size_t *count)
{
    const struct radio_link *links = (const void *)topology->links.bytes;
    *count = topology->first_link[from + 1] - topology->first_link[from];
    return links + topology->first_link[from];
}

float topology_quality(const struct topology *topology, uint32_t from, uint32_t to)
{
    size_t count;
    const struct radio_link *links = topology_links(topology, from, &count);
    struct radio_link wanted = {.from = from, .to = to};
    const struct radio_link *link = bsearch(&wanted, links, count, sizeof *links, compare_links);
    return link ? link->quality : 0;
}

void topology_free(struct topology *topology)
{
    intern_free(&topology->names);
    free(topology->positions);
    buffer_free(&topology->links);
    free(topology->first_link);
}
