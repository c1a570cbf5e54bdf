"""Whole jobs by the wall clock, from `zircon send --confirm` to the gateway's output."""

from __future__ import annotations

import contextlib
import json
import re
import time
from collections.abc import Iterator
from pathlib import Path

from .neighbours import MQTT_WINDOW, browser, fetch, mosquitto
from .processes import Command, Daemon, Failed, daemon, run, scratch, wait_for, zircon
from .setting import ANY_PORT, Bench, gateway_command, relay_command, small_network
from .table import Row

READING_SIZE = 32
CONFIRMED = 2_000_000
INTEL_LAB = Path(__file__).resolve().parents[3] / "shared/data/intel-lab/readings.txt"
INTEL_LAB_LINES = 476_519
MB = 1_000_000


def write_readings(path: Path, count: int) -> Path:
    path.write_text("".join(f"{number:0{READING_SIZE}}\n" for number in range(count)))
    return path


@contextlib.contextmanager
def gateway_to_file(net: Path, options: Command = ()) -> Iterator[Daemon]:
    with (net / "events").open("wb") as events:
        with daemon([*gateway_command(net), *options], events) as gateway:
            yield gateway


def deliver(net: Path, readings: Path, to: Daemon, count: int) -> float:
    """Seconds until every reading is confirmed, and printed by gateway_to_file()."""
    printed = 0
    with (net / "events").open("rb") as events:
        start = time.perf_counter()
        run([zircon(), "send", net / "nodes/s1.key", "--to", to.address, "--confirm", readings])
        end = time.perf_counter()
        # The file's own time, so that the time spent counting is left out.
        clock_offset = time.time() - end

        def all_printed() -> bool | None:
            nonlocal printed
            while chunk := events.read(1 << 20):
                printed += chunk.count(b"\n")
            return printed >= count or None

        wait_for("the gateway to print every reading", all_printed)
    return max(end, (net / "events").stat().st_mtime - clock_offset) - start


def confirmed_rate(net: Path, readings: Path, gateway: Daemon, count: int) -> float:
    seconds = deliver(net, readings, gateway, count)
    with (net / "events").open("rb") as events:
        if sum(b'"event":"reading"' in line for line in events) != count:
            raise Failed("the gateway did not print each reading once")
    return count / seconds


def rate_alone(readings: Path, count: int, source_options: Command = ()) -> float:
    with small_network(source_options=source_options) as net, gateway_to_file(net) as gateway:
        return confirmed_rate(net, readings, gateway, count)


def mosquitto_rate(bench: Bench, count: int) -> float:
    with scratch() as directory:
        key, certificate = directory / "key", directory / "certificate"
        run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-nodes", "-subj", "/CN=bench", "-addext", "subjectAltName=IP:127.0.0.1",
             "-keyout", key, "-out", certificate])
        with mosquitto(f"certfile {certificate}", f"keyfile {key}",
                       "ciphers_tls1.3 TLS_AES_128_GCM_SHA256") as port:
            return bench.figures("mqtt", port, certificate, count, MQTT_WINDOW)[0]


def confirm(bench: Bench) -> Iterator[Row]:
    count = bench.count(CONFIRMED)
    with scratch() as directory:
        readings = write_readings(directory / "readings", count)
        ours, encrypted, theirs = bench.in_turn(
            lambda: rate_alone(readings, count),
            lambda: rate_alone(readings, count, ["--encrypt"]),
            lambda: mosquitto_rate(bench, bench.count(100_000)))
    yield Row("Confirmed, durable readings", "/s", ours, "Mosquitto, TLS, QoS 1", theirs)
    yield Row("The same, encrypted", "/s", encrypted, "not encrypted", ours)


def metric(page: str, name: str) -> float:
    return float(re.findall(rf"^{name} (\S+)", fetch(f"{page}/metrics"), re.MULTILINE)[0])


def attached(bench: Bench) -> Iterator[Row]:
    count = bench.count(CONFIRMED)
    published: list[float] = []

    def rate_attached() -> float:
        with small_network() as net, mosquitto() as port, gateway_to_file(
                net, ["--mqtt", f"mqtt://127.0.0.1:{port}", "--http", ANY_PORT]) as gateway:
            page = gateway.wait_said(r"(http://[\d.:]+)")
            wait_for("the broker", lambda: metric(page, "zircon_mqtt_up") or None)
            with chromium.watching(page):
                start = time.perf_counter()
                rate = confirmed_rate(net, readings, gateway, count)
                published.append(metric(page, "zircon_mqtt_published_total")
                                 / (time.perf_counter() - start))
        return rate

    with scratch() as directory, browser() as chromium:
        readings = write_readings(directory / "readings", count)
        both, alone = bench.in_turn(rate_attached, lambda: rate_alone(readings, count))
    yield Row("Confirmed readings, with a browser and a broker", "/s", both, "with neither", alone)
    yield Row("Events that the broker takes meanwhile", "/s", published)


def check_events(events: Path, lines: list[str], path: list[str]) -> None:
    with events.open() as text:
        found = sorted((event.get("seq") or 0, event.get("data"), event.get("path") == path)
                       for event in map(json.loads, text))
    if [(data, right_path) for _, data, right_path in found] != [(line, True) for line in lines]:
        raise Failed("the gateway's events are not the lines that were sent")


def relayed_job(readings: Path, lines: list[str]) -> tuple[float, float, float]:
    relays = ["r1", "r2", "r3"]
    with small_network(relays) as net, contextlib.ExitStack() as stack:
        route = [stack.enter_context(gateway_to_file(net))]
        for name in reversed(relays):
            route.append(stack.enter_context(daemon(relay_command(net, route[-1].port, name))))
        seconds = deliver(net, readings, route[-1], len(lines))
        memory = [process.peak_memory() / MB for process in route]
        check_events(net / "events", lines, ["s1", *relays])
    return seconds, memory[0], max(memory[1:])


def job(bench: Bench) -> Iterator[Row]:
    count = bench.count(INTEL_LAB_LINES)
    real = INTEL_LAB.exists() and bench.scale == 1
    with scratch() as directory:
        readings = INTEL_LAB if real else write_readings(directory / "readings", count)
        lines = readings.read_text().splitlines()
        seconds, gateway, relay = zip(*(relayed_job(readings, lines) for _ in range(bench.rounds)))
    yield Row(f"{len(lines):,} {'Intel lab' if real else 'generated'} readings through 3 relays",
              "s", seconds)
    yield Row("Peak memory of the gateway", "MB", gateway)
    yield Row("Peak memory of a relay", "MB", relay)
