#include "core/identity.h"

#include "core/bytes.h"
#include "core/cmac.h"
#include "zircon/radio.h"

#define IDENTITY_MAGIC UINT32_C(0x5A52434E) /* "ZRCN" */

bool zc_identity_issue(uint8_t identity[ZIRCON_IDENTITY_SIZE], const struct zircon_cipher *master,
                       const struct zc_enrolment *enrolment)
{
    memset(identity, 0, ZIRCON_IDENTITY_SIZE);
    zc_put32(identity, IDENTITY_MAGIC);
    identity[ZC_IDENTITY_VERSION_AT] = enrolment->traits & ZC_TRAITS_OF_VERSION_2 ? 2 : 1;
    identity[ZC_IDENTITY_TRAITS_AT] = enrolment->traits;
    identity[ZC_IDENTITY_PRESET_AT] = enrolment->preset;
    identity[ZC_IDENTITY_LIMIT_AT] =
        (uint8_t)zircon_preset_link((enum zircon_preset)enrolment->preset).mtu;
    zc_put32(identity + ZC_IDENTITY_ID_AT, enrolment->id);
    zc_put32(identity + ZC_IDENTITY_GENERATION_AT, enrolment->generation);
    zc_put32(identity + ZC_IDENTITY_ADDRESS_AT, enrolment->address);
    zc_put32(identity + ZC_IDENTITY_EPOCH_AT, enrolment->epoch);

    bool ok = zc_derive(master, ZC_USE_NODE, enrolment->id, enrolment->generation,
                        identity + ZC_IDENTITY_NODE_KEY_AT) &&
              zc_derive(master, ZC_USE_BASE, 0, 0, identity + ZC_IDENTITY_BASE_KEY_AT);

    /* A one-way source stamps with the base key, and is given no other. */
    uint8_t *network = identity + ZC_IDENTITY_NETWORK_KEYS_AT;
    if (!(enrolment->traits & ZC_TRAIT_ONE_WAY))
        ok = ok && zc_derive(master, ZC_USE_NETWORK, enrolment->epoch, 0, network) &&
             zc_derive(master, ZC_USE_NETWORK, enrolment->epoch - 1, 0, network + ZC_KEY_SIZE);

    zc_put32(identity + ZC_IDENTITY_CHECKSUM_AT, zc_checksum(identity, ZC_IDENTITY_CHECKSUM_AT));
    return ok;
}

enum zircon_status zc_identity_check(const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    if (zc_get32(identity) != IDENTITY_MAGIC)
        return ZIRCON_DAMAGED;
    if (identity[ZC_IDENTITY_VERSION_AT] > ZC_IDENTITY_NEWEST_VERSION)
        return ZIRCON_NEWER_FORMAT;

    uint8_t checksum[4];
    zc_put32(checksum, zc_checksum(identity, ZC_IDENTITY_CHECKSUM_AT));
    if (!zc_equal(checksum, identity + ZC_IDENTITY_CHECKSUM_AT, sizeof checksum))
        return ZIRCON_DAMAGED;

    uint32_t id = zc_get32(identity + ZC_IDENTITY_ID_AT);
    return id >= 1 && id <= ZC_MAX_NODE ? ZIRCON_OK : ZIRCON_DAMAGED;
}
