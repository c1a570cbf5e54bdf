#include "ledger/sums.h"

#include "base/digest.h"

#include <endian.h>

static struct row_sum code_of(struct cmac_aes128_ctx *key, enum table table, const struct row *row)
{
    const uint64_t place[] = {htole64(table), htole64(row->key), htole64(row->stamp)};
    uint64_t code[2];
    cmac_aes128_update(key, sizeof place, (const uint8_t *)place);
    if (row->value.size)
        cmac_aes128_update(key, row->value.size, row->value.at);
    TAKE_DIGEST(cmac_aes128_digest, key, sizeof code, (uint8_t *)code);
    return (struct row_sum){le64toh(code[0]), le64toh(code[1])};
}

static void add(struct row_sum *sum, struct row_sum code)
{
    uint64_t carry = __builtin_add_overflow(sum->low, code.low, &sum->low);
    sum->high += code.high + carry;
}

static void subtract(struct row_sum *sum, struct row_sum code)
{
    uint64_t borrow = __builtin_sub_overflow(sum->low, code.low, &sum->low);
    sum->high -= code.high + borrow;
}

void row_sum_add(struct row_sum *sum, struct cmac_aes128_ctx *key, enum table table,
                 const struct row *row)
{
    add(sum, code_of(key, table, row));
}

/*
 * Takes out of the sum the row that `row` will replace, or clears *replaces if that row is to stay.
 * A forged row that is taken out spoils the sum for good, so writing over it hides nothing.
 */
static bool subtract_replaced(struct table_sums *sums, struct store *store, enum table table,
                              const struct row *row, bool *replaces, struct error *error)
{
    struct rows rows = {0};
    struct row next;
    size_t position = 0;
    bool ok = store_get(store, (struct range){table, row->key, KEY_MAX}, 1, &rows, error);
    sums->unused = (struct range){TABLES};
    if (ok && !rows_next(&rows, &position, &next))
        sums->unused = (struct range){table, row->key, KEY_MAX};
    else if (ok && next.key > row->key)
        sums->unused = (struct range){table, row->key, next.key - 1};
    else if (ok && next.stamp > row->stamp)
        *replaces = false;
    else if (ok)
        subtract(&sums->of[table], code_of(sums->key, table, &next));
    buffer_free(&rows.bytes);
    return ok;
}

bool sums_put(struct table_sums *sums, struct store *store, enum table table, struct row row,
              struct error *error)
{
    const struct range *unused = &sums->unused;
    bool is_new = unused->table == table && unused->first <= row.key && row.key <= unused->last;
    bool replaces = true;
    if (!is_new && !subtract_replaced(sums, store, table, &row, &replaces, error))
        return false;
    if (!replaces)
        return true;
    sums->unused.first = row.key + 1;

    struct row_sum code = code_of(sums->key, table, &row);
    add(&sums->of[table], code);
    if (table == TABLE_RECORDS)
        add(&sums->records_stored, code);
    return store_put(store, table, row, error);
}

struct summing {
    struct cmac_aes128_ctx *key;
    enum table table;
    row_visitor *visit;
    void *context;
    struct row_sum sum;
    uint64_t next_key;
    bool disordered;
};

static bool sum_row(void *context, const struct row *row)
{
    struct summing *summing = context;
    /* Two rows under one key could add up to a sum that the old row was never taken out of. */
    summing->disordered = row->key < summing->next_key;
    if (summing->disordered)
        return false;
    summing->next_key = row->key + 1;
    row_sum_add(&summing->sum, summing->key, summing->table, row);
    if (summing->visit && !summing->visit(summing->context, row))
        summing->visit = NULL;
    return true;
}

static bool sum_range(struct summing *summing, struct store *store, struct range range,
                      struct error *error)
{
    return store_each(store, range, sum_row, summing, error) &&
           (!summing->disordered ||
            fail_damaged(store, error, "its table of %s is out of order", table_name(range.table)));
}

bool sums_remove(struct table_sums *sums, struct store *store, struct range range,
                 struct error *error)
{
    struct summing removed = {sums->key, range.table};
    if (!sum_range(&removed, store, range, error))
        return false;
    subtract(&sums->of[range.table], removed.sum);
    return store_remove(store, range.table, range.first, range.last, error);
}

bool sums_add_up(const struct table_sums *sums, struct store *store, enum table table,
                 row_visitor *visit, void *context, struct row_sum *sum, struct error *error)
{
    struct summing summing = {sums->key, table, visit, context};
    bool ok = sum_range(&summing, store, (struct range){table, 0, KEY_MAX}, error);
    *sum = summing.sum;
    return ok;
}

bool sums_visit(const struct table_sums *sums, struct store *store, enum table table,
                row_visitor *visit, void *context, struct error *error)
{
    if (!sums->key)
        return store_each(store, (struct range){table, 0, KEY_MAX}, visit, context, error);
    struct row_sum sum;
    return sums_add_up(sums, store, table, visit, context, &sum, error) &&
           (row_sum_equal(sum, sums->of[table]) ||
            fail_damaged(store, error, "its table of %s was changed without the network's secrets",
                         table_name(table)));
}
