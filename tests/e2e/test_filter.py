"""`zircon filter` and `zircon label`, on captures and live."""

import os
import random
import signal
import subprocess
import sys
import time

import pytest

from captures import (COOKED, COOKED2, ETHERNET, RAW, WIFI, Sorted, frame, frames_of, ipv4, ipv6,
                      labelled, pcap, udp)
from harness import ZIRCON, parse_events, wait_for
from links import flip_bit, is_data

ORDER = udp(b"set the interval to 30")  # makes a datagram of the default size, 50
INTERNAL = ("--internal", "10.0.0.0/8")
LINKS = [(ETHERNET, ()), (ETHERNET, (0x8100,)), (ETHERNET, (0x88A8, 0x8100)), (COOKED, ()),
         (COOKED2, ()), (RAW, ())]


@pytest.fixture
def study(make_network):
    return make_network("--profile", "paper", name="study")


def exchange(net, link, name="s1"):
    """The management messages and the data of one confirmed reading."""
    gateway = net.gateway()
    tap = link(gateway)
    net.send(name, tap, ["21.5"], "--confirm")
    gateway.stop()
    return [d for d in tap.seen_up + tap.seen_down if len(d) > 4 and not is_data(d)], tap.data()


def tshark(*args, input=None):
    return subprocess.run(["tshark", "-n", "-T", "fields", *map(str, args)], input=input,
                          capture_output=True, check=True).stdout.decode().split()


def read_frames(path):
    return frames_of(path.read_bytes())


def summary_of(process):
    process.stop(number=signal.SIGINT)
    summary, = process.events(event="summary")
    return summary


# ---- The paper's label ----

@pytest.mark.parametrize("kind, tags", LINKS)
def test_algorithm_7_sorts_three_ways(study, kind, tags):
    others = [ipv4(udp(b"a reading")), labelled(ORDER, source="192.0.2.1"),
              labelled(ORDER, destination="192.0.2.1"), ipv6(udp(b"ab"))]
    managing = [labelled(ORDER), labelled(ORDER[:26], options=b"\x01\x01\x01\x00")]
    frames = [frame(datagram, kind, tags) for datagram in (*managing, ipv4(ORDER), *others)]
    result = Sorted(study, pcap(frames, kind))
    assert result.counts == (2, 1, 4)
    assert result.summary["saved"] == round(3 / 7, 4)
    assert result.passed == frames[3:]
    assert result.alerts == [{
        "event": "alert", "kind": "false_label", "time": "2026-01-05T10:00:00Z",
        "source": "10.0.0.1", "destination": "10.0.0.2", "packet": 3, "count": 1}]


def test_algorithm_6_labels_a_capture(study):
    untouched = [ipv4(udp(b"a reading")), ipv4(ORDER, source="192.0.2.1"),
                 ipv4(ORDER, fields=0x1234_00B9)]
    result = study.run("label", *INTERNAL, input=pcap([ipv4(ORDER), *untouched]), binary=True)
    assert result.stdout == pcap([labelled(ORDER), *untouched])
    assert "labelled 1 of 4 packets" in result.stderr
    assert "see --size" in study.run("label", *INTERNAL, input=pcap(untouched)).stderr


def test_random_bit_positions_belong_to_the_network(study, make_network):
    plain = pcap(ipv4(udp(b"%022d" % number)) for number in range(8))
    capture = study.run("label", *INTERNAL, "--random-bits", input=plain, binary=True).stdout
    assert Sorted(study, capture, "--random-bits").counts == (8, 0, 0)
    assert Sorted(study, capture).counts == (0, 8, 0)
    other = make_network("--profile", "paper", name="other")
    assert Sorted(other, capture, "--random-bits").counts == (0, 8, 0)


def test_real_fragments_of_the_management_size_go_to_the_ids(study):
    pieces = [ipv4(bytes(1480), fields=0x0777_2000), ipv4(bytes(30), fields=0x0777_00B9)]
    assert Sorted(study, pcap(pieces)).passed == pieces
    leading = [ipv4(bytes(32), fields=0x0777_2000)]
    assert Sorted(study, pcap(leading), "--size", 52).passed == leading


def test_ranges_end_at_their_prefix(study):
    frames = [labelled(ORDER, source=f"10.0.0.{host}") for host in (3, 4, 9)]
    assert Sorted(study, pcap(frames), internal="10.0.0.0/30, 10.0.0.9").passed == [frames[1]]


def test_a_flood_of_false_labels_is_summed(study):
    result = Sorted(study, pcap([ipv4(ORDER)] * 3000))
    assert sum(alert["count"] for alert in result.alerts) == 3000
    assert len(result.alerts) == 3 * 11


def test_a_labelled_datagram_shows_live_but_reaches_no_udp_socket(study, netns, spawn, tmp_path):
    near, far = netns(), netns()
    _, interface = near.connect("192.0.2.1/24", far, "192.0.2.2/24")
    listener = spawn(*far.prefix, sys.executable, "-uc", """if True:
        import socket
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind(("192.0.2.2", 7000))
        print("ready")
        while True:
            print(udp.recv(99))""")
    listener.until(lambda: listener.stdout, "a socket")
    output = tmp_path / "ids.pcap"
    sorter = study.start("filter", study.dir, "--interface", interface, "--internal",
                         "192.0.2.0/24", "--write", output, prefix=far.prefix)
    sorter.wait_stderr("listening on")

    for number in range(5):
        study.run("label", "--to", "192.0.2.2:7000", input=f"order {number}", prefix=near.prefix)
    study.run("label", "--to", "192.0.2.2:7000", "--random-bits", input="bad", prefix=near.prefix)
    near.run("bash", "-c", "printf reading > /dev/udp/192.0.2.2/7000")
    wait_for(lambda: b"reading" in output.read_bytes())

    summary = summary_of(sorter)
    assert (summary["skipped"], summary["discarded"]) == (5, 1)
    assert sorter.alerts(kind="false_label", source="192.0.2.1")
    listener.until(lambda: "reading" in listener.stdout, "the plain datagram")
    assert "order" not in listener.stdout


# ---- The chained label ----

def test_chained_management_is_skipped_on_every_link(net, link):
    messages, data = exchange(net, link)
    for kind, tags in LINKS:
        frames = [frame(wrap(udp(payload)), kind, tags)
                  for payload in (*messages, flip_bit(messages[0], 50), *data)
                  for wrap in (ipv4, ipv6)]
        result = Sorted(net, pcap(frames, kind))
        assert result.counts == (2 * len(messages), 2, 2 * len(data))
        assert result.passed == frames[-2 * len(data):]
        assert [alert["source"] for alert in result.alerts] == ["10.0.0.1", "fd00::1"]


def test_what_surrounds_an_authentic_message_can_send_it_to_the_ids(net, link):
    message = udp(exchange(net, link)[0][0])
    noted = ipv4(message, options=b"\x01\x07\x07\x04" + bytes(4))
    odd = [
        ipv4(message, source="192.0.2.1"),
        ipv4(message, options=b"\x01\x83\x07\x04" + bytes(4)),  # a source route
        ipv4(message, options=b"\x07\x00\x00\x00"),
        ipv4(message, fields=0x1234_2000),
        ipv4(message, fields=0x1234_0001),
        ipv4(message, protocol=6),
        ipv4(message[:4] + b"\x00\x08" + message[6:]),
        ipv4(message) + b"smuggled",
        ipv4(message)[:-1],
        ipv6(b"\x11" + bytes(7) + message, next_header=44),
    ]
    result = Sorted(net, pcap([noted, *odd]))
    assert (result.counts[:2], result.passed) == ((1, 0), odd)


def test_an_archive_outlives_key_changes_but_not_a_revocation(net, link, make_network):
    messages, _ = exchange(net, link)
    capture = pcap(ipv4(udp(message)) for message in messages)
    net.run("rotate")
    assert Sorted(net, capture).counts == (len(messages), 0, 0)
    net.run("revoke", "s1")
    assert Sorted(net, capture).counts == (0, 0, len(messages))
    assert Sorted(make_network(name="other"), capture).counts == (0, len(messages), 0)


def test_a_running_filter_learns_of_enrolment_and_revocation(net, link, tmp_path):
    output = tmp_path / "ids.pcap"
    sorter = net.start("filter", net.dir, *INTERNAL, "--write", output)
    sorter.write(pcap([]))
    wait_for(output.exists)
    message = ipv4(udp(exchange(net, link)[0][0]))

    def is_skipped():
        marker = ipv4(udp(b"%d" % time.monotonic_ns()))
        before = len(read_frames(output))
        sorter.write(pcap([message, marker])[24:])
        wait_for(lambda: marker in read_frames(output))
        return len(read_frames(output)) == before + 1

    wait_for(is_skipped)
    net.run("revoke", "s1")
    wait_for(lambda: not is_skipped())
    assert summary_of(sorter)["discarded"] == 0


def test_the_chained_label_crosses_a_router_through_a_key_change(net, netns, tmp_path):
    field, router, office = netns(), netns(), netns()
    field.connect("192.0.2.2/24", router, "192.0.2.1/24")
    interface, _ = office.connect("198.51.100.2/24", router, "198.51.100.1/24")
    router.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward")
    field.run("ip", "route", "add", "198.51.100.0/24", "via", "192.0.2.1")
    office.run("ip", "route", "add", "192.0.2.0/24", "via", "198.51.100.1")

    output = tmp_path / "ids.pcap"
    net.key("s1"), net.key("r1", "relay")
    sorter = net.start("filter", net.dir, "--interface", interface, "--write", output,
                       "--internal", "192.0.2.0/24,198.51.100.0/24", prefix=office.prefix)
    sorter.wait_stderr("listening on")
    gateway = net.gateway(listen="198.51.100.2:0", prefix=office.prefix)
    relay = net.relay("r1", gateway, prefix=field.prefix)
    net.send("s1", relay, ["before"] * 200, "--confirm", prefix=field.prefix)
    net.run("rotate")
    wait_for(lambda: net.log("--kind", "key", epoch=2))
    net.send("s1", relay, ["after"] * 200 + ["the last"], "--confirm", prefix=field.prefix)
    wait_for(lambda: b"the last" in output.read_bytes())

    summary = summary_of(sorter)
    assert summary["skipped"] >= 4 and summary["discarded"] == 0
    payloads = [bytes.fromhex(text) for text in tshark("-r", output, "-e", "udp.payload")]
    assert b"".join(payloads).count(b"before") >= 200
    # Offload may join a message and readings, which then go to the IDS together.
    assert all(len(p) == 4 or b"before" in p or b"after" in p or b"the last" in p
               for p in payloads)


# ---- Captures ----

def test_tshark_reads_the_output_of_pcapng_with_its_times(study, tmp_path):
    frames = [frame(datagram) for datagram in (ipv4(udp(b"ab")), labelled(ORDER), ipv6(udp(b"c")))]
    classic, fine, modern = (tmp_path / name for name in ("a.pcap", "b.pcap", "a day.pcapng"))
    classic.write_bytes(pcap(frames, ETHERNET))
    subprocess.run(["editcap", "-F", "nsecpcap", "-t", "0.000000007", classic, fine], check=True)
    subprocess.run(["editcap", "-F", "pcapng", fine, modern], check=True)
    output = Sorted(study, b"", modern).capture
    assert tshark("-r", "-", "-e", "frame.time_epoch", "-e", "udp.payload", input=output) == [
        "1767607200.000000007", "6162", "1767607200.002000007", "63"]


def test_truncated_packets_pass_byte_for_byte(study):
    for snap in (10, 14, 30, 60):
        capture = pcap([frame(labelled(ORDER)), frame(ipv4(ORDER))], ETHERNET, snap=snap)
        assert Sorted(study, capture).capture == capture


def test_frames_of_another_link_type_all_pass(study):
    capture = pcap([labelled(ORDER)], WIFI)
    result = study.run("filter", *INTERNAL, input=capture, binary=True)
    assert result.stdout == capture and "802.11 frames" in result.stderr


def test_mangled_frames_are_all_accounted_for(any_net):
    rng = random.Random(1)
    message = udp(b"\xffZC\x01" + bytes(40) + b"\xc1")
    seeds = [frame(datagram, ETHERNET, tags) for tags in ((), (0x8100,))
             for datagram in (labelled(ORDER), ipv4(message, options=bytes(8)), ipv6(message))]
    frames = []
    for _ in range(20000):
        data = rng.choice(seeds)
        data = flip_bit(data, rng.randrange(8 * len(data)))
        frames.append(data[:rng.randrange(len(data))] if rng.random() < 0.2 else data)
    result = Sorted(any_net, pcap(frames, ETHERNET))
    assert sum(result.counts) == len(frames) and len(result.passed) == result.counts[2]


@pytest.mark.parametrize("command", ["filter", "label"])
@pytest.mark.parametrize("damage", [b"\0" * 7, pcap([bytes(99)])[24:-1], b"\xff" * 64],
                         ids=["header cut", "packet cut", "garbage"])
def test_a_damaged_capture_fails_after_the_good_packets(study, command, damage):
    good = pcap([ipv4(udp(b"one")), ipv4(udp(b"two"))])
    result = study.run(command, *INTERNAL, input=good + damage, binary=True, status=2)
    assert result.stdout == good
    assert "cannot read standard input past packet 2" in result.stderr


def test_a_record_longer_than_the_stated_snapshot_length_passes_whole(study):
    capture = pcap([], snap=20) + pcap([ipv4(udp(bytes(60)))])[24:]
    assert study.run("filter", *INTERNAL, input=capture, binary=True).stdout == capture


def test_a_full_disk_is_an_error(study):
    result = study.run("filter", *INTERNAL, "--write", "/dev/full", input=pcap([ipv4(b"x")]),
                       status=1)
    assert "No space left" in result.stderr


def test_a_reader_that_has_gone_ends_the_filter(study):
    reader, writer = os.pipe()
    os.close(reader)
    result = study.run("filter", *INTERNAL, input=pcap([ipv4(b"x")]), stdout=writer, status=1)
    os.close(writer)
    assert "Broken pipe" in result.stderr


def test_the_input_is_never_overwritten(study, tmp_path):
    path = tmp_path / "day.pcap"
    path.write_bytes(capture := pcap([ipv4(ORDER)]))
    assert "also the input" in study.run("filter", path, *INTERNAL, "--write", path,
                                         status=2).stderr
    assert path.read_bytes() == capture


def test_counts_go_to_standard_output_when_packets_go_to_a_file(study, tmp_path):
    result = study.run("filter", *INTERNAL, "--write", tmp_path / "out", input=pcap([]))
    assert parse_events(result.stdout) == [
        {"event": "summary", "skipped": 0, "discarded": 0, "passed": 0, "missed": 0, "saved": 0}]


@pytest.mark.parametrize("args, words", [
    (("filter",), "--internal"),
    (("filter", *INTERNAL), "not a capture"),
    (("filter", *INTERNAL, ZIRCON), "not a capture"),
    (("filter", *INTERNAL, "absent.pcap"), "No such file"),
    (("filter", *INTERNAL, "a.pcap", "--interface", "lo"), "not both"),
    (("filter", "--internal", "10.0.0.0/33"), "not an address range"),
    (("filter", "--internal", "10.0.0/8"), "not an address range"),
    (("label",), "--to HOST:PORT"),
    (("label", "--to", "[::1]:7000"), "IPv4"),
    (("label", "--to", "127.0.0.1:7000", ZIRCON), "over 22 bytes"),
])
def test_bad_usage_names_its_cause(study, args, words):
    assert words in study.run(*args, status=2).stderr


def test_the_papers_options_are_refused_in_a_chained_network(net):
    assert "chained" in net.run("label", *INTERNAL, status=2).stderr
    assert "chained" in net.run("filter", *INTERNAL, "--random-bits", status=2).stderr
