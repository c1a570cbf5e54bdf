/*
 * The file DIR/sealed, which says that a gateway has sealed the ledger. Only the directory can say
 * so, because whoever can write to the ledger can also remove its seal.
 */
#ifndef ZIRCON_DIRECTORY_SEALED_H
#define ZIRCON_DIRECTORY_SEALED_H

#include "ledger/ledger.h"

bool directory_is_sealed(const char *directory);

/* For a gateway's start: does ledger_mend(), and then writes the file. */
bool directory_seal(const char *directory, struct ledger *ledger, struct error *error);

#endif
