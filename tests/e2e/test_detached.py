"""`send --detached` in the chained profile, and the watermark's bytes."""

import pytest

from captured import Captured, header
from harness import wait_for
from links import cut, flip_bit, is_data, on_data


def held_back(net, link, readings):
    """A gateway, a link to it, and the watermarks and readings that the link kept."""
    net.key("s1")
    gateway = net.gateway("--loss-timeout", 2)
    tap = link(gateway, up=lambda d, _: [] if is_data(d) or len(d) == 52 else [d])
    net.send("s1", tap, readings, "--detached")
    wait_for(lambda: len(tap.data()) == len(readings))
    tap.up = cut
    return gateway, tap, [d for d in tap.seen_up if not is_data(d) and len(d) == 52], tap.data()


def test_the_datagram_is_the_reading_and_nothing_else(net, link):
    gateway = net.gateway()
    tap = link(gateway)
    readings = [b"7", b"21.5", b"x" * 24, b"y" * 1200]
    net.send("s1", tap, readings, "--detached", "--confirm")
    assert set(tap.data()) == set(readings)
    events = sorted(gateway.wait_readings(4), key=lambda event: event["seq"])
    assert [(e["data"].encode(), e["path"], e["detached"]) for e in events] == [
        (reading, ["s1"], True) for reading in readings]
    assert not gateway.alerts()


@pytest.mark.parametrize("order", ["wrwr", "rwrw", "wwrr", "rrww", "rwwr"])
def test_equal_readings_both_count_in_any_order(net, link, order):
    gateway, tap, watermarks, readings = held_back(net, link, ["21.5", "21.5"])
    for part in order:
        tap.inject((watermarks if part == "w" else readings).pop(0))
    events = gateway.wait_readings(2, data="21.5")
    gateway.stop()
    assert sorted(event["seq"] for event in events) == [1, 2]
    assert not gateway.alerts()


def test_a_replayed_pair_is_not_delivered_again(net, link):
    gateway, tap, watermarks, readings = held_back(net, link, ["once", "end"])
    for number in (0, 0, 1):
        tap.inject(watermarks[number])
        tap.inject(readings[number])
    gateway.wait_readings(data="end")
    assert len(gateway.readings(data="once")) == 1


def test_a_changed_reading_is_refused_and_cannot_stop_the_real_one(net, link):
    gateway = net.gateway("--loss-timeout", 1)
    tap = link(gateway, up=on_data(1, lambda reading: [flip_bit(reading), reading]))
    net.send("s1", tap, ["21.5"], "--detached")
    gateway.wait_alert("rejected")
    assert [event["data"] for event in gateway.readings()] == ["21.5"]


def test_a_watermark_without_its_reading_is_a_loss(any_net, link):
    gateway = any_net.gateway("--loss-timeout", 1)
    any_net.send("s1", link(gateway, up=on_data(1, lambda _: [])), ["21.5"], "--detached")
    lost = gateway.wait_alert("lost", origin="s1")
    assert (lost["seq"], lost["after"], lost["before"]) == (1, "s1", "gateway")


def test_the_chained_watermark_agrees_with_openssl(net, link):
    source, relay = Captured(net, "s1"), Captured(net, "r1", "relay")
    last = link(net.gateway())
    first = link(net.relay("r1", last))
    net.send("s1", first, ["21.5"])
    carried, = wait_for(last.data)
    head = header(source.id, 1, int.from_bytes(source.header_of(carried)[7:], "big"))
    tag = source.tag(b"21.5", head)
    assert first.data() == [source.mark(b"21.5", head, tag)]
    assert carried == source.mark(b"21.5", head, relay.step(b"21.5", head, tag, 1), hops=1)
