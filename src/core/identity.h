/* What enrolment gives a node, and its ZIRCON_IDENTITY_SIZE bytes. */
#ifndef ZIRCON_CORE_IDENTITY_H
#define ZIRCON_CORE_IDENTITY_H

#include "core/wire.h"

enum zc_traits {
    ZC_TRAIT_RELAY = 1,
    ZC_TRAIT_ONE_WAY = 2,
    ZC_TRAIT_PAPER = 4,
    ZC_TRAIT_ONE_WAY_ALLOWED = 8, /* the network has one-way sources */
    ZC_TRAIT_ON_DEMAND = 16,      /* a relay that sends its records only when it is asked */
    ZC_TRAIT_ENCRYPTS = 32,       /* a source that encrypts its readings */
    ZC_TRAIT_RADIO = 128,         /* its network has a radio preset, whose limits it must keep */
};

/* An identity with one of these traits has version 2, so that release 1 refuses it. */
enum {
    ZC_TRAITS_OF_VERSION_2 = ZC_TRAIT_ON_DEMAND | ZC_TRAIT_ENCRYPTS | ZC_TRAIT_RADIO,
    ZC_IDENTITY_NEWEST_VERSION = 2,
};

/* The public API runs the chained profile, and refuses an identity that has one of these. */
#define ZC_TRAITS_OF_OTHER_PROFILES ZC_TRAIT_PAPER

/* "ZRCN", then these, then a checksum of all before it. */
enum {
    ZC_IDENTITY_VERSION_AT = 4,
    ZC_IDENTITY_TRAITS_AT = 5,
    ZC_IDENTITY_PRESET_AT = 6, /* an enum zircon_preset */
    ZC_IDENTITY_LIMIT_AT = 7,  /* its frame limit, so that a source needs no table of presets */
    ZC_IDENTITY_ID_AT = 8,
    ZC_IDENTITY_GENERATION_AT = 12,
    ZC_IDENTITY_ADDRESS_AT = 16, /* IPv4, for the paper profile */
    ZC_IDENTITY_EPOCH_AT = 20,
    ZC_IDENTITY_NODE_KEY_AT = 24,
    ZC_IDENTITY_BASE_KEY_AT = 40,
    ZC_IDENTITY_NETWORK_KEYS_AT = 56, /* the epoch's, then the one before */
    ZC_IDENTITY_CHECKSUM_AT = 88,
};

struct zc_enrolment {
    uint32_t id; /* from 1 to ZC_MAX_NODE */
    uint32_t generation;
    uint32_t address;
    uint32_t epoch; /* from 1 */
    uint8_t traits;
    uint8_t preset; /* with ZC_TRAIT_RADIO */
};

bool zc_identity_issue(uint8_t identity[ZIRCON_IDENTITY_SIZE], const struct zircon_cipher *master,
                       const struct zc_enrolment *enrolment);

/* ZIRCON_OK, ZIRCON_DAMAGED or ZIRCON_NEWER_FORMAT. */
enum zircon_status zc_identity_check(const uint8_t identity[ZIRCON_IDENTITY_SIZE]);

#endif
