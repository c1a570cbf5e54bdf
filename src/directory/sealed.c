#include "directory/sealed.h"

#include "base/file.h"

#include <stdlib.h>

#define SEALED_FILE "sealed"

bool directory_is_sealed(const char *directory)
{
    char *path = path_join(directory, SEALED_FILE, "");
    bool found = file_exists(path);
    free(path);
    return found;
}

bool directory_seal(const char *directory, struct ledger *ledger, struct error *error)
{
    static const char note[] =
        "A gateway has sealed this network's ledger. While this file is here, it\n"
        "trusts no replay window, record or cursor that lacks the seal.\n";
    if (!ledger_mend(ledger, error))
        return false;
    char *path = path_join(directory, SEALED_FILE, "");
    struct error why;
    if (!file_exists(path) && !file_replace(path, MODE_PUBLIC, note, sizeof note - 1, &why))
        say("%s; until that file exists, each start trusts the ledger's working data", why.text);
    free(path);
    return true;
}
