#include "script.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

/* An argument is one of a list of names, or else a number in a range, written as NAME=NUMBER. */
struct argument_form {
    const char *const *names;
    const char *label;
    int32_t least, most;
};

static const char *const nodes[] = {"gateway", "s1", "s2", "s3", "r1", "r2", "r3", "r4", "r5"};
static const char *const kinds[] = {"source",      "one-way",        "encrypting",   "relay",
                                    "small-relay", "asking-relay",   "narrow-relay", "old-relay",
                                    "on-demand",   "small-on-demand"};
static const char *const manners[] = {"plain", "confirm", "detached"};
static const char *const disks[] = {"works", "stalls", "lingers"};
static const char *const traffics[] = {"packets", "reports", "answers", "own"};
static const char *const treatments[] = {"pass",  "drop",   "hold",  "damage",
                                         "alter", "ignore", "bypass"};
static const char *const labels[] = {"as-heard", "relabelled", "base-labelled"};
static const char *const fields[] = {"nothing", "reading", "genuine", "time", "tag",
                                     "flags",   "seq",     "origin",  "own",  "base"};
static const char *const stamps[] = {"unstamped", "stamped"};
static const char *const inventions[] = {"noise",    "fitting",    "rejected",
                                         "replayed", "overflowed", "silence"};
static const char *const spreads[] = {"numbers", "nodes", "versions", "hops"};

/* clang-format off */
#define ONE_OF(list)               {list, NULL, 0, COUNT_OF(list) - 1}
#define NUMBER(label, least, most) {NULL, label, least, most}
#define ANY_NODE                   ONE_OF(nodes)
#define NODE                       {nodes, NULL, S1, R5}
#define COUNT                      NUMBER("count", 1, 10000)
#define BACK                       NUMBER("back", 0, 10000)
/* clang-format on */

static const struct {
    const char *name;
    struct argument_form arguments[MAX_ARGUMENTS];
} verbs[VERBS] = {
    [VERB_NODE] = {"node", {NODE, ONE_OF(kinds), ANY_NODE}},
    [VERB_BYSTANDERS] = {"bystanders", {NUMBER("count", 0, 1000)}},
    [VERB_DELAY] = {"delay", {NUMBER("ms", 1, 1000)}},
    [VERB_CAPTURE] = {"capture", {NODE}},
    [VERB_TAP] = {"tap", {NODE}},
    [VERB_SEND] = {"send", {NODE, COUNT, ONE_OF(manners)}},
    [VERB_RESEND] = {"resend", {NODE}},
    [VERB_WAIT] = {"wait", {NUMBER("ms", 1, 3600000)}},
    [VERB_LOSE] = {"lose", {NODE, COUNT}},
    [VERB_REROUTE] = {"reroute", {NODE, ANY_NODE}},
    [VERB_CRASH] = {"crash", {ANY_NODE}},
    [VERB_STOP] = {"stop"},
    [VERB_DISK] = {"disk", {ONE_OF(disks)}},
    [VERB_ROTATE] = {"rotate"},
    [VERB_REPLACE] = {"replace", {NODE}},
    [VERB_REVOKE] = {"revoke", {NODE}},
    [VERB_CLOCK] = {"clock", {NUMBER("ms", -86400000, 86400000)}},
    [VERB_OUTAGE] = {"outage", {NUMBER("s", 1, 100000000)}},
    [VERB_TREAT] = {"treat", {ONE_OF(traffics), ONE_OF(treatments)}},
    [VERB_RELEASE] = {"release"},
    [VERB_PLAY] = {"play", {ONE_OF(traffics), ANY_NODE, BACK, COUNT, ANY_NODE, ONE_OF(labels)}},
    [VERB_DAMAGE] = {"damage", {ONE_OF(traffics), ANY_NODE, BACK, NUMBER("bit", 0, 999), ANY_NODE}},
    [VERB_JUNK] = {"junk", {COUNT, ANY_NODE}},
    [VERB_FORGE] = {"forge",
                    {NODE, BACK, ONE_OF(fields), NUMBER("by", -1000000, 1000000),
                     NUMBER("hops", KEEP_HOPS, 63), COUNT, ANY_NODE, ONE_OF(stamps)}},
    [VERB_INVENT] = {"invent",
                     {ONE_OF(inventions), NODE, NUMBER("ahead", -1000000, 1000000),
                      NUMBER("hop", 0, 63), COUNT, ONE_OF(spreads)}},
    [VERB_MARKS] = {"marks", {COUNT, ONE_OF(stamps)}},
    [VERB_BABBLE] = {"babble", {NUMBER("type", 0, 255), NUMBER("size", 0, 200), NODE}},
};

const char *node_name(uint32_t id)
{
    return id < NODES ? nodes[id] : "a bystander";
}

bool argument_is_number(enum verb verb, unsigned index)
{
    return verbs[verb].arguments[index].label != NULL;
}

static unsigned count_arguments(enum verb verb)
{
    const struct argument_form *forms = verbs[verb].arguments;
    unsigned count = 0;
    while (count < MAX_ARGUMENTS && (forms[count].names || forms[count].label))
        count++;
    return count;
}

void script_print(const struct script *script, FILE *out)
{
    for (const struct step *step = script->steps; step < script->steps + script->count; step++) {
        (void)fputs(verbs[step->verb].name, out);
        for (unsigned i = 0; i < count_arguments(step->verb); i++) {
            const struct argument_form *form = &verbs[step->verb].arguments[i];
            if (form->names)
                (void)fprintf(out, " %s", form->names[step->arguments[i]]);
            else
                (void)fprintf(out, " %s=%d", form->label, step->arguments[i]);
        }
        (void)fputc('\n', out);
    }
}

static bool read_argument(const struct argument_form *form, const char *word, int32_t *value)
{
    if (form->names) {
        for (*value = form->least; *value <= form->most; ++*value)
            if (strcmp(word, form->names[*value]) == 0)
                return true;
        return false;
    }
    size_t size = strlen(form->label);
    if (strncmp(word, form->label, size) != 0 || word[size] != '=')
        return false;
    char *end = NULL;
    long number = strtol(word + size + 1, &end, 10);
    *value = (int32_t)number;
    return end > word + size + 1 && !*end && number >= form->least && number <= form->most;
}

static bool read_step(struct step *step, const char *verb, char **rest)
{
    *step = (struct step){0};
    while (strcmp(verb, verbs[step->verb].name) != 0)
        if (++step->verb == VERBS)
            return false;
    for (unsigned i = 0; i < count_arguments(step->verb); i++) {
        const char *word = strtok_r(NULL, " ", rest);
        if (!word || !read_argument(&verbs[step->verb].arguments[i], word, &step->arguments[i]))
            return false;
    }
    return !strtok_r(NULL, " ", rest);
}

unsigned script_read(struct script *script, FILE *in)
{
    char line[256];
    script->count = 0;
    for (unsigned number = 1; fgets(line, sizeof line, in); number++) {
        char *rest = NULL;
        line[strcspn(line, "#\r\n")] = '\0';
        const char *verb = strtok_r(line, " ", &rest);
        if (verb && (script->count == MAX_STEPS ||
                     !read_step(&script->steps[script->count++], verb, &rest)))
            return number;
    }
    return 0;
}
