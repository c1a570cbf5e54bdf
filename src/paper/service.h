/*
 * What nodes may ask of the paper's database: STR, QRY and Delete.
 *
 * - Each response is one byte, so no record ever leaves the database. A whole set is read only by
 *   the gateway that holds it.
 */
#ifndef ZIRCON_PAPER_SERVICE_H
#define ZIRCON_PAPER_SERVICE_H

#include "paper/verify.h"

/* Takes a ZC_REQUEST. */
void paper_take_request(struct paper_verifier *paper, const struct message *message);

#endif
