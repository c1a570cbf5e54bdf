/*
 * A new ledger for each test of the conformance suite: in a temporary SQLite file, or in the
 * PostgreSQL database that ZIRCON_TEST_DB names, whose ledger it destroys.
 */
#ifndef ZIRCON_TESTS_LEDGER_FIXTURE_H
#define ZIRCON_TESTS_LEDGER_FIXTURE_H

#include "base/random.h"
#include "ledger/node_table.h"
#include "ledger/receipt.h"
#include "ledger/upkeep.h"

#include <libpq-fe.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#undef fail
#include <cmocka.h>

#define ORIGIN   "example.org/zircon"
#define START_MS INT64_C(1700000000000)

#define ledger_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

#define assert_works(call)                                                                         \
    do {                                                                                           \
        if (!(call))                                                                               \
            fail_msg("%s", error.text);                                                            \
    } while (0)
#define assert_refused(call, words)                                                                \
    do {                                                                                           \
        assert_false(call);                                                                        \
        if (!strstr(error.text, words))                                                            \
            fail_msg("'%s' does not say '%s'", error.text, words);                                 \
    } while (0)

enum {
    SOURCES = 70, /* more than a filter has lines */
    FIRST_RELAY = SOURCES + 1,
    NODES = SOURCES + 3,
};

static const uint8_t seed[SEED_SIZE] = {1, 2, 3};
static struct verifier verifier;
static struct error error;
static char directory[32], location[256], spare_path[64];
static struct ledger *ledger;
static struct ledger_batch batch;

static inline struct ledger *open_as(uint32_t gateway, bool create)
{
    struct ledger *opened =
        ledger_open(&(struct ledger_config){location, ORIGIN, seed, gateway, create}, &error);
    if (!opened) {
        print_error("%s\n", error.text);
        abort();
    }
    return opened;
}

static inline int set_up(void **state)
{
    (void)state;
    const char *url = getenv("ZIRCON_TEST_DB");
    (void)snprintf(directory, sizeof directory, "/tmp/zircon-test-XXXXXX");
    assert_non_null(mkdtemp(directory));
    (void)snprintf(spare_path, sizeof spare_path, "%s/spare.db", directory);
    (void)snprintf(location, sizeof location, "%s%s", url ? url : directory, url ? "" : "/a b?.db");
    if (url) {
        PGconn *connection = PQconnectdb(url);
        PQclear(PQexec(connection, "SET client_min_messages = error;"
                                   "DROP SCHEMA IF EXISTS zircon CASCADE"));
        PQfinish(connection);
    }
    verifier_from_seed(&verifier, ORIGIN, seed);
    ledger = open_as(GATEWAY_ID, true);
    return 0;
}

static inline int tear_down(void **state)
{
    (void)state;
    ledger_close(ledger);
    ledger_batch_free(&batch);
    static const char *const names[] = {"a b?.db", "spare.db", "spare.db-wal", "spare.db-shm"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char path[64];
        (void)snprintf(path, sizeof path, "%s/%s", directory, names[i]);
        unlink(path);
    }
    return rmdir(directory);
}

static inline struct entry_node node(uint32_t id)
{
    static char names[NODES + 1][8];
    int size = snprintf(names[id], sizeof names[id], "n%u", id);
    return (struct entry_node){id, (uint8_t)size, names[id]};
}

static inline struct entry reading(uint32_t origin, uint32_t seq)
{
    return (struct entry){.type = ENTRY_READING,
                          .received_ms = START_MS,
                          .origin = node(origin),
                          .seq = seq,
                          .data = (const uint8_t *)"21.5",
                          .data_size = 4};
}

/* Entry `index` of the sample log, a second after the one before: enrolments, and then traffic. */
static inline struct entry sample(uint64_t index)
{
    uint64_t luck = mix64(index);
    struct entry entry = reading((uint32_t)(index % SOURCES + 1), (uint32_t)(index / SOURCES));
    if (index < NODES) {
        entry = (struct entry){.type = ENTRY_ENROLL, .origin = node((uint32_t)index + 1)};
        entry.role = index < SOURCES ? ROLE_SOURCE : ROLE_RELAY;
    } else if (index % 997 == 0) {
        entry.type = ENTRY_ALERT;
        entry.kind = ALERT_LOST;
        entry.flags = ENTRY_HAS_SEQ;
        entry.count = (uint32_t)(1 + luck % 64);
        entry.after = node(FIRST_RELAY);
        entry.data = NULL;
        entry.data_size = 0;
    } else {
        entry.hops = (unsigned)(luck % 3);
        for (unsigned i = 0; i < entry.hops; i++)
            entry.path[i] = (struct entry_hop){node(FIRST_RELAY + i + (luck >> 8 & 1)), 9 - i};
    }
    entry.received_ms = START_MS + 1000 * (int64_t)index;
    return entry;
}

static inline uint64_t log_size(void)
{
    struct ledger_head head;
    assert_works(ledger_head(ledger, &head, &error));
    return head.size;
}

/* As a gateway that has seen the whole log, and has saved its pages. */
static inline void commit(void)
{
    batch.known = log_size();
    batch.snapshot = batch.known + batch.entries.count;
    assert_works(ledger_commit(ledger, &batch, &error));
    ledger_batch_clear(&batch);
}

static inline void append(struct entry entry)
{
    entry_list_add(&batch.entries, &entry);
    commit();
}

/* Extends the log with samples, in commits of uneven size. */
static inline void grow_to(uint64_t size)
{
    for (uint64_t index = log_size(); index < size; index++) {
        struct entry entry = sample(index);
        entry_list_add(&batch.entries, &entry);
        if (index + 1 == size || mix64(~index) % 700 == 0)
            commit();
    }
}

static inline bool add_index(void *context, const struct entry *entry)
{
    buffer_add(context, &entry->index, sizeof entry->index);
    return true;
}

static inline bool count_entry(void *context, const struct entry *entry)
{
    (void)entry;
    ++*(uint64_t *)context;
    return true;
}

static inline struct checkpoint latest_checkpoint(void)
{
    struct buffer text = {0};
    struct checkpoint checkpoint;
    assert_works(ledger_checkpoint(ledger, &text, &error));
    assert_works(checkpoint_open(&checkpoint, bytes_of(&text), &verifier, &error));
    buffer_free(&text);
    return checkpoint;
}

static inline void assert_receipt_holds(struct ledger *from, uint64_t index)
{
    struct buffer text = {0};
    struct receipt receipt;
    assert_works(ledger_receipt(from, index, &text, &error));
    assert_works(receipt_check(&receipt, bytes_of(&text), &verifier, &error));
    assert_int_equal(receipt.entry.index, index);
    assert_int_equal(receipt.entry.received_ms, sample(index).received_ms);
    receipt_free(&receipt);
    buffer_free(&text);
}

static inline bool audit_since(const struct checkpoint *since)
{
    return ledger_audit(ledger, &(struct audit){&verifier, since}, &error);
}

#endif
