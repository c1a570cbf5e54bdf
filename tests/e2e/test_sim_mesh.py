"""zircon sim --routing mesh: the library's own choice of parents, on simulated radios."""

import pytest
from harness import run
from test_sim import nodes, sim

MESH = "--routing", "mesh", "--nodes", 40, "--range", 22, "--packets", 8000
ON_DEMAND = "--records", "on-demand"


def test_a_tree_forms_from_a_cold_start():
    result = sim(*MESH, *ON_DEMAND)
    assert result["message_bytes"] < 0.25 * result["packet_bytes"]
    assert all(node["hops"] for node in result["nodes"])
    assert max(node["hops"] for node in result["nodes"]) >= 3
    assert result["delivered"] >= 0.99 * result["sent"]
    assert (result["false_accepts"], result["wrong_paths"], result["false_alarms"]) == (0, 0, 0)
    assert result == sim(*MESH, *ON_DEMAND)


@pytest.mark.parametrize("fault, records", [("die", "on-demand"), ("discard,rate=1", "on-demand"),
                                            ("discard,rate=1", "always")])
def test_traffic_goes_around_a_busy_relay_that_fails(fault, records):
    result = sim(*MESH, "--records", records, "--fault", f"{fault},at=20m")
    victim = result["faults"][0]["node"]
    load = nodes(result)[victim]["forwarded"] / 40  # in each interval before the fault
    assert load > 3
    assert victim not in [node["next"] for node in result["nodes"]]
    assert 0 < result["faults"][0]["acted"] < 30 * load  # of the 160 intervals that are left
    assert result["delivered"] >= 0.96 * result["sent"]
    assert (result["false_accepts"], result["wrong_paths"], result["false_alarms"]) == (0, 0, 0)


def test_what_has_no_use_for_a_mesh_is_refused(tmp_path):
    routes = tmp_path / "routes.txt"
    routes.write_text("a b\n")
    for options in ("--profile", "paper"), ("--routes", routes):
        assert "--routing mesh" in run("sim", "--routing", "mesh", *options, status=2).stderr
