/* The end of a hash or MAC, alike for Nettle 3, which can shorten a digest, and Nettle 4. */
#ifndef ZIRCON_BASE_DIGEST_H
#define ZIRCON_BASE_DIGEST_H

#include <nettle/sha2.h>
#include <nettle/version.h>
#include <string.h>

/*
 * Calls `function`, such as sha256_digest, and puts the first `size` bytes of its digest in `out`.
 */
#if NETTLE_VERSION_MAJOR >= 4
#define TAKE_DIGEST(function, context, size, out)                                                  \
    do {                                                                                           \
        uint8_t whole_digest[SHA512_DIGEST_SIZE];                                                  \
        function(context, whole_digest);                                                           \
        memcpy(out, whole_digest, size);                                                           \
    } while (0)
#else
#define TAKE_DIGEST(function, context, size, out) function(context, size, out)
#endif

#endif
