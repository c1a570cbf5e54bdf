#include "directory/keyfile.h"

#include "base/digest.h"
#include "base/file.h"
#include "core/bytes.h"
#include "core/identity.h"
#include "directory/form.h"
#include "directory/name.h"
#include "directory/own_files.h"
#include "text/number.h"

#include <fcntl.h>
#include <inttypes.h>
#include <nettle/base16.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    KEY_NAME,
    KEY_IDENTITY
};

static const struct form_kind key_kind = {
    "zircon key",
    "copy it again, or issue a new one with `zircon enroll --replace`",
    {"name", "identity"},
};

enum {
    STATE_NAME,
    STATE_GENERATION,
    STATE_FINGERPRINT,
    STATE_COPIES
};

static const struct form_kind state_kind = {
    "zircon state",
    "without it the key is not safe to use, so issue a new one with `zircon enroll --replace` and "
    "remove this file",
    {"name", "generation", "fingerprint", "state"},
};

bool keyfile_create(const char *path, const char *name,
                    const uint8_t identity[ZIRCON_IDENTITY_SIZE], struct error *error)
{
    struct form form = {&key_kind};
    form_set(&form, KEY_NAME, "%s", name);
    form_set_bytes(&form, KEY_IDENTITY, identity, ZIRCON_IDENTITY_SIZE);
    bool ok = form_create(&form, path, error);
    explicit_bzero(&form, sizeof form);
    return ok;
}

static bool take_key(struct keyfile *keyfile, const struct form *form, const char *path,
                     struct error *error)
{
    if (!name_check(form->values[KEY_NAME], error) ||
        !form_get_bytes(form, KEY_IDENTITY, keyfile->identity, sizeof keyfile->identity))
        return form_damaged(form, path, error);
    memcpy(keyfile->name, form->values[KEY_NAME], sizeof keyfile->name);

    enum zircon_status status = zc_identity_check(keyfile->identity);
    if (status == ZIRCON_NEWER_FORMAT)
        return fail_input(error, "%s is from a newer version of Zircon; upgrade this one", path);
    return status == ZIRCON_OK || form_damaged(form, path, error);
}

static bool read_key(struct keyfile *keyfile, const char *path, struct error *error)
{
    struct form form = {&key_kind};
    bool ok = form_read(&form, path, error) && take_key(keyfile, &form, path, error);
    explicit_bzero(&form, sizeof form);
    return ok;
}

static uint32_t generation_of(const struct keyfile *keyfile)
{
    return zc_get32(keyfile->identity + ZC_IDENTITY_GENERATION_AT);
}

void keyfile_fingerprint(const struct keyfile *keyfile, char text[KEYFILE_FINGERPRINT_SIZE])
{
    uint8_t digest[KEYFILE_FINGERPRINT_SIZE / 2];
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, sizeof keyfile->identity, keyfile->identity);
    TAKE_DIGEST(sha256_digest, &hash, sizeof digest, digest);
    explicit_bzero(&hash, sizeof hash);
    base16_encode_update(text, sizeof digest, digest);
    text[KEYFILE_FINGERPRINT_SIZE - 1] = '\0';
}

/* A state's form, with the fields that tie it to its key. */
static struct form state_form(const struct keyfile *keyfile)
{
    char fingerprint[KEYFILE_FINGERPRINT_SIZE];
    keyfile_fingerprint(keyfile, fingerprint);
    struct form form = {&state_kind};
    form_set(&form, STATE_NAME, "%s", keyfile->name);
    form_set(&form, STATE_GENERATION, "%" PRIu32, generation_of(keyfile));
    form_set(&form, STATE_FINGERPRINT, "%s", fingerprint);
    return form;
}

static bool take_state(struct keyfile *keyfile, const struct form *form, struct error *error)
{
    if (!strcmp(form->values[STATE_FINGERPRINT], state_form(keyfile).values[STATE_FINGERPRINT]))
        return form_get_bytes(form, STATE_COPIES, (uint8_t *)keyfile->state,
                              sizeof keyfile->state) ||
               form_damaged(form, keyfile->state_path, error);

    /* A node that was enrolled again starts afresh. */
    uint64_t generation = 0;
    if (!strcmp(form->values[STATE_NAME], keyfile->name) &&
        parse_count(form->values[STATE_GENERATION], &generation) &&
        generation < generation_of(keyfile))
        return true;
    return fail_input(error,
                      "%s belongs to another key, or a later one; put that key back, or give this "
                      "one another file name",
                      keyfile->state_path);
}

static bool read_state(struct keyfile *keyfile, struct error *error)
{
    struct stat status;
    if (lstat(keyfile->state_path, &status) != 0 && errno == ENOENT)
        return true;
    struct form form = {&state_kind};
    bool ok = form_read(&form, keyfile->state_path, error) && take_state(keyfile, &form, error);
    explicit_bzero(&form, sizeof form);
    return ok;
}

static bool lock_key(struct keyfile *keyfile, const char *path, struct error *error)
{
    keyfile->lock = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (keyfile->lock < 0)
        return fail_input(error, "cannot open %s: %s", path, strerror(errno));
    const struct own_file *file = own_file_identify(keyfile->lock);
    if (file && !file->is_node_key) {
        close(keyfile->lock);
        return fail_input(error,
                          "%s is not a zircon key file, but %s; give a node's key, which "
                          "`zircon enroll DIR NAME` writes to DIR/nodes/NAME.key",
                          path, file->what);
    }
    /* The real path, so that a link to the key cannot have a counter of its own. */
    keyfile->path = realpath(path, NULL);
    if (!keyfile->path) {
        close(keyfile->lock);
        return fail_input(error, "%s is not a file beside which a counter can be kept", path);
    }
    if (flock(keyfile->lock, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        return fail(error, "%s is in use by another process; stop that, or enrol another node",
                    path);
    return fail(error, "cannot lock %s: %s", path, strerror(errno));
}

char *keyfile_companion(const struct keyfile *keyfile, const char *suffix)
{
    const char *key_path = keyfile->path;
    const char *dot = strrchr(key_path, '.');
    size_t stem = dot && strcmp(dot, ".key") == 0 ? (size_t)(dot - key_path) : strlen(key_path);
    struct buffer path = {0};
    buffer_printf(&path, "%.*s%s", (int)stem, key_path, suffix);
    return (char *)path.bytes;
}

bool keyfile_open(struct keyfile *keyfile, const char *path, struct error *error)
{
    *keyfile = (struct keyfile){0};
    bool ok = lock_key(keyfile, path, error) && read_key(keyfile, path, error);
    if (ok) {
        keyfile->state_path = keyfile_companion(keyfile, ".state");
        ok = read_state(keyfile, error);
    }
    if (!ok)
        keyfile_close(keyfile);
    return ok;
}

void keyfile_close(struct keyfile *keyfile)
{
    if (keyfile->path)
        close(keyfile->lock);
    free(keyfile->path);
    free(keyfile->state_path);
    keyfile->path = keyfile->state_path = NULL;
    explicit_bzero(keyfile->identity, sizeof keyfile->identity);
    explicit_bzero(keyfile->state, sizeof keyfile->state);
}

bool keyfile_read_state(struct keyfile *keyfile, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, keyfile->state[copy], ZIRCON_STATE_SIZE);
    return true;
}

/* The lock does not cover a new file at the key's path, whose user then owns the state file. */
static bool was_replaced(const struct keyfile *keyfile)
{
    struct stat held;
    struct stat present;
    return fstat(keyfile->lock, &held) == 0 && stat(keyfile->path, &present) == 0 &&
           (held.st_ino != present.st_ino || held.st_dev != present.st_dev);
}

bool keyfile_write_state(struct keyfile *keyfile, unsigned copy,
                         const uint8_t state[ZIRCON_STATE_SIZE])
{
    keyfile->replaced = was_replaced(keyfile);
    if (keyfile->replaced)
        return fail(&keyfile->error, "%s was replaced while in use; start again with the new key",
                    keyfile->path);

    uint8_t copies[2][ZIRCON_STATE_SIZE];
    memcpy(copies, keyfile->state, sizeof copies);
    memcpy(copies[copy], state, ZIRCON_STATE_SIZE);
    struct form form = state_form(keyfile);
    form_set_bytes(&form, STATE_COPIES, (const uint8_t *)copies, sizeof copies);

    bool ok = form_replace(&form, keyfile->state_path, &keyfile->error);
    if (ok)
        memcpy(keyfile->state, copies, sizeof copies);
    explicit_bzero(copies, sizeof copies);
    explicit_bzero(&form, sizeof form);
    return ok;
}
