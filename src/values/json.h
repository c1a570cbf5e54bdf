/* Values from a JSON object, or from a SenML pack (RFC 8428). */
#ifndef ZIRCON_VALUES_JSON_H
#define ZIRCON_VALUES_JSON_H

#include "values/values.h"

void json_values(struct values *values, struct bytes text);

#endif
