/* A UDP port whose datagrams are readings. */
#ifndef ZIRCON_SENDER_PORT_H
#define ZIRCON_SENDER_PORT_H

#include "base/error.h"

#include <stdint.h>
#include <sys/types.h>

/* A non-blocking socket, or -1. It says where it listens. */
int port_open(const char *place, struct error *error);

/* The datagram's whole size, or -1 if none waits. `arrived` is in Unix seconds. */
ssize_t port_receive(int port, void *bytes, size_t capacity, uint32_t *arrived);

#endif
