/*
 * Prints a gateway's events on standard output, once they are stored, on a thread of its own. It is
 * handed the latest, and reads those that it has fallen behind with back from the log. So a slow
 * reader costs the gateway nothing.
 */
#ifndef ZIRCON_DAEMON_PRINTER_H
#define ZIRCON_DAEMON_PRINTER_H

#include "directory/network.h"

struct printer;

struct printer *printer_start(const struct network *network, bool json, struct error *error);

/*
 * The entries from `first` to before `end` may be this gateway's. `entries` are just those, or
 * NULL. Does nothing for a NULL printer.
 */
void printer_offer(struct printer *printer, uint64_t first, uint64_t end,
                   const struct entry_list *entries);

/* Prints the rest for as long as the reader takes it, and says what is left. Likewise. */
void printer_stop(struct printer *printer);

#endif
