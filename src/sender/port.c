#include "sender/port.h"

#include "base/clock.h"
#include "link/endpoint.h"

#include <stdalign.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>

enum {
    PORT_BUFFER = 16 << 20
};

int port_open(const char *place, struct error *error)
{
    union endpoint local;
    if (!endpoint_resolve(&local, place, ENDPOINT_LOCAL, error))
        return -1;
    int port = endpoint_bind(&local, SOCK_DGRAM, error);
    if (port < 0)
        return -1;
    /* Only a privileged process may pass net.core.rmem_max; any other gets that much. */
    if (setsockopt(port, SOL_SOCKET, SO_RCVBUFFORCE, &(int){PORT_BUFFER}, sizeof(int)) != 0)
        (void)setsockopt(port, SOL_SOCKET, SO_RCVBUF, &(int){PORT_BUFFER}, sizeof(int));
    (void)setsockopt(port, SOL_SOCKET, SO_TIMESTAMP, &(int){1}, sizeof(int));

    char name[ENDPOINT_NAME_SIZE];
    endpoint_name(&local, name);
    if (!endpoint_is_loopback(&local))
        say("whoever can reach %s can send readings in this node's name", name);
    (void)fprintf(stderr, "listening on %s\n", name);
    return port;
}

ssize_t port_receive(int port, void *bytes, size_t capacity, uint32_t *arrived)
{
    alignas(struct cmsghdr) uint8_t controls[CMSG_SPACE(sizeof(struct timeval))];
    struct msghdr header = {.msg_iov = &(struct iovec){bytes, capacity},
                            .msg_iovlen = 1,
                            .msg_control = controls,
                            .msg_controllen = sizeof controls};
    ssize_t size = recvmsg(port, &header, MSG_TRUNC);
    const struct cmsghdr *control = size < 0 ? NULL : CMSG_FIRSTHDR(&header);
    struct timeval time;
    if (control && control->cmsg_len == CMSG_LEN(sizeof time))
        memcpy(&time, CMSG_DATA(control), sizeof time);
    else
        time.tv_sec = (time_t)(unix_ms() / 1000);
    *arrived = (uint32_t)time.tv_sec;
    return size;
}
