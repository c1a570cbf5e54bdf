/* Rows that send, relay and gateway share. Each macro takes the place of its settings. */
#ifndef ZIRCON_CLI_DAEMON_OPTIONS_H
#define ZIRCON_CLI_DAEMON_OPTIONS_H

#include "cli/command.h"
#include "cli/radio_options.h"
#include "http/http.h"
#include "sender/sender.h"

/* clang-format off */
#define LINK_OPTIONS(at) \
    RADIO_OPTIONS((at) + offsetof(struct link_settings, radio)), \
    {"socket-buffer", "BYTES", "how much the kernel may queue for a socket (default: 4194304)", \
     OPTION_COUNT, (at) + offsetof(struct link_settings, socket_buffer), 4096, 1 << 30}, \
    {"no-offload", NULL, "hand datagrams to the kernel singly, as a packet capture needs them", \
     OPTION_FLAG, (at) + offsetof(struct link_settings, no_offload)}

#define HTTP_OPTIONS(at, what) \
    {"http", "HOST:PORT", "serve " what, \
     OPTION_TEXT, (at) + offsetof(struct http_settings, listen)}, \
    {"http-token-file", "FILE", "the token, needed off loopback (default: $ZIRCON_HTTP_TOKEN)", \
     OPTION_TEXT, (at) + offsetof(struct http_settings, token_file)}

#define MQTT_OPTIONS(at, what) \
    {"mqtt", "URL", what, OPTION_TEXT, (at) + offsetof(struct mqtt_settings, url)}, \
    {"mqtt-password-file", "FILE", "the broker's password (default: $ZIRCON_MQTT_PASSWORD)", \
     OPTION_TEXT, (at) + offsetof(struct mqtt_settings, password_file)}, \
    {"mqtt-ca-file", "FILE", "the authorities to trust for mqtts (default: the system's)", \
     OPTION_TEXT, (at) + offsetof(struct mqtt_settings, ca_file)}, \
    {"mqtt-cert-file", "FILE", "a client certificate for mqtts", \
     OPTION_TEXT, (at) + offsetof(struct mqtt_settings, cert_file)}, \
    {"mqtt-key-file", "FILE", "that certificate's key", \
     OPTION_TEXT, (at) + offsetof(struct mqtt_settings, key_file)}

#define SENDER_OPTIONS(at) \
    {"confirm", NULL, "send each reading again until the gateway has stored it", \
     OPTION_FLAG, (at) + offsetof(struct sender_settings, confirm)}, \
    {"spool", NULL, "as --confirm, and keep readings on disk until then (default: with " \
     "--confirm, for --udp and --mqtt)", \
     OPTION_FLAG, (at) + offsetof(struct sender_settings, spool)}, \
    {"no-spool", NULL, "keep the readings of --udp and --mqtt in memory only", \
     OPTION_FLAG, (at) + offsetof(struct sender_settings, no_spool)}, \
    {"spool-size", "BYTES", "past this, --udp and --mqtt drop new readings, and a pipe waits " \
     "(default: 268435456)", \
     OPTION_COUNT, (at) + offsetof(struct sender_settings, spool_size), 65536, 1e15}, \
    {"json", NULL, "print each reading's outcome as a line of JSON", \
     OPTION_FLAG, (at) + offsetof(struct sender_settings, json)}, \
    {"rate", "N", "readings a second (default: 1000; with --confirm, what the route allows)", \
     OPTION_NUMBER, (at) + offsetof(struct sender_settings, rate), 0.00001, 1e9}, \
    {"timeout", "SECONDS", "with --confirm, give up after this long without an answer; 0 is " \
     "never (default: 30; never for --udp and --mqtt)", \
     OPTION_SECONDS, (at) + offsetof(struct sender_settings, timeout_ms)}, \
    {"format", INPUT_FORMATS, "a reading to a line, as it is (the default) or coded; raw sends " \
     "the whole input as one", \
     OPTION_CHOICE, (at) + offsetof(struct sender_settings, input.format)}, \
    {"encoding", "NAME", "convert the text to UTF-8 from this encoding, such as windows-1252", \
     OPTION_TEXT, (at) + offsetof(struct sender_settings, input.encoding)}, \
    {"no-clock", NULL, "give readings no capture time, where the clock cannot be trusted", \
     OPTION_FLAG, (at) + offsetof(struct sender_settings, no_clock)}, \
    {"udp", "HOST:PORT", "take each datagram that arrives here as a reading", \
     OPTION_TEXT, (at) + offsetof(struct sender_settings, input.udp)}, \
    MQTT_OPTIONS((at) + offsetof(struct sender_settings, input.mqtt), \
                 "take each message at mqtt[s]://[USER@]HOST[:PORT]/TOPIC as a reading")
/* clang-format on */

#define PLACE_HELP "; or serial:DEVICE[:BAUD]"

static inline struct places places_of(const struct text_list *list)
{
    return (struct places){list->items, list->count};
}

#endif
