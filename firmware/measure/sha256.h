/* SHA-256 (FIPS 180-4), with which the paper profile's cost is measured. No node needs it. */
#ifndef ZIRCON_FIRMWARE_SHA256_H
#define ZIRCON_FIRMWARE_SHA256_H

#include "paper/mark.h"

zc_paper_hash sha256_hash_part;

#endif
