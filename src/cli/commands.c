#include "cli/commands.h"

extern const struct command demo_command;
extern const struct command sim_command;
extern const struct command init_command;
extern const struct command enroll_command;
extern const struct command revoke_command;
extern const struct command rotate_command;
extern const struct command send_command;
extern const struct command relay_command;
extern const struct command gateway_command;
extern const struct command ping_command;
extern const struct command log_command;
extern const struct command trace_command;
extern const struct command nodes_command;
extern const struct command links_command;
extern const struct command checkpoint_command;
extern const struct command pubkey_command;
extern const struct command audit_command;
extern const struct command prove_command;
extern const struct command check_command;
extern const struct command prune_command;
extern const struct command migrate_command;
extern const struct command filter_command;
extern const struct command label_command;

const struct listed_command all_commands[] = {
    {"Try it", &demo_command},
    {"Try it", &sim_command},
    {"Set up a network", &init_command},
    {"Set up a network", &enroll_command},
    {"Set up a network", &revoke_command},
    {"Set up a network", &rotate_command},
    {"Carry readings", &send_command},
    {"Carry readings", &relay_command},
    {"Carry readings", &gateway_command},
    {"Carry readings", &ping_command},
    {"See what happened", &log_command},
    {"See what happened", &trace_command},
    {"See what happened", &nodes_command},
    {"See what happened", &links_command},
    {"Prove it", &checkpoint_command},
    {"Prove it", &pubkey_command},
    {"Prove it", &audit_command},
    {"Prove it", &prove_command},
    {"Prove it", &check_command},
    {"Look after the ledger", &prune_command},
    {"Look after the ledger", &migrate_command},
    {"Work with an intrusion detector", &filter_command},
    {"Work with an intrusion detector", &label_command},
    {NULL, NULL},
};
