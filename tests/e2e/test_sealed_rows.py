"""A gateway acts on no row that someone without the secrets has changed."""

import contextlib
import sqlite3
import subprocess

import pytest

from harness import ROOT
from test_mixed_releases import released
from test_releases import ANY_AGE, KeptNetwork

release_1 = released  # a fixture
NO_SEAL = "DELETE FROM head WHERE key = 1"


def sql(net, statement, *values):
    with contextlib.closing(sqlite3.connect(net.dir / "ledger.db", isolation_level=None)) as db:
        return db.execute(statement, values).fetchall()


def pass_revoked_s2_off_as_s1(net):
    """Returns the true row."""
    net.enroll("s1", "s2")
    (live,), = sql(net, "SELECT value FROM nodes WHERE key = 2")
    net.run("revoke", "s2")
    (revoked,), = sql(net, "SELECT value FROM nodes WHERE key = 2")
    sql(net, "UPDATE nodes SET value = ? WHERE key = 2", live.replace(b"s2", b"s1"))
    return revoked


@pytest.mark.parametrize("also", ["SELECT 1", NO_SEAL])
def test_a_gateway_does_not_start_on_a_forged_node(net, also):
    true_row = pass_revoked_s2_off_as_s1(net)
    sql(net, also)
    assert "table of nodes" in net.run("gateway", "--listen", "127.0.0.1:0", status=1).stderr
    sql(net, "UPDATE nodes SET value = ? WHERE key = 2", true_row)
    assert "revoked" in net.send("s2", net.gateway(), ["x"], "--confirm", status=1).stderr
    net.run("audit")


@pytest.mark.release
def test_an_audit_finds_the_reading_that_release_1_was_tricked_into(net, release_1):
    true_row = pass_revoked_s2_off_as_s1(net)
    gateway = net.spawn(release_1, "gateway", net.dir, "--listen", "127.0.0.1:0").wait_listening()
    sql(net, "UPDATE nodes SET value = ? WHERE key = 2", true_row)
    net.send("s2", gateway, ["false"], "--confirm")
    gateway.stop()
    (reading,) = net.log(origin="s1", data="false")
    assert f"entry {reading['id']} is a reading from a source that the log had not enrolled" \
        in net.run("audit", status=1).stderr


@pytest.mark.release
def test_release_1_and_today_take_turns_on_one_ledger(net, release_1):
    old = net.spawn(release_1, "gateway", net.dir, "--listen", "127.0.0.1:0").wait_listening()
    net.send("s1", old, ["1"], "--confirm")
    old.stop()
    gateway = net.gateway()
    subprocess.run([release_1, "enroll", net.dir, "s2"], check=True, capture_output=True)
    net.send("s2", gateway, ["2"], "--confirm")
    gateway.stop()
    assert "sealed" not in gateway.stderr
    net.send("s1", net.gateway(), ["3"], "--confirm")
    assert [event["data"] for event in net.log(event="reading")] == ["1", "2", "3"]
    net.run("audit")
    subprocess.run([release_1, "audit", net.dir], check=True, capture_output=True)


@pytest.mark.parametrize("also", ["SELECT 1", NO_SEAL])
def test_removed_replay_windows_let_nothing_in_again(tmp_path, spawn, link, also):
    """The enrolments push the readings out of the part of the log that every start reads."""
    net = KeptNetwork(ROOT / "tests/data/release-1/chained", tmp_path / "net", spawn)
    net.enroll("filler", "--count", 17000)
    net.gateway(*ANY_AGE).stop()
    before = net.log("--kind", "reading")
    sql(net, "DELETE FROM pages")
    sql(net, also)

    gateway = net.gateway(*ANY_AGE)
    wire = link(gateway)
    for datagram in net.datagrams("delivered.hex"):
        wire.inject(datagram)
    net.send("filler1", gateway, ["last"], "--confirm")
    gateway.stop()
    assert net.log("--kind", "reading")[:-1] == before


def test_a_forged_declaration_gives_no_values(net):
    net.enroll("s1", "--values", "columns:aa,bb")
    gateway = net.gateway()
    (true_row,), = sql(net, "SELECT value FROM nodes")
    sql(net, "UPDATE nodes SET value = ?", true_row.replace(b"aa,bb", b"bb,aa"))
    net.send("s1", gateway, ["1,2"], "--confirm")
    gateway.wait_readings(1)
    sql(net, "UPDATE nodes SET value = ?", true_row)
    net.send("s1", gateway, ["1,2"], "--confirm")
    assert [event.get("values") for event in gateway.wait_readings(2)] == [None, {"aa": 1, "bb": 2}]
