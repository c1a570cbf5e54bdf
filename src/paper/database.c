#include "paper/database.h"

#include "base/random.h"
#include "core/bytes.h"

#include <stdlib.h>

/* A stored set: version (1), head, and for each record its storer (4), epoch (4) and bytes. */
enum {
    SET_VERSION = 1,
    RECORDS_AT = 1 + sizeof(struct paper_head),
    STORED_RECORD_SIZE = 8 + ZC_PAPER_RECORD_SIZE,
    BUCKETS = PAPER_MAX_RECORDS / 4,
};

struct paper_database {
    uint64_t seed, next_key;
    uint32_t size;
    LIST_HEAD(, paper_record) by_bytes[BUCKETS];
    LIST_HEAD(, paper_set) by_name[BUCKETS];
    TAILQ_HEAD(, paper_set) by_age;
    uint16_t stored_by[ZC_MAX_NODE + 1];
};

/* `size` is a multiple of 4. */
static size_t bucket(const struct paper_database *database, const uint8_t *bytes, size_t size)
{
    uint64_t hash = database->seed;
    for (size_t at = 0; at < size; at += 4)
        hash = mix64(hash ^ zc_get32(bytes + at));
    return hash % BUCKETS;
}

struct paper_database *paper_database_new(uint64_t seed)
{
    struct paper_database *database = allocate(1, sizeof *database);
    database->seed = seed;
    TAILQ_INIT(&database->by_age);
    return database;
}

static void release(struct paper_database *database, struct paper_set *set)
{
    while (set->last) {
        struct paper_record *record = set->last;
        set->last = record->earlier;
        database->stored_by[record->storer]--;
        database->size--;
        LIST_REMOVE(record, by_bytes);
        free(record);
    }
    LIST_REMOVE(set, by_name);
    TAILQ_REMOVE(&database->by_age, set, by_age);
    free(set);
}

void paper_database_free(struct paper_database *database)
{
    for (struct paper_set *set = paper_oldest(database), *next = NULL; set; set = next) {
        next = TAILQ_NEXT(set, by_age);
        release(database, set);
    }
    free(database);
}

uint32_t paper_database_size(const struct paper_database *database)
{
    return database->size;
}

bool paper_database_has_room(const struct paper_database *database, uint32_t storer)
{
    return database->size < PAPER_MAX_RECORDS && database->stored_by[storer] < PAPER_NODE_QUOTA;
}

struct paper_record *paper_find(const struct paper_database *database,
                                const uint8_t bytes[ZC_PAPER_RECORD_SIZE])
{
    struct paper_record *record =
        LIST_FIRST(&database->by_bytes[bucket(database, bytes, ZC_PAPER_RECORD_SIZE)]);
    while (record && !zc_paper_check_provenance(bytes, record->bytes))
        record = LIST_NEXT(record, by_bytes);
    return record;
}

struct paper_record *paper_lookup(const struct paper_database *database,
                                  const uint8_t name[ZC_PAPER_NAME_SIZE],
                                  const uint8_t bytes[ZC_PAPER_RECORD_SIZE])
{
    struct paper_record *record = paper_find(database, bytes);
    return record && memcmp(record->set->head.name, name, ZC_PAPER_NAME_SIZE) == 0 ? record : NULL;
}

struct paper_set *paper_named(const struct paper_database *database,
                              const uint8_t name[ZC_PAPER_NAME_SIZE], struct paper_set *previous)
{
    struct paper_set *set =
        previous ? LIST_NEXT(previous, by_name)
                 : LIST_FIRST(&database->by_name[bucket(database, name, ZC_PAPER_NAME_SIZE)]);
    while (set && memcmp(set->head.name, name, ZC_PAPER_NAME_SIZE) != 0)
        set = LIST_NEXT(set, by_name);
    return set;
}

struct paper_set *paper_oldest(const struct paper_database *database)
{
    return TAILQ_FIRST(&database->by_age);
}

struct paper_set *paper_begin(struct paper_database *database, const struct paper_head *head)
{
    struct paper_set *set = allocate(1, sizeof *set);
    set->head = *head;
    set->key = database->next_key++;
    size_t place = bucket(database, head->name, ZC_PAPER_NAME_SIZE);
    LIST_INSERT_HEAD(&database->by_name[place], set, by_name);
    TAILQ_INSERT_TAIL(&database->by_age, set, by_age);
    return set;
}

void paper_append(struct paper_database *database, struct paper_set *set, uint32_t storer,
                  uint32_t epoch, const uint8_t bytes[ZC_PAPER_RECORD_SIZE])
{
    struct paper_record *record = allocate(1, sizeof *record);
    *record = (struct paper_record){
        .epoch = epoch,
        .storer = storer,
        .hop = (uint8_t)(set->last ? set->last->hop + 1 : ZC_PAPER_FIRST_HOP),
        .set = set,
        .earlier = set->last,
    };
    memcpy(record->bytes, bytes, ZC_PAPER_RECORD_SIZE);
    size_t place = bucket(database, bytes, ZC_PAPER_RECORD_SIZE);
    LIST_INSERT_HEAD(&database->by_bytes[place], record, by_bytes);
    set->last = record;
    database->stored_by[storer]++;
    database->size++;
}

void paper_save(struct paper_database *database, struct paper_set *set, struct blob_list *changes,
                int64_t now)
{
    set->moved_at = now;
    TAILQ_REMOVE(&database->by_age, set, by_age);
    TAILQ_INSERT_TAIL(&database->by_age, set, by_age);

    uint8_t bytes[RECORDS_AT + ZC_PAPER_LAST_HOP * STORED_RECORD_SIZE];
    size_t size = RECORDS_AT + (size_t)set->last->hop * STORED_RECORD_SIZE;
    bytes[0] = SET_VERSION;
    memcpy(bytes + 1, &set->head, sizeof set->head);
    uint8_t *p = bytes + size;
    for (const struct paper_record *record = set->last; record; record = record->earlier) {
        p -= STORED_RECORD_SIZE;
        zc_put32(p, record->storer);
        zc_put32(p + 4, record->epoch);
        memcpy(p + 8, record->bytes, ZC_PAPER_RECORD_SIZE);
    }
    blob_list_add(changes, set->key, bytes, size);
}

bool paper_database_load(struct paper_database *database, const struct blob *blob, int64_t now)
{
    size_t size = blob->size - RECORDS_AT;
    if (blob->size <= RECORDS_AT || blob->bytes[0] != SET_VERSION || size % STORED_RECORD_SIZE ||
        size / STORED_RECORD_SIZE > ZC_PAPER_LAST_HOP)
        return false;

    struct paper_head head;
    memcpy(&head, blob->bytes + 1, sizeof head);
    struct paper_set *set = paper_begin(database, &head);
    set->key = blob->key;
    set->moved_at = now;
    if (database->next_key <= blob->key)
        database->next_key = blob->key + 1;
    for (const uint8_t *p = blob->bytes + RECORDS_AT; p < blob->bytes + blob->size;
         p += STORED_RECORD_SIZE)
        paper_append(database, set, zc_get32(p) & ZC_MAX_NODE, zc_get32(p + 4), p + 8);
    return true;
}

void paper_delete(struct paper_database *database, struct paper_set *set, struct blob_list *changes)
{
    blob_list_add(changes, set->key, NULL, 0);
    release(database, set);
}
