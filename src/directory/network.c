#include "directory/network.h"

#include "base/file.h"
#include "directory/form.h"
#include "directory/sealed.h"
#include "directory/settings.h"
#include "ledger/note.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define SECRETS_FILE "secret.key"
#define LEDGER_FILE  "ledger.db"

enum {
    SECRET_OWNER,
    SECRET_MASTER,
    SECRET_SIGNING_SEED
};

static const struct form_kind secrets_kind = {
    "zircon secrets",
    "restore it from a backup",
    {"owner", "master", "signing-seed"},
};

/* A form for the secrets, with the field that ties the fixed settings to them. */
static struct form secrets_form(const struct network *network)
{
    struct form form = {&secrets_kind};
    form_set(&form, SECRET_OWNER, "%s %s %" PRIu32, network->origin,
             network->paper ? "paper" : "chained", network->gateway);
    return form;
}

static bool is_url(const char *location)
{
    return strstr(location, "://") != NULL;
}

/* A location that the user gave, in a form that holds from any working directory. */
static char *absolute_location(const char *location)
{
    char *here = is_url(location) || *location == '/' ? NULL : getcwd(NULL, 0);
    char *absolute = here ? path_join(here, location, "") : duplicate(location);
    free(here);
    return absolute;
}

static void set_location(struct network *network, char *location)
{
    free(network->location);
    network->location = location;
}

/* ---- Opening ---- */

static bool read_settings(struct network *network, struct error *error)
{
    char *path = path_join(network->directory, SETTINGS_FILE, "");
    struct verifier verifier;
    bool ok = false;
    if (access(path, F_OK) != 0 && (errno == ENOENT || errno == ENOTDIR))
        error_set(error, true,
                  "%s is not a network directory (it has no %s); `zircon init` makes one",
                  network->directory, SETTINGS_FILE);
    else if (settings_read(network, path, error))
        ok = (verifier_parse(&verifier, network->verifier_key, error) &&
              strcmp(verifier.name, network->origin) == 0) ||
             fail_input(error, "%s is damaged or truncated at its verifier-key; restore it", path);
    free(path);
    return ok;
}

static bool take_secrets(struct network *network, const struct form *form, const char *path,
                         struct error *error)
{
    if (!form_get_bytes(form, SECRET_MASTER, network->master, sizeof network->master) ||
        !form_get_bytes(form, SECRET_SIGNING_SEED, network->signing_seed,
                        sizeof network->signing_seed))
        return form_damaged(form, path, error);

    char *key = verifier_key(network->origin, network->signing_seed);
    network->has_secrets =
        strcmp(key, network->verifier_key) == 0 &&
        strcmp(form->values[SECRET_OWNER], secrets_form(network).values[SECRET_OWNER]) == 0;
    free(key);
    return network->has_secrets ||
           fail_input(error,
                      "%s does not fit %s: one is from another network, or a setting that never "
                      "changes was edited; restore it",
                      path, SETTINGS_FILE);
}

static bool read_secrets(struct network *network, struct error *error)
{
    char *path = path_join(network->directory, SECRETS_FILE, "");
    struct form form = {&secrets_kind};
    bool ok =
        (file_exists(path) ||
         fail_input(error, "%s is missing; without it this directory can only be read", path)) &&
        form_read(&form, path, error) && take_secrets(network, &form, path, error);
    explicit_bzero(&form, sizeof form);
    free(path);
    return ok;
}

bool network_open(struct network *network, const char *directory, const char *db,
                  enum network_access access, struct error *error)
{
    *network = (struct network){.directory = duplicate(directory)};
    if (!read_settings(network, error) ||
        (access == NETWORK_SECRETS && !read_secrets(network, error))) {
        network_close(network);
        return false;
    }
    if (db)
        set_location(network, duplicate(db));
    else if (!is_url(network->location) && *network->location != '/')
        set_location(network, path_join(directory, network->location, ""));
    return true;
}

void network_close(struct network *network)
{
    free(network->directory);
    free(network->origin);
    free(network->verifier_key);
    free(network->location);
    explicit_bzero(network, sizeof *network);
}

static struct ledger *open_ledger(const struct network *network, bool create, struct error *error)
{
    struct ledger_config config = {
        .location = network->location,
        .origin = network->origin,
        .signing_seed = network->has_secrets ? network->signing_seed : NULL,
        .gateway = network->gateway,
        .create = create,
        .accept_unsealed = !directory_is_sealed(network->directory),
    };
    return ledger_open(&config, error);
}

struct ledger *network_ledger(const struct network *network, struct error *error)
{
    return open_ledger(network, false, error);
}

/* ---- Making ---- */

static bool write_settings(const struct network *network, const char *location, struct error *error)
{
    char *path = path_join(network->directory, SETTINGS_FILE, "");
    bool ok = settings_write(network, location, path, error);
    free(path);
    return ok;
}

bool network_set_location(struct network *network, const char *location, struct error *error)
{
    set_location(network, absolute_location(location));
    return write_settings(network, network->location, error);
}

static bool write_secrets(const struct network *network, struct error *error)
{
    struct form form = secrets_form(network);
    form_set_bytes(&form, SECRET_MASTER, network->master, sizeof network->master);
    form_set_bytes(&form, SECRET_SIGNING_SEED, network->signing_seed, sizeof network->signing_seed);
    char *path = path_join(network->directory, SECRETS_FILE, "");
    bool ok = form_create(&form, path, error) && file_sync(path, error);
    explicit_bzero(&form, sizeof form);
    free(path);
    return ok;
}

static bool check_unused(const char *directory, struct error *error)
{
    DIR *listing = opendir(directory);
    if (!listing)
        return fail_input(error, "cannot use %s: %s", directory, strerror(errno));
    bool empty = true;
    for (const struct dirent *item; empty && (item = readdir(listing));)
        empty = !strcmp(item->d_name, ".") || !strcmp(item->d_name, "..") ||
                !strcmp(item->d_name, "lost+found");
    closedir(listing);
    return empty ||
           fail_input(error, "%s exists and is not empty; name a new directory", directory);
}

static bool make_secrets(struct network *network, struct error *error)
{
    uint64_t label = 0;
    if (getentropy(network->master, sizeof network->master) != 0 ||
        getentropy(network->signing_seed, sizeof network->signing_seed) != 0 ||
        getentropy(&label, sizeof label) != 0)
        return fail(error, "cannot get random bytes: %s", strerror(errno));
    struct buffer origin = {0};
    buffer_printf(&origin, "zircon/%016" PRIx64, label);
    network->origin = (char *)origin.bytes;
    network->verifier_key = verifier_key(network->origin, network->signing_seed);
    network->has_secrets = true;
    return true;
}

static bool make_ledger(const struct network *network, struct error *error)
{
    struct ledger *ledger = open_ledger(network, true, error);
    if (ledger)
        ledger_close(ledger);
    return ledger != NULL;
}

/* Takes back a creation that failed, so that it can be tried again. */
static void remove_files(const char *directory)
{
    static const char *const names[] = {SETTINGS_FILE, SECRETS_FILE, LEDGER_FILE,
                                        LEDGER_FILE "-wal", LEDGER_FILE "-shm"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char *path = path_join(directory, names[i], "");
        unlink(path);
        free(path);
    }
}

bool network_create(struct network *network, const char *directory, const char *db,
                    struct error *error)
{
    network->directory = duplicate(directory);
    network->location = db ? absolute_location(db) : path_join(directory, LEDGER_FILE, "");

    bool made = mkdir(directory, 0755) == 0;
    if (!made && errno != EEXIST)
        return fail_input(error, "cannot make %s: %s", directory, strerror(errno));

    /* Of two that race for the directory, only one can create the secrets. */
    bool ok = check_unused(directory, error) && make_secrets(network, error) &&
              write_secrets(network, error);
    if (ok && !(make_ledger(network, error) &&
                write_settings(network, db ? network->location : LEDGER_FILE, error) &&
                file_sync(directory, error))) {
        remove_files(directory);
        ok = false;
    }
    if (!ok && made)
        rmdir(directory);
    return ok;
}

bool network_copy(const struct network *network, const char *directory, uint32_t gateway,
                  struct error *error)
{
    if (mkdir(directory, 0700) != 0)
        return fail(error, "cannot make %s: %s", directory, strerror(errno));
    struct network copy = *network;
    copy.directory = duplicate(directory);
    copy.location = absolute_location(network->location);
    copy.gateway = gateway;
    bool ok = write_secrets(&copy, error) && write_settings(&copy, copy.location, error) &&
              file_sync(directory, error);
    free(copy.directory);
    free(copy.location);
    explicit_bzero(&copy, sizeof copy);
    return ok;
}
