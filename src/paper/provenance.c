#include "paper/provenance.h"

void paper_reader_stop(struct paper_reader *reader)
{
    zc_wipe(reader->keys, sizeof reader->keys);
}

static const struct paper_key *key_of(struct paper_reader *reader, uint32_t epoch)
{
    struct paper_key *key = &reader->keys[epoch % COUNT_OF(reader->keys)];
    if (key->epoch != epoch || !key->forward.keys.cipher.aes) {
        key->epoch = epoch;
        keyring_load_network(reader->keyring, epoch, &key->forward);
        aes128_invert_key(&key->inverse, key->forward.keys.cipher.key);
    }
    return key;
}

const struct zircon_cipher *paper_cipher(struct paper_reader *reader, uint32_t epoch)
{
    return &key_of(reader, epoch)->forward.keys.cipher;
}

bool paper_decrypt(struct paper_reader *reader, uint32_t epoch,
                   const uint8_t record[ZC_PAPER_RECORD_SIZE], struct zc_paper_features *features)
{
    uint8_t block[ZC_PAPER_RECORD_SIZE];
    aes128_decrypt(&key_of(reader, epoch)->inverse, sizeof block, block, record);
    return zc_paper_features_read(features, block);
}

static bool has_address(const struct member *member, uint32_t address)
{
    return member && member->role != ROLE_GATEWAY && member->address == address;
}

const struct member *paper_member_at(const struct paper_reader *reader, uint32_t address,
                                     uint32_t likely)
{
    const struct member *member = members_find(reader->members, likely);
    for (uint32_t id = 1; !has_address(member, address); id++) {
        if (id > reader->members->highest_id)
            return NULL;
        member = members_find(reader->members, id);
    }
    return member;
}

const struct member *paper_stamper(struct paper_reader *reader, const struct paper_record *record,
                                   struct zc_paper_features *features)
{
    if (!paper_decrypt(reader, record->epoch, record->bytes, features) ||
        features->hop != record->hop)
        return NULL;
    const struct member *member = paper_member_at(reader, features->address, record->storer);
    return member && (!record->earlier || member->role == ROLE_RELAY) ? member : NULL;
}

const struct member *paper_origin(struct paper_reader *reader, const struct paper_set *set)
{
    const struct paper_record *first = set->last;
    while (first->earlier)
        first = first->earlier;
    /* A node that was enrolled anew counts from 1 again, and its old numbers must not get in. */
    const struct member *storer = members_find(reader->members, first->storer);
    if (!storer || storer->generation != zc_get32(set->head.generation))
        return NULL;

    struct zc_paper_features features;
    const struct member *origin = paper_stamper(reader, first, &features);
    bool agrees = features.time == zc_get32(set->head.name + ZC_PAPER_TIME_AT) &&
                  features.number == zc_get32(set->head.name + ZC_PAPER_NUMBER_AT);
    return agrees && features.number != 0 ? origin : NULL;
}

bool paper_construct_path(struct paper_reader *reader, const struct paper_set *set,
                          struct entry *entry)
{
    entry->hops = set->last->hop - (unsigned)ZC_PAPER_FIRST_HOP;
    const struct paper_record *record = set->last;
    for (unsigned i = entry->hops; i--; record = record->earlier) {
        struct zc_paper_features features;
        const struct member *relay = paper_stamper(reader, record, &features);
        if (!relay)
            return false;
        int64_t age = entry->received_ms - INT64_C(1000) * features.time;
        entry->path[i] = (struct entry_hop){member_name(relay),
                                            age >= 0 && age < HOP_TIME_UNKNOWN ? (uint32_t)age
                                                                               : HOP_TIME_UNKNOWN,
                                            features.address};
    }
    return true;
}
