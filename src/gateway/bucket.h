/* A token bucket: a budget that refills at a steady rate. */
#ifndef ZIRCON_GATEWAY_BUCKET_H
#define ZIRCON_GATEWAY_BUCKET_H

#include <stdbool.h>
#include <stdint.h>

/* All zeros is a full bucket. */
struct token_bucket {
    int64_t at;
    uint64_t spent; /* in thousandths of a token */
};

/* For a cost that is known only afterwards. It may leave the bucket in debt. */
static inline void bucket_charge(struct token_bucket *bucket, uint32_t cost)
{
    bucket->spent += UINT64_C(1000) * cost;
}

/* The bucket gains `rate` tokens a second, and holds that of `seconds`. False if it is empty. */
static inline bool bucket_take(struct token_bucket *bucket, int64_t now, uint32_t rate,
                               uint32_t seconds, uint32_t cost)
{
    uint64_t elapsed = now > bucket->at ? (uint64_t)(now - bucket->at) : 0;
    uint64_t earned = elapsed > UINT32_MAX ? UINT64_MAX : elapsed * rate;
    bucket->spent = earned < bucket->spent ? bucket->spent - earned : 0;
    bucket->at = now;
    if (bucket->spent >= UINT64_C(1000) * rate * seconds)
        return false;
    bucket_charge(bucket, cost);
    return true;
}

#endif
