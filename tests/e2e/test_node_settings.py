"""What `enroll` and `init` can set for a node, and what can be changed later."""

import sqlite3

import pytest

from harness import Network, contents, parse_events, run
from test_enrolment import identity_of

SETTINGS = ("records", "encrypts", "every")


def settings_in(event):
    return {name: event[name] for name in SETTINGS if name in event}


def listed(net):
    return {node["name"]: settings_in(node) for node in parse_events(net.run("nodes").stdout)}


def version_and_traits(net, name):
    return tuple(identity_of(net.key(name))[4:6])


def test_settings_reach_the_log_the_list_and_the_identity(net):
    net.enroll("plain")
    net.enroll("timed", "--every", "1.25")
    net.enroll("secret", "--encrypt", "--every", "never")
    net.enroll("r1", "--records", "on-demand", role="relay")
    expected = {"plain": {}, "timed": {"every": 1.25}, "r1": {"records": "on-demand"},
                "secret": {"encrypts": True, "every": "never"}}
    assert listed(net) == expected
    assert {event["node"]: settings_in(event) for event in net.log(event="enroll")} == expected
    assert [version_and_traits(net, name) for name in expected] == \
        [(1, 0), (1, 0), (2, 17), (2, 32)]
    net.run("audit")


def test_the_networks_defaults_hold_unless_an_enrolment_says_otherwise(tmp_path, spawn):
    net = Network(tmp_path / "net", spawn, "--records", "on-demand", "--encrypt")
    net.enroll("s1")
    net.enroll("s2", "--no-encrypt")
    net.enroll("r1", role="relay")
    net.enroll("r2", "--records", "always", role="relay")
    expected = {"s1": {"encrypts": True}, "s2": {}, "r1": {"records": "on-demand"}, "r2": {}}
    assert listed(net) == expected
    net.run("enroll", *expected, "--replace")
    assert listed(net) == expected
    net.enroll("s1", "--replace", role="relay")
    assert listed(net)["s1"] == {"records": "on-demand"}


def test_the_interval_changes_without_a_new_key(net):
    net.enroll("s1", "--encrypt")
    keys = contents(net.dir / "nodes")
    assert "key stays the same" in net.run("enroll", "s1", "--every", "15m").stderr
    assert listed(net) == {"s1": {"encrypts": True, "every": 900}}
    net.run("audit")
    net.run("enroll", "s1", "--every", "auto")
    assert listed(net) == {"s1": {"encrypts": True}}
    assert contents(net.dir / "nodes") == keys
    enrolment, *changes = net.log()
    assert changes == net.log("--kind", "settings", generation=enrolment["generation"])
    assert [change.get("every") for change in changes] == [900, None]


def test_an_audit_finds_a_setting_that_the_log_has_changed(net):
    net.enroll("s1", "--every", "1h")
    database = sqlite3.connect(net.dir / "ledger.db", isolation_level=None)
    before = database.execute("SELECT value FROM nodes").fetchone()
    net.enroll("s1", "--every", "2h")
    database.execute("UPDATE nodes SET value = ?", before)
    database.close()
    assert "table of nodes" in net.run("audit", status=1).stderr


@pytest.mark.parametrize("arguments, words", [
    ("s1 --encrypt", "--replace"),
    ("s1 --every 1h --role relay", "--replace"),
    ("s2 --records on-demand", "--role relay"),
    ("g2 --role gateway --encrypt", "sends no readings"),
    ("g1 --role gateway --every 1h", "no readings"),
    ("s2 --encrypt --no-encrypt", "not both"),
    ("s2 --every 0", "--every takes"),
    ("s2 --every 50d", "--every takes"),
    ("s2 --every soon", "--every takes"),
])
def test_a_setting_that_does_not_fit_is_refused(net, arguments, words):
    net.enroll("s1")
    assert words in net.run("enroll", *arguments.split(), status=2).stderr
    assert len(net.log()) == 1


def test_the_paper_profile_takes_neither_new_option(tmp_path):
    paper = (tmp_path / "net", "--profile", "paper")
    assert "paper profile" in run("init", *paper, "--encrypt", status=2).stderr
    run("init", *paper)
    assert "paper profile" in run("enroll", paper[0], "s1", "--encrypt", status=2).stderr
