"""Horizons reach the optima of separate models."""

import pytest

from factsplan._solve.by_level.pool import LevelPool
from factsplan._solve.job import Job
from factsplan._solve.splitting import with_split
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan
from support.horizons import DATA, growing_triangle, horizon_optimum, random_horizon
from support.marks import extra, slow
from support.optima import check_known_optimum
from support.running import Search, solve
from support.stores import command_json
from support.tunings import tuned

# Without devices, the optimum, its present value, and each device's row, type and year.
REFERENCES = {
    "pjm5": (
        99_923_272.09,
        99_283_537.95,
        1_125_438_000.46,
        {(1, "tcsc", 2040), (2, "tcsc", 2040)},
    ),
    "rts24": (
        483_199_220.22,
        463_934_753.70,
        5_056_258_300.17,
        {
            (28, "shifter", 2030),
            (23, "reconductor", 2030),
            (7, "valve", 2040),
            (19, "shifter", 2040),
        },
    ),
}


@pytest.mark.parametrize(
    ("name", "method"), [("pjm5", "benders"), ("rts24", "benders"), *slow(("rts24", "extensive"))]
)
def test_the_reference_horizons(name, method):
    study, (without, optimum, value, plan) = DATA / f"{name}_horizon.toml", REFERENCES[name]
    result = command_json("run", study, "--method", method, "--gap", 1e-6)
    assert result["status"] == "optimal"
    found = [result[key] for key in ("cost_without_devices", "total_cost", "present_value")]
    assert found == pytest.approx([without, optimum, value], rel=1e-7)
    assert optimum * (1 - 1.01e-6) <= result["lower_bound"] <= optimum + 1
    assert {(d["branch"], d["device_type"], d["year"]) for d in result["devices"]} == plan
    assert command_json("verify")["violations"] == []


@pytest.mark.parametrize("seed", [0, 1, 2, 3, *extra(*range(4, 24))])
def test_random_horizons_reach_the_undecomposed_optimum(tmp_path, seed):
    study = random_horizon(tmp_path, seed)
    optimum = horizon_optimum(study)
    for method in ("benders", "extensive")[: 1 + (seed % 4 == 0)]:
        check_known_optimum(study, method, optimum)


def test_a_sample_of_each_period_leads_to_the_same_optimum(tmp_path):
    study = random_horizon(tmp_path, 1)
    sampling = tuned(fewest_levels_to_sample=2, sample_levels=4)
    ending, search, _ = solve(study, gap=1e-6, tuning=sampling)
    assert ending.status == "optimal"
    assert search.upper_bound == pytest.approx(horizon_optimum(study), rel=1e-6)


def test_periods_that_are_the_same_are_solved_once(tmp_path, monkeypatch):
    asked, ask = [], LevelPool.ask
    monkeypatch.setattr(LevelPool, "ask", lambda *given: asked.append(given[1]) or ask(*given))
    counts = []
    for years in ([2030], [2030, 2035, 2040]):
        horizon = {"years": years, "last_year": 2049, "discount_rate": 0.05}
        study = with_plan(
            load_study(growing_triangle(tmp_path, horizon=horizon, changes=None)), [1]
        )
        asked.clear()
        search = Search(with_split(Job(study.problem)))
        assert search.run().status == "optimal"
        assert search.upper_bound == pytest.approx(8760 * 1000 + 2.5e6)
        counts.append(len(asked))
    assert counts[0] == counts[1]
