/* Entries, checkpoints, keys, receipts and statements; and a ledger with one damaged row. */
#include "fuzz.h"

#include "base/utf8.h"
#include "event/event.h"
#include "ledger/receipt.h"
#include "ledger/upkeep.h"
#include "statement/make.h"
#include "statement/report.h"
#include "statement/summary.h"

#include <jansson.h>
#include <nettle/eddsa.h>

#define ORIGIN "fuzz"

enum {
    ENTRIES = BLOCK_ENTRIES + 8
};

static const uint8_t seed[SEED_SIZE] = "a signing seed";

/* A ledger with a full block and a short one, and valid evidence from it. */
struct samples {
    struct ledger *ledger;
    struct verifier verifier;
    struct buffer checkpoint, receipt;
    char *statement;
    size_t statement_size;
};

static struct entry sample_entry(uint32_t index)
{
    static const enum entry_type first[] = {ENTRY_ENROLL, ENTRY_KEY, ENTRY_ALERT, ENTRY_REVOKE};
    return (struct entry){
        .type = index < COUNT_OF(first) ? first[index] : ENTRY_READING,
        .received_ms = index,
        .origin = {1, 2, "s1"},
        .generation = 1,
        .seq = index,
        .data = (const uint8_t *)"21.5",
        .data_size = 4,
        .key = {1, 2},
        .settings = {.every_ms = 1500, .value_form = "columns:t"},
        .hops = 1,
        .path = {{{2, 2, "r1"}}},
    };
}

static void make_samples(struct samples *samples)
{
    struct error error;
    struct ledger_config config = {scratch_path("ledger.db"), ORIGIN, seed, .create = true};
    struct ledger_batch batch = {0};
    for (uint32_t index = 0; index < ENTRIES; index++) {
        struct entry entry = sample_entry(index);
        entry_list_add(&batch.entries, &entry);
    }
    blob_list_add(&batch.pages, 1, seed, sizeof seed);
    blob_list_add(&batch.records, 1, seed, sizeof seed);
    samples->ledger = ledger_open(&config, &error);
    require(samples->ledger && ledger_commit(samples->ledger, &batch, &error) &&
            ledger_save_cursor(samples->ledger, "cursor", 1, &error) &&
            ledger_checkpoint(samples->ledger, &samples->checkpoint, &error) &&
            ledger_receipt(samples->ledger, ENTRIES - 1, &samples->receipt, &error));
    ledger_batch_free(&batch);
    struct statement_order order = {{"s1", 1, ENTRIES - 12, ENTRIES - 4},
                                    open_memstream(&samples->statement, &samples->statement_size)};
    require(statement_make(samples->ledger, &order, &error) && fclose(order.out) == 0);
    verifier_from_seed(&samples->verifier, ORIGIN, seed);
}

/* ---- Entries ---- */

static void check_line(const struct buffer *line, enum event_format format)
{
    require(utf8_valid(line->bytes, line->size) && line->bytes[line->size - 1] == '\n');
    for (size_t i = 0; i + 1 < line->size; i++)
        require(line->bytes[i] >= ' ' || (line->bytes[i] == '\t' && format == EVENT_CSV));
    if (format == EVENT_JSON) {
        json_t *object = json_loadb((const char *)line->bytes, line->size,
                                    JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, NULL);
        require(json_is_object(object));
        json_decref(object);
    }
}

static void check_entry(const struct entry *entry, struct bytes leaf)
{
    struct buffer out = {0};
    entry_encode(entry, &out);
    require(bytes_equal(bytes_of(&out), leaf));
    for (enum event_format format = EVENT_JSON; format <= EVENT_CSV; format++) {
        out.size = 0;
        event_write(&(struct event_writer){format}, entry, &out);
        check_line(&out, format);
    }
    event_describe(entry, NULL, &out);
    buffer_free(&out);
}

static void fuzz_entry(struct reader *input)
{
    struct entry entry = sample_entry(take_choice(input, 5));
    struct buffer sample = {0};
    struct buffer leaf = {0};
    entry_encode(&entry, &sample);
    take_edited(input, bytes_of(&sample), &leaf);
    uint8_t *copy = exact_copy(bytes_of(&leaf));
    if (entry_decode(&entry, copy, leaf.size))
        check_entry(&entry, bytes_of(&leaf));
    free(copy);
    buffer_free(&leaf);
    buffer_free(&sample);
}

/* ---- Evidence ---- */

static void fuzz_key(struct reader *input)
{
    static char *sample;
    if (!sample)
        sample = verifier_key(ORIGIN, seed);
    struct buffer edited = {0};
    take_edited(input, (struct bytes){(const uint8_t *)sample, strlen(sample)}, &edited);
    char *text = text_copy(bytes_of(&edited));
    struct verifier verifier;
    struct error error;
    require(verifier_parse(&verifier, text, &error) == (strcmp(text, sample) == 0));
    free(text);
    buffer_free(&edited);
}

/* No edit makes a receipt prove anything else. */
static void fuzz_receipt(struct reader *input, const struct samples *samples)
{
    struct buffer text = {0};
    take_edited(input, bytes_of(&samples->receipt), &text);
    uint8_t *copy = exact_copy(bytes_of(&text));
    struct receipt receipt;
    struct error error;
    if (receipt_check(&receipt, (struct bytes){copy, text.size}, &samples->verifier, &error))
        require(receipt.entry.index == ENTRIES - 1 && receipt.entry.seq == ENTRIES - 1 &&
                receipt.checkpoint.size == ENTRIES);
    receipt_free(&receipt);
    free(copy);
    buffer_free(&text);
}

static void digest_entry(void *digest, const struct statement *statement, const struct entry *entry)
{
    digest_add(digest, statement, entry);
}

/* Whatever period an edited statement names, it holds only with all of that period's entries. */
static void fuzz_statement(struct reader *input, const struct samples *samples)
{
    struct buffer text = {0};
    take_edited(input, (struct bytes){(const uint8_t *)samples->statement, samples->statement_size},
                &text);
    uint8_t *copy = exact_copy(bytes_of(&text));
    struct statement_digest digest = {.with_values = true};
    struct statement_checker *checker =
        statement_check_begin(&samples->verifier, digest_entry, &digest);
    struct error error;
    bool ok = true;
    for (struct reader lines = {copy, text.size}; ok && lines.left && !lines.failed;)
        ok = statement_check_line(checker, read_line(&lines), 1, &error);
    const struct statement *statement = ok ? statement_check_end(checker, &error) : NULL;
    if (statement) {
        require(digest.entries ==
                (uint64_t)(statement->scope.until_ms - statement->scope.since_ms));
        digest_finish(&digest, statement);
        summary_for_terminal(statement, &digest, &text);
        report_as_html(statement, &digest, &text);
    }
    statement_check_free(checker);
    digest_free(&digest);
    free(copy);
    buffer_free(&text);
}

/* Signed after the edit, so that the text behind the signature is read. */
static void fuzz_checkpoint(struct reader *input, const struct samples *samples)
{
    const struct verifier *verifier = &samples->verifier;
    struct bytes body = bytes_of(&samples->checkpoint);
    body.size = (size_t)((const uint8_t *)memmem(body.at, body.size, "\n\n", 2) - body.at);
    struct buffer note = {0};
    take_edited(input, body, &note);
    buffer_add_text(&note, "\n");

    uint8_t signature[sizeof verifier->id + ED25519_SIGNATURE_SIZE];
    ed25519_sha512_sign(verifier->key, seed, note.size, note.bytes,
                        put_bytes(signature, verifier->id, sizeof verifier->id));
    buffer_add_text(&note, "\n\xE2\x80\x94 " ORIGIN " ");
    base64_add(&note, (struct bytes){signature, sizeof signature});
    buffer_add_text(&note, "\n");

    struct checkpoint checkpoint;
    struct error error;
    require(checkpoint_open(&checkpoint, bytes_of(&note), verifier, &error) ||
            !bytes_equal(bytes_of(&note), bytes_of(&samples->checkpoint)));
    buffer_free(&note);
}

/* ---- Rows ---- */

static struct {
    const struct store_driver *driver; /* the real one */
    enum table table;
    unsigned place; /* of the row, among those that a read gives */
    struct reader edits;
} damage;

static bool get_damaged(struct store *store, const struct range *range, size_t limit,
                        struct rows *rows, struct error *error)
{
    struct rows sound = {0};
    struct buffer value = {0};
    struct row row;
    size_t position = 0;
    bool ok = damage.driver->get(store, range, limit, &sound, error);
    for (unsigned place = 0; rows_next(&sound, &position, &row); place++) {
        if (range->table == damage.table && place == damage.place) {
            struct reader edits = damage.edits;
            row.stamp ^= take_number(&edits);
            take_edited(&edits, row.value, &value);
            row.value = bytes_of(&value);
        }
        rows_add(rows, &row);
    }
    buffer_free(&value);
    buffer_free(&sound.bytes);
    return ok;
}

static bool visit_entry(void *context, const struct entry *entry)
{
    (void)context;
    return entry->index < ENTRIES;
}

static bool visit_node(void *context, const struct ledger_node *node)
{
    (void)context;
    require(strlen(node->name) <= NAME_MAX_SIZE && node->role <= ROLE_GATEWAY);
    return true;
}

static bool visit_blob(void *context, const struct blob *blob)
{
    buffer_add(context, blob->bytes, blob->size);
    return true;
}

static void read_ledger(const struct samples *samples, unsigned how)
{
    struct ledger *ledger = samples->ledger;
    struct error error;
    struct buffer out = {0};
    uint64_t position = 0;
    if (how == 0) {
        (void)ledger_select(ledger, &(struct ledger_query){.origin = 1, .since_ms = 9}, visit_entry,
                            NULL, &error);
    } else if (how == 1) {
        (void)ledger_receipt(ledger, ENTRIES - 1, &out, &error);
    } else if (how == 4) {
        (void)ledger_audit(ledger, &(struct audit){&samples->verifier}, &error);
    } else {
        (void)ledger_nodes(ledger, how == 2 ? NULL : "s1", visit_node, NULL, &error);
        (void)ledger_pages(ledger, visit_blob, &out, &error);
        (void)ledger_records(ledger, visit_blob, &out, &error);
        (void)ledger_cursor(ledger, "cursor", &position, &error);
    }
    buffer_free(&out);
}

static void fuzz_rows(struct reader *input, const struct samples *samples)
{
    struct ledger *ledger = samples->ledger;
    unsigned how = take_choice(input, 5);
    damage.driver = ledger_store(ledger)->driver;
    damage.table = take_choice(input, TABLES);
    damage.place = take_choice(input, 2);
    damage.edits = *input;

    struct store_driver driver = *damage.driver;
    driver.get = get_damaged;
    ledger_store(ledger)->driver = &driver;
    read_ledger(samples, how);
    ledger_store(ledger)->driver = damage.driver;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct samples samples;
    if (!samples.ledger)
        make_samples(&samples);

    struct reader input = {data, size};
    switch (take_choice(&input, 8)) {
    case 0:
        fuzz_key(&input);
        break;
    case 1:
        fuzz_receipt(&input, &samples);
        break;
    case 2:
        fuzz_checkpoint(&input, &samples);
        break;
    case 3:
        fuzz_rows(&input, &samples);
        break;
    case 4:
        fuzz_statement(&input, &samples);
        break;
    default:
        fuzz_entry(&input);
    }
    return 0;
}
