/* Layouts that callers need in order to reserve memory. The fields are not part of the API. */
#ifndef ZIRCON_PRIVATE_H
#define ZIRCON_PRIVATE_H

#ifndef ZIRCON_ZIRCON_H
#error "include <zircon/zircon.h> instead"
#endif

struct zircon_cipher {
    const struct zircon_aes *aes;
    void *key;
};

struct zircon_mac {
    struct zircon_cipher cipher;
    uint8_t subkey[16]; /* CMAC's K1 */
};

/* One key that authenticates and one that encrypts, derived from the same secret. */
struct zircon_keys {
    struct zircon_mac mac;
    struct zircon_cipher cipher;
};

/* Small fields come first, where the short instructions of Thumb and the AVR reach them. */
struct zircon_source {
    uint8_t traits;
    uint8_t slot; /* of the key that it stamps with */
    uint8_t copy; /* which copy of the state is the newer */
    bool restarted;
    bool may_hello; /* others can prompt one hello for each reading sent */
    bool one_way_allowed;
    bool revision_2;     /* the gateway has said that it understands that */
    bool boot_saved;     /* the state has this boot's count */
    bool has_sent;       /* a reading, since the boot */
    uint8_t limit_flags; /* the frame limit as a hello gives it */
    uint16_t limit;      /* the longest datagram that it may send */
    bool in_relay;       /* this is the first member of a struct zircon_relay */
    struct zircon_standing standing;
    uint32_t id;
    uint32_t seq;      /* the next to use */
    uint32_t reserved; /* numbers below this may be used without a write */
    uint32_t boot;     /* with `messages`, makes every management message unique */
    uint32_t messages;
    uint32_t delivered; /* the highest number that the latest key message says has arrived */
    const struct zircon_port *port;
    struct zircon_cipher reading; /* all zeros unless it encrypts */
    struct zircon_mac tag;
    struct zircon_keys seal;
    struct zircon_keys network[3]; /* by key slot: even epoch, odd epoch, base */
};

struct zircon_record {
    uint32_t origin; /* id, hop count and kind */
    uint32_t seq;
    uint32_t time;
    uint32_t evidence; /* link and digest, or a count */
};

struct zircon_seen {
    uint32_t reading, version; /* fingerprints */
    uint32_t time;
};

struct zircon_route {
    uint32_t node;
    struct zircon_address address;
};

struct zircon_relay;
struct zc_mark;
struct zc_testimony;

/* What an on-demand relay does beyond the usual. Through this, other firmware does not link it. */
struct zircon_relay_mode {
    /* Sets the testimony for a packet of `size` bytes. False if its record is not to be sent. */
    bool (*carry)(struct zircon_relay *relay, const struct zircon_record *record,
                  const struct zc_mark *mark, size_t size, const struct zircon_address *from,
                  struct zc_testimony *testimony);
    /* Answers a question. False if it is to go no further. */
    bool (*take_question)(struct zircon_relay *relay, const struct zc_mark *question, unsigned type,
                          const struct zircon_address *from, uint32_t now);
};

struct zircon_relay {
    struct zircon_source source;
    struct zircon_relay_config config;
    struct zircon_relay_mode *mode; /* NULL for a relay that always sends its records */
    struct zircon_cipher chain;
    struct zircon_mac digest;

    /* Running indices into config.records: oldest <= unsent <= newest. */
    uint32_t oldest, unsent, newest;
    uint32_t repeat;         /* how far the present round of repeats has come */
    uint32_t complete_since; /* no record was dropped after this */
    uint32_t batch_at, retry_at, retry_ms;
    uint32_t retry_oldest; /* `oldest`, as of `retry_at` */
    uint32_t echoed_at;    /* when the latest batch left that an acknowledgement has echoed */
    struct zircon_timer timer;
    uint16_t way_limit; /* the smallest frame between here and the gateway, as the gateway says */
    uint32_t clock_offset;             /* the gateway's clock minus ours */
    struct zircon_record incidents[3]; /* counted, and not yet queued */
    uint32_t incidents_at;
    uint8_t credit; /* batches that may be repeated before the next acknowledgement */
    bool repeating, urgent, polled, clock_set;

    uint32_t last_origin, last_seq; /* of the latest packet that was passed on */
    uint16_t echoes[16]; /* hashes of the neighbours that send back what this relay sends */
    uint32_t hello_pause_ms;
    uint32_t hello_at, heard_at, waiting_since, nudge_at, allowance_at;
    uint16_t last_nudged, last_allowed; /* hashes of neighbours */
    uint8_t allowance, kept_for_others;
    bool waiting, wants_key;
    bool asks;       /* it holds each packet until the gateway has vouched for it */
    bool awaits_key; /* it has seen a later key go by */
    bool overhears;  /* a message of its own has come back */
};

#endif
