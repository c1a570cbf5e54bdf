#include "values/pairs.h"

#include <ctype.h>

#define LONE_NAME "value"

enum {
    LONGEST_SUFFIX = sizeof " mbar" - 1
};

/* Only these may follow a number: any other letters would make "12ab" the number 12. */
static const char *known_unit(struct bytes text)
{
    static const char *const units[] = {
        "°C", "°F", "K",   "%",  "hPa", "kPa", "Pa",  "mbar", "bar", "V",   "mV", "mA", "W",
        "kW", "Wh", "kWh", "Hz", "lx",  "ppm", "ppb", "dB",   "dBm", "m/s", "mm", "cm", "kg",
    };
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (bytes_equal(text, bytes_of_text(units[i])))
            return units[i];
    return NULL;
}

/* These three are hex digits too, so they count only after a decimal point. */
static const char *letter_unit(struct bytes number, struct bytes text)
{
    if (text.size != 1 || !memchr(number.at, '.', number.size))
        return NULL;
    if (text.at[0] == 'A')
        return "A";
    if (text.at[0] == 'F')
        return "°F";
    return text.at[0] == 'C' ? "°C" : NULL;
}

static void add_quantity(struct values *values, struct bytes name, struct bytes text)
{
    struct bytes number = {text.at, number_size(text)};
    struct bytes rest = {text.at + number.size, text.size - number.size};
    if (!number.size || rest.size > LONGEST_SUFFIX)
        return;
    if (rest.size && rest.at[0] == ' ')
        rest = (struct bytes){rest.at + 1, rest.size - 1};
    const char *unit = rest.size ? known_unit(rest) : "";
    if (!unit)
        unit = letter_unit(number, rest);
    if (unit)
        values_add_text(values, name, bytes_of_text(unit), number);
}

static bool is_separator(uint8_t byte)
{
    return isspace(byte) || byte == ',' || byte == ';' || byte == '&';
}

static bool is_next(const struct reader *reader, uint8_t byte)
{
    return reader->left && *reader->at == byte;
}

static void skip_spaces(struct reader *reader)
{
    while (is_next(reader, ' '))
        read_bytes(reader, 1);
}

/* Up to a separator or `=`, unless that is within double quotes. */
static struct bytes read_word(struct reader *reader)
{
    size_t size = 0;
    for (bool quoted = false; size < reader->left; size++) {
        uint8_t byte = reader->at[size];
        if (!quoted && (is_separator(byte) || byte == '='))
            break;
        quoted ^= byte == '"';
    }
    return read_bytes(reader, size);
}

/* In "t=21,5" the comma may be a decimal point, and 21 would be wrong. */
static bool has_decimal_comma(const struct reader *reader)
{
    if (reader->left < 2 || reader->at[0] != ',' || !isdigit(reader->at[1]))
        return false;
    struct reader ahead = *reader;
    read_bytes(&ahead, 1);
    read_word(&ahead);
    return !is_next(&ahead, '=');
}

void pair_values(struct values *values, struct bytes text)
{
    if (!memchr(text.at, '=', text.size)) {
        add_quantity(values, bytes_of_text(LONE_NAME), text);
        return;
    }
    struct reader reader = reader_of(text);
    while (reader.left) {
        struct bytes key = read_word(&reader);
        skip_spaces(&reader);
        if (!is_next(&reader, '=')) {
            if (reader.left && is_separator(*reader.at))
                read_bytes(&reader, 1);
            continue;
        }
        read_bytes(&reader, 1);
        struct reader after = reader;
        skip_spaces(&after);
        struct bytes word = read_word(&after);
        /* In "a= b=2", b is the next key. */
        if (is_next(&after, '='))
            continue;
        reader = after;
        if (!has_decimal_comma(&reader))
            add_quantity(values, key, word);
    }
}
