"""Studies with new lines, storage and dynamic ratings reach the optima of separate models."""

from pathlib import Path

import pytest

from support.marks import extra
from support.optima import check_known_optimum
from support.projects import project_optimum, random_projects
from support.stores import command_json

DATA = Path(__file__).parent / "data"
# Without anything new, the optimum, its devices and its projects.
REFERENCES = {
    "rts24_lines": (
        474_559_672.26,
        459_829_528.55,
        {(19, "shifter"), (23, "shifter"), (28, "shifter")},
        "north link",
    ),
    "pjm5_storage": (172_809_705.52, 163_180_852.73, {(6, "dynamic rating")}, "at the wind"),
}


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_studies(name, method):
    without, optimum, devices, project = REFERENCES[name]
    result = command_json("run", DATA / f"{name}.toml", "--method", method, "--gap", 1e-6)
    assert result["status"] == "optimal"
    assert [result["cost_without_devices"], result["total_cost"]] == pytest.approx(
        [without, optimum], rel=1e-8
    )
    assert optimum * (1 - 1.01e-6) <= result["lower_bound"] <= optimum + 1
    assert {(device["branch"], device["device_type"]) for device in result["devices"]} == devices
    assert [one["name"] for one in result["projects"]] == [project]
    assert command_json("verify")["violations"] == []


@pytest.mark.parametrize("seed", [0, 1, 2, 4, *extra(3, *range(5, 24))])
def test_random_studies_reach_the_undecomposed_optimum(tmp_path, seed):
    study = random_projects(tmp_path, seed)
    optimum = project_optimum(study)
    for method in ("benders", "extensive")[: 1 + (seed % 3 == 0)]:
        check_known_optimum(study, method, optimum)
