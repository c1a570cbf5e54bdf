#!/usr/bin/python3 -B
"""Usage: make_release_data.py DIRECTORY. Writes what test_releases.py reads."""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import harness
import links
import postgres


@contextlib.contextmanager
def running(net, capture):
    """A gateway behind r1, r2 and r3. What reaches it is written to `capture`."""
    gateway = net.gateway("--loss-timeout", "1")
    with links.Link(gateway) as tap:
        relays = net.relays(["r1", "r2", "r3"], tap)
        yield gateway, relays[0]
        for process in *relays, gateway:
            process.stop()
        capture.write_text("".join(f"{datagram.hex()}\n" for datagram in tap.seen_up))


def enroll(net):
    net.enroll("s1", "spooler", "--encrypt")
    net.enroll("s2", "gone")
    net.enroll("r1", "r3", "--records", "on-demand", role="relay")
    net.enroll("r2", role="relay")
    net.enroll("s2", "--every", "never", "--values", "columns:count")


def make_history(net, out):
    with running(net, out / "delivered.hex") as (gateway, relay):
        net.send("gone", relay, ["before its revocation"], "--confirm")
        net.run("revoke", "gone")
        harness.wait_for(lambda: net.log(event="key", epoch=3), "the key changes")
        net.send("s1", relay, ["21.5", "Größe 😀", b"\xff\x00\x01"], "--confirm")
        # Enough to complete a block of the log.
        net.send("s2", relay, [str(n) for n in range(1100)], "--confirm")
        with links.Link(relay, up=links.on_data(1, lambda d: [links.flip_bit(d)])) as bad:
            net.send("s1", bad, ["changed", "after"])
            gateway.wait_alert("rejected")
            gateway.wait_readings(data="after")
        gateway.wait_alert("lost")
    lines = (out / "delivered.hex").read_text().splitlines(keepends=True)
    (out / "delivered.hex").write_text("".join(lines[-40:]))
    for name, *command in ("events.jsonl", "log"), ("checkpoint", "checkpoint"), \
            ("receipt", "prove", "s1", 2), ("statement", "prove", "s1", "--since", "2000-01-01"):
        (out / name).write_text(net.run(*command).stdout)
    events = (out / "events.jsonl").read_text().splitlines(keepends=True)
    (out / "events.jsonl").write_text("".join(events[:15] + events[-15:]))


def dump_to_postgres(net, out):
    with postgres.Server() as server:
        url = postgres.url_of(server.new_database(), server)
        net.run("migrate", url, "--copy")
        dump = subprocess.run([postgres.program("pg_dump"), "--no-owner", url], check=True,
                              capture_output=True, text=True).stdout
    (out / "postgres.sql").write_text(re.sub(r"^(--|\\(un)?restrict).*\n", "", dump, flags=re.M))


def leave_in_spool(net):
    """The readings get their numbers, and go to a port where nothing answers."""
    with links.Link() as nowhere:
        sender = net.sender("spooler", nowhere, "--spool", "--json")
        sender.write(["spooled 1", "spooled 2"])
        sender.wait_events(2, outcome="spooled")
        harness.wait_for(lambda: sum(map(links.is_data, nowhere.seen_up)) >= 2)
        sender.stop(status=None)


def make(out, scratch, spawn):
    out.mkdir(parents=True)
    net = harness.Network(scratch / "net", spawn)
    enroll(net)
    make_history(net, out)
    dump_to_postgres(net, out)
    assert (net.dir / "ledger.db-wal").stat().st_size == 0
    shutil.copytree(net.dir, out / "net", ignore=shutil.ignore_patterns("ledger.db-*"))
    with running(net, out / "pending.hex") as (_, relay):
        net.send("s1", relay, ["pending 1", "pending 2"], "--confirm")
    leave_in_spool(net)
    shutil.copytree(net.dir / "nodes", out / "net" / "nodes", dirs_exist_ok=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, contextlib.ExitStack() as stack:
        make(Path(sys.argv[1], "chained"), Path(temporary),
             lambda *argv, **options: stack.enter_context(harness.Process(argv, **options)))
