"""The guarantees hold on real daemons when one node or link does its worst.

The faulty node is played by reference.py. test_sealed_rows.py has the changes to stored rows.
"""

import resource
import time
from datetime import datetime

import pytest

import reference
from harness import TIMEOUT, wait_for
from links import cut, flip_bit, forward, is_data, on_data, udp_socket
from reference import MAGIC, varint
from traffic import epoch, numbered, stamped

NO_GRACE = ("--key-grace", "0.1")


def node_of(net, name, role="source"):
    node = reference.Node(reference.identity_in(net.key(name, role).read_text()))
    node.revision_2 = True
    return node


def opened(node, packet):
    """The reading, header, tag and hop count of a packet."""
    reading, head, tag, clear = reference.read_watermark(node.network[packet[-1] >> 6], packet)
    return reading, head, tag, clear % 64


def carried(node, packet):
    """What an honest relay sends for a packet."""
    relayed, record = node.relay(packet)
    return [relayed, node.records(node.messages, [record])]


def invented(origin, seq):
    return b"\x01" + varint(origin) + varint(seq) + bytes(5)


def relabelled(message, old_key, node):
    payload, head, seal, _ = reference.read_watermark(old_key, message)
    return payload + reference.watermark(node.network[node.epoch % 2], payload, head, seal,
                                         0xC0 | node.epoch % 32)


@pytest.fixture
def radio(cleanup):
    bound = cleanup.enter_context(udp_socket())
    bound.settimeout(TIMEOUT)
    return bound


def transmit(radio, daemon, *datagrams):
    for datagram in datagrams:
        radio.sendto(datagram, ("127.0.0.1", daemon.port))


def catch_up(radio, gateway, node, wanted):
    transmit(radio, gateway, node.hello())
    while node.epoch < wanted:
        if (datagram := radio.recv(2048)) != MAGIC:
            node.open(datagram)


def total(alerts):
    return sum(alert["count"] for alert in alerts)


def stretches(alerts):
    return {(alert["after"], alert["before"]) for alert in alerts}


def wait_total(gateway, count, **fields):
    gateway.until(lambda: total(gateway.alerts(**fields)) >= count, f"{count} alerts of {fields}")
    return gateway.alerts(**fields)


# ---- Evidence ----

def test_junk_that_evicts_the_records_of_a_forgery_frames_no_honest_relay(net, link):
    bad = node_of(net, "bad", "relay")
    gateway = net.gateway()
    wire = link(net.relays(["r1", "r2", "r3"], gateway)[0],
                up=lambda datagram, _: carried(bad, datagram) if is_data(datagram) else [datagram])
    net.send("s1", wire, ["first"], "--confirm")

    relayed, batch = carried(bad, stamped(net, link, ["real"])[0])
    _, head, tag, hops = opened(bad, relayed)
    junk = [bad.stamp(b"junk %d" % n, head, tag, 61) for n in range(8)]
    for datagram in (bad.stamp(b"forgery", head, tag, hops), *junk, relayed, batch):
        wire.inject(datagram)

    assert gateway.wait_readings(data="real")[0]["path"] == ["s1", "bad", "r1", "r2", "r3"]
    gateway.wait_alert("forged", data="forgery")
    refused = wait_total(gateway, len(junk), kind="rejected", before="r3")
    assert total(refused) == len(junk)
    assert {alert["after"] for alert in gateway.alerts()} <= {None, "s1", "bad"}


@pytest.mark.parametrize("changed", ["reading", "time"])
def test_a_relay_that_stepped_a_decoy_is_not_on_the_path(net, link, changed):
    """`bad` is on both sides of r1, and keeps r1's record of the decoy from the gateway."""
    bad = node_of(net, "bad", "relay")
    gateway = net.gateway("--loss-timeout", 2)
    behind = link(gateway)
    ahead = link(net.relay("r1", behind))
    net.send("s1", ahead, ["first"], "--confirm")
    net.send("s1", ahead, ["second"], "--confirm")

    behind.up = cut
    reading, head, tag, _ = opened(bad, stamped(net, link, ["real"])[0])
    decoy = (b"fake", head) if changed == "reading" else (reading, head[:7] + bytes(4))
    ahead.inject(bad.stamp(*decoy, tag, 0))
    stepped, = wait_for(lambda: [p for p in behind.data() if opened(bad, p)[:2] == decoy])
    behind.inject(bad.stamp(reading, head, *opened(bad, stepped)[2:]))

    verdict = gateway.wait_events(data="real")[0]
    behind.up = forward
    assert (verdict.get("kind"), verdict.get("after"), verdict.get("before")) == \
        ("unproven", "s1", "gateway")


# ---- Shares ----

def test_records_invented_about_many_nodes_leave_real_losses_their_origin_and_place(net, link):
    net.enroll("bystander", "--count", 80)
    bystanders = [node_of(net, f"bystander{n}").id for n in range(1, 81)]
    bad = node_of(net, "bad", "relay")
    gateway = net.gateway()
    lossy = link(net.relay("r2", gateway),
                 up=lambda datagram, _: [] if datagram.startswith(b"lost") else [datagram])
    r1, aside = net.relay("r1", lossy), link(gateway)
    net.send("s1", r1, ["first"], "--confirm")

    for n in range(30):
        aside.inject(bad.records(80 * n, [invented(node, 2 * n + 1) for node in bystanders]))
    net.send("s1", r1, ["lost", "kept"] * 20)

    lost = wait_total(gateway, 30 * 80 + 20, kind="lost")
    real = [alert for alert in lost if alert["after"] != "bad"]
    assert total(real) == 20 and stretches(real) == {("r1", "r2")}
    assert {alert["origin"] for alert in real} == {"s1"}


def test_a_revoked_node_cannot_crowd_out_a_detached_reading_and_is_named(net, link):
    bad = node_of(net, "bad")
    net.key("s1")
    gateway = net.gateway(*NO_GRACE)
    net.run("revoke", "bad")
    wait_for(lambda: epoch(net) >= 3, "two key changes")

    wire = link(gateway)
    for seq in range(1, 65):
        head = reference.header(bad.id, 0, seq, 0)
        body = head + bad.tag(b"smoke=1", head) + reference.fnv(b"smoke=1")
        wire.inject(bad.message(reference.DETACHED, body, base=True))
    net.send("s1", gateway, ["smoke=1"], "--detached", "--confirm")

    assert total(wait_total(gateway, 64, kind="revoked", origin="bad")) == 64
    assert [(e["origin"], e["data"]) for e in gateway.wait_readings()] == [("s1", "smoke=1")]
    assert not gateway.alerts(origin="s1")


def test_a_relay_that_floods_the_gateway_with_records_is_named(net, radio):
    source, bad = node_of(net, "s1"), node_of(net, "bad", "relay")
    gateway = net.gateway("--loss-timeout", 120)
    for first in range(0, 34000, 200):
        one = invented(source.id, 1000 + first)
        transmit(radio, gateway, bad.records(first, [one] + [reference.following(one, 0)] * 199))
        radio.recv(2048)
    gateway.wait_alert("overflow")
    net.send("s1", net.relay("r1", gateway), ["honest"], "--confirm")
    assert {alert["origin"] for alert in gateway.alerts(kind="overflow")} == {"bad"}


def test_a_header_that_is_changed_without_a_key_names_no_node_off_that_link(net, link):
    source, bystander = node_of(net, "s1"), node_of(net, "s2")
    gateway = net.gateway()
    r1, r2 = net.relays(["r1", "r2"], gateway)
    wire = link(r1)
    net.send("s1", wire, ["x"], "--confirm")
    net.send("s2", r2, ["x"], "--confirm")

    packet = wire.data()[0]
    change = reference.header(source.id ^ bystander.id, 0, 0, 0)
    wire.inject(packet[:1] + reference.xor(packet[1:12], change) + packet[12:])
    alert = gateway.wait_alert("rejected")
    assert (alert["origin"], alert["after"], alert["before"]) == (None, None, "r1")

    wire.inject(flip_bit(packet))
    gateway.wait_alert("rejected", origin="s1", after="s1", before="r1")


# ---- Held messages ----

def test_old_batches_under_a_new_label_make_no_losses_for_a_replaced_source(net, link, radio):
    bad = node_of(net, "bad", "relay")
    first_key = bad.network[1]
    gateway = net.gateway("--loss-timeout", 2, *NO_GRACE)
    behind = link(gateway)
    r1 = net.relay("r1", behind)
    net.send("s1", r1, numbered(20), "--confirm")
    batches = [d for d in behind.seen_up if not is_data(d) and d[-1] == 0xC1]

    net.enroll("s1", "--replace")
    wait_for(lambda: epoch(net) >= 3, "two key changes")
    net.send("s1", r1, ["anew"], "--confirm")
    catch_up(radio, gateway, bad, 3)
    for batch in batches:
        behind.inject(relabelled(batch, first_key, bad))

    # A later loss is judged after any that the batches would make.
    net.send("s2", link(gateway, up=on_data(1, lambda _: [])), ["lost", "kept"])
    gateway.wait_alert("lost", origin="s2")
    assert batches and not gateway.alerts(origin="s1")


def test_an_acknowledgement_that_is_held_makes_no_hop_time_false(net, link):
    gateway = net.gateway("--loss-timeout", 4)
    behind = link(gateway)
    r1 = net.relay("r1", behind)
    net.send("s1", r1, ["first"], "--confirm")
    behind.down, passed = cut, len(behind.seen_down)
    net.send("s1", link(r1, up=on_data(1, lambda _: [])), ["lost", "kept"])
    gateway.wait_readings(data="kept")
    held = wait_for(lambda: behind.seen_down[passed:], "an acknowledgement")
    gateway.wait_alert("lost")

    for message in held:
        behind.inject_down(message)
    sent = time.time()
    net.send("s1", r1, ["later"])
    hop_time, = gateway.wait_readings(data="later")[0]["hop_times"]
    r1.kill()  # a clean stop would wait for its acknowledgements
    assert hop_time is None or datetime.fromisoformat(hop_time).timestamp() > sent - 2


# ---- Keys ----

def test_no_key_leaves_before_its_entry_is_stored(make_network, radio):
    net = make_network("--rotate-after", "5:5")
    node = node_of(net, "s1")
    gateway = net.gateway(*NO_GRACE)
    limits = resource.prlimit(gateway.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(gateway.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    transmit(radio, gateway, *(node.send(b"x", seq, 0) for seq in range(1, 11)))
    gateway.wait_stderr("nothing is confirmed")

    # The nudge that answers junk shows that the hello before it has been read.
    transmit(radio, gateway, node.hello(), bytes(40))
    while (datagram := radio.recv(2048)) != MAGIC:
        node.open(datagram)
    assert node.epoch == epoch(net) == 1

    resource.prlimit(gateway.pid, resource.RLIMIT_FSIZE, limits)
    catch_up(radio, gateway, node, 2)
    gateway.kill()
    assert epoch(net) >= node.epoch


def test_the_base_key_passes_no_relay_once_the_last_one_way_source_is_revoked(net, link):
    net.enroll("s1", "--one-way")
    gateway = net.gateway(*NO_GRACE)
    behind = link(gateway)
    r1 = net.relay("r1", behind)
    net.send("s1", r1, ["before"])
    gateway.wait_readings(path=["s1", "r1"])

    net.run("revoke", "s1")
    wait_for(lambda: epoch(net) >= 3, "two key changes")
    net.send("s2", r1, ["the relay is up to date"], "--confirm")
    net.send("s1", r1, ["after"])
    net.send("s2", r1, ["last"], "--confirm")
    gateway.wait_alert("rejected", before="r1")
    assert not [packet for packet in behind.data() if packet.startswith(b"after")]


@pytest.mark.parametrize("kind, alert", [(2, "replay"), (3, "overflow")])
def test_an_invented_incident_names_no_other_node(net, radio, kind, alert):
    s1, bad = node_of(net, "s1"), node_of(net, "bad", "relay")
    gateway = net.gateway()
    transmit(radio, gateway, bad.records(0, [reference.incident(kind, s1.id, 1, 1, 0, 5000)]))
    named = gateway.wait_alert(alert)
    assert (named["origin"], named["after"], named["before"]) == (None, None, "bad")


@pytest.mark.parametrize("refuser", ["r2", "gateway"])
def test_a_strangers_damaged_copy_names_nobody(net, link, radio, refuser):
    gateway = net.gateway()
    last = link(gateway)
    r2 = net.relay("r2", last)
    middle = link(r2)
    net.send("s1", net.relay("r1", middle), ["first"], "--confirm")
    target, overheard = (r2, middle) if refuser == "r2" else (gateway, last)
    transmit(radio, target, flip_bit(overheard.data()[0]))
    alert = gateway.wait_alert("rejected")
    assert (alert["origin"], alert["after"], alert["before"]) == (None, None, refuser)
