"""zircon sim and the files that people bring to it. tests/unit/test_table.c has more spellings."""

import bz2
import gzip
import json
import lzma
import random

import pytest

from harness import as_bytes, run, shared

LINKS = "1,0,0.9\n2,1,0.75\n3,1,0.5\n"


@pytest.fixture
def sim(tmp_path):
    """sim(*options, links=content, ...) writes each named file, and passes it."""
    def start(*options, status=0, **files):
        for name, content in files.items():
            (tmp_path / name).write_bytes(as_bytes(content))
            options += (f"--{name}", name)
        result = run("sim", "--json", *options, status=status, cwd=tmp_path)
        return result.stderr if status else json.loads(result.stdout) | {"said": result.stderr}
    return start


def figures(result):
    return result | {"said": None}


def skipped(result):
    return {rows["reason"]: rows["lines"] for rows in result["skipped"]}


@pytest.mark.parametrize("links", [
    "from;to;pdr\r\n1;0;0,9\r\n2;1;0,75\r\n3;1;0,5\r\n".encode("utf-16"),
    "Site survey\n\nsender\treceiver\tquality\n1\t0\t90%\n\n2\t1\t75%\n3\t1\t50%",
    '\ufeffp,to,from\n"0,9",0,1\n"0,75",1,2\n"0,5",1,3\n,,\n',
    " 01  0  0,9\n 02  1  0,75\n 03  1.0  0,5\n",
    "1.0e+00 0.0e+00 9.0e-01\n2E+00 1E+00 7.5E-01\n3.000e+00 1.000e+00 5.0e-01\n",
    "src,dst,loss\n1,0,0.1\n2,1,0.25\n3,1,0.5\n",
    "txNode,rxNode,Loss probability [%]\n1,0,10\n2,1,25\n3,1,50\n",
    "src,dst,pdr\nid,id,%\n1,0,90\n2,1,75\n3,1,50\n",
    "src,dst,PRR\n1,0,90\n2,1,75\n3,1,50\n",
    "time,dst,src,quality,delivery_ratio\n5,0,1,200,0.9\n6,1,2,180,0.75\n7,1,3,99,0.5\n",
    "# dst src per\n0 1 0.1\n1 2 0.25\n1 3 0.5\n",
    "src,dst\n" + LINKS,
    LINKS + "Total,2,2.15\n",
    "von;nach;Güte\n1;0;0,9\n2;1;0,75\n3;1;0,5\n",
    '"src","dst","pdr"\n"1",1,0,0.9\n"2",2,1,0.75\n"4",3,1,0.5\n',
    ",src,dst,pdr\n0,1,0,0.9\n1,2,1,0.75\n2,3,1,0.5\n",
    '{"site": "a", "n": 3}\nsrc,dst,tx_count,pdr\n1,0,9,0.9\n2,1,9,0.75\n3,1,9,0.5\n',
    '{"from": 1, "to": 0, "link": {"pdr": 0.9}}\n{"to": 1, "from": 2, "link": {"pdr": 0.75}}\n'
    '{"from": "3", "to": 1, "note": "a, b", "link": {"pdr": 0.5}}\n',
])
def test_the_same_links_give_the_same_run(sim, links):
    assert figures(sim("--sink", 0, links=links)) == figures(sim("--sink", 0, links=LINKS))


def test_an_option_picks_the_columns(sim):
    links = "gain 0 1 10\ngain 1 2 25\ngain 1 3 50\n"
    picks = ("--column", "sender=3", "--column", "receiver=2", "--column", "loss-percent=4")
    assert figures(sim("--sink", 0, *picks, links=links)) == figures(sim("--sink", 0, links=LINKS))


@pytest.mark.parametrize("links, words", [
    ("Site survey\n# by hand\nto;from;rssi;pdr\n0;1;-70;0,5\n",
     'links: 1 row between semicolons; title on line 1 "Site survey"; header on line 3; 1 comment '
     'on line 2; sender "from", receiver "to", delivery "pdr"; not used: "rssi"\n'),
    ("src,dst,weight\n1,0,0.5\n", 'delivery "weight" (a guess; --column delivery=COLUMN picks)'),
    ("src,dst,rssi\n1,0,-70\n", 'not used: "rssi"; no column of probabilities'),
    ("t,src,dst,w\n1,1,0,0.5\n", 'not used: "t", "w"; no column of probabilities'),
])
def test_one_line_says_how_a_file_was_read(sim, links, words):
    said = sim("--sink", 0, links=links)["said"]
    assert words in said and said.count("\n") == 1


@pytest.mark.parametrize("links, nodes", [
    ("c1d2 e3f4\n2101 9000\ne3f4 9000\n2102 9000\n", {"c1d2", "e3f4", "2101", "2102"}),
    ("shed barn\n1 9000\nbarn 9000\n2 9000\n3 2\n", {"shed", "barn", "1", "2", "3"}),
    ("node1,node2\nkitchen,hall\nhall,9000\n", {"kitchen", "hall"}),
    ("node1,node2\nnode2,node3\nnode3,9000\n", {"node1", "node2", "node3"}),
])
def test_a_first_row_is_a_link_if_it_joins_the_rest(sim, links, nodes):
    assert {node["id"] for node in sim("--sink", 9000, links=links)["nodes"]} == nodes


@pytest.mark.parametrize("routes", [
    "seq,hop1,hop2,hop3\n101,3,2,1\n102,4,1,\n",
    "hop_2,time,hop_1,hop_3,rssi\n2,0.5,3,1,-70\n1,0.7,4,NA,-71\n",
    "source,relay 1,relay 2,sink\n3,2,1,gateway\n4,1,,gateway\n",
    "time,source,hops,path\n9:00,3,3,3-2-1\n9:01,4,2,4-1\n",
    'n;route\n1;"[3, 2, 1]"\n2;"[4, 1]"\n',
    "route\n3,2,1\n4,1\n",
    "3-2-1\n4-1\n", "3 -> 2 -> 1\n4 -> 1\n", "3→2→1\n4→1\n", "3/2/1\n4/1\n", "3 - 2 - 1\n4 - 1\n",
    '["3", "2", "1"]\n["4", "1"]\n',
    '{"seq": 7, "path": [3, 2, 1]}\n{"seq": 8, "path": [4, 1]}\n',
])
def test_the_same_routes_give_the_same_run(sim, routes):
    assert figures(sim(routes=routes)) == figures(sim(routes="3 2 1\n4 1\n"))


def test_a_dash_in_a_name_is_no_joiner(sim):
    assert [node["id"] for node in sim(routes="s-1 r-1\nr-1\n")["nodes"]] == ["s-1", "r-1"]


@pytest.mark.parametrize("positions, metres", [
    ("mac,y,x\na,0,0\nb,2,50\n", (50, 2)),
    ("name,Y (km),X (km)\na,0,0\nb,0.002,0.05\n", (50, 2)),
    ("id,x,y\n-,ft,ft\na,0,0\nb,1000,10\n", (304.8, 3.048)),
    ("id,lat,lon\na,60,8\nb,60.001,8.002\n", (111.2, 111.2)),
    ("Longitude (°E),node,Latitude (°N)\n179.9995,a,0\n-179.9995,b,-0.001\n", (111.2, -111.2)),
])
def test_the_header_gives_the_axes_and_their_units(sim, positions, metres):
    [node] = sim("--sink", "a", positions=positions)["nodes"]
    assert (node["x"], node["y"]) == pytest.approx(metres, rel=1e-3)


def test_a_far_node_is_named_and_changes_nothing_else(sim):
    draw = random.Random(1).uniform
    rows = [f"{node},{draw(0, 200):.1f},{draw(0, 200):.1f}" for node in range(400)]
    alone = sim("--packets", 1, positions=rows)
    result = sim("--packets", 1, positions=rows + ["typo,500000,5000000"])
    assert "node typo stands" in result["said"]
    assert [node["next"] for node in result["nodes"]] == \
        [node["next"] for node in alone["nodes"]] + [None]


@pytest.mark.parametrize("readings, column", [
    ('"when","node","t"\n"1","09:00",7,20.5\n"2","09:05",8,20.6\n"3","09:10",7,20.7\n', "node"),
    ("node,t\n7,NaN\n8,NA\n7,20.5\n", "node"),
    ("NaN,NaN,7\nnull,NaN,8\n1,20.5,7\n", 3),
    ('{"t": 1, "dev": {"id": 7}}\n{"dev": {"id": 8}}\n{"dev": {"id": 7}, "rh": 2}\n', "dev.id"),
    ('7,{"id": 5, "t": 1}\n8,{"id": 5, "t": 2}\n7,{"id": 5, "t": 3}\n', 1),
])
def test_every_row_of_readings_is_sent(sim, readings, column):
    result = sim("--node-column", column, readings=readings)
    assert {node["id"]: node["sent"] for node in result["nodes"]} == {"7": 2, "8": 1}


def test_json_lines_are_sent_as_they_stand(sim):
    lines = ['{"id" : 5, "model" : "Shed"}', '{"id" : 6}', '{"id" : 7, "cut']
    result = sim("--source", 1, readings=lines)
    assert result["packet_bytes"] == sum(len(line) + 24 for line in lines)


@pytest.mark.parametrize("pack, name", [(gzip.compress, "gzip"), (bz2.compress, "bzip2"),
                                        (lzma.compress, "xz")])
def test_a_compressed_file_is_named(sim, pack, name):
    assert f"compressed with {name}" in sim("--sink", 0, status=2, links=pack(LINKS.encode()))


def test_input_without_end_is_refused(tmp_path):
    assert "longer than the limit" in run("sim", "--routes", "/dev/zero", status=2).stderr
    assert "longer than the limit" in run("gateway", "--config", "/dev/zero", status=2).stderr
    (tmp_path / "blank").write_text("\n" * 2**21)
    assert "limit of 1 MiB" in run("gateway", "--config", tmp_path / "blank", status=2).stderr
    with open(tmp_path / "huge", "wb") as sparse:
        sparse.truncate(2**31)
    assert "limit of 1024 MiB" in run("sim", "--routes", tmp_path / "huge", status=2).stderr


def test_unusable_links_are_shown_by_line(sim):
    result = sim("--sink", 0, links=LINKS + "2,2,1\n3,2\n\n3,0,1.5\n4\n4,0,1\n")
    assert skipped(result) == {"link from a node to itself": [4], "missing probability": [5],
                               "probability not from 0 to 1": [7], "missing node": [8]}
    assert 'links: 1 row skipped: probability not from 0 to 1 "1.5" (line 7)' in result["said"]


@pytest.mark.parametrize("column", ["Mote", "2"])
def test_unusable_readings_are_shown_by_line(sim, column):
    readings = ["time,mote,t,rh", "1,1,20,50", "2,9,20,50", "3,,20,50", "4,2,,", "5,3,,50",
                "6,0,20,50", "7,1,20," + "5" * 1200, "8,2,20,50", "9,2,20,50", "10,1,20,50"]
    result = sim("--sink", 0, "--node-column", column, links=LINKS, readings=readings)
    assert result["sent"] == 5
    assert skipped(result) == {
        "unknown node": [3], "missing node": [4], "missing value": [5],
        "reading from the sink": [7], "longer than the 1,200 bytes of a reading": [8]}
    assert result["incomplete"][0]["lines"] == [6]


def test_positions_alone_make_a_network(sim):
    result = sim("--sink", "g", "--range", 15, positions="id;y;x\ng;0;0\na;0;7,5\nb;0;15,5\nc;;1\n")
    assert [(node["id"], node["x"], node["next"]) for node in result["nodes"]] == \
        [("a", 7.5, "g"), ("b", 15.5, "a")]
    assert skipped(result) == {"missing coordinate": [5]}


def test_a_route_past_the_limit_is_skipped(sim):
    routes = [" ".join(map(str, range(1, count + 1))) for count in (64, 65)]
    result = sim(routes=routes)
    assert (result["delivered"], result["packet_hops"]) == (1, 64)
    assert skipped(result) == {"more than 63 relays": [2]}


def test_a_code_page_is_named_not_guessed(sim):
    links = "Küche,0\n".encode("cp1252")
    assert "--encoding" in sim("--sink", 0, links=links)["said"]
    assert sim("--sink", 0, "--encoding", "cp1252", links=links)["nodes"][0]["id"] == "Küche"


@pytest.mark.parametrize("options, files, message", [
    (("--sink", 0), {"links": "1,0,0,9\n2,1,0,75\n"}, "line 1 is ambiguous"),
    (("--sink", 7), {"links": LINKS}, "no link to the sink 7"),
    (("--sink", 0), {"links": "1,0,NaN\n2,1,1\n"}, '"NaN" (line 1)'),
    ((), {"links": LINKS}, "needs --sink"),
    (("--sink", 0), {"links": ""}, "no rows"),
    (("--sink", 0, "--links", "absent"), {}, "absent"),
    (("--node-column", "id"), {"readings": "id,t,id\n1,2,3\n"}, "both called"),
    (("--node-column", "id"), {"readings": "1,2\n"}, "has no header"),
    (("--node-column", "mote"), {"readings": "t,mote\n20,5,1\n21,5,2\n"}, "decimal commas"),
    (("--node-column", 2, "--nodes", 3), {"readings": "1,20\n"}, 'line 1: unknown node "20"'),
    ((), {"readings": "1,20\n"}, "--node-column"),
    (("--profile", "paper", "--nodes", 256, "--reading-size", 1), {}, "3 or more"),
    (("--sink", 0), {"links": "gain 0 1 -71\ngain 0 2 -80\ngain 0 3 -90\n"}, "less than half"),
    (("--sink", 0), {"links": "src,dst,loss\n1,0,71\n2,1,80\n"}, "--column loss-percent=3"),
    (("--sink", 0), {"links": "src,dst,pdr,prr\n1,0,1,1\n"}, "could each be the delivery"),
    (("--sink", 0), {"links": "time,u,v,w\n1,1,0,1\n"}, "--column sender=COLUMN"),
    (("--sink", 0), {"links": '[\n{"from": 1, "to": 0}\n]\n'}, "one JSON document"),
    (("--sink", 0, "--column", "speed=3"), {"links": LINKS}, "the roles are"),
    (("--column", "x=3"), {}, "needs --positions"),
    (("--node-column", "node"), {"readings": "node,t\n1,7,20.5\n2,8,20.6\n"}, "row names"),
    ((), {"routes": "0.472,7,2\n0.732,6,2\n"}, "--column route=2-"),
    (("--range", 100), {"positions": "id,lat,lon\n1,50,8\n2,51,8\n"}, "55598 m away"),
    (("--area", "big"), {}, "200x100"),
    (("--nodes", 5), {"routes": "1 2\n"}, "leave it out"),
])
def test_a_refusal_names_its_cause(sim, options, files, message):
    assert message in sim(*options, status=2, **files)


@pytest.mark.release
def test_the_intel_lab_as_its_files_stand(sim):
    lab = shared("data/intel-lab")
    result = sim("--links", lab / "connectivity.txt", "--positions", lab / "mote_locs.txt",
                 "--sink", 0, "--readings", lab / "readings.txt", "--node-column", 4)
    assert skipped(result)["unknown node"] == [476519]
    assert result["sent"] == 476518
    assert result["delivered"] > 0.98 * result["sent"]
    assert (result["false_accepts"], result["wrong_paths"], result["false_alarms"]) == (0, 0, 0)


@pytest.mark.parametrize("pattern, options, sent, sources", [
    ("telosb/multihop.csv", ("--node-column", "mote_id"), 18760, 4),
    ("telosb/*moteid3_data.txt", ("--node-column", "Mote-ID"), 4690, 1),
    ("loggers/*hobo.csv", ("--source", "lake"), 9169, 1),
    ("loggers/LNB*.csv", ("--node-column", "Site Name"), 1149, 1),
])
def test_loggers_exports_as_they_stand(sim, pattern, options, sent, sources):
    [path] = shared("data").glob(pattern)
    result = sim("--readings", path, *options)
    assert (result["sent"], len(result["nodes"]), result["skipped"]) == (sent, sources, [])
