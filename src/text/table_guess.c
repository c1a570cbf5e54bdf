#include "text/table_guess.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

enum {
    SAMPLE_COLUMNS = 64,
    SHORTEST_HEX_ID = 4,
};

static bool is_digit(char c)
{
    return isdigit((unsigned char)c);
}

static bool has_unquoted(const char *line, char separator)
{
    bool quoted = false;
    for (; *line; line++) {
        quoted ^= *line == '"';
        if (*line == separator && !quoted)
            return true;
    }
    return false;
}

/* Whether a line reads like "3 21,5 4,25": words between spaces, and commas only inside numbers. */
static bool commas_are_decimal(const char *line)
{
    unsigned words = 0;
    unsigned decimals = 0;
    for (const char *word = line; *word; word += strspn(word, " \t"), words++) {
        size_t size = strcspn(word, " \t");
        const char *comma = memchr(word, ',', size);
        const char *end = word + size;
        if (comma && (comma == word || !is_digit(comma[-1]) || !is_digit(comma[1]) ||
                      memchr(comma + 1, ',', (size_t)(end - comma - 1))))
            return false;
        decimals += comma && strspn(word, "0123456789,+-eE%") == size;
        word = end;
    }
    return words > 1 && decimals > 0;
}

static char separator_of(const char *line)
{
    if (has_unquoted(line, '\t') && !strstr(line, ",\t") && !strstr(line, ";\t"))
        return '\t';
    if (has_unquoted(line, ';'))
        return ';';
    if (has_unquoted(line, ',') && !commas_are_decimal(line))
        return ',';
    return has_unquoted(line, ' ') ? ' ' : '\0';
}

char guess_separator(const struct table_row *lines, size_t count)
{
    static const char candidates[] = "\t;, ";
    size_t votes[sizeof candidates] = {0};
    size_t end = sample_size(count);
    for (size_t i = 0; i < end; i++)
        votes[strchr(candidates, separator_of(lines[i].text)) - candidates] +=
            i < end / 2 ? 1 : SAMPLE_ROWS;

    size_t best = 0;
    for (size_t i = 1; candidates[i]; i++)
        if (votes[i] > votes[best])
            best = i;
    return candidates[best];
}

bool field_is_missing(const char *field)
{
    static const char *const spellings[] = {"NA", "N/A", "#N/A", "<NA>", "NaN", "-nan", "null"};
    if (is_digit(*field))
        return false;
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (!strcasecmp(field, spellings[i]) && strcmp(field, "Na") != 0) /* that is sodium */
            return true;
    return !*field;
}

/* Dates, times and hexadecimal ids count too. */
static bool looks_numeric(const char *field)
{
    size_t hex = strspn(field, "0123456789abcdefABCDEF:-");
    return is_digit(field[strspn(field, "+-.,")]) ||
           (!field[hex] && hex >= SHORTEST_HEX_ID && strpbrk(field, "0123456789:"));
}

struct column_kinds {
    bool numeric[SAMPLE_COLUMNS];
    bool filled[SAMPLE_COLUMNS]; /* in most rows */
};

static struct column_kinds kinds_of(const struct table_row *rows, size_t count)
{
    struct column_kinds kinds;
    for (size_t column = 0; column < SAMPLE_COLUMNS; column++) {
        size_t filled = 0;
        size_t missing = 0;
        size_t numbers = 0;
        for (size_t i = 0; i < count; i++) {
            const char *field = row_field(&rows[i], column);
            filled += *field != '\0';
            missing += *field && field_is_missing(field);
            numbers += looks_numeric(field);
        }
        kinds.numeric[column] = 2 * numbers > filled - missing;
        kinds.filled[column] = 2 * filled > count;
    }
    return kinds;
}

/* How a row sits in the columns of the data. */
struct row_fit {
    size_t numbers, words; /* in the numeric columns */
    size_t gaps;
};

static struct row_fit fit_of(const struct table_row *row, const struct column_kinds *kinds)
{
    struct row_fit fit = {0};
    for (size_t column = 0; column < SAMPLE_COLUMNS; column++) {
        const char *field = row_field(row, column);
        if (!*field)
            fit.gaps += kinds->filled[column];
        else if (kinds->numeric[column] && looks_numeric(field))
            fit.numbers++;
        else if (kinds->numeric[column] && !field_is_missing(field))
            fit.words++;
    }
    return fit;
}

/* Whether a row is a title or a header, rather than data with a mistake in it. */
static bool is_wording(const struct table_row *row, struct row_fit fit)
{
    return !looks_numeric(row->text) && fit.words > 0 && fit.words + (fit.gaps > 0) > fit.numbers;
}

/*
 * Whether the first row has a name, in its first two columns, that the data has there too: "gw,n1"
 * above "7,gw".
 */
static bool is_named_in_data(const struct table_row *rows, size_t count,
                             const struct column_kinds *kinds)
{
    for (const struct table_row *row = rows + 1; row < rows + count; row++) {
        if (!fit_of(row, kinds).numbers || is_wording(row, fit_of(row, kinds)))
            continue;
        for (size_t column = 0; column < 2; column++) {
            const char *name = row_field(rows, column);
            if (*name && (!strcmp(name, row_field(row, 0)) || !strcmp(name, row_field(row, 1))))
                return true;
        }
    }
    return false;
}

size_t guess_start(const struct table_row *rows, size_t count, header_test *is_header,
                   const void *context, size_t *header)
{
    size_t end = sample_size(count);
    struct column_kinds kinds = kinds_of(rows + end / 2, end - end / 2);
    size_t start = 0;
    size_t fewest_gaps = SIZE_MAX;
    *header = count;

    for (size_t i = 0; i < end; i++) {
        struct row_fit fit = fit_of(&rows[i], &kinds);
        bool named = is_header && is_header(&rows[i], context);
        if (named && fit.numbers <= fit.words && (!fit.gaps || fit.words > 1)) {
            *header = i;
            start = i + 1;
            if (!fit.words)
                break;
            fewest_gaps = 0;
        } else if (is_wording(&rows[i], fit) && i + 1 < count &&
                   !is_named_in_data(rows + i, end - i, &kinds)) {
            /* Of several, the fullest is the header; one right below it holds units. */
            bool units = *header + 1 == i && fit.gaps >= fewest_gaps && !fewest_gaps;
            if (rows[i].count > 1 && fit.gaps <= fewest_gaps && !units) {
                *header = i;
                fewest_gaps = fit.gaps;
            }
            start = i + 1;
        } else if (fit.numbers && !fit.words && !fit.gaps) {
            break;
        }
    }
    return start;
}
