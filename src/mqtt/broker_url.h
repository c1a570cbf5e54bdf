/* mqtt[s]://[USER@]HOST[:PORT][/TOPIC] */
#ifndef ZIRCON_MQTT_BROKER_URL_H
#define ZIRCON_MQTT_BROKER_URL_H

#include "base/error.h"

struct broker_url {
    bool tls;
    int port;
    char *host;
    char *name;         /* HOST:PORT, for messages */
    char *user, *topic; /* NULL if absent */
};

/* Free it even after a failure. No error quotes the text, which may hold a password. */
bool broker_url_parse(struct broker_url *url, const char *text, struct error *error);
void broker_url_free(struct broker_url *url);

#endif
