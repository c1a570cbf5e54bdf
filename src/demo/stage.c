#include "demo/stage.h"

#include "base/clock.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ANY_PORT "127.0.0.1:0"

static bool blame(struct stage *stage, const char *who, const struct child *child)
{
    size_t size = strlen(child->said);
    size -= size && child->said[size - 1] == '\n';
    const char *last = memrchr(child->said, '\n', size);
    last = last ? last + 1 : child->said;
    if (strncmp(last, "zircon: ", strlen("zircon: ")) == 0)
        last += strlen("zircon: ");
    return fail(&stage->error, "the demo's %s stopped%s%.*s", who, *last ? ": " : "",
                (int)strcspn(last, "\n"), last);
}

static bool turn(struct stage *stage, int64_t deadline)
{
    stage->interrupted = !loop_wait(stage->loop, steady_ms(), deadline);
    for (const struct actor *actor = stage->actors; actor < stage->actors + stage->count; actor++)
        if (actor->child.ended)
            return blame(stage, actor->part->name, &actor->child);
    return !stage->interrupted;
}

bool stage_pause(struct stage *stage, int64_t ms)
{
    for (int64_t end = steady_ms() + ms; steady_ms() < end;)
        if (!turn(stage, end))
            return false;
    return true;
}

static bool run_command(struct stage *stage, const char *const *argv)
{
    struct child child = {0};
    if (!child_start(&child, stage->loop, argv, &stage->error))
        return false;
    while (!child.ended && turn(stage, INT64_MAX))
        continue;
    return (child_stop(&child) || blame(stage, argv[1], &child)) && !stage->interrupted;
}

static bool enroll(struct stage *stage, enum role role)
{
    const char *start[] = {"zircon", "enroll", stage->scratch.path, "--role", role_name(role)};
    const char **argv = allocate(COUNT_OF(start) + stage->count, sizeof *argv);
    memcpy(argv, start, sizeof start);
    for (size_t i = 0, used = COUNT_OF(start); i < stage->count; i++)
        if (stage->actors[i].part->role == role)
            argv[used++] = stage->actors[i].part->name;
    bool enrolled = run_command(stage, argv);
    free(argv);
    return enrolled;
}

static bool start_gateway(struct stage *stage, struct actor *actor, const char *http)
{
    const char *argv[] = {"zircon",         "gateway", stage->scratch.path,    "--listen", ANY_PORT,
                          "--loss-timeout", "1.5",     http ? "--http" : NULL, http,       NULL};
    return child_start(&actor->child, stage->loop, argv, &stage->error);
}

static bool start_node(struct stage *stage, struct actor *actor)
{
    actor->next = stage_actor(stage, actor->part->next);
    if (!tap_open(&actor->tap, stage->loop, actor->next->address, &stage->error))
        return false;
    struct buffer path = {0};
    buffer_printf(&path, "%s/nodes/%s.key", stage->scratch.path, actor->part->name);
    const char *key = (const char *)path.bytes;
    const char *next = actor->tap.address;
    const char *relay[] = {"zircon", "relay", key, "--listen", ANY_PORT, "--next", next, NULL};
    const char *source[] = {"zircon", "send", key, "--to", next, "--format", "base64", NULL};
    bool started = child_start(&actor->child, stage->loop,
                               actor->part->role == ROLE_RELAY ? relay : source, &stage->error);
    buffer_free(&path);
    return started;
}

static bool start(struct stage *stage, struct actor *actor, const char *http)
{
    enum role role = actor->part->role;
    if (!(role == ROLE_GATEWAY ? start_gateway(stage, actor, http) : start_node(stage, actor)))
        return false;
    while (role != ROLE_SOURCE &&
           !child_said(&actor->child, "listening on ", actor->address, sizeof actor->address))
        if (!turn(stage, INT64_MAX))
            return false;
    return true;
}

bool stage_open(struct stage *stage, const struct part *cast, size_t count, const char *records,
                const char *http)
{
    *stage = (struct stage){.actors = allocate(count, sizeof *stage->actors), .count = count};
    for (size_t i = 0; i < count; i++)
        stage->actors[i].part = &cast[i];
    if (!scratch_make(&stage->scratch, &stage->error))
        return false;
    stage->loop = loop_new(&stage->error);
    bool ready = stage->loop &&
                 run_command(stage, (const char *[]){"zircon", "init", stage->scratch.path,
                                                     "--records", records, NULL}) &&
                 enroll(stage, ROLE_RELAY) && enroll(stage, ROLE_SOURCE);
    for (size_t i = 0; ready && i < count; i++)
        ready = start(stage, &stage->actors[i], http);
    return ready;
}

void stage_close(struct stage *stage)
{
    for (size_t i = 0; i < stage->count; i++) {
        child_stop(&stage->actors[i].child);
        tap_close(&stage->actors[i].tap);
    }
    scratch_remove(&stage->scratch);
    loop_free(stage->loop);
    free(stage->actors);
}

struct actor *stage_actor(const struct stage *stage, const char *name)
{
    struct actor *actor = stage->actors;
    while (strcmp(actor->part->name, name) != 0)
        actor++;
    return actor;
}

bool stage_send(struct stage *stage, const struct actor *source, const struct sample *reading,
                enum fault fault, struct actor *at)
{
    if (fault != FAULT_NONE) {
        at->tap.fault = fault;
        at->tap.victim = *reading;
    }
    struct buffer line = {0};
    base64_add(&line, (struct bytes){reading->bytes, reading->size});
    buffer_add_text(&line, "\n");
    bool typed = write(source->child.input, line.bytes, line.size) == (ssize_t)line.size;
    buffer_free(&line);
    return typed || blame(stage, source->part->name, &source->child);
}
