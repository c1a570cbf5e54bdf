"""A node's key file and state file, as `send` meets them."""

import re
import shutil

import pytest

from harness import contents, run


@pytest.fixture
def send(listener):
    return lambda key, status=0: run("send", key, "--to", listener.address, input="21.5",
                                     status=status).stderr


@pytest.fixture
def key(net, send):
    """A key that has been used, and so has a state."""
    send(net.key("s1"))
    return net.key("s1")


def changed(text, field):
    return re.sub(f"({field} = .{{8}})(.)", lambda m: m[1] + "01"[m[2] == "0"], text)


@pytest.mark.parametrize("suffix", [".key", ".state"])
@pytest.mark.parametrize("harm, message", [
    (lambda text: "", "truncated"),
    (lambda text: text[:-3], "truncated"),
    (lambda text: "\0" * len(text), "damaged"),
    (lambda text: changed(text, "(?:identity|state)"), "damaged"),
    (lambda text: text.replace("name = s1", "name = s2"), "damaged"),
    (lambda text: text.replace("format = 1", "format = 2\nnovelty = 1"), "newer version"),
], ids=["empty", "cut", "zeros", "digit", "name", "newer"])
def test_a_bad_file_is_refused_untouched(key, send, suffix, harm, message):
    path = key.with_suffix(suffix)
    path.write_text(harm(path.read_text()))
    before = contents(key.parent)
    said = send(key, status=2)
    assert path.name in said and message in said
    assert not re.search("[0-9a-f]{16}", said)
    assert contents(key.parent) == before


def test_a_key_that_went_through_windows_still_works(net, send, listener):
    key = net.key("s1")
    key.write_bytes(key.read_text().replace("\n", "\r\n").encode("utf-16"))
    send(key)
    assert listener.reading() == b"21.5"


def test_the_state_is_private_and_a_public_key_file_is_pointed_out(key, send):
    assert key.with_suffix(".state").stat().st_mode & 0o777 == 0o600
    key.chmod(0o644)
    assert "chmod 600" in send(key)


def test_one_process_at_a_time_uses_a_key_by_any_name(net, send, listener, tmp_path):
    holder = net.sender("s1", listener)
    holder.write(["first"])
    assert listener.reading() == b"first"
    alias = tmp_path / "alias.key"
    alias.symlink_to(net.key("s1"))
    assert "in use by another process" in send(alias, status=1)
    holder.kill()
    send(alias)
    assert not alias.with_suffix(".state").exists()


def test_another_node_s_state_is_refused(net, key, send):
    shutil.copy(net.key("s2"), key)
    assert "belongs to another key" in send(key, status=2)


def test_a_new_key_takes_over_the_state_file_and_the_old_one_cannot_return(net, send, tmp_path):
    device = shutil.copy(net.key("s1"), tmp_path)
    send(device)
    net.run("enroll", "s1", "--replace")
    send(shutil.copy(net.key("s1"), device))
    (old,) = (net.dir / "replaced").iterdir()
    assert "a later one" in send(shutil.copy(old, device), status=2)


def test_what_is_no_key_file_is_named(net, send):
    assert "No such file" in send(net.dir / "s1.key", status=2)
    assert "not a zircon key file" in send(net.dir, status=2)
    assert "not a zircon key file" in send(net.dir / "secret.key", status=2)


def test_a_file_that_is_given_in_place_of_a_key_is_named(net, listener):
    net.enroll("s1", "--header", "--blob")
    net.send("s1", listener, [])
    for name, what in (("secret.key", "master secret"), ("network.ini", "settings"),
                       ("ledger.db", "database"), ("nodes", "directory"),
                       ("nodes/s1.state", "counter"), ("nodes/s1.h", "firmware"),
                       ("nodes/s1.bin", "firmware")):
        said = run("send", net.dir / name, "--to", listener.address, status=2).stderr
        assert what in said and "DIR/nodes/NAME.key" in said


def test_a_secret_is_not_sent_as_readings(net, listener):
    for path, what in ((net.dir / "secret.key", "master secret"), (net.key("s2"), "node's key")):
        assert what in net.send("s1", listener, b"", path, status=2).stderr
    assert not listener.data()
