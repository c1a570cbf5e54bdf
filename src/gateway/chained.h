/*
 * The chained profile: it joins the parts that prove a packet by the chain of tags in its
 * watermark.
 */
#ifndef ZIRCON_GATEWAY_CHAINED_H
#define ZIRCON_GATEWAY_CHAINED_H

#include "gateway/profile.h"

extern const struct gateway_profile chained_profile;

#endif
