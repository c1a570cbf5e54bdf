/* One page with no script and no outside reference, so that it can be mailed or archived. */
#ifndef ZIRCON_SIM_REPORT_H
#define ZIRCON_SIM_REPORT_H

#include "sim/results.h"

void report_write(const struct results *results, struct buffer *out);

#endif
