#include "health/json.h"

#include "event/spell.h"

#include <inttypes.h>

void add_json_text(struct buffer *out, const char *before, const char *text)
{
    buffer_add_text(out, before);
    add_json_string(out, (struct bytes){(const uint8_t *)text, strlen(text)});
}

void add_json_time(struct buffer *out, const char *before, int64_t unix_ms)
{
    uint8_t time[TIME_SIZE];
    put_time_ms(time, unix_ms);
    if (unix_ms)
        buffer_printf(out, "%s\"%.*s\"", before, TIME_SIZE, (const char *)time);
    else
        buffer_printf(out, "%snull", before);
}

void end_json_list(struct buffer *out)
{
    out->size -= out->bytes[out->size - 1] == ',';
    buffer_add_text(out, "]");
}

static void add_losses(struct buffer *out, struct total total)
{
    buffer_printf(out, ",\"lost\":%.1f,\"loss\":%.4f,\"faults\":%" PRIu64, total.lost,
                  loss_rate(total), total.faults);
}

void add_link_json(struct buffer *out, const struct health *health, const struct link_rank *rank)
{
    add_json_text(out, "{\"from\":", health->nodes[rank->link->from].name);
    add_json_text(out, ",\"to\":", health->nodes[rank->link->to].name);
    buffer_printf(out, ",\"state\":\"%s\",\"carried\":%" PRIu64, link_state_name(rank->state),
                  rank->total.passed);
    add_losses(out, rank->total);
    if (rank->state == LINK_SELECTIVE) {
        add_json_text(out, ",\"victim\":", health->nodes[rank->victim].name);
        buffer_printf(out, ",\"victim_loss\":%.4f,\"others_loss\":%.4f", rank->victim_loss,
                      rank->others_loss);
    }
    buffer_add_text(out, ",\"history\":[");
    for (unsigned slice = 0; slice < HEALTH_SLICES; slice++) {
        struct counts counts = health_slice(health, &rank->link->tally, slice);
        struct total total = {.passed = counts.passed, .lost = (double)counts.lost};
        if (total.passed || total.lost > 0)
            buffer_printf(out, "%.3g,", loss_rate(total));
        else
            buffer_add_text(out, "null,");
    }
    end_json_list(out);
    buffer_add_text(out, "}");
}

const char *node_state_name(bool revoked, bool silent, bool heard)
{
    if (revoked)
        return "revoked";
    if (silent)
        return "silent";
    return heard ? "ok" : "unheard";
}

void add_node_json(struct buffer *out, const struct health *health, const struct health_node *node)
{
    struct total total = health_total(health, &node->tally);
    add_json_text(out, "{\"name\":", node->name);
    buffer_printf(out, ",\"role\":\"%s\",\"state\":\"%s\"", role_name(node->role),
                  node_state_name(node->revoked, node->silent,
                                  node->last_seen_ms || node->role == ROLE_GATEWAY));
    add_json_time(out, ",\"last_seen\":", node->last_seen_ms);
    buffer_printf(out, ",\"delivered\":%" PRIu64, total.passed);
    add_losses(out, total);
    buffer_add_text(out, "}");
}
