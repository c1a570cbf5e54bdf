"""Statements as an auditor uses them, and as an operator with something to hide would."""

import base64
import contextlib
import csv
import hashlib
import html.parser
import io
import shutil
import sqlite3
import subprocess

import pytest

import postgres
from harness import ROOT, Network, Process, parse_events, run, wait_for
from links import Link
from test_releases import KeptNetwork

SECRET = "what s2 measured"
EVER = ("--since", "2020-01-01")


def encode(raw):
    return base64.b64encode(raw).decode() or "-"


def leaves_of(net):
    """Each is stored after its length, of one byte or two here, and two check bytes."""
    with contextlib.closing(sqlite3.connect(net.dir / "ledger.db")) as database:
        rows = database.execute("SELECT value FROM entries ORDER BY key").fetchall()
    frames, leaves = io.BytesIO(b"".join(row[0] for row in rows)), []
    while first := frames.read(1):
        size = first[0] if first[0] < 128 else first[0] - 128 + 128 * frames.read(1)[0]
        leaves.append(frames.read(2 + size)[2:])
    return leaves


def subtree(leaves):
    if len(leaves) == 1:
        return hashlib.sha256(b"\0" + leaves[0]).digest()
    half = len(leaves) // 2
    return hashlib.sha256(b"\1" + subtree(leaves[:half]) + subtree(leaves[half:])).digest()


def hashes_between(leaves, first, end):
    hashes = b""
    while first < end:
        size = 1
        while first % (2 * size) == 0 and first + 2 * size <= end:
            size *= 2
        hashes += subtree(leaves[first:first + size])
        first += size
    return encode(hashes)


def leave_out(statement, leaves, hidden):
    """Hides an entry behind its hash, so that the rest still leads to the checkpoint."""
    lines, first = [], 0
    for words in map(str.split, statement.splitlines()):
        if words[0] == "entry":
            if int(words[1]) == hidden:
                continue
            words[3] = hashes_between(leaves, first, int(words[1]))
            first = int(words[1]) + 1
        elif words[0] == "end":
            words[1] = hashes_between(leaves, first, len(leaves))
        lines.append(" ".join(words) + "\n")
    return "".join(lines)


def line_of(statement, kind):
    return next(line for line in statement.splitlines() if line.startswith(kind + " "))


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    """s1 has a lost reading, a late one, a power cut and a new key. `early` is an older copy."""
    place = tmp_path_factory.mktemp("statements")
    with contextlib.ExitStack() as stack:
        net = Network(place / "net", lambda *argv, **options:
                      stack.enter_context(Process(argv, **options)))
        gateway = net.gateway("--loss-timeout", 0.3)
        net.send("s2", gateway, [SECRET], "--confirm")
        held = stack.enter_context(Link())
        net.send("s1", gateway, ["t=20", '{"<b>&</b>":21}'], "--confirm")
        net.send("s1", held, ["t=22", "t=23"])
        net.send("s1", gateway, ["t=24"], "--confirm")
        wait_for(lambda: net.log(kind="lost"), "the loss")
        stack.enter_context(Link(gateway)).inject(wait_for(held.data, "a reading")[0])
        wait_for(lambda: net.log(late=True), "the late reading")

        sender = net.sender("s1", gateway)
        sender.write(["t=24.5", "t=25"])
        wait_for(lambda: net.log(data="t=25"), "the reading before the power cut")
        sender.kill()
        net.send("s1", gateway, ["t=26"], "--confirm")
        net.early = place / "early.db"
        net.run("migrate", net.early, "--copy")
        net.enroll("s1", "--replace")
        net.send("s1", gateway, ["t=27"], "--confirm")
        net.send("s2", gateway, [SECRET], "--confirm")
        gateway.stop()
    net.pub = net.run("pubkey").stdout.strip()
    net.statement = net.run("prove", "s1", *EVER).stdout
    return net


def check(net, statement, *options, status=0):
    return run("check", "-", "--key", net.pub, *options, input=statement, status=status)


@pytest.fixture
def go(net, go_verifier, tmp_path):
    def verify(statement, key=net.pub):
        (tmp_path / "statement").write_text(statement)
        return subprocess.run([go_verifier, key, tmp_path / "statement"], capture_output=True,
                              text=True).stdout.split()
    return verify


def test_the_summary_accounts_for_every_number(net):
    summary = " ".join(check(net, net.statement).stdout.split())
    first = net.log(origin="s1")[0]["generation"]
    for words in (f"#4 of generation {first}: lost", f"#8-1023 of generation {first}: skipped",
                  "8 delivered, 1 of them late", "88.88% delivered: 8 of the 9",
                  "The statement is complete", "trusts whoever holds the signing key"):
        assert words in summary
    later = net.run("prove", "s2", "--since", net.log(data="t=20")[0]["received"]).stdout
    times = [net.log(data=data)[-1]["received"][:19].replace("T", " ") for data in ("t=20", SECRET)]
    assert f"without a reading: {times[0]} to {times[1]}" in check(net, later).stdout


def test_the_events_are_those_of_the_log_and_of_no_other_sensor(net, go):
    events = net.log("--origin", "s1")
    assert parse_events(check(net, net.statement, "--json").stdout) == events
    rows = csv.DictReader(io.StringIO(check(net, net.statement, "--csv").stdout))
    assert [int(row["id"]) for row in rows] == [event["id"] for event in events]
    assert go(net.statement) == [*(str(event["id"]) for event in events), "complete"]
    fields = [word for line in net.statement.splitlines()[4:] for word in line.split()[1:]]
    assert not any(SECRET.encode() in base64.b64decode(word) for word in fields
                   if len(word) % 4 == 0)


def test_a_period_has_its_start_and_not_its_end(net, go):
    period = ("--since", net.log(data="t=24")[0]["received"],
              "--until", net.log(data="t=26")[0]["received"])
    statement = net.run("prove", "s1", *period).stdout
    events = parse_events(check(net, statement, "--json").stdout)
    assert events == net.log("--origin", "s1", *period)
    assert [event["data"] for event in events if "data" in event] == \
        ["t=24", "t=22", "t=24.5", "t=25"]
    assert go(statement)[-1] == "complete"


def test_no_entry_can_be_left_out(net, go):
    leaves = leaves_of(net)
    assert leave_out(net.statement, leaves, None) == net.statement
    for event in net.log("--origin", "s1"):
        short = leave_out(net.statement, leaves, event["id"])
        result = check(net, short, "--json", status=1)
        assert f"leaves out entry {event['id']}," in result.stderr and not result.stdout
        assert not go(short)


def test_nor_can_the_lists_or_the_checkpoint_be_made_to_fit(net, go):
    leaves, ids = leaves_of(net), [event["id"] for event in net.log("--origin", "s1")]
    short = leave_out(net.statement, leaves, ids[-1])
    block = line_of(short, "block")
    items = base64.b64decode(block.split()[3])
    empty = net.statement
    for index in reversed(ids):
        empty = leave_out(empty, leaves, index)
    signed = line_of(short, "checkpoint")
    note = base64.b64decode(signed.split()[1]).decode().split("\n")
    root = note[3].split()[-1]
    stripped = "checkpoint " + encode("\n".join(note[:3] + note[4:]).encode())
    timeless = encode(bytes(16) + base64.b64decode(root)[16:])
    early = run("prove", net.early, "s1", *EVER).stdout
    other = net.run("prove", "s2", *EVER).stdout
    context = line_of(short, "context")
    enrolled = int(context.split()[1])
    before = net.run("prove", "s1", *EVER, "--until", "2020-01-02").stdout
    nameless = before.replace(context + "\n", "").replace("origin s1", "origin s2")

    for statement, words in [
        (short.replace(encode(items), encode(items[:-8])), "not those that were signed"),
        (empty.replace(block, f"skip 0 {root}"), "skips a part"),
        (empty.replace(block, f"skip 0 {timeless}"), "not those that were signed"),
        (empty.replace(block + "\n", ""), "not those that were signed"),
        (short.replace(signed, stripped).replace(block + "\n", ""), "signature is wrong"),
        (early.replace(line_of(early, "until"), line_of(short, "until")), "ends after the log"),
        (other.replace("origin s2", "origin s1"), "another node"),
        (nameless, "nothing in it shows"),
        (net.statement.replace(context, context.replace(encode(leaves[enrolled]),
                                                        encode(leaves[ids[0]]))), "not in the"),
        (net.statement.replace(encode(leaves[ids[-1]]), encode(leaves[ids[-1]][:-1] + b"9")),
         "not those of the signed log"),
    ]:
        assert words in check(net, statement, status=1).stderr
        assert not go(statement)


def test_a_statement_survives_windows_but_not_a_cut(net):
    expected = check(net, net.statement).stdout
    windows = net.statement.replace("\n", " \r\n")
    for saved in windows.encode("utf-8-sig"), windows.encode("utf-16"), f"\n{net.statement}\n":
        assert check(net, saved).stdout == expected
    cut = net.statement[:net.statement.index("\nend ")]
    assert "incomplete" in check(net, cut, status=2).stderr
    assert "newer format" in check(net, net.statement.replace(" v1", " v2"), status=2).stderr


def test_the_report_is_one_page_in_which_a_sensors_text_stays_text(net, tmp_path):
    class Page(html.parser.HTMLParser):
        tags, text = set(), ""

        def handle_starttag(self, tag, attributes):
            self.tags.add(tag)
            assert not {"src", "href"} & dict(attributes).keys()

        def handle_data(self, text):
            self.text += text

    report, page = tmp_path / "report.html", Page()
    check(net, net.statement[:-30], "--report", report, status=None)
    assert not report.exists()
    check(net, net.statement, "--report", report)
    page.feed(report.read_text())
    assert "svg" in page.tags and not {"b", "script"} & page.tags
    for words in ("<b>&</b>", "88.88%", "#8-1023", "Routes", net.run("checkpoint").stdout):
        assert words in page.text


@pytest.mark.parametrize("arguments, status, words", [
    ("s1", 2, "--since TIME"),
    ("s1 1 --since 7d", 2, "--since TIME"),
    ("s1 --until now", 2, "--since TIME"),
    ("s1 --since now --until 7d", 2, "earlier"),
    ("s9 --since 7d", 2, "no node"),
    ("s1 --since 2999-01-01 --until 2999-02-01", 1, "the log ends at"),
])
def test_a_period_that_cannot_be_proved_is_refused(net, arguments, status, words):
    result = net.run("prove", *arguments.split(), status=status)
    assert words in result.stderr and not result.stdout


def test_release_1_proves_less_until_a_gateway_has_started(tmp_path, spawn, go):
    net = KeptNetwork(ROOT / "tests/data/release-1/chained", tmp_path / "net", spawn)
    net.pub = net.run("pubkey").stdout.strip()
    period = ("--since", "1970-01-01", "--until", "2999-01-01")
    statement = net.run("prove", "s1", *period).stdout
    assert "Not proved: that nothing is left out" in check(net, statement).stdout
    assert "Not proved" in check(net, statement, "--json").stderr
    assert go(statement, net.pub)[-1] == "unproved"
    second = net.log(origin="s1", seq=2, event="reading")[0]["id"]
    short = leave_out(statement, leaves_of(net), second)
    assert "does not account for #2" in check(net, short, status=1).stderr

    net.gateway().stop()
    assert "The statement is complete" in \
        " ".join(check(net, net.run("prove", "s1", *period).stdout).stdout.split())


@pytest.mark.parametrize("profile", ["chained", "paper"])
def test_queries_take_a_bare_ledger_file(tmp_path, profile):
    net = shutil.copytree(ROOT / "tests/data/release-1" / profile / "net", tmp_path / "net")
    copy = tmp_path / "for the auditor"
    run("migrate", net, copy, "--copy")
    for command, *arguments in (["log"], ["trace", "s1", 2], ["nodes"], ["prove", "s1", 2],
                                ["prove", "s1", *EVER, "--until", "2999-01-01"], ["checkpoint"]):
        assert run(command, copy, *arguments).stdout == run(command, net, *arguments).stdout != ""
    assert "needs the network directory" in run("prune", copy, "--before", "now", status=2).stderr
    assert "not a network directory" in run("log", net / "network.ini", status=2).stderr


def test_postgresql_gives_the_same_statement(net, postgres_server):
    url = postgres.url_of(postgres_server.new_database(), postgres_server)
    net.run("migrate", url, "--copy")
    assert run("prove", url, "s1", *EVER).stdout == net.statement
