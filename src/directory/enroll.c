#include "directory/enroll.h"

#include "base/clock.h"
#include "directory/issue.h"
#include "directory/name.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define ASSIGNED_ADDRESSES UINT32_C(0x0A000000) /* 10.0.0.0, plus the node's id */

enum {
    /* Nodes accept the previous key too, so shutting one out takes two changes. */
    CHANGES_TO_EXCLUDE = 2
};

static bool update(const struct network *network, ledger_decider *decide, void *context,
                   struct error *error)
{
    struct ledger *ledger = network_ledger(network, error);
    if (!ledger)
        return false;
    bool ok = ledger_update(ledger, decide, context, error);
    ledger_close(ledger);
    return ok;
}

static void start_entry(struct entry *entry, const struct network *network, enum entry_type type)
{
    entry_clear(entry);
    entry->type = type;
    entry->received_ms = unix_ms();
    entry->gateway = network->gateway;
}

static void add_node_entry(struct entry_list *entries, const struct network *network,
                           enum entry_type type, const struct ledger_node *node)
{
    struct entry entry;
    start_entry(&entry, network, type);
    entry.origin = (struct entry_node){node->id, (uint8_t)strlen(node->name), node->name};
    entry.generation = node->generation;
    entry.address = node->address;
    entry.role = node->role;
    entry.one_way = node->one_way;
    entry.settings = node->settings;
    entry_list_add(entries, &entry);
}

static void want_epoch(struct entry_list *entries, const struct network *network,
                       const struct key_schedule *key, uint32_t wanted)
{
    if (wanted <= key->wanted)
        return;
    struct entry entry;
    start_entry(&entry, network, ENTRY_KEY);
    entry.key = (struct key_schedule){.epoch = key->epoch, .wanted = wanted};
    entry_list_add(entries, &entry);
}

static uint32_t one_more(const struct key_schedule *key)
{
    return (key->wanted > key->epoch ? key->wanted : key->epoch) + 1;
}

/* ---- Enrolment ---- */

struct applicant {
    const char *name;
    struct ledger_node node; /* as the ledger has it, with id 0 if it has not; then as enrolled */
    uint32_t previous_generation;
    bool keeps_key; /* only its settings change */
};

struct admission {
    struct issue issue;
    struct applicant *applicants; /* in the order given */
    struct applicant **by_name;
    struct buffer given_addresses; /* uint32_t: those in use that do not follow from an id */
    uint32_t highest_id, epoch;
    size_t changed;
    bool has_one_way, address_taken;
};

/* Case is ignored, because some file systems ignore it. */
static int compare_names(const void *a, const void *b)
{
    return strcasecmp((*(struct applicant *const *)a)->name, (*(struct applicant *const *)b)->name);
}

static bool list_applicants(struct admission *admission, struct error *error)
{
    const struct enrolment *wish = admission->issue.enrolment;
    admission->applicants = allocate(wish->count, sizeof *admission->applicants);
    admission->by_name = allocate(wish->count, sizeof(struct applicant *));
    for (size_t i = 0; i < wish->count; i++) {
        if (!name_check(wish->names[i], error))
            return false;
        admission->applicants[i].name = wish->names[i];
        admission->by_name[i] = &admission->applicants[i];
    }
    qsort(admission->by_name, wish->count, sizeof(struct applicant *), compare_names);
    for (size_t i = 1; i < wish->count; i++)
        if (compare_names(&admission->by_name[i - 1], &admission->by_name[i]) == 0)
            return fail_input(error, "the name '%s' is given twice", admission->by_name[i]->name);
    return true;
}

static bool survey_node(void *context, const struct ledger_node *node)
{
    struct admission *admission = context;
    const struct enrolment *wish = admission->issue.enrolment;
    const struct applicant *sought = &(struct applicant){.name = node->name};
    struct applicant **found = bsearch(&sought, admission->by_name, wish->count,
                                       sizeof(struct applicant *), compare_names);
    if (found)
        (*found)->node = *node;
    else if (wish->address && wish->address == node->address)
        admission->address_taken = true;

    if (node->id > admission->highest_id)
        admission->highest_id = node->id;
    admission->has_one_way |= node->one_way && !node->revoked;
    if (node->address && node->address != ASSIGNED_ADDRESSES + node->id)
        buffer_add(&admission->given_addresses, &node->address, sizeof node->address);
    return true;
}

static uint32_t assign_address(const struct admission *admission, uint32_t id)
{
    const uint32_t *given = (const uint32_t *)admission->given_addresses.bytes;
    size_t count = admission->given_addresses.size / sizeof *given;
    uint32_t address = ASSIGNED_ADDRESSES + id;
    for (size_t i = 0; i < count;) {
        if (given[i++] == address) {
            address += ZC_MAX_NODE + 1;
            i = 0;
        }
    }
    return address;
}

/* Whether the wish can be granted to an enrolled node without a new key. */
static bool only_changes_settings(const struct enrolment *wish, const struct ledger_node *node)
{
    return wish->given && !(wish->given & (GIVEN_RECORDS | GIVEN_ENCRYPT)) && !wish->replace &&
           !wish->header && !wish->blob && !wish->address && !node->revoked &&
           (wish->keep_role || (wish->role == node->role && wish->one_way == node->one_way));
}

static bool check_applicant(const struct admission *admission, const struct applicant *applicant,
                            struct error *error)
{
    const struct ledger_node *node = &applicant->node;
    bool replace = admission->issue.enrolment->replace;
    if (node->id && strcmp(node->name, applicant->name) != 0)
        return fail_input(error, "'%s' differs from the enrolled '%s' only in case; choose another",
                          applicant->name, node->name);
    if (node->id && node->role == ROLE_GATEWAY)
        return fail_input(error, "'%s' is a gateway, whose name is never used again", node->name);
    if (applicant->keeps_key)
        return true;
    if (node->id && !replace)
        return fail_input(
            error, "'%s' is already enrolled; --replace issues a new key and ends the old one",
            node->name);
    if (!node->id && replace)
        return fail_input(error, "'%s' is not enrolled; leave out --replace", applicant->name);
    return replace || issue_is_free(&admission->issue, applicant->name, error);
}

static bool take_settings(const struct issue *issue, struct ledger_node *node, struct error *error)
{
    const struct enrolment *wish = issue->enrolment;
    struct node_settings *settings = &node->settings;
    if (wish->given & GIVEN_RECORDS && node->role != ROLE_RELAY)
        return fail_input(error, "--records is for relays, and '%s' is a %s; give --role relay",
                          node->name, role_name(node->role));
    if (wish->given & ~(unsigned)GIVEN_RECORDS && node->role == ROLE_GATEWAY)
        return fail_input(error, "a gateway sends no readings, so it takes no settings for them");

    if (wish->given & GIVEN_RECORDS)
        settings->on_demand = wish->settings.on_demand;
    if (wish->given & GIVEN_ENCRYPT)
        settings->encrypts = wish->settings.encrypts;
    if (wish->given & GIVEN_EVERY)
        settings->every_ms = wish->settings.every_ms;
    if (wish->given & GIVEN_VALUE_FORM)
        memcpy(settings->value_form, wish->settings.value_form, sizeof settings->value_form);
    if (issue->network->paper && (settings->on_demand || settings->encrypts))
        return fail_input(error,
                          "the paper profile has neither records on demand nor encrypted readings");
    return true;
}

static void admit(struct admission *admission, struct applicant *applicant)
{
    const struct enrolment *wish = admission->issue.enrolment;
    struct ledger_node *node = &applicant->node;
    if (!node->id || (!wish->keep_role && wish->role != node->role)) {
        node->settings.on_demand = wish->role == ROLE_RELAY && admission->issue.network->on_demand;
        node->settings.encrypts = wish->role == ROLE_SOURCE && admission->issue.network->encrypts;
    }
    if (!node->id) {
        node->id = ++admission->highest_id;
        memcpy(node->name, applicant->name, strlen(applicant->name) + 1);
    }
    if (!wish->keep_role) {
        node->role = wish->role;
        node->one_way = wish->one_way;
    }
    if (wish->address)
        node->address = wish->address;
    else if (admission->issue.network->paper && !node->address)
        node->address = assign_address(admission, node->id);

    /* From the clock, so that a ledger restored from a backup issues no key a second time. */
    uint32_t now = (uint32_t)(unix_ms() / 1000);
    applicant->previous_generation = node->generation;
    node->generation = now > node->generation ? now : node->generation + 1;
}

static bool decide_enrolment(void *context, struct ledger *ledger, struct entry_list *entries,
                             struct error *error)
{
    struct admission *admission = context;
    const struct enrolment *wish = admission->issue.enrolment;
    const struct network *network = admission->issue.network;
    struct ledger_head head;
    if (!ledger_head(ledger, &head, error) ||
        !ledger_nodes(ledger, NULL, survey_node, admission, error))
        return false;
    if (!wish->replace && wish->count > ZC_MAX_NODE - admission->highest_id)
        return fail_input(error, "a network holds at most %" PRIu32 " nodes, and this has %" PRIu32,
                          ZC_MAX_NODE, admission->highest_id);
    if (admission->address_taken)
        return fail_input(error, "another node has that address; choose another");

    bool had_one_way = admission->has_one_way;
    for (size_t i = 0; i < wish->count; i++) {
        struct applicant *applicant = &admission->applicants[i];
        struct ledger_node *node = &applicant->node;
        applicant->keeps_key = node->id && only_changes_settings(wish, node);
        if (!check_applicant(admission, applicant, error))
            return false;
        if (!applicant->keeps_key)
            admit(admission, applicant);
        if (!take_settings(&admission->issue, node, error))
            return false;
        add_node_entry(entries, network, applicant->keeps_key ? ENTRY_SETTINGS : ENTRY_ENROLL,
                       node);
        admission->changed += applicant->keeps_key;
        admission->has_one_way |= node->one_way;
    }

    /* Relays learn from a key message that the network has one-way sources. */
    uint32_t wanted = admission->has_one_way && !had_one_way ? one_more(&head.key) : 0;
    if (wish->replace && wanted < head.key.epoch + CHANGES_TO_EXCLUDE)
        wanted = head.key.epoch + CHANGES_TO_EXCLUDE;
    want_epoch(entries, network, &head.key, wanted);
    admission->epoch = head.key.epoch;
    return true;
}

static bool hand_out(const struct admission *admission, const struct applicant *applicant,
                     struct error *error)
{
    const struct issue *issue = &admission->issue;
    const struct ledger_node *node = &applicant->node;
    if (applicant->keeps_key)
        return true;
    if (node->role == ROLE_GATEWAY)
        return issue_gateway(issue, node->name, node->id, error);

    struct zc_enrolment facts = {
        .id = node->id,
        .generation = node->generation,
        .address = node->address,
        .epoch = admission->epoch,
        .traits = (uint8_t)((node->role == ROLE_RELAY ? ZC_TRAIT_RELAY : 0) |
                            (node->one_way ? ZC_TRAIT_ONE_WAY : 0) |
                            (issue->network->paper ? ZC_TRAIT_PAPER : 0) |
                            (node->settings.on_demand ? ZC_TRAIT_ON_DEMAND : 0) |
                            (node->settings.encrypts ? ZC_TRAIT_ENCRYPTS : 0) |
                            (admission->has_one_way ? ZC_TRAIT_ONE_WAY_ALLOWED : 0)),
    };
    if (issue->enrolment->replace &&
        !issue_retire(issue, node->name, applicant->previous_generation, error))
        return false;
    return issue_node(issue, node->name, &facts, error);
}

static bool hand_out_all(const struct admission *admission, struct error *error)
{
    for (size_t i = 0; i < admission->issue.enrolment->count; i++)
        if (!hand_out(admission, &admission->applicants[i], error))
            return fail(error,
                        "%s. The nodes are enrolled, but those from '%s' on have no key yet; put "
                        "that right, then enrol them with --replace",
                        error->text, admission->applicants[i].name);
    return issue_sync(&admission->issue, error);
}

static bool check_wish(const struct network *network, const struct enrolment *wish,
                       struct error *error)
{
    if (wish->one_way && wish->role != ROLE_SOURCE)
        return fail_input(error, "only a source can be one-way");
    if (wish->one_way && network->paper)
        return fail_input(error,
                          "the paper profile has no one-way sources: each awaits the ledger");
    if (wish->address && !network->paper)
        return fail_input(error, "only the paper profile gives nodes an address");
    if (wish->address && wish->count > 1)
        return fail_input(error, "an address is for one node; enrol the others separately");
    if (wish->role == ROLE_GATEWAY && (wish->replace || wish->header || wish->blob))
        return fail_input(error, "a gateway takes no --replace, --header or --blob");
    return true;
}

/*
 * The ledger comes first. A crash may then leave a node without a key, which --replace mends, but
 * never a key whose id the ledger would give to someone else.
 */
bool network_enroll(const struct network *network, const struct enrolment *enrolment,
                    size_t *changed, struct error *error)
{
    struct admission admission = {.issue = {network, enrolment, .lock = -1}};
    bool ok = check_wish(network, enrolment, error) && list_applicants(&admission, error) &&
              issue_begin(&admission.issue, error) &&
              update(network, decide_enrolment, &admission, error) &&
              hand_out_all(&admission, error);
    *changed = admission.changed;
    issue_end(&admission.issue);
    buffer_free(&admission.given_addresses);
    free(admission.by_name);
    free(admission.applicants);
    return ok;
}

/* ---- Revocation and key changes ---- */

struct revocation {
    const struct network *network;
    const char *name;
    struct ledger_node *node;
};

/* All nodes are read, since only the whole table can be authenticated. */
static bool copy_if_named(void *context, const struct ledger_node *node)
{
    const struct revocation *revocation = context;
    if (strcmp(node->name, revocation->name) == 0)
        *revocation->node = *node;
    return true;
}

static bool decide_revocation(void *context, struct ledger *ledger, struct entry_list *entries,
                              struct error *error)
{
    const struct revocation *revocation = context;
    struct ledger_node *node = revocation->node;
    *node = (struct ledger_node){0};
    if (strcmp(revocation->name, GATEWAY_NAME) == 0)
        *node = (struct ledger_node){.id = GATEWAY_ID, .role = ROLE_GATEWAY, .name = GATEWAY_NAME};

    struct ledger_head head;
    if (!ledger_head(ledger, &head, error) ||
        !ledger_nodes(ledger, NULL, copy_if_named, context, error))
        return false;
    if (!*node->name)
        return fail_input(error, "no node is named '%s'; `zircon nodes` lists them",
                          revocation->name);
    if (node->id == revocation->network->gateway)
        return fail_input(error, "a gateway cannot revoke itself; use another gateway's directory");
    if (!node->revoked) {
        add_node_entry(entries, revocation->network, ENTRY_REVOKE, node);
        want_epoch(entries, revocation->network, &head.key, head.key.epoch + CHANGES_TO_EXCLUDE);
    }
    return true;
}

bool network_revoke(const struct network *network, const char *name, struct ledger_node *node,
                    struct error *error)
{
    return update(network, decide_revocation, &(struct revocation){network, name, node}, error);
}

struct key_request {
    const struct network *network;
    uint32_t wanted;
};

static bool decide_rotation(void *context, struct ledger *ledger, struct entry_list *entries,
                            struct error *error)
{
    struct key_request *request = context;
    struct ledger_head head;
    if (!ledger_head(ledger, &head, error))
        return false;
    request->wanted = one_more(&head.key);
    want_epoch(entries, request->network, &head.key, request->wanted);
    return true;
}

bool network_rotate(const struct network *network, uint32_t *wanted, struct error *error)
{
    struct key_request request = {network};
    bool ok = update(network, decide_rotation, &request, error);
    *wanted = request.wanted;
    return ok;
}
