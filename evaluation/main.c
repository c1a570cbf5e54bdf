#include "results.h"

#include "base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CYCLES_HEADER "profile,role,reading_bytes,cycles,cycles_with_messages\n"

enum {
    SPARSE_MS = 1000,
    BUSY_MS = 10
};

static bool find_cycles(const char *table, bool paper, bool relay, struct mote_cycles *cycles)
{
    char start[32];
    int size = snprintf(start, sizeof start, "\n%s,%s,%d,", paper ? "paper" : "chained",
                        relay ? "relay" : "source", READING_SIZE);
    char *rest = strstr(table, start);
    if (!rest)
        return false;
    cycles->watermark = strtod(rest + size, &rest);
    cycles->with_messages = *rest == ',' ? strtod(rest + 1, NULL) : 0;
    return cycles->watermark > 0 && cycles->with_messages > 0;
}

static bool read_cycles(struct results *results, const char *path, struct error *error)
{
    char table[4096] = "";
    FILE *file = fopen(path, "r");
    if (!file)
        return fail(error, "cannot read %s: %s; run `make firmware`", path, strerror(errno));
    bool ok = fread(table, 1, sizeof table - 1, file) > 0 &&
              strncmp(table, CYCLES_HEADER, strlen(CYCLES_HEADER)) == 0;
    (void)fclose(file);
    for (int paper = 0; paper < 2; paper++)
        for (int relay = 0; relay < 2; relay++)
            ok = ok && find_cycles(table, paper, relay, &results->mote[paper][relay]);
    return ok || fail(error, "%s is not the table that `make firmware` writes", path);
}

static bool measure_traffic(struct traffic row[CARRIED_COUNT], unsigned hops, struct error *error)
{
    return baseline_traffic(&ssp_scheme, hops, &row[CARRIED_SSP], error) &&
           baseline_traffic(&mp_scheme, hops, &row[CARRIED_MP], error) &&
           baseline_traffic(&bloom_scheme, hops, &row[CARRIED_BLOOM], error) &&
           profile_traffic(false, SPARSE_MS, hops, &row[CARRIED_CHAINED], error) &&
           profile_traffic(true, SPARSE_MS, hops, &row[CARRIED_PAPER], error) &&
           profile_traffic(false, BUSY_MS, hops, &row[CARRIED_CHAINED_BUSY], error);
}

static bool measure(struct results *results, struct error *error)
{
    for (unsigned hops = 1; hops <= MAX_HOPS; hops++)
        if (!measure_traffic(results->traffic[hops], hops, error))
            return false;
    return air_measure_all(&results->air, error) &&
           time_schemes(results->timings, TIMED_COUNT, error);
}

int main(int argc, char **argv)
{
    struct error error;
    struct results results = {.timings = {
                                  [TIMED_CHAINED] = {&chained_scheme},
                                  [TIMED_PAPER] = {&paper_scheme},
                                  [TIMED_RWFS] = {&rwfs_scheme},
                                  [TIMED_ACT] = {&act_scheme},
                                  [TIMED_ZWT] = {&zwt_scheme},
                                  [TIMED_DES] = {&des_scheme},
                                  [TIMED_SHA1] = {&sha1_scheme},
                                  [TIMED_SHA384] = {&sha384_scheme},
                                  [TIMED_SHA512] = {&sha512_scheme},
                              }};
    if (argc != 2) {
        say("usage: evaluate CYCLES.csv; `make evaluate` runs it and draws the plots");
        return 2;
    }
    if (!read_cycles(&results, argv[1], &error) || !measure(&results, &error) ||
        !write_tables(&results, &error)) {
        say("%s", error.text);
        return EXIT_FAILURE;
    }
    print_claims(&results);
    return EXIT_SUCCESS;
}
