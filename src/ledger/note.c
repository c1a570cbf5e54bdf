#include "ledger/note.h"

#include <inttypes.h>
#include <nettle/eddsa.h>
#include <stdio.h>

enum {
    TYPE_ED25519 = 1,
    MAX_SIGNATURES = 100
};

static struct bytes name_bytes(const struct verifier *verifier)
{
    return (struct bytes){(const uint8_t *)verifier->name, strlen(verifier->name)};
}

static void set_id(struct verifier *verifier)
{
    struct buffer input = {0};
    buffer_printf(&input, "%s\n%c", verifier->name, TYPE_ED25519);
    buffer_add(&input, verifier->key, sizeof verifier->key);
    struct hash hash = hash_of(bytes_of(&input));
    memcpy(verifier->id, hash.bytes, sizeof verifier->id);
    buffer_free(&input);
}

void verifier_from_seed(struct verifier *verifier, const char *origin,
                        const uint8_t seed[SEED_SIZE])
{
    *verifier = (struct verifier){0};
    (void)snprintf(verifier->name, sizeof verifier->name, "%s", origin);
    ed25519_sha512_public_key(verifier->key, seed);
    set_id(verifier);
}

static void add_verifier(struct buffer *out, const struct verifier *verifier)
{
    const uint8_t *id = verifier->id;
    uint8_t typed[1 + sizeof verifier->key] = {TYPE_ED25519};
    memcpy(typed + 1, verifier->key, sizeof verifier->key);
    buffer_printf(out, "%s+%02x%02x%02x%02x+", verifier->name, id[0], id[1], id[2], id[3]);
    base64_add(out, (struct bytes){typed, sizeof typed});
    buffer_add(out, "", 1);
}

char *verifier_key(const char *origin, const uint8_t seed[SEED_SIZE])
{
    struct verifier verifier;
    struct buffer text = {0};
    verifier_from_seed(&verifier, origin, seed);
    add_verifier(&text, &verifier);
    return (char *)text.bytes;
}

bool verifier_parse(struct verifier *verifier, const char *text, struct error *error)
{
    *verifier = (struct verifier){0};
    size_t name_size = strcspn(text, "+");
    const char *key = text[name_size] ? strchr(text + name_size + 1, '+') : NULL;
    struct buffer scratch = {0};
    bool ok = key && name_size && name_size <= ORIGIN_MAX_SIZE &&
              base64_parse((struct bytes){(const uint8_t *)key + 1, strlen(key + 1)}, &scratch) &&
              scratch.size == 1 + sizeof verifier->key;
    if (ok) {
        memcpy(verifier->name, text, name_size);
        memcpy(verifier->key, scratch.bytes + 1, sizeof verifier->key);
        set_id(verifier);
        scratch.size = 0;
        add_verifier(&scratch, verifier);
        ok = strcmp((const char *)scratch.bytes, text) == 0;
    }
    buffer_free(&scratch);
    return ok || fail_input(error, "the verifier key is damaged or incomplete: it is the whole "
                                   "line that `zircon pubkey` prints, NAME+ID+KEY");
}

void checkpoint_sign(const struct checkpoint *checkpoint, const struct verifier *verifier,
                     const uint8_t seed[SEED_SIZE], struct buffer *out)
{
    size_t start = out->size;
    buffer_printf(out, "%s\n%" PRIu64 "\n", verifier->name, checkpoint->size);
    base64_add(out, hash_bytes(&checkpoint->root));
    buffer_printf(out, *checkpoint->extension ? "\n%s\n" : "%s\n", checkpoint->extension);

    uint8_t signature[sizeof verifier->id + ED25519_SIGNATURE_SIZE];
    ed25519_sha512_sign(verifier->key, seed, out->size - start, out->bytes + start,
                        put_bytes(signature, verifier->id, sizeof verifier->id));
    buffer_printf(out, "\n" SIGNATURE_START "%s ", verifier->name);
    base64_add(out, (struct bytes){signature, sizeof signature});
    buffer_add_text(out, "\n");
}

enum signature {
    SIGNATURE_OF_ANOTHER,
    SIGNATURE_GOOD,
    SIGNATURE_BAD,
    SIGNATURE_MALFORMED,
};

static enum signature judge(struct bytes line, struct bytes text, const struct verifier *verifier)
{
    struct reader reader = reader_of(line);
    const uint8_t *space =
        read_literal(&reader, SIGNATURE_START) ? memchr(reader.at, ' ', reader.left) : NULL;
    if (!space)
        return SIGNATURE_MALFORMED;
    struct bytes name = read_bytes(&reader, (size_t)(space - reader.at));
    read_literal(&reader, " ");

    struct buffer signature = {0};
    enum signature verdict = SIGNATURE_BAD;
    size_t id_size = sizeof verifier->id;
    if (!base64_parse(read_bytes(&reader, reader.left), &signature) || signature.size <= id_size)
        verdict = SIGNATURE_MALFORMED;
    else if (!bytes_equal(name, name_bytes(verifier)) ||
             memcmp(signature.bytes, verifier->id, id_size) != 0)
        verdict = SIGNATURE_OF_ANOTHER;
    else if (signature.size == id_size + ED25519_SIGNATURE_SIZE &&
             ed25519_sha512_verify(verifier->key, text.size, text.at, signature.bytes + id_size))
        verdict = SIGNATURE_GOOD;
    buffer_free(&signature);
    return verdict;
}

static bool malformed(struct error *error)
{
    return fail_input(error, "the checkpoint is damaged or incomplete: it has an origin, a size, a "
                             "hash, an empty line and a signature, as `zircon checkpoint` prints");
}

/* Leaves in `text` what the signatures cover. */
static bool note_open(struct bytes note, const struct verifier *verifier, struct bytes *text,
                      struct error *error)
{
    size_t split = note.size;
    while (split >= 2 && !(note.at[split - 1] == '\n' && note.at[split - 2] == '\n'))
        split--;
    if (split < 2 || split == note.size)
        return malformed(error);
    *text = (struct bytes){note.at, split - 1};

    struct reader reader = {note.at + split, note.size - split, false};
    bool signed_by_key = false;
    for (unsigned count = 0; reader.left; count++) {
        enum signature verdict = judge(read_line(&reader), *text, verifier);
        if (verdict == SIGNATURE_MALFORMED || count == MAX_SIGNATURES)
            return malformed(error);
        if (verdict == SIGNATURE_BAD)
            return fail(error, "the checkpoint's signature is wrong: it changed after signing");
        signed_by_key |= verdict == SIGNATURE_GOOD;
    }
    return signed_by_key ||
           fail(error, "the checkpoint is not signed with this key of %s", verifier->name);
}

bool checkpoint_open(struct checkpoint *checkpoint, struct bytes note,
                     const struct verifier *verifier, struct error *error)
{
    struct bytes text;
    if (!note_open(note, verifier, &text, error))
        return false;
    struct reader reader = reader_of(text);
    if (!bytes_equal(read_line(&reader), name_bytes(verifier)))
        return fail(error, "the checkpoint is of another log than %s", verifier->name);

    struct buffer root = {0};
    bool ok = decimal_parse(read_line(&reader), &checkpoint->size) &&
              base64_parse(read_line(&reader), &root) && root.size == HASH_SIZE;
    if (ok)
        memcpy(checkpoint->root.bytes, root.bytes, HASH_SIZE);
    buffer_free(&root);
    struct bytes line = read_line(&reader);
    size_t size = line.size < EXTENSION_MAX_SIZE ? line.size : EXTENSION_MAX_SIZE;
    *put_bytes((uint8_t *)checkpoint->extension, line.at, size) = '\0';
    return ok || malformed(error);
}
