/*
 * The named numbers in a reading. They are derived each time they are shown, and never stored: the
 * reading's bytes are the evidence. docs/values.md has the rules.
 */
#ifndef ZIRCON_VALUES_VALUES_H
#define ZIRCON_VALUES_VALUES_H

#include "base/error.h"
#include "ledger/codec.h"

enum {
    VALUES_MAX = 32,
    VALUE_NAME_MAX_SIZE = 64,
    VALUE_UNIT_MAX_SIZE = 15,
    VALUE_NUMBER_MAX_SIZE = 24,
};

/* The name and the unit are a sensor's text: printable UTF-8, to be escaped wherever they go. */
struct value {
    char name[VALUE_NAME_MAX_SIZE + 1];
    char unit[VALUE_UNIT_MAX_SIZE + 1];     /* empty if it is unknown */
    char number[VALUE_NUMBER_MAX_SIZE + 1]; /* finite, and spelled as JSON has it */
};

/* No two have the same name. */
struct values {
    unsigned count;
    struct value items[VALUES_MAX];
};

/*
 * The place for the value of that name, with its unit set: the one that it has, or a new one. NULL
 * if the name is unfit or there is no room. An unfit unit counts as unknown.
 */
struct value *values_place(struct values *values, struct bytes name, struct bytes unit);

/* Each does nothing unless there is a place, and a finite number. */
void values_add_number(struct values *values, struct bytes name, struct bytes unit, double number);
void values_add_text(struct values *values, struct bytes name, struct bytes unit,
                     struct bytes number);

/* For a finite number: the fewest digits that give it back. */
void number_spell(char text[VALUE_NUMBER_MAX_SIZE + 1], double number);

/* How many bytes at the start of `text` are a decimal number, such as -1.5e3; 0 if none are. */
size_t number_size(struct bytes text);

bool value_name_is_fit(struct bytes name);
bool value_unit_is_fit(struct bytes unit);

static inline struct bytes bytes_of_text(const char *text)
{
    return (struct bytes){(const uint8_t *)text, strlen(text)};
}

#endif
