"""Daemons that find their own routes. Broadcasts stay inside each test's network namespaces."""

from harness import run, wait_for
from traffic import assert_once, numbered, steady

ANY = "0.0.0.0:0"


def auto_relay(net, name, host, *options, listen=ANY):
    return net.relay(name, "auto", *options, listen=listen, prefix=host.prefix)


def test_a_route_forms_over_subnets_and_goes_around_a_relay_that_dies(net, netns):
    field, near, left, right, far, office = (netns() for _ in range(6))
    cables = [(field, near), (near, left), (left, office), (near, right), (right, far),
              (far, office)]
    for number, (one, other) in enumerate(cables):
        one.connect(f"10.0.{number}.1/24", other, f"10.0.{number}.2/24")
    gateway = net.gateway("--mesh", listen=":0", prefix=office.prefix)
    relays = {name: auto_relay(net, name, host)
              for name, host in (("left", left), ("right", right), ("far", far))}
    relays["left"].wait_stderr("the next hop is 10.0.2.2:")
    relays["near"] = auto_relay(net, "near", near)
    relays["near"].wait_stderr("the next hop is 10.0.1.2:")

    sender = net.sender("s1", "auto", "--confirm", "--timeout", "0", prefix=field.prefix)
    with steady(sender, pause=0.05) as lines:
        gateway.wait_readings(5, path=["s1", "near", "left"])
        relays["left"].kill()
        gateway.wait_readings(5, path=["s1", "near", "right", "far"], timeout=120)
    sender.wait()
    assert_once(net, lines)
    assert not {alert["kind"] for alert in gateway.alerts()} & {"forged", "rejected", "replay"}


def test_daemons_on_one_host_find_each_other_with_outdated_keys(net, netns):
    host = netns()
    net.enroll("s1")
    net.enroll("r1", role="relay")
    gateway = net.gateway("--mesh", "--key-grace", "0.01", prefix=host.prefix)
    for _ in range(3):
        net.run("rotate")
    wait_for(lambda: net.log(event="key", epoch=4), "the key changes")

    relay = auto_relay(net, "r1", host, "--input", "-", listen="127.0.0.1:0")
    relay.write(["its own"])
    net.send("s1", "auto", numbered(3), prefix=host.prefix)
    gateway.wait_readings(3, origin="s1")
    gateway.wait_readings(1, origin="r1", data="its own")
    assert not gateway.alerts()


def test_a_sender_that_finds_no_route_says_so_and_sends_nothing(net, netns):
    host = netns()
    gateway = net.gateway(prefix=host.prefix)
    result = net.send("s1", "auto", ["21.5"], "--timeout", "0.5", prefix=host.prefix, status=1)
    assert "nothing was sent" in result.stderr and "--mesh" in result.stderr
    assert not gateway.events()


def test_what_cannot_join_a_mesh_is_refused_with_advice(net, make_network, netns):
    prefix = netns().prefix
    paper = make_network("--profile", "paper", name="paper")
    net.enroll("mute", "--one-way")
    relay = "relay", net.key("r1", "relay")
    for argv, advice in [
            (("send", net.key("mute"), "--to", "auto"), "one-way"),
            (("send", net.key("s1"), "--to", "auto", "--detached"), "--detached"),
            (("send", paper.key("s1"), "--to", "auto"), "paper profile"),
            (("gateway", paper.dir, "--listen", ":0", "--mesh"), "paper profile"),
            (("gateway", net.dir, "--listen", "[::1]:0", "--mesh"), "IPv4"),
            ((*relay, "--listen", ":0", "--next", "auto", "--next", "127.0.0.1:1"), "no other")]:
        assert advice in run(*argv, prefix=prefix, status=2).stderr
