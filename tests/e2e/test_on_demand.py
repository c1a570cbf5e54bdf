"""Relays that send records only on demand, as real processes."""

import os
import random

import pytest

import reference
from harness import parse_events, run
from links import cut, is_data, on_data
from stack import Site

ON_DEMAND = ("--records", "on-demand")


@pytest.fixture
def net(make_network):
    return make_network(*ON_DEMAND)


def trace(net, seq):
    """What `trace` shows on a terminal."""
    screen, terminal = os.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as output:
        run("trace", net.dir, "s1", seq, stdout=output)
        return shown.read(4096).decode()


class Line:
    """s1 > r1 > ... > gateway, with a programmable link at each step. links[n] leaves names[n]."""

    def __init__(self, net, link, length, *gateway_options):
        self.net, self.names = net, ["s1", *(f"r{n}" for n in range(1, length)), "gateway"]
        net.enroll("s1")
        net.enroll(*self.names[1:-1], role="relay")
        self.gateway = net.gateway(*gateway_options)
        self.links, self.relays = [link(self.gateway)], {}
        for name in reversed(self.names[1:-1]):
            self.relays[name] = net.relay(name, self.links[0])
            self.links.insert(0, link(self.relays[name]))
        self.sender, self.sent = net.sender("s1", self.links[0]), 0

    def deliver(self):
        self.sent += 1
        self.sender.write([f"{self.sent:032}"])
        reading = self.gateway.wait_readings(seq=self.sent)[0]
        assert reading["path"] == self.names[:-1]
        return reading

    def lose(self, place):
        """Loses the next reading on links[place]."""
        self.sent += 1
        victim = f"{self.sent:032}".encode()
        rule = self.links[place].up
        self.links[place].up = lambda datagram, rng: \
            [] if datagram.startswith(victim) else rule(datagram, rng)
        self.sender.write([victim])
        return self.sent

    def place_of(self, seq):
        def covering():
            return [alert for alert in self.gateway.alerts() if alert["kind"] == "lost"
                    and alert["seq"] <= seq < alert["seq"] + alert["count"]]
        alert, = self.gateway.until(covering, f"the loss of {seq}")
        return [alert["after"], alert["before"]]

    def bytes_beyond_readings(self):
        seen = [datagram for wire in self.links for datagram in wire.seen_up + wire.seen_down]
        return sum(24 if is_data(datagram) else len(datagram) for datagram in seen)


@pytest.mark.release
def test_ten_links_with_one_reading_in_twenty_lost(net, link):
    line, rng, lost = Line(net, link, 10), random.Random(1), {}
    for number in range(1000):
        if rng.random() < 0.05 and number < 999:
            place = rng.randrange(10)
            lost[line.lose(place)] = line.names[place:place + 2]
        else:
            line.deliver()
    assert {seq: line.place_of(seq) for seq in lost} == lost
    assert {alert["kind"] for alert in line.gateway.alerts()} == {"lost"}
    print(f"{line.bytes_beyond_readings() / 1000} bytes a reading, {len(lost)} lost")
    assert line.bytes_beyond_readings() <= 290 * 1000


def test_a_loss_is_placed_with_the_way_back_cut_and_all_views_show_it(net, link):
    line = Line(net, link, 4, "--loss-timeout", 1, "--http", "127.0.0.1:0")
    line.deliver()
    for wire in line.links:
        wire.down = cut
    seq = line.lose(2)
    reading = line.deliver()
    assert reading["hop_times"] == [None] * 3 and reading["folded"]
    assert line.place_of(seq) == ["r2", "r3"]

    metrics = Site(line.gateway).metrics()
    assert metrics["search_steps_total"] > metrics["searches_total"] >= 2
    assert "questions_total" in metrics
    links = parse_events(net.run("links", "--json").stdout)
    assert [(row["from"], row["to"]) for row in links if row["lost"]] == [("r2", "r3")]


def test_trace_says_what_each_claim_rests_on(net, link):
    line = Line(net, link, 3, "--loss-timeout", 1)
    line.deliver()
    seq = line.lose(1)
    line.deliver()
    line.place_of(seq)
    assert "rests on  what the relays folded into the tag" in trace(net, seq)
    shown = trace(net, seq + 1)
    assert "rests on  the chain of tags, found by a search" in shown and "no record sent" in shown


def test_a_forgery_is_placed_to_one_link_by_asking(net, link):
    line = Line(net, link, 4)
    line.deliver()
    captured = reference.Node(reference.identity_in(net.key("r2").read_text()))

    def alter(packet):
        reading, head, tag, clear = reference.read_watermark(captured.network[1], packet)
        return [captured.stamp(b"9" + reading[1:], head, tag, clear % 64)]

    line.links[2].up = on_data(1, alter)
    line.sender.write(["21.5"])
    alert = line.gateway.wait_alert("forged")
    assert (alert["after"], alert["before"], alert["asked"]) == ("r2", "r3", True)


def test_relays_and_the_gateway_may_restart(net, link):
    line = Line(net, link, 4, "--loss-timeout", 2)
    line.deliver()
    line.relays["r2"].kill()
    line.links[1].target = net.relay("r2", line.links[2])
    line.deliver()
    line.gateway.kill()
    line.gateway = line.links[3].target = net.gateway("--loss-timeout", 2)
    line.deliver()
    seq = line.lose(1)
    line.deliver()
    assert line.place_of(seq) == ["r1", "r2"]
    assert [alert["kind"] for alert in net.log(event="alert")] == ["lost"]


def test_a_relay_moves_to_its_spare_although_nothing_answers_its_packets(net, link):
    gateway = net.gateway()
    first = link(net.relay("first", gateway))
    spare = net.relay("spare", gateway)
    relay = net.relay("r1", first, "--next", spare.address, "--failover", 0.5)
    net.send("s1", relay, ["before"], "--confirm")
    first.up = cut
    net.send("s1", relay, ["after"], "--confirm")
    assert gateway.wait_readings(data="after")[0]["path"] == ["s1", "r1", "spare"]


def test_key_changes_reach_relays_that_never_speak(net, link):
    line = Line(net, link, 4, "--key-grace", 1)
    line.deliver()
    for epoch in 2, 3, 4:
        net.run("rotate")
        line.gateway.until(lambda: {node.get("epoch") for node in parse_events(
            net.run("nodes", "--json").stdout)} == {epoch}, f"epoch {epoch}")
        line.deliver()
    assert not line.gateway.alerts()


@pytest.mark.parametrize("options", [("--verify", "ledger"), ()], ids=["asking", "plain"])
def test_a_busy_confirmed_source_loses_nothing_on_a_mixed_path(net, options):
    net.enroll("r2", "--records", "always", role="relay")
    gateway = net.gateway()
    first, *_ = net.relays(["r1", "r2", "r3"], gateway, *options)
    net.send("s1", first, [str(number) for number in range(3000)], "--confirm")
    readings = gateway.wait_readings(3000, path=["s1", "r1", "r2", "r3"])
    assert len({reading["data"] for reading in readings}) == len(readings) == 3000
    assert all(reading["hop_times"][0] is None for reading in readings)
    assert any(reading["hop_times"][1] for reading in readings)
    assert not {alert["kind"] for alert in gateway.alerts()} & {"forged", "unproven"}
