"""A node that follows docs/protocol.md works with the real ones."""

import re
import time
from struct import pack, unpack

import pytest

import reference
from harness import ROOT
from links import udp_socket


def node_of(net, name, role="source"):
    identity = re.search(r"^identity = (\w+)", net.key(name, role).read_text(), re.M)[1]
    return reference.Node(bytes.fromhex(identity))


@pytest.fixture
def radio(cleanup):
    opened = cleanup.enter_context(udp_socket())
    opened.settimeout(60)
    return opened


def exchange(radio, peer, node, kind, *datagrams):
    """Sends, and returns the body of the next message of that kind."""
    for datagram in datagrams:
        radio.sendto(datagram, ("127.0.0.1", peer.port))
    while True:
        datagram = radio.recv(2048)
        if len(datagram) > 4 and (message := node.open(datagram))[0] == kind:
            return message[1]


def test_the_documented_vectors_are_right():
    text = (ROOT / "docs" / "protocol.md").read_text().split("## Test vectors")[1]
    rows = re.findall(r"^([a-z][a-z ]*?)  +((?:[0-9a-f]+(?:\n +)?)+)$", text, re.M)
    assert {name: bytes.fromhex(digits) for name, digits in rows} == reference.vectors()


def test_the_real_source_sends_the_documented_bytes(net, listener):
    net.send("s1", listener, ["21.5"])
    listener.reading()
    packet = listener.data()[0]
    source = node_of(net, "s1")
    _, head, _, _ = reference.read_watermark(source.network[1], packet)
    assert packet == source.send(b"21.5", 1, unpack(">I", head[7:])[0])


def test_a_reference_source_works_through_a_real_relay_and_a_key_change(net, radio):
    source = node_of(net, "s1")
    gateway = net.gateway()
    relay = net.relay("r1", gateway)
    stored = exchange(radio, relay, source, reference.CONFIRM, source.send(b"a", 1, 0, flags=4))
    assert stored == pack(">IHB", 1, 1, 0)

    net.run("rotate")
    while source.epoch == 1:
        exchange(radio, relay, source, reference.KEY)
    key = exchange(radio, relay, source, reference.KEY, source.hello())
    assert unpack(">I", key[:4]) + unpack(">I", key[5:9]) == (2, 1)
    exchange(radio, relay, source, reference.CONFIRM, source.send(b"b", 2, 0, flags=4))
    exchange(radio, gateway, source, reference.CONFIRM, source.detached(b"c", 3, 0, flags=4), b"c")
    assert [(r["data"], r["path"]) for r in gateway.wait_readings(3)] == \
        [("a", ["s1", "r1"]), ("b", ["s1", "r1"]), ("c", ["s1"])]


def test_a_reference_relay_asks_forwards_and_reports(net, radio):
    source, relay = node_of(net, "s1"), node_of(net, "r1", "relay")
    gateway = net.gateway()
    packet = source.send(b"21.5", 1, int(time.time()))
    answer = exchange(radio, gateway, relay, reference.ANSWER, relay.question(9, packet))
    assert answer == pack(">IIB", relay.boot, 9, 1)

    relayed, record = relay.relay(packet)
    ack = exchange(radio, gateway, relay, reference.ACK, relayed, relay.records(5, [record]))
    assert (ack[:4], ack[8:]) == (pack(">I", relay.boot), pack(">BIH", 0, 5, 1))
    assert gateway.wait_readings()[0]["path"] == ["s1", "r1"]


def test_the_gateway_reads_every_form_of_record(net, radio):
    source, relay = node_of(net, "s1"), node_of(net, "r1", "relay")
    gateway = net.gateway()
    packets, (first, second) = zip(*(relay.relay(source.send(b"x", seq, 0)) for seq in (1, 2)))
    batch = relay.records(0, [first, reference.following(second, 0),
                              reference.incident(1, 0, 0, 0, 0, 3)])
    exchange(radio, gateway, relay, reference.ACK, *packets, batch)
    assert [r["path"] for r in gateway.wait_readings(2)] == [["s1", "r1"]] * 2
    assert gateway.wait_alert("rejected", before="r1")["count"] == 3


def test_a_real_source_takes_the_documented_key_file_and_gateway_messages(net, radio, tmp_path):
    master = bytes(range(16))
    identity = reference.issue(master, 1, 1, 1)
    node, path = reference.Node(identity), tmp_path / "s1.key"
    path.touch(0o600)
    path.write_text(reference.key_file("s1", identity))
    sender = net.start("send", path, "--to", f"127.0.0.1:{radio.getsockname()[1]}", "--confirm")
    sender.write(["21.5"])

    # The key message names epoch 2, so a resend under slot 0 shows that it was taken.
    new_key = reference.derive(master, 2, 2)
    key = node.from_gateway(1, reference.KEY, pack(">IBI", 2, 0, 0) + new_key + node.network[1])
    datagram, address = radio.recvfrom(2048)
    while not (datagram.startswith(b"21.5") and datagram[-1] >> 6 == 0):
        radio.sendto(key, address)
        datagram, address = radio.recvfrom(2048)
    reference.read_watermark(new_key, datagram)
    radio.sendto(node.from_gateway(2, reference.CONFIRM, pack(">IHB", 1, 1, 0)), address)
    sender.wait(status=0)


def test_a_reference_relay_folds_its_testimony_into_the_tag(net, radio):
    net.enroll("r1", "--records", "on-demand", role="relay")
    source, relay = node_of(net, "s1"), node_of(net, "r1", "relay")
    gateway = net.gateway("--loss-timeout", 1)
    packets = {seq: source.send(b"21.5", seq, 0) for seq in range(1, 5)}
    relayed, record = relay.relay(packets[1])
    exchange(radio, gateway, relay, reference.ACK, relayed, relay.records(0, [record]))
    relay.relay(packets[3])
    radio.sendto(relay.relay(packets[4])[0], ("127.0.0.1", gateway.port))
    assert gateway.wait_readings(seq=4, path=["s1", "r1"])
    assert gateway.wait_alert("lost", seq=2, after="s1", before="r1")
    assert gateway.wait_alert("lost", seq=3, after="r1", before="gateway")
