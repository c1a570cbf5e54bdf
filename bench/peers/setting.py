"""What every comparison starts from: its counts, a network, and the daemons' commands."""

from __future__ import annotations

import contextlib
import subprocess
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from .processes import Command, run, scratch, zircon

T = TypeVar("T")

ANY_PORT = "127.0.0.1:0"


@dataclass(frozen=True)
class Bench:
    peers: Path  # the program that plays the peers and the load
    rounds: int
    scale: float  # of every count

    def count(self, full: int) -> int:
        return max(1, round(full * self.scale))

    def figures(self, *operands: str | int | Path, stdin: int = subprocess.DEVNULL) -> list[float]:
        return [float(word) for word in run([self.peers, *operands], stdin).split()]

    def in_turn(self, *trials: Callable[[], T], rounds: int = 0) -> list[list[T]]:
        """Each trial's results. They alternate, so that a slow minute meets them all."""
        results = [[trial() for trial in trials] for _ in range(rounds or self.rounds)]
        return [list(column) for column in zip(*results)]


@contextlib.contextmanager
def network() -> Iterator[Path]:
    with scratch() as directory:
        run([zircon(), "init", directory / "net"])
        yield directory / "net"


@contextlib.contextmanager
def small_network(relays: Sequence[str] = ("r1",), source_options: Command = ()) -> Iterator[Path]:
    with network() as net:
        run([zircon(), "enroll", net, *relays, "--role", "relay"])
        run([zircon(), "enroll", net, "s1", *source_options])
        yield net


def gateway_command(net: Path) -> Command:
    return [zircon(), "gateway", net, "--listen", ANY_PORT]


def relay_command(net: Path, port: int, name: str = "r1") -> Command:
    return [zircon(), "relay", net / f"nodes/{name}.key", "--listen", ANY_PORT,
            "--next", f"127.0.0.1:{port}"]
