#include "directory/issue.h"

#include "base/file.h"
#include "core/cmac.h"
#include "directory/keyfile.h"
#include "zircon/aes.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* Past this many nodes, one sync of the file system beats one for each file. */
    FEW_NODES = 16
};

static const char *const suffixes[] = {".key", ".h", ".bin", ".state"};

bool issue_begin(struct issue *issue, struct error *error)
{
    issue->directory = path_join(issue->network->directory, "nodes", "");
    (void)mkdir(issue->directory, 0700);
    issue->lock = open(issue->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (issue->lock < 0 || access(issue->directory, W_OK) != 0 || flock(issue->lock, LOCK_EX) != 0)
        return fail(error, "cannot write to %s: %s", issue->directory, strerror(errno));
    return true;
}

void issue_end(struct issue *issue)
{
    if (issue->lock >= 0)
        close(issue->lock);
    free(issue->directory);
}

static bool is_free(const struct issue *issue, const char *name, const char *suffix,
                    struct error *error)
{
    char *path = path_join(issue->directory, name, suffix);
    bool ok = !file_exists(path) ||
              fail_input(error, "%s exists and is never overwritten; move it away first", path);
    free(path);
    return ok;
}

bool issue_is_free(const struct issue *issue, const char *name, struct error *error)
{
    if (issue->enrolment->role == ROLE_GATEWAY)
        return is_free(issue, name, "", error);
    for (size_t i = 0; i < COUNT_OF(suffixes); i++)
        if (!is_free(issue, name, suffixes[i], error))
            return false;
    return true;
}

static bool retire(const char *path, const char *stem, const char *suffix, struct error *error)
{
    if (!file_exists(path))
        return true;
    struct buffer old = {0};
    buffer_printf(&old, "%s%s", stem, suffix);
    while (file_exists((const char *)old.bytes))
        buffer_printf(&old, "~");
    bool ok = rename(path, (const char *)old.bytes) == 0 ||
              fail(error, "cannot move %s to %s: %s", path, old.bytes, strerror(errno));
    buffer_free(&old);
    return ok;
}

bool issue_retire(const struct issue *issue, const char *name, uint32_t generation,
                  struct error *error)
{
    struct buffer stem = {0};
    buffer_printf(&stem, "%s/replaced", issue->network->directory);
    (void)mkdir((const char *)stem.bytes, 0700);
    buffer_printf(&stem, "/%s.%" PRIu32, name, generation);

    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(suffixes); i++) {
        char *path = path_join(issue->directory, name, suffixes[i]);
        ok = retire(path, (const char *)stem.bytes, suffixes[i], error);
        free(path);
    }
    buffer_free(&stem);
    return ok;
}

typedef bool identity_writer(const char *path, const char *name,
                             const uint8_t identity[ZIRCON_IDENTITY_SIZE], struct error *error);

static bool write_header(const char *path, const char *name,
                         const uint8_t identity[ZIRCON_IDENTITY_SIZE], struct error *error)
{
    char text[1024];
    char *end =
        text + sprintf(text,
                       "/* The secret identity of %s: for one device, and never for version "
                       "control. */\n"
                       "#include <zircon/zircon.h>\n\n"
                       "static const uint8_t zircon_identity[ZIRCON_IDENTITY_SIZE] = {",
                       name);
    for (size_t i = 0; i < ZIRCON_IDENTITY_SIZE; i++)
        end += sprintf(end, "%s0x%02x,", i % 12 ? " " : "\n    ", identity[i]);
    end = stpcpy(end, "\n};\n");
    bool ok = file_create(path, MODE_SECRET, text, (size_t)(end - text), error);
    explicit_bzero(text, sizeof text);
    return ok;
}

static bool write_blob(const char *path, const char *name,
                       const uint8_t identity[ZIRCON_IDENTITY_SIZE], struct error *error)
{
    (void)name;
    return file_create(path, MODE_SECRET, identity, ZIRCON_IDENTITY_SIZE, error);
}

static bool write_identity(const struct issue *issue, const char *name, const char *suffix,
                           identity_writer *writer, const uint8_t identity[ZIRCON_IDENTITY_SIZE],
                           struct error *error)
{
    char *path = path_join(issue->directory, name, suffix);
    bool ok = writer(path, name, identity, error) &&
              (issue->enrolment->count > FEW_NODES || file_sync(path, error));
    free(path);
    return ok;
}

bool issue_node(const struct issue *issue, const char *name, const struct zc_enrolment *facts,
                struct error *error)
{
    struct zircon_nettle_key memory;
    struct zircon_cipher master = {0};
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    struct zc_enrolment issued = *facts;
    issued.preset = (uint8_t)issue->network->radio;
    issued.traits |= issued.preset ? ZC_TRAIT_RADIO : 0;
    bool ok = (zc_cipher_load(&master, &zircon_nettle_aes, &memory, issue->network->master) &&
               zc_identity_issue(identity, &master, &issued)) ||
              fail(error, "cannot derive a key: AES failed");
    zc_cipher_unload(&master);

    const struct enrolment *wish = issue->enrolment;
    ok = ok && write_identity(issue, name, ".key", keyfile_create, identity, error) &&
         (!wish->header || write_identity(issue, name, ".h", write_header, identity, error)) &&
         (!wish->blob || write_identity(issue, name, ".bin", write_blob, identity, error));
    explicit_bzero(identity, sizeof identity);
    return ok;
}

bool issue_gateway(const struct issue *issue, const char *name, uint32_t id, struct error *error)
{
    char *path = path_join(issue->directory, name, "");
    bool ok = network_copy(issue->network, path, id, error);
    free(path);
    return ok;
}

bool issue_sync(const struct issue *issue, struct error *error)
{
    if (issue->enrolment->count > FEW_NODES && syncfs(issue->lock) != 0)
        return fail(error, "cannot save %s: %s", issue->directory, strerror(errno));
    return file_sync(issue->directory, error);
}
