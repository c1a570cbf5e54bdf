"""What one process spends on a reading, beside a peer in the same place."""

from __future__ import annotations

import contextlib
import functools
import os
import socket
import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .processes import Command, Daemon, daemon, one_core, scratch
from .setting import Bench, gateway_command, network, relay_command, small_network
from .table import Row

PACKED_ROW = 256
IDLE_S = 3
FORGERIES_PER_S = 100_000
FORWARDER = "bare forwarder"


# ---- Relays ----

def through(bench: Bench, relay: str, traffic: str, count: int) -> list[float]:
    """Sends readings through "zircon", "bare" or "dtls", perhaps with " offload", or "nothing"."""
    kind, _, offload = relay.partition(" ")
    with small_network() as net, socket.socket(type=socket.SOCK_DGRAM) as far:
        far.bind(("127.0.0.1", 0))
        port = far.getsockname()[1]
        commands: dict[str, Command] = {
            "zircon": relay_command(net, port),
            "bare": [bench.peers, "forward", port, offload or "plain"],
            "dtls": [bench.peers, "dtls-relay", port, offload or "plain"],
        }
        direct = contextlib.nullcontext(Daemon(0, f"127.0.0.1:{port}"))
        with daemon(commands[kind]) if kind in commands else direct as process:
            return bench.figures("ends", kind, net, process.port, process.pid, bench.count(count),
                                 traffic, stdin=far.fileno())


def relay_cost(bench: Bench, relay: str, traffic: str) -> float:
    with one_core():
        return through(bench, relay, traffic, 150_000)[0]


def relay(bench: Bench) -> Iterator[Row]:
    peers = {
        "bare": FORWARDER,
        "dtls": "DTLS relay",
        "bare offload": f"{FORWARDER} with offload",
        "dtls offload": "DTLS relay with batches and offload",
    }
    for traffic, label in ("plain", "single datagrams"), ("offload", "offloaded input"):
        ours, *others = bench.in_turn(*(functools.partial(relay_cost, bench, name, traffic)
                                        for name in ["zircon", *peers]))
        for name, theirs in zip(peers.values(), others):
            yield Row(f"Relay CPU per packet, {label}", "ns", ours, name, theirs)


def delay(bench: Bench) -> Iterator[Row]:
    def percentiles(relay: str) -> list[float]:
        return statistics.quantiles(through(bench, relay, "delay", 3000), n=100)

    direct, ours, theirs = bench.in_turn(*(functools.partial(percentiles, relay)
                                           for relay in ("nothing", "zircon", "bare")))
    floor = statistics.median(trial[49] for trial in direct)
    for label, index in ("median", 49), ("99th percentile", 98):
        added = [[(trial[index] - floor) / 1000 for trial in side] for side in (ours, theirs)]
        yield Row(f"Delay that a relay adds, {label}", "µs", added[0], FORWARDER, added[1])


# ---- In memory ----

def memory(bench: Bench) -> Iterator[Row]:
    def cost(kind: str) -> float:
        return bench.figures("memory", kind, bench.count(1_000_000))[0]

    ours, engine, dtls = bench.in_turn(*(functools.partial(cost, kind)
                                         for kind in ("zircon", "engine", "dtls")))
    peer = "DTLS protect and unprotect"
    yield Row("Stamp and verify, in memory", "ns", ours, peer, dtls)
    yield Row("Stamp, verify, check for replay and make the log entry", "ns", engine, peer, dtls)


# ---- Gateways ----

@dataclass(frozen=True)
class Ingest:
    cpu_ns: float
    record_bytes: float
    forgeries: float  # for each reading
    memory: int


@contextlib.contextmanager
def piped(command: Command) -> Iterator[tuple[Daemon, int]]:
    """A daemon on the shared core, and the pipe that its output comes from."""
    output, into = os.pipe()
    try:
        with one_core(), daemon(command, into) as process:
            yield process, output
    finally:
        os.close(output)
        os.close(into)


def ingest(bench: Bench, sources: int = 1000, relays: int = 3, count: int = 500_000,
           traffic: str = "offload", capture: Path = Path(os.devnull), records: str = "always",
           trouble: str = "none") -> Ingest:
    with network() as net:
        bench.figures("enroll", net, relays, bench.count(sources), records)
        with piped(gateway_command(net)) as (gateway, output):
            cpu_ns, record_bytes, forgeries = bench.figures(
                "feed", net, gateway.port, gateway.pid, bench.count(count), traffic, capture,
                trouble, stdin=output)
            return Ingest(cpu_ns, record_bytes, forgeries, gateway.peak_memory())


def store_cost(bench: Bench, capture: Path, traffic: str, per_row: int) -> float:
    with scratch() as directory:
        with piped([bench.peers, "store", directory / "store.db", per_row]) as (store, output):
            return bench.figures("replay", capture, store.port, store.pid, traffic, stdin=output)[0]


def gateway_round(bench: Bench, traffic: str) -> tuple[float, ...]:
    with scratch() as directory:
        capture = directory / "capture"
        ours = ingest(bench, traffic=traffic, capture=capture)
        return (ours.cpu_ns, ours.record_bytes, store_cost(bench, capture, traffic, 1),
                store_cost(bench, capture, traffic, PACKED_ROW))


def gateway(bench: Bench) -> Iterator[Row]:
    for traffic, label in ("plain", "single datagrams"), ("offload", "offloaded input"):
        ours, record_bytes, plain, packed = zip(*(gateway_round(bench, traffic)
                                                  for _ in range(bench.rounds)))
        measure = f"Gateway CPU per reading, {label}"
        yield Row(measure, "ns", ours, "store with no checks", plain)
        yield Row(measure, "ns", ours, f"the same, {PACKED_ROW} datagrams to a row", packed)
        yield Row(f"Readings on one core, {label}", "/s", [1e9 / cpu_ns for cpu_ns in ours])
    yield Row("Bytes per record, with its batch", "B", record_bytes)


def on_demand(bench: Bench) -> Iterator[Row]:
    def cost(relays: int, trouble: str = "none", capture: Path = Path(os.devnull)) -> float:
        return ingest(bench, relays=relays, count=300_000, traffic="plain", capture=capture,
                      records="on-demand", trouble=trouble).cpu_ns

    def forgery_cost() -> float:
        honest_ns = cost(3)
        trial = ingest(bench, count=300_000, traffic="plain", records="on-demand",
                       trouble="forgeries")
        return (trial.cpu_ns - honest_ns) / trial.forgeries

    with scratch() as directory:
        capture = directory / "capture"
        short, store, each_ns, long, lossy = bench.in_turn(
            lambda: cost(3, capture=capture),
            lambda: store_cost(bench, capture, "plain", PACKED_ROW),
            forgery_cost, lambda: cost(10), lambda: cost(10, "losses"),
            rounds=min(bench.rounds, 3))
    yield Row("Gateway CPU per reading, 3 relays", "ns", short,
              f"store with no checks, {PACKED_ROW} datagrams to a row", store)
    yield Row("Gateway CPU per reading, 10 relays, 5% lost", "ns", lossy, "none lost", long)
    yield Row("Gateway CPU per forgery, 3 relays", "ns", each_ns, "an honest reading", short)
    yield Row(f"Readings on one core, beside {FORGERIES_PER_S:,} forgeries a second", "/s",
              [(1e9 - FORGERIES_PER_S * ns) / honest for ns, honest in zip(each_ns, short)],
              "with none", [1e9 / honest for honest in short])


def sources(bench: Bench) -> Iterator[Row]:
    sizes = [100_000, 1_000_000]
    few, *more = bench.in_turn(*(functools.partial(ingest, bench, size, count=1_000_000)
                                 for size in [1000, *sizes]), rounds=min(bench.rounds, 3))
    floor = min(trial.memory for trial in few)
    for size, trials in zip(sizes, more):
        yield Row(f"Readings on one core, {size:,} sources", "/s",
                  [1e9 / trial.cpu_ns for trial in trials], "1,000 sources",
                  [1e9 / trial.cpu_ns for trial in few])
        yield Row(f"Memory per source, {size:,} sources", "B",
                  [(trial.memory - floor) / bench.count(size) for trial in trials])


def hops(bench: Bench) -> Iterator[Row]:
    long, short = bench.in_turn(lambda: ingest(bench, relays=30, count=100_000).cpu_ns,
                                lambda: ingest(bench).cpu_ns)
    yield Row("Gateway CPU per reading, 30 relays", "ns", long, "3 relays", short)


def idle(bench: Bench) -> Iterator[Row]:
    with small_network() as net, daemon(gateway_command(net)) as gateway:
        with daemon(relay_command(net, gateway.port)) as relay:
            def usage(process: Daemon) -> float:
                start = process.cpu_seconds()
                time.sleep(IDLE_S * bench.scale)
                return (process.cpu_seconds() - start) * 1000 / (IDLE_S * bench.scale)

            usages = bench.in_turn(lambda: usage(gateway), lambda: usage(relay), rounds=3)
    for name, values in zip(("gateway", "relay"), usages):
        yield Row(f"CPU of an idle {name}, per second", "ms", values)
