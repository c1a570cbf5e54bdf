"""Real daemons on links that are slow, small and rationed. tests/unit has the long scenarios."""

import heapq
import itertools
import re
import threading
import time

import pytest

from harness import Network, run, wait_for
from links import Link, cut, forward, is_data
from stack import Site
from traffic import numbered, rotate


class Radio(Link):
    """A link that takes time: both directions share `bit_rate`, and each adds `delay`."""

    def __init__(self, target, bit_rate=None, delay=0.0, mtu=1280):
        self.bit_rate, self.delay, self.mtu = bit_rate, delay, mtu
        self.too_long = []
        self._free_at = 0.0
        self._waiting, self._order = [], itertools.count()
        self._changed = threading.Condition()
        super().__init__(target, self._rule(self.inject), self._rule(self.inject_down))
        self._carrier = threading.Thread(target=self._carry, daemon=True)
        self._carrier.start()

    def __exit__(self, *_):
        with self._changed:
            self._waiting = None
            self._changed.notify()
        self._carrier.join()
        super().__exit__()

    def _rule(self, deliver):
        def rule(datagram, _):
            with self._changed:
                if len(datagram) > self.mtu:
                    self.too_long.append(datagram)
                elif self._waiting is not None:
                    airtime = 8 * len(datagram) / self.bit_rate if self.bit_rate else 0
                    self._free_at = max(self._free_at, time.monotonic()) + airtime
                    due = self._free_at + self.delay
                    heapq.heappush(self._waiting, (due, next(self._order), deliver, datagram))
                    self._changed.notify()
            return []
        return rule

    def _carry(self):
        with self._changed:
            while self._waiting is not None:
                wait = self._waiting[0][0] - time.monotonic() if self._waiting else None
                if wait is None or wait > 0:
                    self._changed.wait(wait)
                else:
                    _, _, deliver, datagram = heapq.heappop(self._waiting)
                    deliver(datagram)


def hellos(link):
    return [datagram for datagram in link.seen_up if not is_data(datagram)]


def change_the_key_twice(net):
    rotate(net)
    rotate(net)


def test_three_readings_at_300_bits_a_second_take_at_most_twelve_frames(net):
    gateway = net.gateway()
    with Radio(gateway, bit_rate=300) as radio:
        net.send("s1", radio, ["20.5", "21.5", "22.5"], "--confirm")
        assert len(radio.seen_up) <= 12
    assert len(gateway.wait_readings(3)) == 3 and not gateway.alerts()


def test_a_sparse_source_says_hello_once(net):
    gateway = net.gateway()
    with Radio(gateway, delay=0.3) as radio:
        sender = net.sender("s1", radio)
        for count in (1, 2):
            sender.write("21.5\n")
            gateway.wait_readings(count)
            greetings = len(hellos(radio))
            time.sleep(2.1 * (2 - count))  # release 1 said hello again after two seconds
        sender.wait()
        assert len(hellos(radio)) == greetings <= 2


@pytest.mark.parametrize("delay", [0.4, 0.7])
def test_a_source_that_is_run_for_each_reading_follows_key_changes(net, delay):
    net.enroll("s1")
    gateway = net.gateway("--key-grace", "0.05")
    change_the_key_twice(net)
    for count, reading in enumerate(("first", "second"), 1):
        with Radio(gateway, delay=delay) as radio:
            assert not net.send("s1", radio, [reading]).stderr
            assert gateway.wait_readings(count)[-1]["data"] == reading


def test_a_running_source_that_missed_the_changes_sends_its_reading_again(net):
    gateway = net.gateway("--key-grace", "0.05")
    with Link(gateway) as link:
        sender = net.sender("s1", link)
        sender.write("before\n")
        gateway.wait_readings(1)
        link.down = lambda datagram, _: [datagram] if len(link.data()) > 1 else []
        change_the_key_twice(net)
        sender.write("after\n")
        assert [r["data"] for r in gateway.wait_readings(2)] == ["before", "after"]
        assert len(link.data()) <= 3


def test_a_frame_limit_on_the_nodes_alone_is_kept_through_key_changes(net):
    net.enroll("s1")
    gateway = net.gateway("--key-grace", "0.2")
    with Radio(gateway, mtu=51) as far:
        relay = net.relay("r1", far, "--mtu", "51")
        with Radio(relay, mtu=51) as near:
            net.send("s1", near, numbered(100), "--confirm", "--mtu", "51")
            change_the_key_twice(net)
            sent = net.send("s1", near, ["short", "x" * 28, "x" * 27], "--confirm", "--mtu", "51",
                            status=2)
            assert "line 2" in sent.stderr
            assert not near.too_long and not far.too_long
    assert len(gateway.wait_readings(102, path=["s1", "r1"])) == 102


@pytest.mark.parametrize("long, after, named", [(1, 3, "line 2"), (1, 5000, "line 2"),
                                                (40, 100, "lines 2-41")])
def test_a_reading_too_long_for_the_path_is_named_and_the_rest_go_on(net, long, after, named):
    gateway = net.gateway("--quiet")
    with Link(gateway, up=lambda datagram, _: [datagram] * (len(datagram) <= 222)) as link:
        sent = net.send("s1", link, ["first", *["x" * 300] * long, *numbered(after)],
                        "--confirm", status=1)
    assert re.search(f"too long for a link.*{named}\n", sent.stderr)
    assert len(net.log(event="reading")) == after + 1


def test_a_long_reading_is_not_given_up_in_an_outage(net):
    gateway = net.gateway()
    with Link(gateway) as link:
        sender = net.sender("s1", link, "--confirm")
        sender.write("short\n")
        gateway.wait_readings(1)
        wait_for(lambda: len(link.seen_down) >= 2, "the confirmation")
        link.up = cut
        sender.write("x" * 300 + "\n")
        wait_for(lambda: len(link.data()) >= 11, "ten tries")
        link.up = forward
        sender.wait()
    assert len(gateway.wait_readings(2)) == 2


def test_the_duty_cycle_of_one_link_is_kept_and_what_it_holds_back_is_counted(net):
    gateway = net.gateway()
    frames = []

    def note(datagram, _):
        frames.append((time.monotonic(), len(datagram)))
        return [datagram]

    with Link(gateway, up=note) as link:
        began = time.monotonic()
        relay = net.relay("r1", f"{link.address},bit-rate=50000,duty-cycle=10,mtu=100",
                          "--http", "127.0.0.1:0")
        # The link that the relay listens on has no limit, and the other cannot take the last.
        net.send("s1", relay, [*numbered(60), "x" * 100])
        gateway.wait_readings(60)
        counted = Site(relay).metrics()
    burst, airtime = 8 * (16 * 51 + 100) / 50000, 0.0
    for at, size in frames:
        airtime += 8 * size / 50000
        assert airtime <= burst + 0.1 * (at - began)
    assert counted["duty_cycle_held_total"] >= 10 and counted["airtime_seconds_total"] > 0.08
    assert counted['dropped_total{cause="over_mtu"}'] == 1
    relay.wait_stderr("124 bytes is dropped, as its link carries at most 100")


def test_the_duty_cycle_holds_from_one_run_to_the_next(net):
    gateway = net.gateway()
    began = time.monotonic()
    with Link(gateway) as link:
        for _ in range(8):
            net.send("s1", link, numbered(5), "--bit-rate", "50000", "--duty-cycle", "5",
                     "--mtu", "51")
        gateway.wait_readings(40)
    airtime = 8 * sum(map(len, link.seen_up)) / 50000
    assert airtime <= 8 * 17 * 51 / 50000 + 0.05 * (time.monotonic() - began)


def test_a_preset_at_init_reaches_the_gateway_and_every_key(tmp_path, spawn):
    net = Network(tmp_path / "radio", spawn, "--radio", "rfm69")
    settings = (net.dir / "network.ini").read_text()
    assert "radio = rfm69" in settings and "records = on-demand" in settings
    gateway = net.gateway()
    with Radio(gateway, mtu=60) as radio:
        assert "line 2" in net.send("s1", radio, ["ok", "x" * 37], "--confirm", status=2).stderr
        assert not radio.too_long
    net.send("s1", gateway, ["x" * 37], "--confirm", "--radio", "none")
    assert len(gateway.wait_readings(2)) == 2

    run("init", tmp_path / "always", "--radio", "lora-sf7", "--records", "always")
    assert "on-demand" not in (tmp_path / "always" / "network.ini").read_text()


@pytest.mark.parametrize("options, words", [
    (["--radio", "lora"], "no radio preset 'lora'; choose 802.15.4"),
    (["--mtu", "50"], "from 51"),
    (["--duty-cycle", "1%"], "add --bit-rate or --radio"),
    (["--radio", "lora-sf12", "--bit-rate", "100", "--duty-cycle", "0.1"], "raise --duty-cycle"),
    (["--listen", "127.0.0.1:0,mut=51"], "no setting 'mut'"),
])
def test_a_link_that_makes_no_sense_is_refused(net, options, words):
    assert words in net.run("gateway", "--listen", "127.0.0.1:0", *options, status=2).stderr


def test_a_stated_interval_outlasts_a_restart_and_can_be_changed(net):
    net.enroll("dies", "--every", "0.1")
    net.enroll("door", "--every", "never")
    gateway = net.gateway("--silent-after", "60")
    net.send("door", gateway, numbered(5), "--confirm")
    net.send("dies", gateway, numbered(2), "--confirm")
    gateway.stop()

    gateway = net.gateway("--silent-after", "0.2")
    wait_for(lambda: net.log(kind="silent"), "a silent alert")
    assert [alert["origin"] for alert in net.log(kind="silent")] == ["dies"]
    net.run("enroll", "door", "--every", "0.1")
    gateway.wait_alert("silent", origin="door")
