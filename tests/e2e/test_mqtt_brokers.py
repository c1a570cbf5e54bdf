"""Brokers with limits, and sessions that must not be shared."""

import hashlib
import subprocess

import pytest

from harness import TIMEOUT, wait_for
from stack import HTTP, BrokerFront, Mosquitto, Site, payloads

LARGE = "x" * 1000
REFUSES_VERSION = b"\x20\x02\x00\x01"


@pytest.fixture
def make_broker(tmp_path, spawn):
    return lambda *limits: Mosquitto(tmp_path, spawn, limits=limits)


@pytest.fixture
def front(cleanup):
    def make(broker, rule):
        made = BrokerFront(broker, rule)
        cleanup.callback(made.close)
        return made
    return make


def only_3_1_1(answer):
    return lambda packet: answer if packet[0] == 0x10 and b"MQTT\x05" in packet else None


def refusal(packet, reason):
    """MQTT 5's answer to a reading, whose packet id follows its topic."""
    at = packet.index(b"/reading") + len(b"/reading")
    return b"\x40\x03" + packet[at:at + 2] + bytes([reason])


def publish(net, broker, url, readings):
    """Returns the gateway, its metrics once all is answered, and what a subscriber got."""
    watcher = broker.subscribe("zircon/+/reading")
    gateway = net.gateway("--mqtt", url, *HTTP)
    gateway.wait_stderr("connected to the MQTT broker")
    net.send("s1", gateway, readings, "--confirm")
    site = Site(gateway)
    wait_for(lambda: sum(site.metrics()[f"mqtt_{what}_total"] for what in ("published", "refused"))
             == len(readings), gateway.describe)
    metrics = site.metrics()

    def got():
        events = {event["id"]: event for event in payloads(watcher, "zircon/s1/reading")}
        return [events[id]["data"] for id in sorted(events)]
    watcher.until(lambda: len(got()) >= metrics["mqtt_published_total"], "the readings")
    return gateway, metrics, got()


@pytest.mark.parametrize("limit, version_5", [
    ("max_packet_size 600", True), ("message_size_limit 600", True),
    ("max_packet_size 600", False)])
def test_an_event_that_is_too_large_is_named_and_the_rest_go_on(net, make_broker, front, limit,
                                                                version_5):
    broker = make_broker(limit)
    url = broker.url if version_5 else front(broker, only_3_1_1(REFUSES_VERSION)).url
    gateway, metrics, got = publish(net, broker, url, ["1", LARGE, "2", LARGE + "y", "3"])
    assert got == ["1", "2", "3"]
    assert (metrics["mqtt_published_total"], metrics["mqtt_refused_total"]) == (3, 2)
    for event in net.log(event="reading")[1::2]:
        gateway.wait_stderr(f"refuses event {event['id']}, ")
    if version_5 and "packet" in limit:
        assert "lost the MQTT broker" not in gateway.stderr


def test_the_packet_limit_is_heeded_to_the_byte(net, make_broker):
    broker = make_broker("max_packet_size 400")
    readings = ["x" * size for size in range(180, 260)]
    gateway, metrics, got = publish(net, broker, broker.url, readings)
    assert got and got == readings[:len(got)] and metrics["mqtt_refused_total"] > 0
    assert "lost the MQTT broker" not in gateway.stderr


def test_what_the_access_rules_refuse_is_not_counted_as_published(net, tmp_path, spawn):
    (tmp_path / "rules").write_text("topic write zircon/status\n")
    broker = Mosquitto(tmp_path, spawn, "allow_anonymous true", f"acl_file {tmp_path}/rules")
    gateway, metrics, _ = publish(net, broker, f"mqtt://127.0.0.1:{broker.guarded_port}",
                                  ["1"] * 100)
    assert (metrics["mqtt_published_total"], metrics["mqtt_refused_total"]) == (0, 100)
    gateway.stop()
    assert gateway.stderr.count("refuses zircon/checkpoint (Not authorized)") == 1
    assert gateway.stderr.count("refuses event") == 60 and "only counted" in gateway.stderr


@pytest.mark.threads
def test_a_quota_is_waited_out(net, make_broker, front):
    broker = make_broker()
    refusals = [0x97] * 4

    def rule(packet):
        return refusal(packet, refusals.pop()) if refusals and b"/reading" in packet else None
    readings = [str(number) for number in range(30)]
    gateway, _, got = publish(net, broker, front(broker, rule).url, readings)
    assert got == readings
    assert "Quota exceeded" in gateway.stderr and "lost the MQTT broker" not in gateway.stderr


def test_a_connection_that_breaks_by_chance_costs_no_event(net, make_broker, front):
    broker = make_broker()
    breaks = [BrokerFront.HANG_UP] * 2

    def rule(packet):
        return breaks.pop() if breaks and b'"data":"1"' in packet else None
    assert publish(net, broker, front(broker, rule).url, ["0", "1", "2"])[2] == ["0", "1", "2"]


@pytest.mark.parametrize("limits, old, note", [
    (["retain_available false"], None, "it retains no messages"),
    (["max_qos 0"], None, "only QoS 0"),
    (["max_inflight_messages 1"], None, ""),
    ([], REFUSES_VERSION, "over MQTT 3.1.1"),
    ([], BrokerFront.HANG_UP, "over MQTT 3.1.1"),
    (["retain_available false"], REFUSES_VERSION, "3.1.1; it retains no messages"),
], ids=["no retain", "QoS 0", "one at a time", "3.1.1", "wordless 3.1.1", "3.1.1 without retain"])
def test_a_lesser_broker_gets_everything(net, make_broker, front, limits, old, note):
    broker = make_broker(*limits)
    if "max_qos 0" in limits:
        broker.qos = 0
    readings = [str(number) for number in range(150)]
    gateway, _, got = publish(net, broker, front(broker, only_3_1_1(old)).url, readings)
    assert got == readings
    assert note in gateway.stderr
    assert "mqtts://" not in gateway.stderr and "lost the MQTT broker" not in gateway.stderr


@pytest.mark.threads
def test_two_networks_with_a_node_of_one_name_each_keep_their_session(make_network, make_broker):
    broker = make_broker()
    options = ("--confirm", "--mqtt", f"{broker.url}/plant/#")
    nets = [make_network(name=name) for name in ("one", "two")]
    gateways = [net.gateway() for net in nets]
    sources = [net.sender("s1", gateway, *options) for net, gateway in zip(nets, gateways)]
    for source in sources:
        source.wait_stderr("subscribed")
    broker.publish("plant/boiler", b"1")
    for source, gateway in zip(sources, gateways):
        gateway.wait_readings(1)
        source.stop(None)
        assert "lost the MQTT broker" not in source.stderr

    broker.publish("plant/boiler", b"2")
    for net, gateway in zip(nets, gateways):
        net.sender("s1", gateway, *options)
        assert [reading["data"] for reading in gateway.wait_readings(2)] == ["1", "2"]


def test_what_waits_in_a_session_of_release_1_is_delivered(net, make_broker):
    broker = make_broker()
    former = "zircon" + hashlib.sha256(b"s1\0plant/#").hexdigest()[:16]
    subprocess.run([*broker.client("mosquitto_sub"), "-t", "plant/#", "-c", "-i", former, "-E"],
                   check=True, timeout=TIMEOUT)
    lines = [str(number) for number in range(300)]
    broker.publish("plant/boiler", "\n".join(lines).encode(), "-l")

    gateway = net.gateway()
    net.sender("s1", gateway, "--confirm", "--mqtt", f"{broker.url}/plant/#")
    gateway.wait_readings(300)
    broker.publish("plant/boiler", b"new")
    assert [reading["data"] for reading in gateway.wait_readings(301)] == [*lines, "new"]
