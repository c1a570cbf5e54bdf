"""Encrypted readings between real processes, and against the specification."""

import re
import subprocess
from struct import unpack

import pytest

import reference
from harness import ROOT, wait_for
from links import cut, forward, lossy, udp_socket
from test_protocol import node_of
from traffic import data_of, in_order, numbered

SECRETS = numbered(50, "the boiler is at") + ["the boiler is at " * 70]


def assert_kept_secret(net, wires, lines=SECRETS, origin="s1"):
    readings = in_order(net.log(origin=origin))
    assert data_of(readings) == lines and all(reading["encrypted"] for reading in readings)
    assert not net.log(event="alert")
    overheard = [datagram for wire in wires for datagram in wire.seen_up + wire.seen_down]
    assert overheard and not any(b"boiler" in datagram for datagram in overheard)


def test_the_openssl_commands_of_the_specification_give_its_vectors():
    text = (ROOT / "docs/protocol.md").read_text()
    script = re.search(r"The `openssl` command.*?```sh\n(.*?)```", text, re.S)[1]
    output = subprocess.check_output(["sh", "-ec", script], text=True)
    vectors = reference.vectors()
    assert bytes.fromhex(output) == vectors["reading key"] + vectors["ciphertext"]

    tag_key = reference.derive(vectors["source key"], 4)
    mac = subprocess.check_output(["openssl", "mac", "-cipher", "AES-128-CBC", "-macopt",
                                   f"hexkey:{tag_key.hex()}", "-binary", "CMAC"],
                                  input=vectors["ciphertext"] + vectors["header"])
    assert vectors["encrypted"][-13:-5] == mac[:8]


def test_the_real_source_and_gateway_agree_with_the_second_implementation(net, listener, cleanup):
    net.enroll("s1", "--encrypt")
    net.send("s1", listener, SECRETS[-1:])
    packet, source = wait_for(listener.data)[0], node_of(net, "s1")
    _, head, _, _ = reference.read_watermark(source.network[1], packet)
    assert packet == source.send(SECRETS[-1].encode(), 1, unpack(">I", head[7:])[0])

    gateway = net.gateway()
    radio = cleanup.enter_context(udp_socket())
    for datagram in (source.send(b"whole", 1, 0), source.detached(b"apart", 2, 0),
                     source.as_sent(b"apart", 2, 0)):
        radio.sendto(datagram, ("127.0.0.1", gateway.port))
    assert data_of(gateway.wait_readings(2, encrypted=True)) == ["whole", "apart"]


@pytest.mark.parametrize("enrolment, sending", [
    ((), ()), (("--one-way",), ()), ((), ("--confirm",)), ((), ("--spool",))])
def test_no_relay_sees_a_reading(net, link, enrolment, sending):
    net.enroll("s1", "--encrypt", *enrolment)
    gateway = net.gateway()
    last = link(gateway)
    first = link(net.relays(["r1", "r2"], last, "--verify", "ledger")[0],
                 up=lossy(0.2) if sending else forward)
    net.send("s1", first, SECRETS, *sending)
    gateway.wait_readings(len(SECRETS))
    assert_kept_secret(net, (first, last))
    assert {len(packet) - 24 for packet in last.data()} == set(map(len, SECRETS))


@pytest.mark.parametrize("sending", [(), ("--confirm",)])
def test_a_detached_reading_is_encrypted_too(make_network, link, sending):
    net = make_network("--encrypt")
    gateway = net.gateway()
    wire = link(gateway)
    net.send("s1", wire, SECRETS, "--detached", *sending)
    gateway.wait_readings(len(SECRETS))
    assert_kept_secret(net, [wire])


def test_a_relay_encrypts_its_own_readings_if_it_is_enrolled_so(net, link):
    net.enroll("r1", "--encrypt", role="relay")
    gateway = net.gateway()
    wire = link(gateway)
    relay = net.relay("r1", wire, "--input", "-", "--confirm")
    relay.write(SECRETS)
    net.send("s1", relay, ["plain"], "--confirm")
    gateway.wait_readings(len(SECRETS) + 1)
    assert_kept_secret(net, [wire], origin="r1")
    assert "encrypted" not in net.log(event="reading", origin="s1")[0]


def test_a_spool_repeats_the_same_ciphertext_and_follows_a_new_enrolment(net, link):
    def killed_run(lines):
        wire = link(up=cut)
        sender = net.sender("s1", wire, "--spool")
        sender.write(lines)
        wire.reading()
        sender.kill()
        return wire

    net.enroll("s1", "--encrypt")
    wires = [killed_run(SECRETS[:1]), killed_run([])]
    net.enroll("s1", "--replace")
    wires.append(killed_run([]))
    assert wires[0].reading() == wires[1].reading() != wires[2].reading()
    net.send("s1", net.gateway(), [], "--spool")
    assert_kept_secret(net, wires, SECRETS[:1])
