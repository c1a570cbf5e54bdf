"""What earlier releases stored and sent still opens and verifies. See tests/data/README.md."""

import shutil
import subprocess

import pytest

import postgres
from harness import ROOT, Network, matching, parse_events, run

KEPT = sorted(path.parent for path in ROOT.glob("tests/data/release-*/*/net"))
ANY_AGE = ("--max-age", 100 * 365 * 86400)


class KeptNetwork(Network):
    """A copy of a release's network directory."""

    def __init__(self, kept, directory, spawn):
        self.kept, self.dir, self.spawn = kept, shutil.copytree(kept / "net", directory), spawn

    def relay_names(self):
        """In the order of the path."""
        return sorted(key.stem for key in self.dir.glob("nodes/r?.key"))

    def datagrams(self, name):
        return [bytes.fromhex(line) for line in (self.kept / name).read_text().split()]

    def check_history(self, *options):
        """Events may have gained fields, and the log may have grown."""
        expected = parse_events((self.kept / "events.jsonl").read_text())
        events = self.log(*options)
        assert [{name: events[old["id"]].get(name) for name in old} for old in expected] == expected
        self.run("audit", "--since", self.kept / "checkpoint", *options)
        return events[expected[-1]["id"] + 1:]


@pytest.fixture(params=KEPT, ids=lambda path: f"{path.parent.name}-{path.name}")
def kept(request, tmp_path, spawn):
    return KeptNetwork(request.param, tmp_path / "net", spawn)


@pytest.fixture
def release_2(tmp_path, spawn):
    return KeptNetwork(ROOT / "tests/data/release-2/chained", tmp_path / "net", spawn)


def test_every_release_is_kept():
    assert [path.parts[-2:] for path in KEPT] == \
        [("release-1", "chained"), ("release-1", "paper"), ("release-2", "chained")]


def test_the_ledger_opens_whole_and_its_evidence_holds(kept):
    assert kept.check_history() == []
    assert kept.run("checkpoint").stdout == (kept.kept / "checkpoint").read_text()
    assert kept.run("prove", "s1", 2).stdout == (kept.kept / "receipt").read_text()
    shown = run("check", kept.kept / "receipt", "--key", kept.run("pubkey").stdout.strip()).stdout
    assert parse_events(shown)[0]["data"] == "Größe 😀"


def test_captured_datagrams_verify_once_and_key_files_go_on(kept, link):
    gateway = kept.gateway(*ANY_AGE)
    wire = link(gateway)
    for datagram in kept.datagrams("delivered.hex") + kept.datagrams("pending.hex"):
        wire.inject(datagram)
    gateway.wait_readings(2)
    relay, *_ = kept.relays(kept.relay_names(), gateway)
    kept.send("s1", relay, ["today"], "--confirm")
    assert "revoked" in kept.send("gone", relay, ["refused"], "--confirm", status=1).stderr

    assert [(event["data"], event["path"]) for event in kept.check_history() if
            event["event"] == "reading"] == \
        [(data, ["s1", *kept.relay_names()]) for data in ("pending 1", "pending 2", "today")]


def test_a_statement_holds_and_can_be_made_again(release_2, tmp_path):
    key = release_2.run("pubkey").stdout.strip()
    anew = tmp_path / "statement"
    anew.write_text(release_2.run("prove", "s1", "--since", "2000-01-01").stdout)
    for statement in release_2.kept / "statement", anew:
        shown = parse_events(run("check", statement, "--key", key, "--json").stdout)
        assert [event.get("data", event.get("data_base64")) for event in shown
                if event["event"] == "reading"] == ["21.5", "Größe 😀", "/wAB", "after"]
        assert [event["seq"] for event in matching(shown, kind="lost")] == \
            [event["seq"] for event in release_2.log(kind="lost")] != []


def test_a_spool_delivers_what_waits_in_it_once_and_encrypted(release_2):
    gateway = release_2.gateway(*ANY_AGE)
    relay, *_ = release_2.relays(release_2.relay_names(), gateway)
    for lines in [], ["today"]:
        release_2.send("spooler", relay, lines, "--spool")
    readings = sorted(matching(release_2.check_history(), event="reading"), key=lambda r: r["seq"])
    assert [(reading["data"], reading["encrypted"]) for reading in readings] == \
        [("spooled 1", True), ("spooled 2", True), ("today", True)]


@pytest.mark.parametrize("dump", sorted(ROOT.glob("tests/data/release-*/*/postgres.sql")),
                         ids=lambda path: path.parts[-3])
def test_a_postgresql_ledger_opens_whole(dump, tmp_path, spawn, cleanup):
    server = cleanup.enter_context(postgres.Server())
    database = server.new_database()
    url = postgres.url_of(database, server)
    subprocess.run([postgres.program("psql"), "-Xq", "-v", "ON_ERROR_STOP=1", "-f", dump, url],
                   check=True, stdout=subprocess.DEVNULL)
    kept = KeptNetwork(dump.parent, tmp_path / "net", spawn)
    kept.send("s1", kept.gateway("--db", url), ["today"], "--confirm")
    assert "today" in [event.get("data") for event in kept.check_history("--db", url)]
    assert server.sql("SELECT path FROM zircon.readings WHERE data = '21.5'", database) \
        == "{" + ",".join(["s1", *kept.relay_names()]) + "}"
