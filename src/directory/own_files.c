#include "directory/own_files.h"

#include "base/memory.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SAMPLE_SIZE = 512
};

static const struct {
    const char *sign;
    bool at_start;
    struct own_file file;
} kinds[] = {
    {"[zircon key]", true, {"a node's key", .is_secret = true, .is_node_key = true}},
    {"[zircon secrets]",
     true,
     {"the network's master secret, which must never leave the gateway", .is_secret = true}},
    {"[zircon state]", true, {"the counter that a node keeps beside its key", .is_secret = true}},
    {"ZRCN\1", true, {"an identity for a device's firmware", .is_secret = true}},
    {"ZRCN\2", true, {"an identity for a device's firmware", .is_secret = true}},
    {"zircon_identity[", false, {"an identity for a device's firmware", .is_secret = true}},
    {"[zircon network]", false, {"the network's settings"}},
    {"SQLite format 3", true, {"a database, such as a ledger or a spool"}},
};

const struct own_file *own_file_identify(int descriptor)
{
    static const struct own_file directory = {"a directory"};
    struct stat status;
    if (fstat(descriptor, &status) == 0 && S_ISDIR(status.st_mode))
        return &directory;

    char sample[SAMPLE_SIZE];
    ssize_t size = pread(descriptor, sample, sizeof sample, 0);
    const struct own_file *file = NULL;
    for (size_t i = 0; size > 0 && !file && i < COUNT_OF(kinds); i++) {
        const char *found = memmem(sample, (size_t)size, kinds[i].sign, strlen(kinds[i].sign));
        if (found && (found == sample || !kinds[i].at_start))
            file = &kinds[i].file;
    }
    explicit_bzero(sample, sizeof sample);
    return file;
}
