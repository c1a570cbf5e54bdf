"""A gateway, a relay and a source of release 1 each work with today's others.

Release 1 is built from the repository's history, once. $ZIRCON_RELEASE_1 names a built one instead.
"""

import contextlib
import itertools
import os
import sqlite3
import subprocess

import pytest

from harness import ROOT, ZIRCON, matching, parse_events, run, wait_for

pytestmark = pytest.mark.release

RELEASE_1 = "ec9f9fd"
ROLES = ("source", "r1", "r2", "gateway")
MIXES = [mix for size in (1, 3) for mix in itertools.combinations(ROLES, size)]


@pytest.fixture(scope="module")
def released():
    if "ZIRCON_RELEASE_1" in os.environ:
        return os.environ["ZIRCON_RELEASE_1"]
    place = ROOT / "build" / "release-1"
    if not (place / "build" / "zircon").exists():
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE_1], capture_output=True)
        if archive.returncode:
            pytest.skip("this checkout's history does not reach back to release 1")
        place.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=place, check=True)
        env = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
        for words in (["-B", "build", "-DCMAKE_BUILD_TYPE=None"],
                      ["--build", "build", "--parallel", "2", "--target", "zircon"]):
            subprocess.run(["cmake", *words], cwd=place, env=env, check=True)
    return place / "build" / "zircon"


class MixedNetwork:
    """s1 > r1 > r2 > gateway. The operator's commands are of the gateway's release."""

    def __init__(self, programs, directory, spawn):
        self.programs, self.dir, self.spawn = programs, directory, spawn
        self.command("init")
        self.command("enroll", "s1")
        self.command("enroll", "r1", "r2", "--role", "relay")

    def command(self, name, *args):
        process = self.spawn(self.programs["gateway"], name, self.dir, *args)
        process.wait()
        return process.stdout

    def log(self):
        return parse_events(self.command("log"))

    def wait_epoch(self, epoch):
        wait_for(lambda: matching(self.log(), event="key", epoch=epoch), f"epoch {epoch}")

    def gateway(self):
        return self.spawn(self.programs["gateway"], "gateway", self.dir, "--listen", "127.0.0.1:0",
                          "--loss-timeout", 2).wait_listening()

    def relay(self, name, next):
        return self.spawn(self.programs[name], "relay", self.dir / "nodes" / f"{name}.key",
                          "--listen", "127.0.0.1:0", "--next", next.address).wait_listening()

    def send(self, to, reading, *options, status=0):
        process = self.spawn(self.programs["source"], "send", self.dir / "nodes" / "s1.key",
                             "--to", to.address, *options)
        process.write([reading])
        process.wait(status)
        return process


@pytest.fixture
def mixed(released, tmp_path, spawn):
    """mixed(*old) makes a network in which those roles run release 1."""
    return lambda *old: MixedNetwork({role: released if role in old else ZIRCON for role in ROLES},
                                     tmp_path / "net", spawn)


@pytest.mark.parametrize("old", MIXES, ids="+".join)
def test_readings_are_proven_through_key_changes_until_the_source_is_revoked(mixed, old):
    net = mixed(*old)
    gateway = net.gateway()
    first = net.relay("r1", net.relay("r2", gateway))
    for epoch, reading in enumerate(("first", "after one change", "after two"), 1):
        net.send(first, reading, "--confirm")
        net.command("rotate")
        net.wait_epoch(epoch + 1)
    net.command("revoke", "s1")
    net.wait_epoch(5)  # so the gateway has read the revocation
    assert "revoked" in net.send(first, "refused", "--confirm", status=1).stderr

    events = net.log()
    assert [(event["data"], event["path"]) for event in events if event["event"] == "reading"] == \
        [(data, ["s1", "r1", "r2"]) for data in ("first", "after one change", "after two")]
    assert not {event.get("kind") for event in events} & {"forged", "unproven", "replay"}


@pytest.mark.parametrize("old", [("r1",), ("r2",), ("gateway",)], ids="+".join)
def test_a_loss_is_placed_on_its_link(mixed, link, old):
    net = mixed(*old)
    gateway = net.gateway()
    wire = link(net.relay("r2", gateway),
                up=lambda datagram, _: [] if datagram.startswith(b"dropped") else [datagram])
    first = net.relay("r1", wire)
    net.send(first, "before", "--confirm")
    net.send(first, "dropped")
    net.send(first, "after", "--confirm")
    alert = gateway.wait_alert("lost")
    assert (alert["origin"], alert["seq"], alert["after"], alert["before"]) == ("s1", 2, "r1", "r2")


def test_an_encrypted_reading_crosses_release_1_which_refuses_to_send_one(net, released, spawn):
    net.enroll("s1", "--encrypt")
    gateway = net.gateway()
    relay = spawn(released, "relay", net.key("r1", "relay"), "--listen", "127.0.0.1:0", "--next",
                  gateway.address, "--verify", "ledger").wait_listening()
    refused = spawn(released, "send", net.key("s1"), "--to", relay.address)
    refused.wait(2)
    assert "newer version" in refused.stderr
    net.send("s1", relay, ["21.5"], "--confirm")
    assert gateway.wait_readings(data="21.5", encrypted=True, path=["s1", "r1"])


def test_a_ping_crosses_release_1_and_raises_no_alert_there(net, released, spawn, tmp_path):
    relay = spawn(released, "relay", net.key("r1", "relay"), "--listen", "127.0.0.1:0", "--next",
                  net.gateway().address).wait_listening()
    assert "s1 > r1 > gateway" in run("ping", net.key("s1"), "--to", relay.address).stdout

    old = MixedNetwork({"gateway": released}, tmp_path / "old", spawn)
    gateway = old.gateway()
    said = run("ping", old.dir / "nodes/s1.key", "--to", gateway.address).stdout
    assert "accepts s1" in said and "a gateway of release 1" in said
    gateway.stop()
    assert not matching(old.log(), event="alert")


def test_on_demand_relays_and_one_of_release_1_share_a_path(net, released, spawn, link):
    net.enroll("r1", "r3", "--records", "on-demand", role="relay")
    gateway = net.gateway()
    wire = link(net.relay("r3", gateway),
                up=lambda datagram, _: [] if datagram.startswith(b"dropped") else [datagram])
    old = spawn(released, "relay", net.key("r2", "relay"), "--listen", "127.0.0.1:0", "--next",
                wire.address).wait_listening()
    first = net.relay("r1", old)
    net.send("s1", first, ["before"], "--confirm")
    net.send("s1", first, ["dropped", "after"])
    assert gateway.wait_readings(data="after", path=["s1", "r1", "r2", "r3"])
    assert gateway.wait_alert("lost", seq=2, after="r2", before="r3")

    first.stop()
    refused = spawn(released, "relay", net.key("r1"), "--listen", "127.0.0.1:0", "--next",
                    wire.address)
    refused.wait(2)
    assert "newer version" in refused.stderr


def test_a_gateway_is_upgraded_goes_back_and_is_upgraded_again(mixed, released, spawn):
    """The steps of docs/install.md."""
    net = mixed(*ROLES)

    def deliver(program, reading):
        net.programs["gateway"] = program
        gateway = net.gateway()
        net.send(gateway, reading, "--confirm")
        gateway.stop()
        assert "sealed" not in gateway.stderr
        net.command("audit")

    deliver(released, "before")
    deliver(ZIRCON, "upgraded")
    refused = spawn(released, "gateway", net.dir, "--listen", "127.0.0.1:0")
    refused.wait(2)
    assert "saved by a newer Zircon" in refused.stderr

    with contextlib.closing(sqlite3.connect(net.dir / "ledger.db")) as ledger, ledger:
        ledger.execute("DELETE FROM pages")
    (net.dir / "sealed").unlink()
    deliver(released, "back")
    deliver(ZIRCON, "again")
    assert [event["data"] for event in matching(net.log(), event="reading")] == \
        ["before", "upgraded", "back", "again"]
    assert not matching(net.log(), event="alert")
