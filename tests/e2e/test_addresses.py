"""Hosts with several addresses, and names that move. Each test has hosts and names of its own."""

import sys

import pytest

from harness import run
from traffic import assert_once

# Hears questions, and leaves them unanswered.
MUTE_NAME_SERVER = """
import socket, sys
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 53))
print("ready", file=sys.stderr, flush=True)
while server.recv(512):
    print('{"event": "asked"}', flush=True)
"""


class NamedHost:
    """A network namespace that knows only the names which the test gives it."""

    def __init__(self, host, folder, sources="files"):
        self.hosts = folder / "hosts"
        self.know()
        (folder / "nsswitch.conf").write_text(f"hosts: {sources}\n")
        (folder / "resolv.conf").write_text("nameserver 127.0.0.1\noptions timeout:30 attempts:5\n")
        (folder / "host.conf").write_text("multi on\n")
        # `ip netns exec` gives each command mounts of its own.
        script = ('for name in hosts nsswitch.conf resolv.conf host.conf; do '
                  'mount --bind "$0/$name" "/etc/$name" || exit; done; exec "$@"')
        self.prefix = (*host.prefix, "sh", "-c", script, folder)

    def know(self, *lines):
        self.hosts.write_text("".join(f"{line}\n" for line in lines))


@pytest.fixture
def host(netns, tmp_path):
    return NamedHost(netns(), tmp_path)


@pytest.mark.parametrize("listen, family", [(":7000", 4), ("0.0.0.0:7000", 4), (":7000", 6)])
def test_answers_come_from_the_address_that_was_asked(net, netns, listen, family):
    field, office = netns(), netns()
    near, far = field.connect("192.0.2.1/24", office, "192.0.2.2/24")
    office.run("ip", "address", "add", "192.0.2.3/24", "dev", far)
    for owner, interface, last in ((field, near, 1), (office, far, 2), (office, far, 3)):
        owner.run("ip", "address", "add", f"2001:db8::{last}/64", "dev", interface, "nodad")
    net.gateway(listen=listen, prefix=office.prefix)
    net.relay("r1", "127.0.0.1:7000", listen=listen.replace("7000", "7001"), prefix=office.prefix)

    sent = []
    for address in ("192.0.2.2", "192.0.2.3") if family == 4 else ("2001:db8::2", "2001:db8::3"):
        protocol, place = ("ip", address) if family == 4 else ("ip6", f"[{address}]")
        field.run("nft", "-f", "-", input=f"""flush ruleset
            table inet wall {{
                chain input {{
                    type filter hook input priority 0
                    meta l4proto udp {protocol} saddr != {address} drop
                }}
            }}""")
        for port in (7000, 7001):
            sent.append(f"to {place}:{port}")
            net.send("s1", f"{place}:{port}", sent[-1:], "--confirm", prefix=field.prefix)
    assert_once(net, sent)


def test_a_relay_and_a_sender_follow_a_name_that_moves(net, host):
    host.know("127.0.0.2 gateway.test", "127.0.0.2 relay.test")
    gateway = net.gateway(listen="127.0.0.2:7000", prefix=host.prefix)
    relay = net.relay("r1", "gateway.test:7000", listen="127.0.0.2:7001", prefix=host.prefix)
    sender = net.sender("s1", "relay.test:7001", "--confirm", prefix=host.prefix)
    sender.write(["before"])
    gateway.wait_readings()

    gateway.stop()
    host.know("::1 gateway.test", "127.0.0.2 relay.test")
    gateway = net.gateway(listen="[::1]:7000", prefix=host.prefix)
    sender.write(["the gateway moved"])
    gateway.wait_readings()
    relay.wait_stderr(r"gateway.test:7000 is now at \[::1\]:7000")

    relay.stop()
    host.know("::1 gateway.test", "::1 relay.test")
    sender.write(["the relay moved"])
    net.relay("r1", "gateway.test:7000", listen="[::1]:7001", prefix=host.prefix)
    sender.wait()
    assert_once(net, ["before", "the gateway moved", "the relay moved"])


def test_a_spare_without_an_address_is_used_once_it_has_one(net, host):
    first = net.gateway(prefix=host.prefix)
    relay = net.relay("r1", first, "--next", "spare.test:7000", "--failover", 0.3,
                      prefix=host.prefix)
    assert "cannot find the address of 'spare.test'" in relay.stderr
    net.send("s1", relay, ["first"], "--confirm", prefix=host.prefix)
    first.stop()
    net.gateway(listen="127.0.0.9:7000", prefix=host.prefix)
    host.know("127.0.0.9 spare.test")
    net.send("s1", relay, ["second"], "--confirm", prefix=host.prefix)
    assert_once(net, ["first", "second"])


def test_of_several_addresses_the_live_one_is_found(net, host):
    host.know(*(f"127.0.0.{last} gateway.test" for last in (2, 3, 4)))
    for last in (4, 2):
        gateway = net.gateway(listen=f"127.0.0.{last}:7000", prefix=host.prefix)
        net.send("s1", "gateway.test:7000", [f"at {last}"], "--confirm", prefix=host.prefix)
        gateway.stop()
    assert_once(net, ["at 4", "at 2"])


def test_a_mute_name_server_holds_up_neither_work_nor_a_stop(net, netns, spawn, tmp_path):
    host = NamedHost(netns(), tmp_path, "dns")
    server = spawn(*host.prefix, sys.executable, "-c", MUTE_NAME_SERVER)
    server.wait_stderr("ready")
    relay = net.relay("r1", net.gateway(prefix=host.prefix), "--next", "spare.test:7000",
                      prefix=host.prefix)
    server.wait_events(event="asked")
    net.send("s1", relay, ["21.5"], "--confirm", prefix=host.prefix)
    relay.stop()
    assert "cannot find" not in relay.stderr  # the look-up was still under way


def test_a_mistyped_name_stops_a_file_from_being_sent(net, host):
    result = run("send", net.key("s1"), "--to", "tpyo.test:7000", prefix=host.prefix, status=2)
    assert "cannot find the address of 'tpyo.test'" in result.stderr


def test_errors_about_a_dead_next_hop_cost_no_datagram(net, link):
    """Each ICMP error fails the next call on the socket, which must then be made again."""
    with link() as gone:
        closed = gone.address
    relay = net.relay("r1", closed)
    net.send("s1", relay, ["21.5"] * 500, "--rate", 1e5, status=None)
    relay.stop()
    assert "cannot send" not in relay.stderr
