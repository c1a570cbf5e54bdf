"""Shows that the search finds each known fault again when its fix is taken out.

Usage: python3 tests/search/without_fixes.py [NAME...]. It works on a copy, in build/without-fixes.
"""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "build" / "without-fixes"

# For each fault: the rule that it breaks, and the edits to src/ that bring it back.
FAULTS = {
    "evicted-evidence": ("G5", [
        ("gateway/trails.c", "records->incomplete = true;\n        records->count--;",
         "records->count--;"),
    ]),
    "step-without-the-reading": ("never had the reading", [
        ("core/relay.c", "!relay->source.revision_2 && !relay->mode", "!relay->mode"),
        ("gateway/chain.c", "claim && claim->digest_start != zc_get16(hop.digest)", "false"),
        ("gateway/chain.c", "hop->keys->upgraded || stepped_on_other(evidence, hop, tag)", "false"),
    ]),
    "shared-tallies": ("a loss has no origin", [
        ("gateway/alerts.c", "account = account_of(alerts, id);",
         "account = account_of(alerts, 0);"),
        ("gateway/alerts.c", "buffer_add(&alerts->tallying, &id,",
         "buffer_add(&alerts->tallying, &(uint32_t){0},"),
        ("gateway/alerts.c", "without_others(&tally, id)", "without_others(&tally, NO_NODE)"),
        ("gateway/alerts.c", "TALLIES_PER_KIND = 64",
         "TALLIES_PER_KIND = 16"),  # as small as the rest
        ("gateway/alerts.c", "return shared || own;", "return false;"),
    ]),
    "shared-watermarks": ("not delivered", [
        ("gateway/detached.c", "EQUAL_MARKS = 16,", "EQUAL_MARKS = 1024,"),
        ("gateway/detached.c", "next = NULL; mark; mark = next) {",
         "next = NULL; mark && head.size++ < 64 + datagram->size; mark = next) {"),
    ]),
    "innocent-named": ("name an innocent", [
        ("gateway/alerts.c", "tally->has_seq && after == NO_NODE", "false"),
    ]),
    "hearsay-hides-a-loss": ("has no alert", [
        ("gateway/losses.c", "return exemption && is_stranger(", "return false && is_stranger("),
    ]),
    "old-batches": ("G5", [
        ("gateway/batches.c", "!message->is_new && !take_old_number(",
         "false && !take_old_number("),
        ("gateway/blame.c", "time >= evidence->not_before", "true"),
    ]),
    "old-message-seen": ("as seen", [
        ("gateway/uplink.c", "if (message->is_new && message->type", "if (message->type"),
    ]),
    "held-acknowledgement": ("hop time", [
        ("core/ack.c", "relay->clock_offset - offset > trip_ms", "true"),
        ("gateway/verdicts.c", "record->timing == TIME_OR_LATER && age > error", "false"),
    ]),
    "held-failover": ("failover", [
        ("core/ack.c", "note_answer(relay, sent);", "note_answer(relay, now);"),
    ]),
    "key-before-commit": ("before it is in the log", [
        ("gateway/rotation.c", "rotation->coming = entry.key;",
         "rotation_adopt(rotation, &entry.key);"),
    ]),
    "open-door": ("base key passes", [
        ("gateway/members.c", "!member->revoked;\n    member->revoked = true;",
         "false;\n    member->revoked = true;"),
    ]),
}


def is_found(rule, edits):
    for name, old, new in edits:
        path = COPY / "src" / name
        text = path.read_text()
        if old not in text:
            sys.exit(f"src/{name} no longer has {old!r}; bring this script up to date")
        path.write_text(text.replace(old, new, 1))
    subprocess.run(["cmake", "--build", "build", "--parallel", "2", "--target", "search"], cwd=COPY,
                   check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    for name, _, _ in edits:
        shutil.copyfile(ROOT / "src" / name, COPY / "src" / name)
    search = COPY / "build" / "tests" / "search" / "search"
    return subprocess.run([search, "--count", "100000", "--rule", rule]).returncode == 1


def main(names):
    shutil.copytree(ROOT, COPY, dirs_exist_ok=True, ignore=shutil.ignore_patterns("build", ".git"))
    subprocess.run(["cmake", "-B", "build", "-DZIRCON_TESTS=ON", "-DZIRCON_WERROR=OFF"], cwd=COPY,
                   check=True, stdout=subprocess.DEVNULL)
    missed = []
    for name in names or FAULTS:
        print(f"\n## {name}", flush=True)
        if not is_found(*FAULTS[name]):
            missed.append(name)
    sys.exit(f"not found: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
