#include "shrink.h"

#include <string.h>

struct shrinking {
    struct script *script;
    struct model_scenario *scenario;
    uint64_t secret;
    const char *rule;
};

/* Keeps the candidate if it fails in the same way. */
static bool try_script(const struct shrinking *shrinking, const struct script *candidate)
{
    const char *rule = scenario_play(shrinking->scenario, candidate, shrinking->secret, NULL).rule;
    if (!rule || strcmp(rule, shrinking->rule) != 0)
        return false;
    *shrinking->script = *candidate;
    return true;
}

/* When a node goes, those that sent to it send to its next hop. */
static bool try_without(const struct shrinking *shrinking, unsigned index)
{
    struct script candidate = *shrinking->script;
    struct step gone = candidate.steps[index];
    memmove(&candidate.steps[index], &candidate.steps[index + 1],
            (--candidate.count - index) * sizeof gone);
    for (struct step *step = candidate.steps; step < candidate.steps + candidate.count; step++)
        if (gone.verb == VERB_NODE && step->verb == VERB_NODE &&
            step->arguments[2] == gone.arguments[0])
            step->arguments[2] = gone.arguments[2];
    return try_script(shrinking, &candidate);
}

static bool try_smaller(const struct shrinking *shrinking, unsigned index, unsigned argument)
{
    struct script candidate = *shrinking->script;
    int32_t *value = &candidate.steps[index].arguments[argument];
    if (!argument_is_number(candidate.steps[index].verb, argument) || *value <= 1)
        return false;
    *value /= 2;
    return try_script(shrinking, &candidate);
}

void script_shrink(struct script *script, struct model_scenario *scenario, uint64_t secret,
                   const char *rule)
{
    struct shrinking shrinking = {script, scenario, secret, rule};
    for (bool shrunk = true; shrunk;) {
        shrunk = false;
        for (unsigned i = script->count; i--;)
            shrunk |= try_without(&shrinking, i);
        for (unsigned i = 0; !shrunk && i < script->count; i++)
            for (unsigned argument = 0; argument < MAX_ARGUMENTS; argument++)
                while (try_smaller(&shrinking, i, argument))
                    shrunk = true;
    }
}
