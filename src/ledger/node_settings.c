#include "ledger/node_settings.h"

enum {
    OPTION_ON_DEMAND = 1,
    OPTION_ENCRYPTS = 2,
};

uint8_t *put_node_settings(uint8_t *p, const struct node_settings *settings)
{
    size_t size = strnlen(settings->value_form, VALUE_FORM_MAX_SIZE);
    p = put_number(p, (settings->on_demand ? OPTION_ON_DEMAND : 0U) |
                          (settings->encrypts ? OPTION_ENCRYPTS : 0U));
    p = put_number(p, settings->every_ms);
    return put_bytes(put_number(p, size), settings->value_form, size);
}

void read_node_settings(struct reader *reader, struct node_settings *settings)
{
    uint64_t options = read_number(reader, OPTION_ON_DEMAND | OPTION_ENCRYPTS);
    *settings = (struct node_settings){.on_demand = options & OPTION_ON_DEMAND,
                                       .encrypts = options & OPTION_ENCRYPTS};
    settings->every_ms = read_number32(reader);
    size_t size = (size_t)read_number(reader, VALUE_FORM_MAX_SIZE);
    read_into(reader, settings->value_form, size);
    if (strlen(settings->value_form) != size)
        reader->failed = true;
}
