/* SHA-256 of many short texts. Where the processor has instructions for it, two go at a time. */
#ifndef ZIRCON_LANES_SHA256_H
#define ZIRCON_LANES_SHA256_H

#include <stddef.h>
#include <stdint.h>

struct sha256_job {
    const uint8_t *text;
    size_t size;
    uint8_t *digest; /* 32 bytes; they may lie in this job's text, or an earlier one's */
};

/* Each digest is that of the byte `prefix`, and then the text. */
void sha256_many(uint8_t prefix, const struct sha256_job *jobs, size_t count);

#endif
