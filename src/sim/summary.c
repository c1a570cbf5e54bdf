#include "sim/summary.h"

#include "event/spell.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    SUMMARY_ALERTS = 5,
    SHOWN_LINES = 10,
    MAX_COLUMNS = 10
};

/* ---- Values ---- */

static void add_text(struct buffer *out, const char *text)
{
    add_shown(out, (struct bytes){(const uint8_t *)text, strlen(text)});
}

void add_node_name(struct buffer *out, const struct results *results, uint32_t node)
{
    add_text(out, node < results->plan->size
                      ? topology_name(&results->plan->scenario.topology, node)
                      : "?");
}

/* With its thousands grouped, and then `after`. */
static void add_count(struct buffer *out, uint64_t count, const char *after)
{
    uint64_t unit = 1;
    while (count / unit >= 1000)
        unit *= 1000;
    buffer_printf(out, "%" PRIu64, count / unit);
    for (unit /= 1000; unit; unit /= 1000)
        buffer_printf(out, ",%03" PRIu64, count / unit % 1000);
    buffer_add_text(out, after);
}

static void add_plural(struct buffer *out, uint64_t count, const char *noun, const char *after)
{
    add_count(out, count, " ");
    buffer_printf(out, "%s%s%s", noun, count == 1 ? "" : "s", after);
}

static void add_duration(struct buffer *out, double seconds, const char *after)
{
    static const struct {
        const char *name;
        double seconds;
    } units[] = {{"s", 1}, {"min", 60}, {"h", 3600}, {"days", 86400}, {"years", 31557600}};
    size_t at = 0;
    while (at + 1 < COUNT_OF(units) && seconds >= 2 * units[at + 1].seconds)
        at++;
    double value = seconds / units[at].seconds;
    buffer_printf(out, value < 100 ? "%.3g %s%s" : "%.0f %s%s", value, units[at].name, after);
}

static void add_joules(struct buffer *out, double joules, const char *after)
{
    if (joules >= 100)
        add_count(out, (uint64_t)round(joules), "");
    else
        buffer_printf(out, "%.3g", joules);
    buffer_printf(out, " J%s", after);
}

static void add_skipped(struct buffer *out, const struct skipped *skipped)
{
    add_text(out, skipped->path);
    buffer_add_text(out, ": ");
    add_plural(out, skipped->count, "row", skipped->sent ? " sent with " : " skipped: ");
    buffer_add_text(out, skipped->reason);
    if (*skipped->example) {
        buffer_add_text(out, skipped->count > 1 ? ", such as \"" : " \"");
        add_text(out, skipped->example);
        buffer_add_text(out, "\"");
    }
    buffer_add_text(out, skipped->count > 1 ? " (lines " : " (line ");
    for (size_t i = 0; i < skipped->count && i < SHOWN_LINES; i++)
        buffer_printf(out, "%s%" PRIu64, i ? ", " : "", skipped->lines[i]);
    buffer_printf(out, "%s)", skipped->count > SHOWN_LINES ? ", ..." : "");
}

/* ---- Tables ---- */

static void add_network(const struct results *results, struct buffer *out)
{
    struct network_shape shape = network_shape(results);
    buffer_add_text(out, "Network\t");
    add_plural(out, shape.nodes, "node", ", of which ");
    add_count(out, shape.relays, shape.relays == 1 ? " relays; up to " : " relay; up to ");
    add_plural(out, shape.hops, "hop", "");
    if (shape.cut_off) {
        buffer_add_text(out, "; ");
        add_count(out, shape.cut_off, " with no route");
    }
    if (shape.dead) {
        buffer_add_text(out, "; ");
        add_count(out, shape.dead, " died");
    }
    buffer_printf(out, "\nRun\t%s profile, seed %" PRIu64 ", ",
                  results->plan->paper ? "paper" : "chained", results->plan->options.seed);
    add_duration(out, (double)results->plan->scenario.duration_ms / 1000,
                 " of traffic, loss timeout ");
    add_duration(out, results->gateway.loss_timeout_ms / 1000.0, "\n");
}

static void add_queueing(const struct results *results, struct buffer *out)
{
    struct queueing queueing = network_queueing(results);
    buffer_printf(out, "Airtime\tat most %.3g%% of an hour, at ", 100 * queueing.busiest_hour);
    add_node_name(out, results, queueing.busiest);
    buffer_add_text(out, "; ");
    add_plural(out, queueing.held, "frame", " held back, ");
    add_count(out, queueing.dropped + queueing.too_long, " dropped, ");
    add_count(out, results->radio->repeats, " heard twice\n");
}

static void add_radio(const struct results *results, struct buffer *out)
{
    const struct sim_radio *radio = results->radio;
    uint32_t node;
    double busy = busiest_radio(results, &node);
    buffer_add_text(out, "Radio\t");
    add_count(out, radio->packets.bytes, " bytes of packets, ");
    add_count(out, radio->messages.bytes, " of management");
    if (radio->packets.bytes)
        buffer_printf(out, " (%.1f%%)",
                      100.0 * (double)radio->messages.bytes / (double)radio->packets.bytes);
    buffer_add_text(out, ", in ");
    add_plural(out, radio->packets.frames + radio->messages.frames, "frame", "\n");
    if (radio->transmitters)
        add_queueing(results, out);
    if (busy < 0.5)
        return;
    buffer_add_text(out, "Warning\tnode ");
    add_node_name(out, results, node);
    buffer_printf(out, " needs its radio %.0f%% of the time; %s not simulated\n", 100 * busy,
                  radio->transmitters ? "collisions are"
                                      : "without --radio or --bit-rate, queues are");
}

static void add_records(const struct results *results, struct buffer *out)
{
    if (results->plan->options.records == SIM_RECORDS_ALWAYS)
        return;
    bool mixed = results->plan->options.records == SIM_RECORDS_MIXED;
    buffer_printf(out, "Records\ton demand%s: ", mixed ? " at every second node" : "");
    add_plural(out, results->gateway.search_steps, "step", " of search, ");
    add_plural(out, results->gateway.questions, "question", "\n");
}

static void add_secrecy(const struct results *results, struct buffer *out)
{
    struct overheard all = {0};
    for (uint32_t i = 0; i < results->plan->fault_count; i++) {
        all.packets += results->truth->overheard[i].packets;
        all.read += results->truth->overheard[i].read;
    }
    if (!all.packets)
        return;
    buffer_add_text(out, "Secrecy\tattackers could read ");
    add_count(out, all.read, " of the ");
    add_plural(out, all.packets, "packet",
               results->plan->options.encrypt ? " that they tried\n"
                                              : " that they tried; see --encrypt\n");
}

void tabulate_overview(const struct results *results, struct buffer *out)
{
    const struct score *score = results->score;
    add_network(results, out);
    buffer_add_text(out, "Readings\t");
    add_count(out, results->truth->sent, " sent, ");
    add_count(out, score->delivered, " delivered");
    if (results->truth->sent) /* rounded down, so that 100% means all */
        buffer_printf(out, " (%g%%)",
                      floor(1e4 * (double)score->delivered / (double)results->truth->sent) / 100);
    if (results->plan->options.confirm) {
        buffer_add_text(out, ", ");
        add_count(out, count_confirmed(results), " confirmed");
    }

    buffer_add_text(out, "\nVerdicts\t");
    add_plural(out, score->false_accepts, "false accept", ", ");
    add_plural(out, score->false_alarms, "false alarm", ", ");
    add_plural(out, score->wrong_paths, "wrong path", score->short_paths ? " (" : "");
    if (score->short_paths)
        add_count(out, score->short_paths, " only omit relays)");

    const char *before = "\nAlerts\t";
    for (enum alert_kind kind = 0; kind < ALERT_KINDS; kind++) {
        if (score->alerts[kind]) {
            buffer_add_text(out, before);
            add_count(out, score->alerts[kind], " ");
            buffer_add_text(out, alert_kind_name(kind));
            before = ", ";
        }
    }
    buffer_add_text(out, "\n");
    add_records(results, out);
    add_secrecy(results, out);
    add_radio(results, out);
}

static void add_fault(const struct results *results, const struct fault *fault, struct buffer *out)
{
    const struct fault_score *tally = &results->score->faults[fault - results->plan->faults];
    struct buffer place = {0};
    buffer_printf(out, "%s", fault_name(fault->kind));
    if (!fault_is_mishap(fault->kind)) {
        buffer_add_text(out, ", ");
        fault_place(fault, &results->plan->scenario.topology, &place);
        add_shown(out, (struct bytes){place.bytes, place.size});
        buffer_free(&place);
    }
    buffer_add_text(out, "\t");
    const uint64_t counts[] = {tally->acted,  tally->succeeded, tally->detected,
                               tally->placed, tally->misplaced, tally->to_one_link};
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        add_count(out, counts[i], "\t");
    if (tally->placed)
        buffer_printf(out, "%.2f\n", (double)tally->links_blamed / (double)tally->placed);
    else
        buffer_add_text(out, "-\n");
}

void tabulate_faults(const struct results *results, struct buffer *out)
{
    const char *header = "Fault\tActed\tWon\tNoticed\tPlaced\tMisplaced\tTo 1 link\tLinks\n";
    for (uint32_t i = 0; i < results->plan->fault_count + MISHAPS; i++) {
        if (i < results->plan->fault_count || results->score->faults[i].acted) {
            buffer_add_text(out, header);
            header = "";
            add_fault(results, &results->plan->faults[i], out);
        }
    }
}

void tabulate_alerts(const struct results *results, size_t most, struct buffer *out)
{
    size_t count;
    struct told_alert *alerts = sum_alerts(results, &count);
    if (count)
        buffer_add_text(out, "Alert\tAfter\tBefore\tCount\n");
    for (const struct told_alert *alert = alerts; alert < alerts + count && most; alert++, most--) {
        buffer_printf(out, "%s\t", alert_kind_name(alert->kind));
        add_node_name(out, results, alert->after);
        buffer_add_text(out, "\t");
        add_node_name(out, results, alert->before);
        buffer_add_text(out, "\t");
        add_count(out, alert->count, "\n");
        if (most == 1 && alert + 1 < alerts + count)
            add_count(out, (uint64_t)(alerts + count - alert - 1), " more\n");
    }
    free(alerts);
}

void tabulate_energy(const struct results *results, struct buffer *out)
{
    buffer_add_text(out, "Energy model\tMean\tMost\tAt node\tLifetime\tFirst flat\n");
    for (enum energy_model model = 0; model < ENERGY_MODELS; model++) {
        struct drain drain = network_drain(results, model);
        buffer_printf(out, "%s\t", energy_model_name(model));
        add_joules(out, drain.total_j / (results->plan->size - 1), "\t");
        add_joules(out, drain.most_j, "\t");
        add_node_name(out, results, drain.hungriest);
        if (isinf(drain.lifetime_s)) {
            buffer_add_text(out, "\t-\t-\n");
            continue;
        }
        buffer_add_text(out, drain.seen ? "\t" : "\tabout ");
        add_duration(out, drain.lifetime_s, "\t");
        add_node_name(out, results, drain.first_flat);
        buffer_add_text(out, "\n");
    }
}

static void add_route(const struct results *results, uint32_t node, struct buffer *out)
{
    const struct mote *mote = &results->motes[node];
    const struct node_truth *life = &results->truth->nodes[node];
    add_node_name(out, results, node);
    buffer_add_text(out, "\t");
    add_count(out, results->truth->nodes[node].sent, "\t");
    add_count(out, results->score->nodes[node].delivered, "\t");
    add_count(out, mote->forwarded, "\t");
    for (enum energy_model model = 0; model < ENERGY_MODELS; model++)
        add_joules(out, node_energy_j(results, node, model), "\t");
    if (life->death != NONE) {
        buffer_add_text(out, "died after ");
        add_duration(out, (double)life->died_at / 1000, "");
    } else if (results->uplinks[node].next == NONE) {
        buffer_add_text(out, "none");
    }
    for (; life->death == NONE && results->uplinks[node].next != NONE;
         node = results->uplinks[node].next) {
        buffer_add_text(out, "→ ");
        add_node_name(out, results, results->uplinks[node].next);
        buffer_add_text(out, " ");
    }
    buffer_add_text(out, "\n");
}

void tabulate_routes(const struct results *results, size_t most, struct buffer *out)
{
    struct queue hungriest = {0};
    for (uint32_t node = 1; node < results->plan->size; node++)
        queue_push(
            &hungriest,
            (int64_t)(-1e6 * node_energy_j(results, node, results->plan->options.energy.model)),
            (void *)&results->motes[node]);
    buffer_add_text(out, "Node\tSent\tDelivered\tForwarded\tBytes model\tPaper model\tRoute\n");
    for (; hungriest.count && most; most--)
        add_route(results, ((struct mote *)queue_pop(&hungriest))->id, out);
    if (hungriest.count)
        add_count(out, hungriest.count, " more\n");
    queue_free(&hungriest);
}

void tabulate_input(const struct scenario *scenario, struct buffer *out)
{
    const struct buffer *notes = &scenario->notes;
    for (size_t at = 0; at < notes->size;) {
        const uint8_t *end = memchr(notes->bytes + at, '\n', notes->size - at);
        size_t size = (size_t)(end - notes->bytes) - at;
        add_shown(out, (struct bytes){notes->bytes + at, size});
        buffer_add_text(out, "\n");
        at += size + 1;
    }
    for (size_t i = 0; i < scenario->skipped_count; i++) {
        add_skipped(out, &scenario->skipped[i]);
        buffer_add_text(out, "\n");
    }
}

/* ---- For a terminal ---- */

static int characters(const char *text, size_t size)
{
    int count = 0;
    while (size--)
        count += (text[size] & 0xC0) != 0x80;
    return count;
}

/* Adds the table in columns, of which the first `left` are aligned left, and empties it. */
static void align(struct buffer *table, size_t left, struct buffer *out)
{
    int widths[MAX_COLUMNS] = {0};
    if (table->size && out->size)
        buffer_add_text(out, "\n");
    buffer_add(table, "", 1);
    for (int pass = 0; pass < 2; pass++) {
        size_t column = 0;
        for (const char *cell = (const char *)table->bytes; *cell;) {
            int size = (int)strcspn(cell, "\t\n");
            int gap = widths[column] - characters(cell, (size_t)size);
            bool last = cell[size] == '\n';
            if (pass)
                buffer_printf(out, "%*s%.*s%*s%s", column < left ? 0 : gap, "", size, cell,
                              column < left && !last ? gap : 0, "", last ? "\n" : "  ");
            else if (gap < 0)
                widths[column] -= gap;
            column = last ? 0 : column + 1;
            cell += size + 1;
        }
    }
    table->size = 0;
}

void summary_write(const struct results *results, struct buffer *out)
{
    struct buffer table = {0};
    tabulate_overview(results, &table);
    align(&table, 2, out);
    tabulate_faults(results, &table);
    align(&table, 1, out);
    tabulate_alerts(results, SUMMARY_ALERTS, &table);
    align(&table, 3, out);
    tabulate_energy(results, &table);
    align(&table, 1, out);
    buffer_free(&table);
}

void say_input(const struct scenario *scenario)
{
    struct buffer lines = {0};
    tabulate_input(scenario, &lines);
    buffer_add(&lines, "", 1);
    for (const char *line = (const char *)lines.bytes; *line; line = strchr(line, '\n') + 1)
        say("%.*s", (int)strcspn(line, "\n"), line);
    buffer_free(&lines);
}
