"""Serial links, over pseudo-terminals that stand in for a radio dongle."""

import contextlib
import os
import pty
import random
import select
import threading
import tty

import pytest

from traffic import assert_once, bytes_of, data_of, numbered, stamped


def slip(datagram):
    """RFC 1055."""
    return b"\xc0" + datagram.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


class Dongle:
    """A device at a lasting path, which can be pulled out and put back."""

    def __init__(self, path):
        self.path, self.place = path, f"serial:{path}"
        self.plug()

    def plug(self):
        self.radio, self._device = pty.openpty()
        tty.setraw(self._device)
        self.path.symlink_to(os.ttyname(self._device))

    def unplug(self):
        self.path.unlink()
        os.close(self.radio)
        os.close(self._device)


@pytest.fixture
def dongle(tmp_path, cleanup):
    def make(name="ttyUSB0"):
        made = Dongle(tmp_path / name)
        cleanup.callback(made.unplug)
        return made
    return make


@pytest.fixture
def radios(dongle, cleanup):
    """radios(noise) gives two dongles that hear each other. That share of reads has a bad byte."""
    def join(noise=0.0):
        ends, over, rng = (dongle("near"), dongle("far")), threading.Event(), random.Random(1)
        other = {ends[0].radio: ends[1].radio, ends[1].radio: ends[0].radio}

        def carry():
            while not over.is_set():
                for radio in select.select(list(other), [], [], 0.05)[0]:
                    chunk = bytearray(os.read(radio, 256))
                    if rng.random() < noise:
                        chunk[rng.randrange(len(chunk))] = rng.randrange(256)
                    with contextlib.suppress(BlockingIOError):
                        os.write(other[radio], chunk)

        for radio in other:
            os.set_blocking(radio, False)
        thread = threading.Thread(target=carry, daemon=True)
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(over.set)
        return ends
    return join


def test_the_next_frame_is_found_after_noise(net, link, dongle):
    readings = [b"\xc0\xdb\xdc\xdd\x11\x13\r\n", b"second", b"third"]
    packets = stamped(net, link, [reading.hex() for reading in readings], "--format", "hex")
    device = dongle()
    gateway = net.gateway("--listen", f"{device.place}:9600")
    gateway.wait_stderr(f"listening on {device.place}")
    noises = [random.Random(1).randbytes(3000), b"\xdb", b"too long " * 400]
    with open(device.radio, "wb", closefd=False) as radio:
        for noise, packet in zip(noises, packets):
            radio.write(noise + slip(packet))
    assert list(map(bytes_of, gateway.wait_readings(3))) == readings


@pytest.mark.parametrize("daemon", ["gateway", "relay"])
def test_a_device_that_was_unplugged_is_opened_again(net, link, dongle, daemon):
    packets = stamped(net, link, ["before", "after"])
    device = dongle()
    listen = ("--listen", device.place)
    gateway = net.gateway(*(listen if daemon == "gateway" else ()))
    listener = gateway if daemon == "gateway" else net.relay("r1", gateway, *listen)
    os.write(device.radio, slip(packets[0]) + slip(packets[1])[:10])
    gateway.wait_readings()
    device.unplug()
    listener.wait_stderr("is gone")
    net.send("s2", listener, ["UDP goes on"], "--confirm")
    device.plug()
    listener.wait_stderr("is back")
    os.write(device.radio, slip(packets[1]))
    assert data_of(gateway.wait_readings(3)) == ["before", "UDP goes on", "after"]


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_relay_reaches_the_gateway_over_a_serial_line(net, radios, noise):
    near, far = radios(noise)
    gateway = net.gateway("--listen", far.place)
    net.send("s1", net.relay("r1", near.place), numbered(500), "--confirm")
    assert_once(net, numbered(500))
    assert {tuple(event["path"]) for event in gateway.wait_readings(500)} == {("s1", "r1")}


def test_a_source_reaches_a_relay_over_a_serial_line(net, radios):
    near, far = radios()
    gateway = net.gateway()
    net.relay("r1", gateway, "--listen", far.place)
    net.send("s1", near.place, numbered(100))
    assert data_of(gateway.wait_readings(100)) == numbered(100)


def test_a_bridge_names_the_sender_and_is_told_whom_to_answer(net, link, dongle):
    packet = stamped(net, link, ["21.5"])[0]
    device = dongle()
    place = f"bridge:{device.path}"
    gateway = net.gateway("--listen", place)
    gateway.wait_stderr(f"listening on {place}")
    bad_frames = [b"\x00" + packet, b"\x11" + bytes(17) + packet, b"\x02ab"]
    junk = b"\x03abc" + bytes(40)
    os.write(device.radio, b"".join(map(slip, [*bad_frames, junk, b"\x02cd" + packet])))
    assert data_of(gateway.wait_readings()) == ["21.5"]
    gateway.until(lambda: select.select([device.radio], [], [], 0)[0], "an answer")
    assert os.read(device.radio, 100).startswith(slip(b"\x03abc\xffZC\x01"))  # a nudge
    assert "--listen" in net.send("s1", place, [], status=2).stderr


def test_bad_devices_are_refused_with_advice(net, dongle, tmp_path):
    device = dongle()
    net.gateway("--listen", device.place)
    for place, status, advice in [(f"serial:{tmp_path}/absent", 2, "No such file"),
                                  (f"serial:{net.key('s1')}", 2, "not a serial device"),
                                  (f"{device.place}:12345", 2, "baud"),
                                  (device.place, 1, "in use")]:
        assert advice in net.run("gateway", "--listen", place, status=status).stderr
