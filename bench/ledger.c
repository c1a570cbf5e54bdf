/*
 * Usage: ledger [READINGS [SOURCES [URL]]]
 * Fills a new ledger as a gateway would, and then times the program in $ZIRCON on it.
 */
#include "base/clock.h"
#include "base/file.h"
#include "base/random.h"
#include "directory/network.h"
#include "text/number.h"

#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <libpq-fe.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    READING_SIZE = 32,
    HOPS = 3,
    RELAYS = 30,
    COMMIT_ENTRIES = 1000,
    PARTS = 10,
    LOOKUPS = 101,
    NAME_SIZE = 12,
};

/* The log begins on 2026-01-01, and each source sends a reading a minute. */
#define START_MS INT64_C(1767225600000)

struct bench {
    uint64_t readings, sources;
    const char *url, *program;
    char directory[32];
    char (*names)[NAME_SIZE];
    struct ledger *ledger;
    struct ledger_batch batch;
    struct error error;
};

static double seconds(clockid_t clock)
{
    return (double)clock_ns(clock) / 1e9;
}

static struct entry_node node(const struct bench *bench, uint64_t id)
{
    return (struct entry_node){(uint32_t)id, (uint8_t)strlen(bench->names[id]), bench->names[id]};
}

static bool add(struct bench *bench, struct entry *entry, bool last)
{
    struct ledger_batch *batch = &bench->batch;
    entry->generation = 1800000000; /* as long as a real one */
    entry_list_add(&batch->entries, entry);
    if (batch->entries.count < COMMIT_ENTRIES && !last)
        return true;
    batch->snapshot = batch->known;
    if (!ledger_commit(bench->ledger, batch, &bench->error))
        return false;
    uint64_t size = batch->size;
    ledger_batch_clear(batch);
    batch->known = size;
    return true;
}

static bool enroll(struct bench *bench)
{
    uint64_t nodes = bench->sources + RELAYS;
    bench->names = allocate(nodes + 1, NAME_SIZE);
    for (uint32_t id = 1; id <= nodes; id++) {
        bool relay = id <= RELAYS;
        (void)snprintf(bench->names[id], NAME_SIZE, relay ? "r%u" : "s%u",
                       relay ? id : id - RELAYS);
        struct entry entry = {.type = ENTRY_ENROLL,
                              .received_ms = START_MS,
                              .origin = node(bench, id),
                              .role = relay ? ROLE_RELAY : ROLE_SOURCE};
        if (!add(bench, &entry, id == nodes))
            return false;
    }
    return true;
}

/* The sources take turns, which is the worst order for an index on origin and number. */
static bool ingest(struct bench *bench, uint64_t first, uint64_t end)
{
    uint64_t data[READING_SIZE / sizeof(uint64_t)];
    struct entry entry = {.type = ENTRY_READING, .hops = HOPS};
    entry.data = (const uint8_t *)data;
    entry.data_size = sizeof data;
    for (uint64_t i = first; i < end; i++) {
        uint64_t source = i % bench->sources;
        entry.received_ms = START_MS + (int64_t)(i * 60000 / bench->sources);
        entry.time = (uint32_t)(entry.received_ms / 1000);
        entry.origin = node(bench, RELAYS + 1 + source);
        entry.seq = (uint32_t)(i / bench->sources + 1);
        for (unsigned hop = 0; hop < HOPS; hop++)
            entry.path[hop] =
                (struct entry_hop){node(bench, 1 + (source + hop) % RELAYS), 30 - hop};
        for (size_t word = 0; word < COUNT_OF(data); word++)
            data[word] = mix64(i * COUNT_OF(data) + word);
        if (!add(bench, &entry, i + 1 == end))
            return false;
    }
    return true;
}

static double stored_bytes(const struct bench *bench)
{
    double size = 0;
    if (bench->url) {
        PGconn *connection = PQconnectdb(bench->url);
        PGresult *result =
            PQexec(connection, "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE "
                               "relkind = 'r' AND relnamespace = 'zircon'::regnamespace");
        size = PQntuples(result) ? strtod(PQgetvalue(result, 0, 0), NULL) : 0;
        PQclear(result);
        PQfinish(connection);
        return size;
    }
    for (int wal = 0; wal < 2; wal++) {
        char *path = path_join(bench->directory, "ledger.db", wal ? "-wal" : "");
        struct stat file;
        size += stat(path, &file) == 0 ? (double)file.st_size : 0;
        free(path);
    }
    return size;
}

static bool measure_ingest(struct bench *bench)
{
    double empty = stored_bytes(bench);
    double rates[PARTS];
    double began = seconds(CLOCK_MONOTONIC);
    double cpu = seconds(CLOCK_PROCESS_CPUTIME_ID);
    double readings = (double)bench->readings;
    for (uint64_t part = 0; part < PARTS; part++) {
        double start = seconds(CLOCK_MONOTONIC);
        if (!ingest(bench, bench->readings * part / PARTS, bench->readings * (part + 1) / PARTS))
            return false;
        rates[part] = readings / PARTS / (seconds(CLOCK_MONOTONIC) - start);
    }
    printf("| Ingest, readings a second | %.0f |\n", readings / (seconds(CLOCK_MONOTONIC) - began));
    printf("| Ingest, the last tenth against the first | %.0f%% |\n",
           100 * rates[PARTS - 1] / rates[0]);
    printf("| Ingest, the writer's CPU per reading | %.2f µs |\n",
           1e6 * (seconds(CLOCK_PROCESS_CPUTIME_ID) - cpu) / readings);
    printf("| Bytes stored per reading, beyond its own | %.1f |\n",
           (stored_bytes(bench) - empty) / readings - READING_SIZE);
    return true;
}

struct cost {
    double seconds, megabytes;
};

/* Runs the program to a successful end, with its output in that file. */
static bool run_into(struct bench *bench, const char *const *argv, const char *output,
                     struct cost *cost)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output, O_WRONLY | O_CREAT, 0600);
    pid_t child = 0;
    int status = 0;
    struct rusage usage = {0};
    double start = seconds(CLOCK_MONOTONIC);
    bool ok = posix_spawn(&child, argv[0], &actions, NULL, (char *const *)argv, environ) == 0 &&
              wait4(child, &status, 0, &usage) == child && !status;
    *cost = (struct cost){seconds(CLOCK_MONOTONIC) - start, (double)usage.ru_maxrss / 1024};
    posix_spawn_file_actions_destroy(&actions);
    return ok || fail(&bench->error, "`%s %s` failed", bench->program, argv[1]);
}

/* Runs `zircon COMMAND DIR A B`. */
static bool run(struct bench *bench, const char *command, const char *a, const char *b,
                struct cost *cost)
{
    const char *argv[] = {bench->program, command, bench->directory, a, b, NULL};
    return run_into(bench, argv, "/dev/null", cost);
}

static int by_seconds(const void *a, const void *b)
{
    double difference = ((const struct cost *)a)->seconds - ((const struct cost *)b)->seconds;
    return (difference > 0) - (difference < 0);
}

static bool measure_lookups(struct bench *bench, const char *command, uint64_t seed)
{
    struct cost costs[LOOKUPS];
    for (size_t i = 0; i < LOOKUPS; i++) {
        uint64_t reading = random_below(&seed, bench->readings);
        char seq[24];
        (void)snprintf(seq, sizeof seq, "%" PRIu64, reading / bench->sources + 1);
        if (!run(bench, command, bench->names[RELAYS + 1 + reading % bench->sources], seq,
                 &costs[i]))
            return false;
    }
    qsort(costs, LOOKUPS, sizeof *costs, by_seconds);
    printf("| `%s`, median (slowest) of %d | %.0f (%.0f) ms |\n", command, LOOKUPS,
           1000 * costs[LOOKUPS / 2].seconds, 1000 * costs[LOOKUPS - 1].seconds);
    return true;
}

static bool measure_scans(struct bench *bench)
{
    struct cost audit;
    struct cost log;
    double entries = (double)bench->batch.known;
    if (!run(bench, "audit", NULL, NULL, &audit) || !run(bench, "log", "--via", "r1", &log))
        return false;
    printf("| `audit`, entries a second | %.0f |\n", entries / audit.seconds);
    printf("| `audit`, peak memory | %.0f MB |\n", audit.megabytes);
    printf("| `log --via`, entries searched a second | %.0f |\n", entries / log.seconds);
    return true;
}

/* For the first source and the whole log, so that no block can be skipped. */
static bool measure_statement(struct bench *bench)
{
    char *key = path_join(bench->directory, "key", "");
    char *file = path_join(bench->directory, "statement", "");
    const char *pubkey[] = {bench->program, "pubkey", bench->directory, NULL};
    const char *prove[] = {
        bench->program,       "prove", bench->directory, "s1", "--since=2026-01-01",
        "--until=2999-01-01", NULL};
    const char *check[] = {bench->program, "check", file, "--key", key, NULL};
    struct cost made;
    struct cost checked;
    struct stat status;
    bool ok = run_into(bench, pubkey, key, &made) && run_into(bench, prove, file, &made) &&
              run_into(bench, check, "/dev/null", &checked) && stat(file, &status) == 0;
    uint64_t readings = (bench->readings + bench->sources - 1) / bench->sources;
    if (ok) {
        printf("| Statement, readings | %" PRIu64 " |\n", readings);
        printf("| Statement, bytes a reading | %.0f |\n",
               (double)status.st_size / (double)readings);
        printf("| Statement, to make | %.1f s, %.0f MB |\n", made.seconds, made.megabytes);
        printf("| Statement, to check | %.2f s, %.0f MB |\n", checked.seconds, checked.megabytes);
    }
    free(key);
    free(file);
    return ok;
}

static bool measure(struct bench *bench)
{
    struct network network = {0};
    if (network_create(&network, bench->directory, bench->url, &bench->error))
        bench->ledger = network_ledger(&network, &bench->error);
    network_close(&network);
    printf("| %" PRIu64 " readings | %s, %" PRIu64 " sources |\n|---|--:|\n", bench->readings,
           bench->url ? "PostgreSQL" : "SQLite", bench->sources);
    return bench->ledger && enroll(bench) && measure_ingest(bench) &&
           measure_lookups(bench, "--version", 0) && measure_lookups(bench, "trace", 1) &&
           measure_lookups(bench, "prove", 2) && measure_scans(bench) && measure_statement(bench);
}

static int remove_file(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

int main(int argc, char **argv)
{
    const char *program = getenv("ZIRCON");
    /* Not /tmp, which may be memory. */
    struct bench bench = {10000000, 1000, argc > 3 ? argv[3] : NULL,
                          program ? program : "build/zircon", "/var/tmp/zircon-bench-XXXXXX"};
    if (argc > 4 ||
        (argc > 1 && (!parse_count(argv[1], &bench.readings) || bench.readings < PARTS)) ||
        (argc > 2 && (!parse_count(argv[2], &bench.sources) || bench.sources - 1 >= 1000000))) {
        say("usage: ledger [READINGS [SOURCES [URL]]], with 1 to 1000000 sources");
        return 2;
    }
    bool ok = (mkdtemp(bench.directory) || fail(&bench.error, "cannot write to /var/tmp")) &&
              measure(&bench);
    if (!ok)
        say("%s", bench.error.text);
    ledger_close(bench.ledger);
    ledger_batch_free(&bench.batch);
    free(bench.names);
    nftw(bench.directory, remove_file, 4, FTW_DEPTH | FTW_PHYS);
    return !ok;
}
