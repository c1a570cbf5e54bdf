"""The Arduino library as a user gets it: every example is built from the ZIP, and run in simavr."""

import contextlib
import os
import re
import select
import shutil
import subprocess
import threading
import tty
import zipfile

import pytest
from harness import ROOT, run, wait_for

pytestmark = pytest.mark.release

UNO, MEGA = ("uno", "atmega328p"), ("mega:cpu=atmega2560", "atmega2560")
EXAMPLES = {"Sensor": UNO, "MeshSensor": UNO, "Relay": MEGA, "SerialBridge": MEGA}


def call(*argv):
    result = subprocess.run(argv, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def sketchbook(tmp_path_factory):
    """A directory with the ZIP installed in `libraries`, and the emulator."""
    if not shutil.which("arduino-builder"):
        pytest.skip("arduino-builder is not installed")
    work = tmp_path_factory.mktemp("arduino")
    call(ROOT / "arduino/build", work)
    zipfile.ZipFile(work / "Zircon.zip").extractall(work / "libraries")
    call("cmake", "-S", ROOT / "firmware/simavr", "-B", work / "simavr")
    call("cmake", "--build", work / "simavr")
    return work


@pytest.fixture
def upload(sketchbook, net, tmp_path):
    """upload(example, node) builds an example with that node's header, and returns the image."""
    def build(example, node=None):
        sketch = sketchbook / example
        shutil.copytree(sketchbook / "libraries/Zircon/examples" / example, sketch,
                        dirs_exist_ok=True)
        if node:
            shutil.copy(net.dir / "nodes" / f"{node}.h", sketch)
        out = sketchbook / f"{example}.build"
        out.mkdir(exist_ok=True)
        said = call("arduino-builder", "-compile", "-warnings", "all", "-build-path", out,
                    "-hardware", "/usr/share/arduino/hardware",
                    "-hardware", "/usr/share/arduino-builder", "-tools", "/usr/bin",
                    "-libraries", sketchbook / "libraries",
                    "-fqbn", f"arduino:avr:{EXAMPLES[example][0]}",
                    "-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__",
                    "-prefs", "compiler.c.extra_flags=-Wno-missing-field-initializers",
                    sketch / f"{example}.ino")
        assert not re.findall(rf".*(?:libraries/Zircon|{example}\.ino)\S* warning.*", said)
        assert "Low memory" not in said
        return shutil.copy(out / f"{example}.ino.elf", tmp_path)
    return build


@pytest.fixture
def cable(cleanup):
    """cable() gives the board's end of a serial line, and the far end."""
    def make():
        board, far = os.openpty()
        tty.setraw(far)
        for end in board, far:
            os.set_blocking(end, False)
            cleanup.callback(os.close, end)
        return board, far
    return make


@pytest.fixture
def power(sketchbook, spawn, tmp_path):
    """power(example, image, *uarts) starts a board. Each example has its own EEPROM."""
    def start(example, image, *uarts):
        eeprom = tmp_path / f"{example}.eeprom"
        if not eeprom.exists():
            eeprom.write_bytes(b"\xff" * 4096)
        return spawn(sketchbook / "mote", "--arduino", EXAMPLES[example][1], image, eeprom, *uarts,
                     pass_fds=uarts)
    return start


@contextlib.contextmanager
def air(hearers):
    """Carries each whole SLIP frame from one serial line to those in `hearers[line]`."""
    over = threading.Event()

    def carry():
        pending = dict.fromkeys(hearers, b"")
        while not over.is_set():
            for line in select.select(list(hearers), [], [], 0.05)[0]:
                *frames, pending[line] = (pending[line] + os.read(line, 4096)).split(b"\xc0")
                for frame in filter(None, frames):
                    for hearer in hearers[line]:
                        os.write(hearer, b"\xc0" + frame + b"\xc0")

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def listen(net, place, *options):
    gateway = net.start("gateway", net.dir, "--listen", place, *options)
    gateway.wait_stderr("listening on")
    return gateway


def test_the_zip_has_this_version_and_only_the_examples_that_are_built(sketchbook):
    library = sketchbook / "libraries/Zircon"
    assert [path.name for path in (sketchbook / "libraries").iterdir()] == ["Zircon"]
    version = re.search(r"^version=(.*)", (library / "library.properties").read_text(), re.M)[1]
    assert version in run("--version").stdout
    assert {str(path.relative_to(library)) for path in library.glob("examples/*/*")} == {
        f"examples/{name}/{name}.ino" for name in EXAMPLES}


def test_the_sensor_outlasts_key_changes_a_power_cut_and_a_new_identity(net, upload, cable, power):
    net.enroll("s1", "--header")
    image = upload("Sensor", "s1")
    usb, device = cable()
    gateway = listen(net, f"serial:{os.ttyname(device)}", "--key-grace", "0.01")
    board = power("Sensor", image, usb)
    gateway.wait_readings(1, origin="s1", seq=1, path=["s1"], data="a0=0")
    board.kill()

    for _ in range(3):
        net.run("rotate")
    wait_for(lambda: net.log(event="key", epoch=4), "the key changes")
    board = power("Sensor", image, usb)
    gateway.wait_readings(1, origin="s1", restart=True)
    board.kill()

    net.enroll("s1", "--header", "--replace")
    power("Sensor", upload("Sensor", "s1"), usb)
    gateway.wait_readings(2, origin="s1", seq=1)
    assert not gateway.alerts(kind="cloned") + gateway.alerts(kind="forged")


def test_a_damaged_state_of_the_nodes_own_is_reported_and_kept(net, upload, cable, power, tmp_path):
    net.enroll("r1", "--header", role="relay")
    image = upload("Relay", "r1")

    def first_words():
        usb, console = cable()
        board = power("Relay", image, usb)
        said = bytearray()

        def has_spoken():
            with contextlib.suppress(BlockingIOError):
                said.extend(os.read(console, 100))
            return b"\n" in said
        board.until(has_spoken, "a line")
        board.kill()
        return said.decode().strip()

    assert first_words() == "Starting the relay: ok"
    eeprom = tmp_path / "Relay.eeprom"
    damaged = bytes(range(112)) + eeprom.read_bytes()[112:]
    eeprom.write_bytes(damaged)
    assert first_words() == "Starting the relay: damaged"
    assert eeprom.read_bytes() == damaged


def test_three_boards_form_a_network(net, upload, cable, power, cleanup):
    net.enroll("s1", "--header")
    net.enroll("r1", "--header", "--records", "on-demand", role="relay")
    images = upload("MeshSensor", "s1"), upload("Relay", "r1"), upload("SerialBridge")
    (usb, device), (console, _) = cable(), cable()
    (sensor, sensors), (relay, relays), (bridge, bridges) = cable(), cable(), cable()
    cleanup.enter_context(air({sensors: [relays], relays: [sensors, bridges], bridges: [relays]}))

    gateway = listen(net, f"bridge:{os.ttyname(device)}", "--mesh")
    power("MeshSensor", images[0], sensor)
    power("Relay", images[1], console, relay)
    power("SerialBridge", images[2], usb, bridge)
    gateway.wait_readings(1, origin="s1", path=["s1", "r1"], data="a0=0", timeout=180)
