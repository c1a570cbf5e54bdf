/* A reading on its way from a node's input to its first sending. */
#ifndef ZIRCON_SENDER_READING_H
#define ZIRCON_SENDER_READING_H

#include "zircon/zircon.h"

struct input_reading {
    const uint8_t *bytes;
    size_t size;
    uint64_t line;             /* or the number of the message in its run, from 1 */
    uint64_t message_key;      /* of an MQTT message that may be delivered again; otherwise 0 */
    struct zircon_stamp stamp; /* the time of arrival; and the number, once a spool gave it one */
    bool maybe_sent;           /* an earlier run numbered it */
};

#endif
