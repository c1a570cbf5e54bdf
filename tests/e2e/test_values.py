"""The numbers in readings: in events, CSV, the API, Prometheus and Home Assistant."""

import csv
import io
import json
import re
import subprocess
import time

import pytest

from harness import ROOT, parse_events, run, shared, wait_for
from links import on_data
from stack import HTTP, Mosquitto, Site, payloads
from test_log import on_terminal

LPP = ("03670110026851", "--format", "hex")
LPP_VALUES = {"temperature_3": 27.2, "humidity_2": 40.5}
AWKWARD = "a\"b\\'}} {{7*7}} <i>,;=1+1/#"


def send(net, name, gateway, *readings_and_options):
    first, *options = readings_and_options
    net.send(name, gateway, first if isinstance(first, list) else [first], "--confirm", *options)


@pytest.mark.threads
def test_the_manuals_examples_give_their_values_wherever_events_go(net, tmp_path, spawn):
    examples = re.findall(r"^\| [\w ]+ \| `(.*)` \| `(\{.*)` \|$",
                          (ROOT / "docs/values.md").read_text(), re.M)
    assert len(examples) == 4
    broker = Mosquitto(tmp_path, spawn)
    watcher = broker.subscribe("zircon/+/reading")
    net.enroll("s2", "--values", "cayenne-lpp")
    gateway = net.gateway("--mqtt", broker.url, *HTTP)
    send(net, "s1", gateway, [reading for reading, _ in examples] + ["no numbers"])
    send(net, "s2", gateway, *LPP)

    events = gateway.wait_readings(6)
    assert [event.get("values") for event in events] == \
        [*(json.loads(values) for _, values in examples), None, LPP_VALUES]
    assert net.log(event="reading") == events
    assert Site(gateway).api("events")["readings"] == events[::-1]
    assert parse_events(net.run("trace", "s2", 1).stdout) == events[-1:]
    watcher.wait_events(6)
    assert payloads(watcher, "zircon/s2/reading") == events[-1:]
    for command in ["log", "--origin", "s2"], ["trace", "s2", 1]:
        assert "temperature_3 27.2 °C, humidity_2 40.5 %" in on_terminal(net, *command)


@pytest.mark.threads
def test_a_declaration_needs_no_restart_and_serves_earlier_readings(net):
    net.enroll("s1")
    key = net.key("s1").read_bytes()
    gateway = net.gateway()
    follower = net.start("log", net.dir, "--follow", "--kind", "reading")
    for turn, (form, values) in enumerate([("auto", None), ("columns:a,b", {"a": 1, "b": 2}),
                                           ("columns:,c[V]", {"c": 2}), ("none", None)], 1):
        net.run("enroll", "s1", "--values", form)
        send(net, "s1", gateway, "1,2")
        for reader in gateway, follower:
            assert reader.wait_readings(turn)[-1].get("values") == values
        assert [event.get("values") for event in net.log(event="reading")] == [values] * turn
    assert net.key("s1").read_bytes() == key


@pytest.mark.parametrize("form, advice", [
    ("lpp", "cayenne-lpp"), ("columns:", "needs names"), ("columns:a,b,a[V]", "'a' twice"),
    ("columns:a\x1b", "printable"), ("columns:" + "n" * 65, "64 bytes"),
    ("columns:" + ",".join(map(str, range(33))), "at most 32"), ("columns:" + "," * 250, "255"),
])
def test_a_bad_form_is_refused_with_advice(net, form, advice):
    assert advice in net.run("enroll", "s1", "--values", form, status=2).stderr
    assert net.log() == []


def test_a_real_table_is_read_by_its_columns(net):
    rows = shared("data/intel-lab/readings.txt").read_text().splitlines()
    rows = rows[:300] + [row for row in rows if "  " in row][:300]
    names = ["temperature", "humidity", "light", "voltage"]
    net.enroll("s1", "--values", f"columns:,,,,{','.join(names)}")
    send(net, "s1", net.gateway(), rows)
    assert [event.get("values", {}) for event in net.log(event="reading")] == [
        {name: float(cell) for name, cell in zip(names, row.split(" ")[4:]) if cell}
        for row in rows]


def test_csv_gives_each_value_a_column_and_keeps_tabs(net):
    send(net, "s1", net.gateway(),
         ["t=-1.5\th=40", json.dumps({"h": 41, "id": 7, AWKWARD: 1}), "a\t=1+1\t-2\tb", "\t=1"])
    plain = list(csv.reader(io.StringIO(net.run("log", "--csv", "--kind", "reading").stdout)))
    table = list(csv.reader(io.StringIO(
        net.run("log", "--csv", "--values", "--kind", "reading").stdout)))
    assert [row[:14] for row in table] == plain
    assert [row[14:] for row in table] == [
        ["values.t", "values.h", "values.id", "values." + AWKWARD.replace(";=", ";'=")],
        ["-1.5", "40", "", ""], ["", "41", "7", "1"], [""] * 4, [""] * 4]
    assert plain[1][12:] == ["t=-1.5\th=40", ""]
    assert [row[12] for row in plain[3:]] == ["a\t'=1+1\t-2\tb", "'\t'=1"]
    assert "--csv" in net.run("log", "--values", status=2).stderr


def test_csv_bounds_its_columns(net):
    send(net, "s1", net.gateway(), [f"name{number}=1" for number in range(300)])
    result = net.run("log", "--csv", "--values")
    assert {len(row) for row in csv.reader(io.StringIO(result.stdout))} == {14 + 256}
    assert "first 256" in result.stderr


def test_the_api_filters_by_origin_and_time_and_pages(net, link):
    gateway = net.gateway(*HTTP, "--loss-timeout", "1")
    site = Site(gateway)
    net.send("s2", link(gateway, up=on_data(2, lambda _: [])), ["a", "b", "c"])
    loss = gateway.wait_alert("lost")
    send(net, "s1", gateway, [str(number) for number in range(3500)])
    send(net, "s2", gateway, "d")

    def pages(query):
        page = site.api(f"events?{query}")
        found = page["readings"]
        while page["next"] is not None:
            page = site.api(f"events?{query}&before={page['next']}")
            found += page["readings"]
        return found[::-1]

    ours = net.log(event="reading", origin="s2")
    assert site.api("events?origin=s2") == \
        {"readings": ours[::-1], "losses": [loss], "alerts": [], "next": None}
    assert pages("origin=s2&limit=1") == ours
    assert pages("origin=s1&limit=1000&since=1h") == net.log(event="reading", origin="s1")
    assert pages(f"origin=s2&until={ours[-1]['received']}") == ours[:-1]
    assert pages(f"origin=s2&since={ours[-1]['received']}") == ours[-1:]
    assert pages("until=2020-01-01") == []
    assert len(site.api("events?since=1h&_=1")["readings"]) == 100

    for query, status in (("events?orign=s1", 400), ("events?origin=nobody", 404),
                          ("events?since=soon", 400), ("events?since=1h&until=2h", 400),
                          ("events?limit=0", 400), ("events?limit=1001", 400),
                          ("events?origin", 400), ("events?origin=s1&origin=s2", 400),
                          ("network?origin=s1", 400), ("nodes/s1?since=1h", 400),
                          ("nodes/s1/values?origin=s2", 400), ("nodes/nobody/values", 404)):
        response = site.request(f"/api/v1/{query}")
        assert (response.status, list(json.loads(response.text))) == (status, ["error"]), query


def test_a_timeline_keeps_spikes_marks_losses_and_follows_the_log(net, link):
    gateway = net.gateway(*HTTP, "--loss-timeout", "1")
    site = Site(gateway)
    net.send("s1", link(gateway, up=on_data(2, lambda _: [])), ["t=20 h=1%", "t=20", "t=20"])
    loss = gateway.wait_alert("lost")
    send(net, "s2", gateway, "t=1000")
    send(net, "s1", gateway, [f"t={ {700: 99, 2100: -5}.get(n, 20) }" for n in range(3000)])

    def complete(query):
        path = f"nodes/s1/values?{query}"
        return wait_for(lambda: (got := site.api(path))["behind"] == 0 and got)

    for last, query in enumerate(["since=30d", "since=30d", "", "since=1970-01-01"], 21):
        send(net, "s1", gateway, f"t={last}")
        timeline = complete(query)
        series = {one["name"]: one for one in timeline["series"]}
        numbers = [point["value"] for point in series["t"]["points"]]
        assert (min(numbers), max(numbers), numbers[-1]) == (-5, 99, last) and len(numbers) < 20
        assert series["h"]["unit"] == "%"
        for point in series["t"]["points"]:
            assert site.api(f"events/{point['id']}")["values"]["t"] == point["value"]
        assert timeline["marks"] == \
            [{"time": loss["received"], "kind": "lost", "count": 1, "id": loss["id"]}]
    assert complete("until=1h")["series"] == []


@pytest.mark.release
def test_a_delayed_reading_is_charted_when_it_was_measured(net):
    gateway = net.gateway(*HTTP)
    run("send", net.key("s1"), "--to", gateway.address, "--confirm", input=["5"],
        prefix=("faketime", "-f", "-3h"))
    site = Site(gateway)
    assert site.api("nodes/s1/values")["series"] == []
    (point,) = site.api("nodes/s1/values?since=6h")["series"][0]["points"]
    assert point["time"] == gateway.wait_readings()[0]["time"].replace("Z", ".000Z")


def scrape(site):
    text = site.get("/metrics/values")
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True,
                             text=True)
    assert (checked.returncode, checked.stderr) == (0, "")
    series = re.findall(r'^zircon_value\{origin=(".*"),name=(".*"),unit=(".*")\} (.*)', text, re.M)
    return {tuple(map(json.loads, labels)): float(number) for *labels, number in series}, text


def test_prometheus_gets_the_latest_values_of_nodes_that_are_alive(net):
    gateway = net.gateway(*HTTP, "--silent-after", "1")
    site = Site(gateway)
    net.enroll("s1", "s2", "--every", "never")
    send(net, "s1", gateway, ["t=1 v=3.3V", json.dumps({"t": 2, AWKWARD: 4})])
    send(net, "s2", gateway, "5")
    ours = {("s1", "t", ""): 2, ("s1", "v", "V"): 3.3, ("s1", AWKWARD, ""): 4}
    values, text = scrape(site)
    assert values == ours | {("s2", "value", ""): 5}
    assert abs(float(re.search(r'seconds\{origin="s1"\} (.*)', text)[1]) - time.time()) < 600

    net.run("revoke", "s2")
    net.enroll("s3", "--every", "100ms")
    send(net, "s3", gateway, ["6"] * 5)
    gateway.wait_alert("silent", origin="s3")
    assert scrape(site)[0] == ours
    gateway.stop()
    assert scrape(Site(net.gateway(*HTTP)))[0] == ours


def test_a_sensor_cannot_make_series_without_end(net):
    gateway = net.gateway(*HTTP)
    send(net, "s1", gateway, [f"name{number}=1" for number in range(100)] + ["name0=2"])
    values, text = scrape(Site(gateway))
    assert len(values) == 32 and values["s1", "name0", ""] == 2
    assert "zircon_values_left_out_total 68\n" in text


class HomeAssistant:
    """Follows discovery as Home Assistant's documentation describes it, and holds each message
    against the rules of its schemas."""

    UNITS = {"temperature": {"°C", "°F", "K"}, "humidity": {"%"}, "voltage": {"V", "mV"}}

    def __init__(self, broker, name="home"):
        self.watcher = broker.subscribe("#", name)

    def topics(self):
        return {message["topic"]: message["payload"] for message in self.watcher.events()}

    def sensors(self):
        """(device, sensor): (state or None, unit, class)"""
        topics, found = self.topics(), {}
        for topic, payload in topics.items():
            if not topic.endswith("/config") or not payload:
                continue
            assert re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", topic)
            device = json.loads(payload)
            assert set(device) == {"device", "origin", "components", "state_topic", "availability",
                                   "availability_mode"}
            assert device["device"]["identifiers"] and device["origin"]["name"]
            online = all(topics.get(one["topic"]) == "online" for one in device["availability"])
            state = json.loads(topics.get(device["state_topic"]) or "{}")
            sensors = device["components"].values()
            assert len({sensor["unique_id"] for sensor in sensors}) == len(sensors)
            for sensor in sensors:
                key = re.fullmatch(r"\{\{ value_json\['([\w-]+)'\] \}\}",
                                   sensor["value_template"])[1]
                unit, kind = sensor.get("unit_of_measurement"), sensor.get("device_class")
                assert sensor["platform"] == "sensor" and (not kind or unit in self.UNITS[kind])
                found[device["device"]["name"], sensor["name"]] = \
                    state.get(key) if online else None, unit, kind
        return found

    def wait(self, sensors):
        wait_for(lambda: self.sensors() == sensors, lambda: f"{sensors}, not {self.sensors()}")


@pytest.mark.threads
def test_home_assistant_follows_a_sensors_life(net, tmp_path, spawn):
    broker = Mosquitto(tmp_path, spawn)
    home = HomeAssistant(broker)
    options = ("--mqtt", broker.url, "--home-assistant", "--silent-after", "1")
    net.enroll("s.1", "--every", "never")
    net.enroll("lpp", "--values", "cayenne-lpp", "--every", "never")
    gateway = net.gateway(*options)
    send(net, "s.1", gateway, ["v=3.3V", json.dumps({AWKWARD: 1, "a.b": 2, "a-2eb": 3})])
    send(net, "lpp", gateway, *LPP)
    ours = {("s.1", "v"): (3.3, "V", "voltage"), ("s.1", AWKWARD): (1, None, None),
            ("s.1", "a.b"): (2, None, None), ("s.1", "a-2eb"): (3, None, None)}
    lpp = {("lpp", "temperature_3"): (27.2, "°C", "temperature"),
           ("lpp", "humidity_2"): (40.5, "%", "humidity")}
    home.wait(ours | lpp)
    HomeAssistant(broker, "later").wait(ours | lpp)

    gateway.stop()
    home.wait({key: (None, *rest) for key, (_, *rest) in (ours | lpp).items()})
    net.run("revoke", "lpp")
    gateway = net.gateway(*options)
    home.wait(ours)
    assert not any(payload for topic, payload in home.topics().items()
                   if "lpp" in topic and not topic.endswith("/reading"))

    net.run("enroll", "s.1", "--values", "columns:level")
    home.wait({})
    net.run("enroll", "s.1", "--every", "100ms")
    send(net, "s.1", gateway, ["7"] * 5)
    home.wait({("s.1", "level"): (None, None, None)})
    gateway.wait_alert("silent", origin="s.1")
    net.run("enroll", "s.1", "--every", "never")
    send(net, "s.1", gateway, "8")
    home.wait({("s.1", "level"): (8, None, None)})


def test_home_assistant_is_told_again_when_it_starts(net, tmp_path, spawn):
    broker = Mosquitto(tmp_path, spawn, limits=["retain_available false"])
    first = HomeAssistant(broker)
    send(net, "s1", net.gateway("--mqtt", broker.url, "--home-assistant"), "5")
    first.wait({("s1", "value"): (5, None, None)})

    restarted = HomeAssistant(broker, "restarted")
    broker.publish("homeassistant/status", b"online")
    restarted.wait({("s1", "value"): (5, None, None)})


def test_home_assistant_needs_a_broker(net):
    assert "needs --mqtt" in net.run("gateway", "--listen", "127.0.0.1:0", "--home-assistant",
                                     status=2).stderr
