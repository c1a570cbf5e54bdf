#include "results.h"

#include "base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MOTE_HZ       7372800.0
#define MOTE_BIT_RATE 19200.0
#define MOTE_RADIO_MA 10.0 /* to send or to receive */

double paper_model_mj(double compute_ms)
{
    struct energy_options options = {.compute_ms = compute_ms};
    return 1000 * energy_used_j(&options, ENERGY_PAPER, &(struct energy_activity){.cycles = 1});
}

/* On a path of one hop every byte passes the source's radio; on a path of two, the relay's. */
static double radio_bytes(const struct results *results, bool paper, bool relay)
{
    return results->traffic[relay ? 2 : 1][paper ? CARRIED_PAPER : CARRIED_CHAINED].network;
}

double mote_mj(const struct results *results, enum energy_model model, bool paper, bool relay)
{
    struct energy_options options = {
        .compute_ms = 1000 * results->mote[paper][relay].with_messages / MOTE_HZ,
        .transmit_ma = MOTE_RADIO_MA,
    };
    struct energy_activity activity = {
        .cycles = 1, .sending_ms = 8000 * radio_bytes(results, paper, relay) / MOTE_BIT_RATE};
    return 1000 * energy_used_j(&options, model, &activity);
}

static void list_times(struct buffer *csv, const struct results *results, const enum timed *rows,
                       size_t count)
{
    buffer_add_text(csv, "scheme,generate_ns,generate_ci95,verify_ns,verify_ci95,relay_ns,"
                         "relay_ci95\n");
    for (size_t i = 0; i < count; i++) {
        const struct timing *timing = &results->timings[rows[i]];
        buffer_add_text(csv, timing->scheme->name);
        for (enum step step = 0; step < STEPS; step++)
            buffer_printf(csv, ",%.1f,%.1f", timing->ns[step].mean, timing->ns[step].margin);
        buffer_add_text(csv, "\n");
    }
}

static void ciphers(struct buffer *csv, const struct results *results)
{
    const enum timed rows[] = {TIMED_CHAINED, TIMED_PAPER, TIMED_DES};
    list_times(csv, results, rows, COUNT_OF(rows));
}

static void hashes(struct buffer *csv, const struct results *results)
{
    const enum timed rows[] = {TIMED_CHAINED, TIMED_SHA1, TIMED_PAPER, TIMED_SHA384, TIMED_SHA512};
    list_times(csv, results, rows, COUNT_OF(rows));
}

static void schemes(struct buffer *csv, const struct results *results)
{
    const enum timed rows[] = {TIMED_CHAINED, TIMED_PAPER, TIMED_RWFS, TIMED_ACT, TIMED_ZWT};
    list_times(csv, results, rows, COUNT_OF(rows));
}

static double computation_nj(double ns)
{
    return (paper_model_mj(ns / 1e6) - paper_model_mj(0)) * 1e6;
}

static void energy(struct buffer *csv, const struct results *results)
{
    buffer_add_text(csv, "scheme,source_computation_nj,source_ci95,relay_computation_nj,relay_ci95,"
                         "source_total_mj,relay_total_mj\n");
    for (enum timed row = TIMED_CHAINED; row <= TIMED_ZWT; row++) {
        struct estimate source = results->timings[row].ns[STEP_GENERATE];
        struct estimate relay = results->timings[row].ns[STEP_RELAY];
        buffer_printf(csv, "%s,%.3f,%.3f,%.3f,%.3f,%.6f,%.6f\n", results->timings[row].scheme->name,
                      computation_nj(source.mean), computation_nj(source.margin),
                      computation_nj(relay.mean), computation_nj(relay.margin),
                      paper_model_mj(source.mean / 1e6), paper_model_mj(relay.mean / 1e6));
    }
}

static void mote_energy(struct buffer *csv, const struct results *results)
{
    buffer_add_text(csv, "node,paper_model_mj,bytes_model_mj,watermark_cycles,"
                         "cycles_with_messages,radio_bytes\n");
    for (int relay = 0; relay < 2; relay++) {
        for (int paper = 0; paper < 2; paper++) {
            struct mote_cycles cycles = results->mote[paper][relay];
            buffer_printf(csv, "%s %s,%.3f,%.3f,%.0f,%.0f,%.0f\n",
                          paper ? "paper profile" : "Zircon", relay ? "relay" : "source",
                          mote_mj(results, ENERGY_PAPER, paper, relay),
                          mote_mj(results, ENERGY_BYTES, paper, relay), cycles.watermark,
                          cycles.with_messages, radio_bytes(results, paper, relay));
        }
    }
}

static void list_traffic(struct buffer *csv, const struct results *results, bool whole_network)
{
    enum carried columns = whole_network ? CARRIED_COUNT : CARRIED_CHAINED_BUSY;
    buffer_printf(csv, "hops,SSP,MP,Bloom,Zircon%s,paper profile%s\n",
                  whole_network ? " always" : "", whole_network ? ",Zircon always (busy)" : "");
    for (unsigned hops = 1; hops <= MAX_HOPS; hops++) {
        const struct traffic *row = results->traffic[hops];
        buffer_printf(csv, "%u", hops);
        for (enum carried column = 0; column < columns; column++)
            buffer_printf(csv, ",%.0f", whole_network ? row[column].network : row[column].packet);
        buffer_add_text(csv, "\n");
    }
}

static void packet_length(struct buffer *csv, const struct results *results)
{
    list_traffic(csv, results, false);
}

static void network_bytes(struct buffer *csv, const struct results *results)
{
    list_traffic(csv, results, true);
}

static void air_bytes(struct buffer *csv, const struct results *results)
{
    air_list_bytes(csv, &results->air);
}

static void air_frames(struct buffer *csv, const struct results *results)
{
    air_list_frames(csv, &results->air);
}

static void air_energy(struct buffer *csv, const struct results *results)
{
    air_list_energy(csv, &results->air);
}

static void air_table(struct buffer *markdown, const struct results *results)
{
    air_summarise(markdown, &results->air);
}

static bool save(const char *path, const struct buffer *csv, struct error *error)
{
    FILE *file = fopen(path, "w");
    bool written = file && fwrite(csv->bytes, csv->size, 1, file) == 1;
    if (file && fclose(file) != 0)
        written = false;
    return written || fail(error, "cannot write %s: %s", path, strerror(errno));
}

bool write_tables(const struct results *results, struct error *error)
{
    static const struct {
        const char *path;
        void (*list)(struct buffer *csv, const struct results *results);
    } tables[] = {
        {"ciphers.csv", ciphers},
        {"hashes.csv", hashes},
        {"schemes.csv", schemes},
        {"energy.csv", energy},
        {"mote-energy.csv", mote_energy},
        {"packet-length.csv", packet_length},
        {"network-bytes.csv", network_bytes},
        {"air-bytes.csv", air_bytes},
        {"air-frames.csv", air_frames},
        {"air-energy.csv", air_energy},
        {"air.md", air_table},
    };
    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(tables); i++) {
        struct buffer csv = {0};
        tables[i].list(&csv, results);
        ok = save(tables[i].path, &csv, error);
        buffer_free(&csv);
    }
    return ok;
}
