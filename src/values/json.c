#include "values/json.h"

#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SENML_VERSION = 10,
    SENML_WITH_SECONDARY_UNITS = 26, /* RFC 9100 */
};

struct value_name {
    uint8_t bytes[VALUE_NAME_MAX_SIZE];
    size_t size;
};

/* False if the name would be too long. */
static bool extend(struct value_name *name, const char *text)
{
    size_t size = strlen(text);
    if (size > sizeof name->bytes - name->size)
        return false;
    memcpy(name->bytes + name->size, text, size);
    name->size += size;
    return true;
}

static struct bytes bytes_of_name(const struct value_name *name)
{
    return (struct bytes){name->bytes, name->size};
}

static void add_number(struct values *values, const struct value_name *name, struct bytes unit,
                       const json_t *number)
{
    /* A double cannot hold every counter. */
    if (json_is_integer(number) && fabs(json_number_value(number)) >= 1e15) {
        char text[VALUE_NUMBER_MAX_SIZE];
        (void)snprintf(text, sizeof text, "%" JSON_INTEGER_FORMAT, json_integer_value(number));
        values_add_text(values, bytes_of_name(name), unit, bytes_of_text(text));
    } else {
        values_add_number(values, bytes_of_name(name), unit, json_number_value(number));
    }
}

/* ---- An object ---- */

/* Each level makes the name longer, which bounds the depth. NOLINTNEXTLINE(misc-no-recursion) */
static void add_member(struct values *values, struct value_name name, const char *key,
                       json_t *member)
{
    if (!*key || (name.size && !extend(&name, ".")) || !extend(&name, key))
        return;
    if (json_is_number(member))
        add_number(values, &name, (struct bytes){0}, member);
    for (void *at = json_object_iter(member); at; at = json_object_iter_next(member, at))
        add_member(values, name, json_object_iter_key(at), json_object_iter_value(at));
    for (size_t i = 0; i < json_array_size(member) && i < VALUES_MAX; i++) {
        char place[4];
        (void)snprintf(place, sizeof place, "%zu", i);
        add_member(values, name, place, json_array_get(member, i));
    }
}

/* ---- SenML ---- */

/* What one record says for itself and for those after it. */
struct senml_base {
    const json_t *name, *unit, *time, *value, *sum;
};

static void inherit(const json_t **base, const json_t *record, const char *label)
{
    const json_t *given = json_object_get(record, label);
    if (given)
        *base = given;
}

/* A later version, or a label that ends in an underscore, may change what the numbers mean. */
static bool is_understood(json_t *record)
{
    json_int_t version = json_integer_value(json_object_get(record, "bver"));
    for (void *at = json_object_iter(record); at; at = json_object_iter_next(record, at)) {
        const char *underscore = strrchr(json_object_iter_key(at), '_');
        if (underscore && !underscore[1])
            return false;
    }
    return json_is_object(record) &&
           (version <= SENML_VERSION || version == SENML_WITH_SECONDARY_UNITS);
}

static const char *text_of(const json_t *string)
{
    return json_is_string(string) ? json_string_value(string) : "";
}

/* As people write it, where SenML's differs. */
static struct bytes common_unit(const char *unit)
{
    static const char *const spellings[][2] = {
        {"Cel", "°C"},      {"%RH", "%"},  {"%EL", "%"}, {"/100", "%"}, {"lat", "°"},
        {"lon", "°"},       {"deg", "°"},  {"m2", "m²"}, {"m3", "m³"},  {"m/s2", "m/s²"},
        {"ug/m3", "µg/m³"}, {"count", ""}, {"/", ""},    {"%", ""}, /* SenML's % is a ratio from 0
                                                                       to 1 */
    };
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (strcmp(unit, spellings[i][0]) == 0)
            return bytes_of_text(spellings[i][1]);
    return bytes_of_text(unit);
}

/* Rounded to 15 digits, so that 0.1 and 0.2 make 0.3. */
static double sum_of(const json_t *base, const json_t *number)
{
    char text[32];
    (void)snprintf(text, sizeof text, "%.15g", json_number_value(base) + json_number_value(number));
    return strtod(text, NULL);
}

/* Of several records with one name, the latest counts. `times` has one for each value so far. */
static void add_record(struct values *values, double times[VALUES_MAX],
                       const struct senml_base *base, const json_t *record)
{
    const json_t *value = json_object_get(record, "v");
    const json_t *number = value ? value : json_object_get(record, "s");
    const json_t *offset = value ? base->value : base->sum;
    const json_t *unit = base->unit;
    inherit(&unit, record, "u");
    struct value_name name = {0};
    if (!json_is_number(number) || !extend(&name, text_of(base->name)) ||
        !extend(&name, text_of(json_object_get(record, "n"))))
        return;

    double time = json_number_value(base->time) + json_number_value(json_object_get(record, "t"));
    unsigned at = 0;
    while (at < values->count &&
           !bytes_equal(bytes_of_text(values->items[at].name), bytes_of_name(&name)))
        at++;
    if (at == VALUES_MAX || (at < values->count && time < times[at]))
        return;
    times[at] = time;
    if (offset)
        values_add_number(values, bytes_of_name(&name), common_unit(text_of(unit)),
                          sum_of(offset, number));
    else
        add_number(values, &name, common_unit(text_of(unit)), number);
}

static void add_pack(struct values *values, const json_t *pack)
{
    struct senml_base base = {0};
    double times[VALUES_MAX] = {0};
    for (size_t i = 0; i < json_array_size(pack); i++) {
        json_t *record = json_array_get(pack, i);
        if (!is_understood(record)) {
            values->count = 0;
            return;
        }
        inherit(&base.name, record, "bn");
        inherit(&base.unit, record, "bu");
        inherit(&base.time, record, "bt");
        inherit(&base.value, record, "bv");
        inherit(&base.sum, record, "bs");
        add_record(values, times, &base, record);
    }
}

void json_values(struct values *values, struct bytes text)
{
    json_error_t failure;
    json_t *root = json_loadb((const char *)text.at, text.size, 0, &failure);
    if (!root && json_error_code(&failure) == json_error_numeric_overflow)
        root = json_loadb((const char *)text.at, text.size, JSON_DECODE_INT_AS_REAL, NULL);
    for (void *at = json_object_iter(root); at; at = json_object_iter_next(root, at))
        add_member(values, (struct value_name){0}, json_object_iter_key(at),
                   json_object_iter_value(at));
    if (json_is_array(root))
        add_pack(values, root);
    json_decref(root);
}
