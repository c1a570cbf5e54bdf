/* Searches for a scenario in which one faulty node or link breaks a guarantee. */
#include "draw.h"
#include "shrink.h"

#include "text/number.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

static const char usage[] =
    "usage: search [--from SEED] [--count N] [--seconds N] [--failures N] [--rule TEXT]\n"
    "       search [--trace] SCRIPT...\n"
    "The first form draws scenarios, and prints each that fails as a short script.\n"
    "It stops after --failures of them (1), and with --rule heeds only rules with that text.\n"
    "The second form plays scripts again.\n";

enum {
    SECRETS = 3 /* under which a scenario may be played */
};

struct search_options {
    uint64_t from, count, seconds, failures;
    const char *rule;
    bool trace;
};

/*
 * A record has 16 bits each of a tag and a digest, so among millions of forgeries a few match one
 * by chance. Such a failure does not come back under other keys. Returns the secret under which
 * the script failed for the second time, or 0.
 */
static uint64_t confirm(struct model_scenario *scenario, const struct script *script,
                        const char *rule)
{
    for (uint64_t secret = 2; secret <= SECRETS; secret++) {
        const char *again = scenario_play(scenario, script, secret, NULL).rule;
        if (again && strcmp(again, rule) == 0)
            return secret;
    }
    return 0;
}

static int search(struct model_scenario *scenario, const struct search_options *options)
{
    uint64_t played = 0;
    uint64_t failures = 0;
    uint64_t coincidences = 0;
    time_t end = time(NULL) + (time_t)options->seconds;
    while (failures < options->failures &&
           (options->seconds ? time(NULL) < end : played < options->count)) {
        struct script script;
        uint64_t seed = options->from + played++;
        script_draw(&script, seed);
        const char *rule = scenario_play(scenario, &script, 1, NULL).rule;
        if (!rule)
            continue;
        if (!confirm(scenario, &script, rule)) {
            coincidences++;
            continue;
        }
        failures++;
        script_shrink(&script, scenario, 1, rule);
        printf("# Seed %" PRIu64 ". %s\n# %s\n", seed, rule,
               scenario_play(scenario, &script, 1, NULL).detail);
        script_print(&script, stdout);
        printf("\n");
        (void)fflush(stdout);
    }
    printf("# %" PRIu64 " scenarios in %.1f s of processor time: %" PRIu64 " failed, and %" PRIu64
           " did under one of %d secrets only\n",
           played, (double)clock() / CLOCKS_PER_SEC, failures, coincidences, SECRETS);
    return failures != 0;
}

static int replay(struct model_scenario *scenario, const char *path, bool trace)
{
    struct script script;
    FILE *file = fopen(path, "r");
    if (!file) {
        perror(path);
        return 2;
    }
    unsigned bad_line = script_read(&script, file);
    (void)fclose(file);
    if (bad_line) {
        (void)fprintf(stderr, "%s:%u: this is no step; script.h lists them\n", path, bad_line);
        return 2;
    }
    struct breach breach = scenario_play(scenario, &script, 1, trace ? stdout : NULL);
    if (breach.rule)
        printf("%s: %s (%s)\n", path, breach.rule, breach.detail);
    return breach.rule != NULL;
}

/* Returns where the scripts begin, or 0 if the options make no sense. */
static int read_options(struct search_options *options, int argc, char **argv)
{
    const struct {
        const char *name;
        uint64_t *value;
    } numbers[] = {{"--from", &options->from},
                   {"--count", &options->count},
                   {"--seconds", &options->seconds},
                   {"--failures", &options->failures}};
    int at = 1;
    while (at < argc && argv[at][0] == '-') {
        const char *name = argv[at++];
        bool known = strcmp(name, "--trace") == 0;
        options->trace |= known;
        if (at < argc && strcmp(name, "--rule") == 0) {
            options->rule = argv[at++];
            known = true;
        }
        for (size_t i = 0; i < COUNT_OF(numbers); i++)
            if (at < argc && strcmp(name, numbers[i].name) == 0)
                known = parse_count(argv[at++], numbers[i].value);
        if (!known)
            return 0;
    }
    return at;
}

int main(int argc, char **argv)
{
    struct search_options options = {.count = 1000, .failures = 1, .rule = ""};
    int at = read_options(&options, argc, argv);
    if (!at) {
        (void)fputs(usage, stderr);
        return 2;
    }
    struct model_scenario *scenario = scenario_new(options.rule);
    int status = at == argc ? search(scenario, &options) : 0;
    for (; at < argc; at++) {
        int one = replay(scenario, argv[at], options.trace);
        status = one > status ? one : status;
    }
    scenario_free(scenario);
    return status;
}
