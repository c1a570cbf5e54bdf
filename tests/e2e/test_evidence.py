"""Checkpoints, audits, receipts and pruning, as an operator and an auditor use them."""

import base64
import json
import re
import shutil
import subprocess

import pytest

from harness import ROOT, run


def save(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def store(net, lines):
    """Sends through a relay to a gateway, and stops both."""
    gateway = net.gateway()
    relay = net.relay("r1", gateway)
    net.send("s1", relay, lines, "--confirm")
    relay.stop()
    gateway.stop()


@pytest.fixture
def key(net):
    return net.run("pubkey").stdout.strip()


@pytest.fixture
def reading(net):
    store(net, ["first", "21.5 degrees", "last"])
    return net.log(data="21.5 degrees")[0]


@pytest.fixture
def receipt(net, reading):
    return net.run("prove", "s1", reading["seq"]).stdout


def check(receipt, key, status=0):
    return run("check", "-", "--key", key, input=receipt, status=status)


def test_a_receipt_checks_offline(net, key, reading, receipt, tmp_path):
    shutil.rmtree(net.dir)
    result = run("check", save(tmp_path / "receipt", receipt), "--key",
                 save(tmp_path / "key", key + "\r\n"))
    assert json.loads(result.stdout) == reading
    assert reading["path"] == ["s1", "r1"]


def test_a_receipt_survives_windows_and_mail(key, reading, receipt):
    windows = receipt.replace("\n", "\r\n")
    for saved in (windows.encode(), windows.encode("utf-8-sig"), windows.encode("utf-16"),
                  windows.encode("cp1252"), receipt.rstrip(), f"\n{receipt}\n\n",
                  receipt.replace("\n", " \n")):
        assert json.loads(check(saved, key).stdout) == reading


def test_a_changed_receipt_is_refused(make_network, key, receipt):
    lines = receipt.split("\n")
    leaf = base64.b64decode(lines[1].removeprefix("extra "))
    size = lines.index("") + 2
    for number, text, words in [
        (1, "extra " + base64.b64encode(leaf.replace(b"21.5", b"31.5")).decode(), "was changed"),
        (2, "index 0", "was changed"),
        (3, lines[4], "was changed"),
        (size, str(int(lines[size]) + 1), "signature is wrong"),
    ]:
        result = check("\n".join([*lines[:number], text, *lines[number + 1:]]), key, status=1)
        assert words in result.stderr and not result.stdout

    other = make_network(name="other").run("pubkey").stdout.strip()
    assert "not signed with this key" in check(receipt, other, status=1).stderr
    assert "newer format" in check(receipt.replace("@v1", "@v2"), key, status=2).stderr
    assert "incomplete" in check(receipt[:-20], key, status=2).stderr
    assert "incomplete" in check(receipt, key[:-4], status=2).stderr
    assert "not a receipt" in check("hello", key, status=2).stderr


def test_go_verifies_our_checkpoints_and_receipts(net, key, tmp_path, go_verifier):
    store(net, ["a", "b", "c", "d"])
    small = len(net.log())
    checkpoint = save(tmp_path / "checkpoint", net.run("checkpoint").stdout)
    store(net, [str(n) for n in range(3100)])
    ids = [*range(small), 1023, 1024, 2500, net.log()[-1]["id"]]
    receipts = [save(tmp_path / f"{n}.tlog-proof", net.run("prove", "--id", n).stdout) for n in ids]
    output = subprocess.check_output([go_verifier, key, *receipts, checkpoint], text=True)
    assert output.split() == [str(n) for n in ids]

    save(receipts[0], receipts[0].read_text(encoding="utf-8").replace("index 0", "index 1"))
    assert subprocess.run([go_verifier, key, receipts[0]], capture_output=True).returncode == 1


def test_audit_names_a_reading_that_was_edited_in_the_file(net, reading):
    assert "3 readings" in net.run("audit").stdout
    file = net.dir / "ledger.db"
    file.write_bytes(file.read_bytes().replace(b"21.5 degrees", b"31.5 degrees"))
    for command in (["audit"], ["log"], ["trace", "s1", reading["seq"]]):
        result = net.run(*command, status=1)
        assert f"entry {reading['id']} " in result.stderr and "31.5" not in result.stdout


def test_an_auditor_needs_only_the_public_key(net, make_network, key, reading, tmp_path):
    (net.dir / "secret.key").unlink()
    net.run("audit", "--key", key)
    net.run("migrate", copy := tmp_path / "copy.db", "--copy")
    assert "3 readings" in run("audit", copy, "--key", key).stdout
    assert "--key" in run("audit", copy, status=2).stderr
    other = make_network(name="other").run("pubkey").stdout.strip()
    assert "not signed with this key" in net.run("audit", "--key", other, status=1).stderr


def test_a_move_that_cannot_save_its_settings_says_how_to_finish(net, reading, tmp_path):
    (net.dir / "network.ini.new").mkdir()
    moved = tmp_path / "moved.db"
    assert f'put ledger = "{moved}"' in net.run("migrate", moved, status=1).stderr

    settings = net.dir / "network.ini"
    settings.write_text(settings.read_text().replace("ledger.db", str(moved)))
    net.enroll("later")
    assert reading in net.log()


def test_since_catches_a_rollback_and_a_rewrite(net, tmp_path):
    empty = save(tmp_path / "empty", net.run("checkpoint").stdout)
    store(net, ["kept"])
    shutil.copytree(net.dir, tmp_path / "backup")
    store(net, ["embarrassing"])
    signed = save(tmp_path / "signed", net.run("checkpoint").stdout)
    net.run("audit", "--since", signed)

    shutil.rmtree(net.dir)
    shutil.copytree(tmp_path / "backup", net.dir)
    assert "rolled back" in net.run("audit", "--since", signed, status=1).stderr
    store(net, ["harmless"] * 5)
    net.run("audit", "--since", empty)
    assert "rewritten" in net.run("audit", "--since", signed, status=1).stderr


def test_pruning_keeps_the_evidence_and_the_replay_windows(net, key, link, tmp_path):
    gateway = net.gateway()
    tap = link(gateway)
    net.send("s1", tap, [f"old reading {n}" for n in range(20000)], "--confirm")
    gateway.stop()
    old = net.log(event="reading")[0]
    old_receipt = net.run("prove", "s1", old["seq"]).stdout
    checkpoint = save(tmp_path / "checkpoint", net.run("checkpoint").stdout)
    size = (net.dir / "ledger.db").stat().st_size

    tap.target = gateway = net.gateway()
    net.send("s1", gateway, ["new"], "--confirm")
    new = net.log(data="new")[0]
    assert "would prune 20000 " in net.run("prune", "--before", new["received"], "--dry-run").stderr
    assert "pruned 20000 " in net.run("prune", "--before", new["received"]).stderr
    assert net.log(event="reading") == [new]
    assert "20000 pruned" in net.run("audit", "--since", checkpoint).stdout
    assert json.loads(check(old_receipt, key).stdout) == old
    assert json.loads(check(net.run("prove", "s1", new["seq"]).stdout, key).stdout) == new
    assert "pruned" in net.run("prove", "s1", old["seq"], status=1).stderr

    net.run("prune", "--before", new["received"], "--drop-hashes")
    gateway.stop()
    left = (net.dir / "ledger.db").read_bytes()
    assert b"old reading" not in left and len(left) < size / 2

    tap.target = gateway = net.gateway()
    sent = tap.data()
    for datagram in sent[:3] + sent[-3:]:
        tap.inject(datagram)
    net.send("s1", gateway, ["newer"], "--confirm")
    assert [event["data"] for event in net.log(event="reading")] == ["new", "newer"]
    net.run("audit")


def test_the_documented_receipt_is_valid_and_has_the_documented_leaf():
    page = (ROOT / "docs/ledger.md").read_text(encoding="utf-8")
    receipt = re.search(r"^c2sp\.org/tlog-proof@v1\n.*?^— .*?\n", page, re.M | re.S)[0]
    event = json.loads(check(receipt, re.search(r"zircon/\w+\+\w+\+\S+", page)[0]).stdout)
    assert (event["path"], event["data"]) == (["s1", "r1"], "21.5")
    spelled = "".join(re.findall(r"^((?:[0-9a-f]{2} )+) ", page, re.M))
    assert bytes.fromhex(spelled) == base64.b64decode(receipt.split()[2])
