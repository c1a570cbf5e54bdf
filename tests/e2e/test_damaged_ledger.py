"""A SQLite ledger that is damaged, cut short or too new is refused, and left as it is."""

import contextlib
import random
import sqlite3

import pytest

PAGE = 8192


def sql(statement):
    def damage(file):
        with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as database:
            database.executescript(statement)
    return damage


def rewrite(change):
    return lambda file: file.write_bytes(change(file.read_bytes()))


def noise(size):
    return random.Random(1).randbytes(size)


DAMAGE = {
    "empty": (rewrite(lambda old: b""), "truncated"),
    "cut in a page": (rewrite(lambda old: old[:-100]), "truncated"),
    "cut at a page": (rewrite(lambda old: old[:-2 * PAGE]), "damaged"),
    "no database": (rewrite(lambda old: noise(len(old))), "damaged"),
    "overwritten": (rewrite(lambda old: old[:PAGE] + noise(len(old) - PAGE)), "damaged"),
    "newer": (sql("PRAGMA user_version = 2"), "newer version"),
    "another program's": (sql("PRAGMA application_id = 0"), "not a Zircon ledger"),
    "no head": (sql("DELETE FROM head"), "damaged"),
    "no entries": (sql("DELETE FROM entries"), "entry 0 "),
    "a view for a table": (sql("ALTER TABLE entries RENAME TO e;"
                               "CREATE VIEW entries AS SELECT * FROM e"), "damaged"),
}


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_ledger_is_refused_and_left_untouched(net, how):
    damage, words = DAMAGE[how]
    net.enroll("s1", "s2")
    file = net.dir / "ledger.db"
    damage(file)
    before = file.read_bytes()
    for command in (["log"], ["audit"], ["enroll", "s3"], ["prune", "--before", "now"],
                    ["gateway", "--listen", "127.0.0.1:0"]):
        result = net.run(*command, status=None)
        assert result.returncode in (1, 2) and not result.stdout
        assert words in result.stderr and str(file) in result.stderr
        assert file.read_bytes() == before


def without_primary_key(file):
    sql("ALTER TABLE summaries RENAME TO old; CREATE TABLE summaries AS SELECT * FROM old;"
        "INSERT INTO summaries VALUES (0, 0, x'0000')")(file)


def with_keys_out_of_order(file):
    sql("INSERT INTO summaries VALUES (99, 0, x'0000')")(file)
    record = bytes([4, 0, 8, 16, 0, 0])
    rewrite(lambda old: old.replace(bytes([6, 99]) + record, bytes([6, 0]) + record))(file)


@pytest.mark.parametrize("add_row", [without_primary_key, with_keys_out_of_order])
def test_an_audit_finds_a_second_summary_that_hides_a_block(net, add_row):
    net.enroll(*(f"s{n}" for n in range(1025)))
    add_row(net.dir / "ledger.db")
    assert len(net.log("--kind", "enroll")) == 1
    assert "damaged" in net.run("audit", status=1).stderr


def test_no_command_goes_by_a_table_that_lacks_a_node(net):
    net.enroll("s1", "s2")
    sql("DELETE FROM nodes WHERE key = 2")(net.dir / "ledger.db")
    for command in ["enroll", "s3"], ["revoke", "s1"], ["audit"]:
        assert "table of nodes" in net.run(*command, status=1).stderr
    assert len(net.log()) == 2


def test_a_missing_ledger_is_not_made_anew(net):
    file = net.dir / "ledger.db"
    file.unlink()
    assert "No such file" in net.run("gateway", "--listen", "127.0.0.1:0", status=2).stderr
    assert not file.exists()
