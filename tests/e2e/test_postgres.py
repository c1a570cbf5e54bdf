"""The ledger in a real PostgreSQL: the conformance suite, views, several gateways, failover."""

import base64
import collections
import json
import os
import subprocess
from pathlib import Path

import pytest

from harness import ZIRCON, run, wait_for
from links import is_data, on_data
from postgres import Server, url_of


@pytest.fixture(scope="module")
def server():
    with Server() as started:
        yield started


@pytest.fixture
def database(server):
    return server.new_database()


@pytest.fixture
def url(server, database):
    return url_of(database, server)


@pytest.fixture
def shared_net(make_network, url):
    return make_network("--db", url)


def start_gateway(net, name, *args):
    """Adds a gateway to the network, unless it has been added, and starts it."""
    directory = net.dir / "nodes" / name
    if not directory.exists():
        net.enroll(name, role="gateway")
    return net.start("gateway", directory, "--listen", "127.0.0.1:0", *args).wait_listening()


def stored(net):
    return collections.Counter(event["data"] for event in net.log("--kind", "reading"))


def numbered(count, prefix=""):
    return [f"{prefix}{n}" for n in range(count)]


@pytest.mark.parametrize("suite", ["test_ledger", "test_ledger_audit", "test_ledger_seal"])
def test_conformance(suite, url):
    subprocess.run([Path(ZIRCON).parent / suite], env=os.environ | {"ZIRCON_TEST_DB": url},
                   check=True)


def test_a_wrong_url_is_explained(net, make_network, url):
    assert "holds no ledger" in net.run("log", "--db", url, status=2).stderr
    assert "does not exist" in net.run("log", "--db", url + "x", status=1).stderr
    assert "postgresql://USER@" in net.run("log", "--db", "mysql://127.0.0.1/x", status=2).stderr
    for secret in (url.replace("zircon@", "zircon:hunter2@"), url + "?password=hunter2"):
        refusal = net.run("migrate", secret, status=2).stderr
        assert ".pgpass" in refusal and "hunter2" not in refusal
    make_network("--db", url, name="other")
    assert "holds a ledger already" in net.run("migrate", url, status=2).stderr
    assert "another network" in net.run("log", "--db", url, status=2).stderr
    net.enroll("s1")


def test_a_newer_format_is_refused(shared_net, server, database):
    server.sql("UPDATE zircon.format SET version = 2", database)
    for command in (["log"], ["enroll", "s1"]):
        assert "newer version" in shared_net.run(*command, status=2).stderr


@pytest.mark.parametrize("change", [
    "ALTER TABLE zircon.summaries DROP CONSTRAINT summaries_pkey",
    "ALTER TABLE zircon.summaries ENABLE ROW LEVEL SECURITY",
    "CREATE TABLE more () INHERITS (zircon.summaries)",
    "ALTER TABLE zircon.summaries RENAME TO old; CREATE VIEW zircon.summaries AS TABLE zircon.old",
])
def test_an_audit_finds_a_table_that_could_answer_it_differently(shared_net, server, database,
                                                                 change):
    shared_net.run("audit")
    server.sql(change, database)
    assert "summaries was redefined" in shared_net.run("audit", status=1).stderr


def test_the_password_comes_from_libpq(net, server, database, url, tmp_path):
    server.sql("CREATE ROLE guarded LOGIN PASSWORD 'hunter2'")
    server.sql(f"ALTER DATABASE {database} OWNER TO guarded")
    rules = server.data / "pg_hba.conf"
    rules.write_text("host all guarded 127.0.0.1/32 scram-sha-256\n" + rules.read_text())
    server.sql("SELECT pg_reload_conf()")
    url = url.replace("zircon@", "guarded@")
    wait_for(lambda: "password" in net.run("log", "--db", url, status=None).stderr)

    passwords = tmp_path / "pgpass"
    passwords.touch(0o600)
    passwords.write_text("*:*:*:guarded:hunter2\n")
    net.run("migrate", url, env=os.environ | {"PGPASSFILE": str(passwords)})
    net.run("audit", env=os.environ | {"PGPASSWORD": "hunter2"})


def test_migrate_keeps_receipts_and_replay_windows(net, url, link, tmp_path):
    gateway = net.gateway()
    tap = link(gateway)
    net.send("s1", tap, numbered(2500), "--confirm")
    first = net.log(event="reading")[0]
    receipt = net.run("prove", "s1", first["seq"]).stdout
    (tmp_path / "checkpoint").write_bytes(net.run("checkpoint", binary=True).stdout)
    before = net.log()

    net.run("migrate", url)
    gateway.wait_stderr("has moved")
    gateway.wait(status=1)
    (net.dir / "ledger.db").unlink()
    assert net.log() == before

    tap.target = gateway = net.gateway()
    tap.inject(tap.data()[-1])
    net.send("s1", gateway, ["after"], "--confirm")
    assert stored(net) == collections.Counter([*numbered(2500), "after"])
    net.run("audit", "--since", tmp_path / "checkpoint")
    key = net.run("pubkey").stdout.strip()
    for text in (receipt, net.run("prove", "s1", first["seq"]).stdout):
        assert json.loads(run("check", "-", "--key", key, input=text).stdout) == first


def test_a_gateway_moves_its_ledger_to_an_empty_database(net, url, server, database):
    net.enroll("s1")
    net.send("s1", net.gateway("--db", url), ["21.5"], "--confirm")
    assert server.sql("SELECT data FROM zircon.readings", database) == "21.5"
    assert stored(net) == {"21.5": 1}


def test_the_views_show_what_log_shows(shared_net, server, database, link):
    net = shared_net
    gateway = net.gateway("--loss-timeout", "1")
    r2 = net.relay("r2", gateway)
    lossy = link(r2, up=on_data(2, lambda _: []))
    r1 = net.relay("r1", lossy)
    net.send("s1", r1, ["'); DROP TABLE x; --", "lost", "grüß", b"\xff\xfe", "x" * 1200])
    gateway.wait_alert("lost")
    net.send("s2", r1, numbered(1500), "--confirm")

    server.sql(f"CREATE ROLE reader_{database} LOGIN;"
               f"GRANT USAGE ON SCHEMA zircon TO reader_{database};"
               f"GRANT SELECT ON zircon.readings, zircon.alerts TO reader_{database}", database)

    def select(columns, rest):
        return json.loads(server.sql(f"SELECT json_agg(r) FROM (SELECT {columns} FROM {rest}) r",
                                     database, f"reader_{database}"))

    def stamp(column):
        return f"""to_char({column}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')"""

    readings = net.log(event="reading")
    rows = select(f"id, origin, seq, path, data, bytes, {stamp('received')} AS received,"
                  f"ARRAY(SELECT {stamp('t')} FROM unnest(hop_times) t) AS hop_times",
                  "zircon.readings ORDER BY id")
    assert len(rows) == len(readings) == 1504
    for row, event in zip(rows, readings):
        sent = base64.b64decode(event.get("data_base64", "")) or event["data"].encode()
        assert bytes.fromhex(row.pop("bytes")[2:]) == sent
        assert row == {column: event.get(column) for column in row}

    (alert,) = net.log(event="alert")
    (row,) = select("id, kind, origin, seq, count, after, before", "zircon.alerts")
    assert row == {column: alert[column] for column in row}

    since = f"'{readings[-1]['received']}'"
    recent = net.log("--since", readings[-1]["received"], "--via", "r2")
    assert select("id", f"zircon.readings WHERE batch >= zircon.first_batch({since}) "
                        f"AND received >= {since} AND 'r2' = ANY (path) ORDER BY id") == [
        {"id": event["id"]} for event in recent]


@pytest.mark.threads
@pytest.mark.parametrize("one_directory", [False, True])
def test_records_reach_one_gateway_and_the_packet_another(shared_net, link, one_directory):
    net = shared_net
    first, second = net.gateway(), net.gateway() if one_directory else start_gateway(net, "g2")
    aside = link(second)

    def split(datagram, _):
        if is_data(datagram):
            aside.inject(datagram)
        return [] if is_data(datagram) else [datagram]

    r1, _ = net.relays(["r1", "r2"], link(first, up=split))
    net.send("s1", r1, numbered(20))
    assert {tuple(event["path"]) for event in second.wait_readings(20)} == {("s1", "r1", "r2")}
    first.stop()
    second.stop()
    assert stored(net) == collections.Counter(numbered(20))
    assert not first.readings() and not net.log(event="alert")


@pytest.mark.threads
def test_a_packet_heard_by_two_gateways_is_delivered_once(shared_net, link):
    net = shared_net
    first, second = net.gateway(), start_gateway(net, "g2")
    aside = link(second)

    def both(datagram, _):
        aside.inject(datagram)
        return [datagram]

    tap = link(first, up=both)
    net.send("s1", net.relay("r1", tap), numbered(2000), "--confirm")

    # A copy that comes much later, by a gateway that was not running then.
    third = aside.target = start_gateway(net, "g3")
    aside.inject(tap.data()[-1])
    net.send("s2", third, ["last"], "--confirm")
    printed = collections.Counter()
    for gateway in (first, second, third):
        gateway.stop()
        printed.update(event["data"] for event in gateway.readings())
    assert printed == stored(net) == collections.Counter([*numbered(2000), "last"])
    assert {event["kind"] for event in net.log(event="alert")} <= {"replay"}
    net.run("audit")


def test_on_demand_relays_may_use_either_gateway(shared_net, link):
    net = shared_net
    net.enroll("r1", "r2", "--records", "on-demand", role="relay")
    gateways = net.gateway(), start_gateway(net, "g2")
    last = link(gateways[0])
    middle = link(net.relay("r2", last),
                  up=lambda datagram, _: [] if datagram.startswith(b"dropped") else [datagram])
    sender = net.sender("s1", net.relay("r1", middle))
    for number in range(8):
        gateway = last.target = gateways[number // 2 % 2]
        sender.write(["dropped"] * (number == 6) + [str(number)])
        assert gateway.wait_readings(data=str(number), path=["s1", "r1", "r2"])
    alerts = wait_for(lambda: net.log(event="alert"), "the loss")
    assert [(alert["kind"], alert["seq"]) for alert in alerts] == [("lost", 7)]
    assert (alerts[0]["after"], alerts[0]["before"]) == ("r1", "r2")


def test_rotation_and_revocation_reach_every_gateway(shared_net):
    net = shared_net
    grace = ("--key-grace", "0.1")
    gateways = [net.gateway(*grace), start_gateway(net, "g2", *grace)]
    relays = [net.relay(f"r{n}", gateway) for n, gateway in enumerate(gateways)]
    # s1 keeps the newest key, so it gets through a relay only if that one's gateway passed it on.
    for epoch in (2, 3, 4):
        net.run("rotate")
        wait_for(lambda: net.log(event="key", epoch=epoch), f"epoch {epoch}")
        for n, relay in enumerate(relays):
            net.send("s1", relay, [f"{epoch} {n}"], "--confirm")
    assert set(stored(net).values()) == {1} and len(stored(net)) == 6

    net.run("revoke", "s1")
    for gateway in gateways:
        # Once a gateway has confirmed this, it has read the log up to the revocation.
        net.send("s2", gateway, [gateway.address], "--confirm")
        net.send("s1", gateway, ["stolen"], status=None)
        gateway.wait_alert("revoked", origin="s1")
    assert "stolen" not in stored(net)


@pytest.mark.parametrize("revoked", ["g2", "gateway"])
def test_a_gateway_is_added_and_revoked(shared_net, revoked):
    net = shared_net
    gateways = {"gateway": net.gateway(), "g2": start_gateway(net, "g2")}
    directories = {"gateway": net.dir, "g2": net.dir / "nodes/g2"}
    for name, gateway in gateways.items():
        net.send("s1", gateway, [name], "--confirm")

    (other,) = set(gateways) - {revoked}
    run("revoke", directories[other], revoked)
    gateways[revoked].wait_stderr("is revoked")
    gateways[revoked].wait(status=1)
    assert "is revoked" in run("gateway", directories[revoked], "--listen", "127.0.0.1:0",
                               status=1).stderr
    assert "is revoked" in run("enroll", directories[revoked], "s2", status=1).stderr
    net.send("s1", gateways[other], ["after"], "--confirm")
    assert stored(net) == {"gateway": 1, "g2": 1, "after": 1}
    net.run("audit")


def test_no_confirmed_reading_is_lost_or_doubled_in_a_failover(make_network, cleanup, link,
                                                               tmp_path):
    primary = cleanup.enter_context(Server())
    standby = cleanup.enter_context(Server(primary))
    primary.require_standby()
    net = make_network("--db", url_of("postgres", primary, standby))
    first, second = net.gateway(), start_gateway(net, "g2")
    follower = net.start("log", net.dir, "--follow", "--kind", "reading")
    route = link(first)
    sender = net.sender("s1", net.relay("r1", route), "--confirm", "--rate", 2000)
    lines = numbered(9000)

    sender.write(lines[:3000])
    first.wait_readings(1000)
    first.kill()
    route.target = second
    second.wait_readings(1)

    (tmp_path / "checkpoint").write_bytes(net.run("checkpoint", binary=True).stdout)
    sender.write(lines[3000:6000])
    second.wait_readings(len(second.readings()) + 500)
    primary.kill()
    second.wait_stderr("cannot use the ledger")
    standby.promote()
    sender.write(lines[6000:])
    sender.wait()

    assert stored(net) == collections.Counter(lines)
    logged = net.log(event="reading")
    assert follower.wait_readings(len(lines)) == logged
    second.stop()
    printed = first.readings() + second.readings()
    by_id = {event["id"]: event for event in logged}
    assert all(by_id[event["id"]] == event for event in printed)
    assert len({event["id"] for event in printed}) == len(printed)
    net.run("audit", "--since", tmp_path / "checkpoint")


@pytest.mark.parametrize("restart", [False, True])
def test_nothing_is_confirmed_until_the_standby_has_it(make_network, cleanup, restart):
    primary = cleanup.enter_context(Server())
    standby = cleanup.enter_context(Server(primary))
    # The gateway must overrule this.
    primary.sql("ALTER SYSTEM SET synchronous_commit = off")
    primary.require_standby()
    net = make_network("--db", url_of("postgres", primary))
    gateway = net.gateway()
    sender = net.sender("s1", gateway, "--confirm")
    sender.write(["before"])
    gateway.wait_readings(1)

    standby.kill()
    sender.write(["during"])
    sender.close_input()
    waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
    wait_for(lambda: primary.sql(f"SELECT pg_cancel_backend(pid) {waiting}"), "a waiting commit")
    gateway.wait_stderr("without hearing from its standby")
    wait_for(lambda: primary.sql(f"SELECT pid {waiting}"), "a second try")
    assert sender.running and len(gateway.readings()) == 1

    if restart:  # The new gateway finds the reading in the log, which is on the primary alone.
        gateway.kill()
        wait_for(lambda: not primary.sql(f"SELECT pg_terminate_backend(pid) {waiting}"), "its end")
        gateway = net.gateway(listen=gateway.address)
        wait_for(lambda: not sender.running or primary.sql(f"SELECT pid {waiting}"), "a third try")
        assert sender.running

    standby.start()
    sender.wait()
    assert stored(net) == {"before": 1, "during": 1}
