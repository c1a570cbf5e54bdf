#include "sim/report.h"

#include "sim/map.h"
#include "sim/summary.h"

#include <string.h>

enum {
    REPORT_ALERTS = MAP_NAMED_STRETCHES,
    REPORT_NODES = 200
};

static const char head[] =
    "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
    "<meta name=viewport content='width=device-width,initial-scale=1'>\n"
    "<title>Zircon simulation</title>\n<style>\n"
    ":root{color-scheme:light dark;--page:#fff;--text:#17212b;--muted:#5c6b7a;--edge:#dfe4ea;"
    "--route:#9db8c2;--accent:#087b92;--second:#b26205;--bad:#d1243c}\n"
    "@media(prefers-color-scheme:dark){:root{--page:#0d1319;--text:#e3eaf0;--muted:#8fa0b0;"
    "--edge:#26323e;--route:#37596a;--accent:#45c4dc;--second:#f0a93b;--bad:#ff5c72}}\n"
    "body{max-width:60rem;margin:2rem auto;padding:0 1rem;background:var(--page);"
    "color:var(--text);font:15px/1.45 system-ui,sans-serif;font-variant-numeric:tabular-nums}\n"
    "h2{margin:2.2rem 0 .4rem;font-size:1.15rem}\n"
    "p{margin:.4rem 0;color:var(--muted);overflow-wrap:anywhere}\n"
    "div{margin:.8rem 0;overflow-x:auto}\n"
    "table{border-collapse:collapse}\n"
    "td,th{padding:.25rem 1.4rem .25rem 0;border-bottom:1px solid var(--edge);text-align:left;"
    "vertical-align:top}\n"
    "th{color:var(--muted);font-weight:600}\n"
    ".n{text-align:right;white-space:nowrap}\n"
    "svg{display:block;width:100%;max-height:48rem;font-size:13px}\n"
    "svg text{fill:var(--text);paint-order:stroke;stroke:var(--page);stroke-width:3}\n"
    "line,polyline{fill:none;stroke:var(--route);stroke-linecap:round}\n"
    ".former{stroke-dasharray:3 5}.grid{stroke:var(--edge)}\n"
    "svg .suspect{fill:var(--bad);font-weight:700}\n"
    ".blamed{stroke:var(--bad)}.faulty{fill:none;stroke:var(--bad);stroke-width:2.5}\n"
    ".node{fill:var(--accent);stroke:var(--accent)}.sink{fill:var(--text)}\n"
    ".dead{fill:var(--page);stroke:var(--muted);stroke-dasharray:2 2}\n"
    "polyline{stroke-width:2.5}polyline.bytes{stroke:var(--accent)}text.bytes{fill:var(--accent)}\n"
    "polyline.paper{stroke:var(--second)}text.paper{fill:var(--second)}\n"
    "</style>\n<h1>Zircon simulation</h1>\n";

/* Adds the table, and empties it. `numbers` has a bit for each column that is aligned right. */
static void add_table(struct buffer *table, bool header, unsigned numbers, struct buffer *out)
{
    if (!table->size) {
        buffer_add_text(out, "<p>None.</p>\n");
        return;
    }
    buffer_add(table, "", 1);
    buffer_add_text(out, "<div><table>\n");
    unsigned column = 0;
    for (const char *cell = (const char *)table->bytes; *cell;) {
        size_t size = strcspn(cell, "\t\n");
        buffer_printf(out, "%s<t%c%s>", column ? "" : "<tr>", header ? 'h' : 'd',
                      numbers >> column & 1 ? " class=n" : "");
        add_html(out, (const uint8_t *)cell, size);
        column++;
        if (cell[size] == '\n') {
            buffer_add_text(out, "\n");
            column = 0;
            header = false;
        }
        cell += size + 1;
    }
    buffer_add_text(out, "</table></div>\n");
    table->size = 0;
}

static void add_section(struct buffer *out, const char *title, const char *explanation)
{
    buffer_printf(out, "<h2>%s</h2>\n<p>%s</p>\n", title, explanation);
}

void report_write(const struct results *results, struct buffer *out)
{
    struct buffer table = {0};
    buffer_add_text(out, head);
    tabulate_overview(results, &table);
    add_table(&table, false, 0, out);

    add_section(out, "Network map",
                "Lines are routes, wider with more traffic, and dashed if they were given up. Red "
                "lines are stretches that the gateway blamed, dotted if longer than a link; red "
                "names are their ends; red rings are where faults were put. A darker node used "
                "more energy, and a dotted one died or has no route. The square is the gateway. "
                "Point at a node for its figures.");
    draw_map(results, out);

    add_section(out, "Faults",
                "What really happened. A fault <b>won</b> if it was believed, or learnt what it "
                "was after. It was <b>noticed</b> if an alert told of it, and <b>placed</b> if "
                "that alert blamed a stretch that contains it. <b>Links</b> is the mean length of "
                "those stretches.");
    tabulate_faults(results, &table);
    add_table(&table, true, ~1U, out);

    add_section(out, "Faults found",
                "The gateway's alerts, by the last node known to have had the packet intact and "
                "the first known not to.");
    tabulate_alerts(results, REPORT_ALERTS, &table);
    add_table(&table, true, 1U << 3, out);

    add_section(out, "Energy",
                "In the <b>paper</b> model the radio is on for 300 ms a reading. The <b>bytes</b> "
                "model counts every frame sent and received, a relay's listening, and sleep. The "
                "lifetime ends with the first flat battery.");
    tabulate_energy(results, &table);
    add_table(&table, true, ~1U, out);
    draw_energy(results, out);

    add_section(out, "Nodes and routes", "By energy used, with the routes at the end of the run.");
    tabulate_routes(results, REPORT_NODES, &table);
    add_table(&table, true, 0x3E, out);

    tabulate_input(&results->plan->scenario, &table);
    if (table.size) {
        add_section(out, "Input",
                    "How each file was read, and the rows that were left out or lack a value.");
        add_table(&table, false, 0, out);
    }
    buffer_add_text(out, "</html>\n");
    buffer_free(&table);
}
