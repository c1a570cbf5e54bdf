#include "link/lookup.h"

#include "base/memory.h"
#include "process/background.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The thread owns this, and shares nothing else, so nobody has to wait for it at a stop. */
struct lookup_request {
    char *place;
    int reply;
};

static void free_request(struct lookup_request *request)
{
    close(request->reply);
    free(request->place);
    free(request);
}

static void *look_up(void *context)
{
    struct lookup_request *request = context;
    struct lookup_result result = {0};
    (void)endpoint_resolve_all(&result.found, request->place, ENDPOINT_REMOTE, &result.error);
    (void)send(request->reply, &result, sizeof result, MSG_NOSIGNAL);
    free_request(request);
    return NULL;
}

int lookup_start(const char *place, struct error *error)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        error_set(error, false, "cannot look %s up: %s", place, strerror(errno));
        return -1;
    }
    struct lookup_request *request = allocate(1, sizeof *request);
    *request = (struct lookup_request){duplicate(place), ends[1]};
    pthread_t thread;
    if (!background_start(&thread, look_up, request, error)) {
        free_request(request);
        close(ends[0]);
        return -1;
    }
    pthread_detach(thread);
    return ends[0];
}

struct lookup_result lookup_finish(int descriptor)
{
    struct lookup_result result;
    if (recv(descriptor, &result, sizeof result, 0) != sizeof result)
        result = (struct lookup_result){.error.text = "a name look-up was interrupted"};
    close(descriptor);
    return result;
}
