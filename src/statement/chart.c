#include "statement/chart.h"

#include "statement/summary.h"

#include <math.h>

enum {
    SLICE_WIDTH = 6,
    PLOT_LEFT = 60,
    PLOT_RIGHT = PLOT_LEFT + DIGEST_SLICES * SLICE_WIDTH,
    PLOT_TOP = 8,
    PLOT_HEIGHT = 80,
    PLOT_BOTTOM = PLOT_TOP + PLOT_HEIGHT,
    TIME_MARKS = 3,
};

/* Begins a chart whose scale runs from `low` to `high`. */
static void add_axes(struct buffer *out, const struct statement *statement,
                     const struct statement_digest *digest, double low, double high)
{
    buffer_printf(out, "<svg viewBox=\"0 0 %d %d\" role=\"img\">", PLOT_RIGHT + 2,
                  PLOT_BOTTOM + 20);
    for (int top = 0; top < 2; top++) {
        int y = top ? PLOT_TOP : PLOT_BOTTOM;
        buffer_printf(out,
                      "<path class=\"axis\" d=\"M%d %dH%d\"/><text x=\"%d\" y=\"%d\" "
                      "text-anchor=\"end\">%.5g</text>",
                      PLOT_LEFT, y, PLOT_RIGHT, PLOT_LEFT - 6, y + 4, top ? high : low);
    }
    static const char *const anchors[TIME_MARKS + 1] = {"start", "middle", "middle", "end"};
    int64_t length = statement->scope.until_ms - digest->start_ms;
    for (int mark = 0; mark <= TIME_MARKS; mark++) {
        int x = PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * mark / TIME_MARKS;
        buffer_printf(
            out, "<path class=\"axis\" d=\"M%d %dv4\"/><text x=\"%d\" y=\"%d\" text-anchor=\"%s\">",
            x, PLOT_BOTTOM, x, PLOT_BOTTOM + 16, anchors[mark]);
        summary_time(out, digest->start_ms + length * mark / TIME_MARKS);
        buffer_add_text(out, "</text>");
    }
}

static void add_bar(struct buffer *out, const char *kind, unsigned slice, double top, double height)
{
    buffer_printf(out, "<rect class=\"%s\" x=\"%u\" y=\"%.1f\" width=\"%d\" height=\"%.1f\"/>",
                  kind, PLOT_LEFT + slice * SLICE_WIDTH, top, SLICE_WIDTH - 1, height);
}

void chart_readings(struct buffer *out, const struct statement *statement,
                    const struct statement_digest *digest)
{
    static const char *const kinds[] = {"delivered", "lost", "refused"};
    double counts[DIGEST_SLICES][COUNT_OF(kinds)] = {{0}};
    size_t count = 0;
    const struct number_run *runs = account_runs(&statement->account, &count);
    for (size_t i = 0; i < count; i++)
        if (runs[i].fate == NUMBER_LOST || runs[i].fate == NUMBER_REFUSED)
            counts[digest_slice(digest, statement, runs[i].received_ms)]
                  [runs[i].fate == NUMBER_LOST ? 1 : 2] += (double)(runs[i].end - runs[i].first);
    double most = 1;
    for (unsigned slice = 0; slice < DIGEST_SLICES; slice++) {
        counts[slice][0] = (double)digest->readings_in[slice];
        most = fmax(most, counts[slice][0] + counts[slice][1] + counts[slice][2]);
    }

    add_axes(out, statement, digest, 0, most);
    for (unsigned slice = 0; slice < DIGEST_SLICES; slice++) {
        double top = PLOT_BOTTOM;
        for (size_t kind = 0; kind < COUNT_OF(kinds); kind++) {
            if (counts[slice][kind] < 1)
                continue;
            /* One loss among thousands must still show. */
            double height = fmax(1.5, PLOT_HEIGHT * counts[slice][kind] / most);
            top -= height;
            add_bar(out, kinds[kind], slice, top, height);
        }
    }
    buffer_add_text(out, "</svg>\n");
}

/* In halves, so that the difference of the largest numbers is finite. */
static double height_of(double value, double low, double high)
{
    double range = high / 2 - low / 2;
    return PLOT_BOTTOM - PLOT_HEIGHT * (range > 0 ? (value / 2 - low / 2) / range : 0.5);
}

void chart_values(struct buffer *out, const struct statement *statement,
                  const struct statement_digest *digest, const struct digest_series *series)
{
    double low = INFINITY;
    double high = -INFINITY;
    for (const struct slice_values *slice = series->slices; slice < series->slices + DIGEST_SLICES;
         slice++) {
        low = slice->count ? fmin(low, slice->least) : low;
        high = slice->count ? fmax(high, slice->most) : high;
    }
    add_axes(out, statement, digest, low, high);
    for (unsigned at = 0; at < DIGEST_SLICES; at++) {
        const struct slice_values *slice = &series->slices[at];
        if (!slice->count)
            continue;
        double top = height_of(slice->most, low, high);
        add_bar(out, "range", at, top, height_of(slice->least, low, high) - top);
        add_bar(out, "mean", at, height_of(slice->mean, low, high) - 1, 2);
    }
    buffer_add_text(out, "</svg>\n");
}
