#include "ledger/index.h"

#include "base/random.h"

enum {
    KEY_BITS = 8,
    FILTER_SIZE = FILTER_LINES * LINE_SIZE,
    STRIPE_SIZE = VOLUME_BLOCKS * LINE_SIZE,
};

/* Beside the groups: anything of the origin's, and a run of losses too long to list. */
#define GROUP_ANY  UINT32_MAX
#define GROUP_WIDE (UINT32_MAX - 1)

static unsigned line_of(uint32_t origin)
{
    return origin % FILTER_LINES;
}

static uint64_t key_of(uint32_t origin, uint32_t group)
{
    return mix64((uint64_t)origin << 32 | group);
}

static unsigned next_bit(uint64_t *key)
{
    *key *= UINT64_C(0x9E3779B97F4A7C15);
    return (unsigned)((*key >> 32) * LINE_SIZE * 8 >> 32);
}

static void line_add(uint8_t *line, uint64_t key)
{
    for (unsigned i = 0; i < KEY_BITS; i++) {
        unsigned bit = next_bit(&key);
        line[bit / 8] |= (uint8_t)(1U << bit % 8);
    }
}

static bool line_has(const uint8_t *line, uint64_t key)
{
    for (unsigned i = 0; i < KEY_BITS; i++) {
        unsigned bit = next_bit(&key);
        if (!(line[bit / 8] >> bit % 8 & 1))
            return false;
    }
    return true;
}

uint32_t query_kind_of(const struct entry *entry)
{
    return entry->type == ENTRY_ALERT ? query_alert(entry->kind) : query_type(entry->type);
}

void index_add(struct block_index *index, const struct entry *entry)
{
    if (!index->kinds || entry->received_ms < index->earliest_ms)
        index->earliest_ms = entry->received_ms;
    if (entry->received_ms > index->latest_ms)
        index->latest_ms = entry->received_ms;
    index->kinds |= query_kind_of(entry);

    uint32_t origin = entry->origin.id;
    uint32_t span = entry_span(entry);
    uint32_t group = entry->seq / GROUP_SEQS;
    /* A source that sends a backlog would set the same bits again and again. */
    uint64_t key = span == 1 ? key_of(origin, group) : 0;
    if (key && key == index->last_key)
        return;
    index->last_key = key;

    uint8_t *line = index->filter[line_of(origin)];
    line_add(line, key_of(origin, GROUP_ANY));
    if (!span)
        return;
    line_add(line, key_of(origin, span > GROUP_SEQS ? GROUP_WIDE : group));
    if (span > 1 && span <= GROUP_SEQS)
        line_add(line, key_of(origin, (entry->seq + span - 1) / GROUP_SEQS));
}

static uint64_t stripe_key(unsigned line, uint64_t volume)
{
    return (uint64_t)line << 48 | volume;
}

/* Turns the filters of the volume that ends with block `last` into stripes. */
static bool store_stripes(struct store *store, uint64_t last, struct error *error)
{
    uint64_t first = last + 1 - VOLUME_BLOCKS;
    struct rows filters = {0};
    bool ok = store_get(store, (struct range){TABLE_FILTERS, first, last}, VOLUME_BLOCKS, &filters,
                        error);
    for (unsigned line = 0; ok && line < FILTER_LINES; line++) {
        uint8_t stripe[VOLUME_BLOCKS][LINE_SIZE];
        memset(stripe, 0xFF, sizeof stripe); /* a missing filter rules nothing out */
        struct row row;
        for (size_t at = 0; rows_next(&filters, &at, &row);)
            if (row.value.size == FILTER_SIZE)
                memcpy(stripe[row.key % VOLUME_BLOCKS], row.value.at + line * LINE_SIZE, LINE_SIZE);
        row = (struct row){stripe_key(line, last / VOLUME_BLOCKS), 0, {stripe[0], sizeof stripe}};
        ok = store_put(store, TABLE_STRIPES, row, error);
    }
    buffer_free(&filters.bytes);
    return ok && store_remove(store, TABLE_FILTERS, first, last, error);
}

bool index_store(struct store *store, uint64_t block, const struct block_index *index,
                 struct error *error)
{
    uint8_t value[2 * NUMBER_MAX_SIZE];
    uint8_t *end = put_number(put_number(value, (uint64_t)index->earliest_ms), index->kinds);
    struct row summary = {block, (uint64_t)index->latest_ms, {value, (size_t)(end - value)}};
    struct row filter = {block, 0, {(const uint8_t *)index->filter, FILTER_SIZE}};
    return store_put(store, TABLE_SUMMARIES, summary, error) &&
           store_put(store, TABLE_FILTERS, filter, error) &&
           ((block + 1) % VOLUME_BLOCKS || store_stripes(store, block, error));
}

bool index_prune(struct store *store, uint64_t block, struct error *error)
{
    uint64_t volumes = block / VOLUME_BLOCKS;
    for (unsigned line = 0; volumes && line < FILTER_LINES; line++)
        if (!store_remove(store, TABLE_STRIPES, stripe_key(line, 0), stripe_key(line, volumes - 1),
                          error))
            return false;
    return true;
}

/* Fills in all but the filter. */
static bool summary_decode(const struct row *row, struct block_index *index)
{
    struct reader reader = reader_of(row->value);
    index->latest_ms = (int64_t)row->stamp;
    index->earliest_ms = (int64_t)read_number(&reader, INT64_MAX);
    index->kinds = read_number32(&reader);
    return !reader.failed && !reader.left;
}

struct index_search {
    struct skips *skips;
    const struct ledger_query *query;
    uint32_t origin;
    const uint32_t *group;
};

static void skip(struct skips *skips, uint64_t block)
{
    if (block - skips->first < skips->count)
        skips->skip[block - skips->first] = true;
}

static bool try_summary(void *context, const struct row *row)
{
    const struct index_search *search = context;
    const struct ledger_query *query = search->query;
    struct block_index index;
    if (summary_decode(row, &index) && (index.latest_ms < query->since_ms ||
                                        (query->until_ms && index.earliest_ms >= query->until_ms) ||
                                        (query->kinds && !(query->kinds & index.kinds))))
        skip(search->skips, row->key);
    return true;
}

bool skip_by_summary(struct store *store, const struct ledger_query *query, struct skips *skips,
                     struct error *error)
{
    struct index_search search = {skips, query};
    struct range range = {TABLE_SUMMARIES, skips->first, skips->first + skips->count - 1};
    return !skips->count || store_each(store, range, try_summary, &search, error);
}

static void try_line(const struct index_search *search, uint64_t block, const uint8_t *line)
{
    uint32_t origin = search->origin;
    if (!line_has(line, key_of(origin, GROUP_ANY)) ||
        (search->group && !line_has(line, key_of(origin, *search->group)) &&
         !line_has(line, key_of(origin, GROUP_WIDE))))
        skip(search->skips, block);
}

static bool try_filter(void *context, const struct row *row)
{
    const struct index_search *search = context;
    if (row->value.size == FILTER_SIZE)
        try_line(search, row->key, row->value.at + line_of(search->origin) * LINE_SIZE);
    return true;
}

static bool try_stripe(void *context, const struct row *row)
{
    const struct index_search *search = context;
    uint64_t volume = row->key - stripe_key(line_of(search->origin), 0);
    for (size_t i = 0; row->value.size == STRIPE_SIZE && i < VOLUME_BLOCKS; i++)
        try_line(search, volume * VOLUME_BLOCKS + i, row->value.at + i * LINE_SIZE);
    return true;
}

bool skip_by_origin(struct store *store, uint32_t origin, const uint32_t *group,
                    struct skips *skips, struct error *error)
{
    struct index_search search = {skips, NULL, origin, group};
    uint64_t last = skips->first + skips->count - 1;
    struct range filters = {TABLE_FILTERS, skips->first, last};
    struct range stripes = {TABLE_STRIPES,
                            stripe_key(line_of(origin), skips->first / VOLUME_BLOCKS),
                            stripe_key(line_of(origin), last / VOLUME_BLOCKS)};
    return !skips->count || (store_each(store, filters, try_filter, &search, error) &&
                             store_each(store, stripes, try_stripe, &search, error));
}

/* What a search makes of a row: one that is missing or misshapen rules nothing out. */
static bool load_lines(struct index_check *check, struct store *store, enum table table,
                       uint64_t key, void *lines, size_t size, struct error *error)
{
    struct bytes value;
    if (!store_get_value(store, table, key, &check->rows, &value, error))
        return false;
    if (value.size == size)
        memcpy(lines, value.at, size);
    else
        memset(lines, 0xFF, size);
    return true;
}

/* The filter that searches go by: a block is skipped if its own row or its stripe says so. */
static bool load_filter(struct index_check *check, struct store *store, uint64_t block,
                        struct block_index *index, struct error *error)
{
    uint64_t volume = block / VOLUME_BLOCKS;
    for (unsigned line = 0; check->volume_end != volume + 1 && line < FILTER_LINES; line++)
        if (!load_lines(check, store, TABLE_STRIPES, stripe_key(line, volume), check->stripes[line],
                        STRIPE_SIZE, error))
            return false;
    check->volume_end = volume + 1;
    if (!load_lines(check, store, TABLE_FILTERS, block, index->filter, FILTER_SIZE, error))
        return false;
    for (size_t line = 0; line < FILTER_LINES; line++)
        for (size_t i = 0; i < LINE_SIZE; i++)
            index->filter[line][i] &= check->stripes[line][block % VOLUME_BLOCKS][i];
    return true;
}

static bool covers(const struct block_index *a, const struct block_index *b)
{
    unsigned hidden = b->kinds & ~a->kinds;
    for (size_t line = 0; line < FILTER_LINES; line++)
        for (size_t i = 0; i < LINE_SIZE; i++)
            hidden |= b->filter[line][i] & ~(unsigned)a->filter[line][i];
    return !b->kinds ||
           (!hidden && a->earliest_ms <= b->earliest_ms && a->latest_ms >= b->latest_ms);
}

bool index_check(struct index_check *check, struct store *store, uint64_t block,
                 const struct block_index *index, bool whole, bool *sound, struct error *error)
{
    struct block_index stored;
    if (!load_filter(check, store, block, &stored, error) ||
        !store_get(store, (struct range){TABLE_SUMMARIES, block, block}, 1, &check->rows, error))
        return false;
    struct row row;
    size_t position = 0;
    *sound = rows_next(&check->rows, &position, &row) && summary_decode(&row, &stored) &&
             covers(&stored, index) && (!whole || covers(index, &stored));
    return true;
}
