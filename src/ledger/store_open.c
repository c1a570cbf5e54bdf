/* Picks the driver. It stands apart from store.c, which the drivers call. */
#include "ledger/store.h"

struct store *store_open(const char *location, enum store_access access, struct error *error)
{
    return location_is_url(location) ? postgres_open(location, access, error)
                                     : sqlite_open(location, access, error);
}
