"""What surrounds a ledger: poolers, stalled gateways, readers without rights, and restores."""

import contextlib
import os
import re
import shutil
import signal
import sqlite3
import tempfile
from pathlib import Path

import pytest

from harness import ROOT, ZIRCON, parse_events, run, wait_for
from postgres import Cable, Pooler, url_of

READING = "a reading to cut at"


def data_in(net):
    return [event["data"] for event in net.log(event="reading")]


def test_everything_works_behind_a_pooler(make_network, postgres_server, spawn):
    pooled = url_of(postgres_server.new_database(), Pooler(postgres_server, spawn))
    net = make_network("--db", pooled)
    net.enroll("s1", "s2")
    gateways = [net.gateway(), net.gateway()]
    lines = [str(number) for number in range(3000)]
    net.send("s1", gateways[0], lines[:1500], "--confirm")
    net.send("s2", gateways[1], lines[1500:], "--confirm")
    net.run("revoke", "s2")
    assert data_in(net) == lines
    net.run("prove", "s1", 7)
    net.run("audit")
    for gateway in gateways:
        gateway.stop()
        assert "ledger" not in gateway.stderr


@pytest.mark.release
@pytest.mark.parametrize("pooled, where", [(False, b"lock_timeout = '30s'\0"),
                                           (True, READING.encode())],
                         ids=["between statements", "within a statement"])
def test_others_go_on_when_a_gateway_is_cut_off_in_mid_commit(make_network, postgres_server,
                                                              spawn, cleanup, pooled, where):
    database = postgres_server.new_database()
    net = make_network("--db", url_of(database, postgres_server))
    net.enroll("s1", "s2")
    net.enroll("g2", role="gateway")
    cable = Cable(Pooler(postgres_server, spawn) if pooled else postgres_server)
    cleanup.callback(cable.close)
    other = net.gateway()
    cut_off = net.start("gateway", net.dir / "nodes/g2", "--listen", "127.0.0.1:0", "--db",
                        url_of(database, cable)).wait_listening()
    net.send("s1", cut_off, ["before"], "--confirm")

    cable.cut_after = where
    net.send("s1", cut_off, [READING])
    wait_for(cable.cut.is_set, "the cut")
    net.send("s2", other, ["after"], "--confirm")
    assert data_in(net) == ["before", "after"]
    cut_off.kill()


@pytest.mark.release
def test_others_go_on_while_a_gateway_is_frozen_and_it_loses_nothing(make_network, postgres_server,
                                                                     spawn):
    database = postgres_server.new_database()
    net = make_network("--db", url_of(database, postgres_server))
    net.enroll("s1", "s2")
    net.enroll("g2", role="gateway")
    frozen = net.start("gateway", net.dir / "nodes/g2", "--listen", "127.0.0.1:0").wait_listening()
    other = net.gateway()
    net.send("s1", frozen, ["before"], "--confirm")

    # It is frozen while it waits for the lock, which it is then given.
    holder = spawn(*postgres_server.psql(database))
    holder.write(["BEGIN; SELECT 'held' FROM zircon.format FOR UPDATE;"])
    holder.until(lambda: "held" in holder.stdout, "the lock")
    other.signal(signal.SIGSTOP)
    net.send("s1", frozen, ["during"])
    wait_for(lambda: postgres_server.sql("SELECT pid FROM pg_locks WHERE NOT granted"), "a wait")
    frozen.signal(signal.SIGSTOP)
    holder.wait()
    other.signal(signal.SIGCONT)

    net.send("s2", other, ["after"], "--confirm")
    frozen.signal(signal.SIGCONT)
    frozen.wait_readings(2)
    assert sorted(data_in(net)) == ["after", "before", "during"]
    net.run("audit")


def test_a_gateway_whose_log_went_back_stays_stopped_until_the_operator_decides(net, tmp_path):
    net.enroll("s1")
    with contextlib.closing(sqlite3.connect(net.dir / "ledger.db")) as ledger, \
            contextlib.closing(sqlite3.connect(tmp_path / "backup")) as backup:
        ledger.backup(backup)
        gateway = net.gateway()
        net.send("s1", gateway, ["a", "b"], "--confirm")
        backup.backup(ledger)
    gateway.wait_stderr("went back from 3 entries to 1.* remove .*/halted")
    status = gateway.wait(status=3)
    assert f"RestartPreventExitStatus={status}\n" in \
        (ROOT / "packaging/zircon.service.in").read_text()

    assert "went back from 3 entries to 1" in (net.dir / "halted").read_text()
    assert "halted" in net.run("gateway", "--listen", "127.0.0.1:0", status=3).stderr
    assert len(net.log()) == 1
    (net.dir / "halted").unlink()
    net.send("s1", net.gateway(), ["c"], "--confirm")
    assert data_in(net) == ["c"]


@pytest.mark.skipif(os.getuid() != 0, reason="it takes root to read as another user")
def test_a_reader_without_write_access_follows_a_gateway_that_comes_and_goes(make_network, cleanup,
                                                                             spawn):
    place = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    net = make_network(name=place / "net")
    net.enroll("s1")
    program = shutil.copy(ZIRCON, place)
    for path in place, net.dir, net.dir / "ledger.db", *net.dir.glob("*.ini"):
        path.chmod(0o755)
    follower = spawn(program, "log", net.dir, "--follow", user="nobody", cwd="/")
    follower.wait_events(event="enroll")

    net.enroll("s2")  # a writer that has gone again before the follower looks
    follower.wait_events(2, event="enroll")
    for turn in 1, 2, 3:
        gateway = net.gateway()
        net.send("s1", gateway, ["x" * 1000] * 300, "--confirm")
        follower.wait_readings(300 * turn)
        gateway.kill() if turn == 2 else gateway.stop()
    assert follower.events() == parse_events(run("log", net.dir).stdout)


def test_no_checkpoint_runs_without_the_write_lock(net, tmp_path):
    """That rules out SQLite's WAL-reset bug. The locks are bytes 120 and 121 of ledger.db-shm."""
    net.enroll("s1")
    trace = tmp_path / "trace"
    strace = ("strace", "-D", "-f", "--seccomp-bpf", "-e", "trace=fcntl", "-o", trace)
    gateway = net.gateway("--quiet", prefix=strace,
                          env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"})
    net.send("s1", gateway, ["x" * 1200] * 15000, "--confirm")
    assert (net.dir / "ledger.db-wal").stat().st_size < 15000 * 1200
    calls = trace.read_text()

    writing, checkpoints = False, 0
    for kind, byte in re.findall(r"l_type=F_(WRLCK|UNLCK), \S+ l_start=(12[01]), l_len=1", calls):
        if byte == "120":
            writing = kind == "WRLCK"
        elif kind == "WRLCK":
            assert writing
            checkpoints += 1
    assert checkpoints >= 2
