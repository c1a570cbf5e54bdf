"""What records on demand cost and prove, counting every byte on every link in both directions."""

import json
import random

import pytest

from harness import run, shared


def sim(*options, records="on-demand"):
    return json.loads(run("sim", "--json", "--records", records, *options).stdout)


def total(result, figure):
    return sum(fault[figure] for fault in result["faults"])


def assert_true_verdicts(result):
    assert result["false_accepts"] == result["wrong_paths"] == total(result, "misplaced") == 0


def assert_little_management(result):
    assert result["message_bytes"] <= 0.1 * result["packet_bytes"]


@pytest.fixture
def line(tmp_path):
    def write(links, delivered=1):
        quality = delivered ** (1 / links)
        path = tmp_path / "links"
        path.write_text("".join(f"{node + 1} {node} {quality}\n" for node in range(links)))
        return ("--links", path, "--sink", 0, "--source", links, "--retries", 0,
                "--packets", 1000, "--interval", 60)
    return write


@pytest.mark.parametrize("links, most_bytes", [(10, 290), (20, 600)])
def test_a_line_that_loses_one_reading_in_twenty(line, links, most_bytes):
    result = sim(*line(links, delivered=0.95))
    readings = 32 * result["packet_frames"]
    assert result["packet_bytes"] + result["message_bytes"] - readings <= 1000 * most_bytes
    lost = 1000 - result["delivered"]
    assert 30 < lost < 70 and total(result, "to_one_link") >= 0.95 * lost
    assert result["false_alarms"] == 0
    assert_true_verdicts(result)


def test_two_hundred_nodes():
    result = sim("--nodes", 200, "--range", 22)
    assert result["delivered"] > 19900 and result["false_alarms"] == 0
    assert_true_verdicts(result)
    assert_little_management(result)


def test_the_routes_of_a_real_testbed():
    result = sim("--routes", shared("data/tsch/arrivals.csv"), "--interval", 60)
    assert result["delivered"] == result["sent"] == 27579
    assert_true_verdicts(result)
    assert_little_management(result)


def test_a_mesh_whose_nodes_change_parent_once_in_200_readings(tmp_path):
    draw, width, depth = random.Random(1), 3, 8
    nodes = [(level, place) for level in range(1, depth + 1) for place in range(width)]
    parents = {node: draw.randrange(width) for node in nodes}
    routes = []
    for _ in range(1000):
        for source in nodes:
            if draw.random() < 1 / 200:
                parents[source] = (parents[source] + draw.randrange(1, width)) % width
            route = [source]
            while route[-1][0] > 1:
                route.append((route[-1][0] - 1, parents[route[-1]]))
            routes.append(" ".join(f"n{level}{place}" for level, place in route))
    assert len(set(routes)) > 5 * len(nodes)
    (tmp_path / "routes").write_text("\n".join(routes))

    result = sim("--routes", tmp_path / "routes", "--interval", 60)
    assert result["delivered"] == len(routes) and result["false_alarms"] == 0
    assert_true_verdicts(result)
    assert_little_management(result)


@pytest.mark.parametrize("records", ["on-demand", "mixed"])
@pytest.mark.parametrize("fault", ["drop,link=4:3", "modify,link=4:3", "alter,node=3",
                                   "discard,node=3"])
def test_harm_is_pinned_to_one_link(line, records, fault):
    result = sim(*line(6), "--fault", fault, records=records)
    assert total(result, "to_one_link") == total(result, "acted") == 1000 - result["delivered"] > 50
    assert result["false_alarms"] == 0
    assert_true_verdicts(result)


def test_a_radio_preset_chooses_records_on_demand(line):
    def messages(*options):
        result = run("sim", "--json", *line(3), "--radio", "802.15.4", *options)
        return json.loads(result.stdout)["message_frames"]
    assert messages() == messages("--records", "on-demand") < messages("--records", "always") / 50
