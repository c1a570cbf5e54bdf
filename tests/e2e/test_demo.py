"""`zircon demo`: what it shows, and that it leaves nothing behind."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from harness import ZIRCON, run, wait_for
from stack import Site


class Demo:
    """A demo whose temporary files and working directory are the test's own."""

    def __init__(self, directory, spawn, *args, **options):
        directory.mkdir()
        self.dir = directory
        self.process = spawn(ZIRCON, "demo", *args, cwd=directory,
                             env=os.environ | {"TMPDIR": str(directory)}, **options)

    def wait_stdout(self, pattern):
        return self.process.until(lambda: re.search(pattern, self.process.stdout), pattern)

    def processes(self):
        """The command of each, by process id."""
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text()
        return {int(pid): Path(f"/proc/{pid}/cmdline").read_text().split("\0")[1]
                for pid in children.split()}

    def is_gone(self, processes):
        def runs(pid):
            try:
                return Path(f"/proc/{pid}/cmdline").read_bytes()
            except OSError:
                return False
        return not any(self.dir.iterdir()) and not any(map(runs, processes))


@pytest.fixture
def demo(tmp_path, spawn):
    return lambda *args, **options: Demo(tmp_path / "demo", spawn, *args, **options)


def test_each_fault_is_caught_and_placed(demo):
    shown = demo()
    shown.wait_stdout("reading +s3")
    processes = shown.processes()
    assert sorted(processes.values()) == ["demo", "gateway"] + 3 * ["relay"] + 3 * ["send"]
    shown.process.wait()
    assert shown.is_gone(processes)

    text = shown.process.stdout
    assert shown.process.stderr == "" and "\x1b" not in text
    assert max(map(len, text.splitlines())) < 80
    _, readings, change, replay, drop = re.split(r"^\d\. ", text, flags=re.M)
    for path in ("s1 > r1 > r2 > r3", "s2 > r2 > r3", "s3 > r3"):
        assert len(re.findall(f"{path} +temp=", readings)) == 2
    assert "!" not in readings
    assert re.search(r"! rejected .* r2\n", change)
    assert re.search(r"! lost +s1 .* between r1 and r2\n", change)
    assert re.search(r"! replay +s2 .* between r2 and r3\n", replay)
    assert re.search(r"! lost +s1 .* between r2 and r3\n", drop)
    assert "Records sent meanwhile: 0.\n" in drop
    assert text.count("!") == 4


def test_a_files_lines_are_the_readings(demo, tmp_path):
    (tmp_path / "two lines.txt").write_bytes("été\r\n\r\n\x1b[2J%s".encode("utf-16"))
    shown = demo(tmp_path / "two lines.txt")
    shown.process.wait()
    assert re.findall(r"reading  .*  (\S+)\n", shown.process.stdout) == \
        ["été", "\\x1b[2J%s"] * 3 + ["\\x1b[2J%s", "été", "été"]


@pytest.mark.parametrize("content, advice", [
    (None, "No such file"), (b" \n\n", "has no readings"), (b"a\n" + b"x" * 1201, "line 2")])
def test_a_bad_file_is_refused_before_anything_starts(tmp_path, content, advice):
    if content:
        (tmp_path / "file").write_bytes(content)
    refused = run("demo", tmp_path / "file", status=2)
    assert advice in refused.stderr and refused.stdout == ""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_leaves_nothing_behind(demo, number):
    shown = demo()
    shown.wait_stdout("reading +s3")
    processes = shown.processes()
    os.killpg(shown.process.pid, number)
    if number in (signal.SIGINT, signal.SIGTERM):
        shown.process.wait()
        assert shown.is_gone(processes) and shown.process.stderr == ""
    wait_for(lambda: shown.is_gone(processes), "the sweeper")


def test_a_reader_that_leaves_ends_it(demo):
    shown = demo(stdout=subprocess.PIPE)
    with shown.process.popen.stdout as output:
        output.readline()
    shown.process.wait()
    assert shown.is_gone([]) and shown.process.stderr == ""


def test_a_node_that_dies_is_named(demo):
    shown = demo()
    shown.wait_stdout("reading +s3")
    processes = shown.processes()
    os.kill(next(pid for pid in processes if processes[pid] == "gateway"), signal.SIGKILL)
    shown.process.wait(1)
    assert "gateway stopped" in shown.process.stderr and shown.is_gone(processes)


@pytest.mark.release
def test_serve_keeps_up_the_troubles_that_it_announces(demo):
    shown = demo("--serve")
    site = Site(shown.wait_stdout(r"Open (\S+)")[1])

    def troubled():
        return {link["from"]: link["state"] for link in site.api("network")["links"]
                if link["state"] != "ok"}
    wait_for(lambda: troubled() == {"cold-store": "selective", "bench-2": "tampered",
                                    "river": "poor"}, troubled)
    processes = shown.processes()
    shown.process.stop(number=signal.SIGINT)
    assert shown.is_gone(processes)
