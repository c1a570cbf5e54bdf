#include "ledger/receipt.h"

/* Reads what comes before the checkpoint. */
static bool parse_proof(struct reader *reader, struct receipt *receipt, struct buffer *proof,
                        struct error *error)
{
    if (!read_literal(reader, RECEIPT_FORMAT))
        return fail_input(error,
                          "this is not a receipt or a statement, as `zircon prove` prints them");
    if (!read_literal(reader, "v1\n"))
        return fail_input(error, "the receipt has a newer format than v1; upgrade Zircon");
    if (!read_literal(reader, "extra ") || !base64_parse(read_line(reader), &receipt->leaf))
        return fail_input(error, "the receipt's `extra` line is missing or damaged");
    if (!read_literal(reader, "index ") || !decimal_parse(read_line(reader), &receipt->entry.index))
        return fail_input(error, "the receipt's `index` line is missing or damaged");
    for (size_t count = 1; !read_literal(reader, "\n"); count++)
        if (!base64_parse(read_line(reader), proof) || proof->size != count * HASH_SIZE)
            return fail_input(error, "line %zu of the receipt is neither a hash nor empty",
                              count + 3);
    return true;
}

static bool check_proof(struct receipt *receipt, struct bytes proof, struct error *error)
{
    struct hash hash = merkle_leaf(bytes_of(&receipt->leaf));
    if (!merkle_check_inclusion(receipt->entry.index, receipt->checkpoint.size, hash_bytes(&hash),
                                proof, hash_bytes(&receipt->checkpoint.root)))
        return fail(error, "the entry is not in the signed log: the receipt was changed");
    return entry_decode(&receipt->entry, receipt->leaf.bytes, receipt->leaf.size) ||
           fail_input(error, "the entry is in the log, but has a newer format; upgrade Zircon");
}

bool receipt_check(struct receipt *receipt, struct bytes text, const struct verifier *verifier,
                   struct error *error)
{
    *receipt = (struct receipt){0};
    struct reader reader = reader_of(text);
    struct buffer proof = {0};
    bool ok =
        parse_proof(&reader, receipt, &proof, error) &&
        checkpoint_open(&receipt->checkpoint, read_bytes(&reader, reader.left), verifier, error) &&
        check_proof(receipt, bytes_of(&proof), error);
    buffer_free(&proof);
    return ok;
}

void receipt_free(struct receipt *receipt)
{
    buffer_free(&receipt->leaf);
}
