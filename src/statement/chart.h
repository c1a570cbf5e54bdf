/* The charts of a report, as SVG. The report's style sheet gives them their colours. */
#ifndef ZIRCON_STATEMENT_CHART_H
#define ZIRCON_STATEMENT_CHART_H

#include "statement/digest.h"

/* Bars of the readings that were delivered, lost and refused in each slice of the period. */
void chart_readings(struct buffer *out, const struct statement *statement,
                    const struct statement_digest *digest);

/* One value's range and mean in each slice. */
void chart_values(struct buffer *out, const struct statement *statement,
                  const struct statement_digest *digest, const struct digest_series *series);

#endif
