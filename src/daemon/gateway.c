/*
 * This thread judges packets and never waits for the disk. While one batch is being committed the
 * next gathers, so that the batches grow with the load, and one sync serves many readings.
 */
#include "daemon/gateway.h"

#include "base/clock.h"
#include "base/file.h"
#include "core/beacon.h"
#include "daemon/printer.h"
#include "daemon/storage.h"
#include "directory/halt.h"
#include "directory/sealed.h"
#include "link/rejections.h"
#include "paper/gateway.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

enum {
    NEWS_MS = 400,     /* between two looks for enrolments and revocations, when idle */
    COMMIT_GAP_MS = 2, /* the least from the start of one commit to that of the next */
    CALM_GAP_MS = 20,  /* the same while no sender waits; a relay repeats only after 50 */
    SLOW_MS = 5000,    /* a commit that takes this long is worth a word */
    DRAIN_MS = 250,    /* at a stop, for what the kernel has queued */
};

struct daemon {
    struct loop *loop;
    struct links *links;
    struct gateway *engine;
    struct packet_lanes *burst; /* packets that wait to be judged together; NULL if none may */
    struct ledger *reader;
    uint32_t find_took_ms; /* at the latest look through that */
    struct storage *storage;
    struct printer *printer;
    struct publisher *publisher;
    struct monitor *monitor;
    struct rejections rejections;

    int64_t now;
    struct ledger_batch *batch; /* being committed */
    int64_t taken_ms;
    struct storage_status stored;
    uint64_t log_size, failures_before;
    bool slow, finished;
};

/* ---- What the engine and the links call ---- */

static void judge_burst(struct daemon *daemon)
{
    if (daemon->burst && daemon->burst->count)
        gateway_receive_burst(daemon->engine, daemon->burst, daemon->now);
}

static void receive(void *context, uint8_t *datagram, size_t size,
                    const struct zircon_address *from, int64_t now)
{
    struct daemon *daemon = context;
    struct packet_lanes *burst = daemon->burst;
    if (daemon->finished)
        return;
    daemon->now = now;
    bool added = burst && gateway_add_to_burst(daemon->engine, burst, datagram, size, from);
    if (!added || burst->count == MAX_LANES)
        judge_burst(daemon);
    if (!added)
        gateway_receive(daemon->engine, datagram, size, from, now);
}

static void send_datagram(void *context, const struct zircon_address *to, const uint8_t *datagram,
                          size_t size)
{
    struct daemon *daemon = context;
    links_send(daemon->links, to, datagram, size);
}

static void rejected(void *context, const struct zircon_address *from)
{
    struct daemon *daemon = context;
    rejections_note(&daemon->rejections, daemon->links, from, steady_ms());
}

static const struct zircon_link *link_to(void *context, const struct zircon_address *to)
{
    const struct daemon *daemon = context;
    return links_describe(daemon->links, to);
}

static bool is_failing(const struct daemon *daemon)
{
    return daemon->slow || daemon->stored.state == STORAGE_FAILING;
}

static bool find(void *context, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                 void *visit_context)
{
    struct daemon *daemon = context;
    struct error ignored;
    int64_t began_ms = steady_ms();
    bool found = !is_failing(daemon) &&
                 ledger_find(daemon->reader, origin, seq, visit, visit_context, &ignored);
    daemon->find_took_ms = (uint32_t)(steady_ms() - began_ms);
    return found;
}

static uint32_t find_took_ms(void *context)
{
    return ((const struct daemon *)context)->find_took_ms;
}

/* ---- One turn ---- */

static void read_clocks(struct daemon *daemon)
{
    int64_t steady_ns = clock_ns(CLOCK_BOOTTIME);
    daemon->now = steady_ns / 1000000;
    gateway_set_clock(daemon->engine, (clock_ns(CLOCK_REALTIME) - steady_ns) / 1000000);
}

static void begin_commit(struct daemon *daemon)
{
    daemon->batch = gateway_take(daemon->engine);
    daemon->taken_ms = daemon->now;
    daemon->failures_before = daemon->stored.failures;
    storage_commit(daemon->storage, daemon->batch);
}

static void end_commit(struct daemon *daemon)
{
    const struct ledger_batch *batch = daemon->batch;
    /* An attempt that seemed to fail may have gone through, and come back as news. */
    bool doubted = daemon->stored.failures != daemon->failures_before;
    uint64_t first = doubted ? daemon->log_size : batch->size - batch->entries.count;
    bool grew = batch->size > daemon->log_size;
    daemon->log_size = batch->size;
    daemon->batch = NULL;
    printer_offer(daemon->printer, first, daemon->log_size, doubted ? NULL : &batch->entries);
    gateway_stored(daemon->engine, daemon->now);
    links_flush(daemon->links);

    if (grew)
        publisher_wake(daemon->publisher);
}

static void watch_commit(struct daemon *daemon)
{
    if (!daemon->batch)
        return;
    daemon->stored = storage_status(daemon->storage);
    bool slow = daemon->stored.state == STORAGE_BUSY && daemon->now - daemon->taken_ms >= SLOW_MS;
    if (slow && !daemon->slow)
        say("nothing is confirmed until the ledger works: a commit has taken %d s so far",
            SLOW_MS / 1000);
    else if (daemon->slow && daemon->stored.state == STORAGE_IDLE)
        say("the ledger works again");
    daemon->slow = slow;
    if (daemon->stored.state == STORAGE_IDLE)
        end_commit(daemon);
}

/* Returns when to call again. */
static int64_t commit_if_due(struct daemon *daemon)
{
    int64_t gap = gateway_is_awaited(daemon->engine) ? COMMIT_GAP_MS : CALM_GAP_MS;
    int64_t due = daemon->taken_ms + (gateway_has_work(daemon->engine) ? gap : NEWS_MS);
    if (!daemon->batch && daemon->now >= due)
        begin_commit(daemon);
    return daemon->batch ? daemon->now + NEWS_MS : due;
}

static void tell_monitor(const struct daemon *daemon)
{
    if (daemon->monitor)
        monitor_report_gateway(daemon->monitor, &(struct gateway_report){
                                                    .engine = gateway_counters(daemon->engine),
                                                    .link = links_counters(daemon->links),
                                                    .log_size = daemon->log_size,
                                                    .commit_failures = daemon->stored.failures,
                                                    .ledger_failing = is_failing(daemon),
                                                });
}

/* False once a signal has come. */
static bool wait_until(struct daemon *daemon, int64_t deadline)
{
    links_flush(daemon->links);
    tell_monitor(daemon);
    bool running = loop_wait(daemon->loop, daemon->now, links_deadline(daemon->links, deadline));
    judge_burst(daemon);
    read_clocks(daemon);
    watch_commit(daemon);
    return running;
}

/* ---- Starting, serving and stopping ---- */

static void serve(struct daemon *daemon)
{
    int64_t deadline = daemon->now;
    while (wait_until(daemon, deadline) && daemon->stored.state != STORAGE_REFUSED) {
        int64_t tick = gateway_tick(daemon->engine, daemon->now);
        int64_t commit = commit_if_due(daemon);
        deadline = tick < commit ? tick : commit;
    }
}

static void drain_links(struct daemon *daemon)
{
    int64_t end = daemon->now + DRAIN_MS;
    uint64_t received = 0;
    do {
        received = links_counters(daemon->links).received;
        (void)wait_until(daemon, daemon->now);
    } while (links_counters(daemon->links).received != received && daemon->now < end);
}

/* A ledger that fails is given two more attempts. */
static bool await_commit(struct daemon *daemon)
{
    uint64_t failures = daemon->stored.failures;
    while (daemon->batch && daemon->stored.state != STORAGE_REFUSED && !daemon->slow &&
           daemon->stored.failures < failures + 2)
        (void)wait_until(daemon, daemon->now + NEWS_MS);
    return !daemon->batch;
}

static bool finish(struct daemon *daemon, struct error *error)
{
    drain_links(daemon);
    daemon->finished = true;
    if (await_commit(daemon)) {
        gateway_finish(daemon->engine, daemon->now);
        begin_commit(daemon);
    }
    if (await_commit(daemon))
        return true;
    if (daemon->stored.state != STORAGE_REFUSED)
        return fail(error, "stopped with verdicts that are not stored; none of them was confirmed");
    *error = *storage_error(daemon->storage);
    return false;
}

static bool start_engine(struct daemon *daemon, const struct network *network,
                         struct gateway_options options, struct error *error)
{
    struct ledger_head head;
    daemon->reader = network_ledger(network, error);
    if (!daemon->reader || !directory_seal(network->directory, daemon->reader, error) ||
        !ledger_head(daemon->reader, &head, error))
        return false;
    daemon->log_size = head.size;
    if (getrandom(&options.seed, sizeof options.seed, 0) != sizeof options.seed)
        return fail(error, "cannot get random bytes: %s", strerror(errno));

    options.profile = network->paper ? &paper_profile : NULL;
    options.id = network->gateway;
    options.rotate_min = network->rotate_min;
    options.rotate_max = network->rotate_max;
    options.send = send_datagram;
    options.rejected = rejected;
    options.find = find;
    options.find_took_ms = find_took_ms;
    options.link_to = link_to;
    options.copy_ms = links_bounds(daemon->links).copy_ms;
    options.context = daemon;
    memcpy(options.master, network->master, sizeof options.master);
    daemon->burst = network->paper ? NULL : allocate(1, sizeof *daemon->burst);
    daemon->engine = gateway_new(&options, steady_ms());
    explicit_bzero(options.master, sizeof options.master);
    read_clocks(daemon);
    return gateway_load(daemon->engine, daemon->reader, error);
}

static void broadcast(void *context, const uint8_t *datagram, size_t size)
{
    links_broadcast(((struct daemon *)context)->links, datagram, size);
}

static bool become_root(struct daemon *daemon, const struct network *network,
                        struct gateway_options *engine, struct error *error)
{
    if (network->paper)
        return fail_input(error, "the paper profile has no mesh; leave out --mesh");
    struct zircon_address first;
    if (!links_join_broadcasts(daemon->links, &first, error))
        return false;
    engine->broadcast = broadcast;
    engine->round_ms = zc_round_ms(links_describe(daemon->links, &first));
    return true;
}

static bool start_readers(struct daemon *daemon, const struct network *network,
                          const struct gateway_settings *settings, struct error *error)
{
    if (!settings->quiet) {
        daemon->printer = printer_start(network, settings->json, error);
        if (!daemon->printer)
            return false;
    }
    if (settings->mqtt.url) {
        daemon->publisher = publisher_start(&settings->mqtt, network, error);
        if (!daemon->publisher)
            return false;
    }
    if (settings->http.listen)
        daemon->monitor = monitor_gateway(&settings->http, network, daemon->publisher, error);
    return !settings->http.listen || daemon->monitor;
}

static bool start(struct daemon *daemon, const struct network *network,
                  const struct gateway_settings *settings, struct error *error)
{
    daemon->loop = loop_new(error);
    if (!daemon->loop)
        return false;
    /* The sockets come first, so that what arrives during a restart waits in the kernel. */
    char *airtime_path = path_join(network->directory, "gateway", ".airtime");
    daemon->links = links_new(daemon->loop, &(struct link_options){settings->link, receive, daemon,
                                                                   network->radio, airtime_path});
    free(airtime_path);
    struct gateway_options engine = settings->engine;
    if (!links_listen(daemon->links, settings->listen, error) ||
        (settings->mesh && !become_root(daemon, network, &engine, error)) ||
        !start_engine(daemon, network, engine, error) ||
        !start_readers(daemon, network, settings, error))
        return false;
    daemon->storage = storage_start(network, daemon->loop, error);
    return daemon->storage != NULL;
}

static void release(struct daemon *daemon)
{
    links_free(daemon->links);
    free(daemon->burst);
    monitor_stop(daemon->monitor);
    publisher_stop(daemon->publisher);
    printer_stop(daemon->printer);
    ledger_close(daemon->reader);
    if (!storage_stop(daemon->storage))
        return;
    if (daemon->engine)
        gateway_free(daemon->engine);
    loop_free(daemon->loop);
}

enum gateway_end gateway_run(const struct network *network, const struct gateway_settings *settings,
                             struct error *error)
{
    if (!halt_check(network, error))
        return GATEWAY_HALTED;
    struct daemon daemon = {0};
    bool ok = start(&daemon, network, settings, error);
    if (ok) {
        if (network->paper)
            say(PAPER_NOTICE);
        tell_monitor(&daemon);
        links_announce(daemon.links);
        serve(&daemon);
        ok = finish(&daemon, error);
    }
    bool halted = daemon.stored.state == STORAGE_REFUSED && daemon.batch->went_back;
    if (halted)
        halt_record(network, error);
    release(&daemon);
    if (halted)
        return GATEWAY_HALTED;
    return ok ? GATEWAY_STOPPED : GATEWAY_FAILED;
}
