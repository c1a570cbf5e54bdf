#include "values/lpp.h"

#include <stdio.h>

/* A type with several fields has a row for each, in their order on the wire. */
static const struct lpp_field {
    uint8_t type, size;
    bool is_signed;
    uint16_t divisor;
    const char *name, *part, *unit;
} fields[] = {
    {0, 1, false, 1, "digital_input", "", ""},
    {1, 1, false, 1, "digital_output", "", ""},
    {2, 2, true, 100, "analog_input", "", ""},
    {3, 2, true, 100, "analog_output", "", ""},
    {101, 2, false, 1, "illuminance", "", "lx"},
    {102, 1, false, 1, "presence", "", ""},
    {103, 2, true, 10, "temperature", "", "°C"},
    {104, 1, false, 2, "humidity", "", "%"},
    {113, 2, true, 1000, "accelerometer", ".x", "G"},
    {113, 2, true, 1000, "accelerometer", ".y", "G"},
    {113, 2, true, 1000, "accelerometer", ".z", "G"},
    {115, 2, false, 10, "barometer", "", "hPa"},
    {134, 2, true, 100, "gyrometer", ".x", "°/s"},
    {134, 2, true, 100, "gyrometer", ".y", "°/s"},
    {134, 2, true, 100, "gyrometer", ".z", "°/s"},
    {136, 3, true, 10000, "gps", ".latitude", "°"},
    {136, 3, true, 10000, "gps", ".longitude", "°"},
    {136, 3, true, 100, "gps", ".altitude", "m"},

    /* Those that the usual Arduino library adds. */
    {100, 4, false, 1, "generic", "", ""},
    {116, 2, false, 100, "voltage", "", "V"},
    {117, 2, false, 1000, "current", "", "A"},
    {118, 4, false, 1, "frequency", "", "Hz"},
    {120, 1, false, 1, "percentage", "", "%"},
    {121, 2, true, 1, "altitude", "", "m"},
    {125, 2, false, 1, "concentration", "", "ppm"},
    {128, 2, false, 1, "power", "", "W"},
    {130, 4, false, 1000, "distance", "", "m"},
    {131, 4, false, 1000, "energy", "", "kWh"},
    {132, 2, false, 1, "direction", "", "°"},
    {133, 4, false, 1, "time", "", ""},
    {135, 1, false, 1, "colour", ".r", ""},
    {135, 1, false, 1, "colour", ".g", ""},
    {135, 1, false, 1, "colour", ".b", ""},
    {142, 1, false, 1, "switch", "", ""},
};

static void read_field(struct values *values, struct reader *reader, const struct lpp_field *field,
                       unsigned channel)
{
    struct bytes bytes = read_bytes(reader, field->size);
    if (reader->failed)
        return;
    int64_t number = field->is_signed && bytes.at[0] >= 0x80 ? -1 : 0;
    for (size_t i = 0; i < bytes.size; i++)
        number = number * 256 + bytes.at[i];
    char name[VALUE_NAME_MAX_SIZE];
    (void)snprintf(name, sizeof name, "%s_%u%s", field->name, channel, field->part);
    values_add_number(values, bytes_of_text(name), bytes_of_text(field->unit),
                      (double)number / field->divisor);
}

void lpp_values(struct values *values, struct bytes reading)
{
    struct reader reader = reader_of(reading);
    while (reader.left && !reader.failed) {
        uint8_t channel_and_type[2] = {0};
        read_into(&reader, channel_and_type, sizeof channel_and_type);
        bool known = false;
        for (const struct lpp_field *field = fields; field < fields + COUNT_OF(fields); field++) {
            if (field->type == channel_and_type[1]) {
                read_field(values, &reader, field, channel_and_type[0]);
                known = true;
            }
        }
        reader.failed |= !known;
    }
    if (reader.failed)
        values->count = 0;
}
