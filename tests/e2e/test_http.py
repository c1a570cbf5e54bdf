"""What --http serves: metrics, health and the JSON API, and to whom."""

import base64
import contextlib
import json
import os
import re
import signal
import socket
import sqlite3

import pytest

from harness import ROOT, run, wait_for
from links import flip_bit, on_data
from stack import HTTP, Site

pytestmark = pytest.mark.threads

TOKEN = "0123456789abcdef-token"


def test_metrics_count_each_drop_by_cause(net, link):
    gateway = net.gateway(*HTTP, "--loss-timeout", "1")
    relay = net.relay("r1", gateway, *HTTP)
    before = [set(Site(daemon).metrics()) for daemon in (gateway, relay)]
    wire = link(relay, up=on_data(2, lambda datagram: [flip_bit(datagram)]))
    net.send("s1", wire, ["a", "b", "c"])
    gateway.wait_alert("lost")
    link(gateway).inject(bytes(40))
    wire.inject(wire.data()[0])

    for daemon, series, wanted in (
        (gateway, before[0], {"readings_total": 2, 'alerts_total{kind="lost"}': 1, "nodes": 2,
                              'dropped_total{cause="rejected"}': 1, "ledger_up": 1}),
        (relay, before[1], {'dropped_total{cause="rejected"}': 1,
                            'dropped_total{cause="replay"}': 1}),
    ):
        site = Site(daemon)
        wait_for(lambda: wanted.items() <= site.metrics().items(), site.metrics)
        assert set(site.metrics()) == series
        site.check_metrics()
        manual = (ROOT / "docs/monitoring.md").read_text()
        for word in re.findall(r'^\w+|(?<=cause=")\w+', "\n".join(series), re.M):
            assert f"`{word}`" in manual


def test_a_relay_is_unhealthy_while_the_gateway_does_not_answer(net):
    gateway = net.gateway(*HTTP)
    relay = net.relay("r1", gateway, *HTTP)
    site = Site(relay)
    assert Site(gateway).get("/healthz") == site.get("/healthz") == "ok\n"
    assert site.request("/").status == site.request("/api/v1/network").status == 404

    net.enroll("s1")  # now, since the gateway may be frozen while it holds the ledger's lock
    gateway.signal(signal.SIGSTOP)
    net.send("s1", relay, ["a"])
    wait_for(lambda: site.request("/healthz").status == 503, "trouble")
    assert site.request("/healthz").text == "the gateway does not answer\n"
    gateway.signal(signal.SIGCONT)
    wait_for(lambda: site.request("/healthz").status == 200, "recovery")


def test_a_revoked_relay_is_unhealthy(net):
    relay = net.relay("r1", net.gateway(), *HTTP)
    net.run("revoke", "r1")
    net.send("s1", relay, ["a"])
    wait_for(lambda: Site(relay).request("/healthz").text == "this relay is revoked\n", "trouble")


def test_a_gateway_is_unhealthy_while_it_cannot_store(net):
    if not (net.dir / "ledger.db").exists():
        pytest.skip("it locks SQLite's file")
    key = net.key("s1")
    gateway = net.gateway(*HTTP)
    site = Site(gateway)
    with contextlib.closing(sqlite3.connect(net.dir / "ledger.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        run("send", key, "--to", gateway.address, input=["a"])
        wait_for(lambda: site.request("/healthz").status == 503, "trouble")
        assert site.request("/healthz").text == "the ledger cannot be written\n"
        assert site.metrics()["ledger_up"] == 0
    wait_for(lambda: site.request("/healthz").status == 200, "recovery")


def test_the_api_tells_what_the_log_holds(any_net, tmp_path):
    net = any_net
    net.enroll("unheard")
    gateway = net.gateway(*HTTP)
    site = Site(gateway)
    assert site.api("network")["links"] == []
    net.send("s1", net.relays(["r1", "r2"], gateway)[0], ["a", "b", "c"])
    readings = gateway.wait_readings(3)

    network = site.api("network?window=5m")
    assert (network["readings"], network["lost"], network["enrolled"]) == (3, 0, 4)
    assert {(link["from"], link["to"], link["carried"]) for link in network["links"]} == \
        {("s1", "r1", 3), ("r1", "r2", 3), ("r2", "gateway", 3)}
    assert site.api("events") == {"readings": readings[::-1], "losses": [], "alerts": []}
    assert site.api("nodes/s1")["route"] == ["s1", "r1", "r2"]
    assert site.api("nodes/unheard")["node"]["last_seen"] is None
    assert site.api(f"events/{readings[1]['id']}") == readings[1]

    (tmp_path / "receipt").write_text(site.get(f"/api/v1/events/{readings[1]['id']}/receipt"))
    run("check", tmp_path / "receipt", "--key", net.run("pubkey").stdout.strip())

    gateway.stop()
    assert Site(net.gateway(*HTTP)).api("network")["readings"] == 3


def test_a_parameter_that_is_no_filter_is_ignored_as_in_release_1(net):
    site = Site(net.gateway(*HTTP))
    for name in "_", "t", "v", "ts", "nocache", "cachebust", "timestamp":
        assert site.api(f"network?window=5m&{name}=1")["readings"] == 0
    assert site.api("network?1766570000")["readings"] == 0
    for name in "via", "kind", "Origin", "snice":
        assert site.request(f"/api/v1/events?{name}=1").status == 400


def test_bad_requests_are_refused(net):
    site = Site(net.gateway(*HTTP))
    for path, status in (("network?window=1y", 400), ("nodes/%3Cb%3E", 404), ("nodes/", 404),
                         ("events/x", 404), ("events/99", 404), ("events/-1/receipt", 404),
                         (f"events/{2**64 - 1}", 404), (f"events/{2**63}/receipt", 404), ("", 404)):
        response = site.request(f"/api/v1/{path}")
        assert (response.status, list(json.loads(response.text))) == (status, ["error"]), path
    for path in ("/../secret.key", "/secret.key", "/%ff", "/tsconfig.json"):
        assert site.request(path).status == 404
    for method in ("POST", "PUT", "DELETE"):
        assert site.request("/api/v1/network", method).status == 405
    assert (site.request("/", "HEAD").status, site.request("/", "HEAD").text) == (200, "")


def test_without_a_token_only_its_own_names_are_answered(net):
    site = Site(net.gateway(*HTTP))
    for host, status in (("localhost:1", 200), ("[::1]:1", 200), ("rebound.example", 403),
                         ("127.0.0.1.example", 403)):
        assert site.request("/api/v1/network", Host=host).status == status, host


def test_a_token_guards_all_but_health(net, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n")
    gateway = net.gateway(*HTTP, "--http-token-file", tmp_path / "token")
    site = Site(gateway)

    def basic(pair):
        return f"Basic {base64.b64encode(pair.encode()).decode()}"
    for path in ("/", "/app.js", "/metrics", "/api/v1/network"):
        assert site.request(path).status == site.request(f"{path}?token={TOKEN}").status == 401
        for wrong in ("", "Bearer ", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN[:-1]}N",
                      f"Bearer {TOKEN}x", "Basic !", basic(TOKEN), basic(f"{TOKEN}:")):
            assert site.request(path, Authorization=wrong).status == 401, wrong
        for right in (f"Bearer {TOKEN}", basic(f"anyone:{TOKEN}")):
            assert site.request(path, Authorization=right).status == 200
    assert site.get("/healthz") == "ok\n"
    assert TOKEN not in gateway.stderr


@pytest.mark.parametrize("address", ["0.0.0.0:0", ":0", "[::]:0", "192.0.2.1:0"])
def test_any_address_but_loopback_needs_a_token(net, address):
    for command in (("gateway", net.dir), ("relay", net.key("r1", "relay"), "--next", "[::1]:9")):
        argv = (*command, "--listen", "127.0.0.1:0", "--http", address, "--check-config")
        assert "needs a token" in run(*argv, status=2).stderr
        assert "at least 16" in run(*argv, status=2,
                                    env=os.environ | {"ZIRCON_HTTP_TOKEN": "short"}).stderr
        run(*argv, env=os.environ | {"ZIRCON_HTTP_TOKEN": TOKEN})


def test_a_port_in_use_is_an_error(net, cleanup):
    taken = cleanup.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    refused = net.run("gateway", "--listen", "127.0.0.1:0", "--http", f"127.0.0.1:{taken}",
                      status=1)
    assert f"127.0.0.1:{taken}" in refused.stderr and "listening" not in refused.stderr


def test_visitors_that_never_read_hold_nothing_up(net, cleanup):
    gateway = net.gateway(*HTTP)
    site = Site(gateway)
    visitors = [cleanup.enter_context(socket.create_connection(("127.0.0.1", site.port), 1))
                for _ in range(300)]
    requests = b"GET /map.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 25000
    with pytest.raises(TimeoutError):  # it stops taking requests, instead of storing them
        for _ in range(200):
            visitors[0].sendall(requests)
    assert len(os.listdir(f"/proc/{gateway.pid}/fd")) < len(visitors)

    net.send("s1", gateway, [str(number) for number in range(1000)], "--confirm")
    for visitor in visitors[1:]:
        visitor.close()
    assert site.api("network")["readings"] == 1000
    gateway.stop()
