"""`zircon ping`: what it finds, and that it leaves nothing behind."""

import json

import pytest

from harness import address_of, run
from links import is_data, lossy
from traffic import BRISK, no_data


def ping(net, to, *args, name="s1", status=0):
    result = run("ping", net.key(name), "--to", address_of(to), "--json", *args, status=status)
    return json.loads(result.stdout)


def small_frames(limit):
    return lambda datagram, _: [datagram] if len(datagram) <= limit else []


@pytest.mark.parametrize("options", [(), ("--records", "on-demand"), ("--encrypt",)])
def test_it_names_the_path_and_stores_nothing(make_network, options):
    net = make_network(*options)
    names = ["r1", "a-relay-with-a-name-longer-than-one-answer", "r3"]
    gateway = net.gateway(*BRISK)
    first = net.relays(names, gateway)[0]
    net.send("s1", first, ["before"], "--confirm")
    result = ping(net, first)
    assert result["accepted"] and result["path"] == ["s1", *names]
    assert result["round_trip_ms"] > 0 and result["answered"] >= 5
    assert (result["max_frame"], result["max_reading"]) == (1224, 1200)
    assert ping(net, gateway)["path"] == ["s1"]
    assert ping(net, first, name="new")["path"] == ["new", *names]

    net.send("s1", first, ["after"], "--confirm")
    gateway.stop()
    assert [(event["event"], event["seq"]) for event in net.log() if event["event"] != "enroll"] \
        == [("reading", 1), ("reading", 2)]


def test_a_person_gets_four_lines(net):
    relay = net.relay("r1", net.gateway(), "--verify", "ledger")
    lines = run("ping", net.key("s1"), "--to", relay.address).stdout.splitlines()
    assert lines[:2] == ["key    the gateway accepts s1", "path   s1 > r1 > gateway"]
    assert lines[2].startswith("time ")
    assert lines[3:] == ["frame  up to 1224 bytes, for a reading of 1200"]


def test_it_finds_the_smallest_frame_on_the_way(net, link):
    gateway = net.gateway(*BRISK)
    relay = net.relay("r1", link(gateway, up=small_frames(1217)))
    assert ping(net, relay)["max_frame"] == 1217
    assert ping(net, relay, "--mtu", 60)["max_frame"] == 60
    gateway.stop()
    assert not net.log(event="alert")


def test_loss_is_not_taken_for_a_limit(net, link):
    result = ping(net, link(net.gateway(), up=lossy(0.3), seed=3))
    assert result["max_frame"] == 1224 and result["answered"] < result["sent"]


def test_it_says_what_is_wrong(net, make_network, link):
    with link() as gone:
        closed = gone.address
    stranger = make_network(name="other").gateway()
    for to, cause in ((closed, "nothing listens"), (stranger, "of another network"),
                      (net.relay("r1", closed), "no gateway answers")):
        result = ping(net, to, "--timeout", 1, status=1)
        assert not result["accepted"] and cause in result["error"]

    result = ping(net, link(net.gateway(), up=no_data), "--timeout", 1, status=1)
    assert result["accepted"] and "but no packet" in result["error"]


def test_a_revoked_or_one_way_key_is_not_accepted(net):
    net.enroll("s1")
    net.enroll("s2", "--one-way")
    net.run("revoke", "s1")
    gateway = net.gateway()
    assert not ping(net, gateway, status=1)["accepted"]
    assert "one-way" in ping(net, gateway, name="s2", status=2)["error"]


def test_a_path_that_is_not_proven_is_not_named(net, link):
    gateway = net.gateway(*BRISK)
    wire = link(gateway)
    relay = net.relay("r1", wire)
    # Only hellos, which have a size of their own, and packets get through.
    wire.up = lambda datagram, _: [datagram] if is_data(datagram) or len(datagram) == 42 else []
    result = ping(net, relay, status=1)
    assert "cannot be proven" in result["error"] and "path" not in result
    gateway.wait_alert("unproven", seq=0)


def test_it_finds_its_own_way_in_a_mesh(net, netns):
    prefix = netns().prefix
    net.gateway("--mesh", prefix=prefix)
    assert "s1 > gateway" in run("ping", net.key("s1"), "--to", "auto", prefix=prefix).stdout


def test_the_paper_profile_tells_only_of_the_key(make_network):
    net = make_network("--profile", "paper")
    assert ping(net, net.relay("r1", net.gateway())).keys() == \
        {"accepted", "sent", "answered", "round_trip_ms"}
