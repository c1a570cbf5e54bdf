"""When nothing arrives, the sender and the daemon that rejects it each say why."""

import re

import pytest

from harness import run
from links import cut, udp_socket
from traffic import no_data, rotate


def closed_port(link):
    with link() as gone:
        return gone.address


@pytest.fixture
def troubles(net, make_network, link):
    """Where to send, and what that must be called, for each way in which a first try fails."""
    stranger = make_network(name="other")
    return {
        closed_port(link): "nothing listens on {}",
        stranger.gateway().address: "{} rejects this key, which is of another network",
        stranger.relay("r1", link()).address: "{} rejects this key, which is of another network",
        net.relay("r1", closed_port(link)).address: "no gateway answers through {}",
    }


def assert_names_only(said, address, troubles):
    for wording in troubles.values():
        assert (wording.format(address) in said) == (wording == troubles[address]), said


def test_a_confirming_sender_names_the_cause_while_it_keeps_trying(net, troubles):
    senders = {to: net.sender(f"s{n}", to, "--confirm") for n, to in enumerate(troubles)}
    for sender in senders.values():
        sender.write(["21.5"])
    for to, sender in senders.items():
        sender.wait_stderr("does not confirm: .*still trying")
        sender.kill()
        assert_names_only(sender.stderr, to, troubles)


@pytest.mark.parametrize("args, status, opening", [
    ((), 0, "readings may be lost: "),
    (("--confirm", "--timeout", 1), 1, "nothing was confirmed for 1 s: ")])
def test_a_short_run_ends_with_the_cause(net, troubles, args, status, opening):
    senders = {to: net.sender(f"s{n}", to, *args) for n, to in enumerate(troubles)}
    for sender in senders.values():
        sender.write(["21.5"])
        sender.close_input()
    for to, sender in senders.items():
        sender.wait(status)
        assert opening in sender.stderr
        assert_names_only(sender.stderr, to, troubles)


def test_a_service_without_confirmations_notices_that_the_gateway_has_gone(net):
    gateway = net.gateway()
    sender = net.sender("s1", gateway)
    sender.write(["1"])
    gateway.wait_readings()
    assert sender.stderr == ""
    gateway.stop()
    sender.write(["2"])
    sender.wait_stderr("readings may be lost: nothing listens")


def test_a_one_way_source_warns_only_with_evidence(net, link):
    net.enroll("s1", "--one-way")
    assert net.send("s1", link(), ["1"]).stderr == ""
    assert "nothing listens" in net.send("s1", closed_port(link), ["1"]).stderr


def test_a_gateway_that_answers_but_gets_no_readings_is_not_called_absent(net, link):
    sender = net.sender("s1", link(net.gateway(), up=no_data), "--confirm")
    sender.write(["21.5"])
    sender.wait_stderr("it answers, but stores nothing")
    sender.kill()


def test_an_outdated_key_is_not_called_one_of_another_network(net, link):
    key = net.key("s1")
    gateway = net.gateway("--key-grace", 0.1)
    wire = link(gateway)
    relay = net.relay("r1", wire)
    rotate(net)
    rotate(net)
    net.send("s2", relay, ["under the third key"], "--confirm")
    wire.up = cut
    said = run("send", key, "--to", relay.address, "--confirm", "--timeout", 2, input=["1"],
               status=1).stderr
    assert "no gateway sends a newer one" in said and "another network" not in said


def test_a_host_without_a_route_is_named(net, netns):
    said = net.send("s1", "192.0.2.1:7000", ["1"], "--confirm", "--timeout", 0.5, status=1,
                    prefix=netns().prefix).stderr
    assert "192.0.2.1:7000 cannot be reached" in said


def test_a_relay_names_the_cause_too(net, make_network, link):
    stranger = make_network(name="other").gateway()
    relays = net.relay("r1", closed_port(link)), net.relay("r2", stranger)
    relays[0].wait_stderr("the gateway does not answer: nothing listens")
    relays[1].wait_stderr("the gateway does not answer: .* of another network")


def test_a_daemon_that_keeps_rejecting_says_from_where(any_net, make_network, link):
    stranger = make_network(name="other")
    for daemon in (any_net.gateway(), any_net.relay("r1", link())):
        for name in ("s1", "s2"):
            stranger.send(name, daemon, ["21.5"])
        daemon.wait_stderr(r"rejecting what comes from 127\.0\.0\.1:\d+")


def test_a_gateway_names_the_address_of_a_replaced_key(net, tmp_path):
    old = tmp_path / "s1.key"
    old.write_bytes(net.key("s1").read_bytes())
    net.enroll("s1", "--replace")
    gateway = net.gateway()
    sender = net.start("send", old, "--to", gateway.address)
    sender.write(["21.5"])
    sender.wait_stderr("readings may be lost: .* replaced")
    gateway.wait_stderr(r"rejecting what comes from 127\.0\.0\.1:\d+")


def test_junk_from_many_addresses_does_not_fill_the_log(net):
    gateway = net.gateway()
    for host in range(2, 40):
        with udp_socket(f"127.0.0.{host}") as stranger:
            for _ in range(1 if host == 2 else 5):
                stranger.sendto(bytes(40), ("127.0.0.1", gateway.port))
    net.send("s1", gateway, ["21.5"], "--confirm")
    gateway.stop()
    assert re.findall(r"comes from 127\.0\.0\.(\d+):", gateway.stderr) == list("34567")
