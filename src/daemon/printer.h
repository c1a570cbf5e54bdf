/*
 * Prints a gateway's events on standard output. It reads them back from the log, on a thread of its
 * own: so nothing is printed before it is stored, and a slow reader costs the gateway nothing.
 */
#ifndef ZIRCON_DAEMON_PRINTER_H
#define ZIRCON_DAEMON_PRINTER_H

#include "directory/network.h"

struct printer;

struct printer *printer_start(const struct network *network, bool json, struct error *error);

/* The entries from `first` to before `end` may be this gateway's. Does nothing for NULL. */
void printer_offer(struct printer *printer, uint64_t first, uint64_t end);

/* Prints the rest for as long as the reader takes it, and says what is left. Likewise. */
void printer_stop(struct printer *printer);

#endif
