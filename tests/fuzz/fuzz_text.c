/* What people write and what a serial line brings: lines, INI files, tables, options, SLIP,
 * readings. */
#include "fuzz.h"

#include "base/utf8.h"
#include "filter/ranges.h"
#include "link/link.h"
#include "mqtt/broker_url.h"
#include "text/ini.h"
#include "text/lines.h"
#include "text/moment.h"
#include "text/table.h"
#include "values/derive.h"
#include "zircon/slip.h"

#include <jansson.h>

static const char *take_encoding(struct reader *input)
{
    static const char *const names[] = {NULL,       "utf-8",  "utf-16",   "windows-1252",
                                        "utf-16be", "utf-32", "shift_jis"};
    return names[take_choice(input, COUNT_OF(names))];
}

static void take_lines(struct lines *lines, size_t max_size, struct buffer *transcript)
{
    for (struct line line; lines_next(lines, &line);) {
        require(line.size <= max_size && !line.text[line.size]);
        require(!memchr(line.text, '\n', line.size) && !memchr(line.text, '\r', line.size));
        require(line.fault || line.utf8 == utf8_valid((const uint8_t *)line.text, line.size));
        buffer_add_number(transcript, line.number);
        buffer_add_number(transcript, line.fault);
        buffer_add(transcript, line.text, line.size + 1);
    }
}

static void transcribe(struct bytes text, const struct lines_options *options, size_t step,
                       struct buffer *transcript)
{
    struct error error;
    struct lines *lines = lines_new(options, &error);
    require(lines);
    for (size_t at = 0; at < text.size; at += step) {
        lines_feed(lines, text.at + at, step < text.size - at ? step : text.size - at);
        take_lines(lines, options->max_size, transcript);
    }
    lines_end(lines);
    take_lines(lines, options->max_size, transcript);
    require(lines_done(lines));
    lines_free(lines);
}

static void fuzz_lines(struct reader *input)
{
    struct lines_options options = {.encoding = take_encoding(input)};
    options.max_size = take_choice(input, 256);
    options.keep_blank = take_choice(input, 2);
    size_t step = 1 + take_choice(input, 16);
    struct bytes text = take_rest(input);

    struct buffer whole = {0};
    struct buffer pieces = {0};
    transcribe(text, &options, text.size, &whole);
    transcribe(text, &options, step, &pieces);
    /* Only a guess, which is made from what has come so far, may depend on the pieces. */
    bool guessed = !options.encoding || strcmp(options.encoding, "utf-16") == 0;
    require(guessed || bytes_equal(bytes_of(&whole), bytes_of(&pieces)));
    buffer_free(&whole);
    buffer_free(&pieces);
}

static bool check_item(void *context, const struct ini_item *item, struct error *error)
{
    (void)context, (void)error;
    require(!strchr(item->section, '\n') && !item->name == !item->value);
    require(!item->value || !strchr(item->value, '\n'));
    return true;
}

static void fuzz_ini(struct reader *input)
{
    struct error error = {0};
    require(ini_visit_file(scratch_file("text", take_rest(input)), check_item, NULL, &error) ||
            error.bad_input);
}

static void fuzz_table(struct reader *input)
{
    struct table_options options = {.encoding = take_encoding(input)};
    char *wanted = text_copy(take_bytes(input, 8));
    struct table table;
    struct error error;
    if (table_read(&table, scratch_file("text", take_rest(input)), &options, &error)) {
        size_t column = 0;
        double value = 0;
        require(table.count);
        if (!table_column(&table, wanted, &column, &error))
            column = 0;
        for (size_t i = 0; i < table.count; i++)
            (void)field_number(row_field(&table.rows[i], column), &value);
        table_free(&table);
    }
    free(wanted);
}

static void fuzz_value(struct reader *input)
{
    char *text = text_copy(take_rest(input));
    struct error error;
    struct broker_url url;
    struct ranges ranges = {0};
    int64_t time_ms = 0;
    (void)broker_url_parse(&url, text, &error);
    (void)links_check((struct places){(const char *const *)&text, 1}, ENDPOINT_LOCAL, &error);
    (void)ranges_parse(&ranges, (const char *const *)&text, 1, &error);
    (void)parse_moment(text, INT64_C(1700000000000), &time_ms);
    broker_url_free(&url);
    ranges_free(&ranges);
    free(text);
}

static void put(void *line, uint8_t byte)
{
    buffer_add(line, &byte, 1);
}

/* Whatever noise came before it, a frame arrives whole. */
static void fuzz_slip(struct reader *input)
{
    struct zircon_slip slip = {.capacity = 1 + take_choice(input, 256)};
    slip.buffer = allocate(slip.capacity, 1);
    struct bytes datagram = take_bytes(input, slip.capacity);
    struct buffer line = {0};
    buffer_add(&line, input->at, input->left);
    zircon_slip_write(datagram.at, datagram.size, put, &line);

    size_t size = 0;
    for (size_t i = 0; i < line.size; i++)
        size = zircon_slip_read(&slip, line.bytes[i]);
    require(bytes_equal(datagram, (struct bytes){slip.buffer, size}));
    buffer_free(&line);
    free(slip.buffer);
}

/* Whatever a sensor sends, its values have printable names and are numbers to JSON. */
static void fuzz_reading(struct reader *input)
{
    static const char *const forms[] = {FORM_AUTOMATIC, FORM_LPP, FORM_COLUMNS "a,,b[°C]", NULL};
    const char *form = forms[take_choice(input, COUNT_OF(forms))];
    char *own_form = text_copy(take_bytes(input, form ? 0 : 40));
    struct values values;
    values_derive(&values, take_rest(input), form ? form : own_form);
    for (const struct value *value = values.items; value < values.items + values.count; value++) {
        json_t *number = json_loads(value->number, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, NULL);
        require(json_is_number(number) && value_name_is_fit(bytes_of_text(value->name)));
        json_decref(number);
    }
    free(own_form);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const modes[])(struct reader *) = {fuzz_lines, fuzz_ini,  fuzz_table,
                                                     fuzz_value, fuzz_slip, fuzz_reading};
    struct reader input = {data, size};
    modes[take_choice(&input, COUNT_OF(modes))](&input);
    return 0;
}
