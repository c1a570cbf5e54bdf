#include "trace.h"

#include "core/bytes.h"

#include <inttypes.h>

static void begin_line(FILE *out, const struct model_network *network)
{
    (void)fprintf(out, "%9.3f  ", (double)network->now / 1000);
}

void trace_parcel(FILE *out, const struct model_network *network, const struct model_parcel *parcel,
                  enum zircon_status status)
{
    const struct zc_mark *mark = &parcel->mark;
    const char *node = node_name(zc_mark_node(mark));
    begin_line(out, network);
    (void)fprintf(out, "%s > %s: ", parcel->from == NOWHERE ? "outside" : node_name(parcel->from),
                  node_name(parcel->to));
    if (parcel->traffic == TRAFFIC_PACKETS)
        (void)fprintf(out, "packet %u of %s, hops %u, tag %08x", zc_mark_seq(mark), node,
                      zc_mark_hops(mark), zc_get32(mark->tag));
    else if (parcel->traffic == TRAFFIC_REPORTS)
        (void)fprintf(out, "report %u.%u of %s", zc_mark_seq(mark), zc_mark_time(mark), node);
    else if (parcel->traffic == TRAFFIC_ANSWERS)
        (void)fprintf(out, "answer to %s", node);
    else
        (void)fputs("other", out);
    (void)fprintf(out, ", %zu bytes, key %d%s%s%s\n", parcel->size, (int32_t)parcel->epoch,
                  parcel->invalid     ? ", invalid"
                  : parcel->untouched ? ""
                                      : ", meddled with",
                  status == ZIRCON_OK ? "" : ": ",
                  status == ZIRCON_OK ? "" : zircon_status_name(status));
}

static void put_node(FILE *out, const char *word, const struct entry_node *node)
{
    if (node->name_size)
        (void)fprintf(out, " %s %s", word, node_name(node->id));
}

void trace_entry(FILE *out, const struct model_network *network, const struct entry *entry)
{
    begin_line(out, network);
    if (entry->type == ENTRY_KEY) {
        (void)fprintf(out, "LOG key %u\n", entry->key.epoch);
        return;
    }
    bool alert = entry->type == ENTRY_ALERT;
    (void)fprintf(out, "LOG %s, number %u", alert ? alert_kind_name(entry->kind) : "reading",
                  entry->seq);
    put_node(out, "of", &entry->origin);
    if (alert) {
        put_node(out, "after", &entry->after);
        put_node(out, "before", &entry->before);
        (void)fprintf(out, ", count %u", entry->count);
    }
    for (unsigned i = 0; !alert && i < entry->hops; i++)
        (void)fprintf(out, ", %s (%d ms ago)", node_name(entry->path[i].relay.id),
                      (int32_t)entry->path[i].age_ms);
    (void)fputc('\n', out);
}
