"""zircon sim: networks, faults, energy and output. test_sim_input.py has the files."""

import json
import re
from html.parser import HTMLParser

import pytest

from harness import run

PROFILES = pytest.mark.parametrize("profile", ["chained", "paper"])


def sim(*args):
    return json.loads(run("sim", "--json", *args).stdout)


def nodes(result):
    return {node["id"]: node for node in result["nodes"]}


def assert_sound(result):
    assert (result["false_accepts"], result["wrong_paths"], result["false_alarms"]) == (0, 0, 0)
    assert not any(fault["misplaced"] for fault in result["faults"])


@pytest.fixture
def links(tmp_path):
    def write(text):
        path = tmp_path / "links.txt"
        path.write_text(text)
        return "--links", path, "--sink", "g"
    return write


@pytest.fixture
def line(links):
    """Five nodes in a row, on links that lose nothing."""
    return (*links("a b\nb c\nc d\nd e\ne g\n"), "--packets", 1000)


# ---- Networks ----

@pytest.mark.parametrize("mode", [(), ("--verify", "ledger"), ("--profile", "paper"),
                                  ("--loss-timeout", 5)])
def test_a_perfect_network_delivers_everything_without_an_alert(line, mode):
    result = sim(*line, *mode)
    assert result["sent"] == result["delivered"] == 1000
    assert result["packet_hops"] == 200 * (1 + 2 + 3 + 4 + 5)
    assert not any(result["alerts"].values())
    assert_sound(result)


@PROFILES
def test_the_seed_alone_decides_the_output(tmp_path, profile):
    def output(seed):
        page = tmp_path / "page.html"
        text = run("sim", "--nodes", 40, "--packets", 800, "--profile", profile, "--seed", seed,
                   "--fault", "modify", "--fault", "pose", "--json", "--report", page).stdout
        return text, page.read_text()
    assert output(7) == output(7) != output(8)


def test_random_nodes_fill_the_area():
    placed = sim("--nodes", 60, "--area", "300x50", "--packets", 60)["nodes"]
    assert len(placed) == 60
    assert 250 < max(node["x"] for node in placed) <= 300
    assert 40 < max(node["y"] for node in placed) <= 50


def test_routes_follow_link_quality(links):
    result = sim(*links("a g 0.3\na b 0.9\nb g 0.9\nc g 0.9\nc b 0.9\n"))
    assert {name: node["next"] for name, node in nodes(result).items()} == \
        {"a": "b", "b": "g", "c": "g"}


@pytest.mark.parametrize("retries, share", [(0, 0.5), (1, 0.75), (3, 0.9375)])
def test_links_lose_and_retry(links, retries, share):
    result = sim(*links("a g 0.5\n"), "--retries", retries, "--packets", 4000)
    assert result["delivered"] / 4000 == pytest.approx(share, abs=0.03)
    assert_sound(result)


@PROFILES
def test_routes_change_when_a_node_dies(links, profile):
    result = sim(*links("a b\nb g\na c 0.9\nc g 0.9\n"), "--fault", "die,node=b,at=20m",
                 "--profile", profile)
    a, b = nodes(result)["a"], nodes(result)["b"]
    assert (a["next"], b["died_s"], b["sent"]) == ("c", 1200, 40)
    assert a["delivered"] >= 95
    assert_sound(result)


def test_a_node_without_a_route_delivers_nothing(links):
    result = sim(*links("a g\nx y\n"))
    assert [node["delivered"] for node in result["nodes"]] == [100, 0, 0]
    assert "2 with no route" in run("sim", *links("a g\nx y\n")).stdout


@PROFILES
def test_recorded_routes_are_replayed_as_they_stand(tmp_path, profile):
    path = tmp_path / "routes.txt"
    path.write_text("1 2 3\n1 4\n1 3 2\n5\n1 2 4 2\n" * 20)
    result = sim("--routes", path, "--profile", profile)
    assert result["sent"] == result["delivered"] == 100
    assert {name: node["forwarded"] for name, node in nodes(result).items()} == \
        {"1": 0, "2": 80, "3": 40, "4": 40, "5": 0}
    assert_sound(result)


# ---- Faults ----

@pytest.mark.parametrize("kind", ["drop", "insert", "delete", "modify", "rehash", "provenance"])
def test_harm_on_a_link_is_pinned_to_that_link(line, kind):
    result = sim(*line, "--fault", f"{kind},link=c:d")
    [fault] = result["faults"]
    assert 40 < fault["acted"] < 80
    assert result["delivered"] == 1000 - fault["acted"]
    assert fault["placed"] == fault["to_one_link"] == fault["acted"]
    assert_sound(result)


@pytest.mark.parametrize("kind", ["alter", "discard"])
def test_harm_at_a_captured_relay_is_pinned_beside_it(line, kind):
    result = sim(*line, "--fault", f"{kind},node=c")
    [fault] = result["faults"]
    assert result["delivered"] == 1000 - fault["acted"] < 980
    assert fault["placed"] == fault["to_one_link"] == fault["acted"]
    assert_sound(result)


@pytest.mark.parametrize("kind", ["inject", "ledger", "label", "pose", "snoop"])
def test_false_traffic_is_noticed_and_costs_no_reading(line, kind):
    result = sim(*line, "--fault", f"{kind},node=c")
    [fault] = result["faults"]
    assert result["delivered"] == 1000
    assert fault["noticed"] == fault["acted"] > 20
    assert fault["won"] == 0
    assert_sound(result)


@pytest.mark.parametrize("kind", ["eavesdrop", "invent"])
def test_listening_and_false_records_lead_nowhere(line, kind):
    result = sim(*line, "--fault", f"{kind},node=c")
    assert result["delivered"] == 1000
    assert result["faults"][0]["acted"] > 20 and result["faults"][0]["won"] == 0
    assert_sound(result)


@pytest.mark.parametrize("kind", ["eavesdrop", "read"])
def test_only_encryption_hides_a_reading(line, kind):
    fault = ("--fault", f"{kind},node=all,rate=1")
    [plain] = sim(*line, *fault)["faults"]
    assert plain["read"] == plain["acted"] >= 2000

    result = sim(*line, *fault, "--encrypt", "--rotate", 300)
    [hidden] = result["faults"]
    assert (hidden["acted"], hidden["read"], hidden["won"]) == (plain["acted"], 0, 0)
    assert result["delivered"] == 1000
    assert_sound(result)


def test_withheld_records_widen_the_stretch(line):
    result = sim(*line, "--fault", "discard,node=c", "--fault", "withhold,node=c,at=10m")
    assert result["faults"][0]["mean_links"] > 1.5
    assert_sound(result)


@pytest.mark.parametrize("fault", ["bypass,node=c", "tunnel,node=b,with=d"])
def test_captured_relays_can_shorten_a_path_but_add_nobody(line, fault):
    result = sim(*line, "--fault", fault)
    assert result["wrong_paths"] == result["short_paths"] == result["faults"][0]["won"] > 0
    assert result["false_accepts"] == 0


@pytest.mark.parametrize("kind, figure", [
    ("rehash", "false_accepts"), ("alter", "false_accepts"), ("pose", "false_accepts"),
    ("invent", "wrong_paths"), ("inject", None), ("label", None), ("eavesdrop", None)])
def test_the_paper_profile_shows_its_gaps(line, kind, figure):
    result = sim(*line, "--profile", "paper", "--fault", f"{kind},node=c")
    assert result["faults"][0]["won"] > 20
    assert figure is None or result[figure] > 20


@pytest.mark.parametrize("kind", ["replay", "insert", "delete", "modify", "drop", "provenance",
                                  "ledger"])
def test_the_paper_profile_stops_the_attacks_of_its_threat_model(line, kind):
    result = sim(*line, "--profile", "paper", "--fault", f"{kind},link=c:d")
    assert result["faults"][0]["noticed"] > 20
    assert result["faults"][0]["won"] == result["false_accepts"] == result["wrong_paths"] == 0


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["drop", "modify", "alter", "pose", "discard",
                                  "withhold,at=10m", "invent", "die,at=10m"])
def test_verdicts_stay_sound_on_lossy_links(kind, seed):
    result = sim("--nodes", 60, "--range", 22, "--retries", 1, "--packets", 3000, "--seed", seed,
                 "--fault", kind)
    assert result["faults"][0]["acted"] and result["delivered"] > 1000
    assert result["false_accepts"] == result["wrong_paths"] == result["faults"][0]["misplaced"] == 0
    assert result["false_alarms"] <= result["alerts"]["unproven"]  # records can be lost too


def test_a_replay_is_noticed_and_never_blamed_on_an_earlier_link(line):
    result = sim(*line, "--fault", "replay,node=c,rate=1")
    [fault] = result["faults"]
    assert (result["delivered"], result["false_accepts"], result["false_alarms"]) == (1000, 0, 0)
    assert fault["noticed"] == fault["acted"] == 600
    assert fault["to_one_link"] > 500  # the rest outlived the next relay's copy filter

    at_the_end = sim(*line, "--fault", "replay,link=e:g,rate=1")
    assert {stretch["before"] for stretch in at_the_end["stretches"]} == {"g"}


def test_a_damaged_name_blames_no_node_on_another_branch(links):
    result = sim(*links("a b\nb g\nx y\ny g\np q\nq g\n"), "--packets", 12000, "--interval", 1,
                 "--batch", 0.5, "--fault", "modify,link=a:b,rate=0.7")
    assert {stretch["after"] for stretch in result["stretches"]} <= {"a", "b", None}


@PROFILES
def test_key_changes_cost_no_reading(line, profile):
    result = sim(*line, "--profile", profile, "--rotate", 200)
    assert result["key_changes"] >= 4 and result["delivered"] == 1000
    assert_sound(result)


@pytest.mark.parametrize("verify", ["local", "ledger"])
def test_every_attack_at_once_forges_no_reading_and_adds_no_relay(verify):
    kinds = ("replay inject insert delete modify rehash drop provenance ledger label alter pose "
             "discard invent snoop bypass").split()
    result = sim("--nodes", 40, "--range", 20, "--packets", 800, "--battery", 0.7, "--rotate", 200,
                 "--verify", verify, "--reading-size", 1, "--fault=tunnel",
                 "--fault=withhold,at=5m",
                 *(f"--fault={kind},node=all,rate=0.03" for kind in kinds))
    assert result["delivered"] > 200
    assert result["false_accepts"] == 0 and result["wrong_paths"] == result["short_paths"]


def test_each_wrong_verdict_is_explained(line):
    result = run("sim", *line, "--fault", "bypass,node=c", "--json", "--explain")
    said = [text for text in result.stderr.splitlines() if "wrong path" in text]
    assert len(said) == json.loads(result.stdout)["wrong_paths"] > 0
    assert re.search(r"from a #\d+ by a>b>d>e>g; .* bypass at c .* arrived by a>b>c>d>e>g",
                     result.stderr)


@pytest.mark.parametrize("seed", [3, 5])
def test_every_attack_at_once_raises_no_false_alarm(seed):
    """But for `pose`, whose false reading can be lost on the way like a true one."""
    kinds = ("replay inject insert delete modify rehash drop provenance ledger label alter "
             "discard invent snoop bypass").split()
    result = sim("--nodes", 40, "--range", 20, "--packets", 800, "--seed", seed,
                 *(f"--fault={kind},node=all,rate=0.03" for kind in kinds))
    assert result["alerts"]["rejected"] > 300 and result["false_alarms"] == 0


@pytest.mark.parametrize("fault, message", [
    ("modfy", "the nearest is modify"), ("drop,node=z", "no node z"), ("drop,rate=2", "0 to 1"),
    ("drop,link=a:e", "no readings can cross a:e"), ("alter,link=a:b", "use node=ID"),
    ("alter,node=g", "gateway is trusted"), ("die,at=noon", "takes a time"),
    ("drop,speed=1", "no setting called speed")])
def test_a_bad_fault_is_refused(line, fault, message):
    assert message in run("sim", *line, "--fault", fault, status=2).stderr


# ---- Energy ----

def test_the_papers_model_is_equation_5_for_each_reading(line):
    for size in (8, 800):
        used = nodes(sim(*line, "--compute-ms", 10, "--reading-size", size))
        assert used["a"]["energy_j"]["paper"] == pytest.approx(200 * 0.018315)
        assert used["e"]["energy_j"]["paper"] == pytest.approx(1000 * 0.018315)


@PROFILES
def test_the_bytes_model_counts_ledger_traffic(line, profile):
    result = sim(*line, "--compute-ms", 0, "--profile", profile)
    relay = nodes(result)["e"]
    assert relay["bytes_sent"] > 1000 * 64 + 800 * 6
    radio_s = 8 * (relay["bytes_sent"] + relay["bytes_received"]) / 38400
    listening_s = 0.01 * (6000 - radio_s)
    assert relay["energy_j"]["bytes"] == pytest.approx(
        0.030 * (radio_s + listening_s + 1000 * 0.0015) + 3 * 15e-6 * 6000)


def test_sleep_and_listening_bound_the_lifetime(links):
    options = (*links("a b\nb g\n"), "--interval", 86400, "--packets", 4, "--relay-extra", 0)
    source, relay = sim(*options, "--radio", "lora-sf7")["nodes"]
    assert source["energy_j"]["bytes"] == pytest.approx(3 * 15e-6 * 2 * 86400, rel=0.02)
    assert relay["energy_j"]["bytes"] == pytest.approx(3 * 11e-3 * 2 * 86400, rel=0.02)


def test_the_projected_lifetime_comes_true(line):
    options = (*line[:-2], "--battery", 5, "--relay-extra", 2, "--energy", "paper")
    short, long = sim(*options, "--packets", 100), sim(*options, "--packets", 2000)
    assert [node["battery_j"] for node in long["nodes"]] == [5, 15, 15, 15, 15]
    projected, seen = short["energy"]["paper"], long["energy"]["paper"]
    assert projected["projected"] and not seen["projected"]
    assert projected["first_flat"] == seen["first_flat"] == "e"
    assert seen["lifetime_s"] == pytest.approx(projected["lifetime_s"], rel=0.02)
    assert_sound(long)


# ---- Output ----

def test_the_summary_is_short_and_agrees_with_the_json(line):
    options = (*line, "--fault", "drop,link=c:d")
    text, result = run("sim", *options).stdout, sim(*options)
    assert f"1,000 sent, {result['delivered']} delivered" in text
    assert re.search(rf"lost +c +d +{1000 - result['delivered']}\n", text)
    assert len(text.splitlines()) < 25


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path, links):
    name = "<script>x('&\x1b')</script>"
    page = tmp_path / "run.html"
    options = (*links(f"a,{name}\n{name},g\n"), "--fault", "drop,node=a")
    assert "\x1b" not in run("sim", *options, "--report", page).stdout
    assert name in nodes(sim(*options))

    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(page.read_text())
    assert not [tag for tag, a in tags if tag == "script" or {"src", "href"} & set(a)]
    drawn = [a.get("class") for _, a in tags]
    assert [drawn.count(kind) for kind in ("node", "sink", "faulty", "blamed")] == [2, 1, 1, 1]
    assert {name.replace("\x1b", r"\x1b"), "Faults found", "Energy"} <= set(texts)


def test_a_large_map_names_the_nodes_that_are_blamed(tmp_path):
    page = tmp_path / "run.html"
    options = "--nodes", 200, "--packets", 2000, "--fault", "alter"
    run("sim", *options, "--report", page)
    ends = {stretch[end] for stretch in sim(*options)["stretches"] for end in ("after", "before")}
    named = re.findall(r"<text [^>]*class=suspect>(.*?)<", page.read_text())
    assert len(ends) > 2 and sorted(named) == sorted(ends - {None})


def test_the_report_never_overwrites_an_input(line):
    before = line[1].read_text()
    assert "overwrite" in run("sim", *line, "--report", line[1], status=2).stderr
    assert line[1].read_text() == before
