/*
 * Usage: values [SENSORS [SECONDS [DIRECTORY]]]
 * What deriving values costs, and how soon a month of one sensor can be drawn, when each of SENSORS
 * sends a JSON reading every so many SECONDS. With DIRECTORY, the network is made and left there.
 */
#include "base/clock.h"
#include "base/file.h"
#include "base/random.h"
#include "demo/scratch.h"
#include "directory/network.h"
#include "http/exchange.h"
#include "text/number.h"
#include "values/derive.h"
#include "values/timeline.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <unistd.h>

enum {
    MONTH_S = 30 * 86400,
    COMMIT_ENTRIES = 4096,
    ROUNDS = 200000,
    LOSS_ONE_IN = 3000,
};

static void time_deriving(const char *title, const char *form, const char *reading)
{
    struct values values;
    int64_t start = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    for (unsigned round = 0; round < ROUNDS; round++)
        values_derive(&values, bytes_of_text(reading), form);
    printf("| Deriving %u from %s | %.2f µs of CPU |\n", values.count, title,
           (double)(clock_ns(CLOCK_THREAD_CPUTIME_ID) - start) / 1000 / ROUNDS);
}

struct month {
    uint64_t sensors, interval_s;
    int64_t end_ms;
    struct ledger *ledger;
    struct ledger_batch batch;
    struct error error;
};

static bool commit(struct month *month)
{
    month->batch.snapshot = month->batch.known;
    bool ok = ledger_commit(month->ledger, &month->batch, &month->error);
    uint64_t size = month->batch.size;
    ledger_batch_clear(&month->batch);
    month->batch.known = size;
    return ok;
}

/* A sensor's first turn enrols it. */
static void add_turn(struct month *month, uint32_t sensor, uint32_t turn)
{
    char name[16];
    char data[64];
    double second = (double)(turn * month->interval_s);
    uint64_t chance = mix64((uint64_t)sensor << 32 | turn);
    double warmth = 4 * sin(second / 13751) + 3 * sin(second / 200000) + (double)(chance % 8) / 10;
    struct entry entry = {
        .type = turn ? ENTRY_READING : ENTRY_ENROLL,
        .received_ms = month->end_ms - 1000 * (MONTH_S - (int64_t)second),
        .origin = {sensor, (uint8_t)sprintf(name, "s%" PRIu32, sensor), name},
        .generation = 1,
        .seq = turn,
        .data = (const uint8_t *)data,
        .data_size =
            (size_t)sprintf(data, "{\"temperature\":%.1f,\"humidity\":%.0f,\"battery\":%.2f}",
                            18 + warmth, 55 - 3 * warmth, 3.1 - second / 1e7),
    };
    if (turn && chance / 8 % LOSS_ONE_IN == 0) {
        entry.type = ENTRY_ALERT;
        entry.kind = ALERT_LOST;
        entry.flags = ENTRY_HAS_SEQ;
        entry.count = 1;
        entry.data = NULL;
    }
    entry_list_add(&month->batch.entries, &entry);
}

static bool fill(struct month *month)
{
    for (uint32_t turn = 0; turn <= MONTH_S / month->interval_s; turn++) {
        for (uint32_t sensor = 1; sensor <= month->sensors; sensor++)
            add_turn(month, sensor, turn);
        if (month->batch.entries.count >= COMMIT_ENTRIES && !commit(month))
            return false;
    }
    return commit(month);
}

static bool time_chart(struct month *month)
{
    struct timeline *timeline = allocate(1, sizeof *timeline);
    struct timeline_span span = {month->end_ms - INT64_C(1000) * MONTH_S, month->end_ms,
                                 .log_size = month->batch.known};
    int64_t start = steady_ms();
    int64_t cpu_start = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    bool ok = timeline_start(timeline, month->ledger, 1, FORM_AUTOMATIC, span, &month->error) &&
              timeline_read(timeline, month->ledger, start + ANSWER_BUDGET_MS, &month->error);
    printf("| A month of one sensor in %" PRIu64 " entries: first answer | %" PRId64
           " ms, with %.0f%% read |\n",
           span.log_size, steady_ms() - start,
           100 - 100 * (double)timeline_behind(timeline) / (double)span.log_size);
    ok = ok && timeline_read(timeline, month->ledger, INT64_MAX, &month->error);
    printf("| The same, complete | %" PRId64 " ms of CPU |\n",
           (clock_ns(CLOCK_THREAD_CPUTIME_ID) - cpu_start) / 1000000);
    timeline_free(timeline);
    free(timeline);
    return ok;
}

int main(int argc, char **argv)
{
    struct month month = {.sensors = 100, .interval_s = 60, .end_ms = unix_ms()};
    if ((argc > 1 && !parse_count(argv[1], &month.sensors)) ||
        (argc > 2 && !parse_count(argv[2], &month.interval_s)) || !month.interval_s) {
        say("usage: values [SENSORS [SECONDS [DIRECTORY]]]");
        return 2;
    }
    printf("| Values | Time |\n|---|---:|\n");
    time_deriving("a number", FORM_AUTOMATIC, "21.5");
    time_deriving("pairs", FORM_AUTOMATIC, "temperature=21.5 humidity=40 battery=3.02");
    time_deriving("JSON", FORM_AUTOMATIC,
                  "{\"temperature\":21.5,\"humidity\":40,\"battery\":3.02}");
    time_deriving("columns", FORM_COLUMNS "temperature,humidity,battery", "21.5,40,3.02");

    struct scratch scratch = {0};
    struct network network = {0};
    bool ok = argc > 3 || scratch_make(&scratch, &month.error);
    char *directory = ok && argc <= 3 ? path_join(scratch.path, "net", "") : NULL;
    if (ok && network_create(&network, directory ? directory : argv[3], NULL, &month.error))
        month.ledger = network_ledger(&network, &month.error);
    ok = month.ledger && fill(&month) && time_chart(&month);
    if (!ok)
        say("%s", month.error.text);
    ledger_batch_free(&month.batch);
    ledger_close(month.ledger);
    network_close(&network);
    scratch_remove(&scratch);
    free(directory);
    return !ok;
}
