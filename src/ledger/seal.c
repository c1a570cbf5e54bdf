#include "ledger/seal.h"

enum {
    SEAL_KEY = 1, /* in TABLE_HEAD */
    SEAL_VERSION = 1,
};

static const enum table summed_tables[] = {TABLE_NODES, TABLE_PAGES, TABLE_RECORDS, TABLE_CURSORS};

static struct hash derive(const uint8_t seed[SEED_SIZE], char use)
{
    static const char label[] = "zircon ledger key";
    uint8_t input[sizeof label + 1 + SEED_SIZE];
    put_bytes(put_bytes(put_bytes(input, label, sizeof label), &use, 1), seed, SEED_SIZE);
    struct hash key = hash_of((struct bytes){input, sizeof input});
    explicit_bzero(input, sizeof input);
    return key;
}

void seal_keys_derive(struct seal_keys *keys, const uint8_t seed[SEED_SIZE])
{
    struct hash key = derive(seed, 's');
    siv_cmac_aes128_set_key(&keys->seal, key.bytes);
    key = derive(seed, 'r');
    cmac_aes128_set_key(&keys->rows, key.bytes);
    explicit_bzero(&key, sizeof key);
}

/* In halves of 32 bits with a mark above them, so that the seal's size says nothing about a sum. */
#define SUM_MARK (UINT64_C(1) << 32)

static void add_sum(struct buffer *out, struct row_sum sum)
{
    const uint64_t words[] = {sum.low, sum.low >> 32, sum.high, sum.high >> 32};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        buffer_add_number(out, SUM_MARK | (uint32_t)words[i]);
}

static struct row_sum read_sum(struct reader *reader)
{
    uint64_t words[4];
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = (uint32_t)read_number(reader, UINT64_MAX);
    return (struct row_sum){words[0] | words[1] << 32, words[2] | words[3] << 32};
}

bool seal_store(struct store *store, const struct seal_keys *keys, const struct seal *seal,
                struct error *error)
{
    struct buffer plain = {0};
    buffer_add_number(&plain, seal->commits);
    buffer_add_number(&plain, seal->cursors_lost);
    for (size_t i = 0; i < COUNT_OF(summed_tables); i++)
        add_sum(&plain, seal->sums.of[summed_tables[i]]);
    add_sum(&plain, seal->sums.records_stored);
    head_encode(&seal->head, &plain);

    struct buffer value = {0};
    size_t size = SIV_DIGEST_SIZE + plain.size;
    uint8_t *version = buffer_room(&value, 1 + size);
    *version = SEAL_VERSION;
    siv_cmac_aes128_encrypt_message(&keys->seal, 1, version, 0, version, size, version + 1,
                                    plain.bytes);
    bool ok = store_put(store, TABLE_HEAD, (struct row){SEAL_KEY, 0, {version, 1 + size}}, error);
    buffer_free(&value);
    buffer_free(&plain);
    return ok;
}

static bool decode(struct seal *seal, struct bytes plain)
{
    struct reader reader = reader_of(plain);
    seal->commits = read_number(&reader, INT64_MAX);
    seal->cursors_lost = read_number(&reader, 1);
    for (size_t i = 0; i < COUNT_OF(summed_tables); i++)
        seal->sums.of[summed_tables[i]] = read_sum(&reader);
    seal->sums.records_stored = read_sum(&reader);
    return !reader.failed && head_decode(&seal->head, read_bytes(&reader, reader.left));
}

static bool open_seal(const struct store *store, const struct seal_keys *keys, struct bytes value,
                      struct seal *seal, struct error *error)
{
    if (value.size <= 1 + SIV_DIGEST_SIZE)
        return true;
    if (value.at[0] > SEAL_VERSION)
        return fail_input(error,
                          "the ledger %s was sealed by a newer version of Zircon; upgrade this one",
                          store->name);
    struct buffer plain = {0};
    size_t size = value.size - 1 - SIV_DIGEST_SIZE;
    uint8_t *room = buffer_room(&plain, size);
    if (!siv_cmac_aes128_decrypt_message(&keys->seal, 1, value.at, 0, value.at, size, room,
                                         value.at + 1) ||
        !decode(seal, (struct bytes){room, size}))
        seal->commits = 0;
    buffer_free(&plain);
    return true;
}

bool seal_load(struct store *store, const struct seal_keys *keys, struct head *head,
               struct seal *seal, struct error *error)
{
    struct rows rows = {0};
    struct bytes values[SEAL_KEY + 1] = {{0}};
    bool ok =
        store_get(store, (struct range){TABLE_HEAD, 0, SEAL_KEY}, COUNT_OF(values), &rows, error);
    struct row row;
    for (size_t at = 0; ok && rows_next(&rows, &at, &row);)
        if (row.key <= SEAL_KEY)
            values[row.key] = row.value;
    *seal = (struct seal){0};
    ok = ok && (head_decode(head, values[0]) || fail_head(store, error)) &&
         open_seal(store, keys, values[SEAL_KEY], seal, error);
    buffer_free(&rows.bytes);
    return ok;
}
