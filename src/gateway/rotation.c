#include "gateway/rotation.h"

enum {
    LEAST_LIFETIME = 1000000, /* of a key in verdicts, by default ... */
    LIFETIME_PER_NODE = 256,  /* ... and more, so that key messages stay a small share */
};

void rotation_start(struct rotation *rotation)
{
    rotation->schedule = (struct key_schedule){.epoch = 1, .wanted = 1};
    rotation->changed_at = INT64_MIN / 2; /* long ago */
}

/* How many entries an epoch lasts. Outsiders cannot foresee it. */
static uint64_t lifetime(const struct rotation *rotation, uint32_t epoch)
{
    uint64_t least = rotation->context->options.rotate_min;
    uint64_t most = rotation->context->options.rotate_max;
    if (most == 0) {
        least = LEAST_LIFETIME + (uint64_t)LIFETIME_PER_NODE * rotation->members->highest_id;
        most = 2 * least;
    }
    uint64_t random = keyring_draw(rotation->keyring, epoch);
    return least + (most > least ? random % (most - least + 1) : 0);
}

void rotation_adopt(struct rotation *rotation, const struct key_schedule *schedule)
{
    bool changed = schedule->epoch != rotation->schedule.epoch;
    if (schedule->changed_ms != rotation->schedule.changed_ms)
        rotation->changed_at = schedule->changed_ms - rotation->context->clock_offset;
    rotation->schedule = *schedule;
    if (changed) {
        keyring_set_epoch(rotation->keyring, schedule->epoch);
        rollout_begin(rotation->rollout);
    }
}

void rotation_apply(struct rotation *rotation, const struct entry *entry)
{
    struct key_schedule schedule = rotation->schedule;
    key_schedule_fold(&schedule, entry);
    rotation_adopt(rotation, &schedule);
}

void rotation_shut_out(struct rotation *rotation)
{
    struct key_schedule *schedule = &rotation->schedule;
    if (schedule->wanted < schedule->epoch + 2)
        schedule->wanted = schedule->epoch + 2;
}

static void change_to(struct rotation *rotation, uint32_t epoch)
{
    struct entry entry;
    journal_begin_entry(rotation->journal, &entry, ENTRY_KEY, NULL);
    entry.key = (struct key_schedule){
        .epoch = epoch,
        .wanted = rotation->schedule.wanted > epoch ? rotation->schedule.wanted : epoch,
        .change_at = journal_log_size(rotation->journal) + 1 + lifetime(rotation, epoch),
        .changed_ms = entry.received_ms,
    };
    journal_add(rotation->journal, &entry);
    rotation->coming = entry.key;
    rotation->coming_is_taken = false;
}

void rotation_take(struct rotation *rotation)
{
    rotation->coming_is_taken = rotation->coming.epoch != 0;
}

void rotation_stored(struct rotation *rotation)
{
    if (!rotation->coming_is_taken)
        return;
    const struct key_schedule *coming = &rotation->coming;
    rotation_apply(rotation, &(struct entry){.key = *coming, .received_ms = coming->changed_ms});
    rotation->coming.epoch = 0;
    rotation->coming_is_taken = false;
}

/* ---- Hellos ---- */

static bool proves_epoch(const struct rotation *rotation, const struct message *hello,
                         uint32_t epoch)
{
    struct loaded_keys keys;
    uint8_t proof[ZC_TAG_SIZE];
    keyring_load_network(rotation->keyring, epoch, &keys);
    (void)zc_hello_proof(&keys.keys, hello->sender->id, proof);
    zc_keys_unload(&keys.keys);
    return zc_equal(proof, hello->body + ZC_HELLO_PROOF_AT, sizeof proof);
}

bool rotation_take_hello(struct rotation *rotation, const struct message *hello)
{
    const struct member *member = hello->sender;
    if (hello->size < ZC_HELLO_SIZE)
        return false;
    uint32_t epoch = zc_get32(hello->body + ZC_HELLO_EPOCH_AT);
    if (!proves_epoch(rotation, hello, epoch))
        return false;

    if (member->revoked && hello->is_new)
        alerts_revoked(rotation->alerts, member);
    if (!member->revoked)
        contacts_note_epoch(rotation->contacts, member, epoch);
    /* Only a gateway can have given out that key: this ledger was restored from a backup. */
    if (!member->revoked && epoch > rotation->schedule.epoch) {
        if (epoch > rotation->coming.epoch)
            change_to(rotation, epoch);
        if (deferred_add(rotation->deferred, hello->datagram))
            return true;
    }
    rollout_answer(rotation->rollout, member, hello->datagram->from, epoch,
                   hello->body[ZC_HELLO_FLAGS_AT] & ZC_HELLO_ASKS);
    return true;
}

/* ---- Time ---- */

static bool is_change_due(const struct rotation *rotation)
{
    const struct key_schedule *schedule = &rotation->schedule;
    if (schedule->wanted > schedule->epoch)
        return true;
    /* The first key's life is not in the log. Enrolments, which are, do not shorten it. */
    uint64_t change_at = schedule->change_at
                             ? schedule->change_at
                             : rotation->members->highest_id + lifetime(rotation, schedule->epoch);
    return journal_log_size(rotation->journal) >= change_at;
}

int64_t rotation_tick(struct rotation *rotation)
{
    const struct gateway_context *context = rotation->context;
    int64_t next = rollout_tick(rotation->rollout);
    if (rotation->coming.epoch || !is_change_due(rotation) || journal_is_full(rotation->journal))
        return next;

    int64_t waited = context->now - rotation->changed_at;
    int64_t grace = context->options.key_grace_ms;
    if (!context->key_grace_is_set && rotation->rollout->answers_due - rotation->changed_at > grace)
        grace = rotation->rollout->answers_due - rotation->changed_at;
    if (!rotation->rollout->complete && waited >= 0 && waited < grace)
        return earliest(next, context->now + grace - waited);
    change_to(rotation, rotation->schedule.epoch + 1);
    return next;
}
