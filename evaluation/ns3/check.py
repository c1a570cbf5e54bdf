"""Runs Zircon over ns-3's IEEE 802.15.4, and holds the gateway's verdicts against ns-3's trace.

Usage: evaluation/ns3/check.py NS3_NETWORK [--small] [--seed N]

It prints a table, and fails if a path or a stretch is wrong, or the network did not work.
"""

import argparse
import bisect
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

GATEWAY = 0
MAGIC = bytes.fromhex("ff5a43")
READING_SIZE = 32
MICROSECONDS_PER_BYTE = 32
FORMING_US = 120_000_000

# A label, the program's mode and records, and the readings of each node.
RUNS = [("Bare readings", "bare", "always", 200),
        ("Records on demand", "calm", "on-demand", 200),
        ("Records on demand, with faults", "faults", "on-demand", 200)]
SMALL_RUNS = [("Bare readings", "bare", "always", 20),
              ("Records on demand, with faults", "faults", "on-demand", 40),
              ("Records always, with faults", "faults", "always", 20)]

Event = dict[str, Any]
Reading = tuple[int, int]  # origin and number


@dataclass
class Journey:
    """What the trace shows of one reading. A step is its sender, receiver and relays passed."""

    queued: list[tuple[int, int, int]] = field(default_factory=list)
    received: set[tuple[int, int, int]] = field(default_factory=set)
    last_us: int = 0


class Trace:
    """All that is known here comes from ns-3. No key is used, and no watermark is opened."""

    def __init__(self, path: Path, bare: bool) -> None:
        self.journeys: dict[Reading, Journey] = defaultdict(Journey)
        self.next_hops: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self.airtime_us = self.frames = 0
        with path.open() as lines:
            for line in lines:
                time, what, sender, receiver, size, payload = line.rstrip("\n").split(" ")
                # Bare readings are not charged for the forming of their tree.
                if what == "air" and not (bare and int(time) < FORMING_US):
                    self.airtime_us += int(size) * MICROSECONDS_PER_BYTE
                    self.frames += 1
                elif what != "air":
                    self.note(int(time), what, int(sender), int(receiver), bytes.fromhex(payload))

    def note(self, time: int, what: str, sender: int, receiver: int, payload: bytes) -> None:
        if len(payload) < READING_SIZE or payload.startswith(MAGIC):
            return
        origin, number = map(int, payload[:READING_SIZE].split())
        journey = self.journeys[origin, number]
        journey.last_us = time
        step = sender, receiver, payload[-1] & 0x3F
        if what == "queued":
            journey.queued.append(step)
            self.next_hops[sender].append((time, receiver))
        else:
            journey.received.add(step)

    def arrived(self) -> int:
        return sum(any(step[1] == GATEWAY for step in journey.received)
                   for journey in self.journeys.values())

    def has_path(self, reading: Reading, path: list[int]) -> bool:
        steps = zip(path, [*path[1:], GATEWAY], range(len(path)))
        return path[0] == reading[0] and set(steps) <= self.journeys[reading].received

    def onward(self, node: int, time: int) -> set[int]:
        """The nodes beyond this one, by the next hops that each used just before and after."""
        found, frontier = {GATEWAY}, [node]
        while frontier:
            hops = self.next_hops[frontier.pop()]
            at = bisect.bisect(hops, (time, 0))
            frontier += {hop for _, hop in hops[max(at - 1, 0):at + 1]} - found
            found.update(frontier)
        return found

    def fault(self, reading: Reading) -> tuple[list[int], int]:
        """The nodes that had a lost reading, and the one that it died at or on the way to."""
        journey = self.journeys[reading]
        had = [reading[0], *(step[1] for step in sorted(journey.received, key=lambda s: s[2]))]
        sent_on = [step[1] for step in journey.queued if step[::2] == (had[-1], len(had) - 1)]
        return had, sent_on[0] if sent_on else had[-1]

    def has_stretch(self, reading: Reading, after: int, before: int) -> bool:
        had, end = self.fault(reading)
        beyond = self.onward(end, self.journeys[reading].last_us) - set(had)
        died_at_after = after == end
        return after in had and (died_at_after or before == end or before in beyond)


@dataclass
class Outcome:
    sent: int = 0
    delivered: int = 0
    deepest: int = 0
    losses: int = 0
    to_one_link: int = 0
    dropped: int = 0
    rejected: int = 0
    unproven: int = 0
    airtime_s: float = 0
    frames: int = 0
    errors: list[str] = field(default_factory=list)


def number_of(name: str | None) -> int:
    return GATEWAY if name in (None, "gateway") else int(str(name))


def follows(event: Event, moment: datetime) -> bool:
    return datetime.fromisoformat(event["received"][:-1]) - moment < timedelta(minutes=2)


def check_loss(alert: Event, trace: Trace, dropping: list[Event], outcome: Outcome) -> None:
    origin, before = int(alert["origin"]), number_of(alert["before"])
    after = origin if alert["after"] is None else number_of(alert["after"])
    for reading in ((origin, alert["seq"] + i) for i in range(alert["count"])):
        outcome.losses += 1
        had, end = trace.fault(reading)
        if GATEWAY in had:
            outcome.errors.append(f"{reading} arrived, but is called lost")
        elif not trace.has_stretch(reading, after, before):
            outcome.errors.append(f"{reading} went {had} towards {end}: {alert}")
        link = (had[-1], end) if end != had[-1] else tuple(had[-2:])
        outcome.to_one_link += (after, before) == link
        outcome.dropped += any(end == fault["node"] == before and origin == fault["origin"]
                               for fault in dropping)


def check_events(events: list[Event], trace: Trace, outcome: Outcome) -> None:
    dropping = [event for event in events if event["event"] == "dropping"]
    seen = set()
    key_changed = datetime.min
    for event in events:
        if event["event"] == "reading":
            reading = int(event["origin"]), event["seq"]
            path = list(map(int, event["path"]))
            if reading in seen or tuple(map(int, event["data"].split())) != reading:
                outcome.errors.append(f"a wrong or repeated reading: {event}")
            if not trace.has_path(reading, path):
                outcome.errors.append(f"a wrong path: {event}")
            seen.add(reading)
            outcome.deepest = max(outcome.deepest, len(path))
        elif event.get("kind") == "lost":
            check_loss(event, trace, dropping, outcome)
        elif event["event"] == "key":
            key_changed = datetime.fromisoformat(event["received"][:-1])
        elif event.get("kind") == "rejected" and follows(event, key_changed):
            outcome.rejected += event["count"]  # by a relay that had yet to get the key
        elif event.get("kind") == "unproven":
            outcome.unproven += event["count"]
        elif event["event"] == "alert" and event["kind"] != "silent":
            outcome.errors.append(f"a false alarm: {event}")
        elif event["event"] == "node" and not event["dead"] and event["epoch"] != 3:
            outcome.errors.append(f"a node missed a key change: {event}")
    outcome.delivered = len(seen)
    if dropping and not outcome.dropped:
        outcome.errors.append(f"no alert names the relay that drops: {dropping}")


def check_nothing_is_untold(events: list[Event], outcome: Outcome) -> None:
    """Each number below a source's last delivered one has a reading or an alert."""
    told: dict[str, set[int]] = defaultdict(set)
    last: dict[str, int] = defaultdict(int)
    for event in events:
        if event["event"] == "reading" or event.get("kind") in ("lost", "unproven"):
            told[event["origin"]].update(range(event["seq"], event["seq"] + event.get("count", 1)))
        if event["event"] == "reading":
            last[event["origin"]] = max(last[event["origin"]], event["seq"])
    for origin, highest in last.items():
        if untold := set(range(1, highest)) - told[origin]:
            outcome.errors.append(f"no alert tells of {sorted(untold)} from {origin}")


def run(program: Path, mode: str, records: str, shape: list[int]) -> Outcome:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "trace")
        printed = subprocess.check_output([program, mode, records, *map(str, shape), path])
        trace = Trace(path, mode == "bare")
    events = [json.loads(line) for line in printed.splitlines()]
    outcome = Outcome(sent=sum(event["sent"] for event in events if event["event"] == "node"),
                      airtime_s=trace.airtime_us / 1e6, frames=trace.frames)
    if mode == "bare":
        outcome.delivered = trace.arrived()
    else:
        check_events(events, trace, outcome)
        check_nothing_is_untold(events, outcome)
        if outcome.deepest < 5 or outcome.delivered < 0.9 * outcome.sent:
            outcome.errors.append(f"the network did not work: {outcome}")
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--small", action="store_true", help="14 nodes, in place of 50")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    grid = [7, 2] if options.small else [10, 5]

    print("| Run | Readings | Delivered | Frames a reading | Airtime a reading | Longest path "
          "| Losses told | To one link | Unproven | Wrong |\n|---" + "|---:" * 9 + "|")
    errors = []
    for label, mode, records, readings in SMALL_RUNS if options.small else RUNS:
        outcome = run(options.program, mode, records, [*grid, readings, options.seed])
        verdicts: list[object] = [
            f"{outcome.deepest} links", outcome.losses, outcome.to_one_link, outcome.unproven,
            len(outcome.errors)]
        if mode == "bare":
            verdicts = ["–" for _ in verdicts]
        cells = [label, f"{outcome.sent:,}", f"{outcome.delivered / outcome.sent:.1%}",
                 f"{outcome.frames / outcome.sent:.1f}",
                 f"{1000 * outcome.airtime_s / outcome.sent:.1f} ms", *verdicts]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        errors += [f"{label}: {error}" for error in outcome.errors]
    if errors:
        sys.exit("\n".join(errors))


if __name__ == "__main__":
    main()
