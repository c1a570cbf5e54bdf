/* The gateway of the paper profile. Keys, messages and delivery are those of the chained one. */
#ifndef ZIRCON_PAPER_GATEWAY_H
#define ZIRCON_PAPER_GATEWAY_H

struct gateway_profile;

/* For gateway_options.profile. */
extern const struct gateway_profile paper_profile;

#endif
