"""The processes of a benchmark: starting them, and what they cost."""

from __future__ import annotations

import contextlib
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TypeVar

Command = Sequence["str | int | Path"]
Stream = IO[bytes] | int
T = TypeVar("T")

PATIENCE_S = 120


class Failed(Exception):
    """Nothing could be measured."""


def zircon() -> str:
    return os.environ.get("ZIRCON", "build/zircon")


def run(command: Command, stdin: Stream = subprocess.DEVNULL) -> str:
    """Runs to the end, and returns the output."""
    words = [str(word) for word in command]
    done = subprocess.run(words, stdin=stdin, capture_output=True, text=True, timeout=PATIENCE_S)
    if done.returncode != 0:
        raise Failed(f"{' '.join(words[:4])}: {done.stderr.strip()}")
    return done.stdout


def wait_for(what: str, probe: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE_S
    while (found := probe()) is None:
        if time.monotonic() > deadline:
            raise Failed(f"gave up waiting for {what}")
        time.sleep(0.01)
    return found


@dataclass(frozen=True)
class Daemon:
    pid: int
    address: str
    said: Callable[[str], str | None] = lambda _: None

    def wait_said(self, pattern: str) -> str:
        """The pattern's first group, once standard error matches it."""
        return wait_for(pattern, lambda: self.said(pattern))

    @property
    def port(self) -> int:
        return int(self.address.rpartition(":")[2])

    def cpu_seconds(self) -> float:
        """User and kernel time of all its threads, from the clock of clock_getcpuclockid()."""
        return time.clock_gettime(~self.pid << 3 | 2)

    def peak_memory(self) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024


@contextlib.contextmanager
def daemon(command: Command, stdout: Stream | None = subprocess.DEVNULL,
           ready: str = r"listening on (\S+)\n") -> Iterator[Daemon]:
    """Runs for the length of a `with` block, which starts once standard error matches `ready`.

    If `stdout` is None, the output joins standard error.
    """
    words = [str(word) for word in command]
    with tempfile.NamedTemporaryFile() as errors, subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=stdout or errors, stderr=errors) as process:

        def said(pattern: str) -> str | None:
            text = Path(errors.name).read_text(errors="replace")
            if process.poll() is not None:
                raise Failed(f"{' '.join(words[:4])}: {text.strip()}")
            match = re.search(pattern, text)
            return match[1] if match else None

        try:
            yield Daemon(process.pid, wait_for(words[0], lambda: said(ready)), said)
        finally:
            process.kill()


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """A directory beside the binary, since /tmp may be memory and then makes nothing durable."""
    with tempfile.TemporaryDirectory(prefix="bench-", dir=Path(zircon()).parent) as name:
        yield Path(name).resolve()
    os.sync()  # or the next trial's commits would wait for the disk to free these files


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Processes started within share a core, and none interrupts another by waking up."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        os.sched_setaffinity(0, cores)
