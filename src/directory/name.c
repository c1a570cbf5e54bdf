#include "directory/name.h"

#include "ledger/entry.h"

#include <string.h>
#include <strings.h>

#define LETTERS_AND_DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

bool name_check(const char *name, struct error *error)
{
    if (strlen(name) > NAME_MAX_SIZE)
        return fail_input(error, "the name '%.20s...' is longer than the limit of %d characters",
                          name, NAME_MAX_SIZE);
    if (!strspn(name, LETTERS_AND_DIGITS) || name[strspn(name, LETTERS_AND_DIGITS "._-")])
        return fail_input(error,
                          "'%s' cannot name a node: use ASCII letters, digits, '.', '_' and '-', "
                          "and begin with a letter or digit",
                          name);
    return strcasecmp(name, GATEWAY_NAME) != 0 ||
           fail_input(error, "the name '%s' is reserved; choose another", name);
}
