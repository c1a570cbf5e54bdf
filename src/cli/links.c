#include "base/clock.h"
#include "base/progress.h"
#include "cli/ledger_command.h"
#include "event/event.h"
#include "health/json.h"
#include "text/columns.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    SCAN_STEP = 65536
};

struct links_arguments {
    const char *db;
    uint32_t window_ms;
    bool json;
};

static bool read_window(struct health *health, struct ledger *ledger, struct error *error)
{
    struct ledger_head head;
    if (!health_start(health, ledger, error) || !ledger_head(ledger, &head, error))
        return false;
    uint64_t first = health->next;
    struct progress progress;
    progress_start(&progress, "entries read", head.size - first);
    bool read = true;
    while (read && health->next < head.size) {
        uint64_t end = health->next + SCAN_STEP;
        read = health_read(health, ledger, end < head.size ? end : head.size, error);
        progress_update(&progress, health->next - first);
    }
    progress_clear(&progress);
    return read;
}

static void add_row(struct buffer *out, const struct health *health, const struct link_rank *rank)
{
    buffer_printf(out, "%s > %s\t%" PRIu64 "\t%.0f\t%.1f%%\t%s",
                  health->nodes[rank->link->from].name, health->nodes[rank->link->to].name,
                  rank->total.passed, rank->total.lost, 100 * loss_rate(rank->total),
                  link_state_name(rank->state));
    if (rank->state == LINK_SELECTIVE)
        buffer_printf(out, ": loses %.0f%% of %s, %.0f%% of others", 100 * rank->victim_loss,
                      health->nodes[rank->victim].name, 100 * rank->others_loss);
    if (rank->state == LINK_TAMPERED)
        buffer_printf(out, ": %" PRIu64 " changed, forged or replayed", rank->total.faults);
}

static void add_links(struct buffer *out, const struct health *health, bool json)
{
    size_t count = 0;
    struct link_rank *ranks = rank_links(health, &count);
    if (!count)
        say("no reading arrived in that time; look further back with --window");
    else if (!json)
        buffer_add_text(out, "LINK\tCARRIED\tLOST\tLOSS\tSTATE\n");
    for (size_t i = 0; i < count; i++) {
        (json ? add_link_json : add_row)(out, health, &ranks[i]);
        buffer_add_text(out, "\n");
    }
    if (!json)
        align_columns(out, "lrrr");
    free(ranks);

    double unplaced = health_total(health, &health->unplaced).lost;
    if (unplaced >= 1)
        say("%.0f more were lost where no verified path is known; see `zircon log`", unplaced);
    if (health->flows_dropped)
        say("too many routes to check each for selective loss; try a shorter --window");
}

static int run(const void *given, const struct text_list *operands)
{
    const struct links_arguments *settings = given;
    struct health health;
    health_init(&health, settings->window_ms, unix_ms());
    struct job job;
    bool ok = job_start(&job, operands->items[0], settings->db, NETWORK_PUBLIC) &&
              read_window(&health, job.ledger, &job.error);
    if (ok)
        add_links(&job.out, &health, event_format_for(STDOUT_FILENO, settings->json) == EVENT_JSON);
    health_free(&health);
    return job_end(&job, ok);
}

static const struct option_spec options[] = {
    {"window", "TIME", "how far to look back, such as 30m or 7d (default: 24h)", OPTION_SECONDS,
     offsetof(struct links_arguments, window_ms), .min = 1},
    {JSON_OPTION(struct links_arguments)},
    {DB_OPTION(struct links_arguments)},
    {NULL},
};

const struct command links_command = {
    .name = "links",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "rank the links, worst first",
    .description = "A link is `selective` if it loses one origin's readings far more often than "
                   "the others', `tampered` if packets were changed, forged or replayed on it, and "
                   "`poor` if it loses 2% or more.",
    .example = "zircon links net --window 7d",
    .options = options,
    .settings_size = sizeof(struct links_arguments),
    .defaults = &(const struct links_arguments){.window_ms = 24 * 3600 * 1000},
    .run = run,
};
