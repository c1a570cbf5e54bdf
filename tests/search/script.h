/* A scenario as a list of steps, and its text: one step to a line, a verb and then its arguments.
 */
#ifndef ZIRCON_SEARCH_SCRIPT_H
#define ZIRCON_SEARCH_SCRIPT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* The nodes that can run, by id. A relay's next hop has a higher id, or is the gateway. */
enum {
    GATEWAY,
    S1,
    S2,
    S3,
    R1,
    R2,
    R3,
    R4,
    R5,
    NODES,
    MAX_ARGUMENTS = 8,
    MAX_STEPS = 96,
};

enum node_kind {
    KIND_SOURCE,
    KIND_ONE_WAY,
    KIND_ENCRYPTING,
    KIND_RELAY,
    KIND_SMALL_RELAY,  /* with the tables of a microcontroller */
    KIND_ASKING_RELAY, /* it holds each packet until the gateway has vouched for it */
    KIND_NARROW_RELAY, /* with frames of 51 bytes, so its batches go in parts */
    KIND_OLD_RELAY,    /* it makes the step of release 1 */
    KIND_ON_DEMAND,
    KIND_SMALL_ON_DEMAND,
    KINDS,
};

enum verb {
    /* The network. These come first. */
    VERB_NODE,       /* node, kind, next hop */
    VERB_BYSTANDERS, /* so many more sources are enrolled, and never send */
    VERB_DELAY,      /* of each link, in milliseconds */
    VERB_CAPTURE,    /* the faulty node, whose keys the adversary has */
    VERB_TAP,        /* or the node whose link to its next hop is faulty */

    /* What happens in any network. */
    VERB_SEND,   /* source, count, enum manner */
    VERB_RESEND, /* source */
    VERB_WAIT,   /* milliseconds */
    VERB_LOSE,   /* node, count: its link loses so many packets */
    VERB_REROUTE,
    VERB_CRASH, /* a node or the gateway, which starts again at once */
    VERB_STOP,  /* the gateway stops cleanly, and starts again */
    VERB_DISK,  /* enum disk */
    VERB_ROTATE,
    VERB_REPLACE,
    VERB_REVOKE,
    VERB_CLOCK,  /* the gateway's wall clock steps by so many milliseconds */
    VERB_OUTAGE, /* everything is off for so many seconds */

    /* What the adversary does. It overhears every link, and can reach every node. */
    VERB_TREAT,   /* enum traffic, enum treatment: from now on, as it passes */
    VERB_RELEASE, /* what it has held goes on */
    VERB_PLAY,    /* traffic, sender, how far back, count, receiver, enum label */
    VERB_DAMAGE,  /* traffic, sender, how far back, bit from the end, receiver */
    VERB_JUNK,    /* count, receiver */
    VERB_FORGE,   /* sender, how far back, enum field, value, hops, count, receiver, enum stamp */
    VERB_INVENT,  /* enum invention, origin, numbers ahead, hop, count, enum spread */
    VERB_MARKS,   /* count, enum stamp: detached watermarks for the reading that all send */
    VERB_BABBLE,  /* type, size, the sender that it claims: a message with a random body */
    VERBS,
};

enum manner {
    MANNER_PLAIN,
    MANNER_CONFIRM,
    MANNER_DETACHED, /* always the same bytes */
};

enum disk {
    DISK_WORKS,
    DISK_STALLS,  /* before it writes */
    DISK_LINGERS, /* after it has written */
};

enum traffic {
    TRAFFIC_PACKETS,
    TRAFFIC_REPORTS, /* messages to the gateway */
    TRAFFIC_ANSWERS, /* messages from it */
    TRAFFIC_OWN,     /* the captured node's own reports */
    TRAFFIC_OTHER,   /* nudges, bare readings and junk */
    TRAFFICS,
};

enum treatment {
    TREAT_PASS,
    TREAT_DROP,
    TREAT_HOLD,
    TREAT_DAMAGE,
    TREAT_ALTER,  /* with a new check, if it has the key */
    TREAT_IGNORE, /* it is dropped before the captured relay makes a record of it */
    TREAT_BYPASS, /* it goes on unstamped, as over a wire */
    TREATMENTS,
};

enum label {
    LABEL_KEPT,
    LABEL_NEW,
    LABEL_BASE,
};

enum field {
    FIELD_NONE,
    FIELD_READING,
    FIELD_GENUINE, /* puts back the reading that the source sent under that number */
    FIELD_TIME,
    FIELD_TAG,
    FIELD_FLAGS,
    FIELD_SEQ,
    FIELD_ORIGIN,
    FIELD_OWN,  /* its own id and a valid tag, under any number */
    FIELD_BASE, /* the base key's slot */
    FIELDS,
};

enum stamp {
    UNSTAMPED,
    STAMPED, /* with the captured node's own keys */
};

enum invention {
    INVENT_NOISE,
    INVENT_FITTING, /* with the evidence of the origin's latest packet */
    INVENT_REJECTED,
    INVENT_REPLAYED,
    INVENT_OVERFLOWED,
    INVENT_SILENCE, /* a batch that says: you have all my records, of all time */
    INVENTIONS,
};

enum spread {
    SPREAD_NUMBERS,
    SPREAD_NODES,
    SPREAD_VERSIONS,
    SPREAD_HOPS,
    SPREADS,
};

#define KEEP_HOPS (-1)

struct step {
    enum verb verb;
    int32_t arguments[MAX_ARGUMENTS];
};

struct script {
    unsigned count;
    struct step steps[MAX_STEPS];
};

const char *node_name(uint32_t id);

/* Whether an argument is a number, and not a choice among names. */
bool argument_is_number(enum verb verb, unsigned index);

void script_print(const struct script *script, FILE *out);

/* Returns 0, or the number of the first line that makes no sense. `#` begins a comment. */
unsigned script_read(struct script *script, FILE *in);

#endif
