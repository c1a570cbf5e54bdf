"""`enroll --from`: lists of names as people save them."""

import pytest

NAMES = ["boiler", "001", "hall-2"]
SAVED = {
    "plain": "boiler\n001\nhall-2\n",
    "notepad": "\ufeffboiler \r\n\r\n 001\r\nhall-2".encode("utf-16-le"),
    "comments": "# north wing\nboiler\n001\n# south wing\nhall-2\n",
    "one line": "boiler, 001, hall-2\n",
    "one line of words": "boiler 001 hall-2",
    "quoted": '"boiler",\n"001",\n"hall-2"\n',
    "header": "\ufeffName\rboiler\r001\rhall-2\r",
    "header of two words": "Sensor name\nboiler\n001\nhall-2\n",
    "title": "Sensors of the plant\n\nnode\nboiler\n001\nhall-2\n",
    "table": 'ID;Room;Device Name\n7;"Hall; east";boiler\n8;;001\n;;\n9;Attic;hall-2\n',
    "roles": "sep=,\nname,role\nboiler,source\n001,\nhall-2,Source\n",
    "a place called sensor": "name\tplace\nboiler\tsensor\n001\tx\nhall-2\ty\n",
}


def enrolled(net):
    return [event["node"] for event in net.log(event="enroll") if event["role"] == "source"]


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_each_form_gives_the_same_names(net, content):
    net.run("enroll", "--from", "-", input=content)
    assert enrolled(net) == NAMES


def test_it_says_what_it_took_for_a_header_and_drops_no_name(net, tmp_path):
    (tmp_path / "names").write_text("sensor\nsensor1\n")
    assert 'below "sensor" on line 1' in net.run("enroll", "--from", tmp_path / "names").stderr
    net.run("enroll", "first", "--from", "-", input="a\nnode\nb\n")
    assert enrolled(net) == ["sensor1", "first", "a", "node", "b"]


@pytest.mark.parametrize("content, advice", [
    ("a\nboiler room\nb\n", "line 2 has more than a name"),
    ("name\na\nboiler room\n", "line 3 has more fields"),
    ("serial,place\nA1,Hall\n", "add a header"),
    ("a\nküche\n", "line 2: 'küche' cannot name a node"),
    ("name,role\na,source\nb,relay\n", "line 3 has the role 'relay'"),
    ("place,name\nHall,a\nAttic,\n", "line 3 has no name"),
    ("name,floor\n", "looks like a header"),
    ("name,count\na,1\nTotal,1\n", "or a sum"),
    ("a\nb\na\n", "'a' is given twice"),
    ("# nothing\n\n", "holds no names"),
    (b"a\0b\nccc\n", "not text"),
])
def test_a_doubtful_list_enrols_nobody(net, content, advice):
    assert advice in net.run("enroll", "--from", "-", input=content, status=2).stderr
    assert enrolled(net) == []
