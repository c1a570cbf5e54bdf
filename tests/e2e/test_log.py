"""`log` and `trace`."""

import base64
import contextlib
import csv
import io
import pty
import subprocess

import pytest

from harness import parse_events
from links import on_data


def on_terminal(net, *args):
    """What a command shows on a terminal; it must fit the terminal's buffer."""
    master, slave = pty.openpty()
    with open(master, "rb", buffering=0) as screen:
        with open(slave, "wb") as terminal:
            net.run(*args, stdout=terminal)
        shown = b""
        with contextlib.suppress(OSError):  # that is how a terminal ends
            while more := screen.read(65536):
                shown += more
    return shown.decode().replace("\r\n", "\n")


def data_of(events):
    return [event["data"] for event in events]


@pytest.fixture
def gateway(net):
    """Still running, after s1 sent a and b through r1 and r2, and s2 sent c through r2."""
    gateway = net.gateway("--loss-timeout", "1")
    gateway.r1, gateway.r2 = net.relays(["r1", "r2"], gateway)
    net.send("s1", gateway.r1, ["a", "b"], "--confirm")
    net.send("s2", gateway.r2, ["c"], "--confirm")
    return gateway


def test_log_prints_what_the_gateway_printed(net, gateway):
    assert net.log(event="reading") == gateway.wait_readings(3)
    everything = net.log()
    assert [event["id"] for event in everything] == list(range(len(everything)))
    assert net.log("--from", 3) == everything[3:]


def test_filters_combine(net, gateway):
    a, b, c = net.log("--kind", "reading")
    assert net.log("--via", "r1", "--since", "1w") == [a, b]
    assert net.log("--via", "r2", "--origin", "s2") == [c]
    assert net.log("--kind", "reading", "--since", c["received"]) == [c]
    assert net.log("--kind", "reading,lost", "--until", c["received"]) == [a, b]
    assert net.log("--since", c["received"].replace("Z", "-01:00")) == []
    assert net.log("--until", "2020-01-01") == []
    enrolled = net.log("--kind", "enroll", "--kind", "alert")
    assert [event["node"] for event in enrolled] == ["r2", "r1", "s1", "s2"]


@pytest.mark.parametrize("args, words", [
    (["--origin", "nobody"], "nobody"),
    (["--via", "'; DROP TABLE entries; --"], "no node"),
    (["--kind", "reading,lsot"], "'lsot'"),
    (["--since", "01/02/2026"], "2026-01-05"),
    (["--since", "2026-02-30"], "2026-02-30"),
    (["--since", "7"], "7d"),
    (["--since", "1d", "--until", "2d"], "later than --since"),
    (["--csv", "--json"], "not both"),
])
def test_a_bad_filter_is_refused(net, args, words):
    result = net.run("log", *args, status=2)
    assert words in result.stderr and not result.stdout


def test_follow_prints_each_event_once(net, gateway):
    follower = net.start("log", net.dir, "--follow", "--kind", "reading", "--origin", "s1")
    follower.wait_readings(2)
    net.send("s2", gateway, ["other"], "--confirm")
    lines = [str(n) for n in range(3000)]
    net.send("s1", gateway, lines, "--confirm")
    follower.wait_readings(3002)
    follower.stop()
    assert sorted(data_of(follower.events())) == sorted(["a", "b", *lines])


def test_follow_ends_with_its_reader(net):
    net.enroll("s1")
    follower = net.start("log", net.dir, "--follow", stdout=subprocess.PIPE)
    assert b"s1" in follower.popen.stdout.readline()
    follower.popen.stdout.close()
    follower.wait()


def test_output_that_cannot_be_written_is_an_error(net):
    net.enroll("s1")
    with open("/dev/full", "wb") as full:
        assert "No space left" in net.run("log", stdout=full, status=1).stderr


def test_readings_stay_text_in_every_format(net):
    plain = [b"21.5", b"-3.5", b'a,"b"', "grüß".encode()]
    hostile = [b"=1+1", b"@SUM(A1)", b"-2+cmd|x", b" +A1", b"-E2", b"1;=2", b"\x1b[2J",
               b"\xff\xfe"]
    net.send("s1", net.gateway(), plain + hostile, "--confirm")

    events = net.log(event="reading")
    assert [event["data"].encode() for event in events[:-1]] == plain + hostile[:-1]
    assert base64.b64decode(events[-1]["data_base64"]) == hostile[-1]

    rows = list(csv.DictReader(io.StringIO(net.run("log", "--csv", "--kind", "reading").stdout)))
    assert [row["data"].encode() for row in rows[:len(plain)]] == plain
    assert [row["data"] for row in rows[len(plain):]] == [
        "'=1+1", "'@SUM(A1)", "'-2+cmd|x", "' +A1", "'-E2", "1;'=2", "\ufffd[2J", ""]
    assert [base64.b64decode(row["data_base64"]) for row in rows[len(plain):]] == hostile

    shown = on_terminal(net, "log")
    assert "\x1b" not in shown and "\\x1b[2J" in shown and "grüß" in shown


def test_trace_shows_each_hop(net, gateway):
    b = net.log(data="b")[0]
    assert parse_events(net.run("trace", "s1", b["seq"]).stdout) == [b]
    lines = on_terminal(net, "trace", "s1", b["seq"]).splitlines()
    assert [line.split()[:2] for line in lines[1:6]] == [
        ["data", "b"], ["origin", "s1"], ["relay", "r1"], ["relay", "r2"], ["received", "gateway"]]

    assert "nothing about s1 #999999" in net.run("trace", "s1", 999999, status=1).stderr
    assert "nobody" in net.run("trace", "nobody", 1, status=2).stderr
    assert "whole number" in net.run("trace", "s1", 2**32, status=2).stderr


def test_trace_says_where_a_reading_was_lost(net, gateway, link):
    r3 = net.relay("r3", link(gateway.r2, up=on_data(2, lambda _: [])))
    net.send("s3", r3, ["x", "y", "z"])
    lost = gateway.wait_alert("lost", origin="s3")
    assert parse_events(net.run("trace", "s3", lost["seq"]).stdout) == [lost]
    assert "between r3 and r2" in on_terminal(net, "trace", "s3", lost["seq"])
    assert net.log("--kind", "lost", "--via", "r3") == [lost]
    assert f"--id {lost['id']}" in net.run("prove", "s3", lost["seq"], status=1).stderr


def test_tail_gives_the_last_events_that_the_filters_select(net, gateway):
    net.send("s2", gateway, [str(number) for number in range(5000)], "--confirm")
    for filters in ((), ("--origin", "s1"), ("--kind", "reading", "--via", "r2"), ("--from", 5003),
                    ("--from", 9999)):
        whole = net.log(*filters)
        for count in (1, 2, 1500, 9999):
            assert net.log(*filters, "--tail", count) == whole[-count:]
    assert net.log("-n", 0) == []
    assert "--tail needs a value" in net.run("log", "-n", status=2).stderr
    assert "unknown option '-x'" in net.run("log", "-x", status=2).stderr


@pytest.mark.parametrize("args", [("-f", "--tail", 1), ("-fn1",), ("-n", 1, "-f")])
def test_tail_and_follow_leave_no_gap(net, gateway, args):
    follower = net.start("log", net.dir, "--kind", "reading", *args)
    follower.wait_readings()
    net.send("s1", gateway, ["d"], "--confirm")
    assert data_of(follower.wait_readings(2)) == ["c", "d"]
