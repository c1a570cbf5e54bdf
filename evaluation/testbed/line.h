/* Real nodes in a row, in memory, joined by links that take no time. */
#ifndef ZIRCON_TESTBED_LINE_H
#define ZIRCON_TESTBED_LINE_H

#include "node/node.h"

struct line;

/* Takes what leaves the last node, towards the gateway. It must not call back into the line. */
typedef void line_exit(void *context, const uint8_t *datagram, size_t size);

struct line *line_new(line_exit *exit, void *context);
void line_free(struct line *line);

/* Adds a node at the gateway's end, with the options that the daemons use by default. */
bool line_add(struct line *line, const uint8_t identity[ZIRCON_IDENTITY_SIZE], uint32_t now);
struct node *line_node(struct line *line, unsigned index);

/* Queue a datagram for the first node as if from a source, or for the last from the gateway. */
void line_enter(struct line *line, const uint8_t *datagram, size_t size);
void line_answer(struct line *line, const uint8_t *datagram, size_t size);

/* From now on so many readings in a thousand are lost, evenly over the links. Messages are not. */
void line_set_loss(struct line *line, unsigned per_thousand);
uint64_t line_lost(const struct line *line);

/* Delivers and ticks until the links are quiet. False if they already were. */
bool line_run(struct line *line, uint32_t now);

/* All that was sent so far, over every link and in both directions. */
uint64_t line_bytes(const struct line *line);

#endif
