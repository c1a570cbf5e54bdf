"""What `send` takes as readings, and what it says of those that did not arrive."""

import gzip
import os
import pty
import select
import signal
import time

import pytest

from harness import TIMEOUT, shared, wait_for
from links import cut, is_data
from traffic import assert_once, bytes_of, data_of, in_order, numbered

LINES = ["21.5 °C", " leading and trailing ", 'a "quote", a \\ and a\ttab', "温度"]
SAVED = {
    "crlf": "\r\n".join(LINES).encode() + b"\r\n",
    "cr": "\r".join(LINES).encode() + b"\r",
    "no last newline": "\n".join(LINES).encode(),
    "blank lines": ("\n" + "\n\n".join(LINES) + "\n\r\n").encode(),
    "byte-order mark": "\n".join(LINES).encode("utf-8-sig"),
    "utf-16le": ("\ufeff" + "\r\n".join(LINES)).encode("utf-16-le"),
    "utf-16be": ("\ufeff" + "\n".join(LINES)).encode("utf-16-be"),
}


@pytest.fixture
def deliver(net):
    """deliver(input, *args) sends with --confirm. Gives the new readings, and what was said."""
    gateway = net.gateway()

    def send(content, *args, **options):
        before = len(net.log(event="reading"))
        result = net.send("s1", gateway, content, "--confirm", *args, **options)
        return [bytes_of(event) for event in in_order(net.log())[before:]], result.stderr
    return send


def test_no_piece_of_a_compressed_file_is_sent(deliver):
    readings, said = deliver(gzip.compress("\n".join(numbered(500)).encode()), status=1)
    assert readings == [] and "compressed with gzip" in said


def test_files_as_people_save_them_give_the_same_readings(deliver, tmp_path):
    expected = ([line.encode() for line in LINES], "")
    for name, content in SAVED.items():
        (tmp_path / name).write_bytes(content)
        assert deliver(b"", tmp_path / name) == expected, name
        assert deliver(content) == expected, name


@pytest.mark.parametrize("name, encoding", [("little_drisko_hobo.csv", "utf-8-sig"),
                                            ("LNB GM Cont data 090821_092021 RAW.csv", "utf-16")])
def test_real_logger_exports(deliver, name, encoding):
    path = shared(f"data/loggers/{name}")
    lines = [line.encode() for line in path.read_text(encoding).split("\n") if line.strip()]
    assert deliver(b"", path) == (lines, "")


def test_other_bytes_travel_unchanged_with_one_warning(deliver):
    lines = [b"21 \xb0C", b"22 \xb0C", b"a\x01b"]
    readings, said = deliver(lines)
    assert readings == lines and said.count("--encoding") == 1
    assert deliver(lines[:1], "--encoding", "windows-1252") == (["21 °C".encode()], "")


def test_binary_readings(deliver):
    every = bytes(range(256))
    assert deliver(every, "--format", "raw") == ([every], "")
    assert deliver([every.hex(), "0A 0d"], "--format", "hex") == ([every, b"\n\r"], "")
    assert deliver(["AAr/"], "--format", "base64") == ([b"\0\n\xff"], "")
    assert deliver(b"\xffZC\x01" + bytes(40), "--format", "raw")[0] == [b"\xffZC\x01" + bytes(40)]


@pytest.mark.parametrize("content, args, delivered, cause", [
    (["a", "", "x" * 1201, "y" * 1200], [], [b"a", b"y" * 1200], "line 3"),
    (["61", "6", "62"], ["--format", "hex"], [b"a", b"b"], "line 2"),
    (["00" * 1201], ["--format", "hex"], [], "line 1"),
    (bytes(1201), ["--format", "raw"], [], "1200"),
    (["a"], ["--encoding", "klingon"], [], "klingon"),
    (b"", ["absent.txt"], [], "absent.txt"),
    (b"", ["."], [], "directory"),
], ids=["long", "odd hex", "long hex", "long raw", "encoding", "absent", "directory"])
def test_bad_input_is_named_and_never_cut(deliver, content, args, delivered, cause):
    readings, said = deliver(content, *args, status=2)
    assert readings == delivered and cause in said


@pytest.mark.parametrize("confirm", [(), ("--confirm",)])
def test_a_line_goes_as_soon_as_it_is_typed(net, confirm):
    gateway = net.gateway()
    sender = net.sender("s1", gateway, *confirm)
    for count, typed in enumerate(["1\n", "two\r", "three\r\n"], 1):
        sender.write(typed)
        gateway.wait_readings(count)
    sender.wait()
    assert data_of(gateway.events()) == ["1", "two", "three"]


def test_without_confirm_it_is_paced_and_needs_no_answer(net, link):
    arrivals = []
    wire = link(up=lambda datagram, _: arrivals.append(is_data(datagram)) or [])
    began = time.monotonic()
    net.send("s1", wire, numbered(21), "--rate", 20)
    assert time.monotonic() - began >= 1
    wait_for(lambda: sum(arrivals) == 21)


def test_unconfirmed_lines_are_named(net, link):
    def censor(datagram, _):
        return [] if datagram.startswith(b"bad") else [datagram]

    wire = link(net.gateway(), up=censor)
    lines = ["good 1", "bad", "", "bad", "good 2", "bad"]
    result = net.send("s1", wire, lines, "--confirm", "--timeout", 2, status=1)
    assert "unconfirmed: lines 2-4, 6" in result.stderr
    assert_once(net, ["good 1", "good 2"])


def test_an_interrupted_sender_says_how_far_it_came(net, link):
    wire = link(up=cut)
    sender = net.sender("s1", wire, "--confirm")
    sender.write(numbered(100))
    wait_for(wire.data)
    sender.stop(1, signal.SIGINT)
    assert "unconfirmed: lines 1-16" in sender.stderr
    assert "not sent: line 17 and all after it" in sender.stderr


def test_a_long_file_shows_progress_on_a_terminal(net, link, tmp_path, cleanup):
    (tmp_path / "long").write_text("21.5\n" * 100_000)
    screen, terminal = pty.openpty()
    cleanup.callback(os.close, screen)
    net.sender("s1", link(), tmp_path / "long", stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    assert select.select([screen], [], [], TIMEOUT)[0]
    assert b"readings sent" in os.read(screen, 4096)
