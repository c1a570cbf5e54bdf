"""The shape of the code: calls go one way, and a name means one thing."""

import graphlib
import re
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from harness import ROOT, ZIRCON

SOURCES = sorted(path.relative_to(ROOT) for path in ROOT.glob("src/*/*.c"))
NOT_IN_THE_PROGRAM = {Path("src/crypto/portable.c"), Path("src/crypto/psa.c")}


def symbols(source):
    """The functions that a source file's object defines, and all the symbols that it needs."""
    objects = [path for target in ("core", "host", "cli", "") for path in Path(ZIRCON).parent.glob(
        f"CMakeFiles/zircon{target and '_'}{target}.dir/{source}.o")]
    assert len(objects) == 1, f"{source} has {len(objects)} objects beside {ZIRCON}"
    listing = subprocess.run(["nm", "-P", objects[0]], capture_output=True, text=True, check=True)
    rows = [line.split()[:2] for line in listing.stdout.splitlines()]
    return [{name for name, kind in rows if kind == wanted} for wanted in "TU"]


def circle(callees):
    try:
        graphlib.TopologicalSorter(callees).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_a_circle_would_be_found():
    assert set(circle({"a": {"b"}, "b": {"c"}, "c": {"a"}, "d": {"a"}})) == {"a", "b", "c"}


def test_no_source_files_call_each_other_in_a_circle():
    """A table of operations is data and no function, so naming one is not a call."""
    if not (Path(ZIRCON).parent / "CMakeFiles").exists():
        pytest.skip("the program is not in its build folder")
    objects = {str(source): symbols(source) for source in set(SOURCES) - NOT_IN_THE_PROGRAM}
    home = {name: source for source, (defined, _) in objects.items() for name in defined}
    callees = {source: {home[name] for name in needed if name in home}
               for source, (_, needed) in objects.items()}
    assert "src/gateway/blame.c" in callees["src/gateway/losses.c"]
    assert circle(callees) is None


def test_no_two_structs_share_a_name():
    homes = defaultdict(list)
    for path in [*ROOT.glob("src/*/*.[ch]"), *ROOT.glob("include/zircon/*.h")]:
        for name in re.findall(r"\bstruct (\w+) \{", path.read_text()):
            homes[name].append(str(path.relative_to(ROOT)))
    assert "trail" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_core_and_the_gateway_know_nothing_of_the_paper_profile():
    for path in [*ROOT.glob("src/core/*.c"), *ROOT.glob("src/gateway/*")]:
        assert "paper" not in path.read_text().lower(), path
