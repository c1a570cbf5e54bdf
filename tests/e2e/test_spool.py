"""The spool: what a sender has taken is stored once, whatever happens to the sender."""

import contextlib
import os
import random
import signal
import socket
import sqlite3
import subprocess
import time
from datetime import datetime

import pytest

from harness import parse_events, run, wait_for
from links import cut, forward, is_data, udp_socket
from stack import BrokerFront, Mosquitto
from traffic import assert_once, data_of, epoch, in_order, numbered

PUBACK = 0x40
FAILING_DISK = ("strace", "-f", "-o", os.devnull, "-e", "trace=fdatasync", "-e",
                "inject=fdatasync:error=EIO")


def spool_of(net, name="s1"):
    return net.key(name).with_suffix(".spool")


def kill_with_tracer(sender):
    os.killpg(sender.pid, signal.SIGKILL)
    sender.wait(None)


def wait_outcomes(sender, count, outcome):
    return sender.wait_events(count, outcome=outcome)


@pytest.fixture
def feed(cleanup):
    """feed(port, lines) sends each line as a datagram."""
    sensor = cleanup.enter_context(udp_socket())

    def send(port, lines):
        for line in lines:
            sensor.sendto(line.encode(), ("127.0.0.1", port))
    return send


def feed_until_taken(feed, sender, lines):
    """In steps that the smallest socket buffer holds."""
    for start in range(0, len(lines), 100):
        feed(sender.port, lines[start:start + 100])
        sender.wait_events(min(start + 100, len(lines)))


def port_sender(net, to, *args, **options):
    return net.sender("s1", to, "--confirm", "--json", "--udp", "127.0.0.1:0", *args,
                      **options).wait_listening()


def leave_in_spool(net, to, lines, *args):
    """Kills a sender once its spool has these lines."""
    sender = net.sender("s1", to, "--spool", "--json", *args)
    sender.write(lines)
    wait_outcomes(sender, len(lines), "spooled")
    sender.kill()


def empty_spool(net, to, *args, **options):
    return net.send("s1", to, [], "--spool", *args, **options)


@pytest.mark.threads
def test_datagrams_outlast_an_outage_and_a_kill_with_their_time_of_arrival(any_net, listener, feed):
    lines = numbered(4100)  # more than get a number at once
    began = int(time.time())
    sender = port_sender(any_net, listener)
    feed_until_taken(feed, sender, lines)
    ended = int(time.time())
    sender.kill()
    wait_for(lambda: time.time() >= ended + 1)

    gateway = any_net.gateway("--quiet")
    sender = port_sender(any_net, gateway)
    assert all(outcome["earlier"] for outcome in wait_outcomes(sender, len(lines), "stored"))
    feed(sender.port, ["afterwards"])
    assert "earlier" not in wait_outcomes(sender, len(lines) + 1, "stored")[-1]
    sender.stop()
    gateway.stop()

    readings = in_order(any_net.log())
    assert data_of(readings) == [*lines, "afterwards"]
    assert all(began <= datetime.fromisoformat(reading["time"]).timestamp() <= ended
               for reading in readings[:-1])
    assert not any_net.log(event="alert")
    assert spool_of(any_net).stat().st_mode & 0o077 == 0


def test_readings_whose_answers_were_lost_are_not_stored_twice(net, link):
    gateway = net.gateway()
    wire = link(gateway, down=cut)
    sender = net.sender("s1", wire, "--spool")
    sender.write(numbered(10))
    gateway.wait_readings(10)
    sender.kill()
    gateway.kill()
    empty_spool(net, net.gateway())
    assert_once(net, numbered(10))


def test_a_spooled_reading_makes_the_same_packet_as_any_other(net, link, tmp_path):
    twin = tmp_path / "s1.key"
    twin.write_bytes(net.key("s1").read_bytes())
    twin.chmod(0o600)
    packets = []
    for key, option in ((net.key("s1"), "--spool"), (twin, "--confirm")):
        wire = link()
        net.start("send", key, "--to", wire.address, "--no-clock", option).write(["21.5"])
        packets.append(wait_for(wire.data)[0])
    assert packets[0] == packets[1]


def test_a_file_that_is_killed_again_and_again_is_stored_once(net, tmp_path):
    lines = numbered(20_000)
    gateway = net.gateway("--quiet")
    rng = random.Random(1)
    for part, outcome in enumerate(("spooled", "stored") * 2):
        # The file grows, so that a run has work even if the last one finished before it was killed.
        with open(tmp_path / "file", "a") as file:
            file.writelines(f"{line}\n" for line in lines[part * 5000:(part + 1) * 5000])
        sender = net.sender("s1", gateway, "--spool", "--json", tmp_path / "file", "--rate", 20_000)
        wait_outcomes(sender, rng.randrange(1, 500), outcome)
        sender.kill()
    net.send("s1", gateway, b"", "--spool", tmp_path / "file")
    assert data_of(in_order(net.log())) == lines


def test_a_crash_at_any_sync_loses_nothing_and_doubles_nothing(net, tmp_path):
    """Each run is killed one sync later than the last, as it is about to make it."""
    gateway = net.gateway("--quiet")
    lines = []
    for call in ("fdatasync", "pwrite64"):
        for nth in range(1, 1000, 1 if call == "fdatasync" else 7):
            path = tmp_path / f"{call} {nth}"
            more = numbered(3, path.name)
            path.write_text("\n".join(more))
            lines += more
            tracer = ("strace", "-f", "-o", os.devnull, "-e", f"trace={call}", "-e",
                      f"inject={call}:signal=KILL:when={nth}")
            status = net.send("s1", gateway, b"", "--spool", path, prefix=tracer, status=None,
                              env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}).returncode
            net.send("s1", gateway, b"", "--spool", path)
            if status == 0:
                break
        assert 3 < nth < 900
    assert data_of(in_order(net.log())) == lines


def test_nothing_leaves_or_is_called_safe_before_the_disk_has_synced(net, listener):
    empty_spool(net, listener)
    sender = net.sender("s1", listener, "--spool", "--json", prefix=FAILING_DISK)
    sender.write(["21.5"])
    sender.wait_stderr("new readings wait")
    wait_for(lambda: len(listener.seen_up) > 1, "a second hello, after which readings may go")
    kill_with_tracer(sender)
    assert not listener.data() and not sender.events()


def test_a_file_is_known_by_its_path_and_its_beginning(net, tmp_path):
    gateway = net.gateway()
    path, other = tmp_path / "log", tmp_path / "other"

    def send(content, where=path):
        where.write_bytes(content)
        before = len(net.log(event="reading"))
        said = net.send("s1", gateway, b"", "--spool", where).stderr
        return data_of(in_order(net.log())[before:]), said

    assert "holds no readings" in send(b"")[1]
    assert send(b"a\n\nb\n") == (["a", "b"], "")
    assert send(b"a\n\nb\n", other) == (["a", "b"], "")
    readings, said = send(b"a\n\nb\n")
    assert readings == [] and "up to line 3" in said and "no readings" not in said
    assert send(b"a\r\n\r\nb\r\nc\r\nhal")[0] == ["c", "hal"]
    assert send(b"a\n\nb\nc\nhalf\nd\n")[0] == ["half", "d"]
    readings, said = send(b"a\nx\n")
    assert readings == ["a", "x"] and "has changed" in said


def test_an_interrupted_file_that_has_changed_is_refused(net, listener, tmp_path):
    path = tmp_path / "file"
    path.write_text("\n".join(numbered(5000)))
    said = net.send("s1", listener, b"", "--spool", path, "--timeout", 0.5, status=1).stderr
    assert "4000 readings wait" in said and "left for the next run: line 4001" in said
    path.write_text("\n".join(numbered(5000)[1:]))
    assert "has changed" in net.send("s1", listener, b"", "--spool", path, status=2).stderr


def test_a_full_spool_counts_what_it_drops_and_a_pipe_waits(net, link, feed):
    wire = link(net.gateway("--quiet"), up=cut)
    sender = port_sender(net, wire, "--spool-size", 100_000)
    lines = numbered(2000, "x" * 100)
    feed_until_taken(feed, sender, lines)
    kept = [lines[outcome["line"] - 1] for outcome in sender.events(outcome="spooled")]
    dropped = len(sender.events(outcome="dropped"))
    assert len(kept) + dropped == len(lines) and len(kept) > 400 and dropped
    sender.wait_stderr("the spool is full")
    sender.stop(1)
    assert f"{dropped} readings dropped" in sender.stderr
    assert spool_of(net).stat().st_size < 120_000

    wire.up = forward
    net.send("s1", wire, numbered(5000), "--spool", "--spool-size", 100_000)
    assert data_of(in_order(net.log())) == kept + numbered(5000)
    assert f"dropped {dropped} readings" in port_sender(net, wire).wait_stderr("dropped.*")[0]


@pytest.mark.parametrize("args", [(), ("--confirm",), ("--confirm", "--no-spool")])
def test_what_the_kernel_drops_is_counted(net, feed, args):
    gateway = net.gateway("--quiet")
    sender = net.sender("s1", gateway, "--udp", "127.0.0.1:0", "--rate", 1e-3, *args)
    sender.wait_listening().signal(signal.SIGSTOP)
    feed(sender.port, ["x" * 1200] * 30_000)
    sender.signal(signal.SIGCONT)
    dropped = int(sender.wait_stderr(r"(\d+) readings dropped so far: the UDP port")[1])
    assert 0 < dropped < 30_000
    sender.stop(1)


def test_a_full_disk_holds_readings_back_until_there_is_room(net, link, tmp_path, cleanup):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "none", disk],
                      capture_output=True).returncode:
        pytest.skip("cannot mount a small file system")
    cleanup.callback(subprocess.run, ["umount", "--lazy", disk], check=True)
    (disk / "s1.key").write_bytes(net.key("s1").read_bytes())
    (disk / "s1.key").chmod(0o600)
    wire = link(net.gateway("--quiet"), up=cut)
    sender = net.start("send", disk / "s1.key", "--to", wire.address, "--spool", "--json")
    sender.write(["first"])
    wait_outcomes(sender, 1, "spooled")
    with contextlib.suppress(OSError):
        (disk / "ballast").write_bytes(bytes(1 << 20))
    sender.write(numbered(500, "x" * 100))
    sender.wait_stderr("disk is full")
    wire.up = forward
    wait_outcomes(sender, 1, "stored")
    (disk / "ballast").unlink()
    sender.wait()
    assert "can be written again" in sender.stderr
    assert data_of(in_order(net.log())) == ["first", *numbered(500, "x" * 100)]


@pytest.mark.threads
def test_messages_are_acknowledged_only_from_disk_and_taken_once(net, tmp_path, spawn, link,
                                                                 cleanup):
    broker = Mosquitto(tmp_path, spawn)
    acknowledged, swallow = [], False

    def rule(packet):
        if packet[0] == PUBACK:
            acknowledged.append(packet)
            return BrokerFront.HANG_UP if swallow and len(acknowledged) % 150 == 0 else None

    front = cleanup.enter_context(contextlib.closing(BrokerFront(broker, rule)))
    wire = link(net.gateway("--quiet"), up=cut)
    options = ("--confirm", "--json", "--mqtt", f"{front.url}/plant/#")
    sender = net.sender("s1", wire, *options)
    sender.wait_stderr("subscribed")
    broker.publish("plant/a", b"ON\n" * 200, "-l")
    wait_for(lambda: len(acknowledged) == 200)
    sender.kill()

    # Acknowledgements get lost, so the broker repeats messages: within a run, and across a kill.
    swallow = True
    lines = numbered(1000)
    broker.publish("plant/a", "\n".join(lines).encode(), "-l")
    for turn in range(2):
        sender = net.sender("s1", wire, *options)
        wait_for(lambda: len(acknowledged) >= 300 + 300 * turn)
        sender.kill()
    swallow, wire.up = False, forward
    sender = net.sender("s1", wire, *options)
    broker.publish("plant/a", b"last")
    wait_for(lambda: net.log(data="last"))
    sender.stop()
    assert data_of(in_order(net.log())) == ["ON"] * 200 + lines + ["last"]


def test_a_message_that_cannot_be_saved_stays_with_the_broker(net, tmp_path, spawn):
    broker = Mosquitto(tmp_path, spawn)
    gateway = net.gateway()
    options = ("--confirm", "--mqtt", f"{broker.url}/plant")
    empty_spool(net, gateway)
    sender = net.sender("s1", gateway, *options, prefix=FAILING_DISK)
    sender.wait_stderr("subscribed")
    broker.publish("plant", b"21.5")
    sender.wait_stderr("new readings wait")
    kill_with_tracer(sender)
    net.sender("s1", gateway, *options)
    assert data_of(gateway.wait_readings()) == ["21.5"]


def test_a_relay_spools_its_own_readings(net, listener, feed):
    port = ("--confirm", "--json", "--udp", "127.0.0.1:0")
    relay = net.relay("r1", listener, *port)  # the port of its input is announced first
    feed_until_taken(feed, relay, numbered(100))
    relay.kill()
    gateway = net.gateway()
    wait_outcomes(net.relay("r1", gateway, *port), 100, "stored")
    assert_once(net, numbered(100), "r1")


def test_a_revoked_node_keeps_its_readings_for_its_next_key(net, feed):
    gateway = net.gateway()
    sender = port_sender(net, gateway)
    feed(sender.port, ["before"])
    wait_outcomes(sender, 1, "stored")
    net.run("revoke", "s1")
    wait_for(lambda: epoch(net) > 1)
    feed(sender.port, ["refused"])
    sender.wait_stderr("stay in the spool")
    feed(sender.port, ["held"])
    wait_outcomes(sender, 3, "spooled")
    sender.stop(1)

    net.enroll("s1", "--replace")
    assert "enrolled again" in empty_spool(net, gateway).stderr
    assert data_of(net.log()) == ["before", "refused", "held"]


def test_a_service_whose_key_file_is_replaced_ends_with_its_readings_saved(net, feed):
    gateway = net.gateway()
    sender = port_sender(net, gateway)
    net.enroll("s1", "--replace")
    feed(sender.port, ["21.5"])
    sender.wait(1)
    assert "was replaced while in use" in sender.stderr
    empty_spool(net, gateway)
    assert_once(net, ["21.5"])


def test_numbers_in_the_spool_are_kept_from_other_runs_and_keys(net, listener):
    leave_in_spool(net, listener, ["21.5"])
    assert "add --spool" in net.send("s1", listener, ["1"], status=1).stderr

    spool_of(net, "s2").write_bytes(spool_of(net).read_bytes())
    assert "another key" in net.send("s2", listener, [], "--spool", status=2).stderr

    net.key("s1").with_suffix(".state").unlink()
    assert "state was lost" in empty_spool(net, listener, status=2).stderr
    net.enroll("s1", "--replace")
    gateway = net.gateway()
    empty_spool(net, gateway)
    net.send("s1", gateway, ["without a spool"], "--confirm")
    assert_once(net, ["21.5", "without a spool"])


@pytest.mark.parametrize("harm, advice", [
    ("PRAGMA user_version = 2", "newer version"),
    ("PRAGMA application_id = 7", "is no spool"),
    ("DELETE FROM readings WHERE id = 2", "damaged"),
    ("UPDATE readings SET data = zeroblob(1201) WHERE id = 2", "damaged"),
    ("UPDATE readings SET seq = 9 WHERE id = 2", "damaged"),
    (None, "damaged"),
])
def test_a_damaged_or_newer_spool_is_refused(net, listener, harm, advice):
    leave_in_spool(net, listener, numbered(3))
    if harm:
        with contextlib.closing(sqlite3.connect(spool_of(net), isolation_level=None)) as database:
            database.execute(harm)
    else:
        spool_of(net).write_text("not a database\n" * 100)
    result = empty_spool(net, listener, status=None)
    assert result.returncode and advice in result.stderr


def test_a_reading_that_no_frame_holds_does_not_block_the_spool(net):
    said = net.send("s1", net.gateway(), ["a" * 77, "b" * 76], "--spool", "--mtu", 100,
                    status=2).stderr
    assert "line 1: 77 bytes, and a reading has at most 76 on this link" in said
    assert_once(net, ["b" * 76])


def test_json_gives_each_line_its_outcome(net, link):
    def censor(datagram, _):
        return [] if is_data(datagram) and datagram.startswith(b"lost") else [datagram]

    def outcomes(*args, status):
        result = net.send("s1", wire, ["a", "", "x" * 1201, "lost"], "--json", *args, status=status)
        return sorted((each["line"], each["outcome"], each.get("seq"))
                      for each in parse_events(result.stdout))

    wire = link(net.gateway(), up=censor)
    assert outcomes(status=2) == [(1, "sent", 1), (3, "invalid", None), (4, "sent", 2)]
    assert outcomes("--confirm", "--timeout", 2, status=2) == \
        [(1, "stored", 3), (3, "invalid", None), (4, "unconfirmed", 4)]


def test_a_feeder_that_reads_its_outcomes_late_blocks_nothing(net):
    reader, writer = socket.socketpair()
    gateway = net.gateway("--quiet")
    with reader, writer:
        sender = net.sender("s1", gateway, "--confirm", "--json", stdout=writer)
        sender.write(numbered(20_000))
        wait_for(lambda: net.log("--origin", "s1", data="reading 19999"))
        sender.close_input()
        writer.close()
        assert len(reader.makefile().readlines()) == 20_000
    sender.wait()


@pytest.mark.parametrize("args, advice", [(["--spool", "--no-spool"], "give one"),
                                          (["--spool-size", "1000000"], "add --spool")])
def test_spool_options_that_make_no_sense_are_refused(net, args, advice):
    assert advice in run("send", net.key("s1"), "--to", "127.0.0.1:9", *args, status=2).stderr
