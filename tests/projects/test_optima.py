"""Studies with new lines, storage and dynamic ratings reach the optima of separate models."""

from pathlib import Path

import pytest

from factsplan._analysis.audit import audit
from support.marks import extra
from support.projects import project_optimum, random_projects
from support.running import solve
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
        ending, search, iterations = solve(study, method, 1e-6)
        if optimum is None:
            assert (ending.status, search.best) == ("infeasible", None)
            continue
        assert ending.status == "optimal"
        assert search.upper_bound == pytest.approx(optimum, rel=1e-6)
        bounds = [step.lower_bound or 0 for step in (*iterations, search)]
        assert max(bounds) <= optimum * (1 + 1e-8)
        audit(search.job, search.best)
