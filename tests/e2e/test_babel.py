"""Relays on Linux routers whose routes come from babeld, as docs/mesh.md sets them up."""

import shutil

import pytest
from harness import ROOT, wait_for

GATEWAY = "192.0.2.100:7000"
ADDRESSES = {"sensor": "192.0.2.1", "a": "192.0.2.2", "b": "192.0.2.3", "c": "192.0.2.4",
             "d": "192.0.2.5", "gateway": "192.0.2.100"}
# The way through b is one link shorter than the way through c and d.
CABLES = [("sensor", "a"), ("a", "b"), ("b", "gateway"), ("a", "c"), ("c", "d"), ("d", "gateway")]


@pytest.fixture
def mesh(netns, spawn, tmp_path):
    """The hosts by name, and the interface of each towards each neighbour."""
    if not shutil.which("babeld"):
        pytest.skip("babeld is not installed")
    hosts = {name: netns() for name in ADDRESSES}
    interfaces = {}
    for host in hosts.values():
        host.run("sh", "-c", "echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad")
    for near, far in CABLES:
        interfaces[near, far], interfaces[far, near] = hosts[near].connect(
            f"{ADDRESSES[near]}/32", hosts[far], f"{ADDRESSES[far]}/32")
    for name, host in hosts.items():
        spawn(*host.prefix, "babeld", "-c", "/dev/null", "-I", "", "-S", tmp_path / f"{name}.babel",
              "-h", "0.2", "-H", "0.2", "-M", "0",
              *(interface for (near, _), interface in interfaces.items() if near == name))
    return hosts, interfaces


def test_the_verified_path_follows_babel_around_a_cut_link(net, mesh):
    hosts, interfaces = mesh

    def wait_route(*names):
        def leads(near, far, end):
            route = hosts[near].run("ip", "route", "show", ADDRESSES[end])
            return f"dev {interfaces[near, far]} " in route
        wait_for(lambda: all(leads(near, far, "gateway") and leads(far, near, near)
                             for near, far in zip(names, names[1:])), f"the route {names}")

    def path_of(text):
        net.send("s1", GATEWAY, [text], "--confirm", prefix=hosts["sensor"].prefix)
        return gateway.wait_readings(1, data=text)[0]["path"]

    for name in "abcd":
        hosts[name].run("nft", "-f", ROOT / "examples/babel/zircon.nft")
    wait_route("sensor", "a", "b", "gateway")
    gateway = net.gateway(listen=GATEWAY, prefix=hosts["gateway"].prefix)
    for name in "abcd":
        net.relay(name, GATEWAY, listen="0.0.0.0:7001", prefix=hosts[name].prefix)
    assert path_of("before") == ["s1", "a", "b"]

    hosts["b"].run("ip", "link", "set", interfaces["b", "a"], "down")
    wait_route("sensor", "a", "c", "d", "gateway")
    assert path_of("after") == ["s1", "a", "c", "d"]

    hosts["b"].run("ip", "link", "set", interfaces["b", "a"], "up")
    wait_route("sensor", "a", "b", "gateway")
    assert path_of("mended") == ["s1", "a", "b"]
    assert not {alert["kind"] for alert in gateway.alerts()} & {"forged", "rejected", "unproven"}
