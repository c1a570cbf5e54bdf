#include "sim/input.h"

#include "sim/roles.h"

#include <string.h>

/* The last four are ways to give the same thing, of which at most one is used. */
enum link_role {
    SENDER,
    RECEIVER,
    DELIVERY,
    LOSS,
    DELIVERY_PERCENT,
    LOSS_PERCENT,
    LINK_ROLES
};

#define NODE_WORDS "node mote id name addr address mac eui 64 16 no number"
#define RATE_WORDS                                                                                 \
    "packet packets pkt frame link ratio rate mean avg average fraction percent pct in of "        \
    "probability prob p"

static bool names_sender(const struct heading *heading)
{
    return heading_is(heading, "sender from src source tx transmitter child origin", NODE_WORDS) ||
           (heading->count > 1 && heading_is(heading, "1 a", NODE_WORDS));
}

static bool names_receiver(const struct heading *heading)
{
    return heading_is(heading,
                      "receiver to dst dest destination target rx parent neighbor neighbour peer",
                      NODE_WORDS) ||
           (heading->count > 1 && heading_is(heading, "2 b", NODE_WORDS));
}

static bool names_delivery(const struct heading *heading)
{
    return heading_is(
        heading, "delivery pdr prr psr reception success reliability quality probability prob p",
        RATE_WORDS);
}

/* These go before vaguer names, such as "quality", where a file has both. */
static bool names_delivery_ratio(const struct heading *heading)
{
    return heading_is(heading, "delivery pdr prr psr", RATE_WORDS);
}

static bool names_loss(const struct heading *heading)
{
    return heading_is(heading, "loss lost per plr fer drop error failure", RATE_WORDS);
}

static const struct column_role link_roles[LINK_ROLES] = {
    {"sender", names_sender}, {"receiver", names_receiver}, {"delivery", names_delivery},
    {"loss", names_loss},     {"delivery-percent"},         {"loss-percent"},
};

/* Whether the heading could as well be a node's name, as "node1" can. */
static bool is_numbered(const char *field)
{
    struct heading heading = {0};
    heading_add(&heading, field);
    return heading_is(&heading, "1 2 a b", NODE_WORDS);
}

static bool is_header(const struct table_row *row, const void *context)
{
    (void)context;
    return row_names_role(row, &link_roles[SENDER]) && row_names_role(row, &link_roles[RECEIVER]) &&
           !is_numbered(row->text);
}

/* Whether the first row is words that no other link has, so that it could reach no sink. */
static bool begins_with_stray_words(const struct table *table, const char *sink)
{
    double number;
    for (size_t column = 0; column < table->rows->count; column++)
        if (field_number(row_field(table->rows, column), &number))
            return false;
    for (size_t end = 0; end < 2; end++) {
        const char *name = row_field(table->rows, end);
        if (!strcmp(name, sink))
            return false;
        for (const struct table_row *row = table->rows + 1; row < table->rows + table->count; row++)
            if (!strcmp(name, row_field(row, 0)) || !strcmp(name, row_field(row, 1)))
                return false;
    }
    return table->count > 1;
}

/* ---- The column of probabilities ---- */

struct link_columns {
    size_t sender, receiver, rate;
    bool loss, percent;
    bool rated; /* most rows have a rate, so one without is a mistake */
};

struct rate_counts {
    size_t filled;
    size_t fractions;   /* from 0 to 1, or with a percent sign */
    size_t percentages; /* above 1, and up to 100 */
};

static struct rate_counts count_rates(const struct table *table, size_t column)
{
    struct rate_counts counts = {0};
    for (size_t i = 0; i < table->count; i++) {
        const char *field = row_field(&table->rows[i], column);
        double value;
        counts.filled += *field != '\0';
        if (!field_number(field, &value) || value < 0 || value > 100)
            continue;
        if (value <= 1 || strchr(field, '%'))
            counts.fractions++;
        else
            counts.percentages++;
    }
    return counts;
}

/* Leaves one of the four roles with a column, and returns it; LINK_ROLES if there is none. */
static enum link_role choose_rate(const struct table *table, struct column_role *roles)
{
    enum link_role best = LINK_ROLES;
    for (enum link_role role = LINK_ROLES - 1; role >= DELIVERY; role--)
        if (roles[role].chosen ||
            (roles[role].column != NO_COLUMN && (best == LINK_ROLES || !roles[best].chosen)))
            best = role;
    for (enum link_role role = DELIVERY; role < LINK_ROLES; role++)
        if (role != best)
            roles[role].column = NO_COLUMN;
    if (best != LINK_ROLES)
        return roles[best].column == NO_COLUMN ? LINK_ROLES : best;

    /* The usual place for it is the third. Under an unknown name its values must bear that out. */
    if (roles[SENDER].column > 1 || roles[RECEIVER].column > 1 || table->width < 3)
        return LINK_ROLES;
    struct rate_counts counts = count_rates(table, 2);
    if (*row_field(&table->header, 2) &&
        (column_is_beside_the_point(table, 2) || 2 * counts.fractions <= counts.filled))
        return LINK_ROLES;
    roles[DELIVERY].column = 2;
    return DELIVERY;
}

/* Percentages show by the header's units, or by being most of the values of a named delivery. */
static bool decide_percent(const struct table *table, const struct column_role *role,
                           struct link_columns *columns, struct error *error)
{
    struct heading heading = column_heading(table, columns->rate);
    struct rate_counts counts = count_rates(table, columns->rate);
    columns->rated = 2 * counts.filled > table->count;
    columns->percent = strstr(role->name, "percent") || heading_has(&heading, "percent pct");
    if (columns->percent || !heading.count || counts.percentages < 2 ||
        10 * counts.percentages < counts.filled)
        return true;
    columns->percent = !columns->loss && counts.percentages > counts.fractions &&
                       counts.percentages + counts.fractions == counts.filled;
    return columns->percent ||
           fail_input(error,
                      "%s is ambiguous: \"%.40s\" has values above 1, and no unit; if they are "
                      "percentages add --column %s-percent=%zu, and otherwise --column "
                      "delivery=COLUMN or delivery=none",
                      table->path, row_field(&table->header, columns->rate), role->name,
                      columns->rate + 1);
}

static bool find_columns(struct input_file *file, struct link_columns *columns, struct error *error)
{
    struct table *table = &file->table;
    if (!table->header.count && begins_with_stray_words(table, file->scenario->options->sink))
        table_take_header(table);
    struct column_role roles[LINK_ROLES];
    memcpy(roles, link_roles, sizeof roles);
    if (row_names_role(&table->header, &(struct column_role){.is_named = names_delivery_ratio}))
        roles[DELIVERY].is_named = names_delivery_ratio;
    /* Once the user has picked the rates, the names of other columns make no doubt. */
    for (enum link_role role = DELIVERY; role < LINK_ROLES; role++)
        if (roles_choice(file, roles[role].name))
            roles[DELIVERY].is_named = roles[LOSS].is_named = NULL;
    if (!roles_find(file, roles, LINK_ROLES, error) ||
        !roles_fill(file, roles, LINK_ROLES, DELIVERY, error) ||
        !input_file_check_commas(file, 3, error))
        return false;

    enum link_role rate = choose_rate(table, roles);
    *columns = (struct link_columns){roles[SENDER].column, roles[RECEIVER].column, NO_COLUMN,
                                     .loss = rate == LOSS || rate == LOSS_PERCENT};
    roles_describe(file, roles, LINK_ROLES);
    if (rate == LINK_ROLES) {
        buffer_add_text(&file->meaning, "; no column of probabilities, so every link is perfect");
        if (table->width > 2)
            buffer_add_text(&file->meaning, " (--column delivery=COLUMN or loss=COLUMN picks one)");
        return roles[SENDER].chosen || table_check_header(table, error);
    }
    columns->rate = roles[rate].column;
    if (!decide_percent(table, &roles[rate], columns, error))
        return false;
    buffer_add_text(&file->meaning, columns->percent ? "; in percent" : "");
    struct rate_counts counts = count_rates(table, columns->rate);
    if (!columns->rated)
        buffer_printf(&file->meaning, "; the %zu links without a probability are perfect",
                      table->count - counts.filled);
    /* A header may leave the last column unnamed, if that shows by its values. */
    bool unnamed = columns->rate >= table->header.count && counts.fractions == counts.filled;
    return unnamed || roles[SENDER].chosen || table_check_header(table, error);
}

/* ---- The rows ---- */

static bool take_link(struct input_file *file, const struct link_columns *columns,
                      const struct table_row *row)
{
    const char *sender = row_field(row, columns->sender);
    const char *receiver = row_field(row, columns->receiver);
    const char *rate = row_field(row, columns->rate);
    if (!check_node_name(file, row, sender) || !check_node_name(file, row, receiver))
        return false;
    if (!*rate && columns->rated)
        return skip_row(file, row, "missing probability", "");
    double quality = 1;
    if (*rate) {
        double whole = columns->percent && !strchr(rate, '%') ? 100 : 1;
        if (!field_number(rate, &quality) || quality < 0 || quality > whole)
            return skip_row(file, row,
                            columns->percent ? "percentage not from 0 to 100"
                                             : "probability not from 0 to 1",
                            rate);
        quality = columns->loss ? 1 - quality / whole : quality / whole;
    }

    struct topology *topology = &file->scenario->topology;
    uint32_t from = topology_add(topology, sender);
    uint32_t to = topology_add(topology, receiver);
    if (from == to)
        return skip_row(file, row, "link from a node to itself", "");
    topology_link(topology, from, to, quality);
    return true;
}

bool input_links(struct scenario *scenario, struct error *error)
{
    struct input_file file;
    struct link_columns columns;
    bool ok = input_file_open(&file, scenario, scenario->options->links, is_header, NULL, error) &&
              find_columns(&file, &columns, error);
    for (size_t i = 0; ok && i < file.table.count; i++)
        file.used += take_link(&file, &columns, &file.table.rows[i]);
    return input_file_close(
        &file, ok,
        "a link is a sender, a receiver and perhaps a probability, and --column "
        "picks their columns",
        error);
}
