"""Emulated firmware, talking through its UARTs to the real daemons."""

import csv
import fcntl
import os
import random
import re
import select
import subprocess
import sys
from pathlib import Path

import pytest
from harness import ROOT, ZIRCON, wait_for

pytestmark = pytest.mark.release

BOARDS = ["cortex-m3", "atmega128"]
IMAGES = Path(ZIRCON).parent / "firmware"


@pytest.fixture(scope="module")
def report():
    """Builds the images, one worker at a time, and returns what `make firmware` prints."""
    IMAGES.mkdir(exist_ok=True)
    with open(IMAGES / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return subprocess.check_output([ROOT / "firmware/build", IMAGES], text=True)


@pytest.fixture(params=BOARDS)
def board(request, report):
    return request.param


def emulate(image, storage, *options):
    return [sys.executable, "-B", ROOT / "firmware/emulate.py", IMAGES / f"{image}.elf", storage,
            *options]


class Mote:
    """A node in an emulator. `up` and `down` are its serial devices, unless it was given them."""

    def __init__(self, spawn, image, storage, *options):
        self.process = spawn(*emulate(image, storage, *options))
        self.process.until(lambda: "down serial:" in self.process.stdout, "links")
        links = dict(re.findall(r"^(up|down) (serial:\S+)", self.process.stdout, re.MULTILINE))
        self.up, self.down = links.get("up"), links["down"]

    def open_down(self):
        device = self.down.removeprefix("serial:")
        return open(os.open(device, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0)

    def ask(self, line=b""):
        """Plays the sensor: writes a line, and returns the line that comes back."""
        said = bytearray()
        with self.open_down() as sensor:
            sensor.write(line + b"\n")

            def answered():
                if select.select([sensor], [], [], 0)[0]:
                    said.extend(sensor.read(200))
                return said.endswith(b"\n")
            self.process.until(answered, "an answer to the sensor")
        return said.decode().strip()


@pytest.fixture
def mote(net, spawn):
    """mote(image, name, *options) starts a node, and enrols it unless it has a blob."""
    def start(image, name, *options):
        storage = net.dir / "nodes" / f"{name}.bin"
        if not storage.exists():
            net.enroll(name, "--blob", role=image.partition("-")[0])
        return Mote(spawn, image, storage, *options)
    return start


def listen(net, command, subject, device, *options):
    daemon = net.start(command, subject, "--listen", device, *options)
    daemon.wait_stderr("listening on serial:")
    return daemon


def gateway_on(net, device, *options):
    return listen(net, "gateway", net.dir, device, *options)


def saved_epoch(net, name):
    """The key that a node has in its storage: firmware/port.c and src/core/state.c say where."""
    with open(net.dir / "nodes" / f"{name}.bin", "rb") as file:
        storage = file.read(384)
    return max(int.from_bytes(storage[at + 12:at + 16], "big") for at in (128, 256))


def linked(image):
    return (IMAGES / f"{image}.map").read_text().partition("Linker script and memory map")[2]


def logged(net):
    return [(event["data"], event["path"]) for event in net.log(event="reading")]


def test_the_report_has_every_figure(report):
    for image in (f"{role}-{board}" for role in ("source", "relay") for board in BOARDS):
        assert (IMAGES / f"{image}.elf").exists()
        assert re.search(rf"\| {image} +(\| +[1-9][\d,]* ){{3}}\|", report)
    with open(IMAGES / "cycles.csv") as file:
        rows = list(csv.DictReader(file))
    assert [(row["profile"], row["role"]) for row in rows] == [
        ("chained", "source"), ("chained", "relay"), ("on-demand", "relay"), ("paper", "source"),
        ("paper", "relay")]
    assert all(f"{int(row['cycles']):,}" in report for row in rows)


def test_only_the_encrypting_image_takes_an_encrypting_identity(net, mote, board):
    net.enroll("s1", "s2", "--encrypt", "--blob")
    assert "needs encryption" in mote(f"source-{board}", "s1").ask()
    assert "zc_reading_crypt" not in linked(f"source-{board}")

    source = mote(f"source-encrypting-{board}", "s2")
    gateway = gateway_on(net, source.up)
    lines = ["21.5", "".join(map(str, range(500)))[:1200]]
    assert [source.ask(line.encode()) for line in lines] == ["stored"] * 2
    assert [(r["data"], r["encrypted"]) for r in gateway.wait_readings(2)] == \
        [(line, True) for line in lines]
    assert "zc_reading_crypt" in linked(f"source-encrypting-{board}")


def test_a_source_delivers_any_bytes_up_to_the_limit(net, mote, board):
    source = mote(f"source-{board}", "s1")
    gateway = gateway_on(net, source.up)

    assert source.ask(b"21.5") == "stored"
    assert source.ask(b"\xc0\xdb\xdc\xdd") == "stored"  # SLIP's own bytes
    assert source.ask(b"x" * 1201) == "too long"
    assert source.ask(b"y" * 1200) == "stored"

    readings = gateway.wait_readings(3, origin="s1", path=["s1"])
    assert [reading.get("data") for reading in readings] == ["21.5", None, "y" * 1200]
    assert readings[1]["data_base64"] == "wNvc3Q=="
    assert not gateway.alerts()


def test_an_on_demand_relay_proves_its_paths(make_network, spawn, board):
    net = make_network("--records", "on-demand")
    net.enroll("r1", "--blob", role="relay")
    net.enroll("s1", "--blob")
    relay = Mote(spawn, f"relay-on-demand-{board}", net.dir / "nodes/r1.bin")
    source = Mote(spawn, f"source-{board}", net.dir / "nodes/s1.bin", "--up", relay.down)
    gateway = gateway_on(net, relay.up)
    assert [source.ask(b"21.5") for _ in range(3)] == ["stored"] * 3
    assert gateway.wait_readings(3, path=["s1", "r1"], hop_times=[None], folded=True)
    assert not gateway.alerts()


def test_radio_images_keep_their_presets_frames_through_key_changes(make_network, spawn, board):
    net = make_network("--radio", "rfm69", "--records", "always")
    net.enroll("r1", "--blob", role="relay")
    net.enroll("s1", "--blob")
    relay = Mote(spawn, f"relay-radio-{board}", net.dir / "nodes/r1.bin")
    source = Mote(spawn, f"source-radio-{board}", net.dir / "nodes/s1.bin", "--up", relay.down)
    gateway = gateway_on(net, relay.up, "--key-grace", "0.5", "--radio", "none")

    # A whole key would not fit, and the gateway knows of the limit only from the nodes.
    for epoch in 2, 3:
        assert source.ask(b"x" * 36) == "stored"
        net.run("rotate")
        wait_for(lambda: saved_epoch(net, "s1") == epoch or not source.ask(b"21.5"), "the new key")
    assert source.ask(b"x" * 37) == "too long"
    assert {tuple(reading["path"]) for reading in gateway.wait_readings(2)} == {("s1", "r1")}


@pytest.mark.parametrize("other", BOARDS)
def test_a_path_through_a_firmware_relay_outlasts_key_changes(net, mote, board, other):
    relay = mote(f"relay-{other}", "r1")
    source = mote(f"source-{board}", "s1", "--up", relay.down)
    gateway = gateway_on(net, relay.up, "--key-grace", "0.5")

    # By the third change the gateway refuses the key that both were enrolled with.
    sent = []
    for epoch in 2, 3, 4:
        net.run("rotate")

        def both_have_the_key():
            sent.append(f"reading {len(sent)}")
            assert source.ask(sent[-1].encode()) == "stored"
            return saved_epoch(net, "s1") == saved_epoch(net, "r1") == epoch
        wait_for(both_have_the_key, f"key {epoch}")

    assert source.ask(b"last") == "stored"
    assert logged(net) == [(data, ["s1", "r1"]) for data in [*sent, "last"]]
    assert not gateway.alerts(kind="forged") + gateway.alerts(kind="lost")


def test_firmware_and_daemons_share_a_path(net, mote, report):
    gateway = net.gateway()
    last = mote("relay-atmega128", "r2")
    first = mote("relay-cortex-m3", "r1", "--up", last.down)
    listen(net, "relay", net.key("r3", "relay"), last.up, "--next", gateway.address)
    entry = net.relay("r0", first.down)

    net.send("s1", entry, ["a", "b", "c"], "--confirm", "--rate", "2")
    assert sorted(logged(net)) == [(data, ["s1", "r0", "r1", "r2", "r3"]) for data in "abc"]


def test_a_relay_finds_the_next_frame_after_noise(net, mote, board):
    relay = mote(f"relay-{board}", "r1")
    gateway = gateway_on(net, relay.up)
    with relay.open_down() as line:
        line.write(random.Random(1).randbytes(1000) + b"\xc0" + b"\x55" * 1400 + b"\xdb")

    source = mote(f"source-{board}", "s1", "--up", relay.down)
    assert source.ask(b"21.5") == "stored"
    assert logged(net) == [("21.5", ["s1", "r1"])]
    gateway.wait_alert("rejected", before="r1")


def test_a_dongle_is_unplugged_and_comes_back(net, mote, board, tmp_path):
    """That is a power cut for the source too, and must cost no reading and no alert."""
    dongle = tmp_path / "ttyUSB0"
    gateway = None
    for life in range(3):
        source = mote(f"source-{board}", "s1")
        dongle.symlink_to(source.up.removeprefix("serial:"))
        gateway = gateway or gateway_on(net, f"serial:{dongle}", "--loss-timeout", "0.1")
        assert source.ask(b"life %d" % life) == "stored"
        dongle.unlink()
        source.process.kill()
        gateway.until(lambda: gateway.stderr.count("is gone") == life + 1, "a notice")

    gateway.stop()
    assert [(event["data"], event["seq"]) for event in net.log(event="reading")] == [
        ("life 0", 1), ("life 1", 2), ("life 2", 3)]
    assert not net.log(event="alert")


def test_a_source_that_was_off_during_key_changes_catches_up(net, mote, board):
    net.enroll("s1", "--blob")
    gateway = net.gateway("--key-grace", "0.01")
    for _ in range(4):
        net.run("rotate")
    wait_for(lambda: net.log(event="key", epoch=5), "the changes")
    gateway.stop()

    source = mote(f"source-{board}", "s1")
    gateway_on(net, source.up)
    assert source.ask(b"awake") == "stored"
    assert saved_epoch(net, "s1") == 5


def test_a_one_way_source_waits_for_nothing(net, mote, board):
    net.enroll("s1", "--blob", "--one-way")
    source = mote(f"source-{board}", "s1")
    assert source.ask(b"21.5") == "sent"
    assert gateway_on(net, source.up).wait_readings(1, data="21.5", path=["s1"])


def test_a_revoked_source_is_told_though_its_key_is_outdated(net, mote, board):
    source = mote(f"source-{board}", "s1")
    gateway = gateway_on(net, source.up, "--key-grace", "0.01")
    net.run("revoke", "s1")
    wait_for(lambda: net.log(event="key", epoch=3), "the changes that shut it out")
    assert source.ask(b"21.5") == "refused"
    gateway.wait_alert("revoked", origin="s1")
    assert not logged(net)


def test_a_node_that_cannot_start_says_why(net, mote, board):
    net.enroll("s1", "s2", "--blob")
    assert "another role" in mote(f"relay-{board}", "s1").ask()

    damaged = net.dir / "nodes/s2.bin"
    damaged.write_bytes(damaged.read_bytes()[:-1] + bytes(64) + b"not a state" * 30)
    assert "no usable identity and state" in mote(f"source-{board}", "s2").ask()


def test_the_emulator_refuses_what_would_harm_a_node(net, mote, report):
    def refusal(storage):
        result = subprocess.run(emulate("source-atmega128", storage), capture_output=True,
                                text=True, timeout=60)
        assert result.returncode == 2
        return result.stderr

    mote("source-atmega128", "s1")
    assert "another emulator" in refusal(net.dir / "nodes/s1.bin")
    key = net.key("s1").read_bytes()
    assert "enroll --blob" in refusal(net.key("s1"))
    assert net.key("s1").read_bytes() == key
