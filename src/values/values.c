#include "values/values.h"

#include "base/utf8.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

bool value_name_is_fit(struct bytes name)
{
    return name.size && name.size <= VALUE_NAME_MAX_SIZE && utf8_printable(name.at, name.size);
}

bool value_unit_is_fit(struct bytes unit)
{
    return unit.size <= VALUE_UNIT_MAX_SIZE && utf8_printable(unit.at, unit.size);
}

static void set_text(char *to, struct bytes text)
{
    if (text.size)
        memcpy(to, text.at, text.size);
    to[text.size] = '\0';
}

struct value *values_place(struct values *values, struct bytes name, struct bytes unit)
{
    if (!value_name_is_fit(name))
        return NULL;
    unsigned at = 0;
    while (at < values->count && !bytes_equal(bytes_of_text(values->items[at].name), name))
        at++;
    if (at == VALUES_MAX)
        return NULL;
    if (at == values->count)
        values->count++;
    struct value *value = &values->items[at];
    set_text(value->name, name);
    set_text(value->unit, value_unit_is_fit(unit) ? unit : (struct bytes){0});
    return value;
}

/*
 * Most sensors give a few decimals. Spelling those by hand is several times faster than printf().
 */
static bool spell_short(char *text, double number)
{
    if (fabs(number) >= 1e9 || (double)llround(number * 1e4) / 1e4 != number)
        return false;
    char digits[16];
    size_t count = 0;
    for (long long rest = llabs(llround(number * 1e4)); rest || count < 5; rest /= 10)
        digits[count++] = (char)('0' + rest % 10);
    size_t last = 0;
    while (last < 4 && digits[last] == '0')
        last++;
    if (number < 0)
        *text++ = '-';
    while (count > last) {
        if (count == 4)
            *text++ = '.';
        *text++ = digits[--count];
    }
    *text = '\0';
    return true;
}

void number_spell(char text[VALUE_NUMBER_MAX_SIZE + 1], double number)
{
    if (spell_short(text, number))
        return;
    for (int digits = 15; digits <= 17; digits++) {
        (void)snprintf(text, VALUE_NUMBER_MAX_SIZE + 1, "%.*g", digits, number);
        if (strtod(text, NULL) == number)
            break;
    }
}

void values_add_number(struct values *values, struct bytes name, struct bytes unit, double number)
{
    struct value *value = isfinite(number) ? values_place(values, name, unit) : NULL;
    if (value)
        number_spell(value->number, number);
}

enum {
    KEPT_DECIMALS = VALUE_NUMBER_MAX_SIZE - (sizeof "1.e31" - 1)
};

static size_t digits_at(struct bytes text, size_t at)
{
    size_t end = at;
    while (end < text.size && text.at[end] >= '0' && text.at[end] <= '9')
        end++;
    return end - at;
}

static size_t sign_at(struct bytes text, size_t at)
{
    return at < text.size && (text.at[at] == '-' || text.at[at] == '+');
}

size_t number_size(struct bytes text)
{
    size_t at = sign_at(text, 0);
    size_t whole = digits_at(text, at);
    at += whole;
    size_t fraction = at < text.size && text.at[at] == '.' ? digits_at(text, at + 1) : 0;
    if (!whole && !fraction)
        return 0;
    if (fraction)
        at += 1 + fraction;
    if (at < text.size && tolower(text.at[at]) == 'e') {
        size_t start = at + 1 + sign_at(text, at + 1);
        size_t exponent = digits_at(text, start);
        if (exponent)
            at = start + exponent;
    }
    return at;
}

/* Whether JSON takes the number as it stands, and it cannot be infinite. */
static bool is_plain(struct bytes number)
{
    size_t at = number.at[0] == '-';
    size_t whole = digits_at(number, at);
    size_t end = at + whole;
    if (end < number.size && number.at[end] == '.')
        end += 1 + digits_at(number, end + 1);
    return whole && (whole == 1 || number.at[at] != '0') && end == number.size &&
           number.size <= VALUE_NUMBER_MAX_SIZE;
}

/*
 * A whole number that is padded with zeros, or too long to keep, is spelled from its own digits.
 * Through a double it would cost more than verifying the reading does.
 */
static void spell_whole(char text[VALUE_NUMBER_MAX_SIZE + 1], struct bytes digits)
{
    while (digits.size > 1 && digits.at[0] == '0')
        digits = (struct bytes){digits.at + 1, digits.size - 1};
    if (digits.size <= VALUE_NUMBER_MAX_SIZE) {
        set_text(text, digits);
        return;
    }
    size_t exponent = digits.size - 1;
    *text++ = (char)digits.at[0];
    *text++ = '.';
    memcpy(text, digits.at + 1, KEPT_DECIMALS);
    text += KEPT_DECIMALS;
    *text++ = 'e';
    *text++ = (char)('0' + exponent / 10);
    *text++ = (char)('0' + exponent % 10);
    *text = '\0';
}

void values_add_text(struct values *values, struct bytes name, struct bytes unit,
                     struct bytes number)
{
    char text[64];
    bool is_whole = digits_at(number, 0) == number.size;
    if (!number.size || number.size >= sizeof text ||
        (!is_whole && number_size(number) != number.size))
        return;
    if (!is_whole && !is_plain(number)) {
        set_text(text, number);
        values_add_number(values, name, unit, strtod(text, NULL));
        return;
    }
    struct value *value = values_place(values, name, unit);
    if (value && is_whole)
        spell_whole(value->number, number);
    else if (value)
        set_text(value->number, number);
}
