"""Readings a second that a spooling `zircon send` takes, with the gateway away and at work."""

from __future__ import annotations

import json
import os
import socket
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from peers.processes import Failed, daemon, run, scratch, wait_for, zircon

READINGS = 500_000
ROUNDS = 3
OFFERED_PER_SECOND = 100_000
BURST = 100


def reading(number: int) -> bytes:
    return b"%032d" % number


def cpu_of_child(sender: subprocess.Popen[bytes]) -> float:
    usage = os.wait4(sender.pid, 0)[2]
    return float(usage.ru_utime + usage.ru_stime)


def from_pipe(key: Path, to: str, last_outcome: str) -> tuple[float, float]:
    """The seconds, by the clock and of CPU, until the last reading has that outcome."""
    text = key.with_suffix(".txt")
    text.write_bytes(b"".join(reading(number) + b"\n" for number in range(READINGS)))
    wanted = b'{"line":%d,"outcome":"%s"' % (READINGS, last_outcome.encode())
    began = time.monotonic()
    with subprocess.Popen(["cat", text], stdout=subprocess.PIPE) as cat, subprocess.Popen(
            [zircon(), "send", key, "--to", to, "--spool", "--json", "--timeout", "0"],
            stdin=cat.stdout, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sender:
        assert sender.stdout
        seen = b""
        while wanted not in seen:
            if not (more := os.read(sender.stdout.fileno(), 1 << 20)):
                raise Failed("the sender ended early")
            seen = seen[-100:] + more
        seconds = time.monotonic() - began
        sender.kill()
        return seconds, cpu_of_child(sender)


def from_port(key: Path, to: str, last_outcome: str) -> tuple[float, float]:
    """The same for datagrams at a steady rate. It fails if one is dropped."""
    path = key.with_suffix(".json")
    with path.open("wb") as outcomes, socket.socket(type=socket.SOCK_DGRAM) as sensor, \
            daemon([zircon(), "send", key, "--to", to, "--confirm", "--json", "--udp",
                    "127.0.0.1:0"], stdout=outcomes) as sender:
        sensor.connect(("127.0.0.1", sender.port))
        began = time.monotonic()
        for number in range(READINGS):
            if number % BURST == 0:
                time.sleep(max(0, began + number / OFFERED_PER_SECOND - time.monotonic()))
            sensor.send(reading(number))

        def finished() -> bool | None:
            if dropped := sender.said(r"(\d+) readings dropped"):
                raise Failed(f"{dropped} datagrams were dropped; see net.core.rmem_max")
            with path.open("rb") as file:
                file.seek(max(0, path.stat().st_size - 200))
                last = json.loads((file.read().split(b"\n")[-2:-1] or [b"{}"])[0])
            return (last.get("line"), last.get("outcome")) == (READINGS, last_outcome) or None
        wait_for("the last outcome", finished)
        return time.monotonic() - began, sender.cpu_seconds()


def measure(feed: Callable[[Path, str, str], tuple[float, float]], away: bool) -> list[float]:
    """Readings a second; and for each, microseconds of CPU and bytes of spool."""
    with scratch() as folder, socket.socket(type=socket.SOCK_DGRAM) as nobody:
        nobody.bind(("127.0.0.1", 0))
        net, key = folder / "net", folder / "net/nodes/s1.key"
        run([zircon(), "init", net])
        run([zircon(), "enroll", net, "s1"])
        with daemon([zircon(), "gateway", net, "--listen", "127.0.0.1:0", "--quiet"]) as gateway:
            to = f"127.0.0.1:{nobody.getsockname()[1]}" if away else gateway.address
            seconds, cpu = feed(key, to, "spooled" if away else "stored")
        size = key.with_suffix(".spool").stat().st_size
    return [READINGS / seconds, cpu / READINGS * 1e6, size / READINGS]


def main() -> None:
    print("| Input | Until | Readings a second | Sender's CPU for each | Disk for each |")
    print("| --- | --- | --- | --- | --- |")
    for name, feed in (("A pipe", from_pipe), (f"UDP at {OFFERED_PER_SECOND:,} /s", from_port)):
        for away in (True, False):
            rounds = [measure(feed, away) for _ in range(ROUNDS)]
            rate, cpu, size = (statistics.median(each[i] for each in rounds) for i in range(3))
            until = "on disk, with the gateway away" if away else "stored by the gateway"
            print(f"| {name} | {until} | {round(rate, -3):,.0f} | {cpu:.1f} µs | "
                  f"{f'{size:.0f} B' if away else ''} |", flush=True)


if __name__ == "__main__":
    main()
