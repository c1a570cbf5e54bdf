/*
 * Encrypted readings, for a node that was enrolled with --encrypt. Put two things in its port:
 *
 *     static struct zircon_portable_key encryption_key;
 *     static const struct zircon_port port = {
 *         ...
 *         .encryption = &zircon_encryption,
 *         .encryption_key = &encryption_key,
 *     };
 *
 * Nothing else changes: the identity decides whether readings are encrypted. Without these two,
 * opening such an identity gives ZIRCON_INVALID, and none of this code is linked.
 *
 * - A reading keeps its size. It costs one AES block for each 16 bytes up to 32, and two beyond.
 * - zircon_send() encrypts in place, and puts the plain reading back before it returns. After
 *   ZIRCON_CIPHER_FAILED the buffer may hold neither, and the stamp is void.
 * - Give zircon_resend() the very same reading. Two under one stamp give away their difference.
 */
#ifndef ZIRCON_ENCRYPTION_H
#define ZIRCON_ENCRYPTION_H

#include "zircon/zircon.h"

#ifdef __cplusplus
extern "C" {
#endif

extern const struct zircon_encryption zircon_encryption;

#ifdef __cplusplus
}
#endif

#endif
