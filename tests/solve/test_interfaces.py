"""Interfaces in every method: by hand, against MATPOWER, and against the reference model."""

import tomllib
from pathlib import Path

import pytest

from factsplan._analysis.audit import audit
from factsplan._analysis.ranking import screen
from factsplan._basics.errors import FalsePlanError
from factsplan._grid.sources import packaged_cases
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of, with_split
from factsplan._solve.tuning import Tuning
from factsplan._study.load import load_study
from support.grids import (
    bus,
    line,
    price,
    random_kinds_study,
    random_study,
    triangle,
    unit,
    write_case,
    write_series,
    write_study,
)
from support.interfaces import limited_triangle, with_random_interfaces
from support.marks import slow
from support.optima import BY_LEVEL, check_optimum, plan_of
from support.running import job_of, solve
from support.stores import command_json, sql
from support.tunings import tuned

RTS24 = Path(__file__).parents[1] / "study" / "data" / "rts24_interface.toml"
IN_BULK = tuned(most_outages_in_bundle=2, most_states_without_groups=0, groups_per_level=1)
WAYS = {
    "by state": {},
    "in bulk": {"tuning": IN_BULK},
    "by level": {"tuning": BY_LEVEL},
    "extensive": {"method": "extensive"},
}
EITHER_SPLIT = pytest.mark.parametrize("tuning", [Tuning(), BY_LEVEL], ids=["by state", "by level"])
PER_MW = 40 * 8760


@pytest.mark.parametrize("way", ["by state", "by level", *slow("extensive")])
def test_the_known_optimum_is_proven(way):
    """The figures are from a separate bus-angle model."""
    ending, search, _ = solve(RTS24, gap=1e-6, **WAYS[way])
    assert (ending.status, plan_of(search)) == ("optimal", [7, 21, 22, 28])
    assert search.baseline.total_cost == pytest.approx(368_559_142.21, rel=1e-7)
    assert search.upper_bound == pytest.approx(312_731_890.25, rel=1e-6)
    assert search.lower_bound <= 312_731_890.26


@pytest.mark.parametrize(("off", "flow_mw"), [([], 8.244), ([12], 10.814)])
def test_a_case_s_own_interfaces_give_matpower_s_answer(off, flow_mw, tmp_path, store):
    """The flows are those of its t_opf_userfcns. The cost is from rundcopf in MATPOWER 8.1, with
    toggle_iflims on and no reserves. With the limits off, that gives $565.205966 an hour.
    """
    case = packaged_cases("matpower")["case30"].parents[1] / "lib" / "t" / "t_case30_userfcns.m"
    grid = {"case": str(case), "case_interfaces": True, "cost_segments": 1000}
    grid["branch_edits"] = [{"branches": off, "in_service": False}]
    result = command_json("run", write_study(tmp_path, grid=grid))
    assert result["total_cost"] / 8760 == pytest.approx(565.597585, rel=1e-6)
    assert not any("mpc.if" in note and "left out" in note for note in result["notes"])
    rows = sql("SELECT interface, round(flow_mw, 6), limit_mw FROM plan_interface_flows", store)
    assert [tuple(row.values()) for row in rows] == [
        ("mpc.if 1", -15, 25),
        ("mpc.if 1 reversed", 15, 15),
        ("mpc.if 2", 20, 20),
        ("mpc.if 2 reversed", -20, 10),
    ]
    (row,) = sql("SELECT flow_mw FROM plan_flows WHERE branch = 14", store)
    assert row["flow_mw"] == pytest.approx(flow_mw, abs=0.02)
    assert command_json("verify")["passed"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("interface", "after_mw"),
    [({}, 70), ({"branches": [1, 3], "emergency_limit": 95}, 88)],
)
def test_both_limits_by_hand(interface, after_mw, way, tmp_path):
    """The cheap unit gives 100 MW, and is then moved down at $10/MWh for both units."""
    search = solve(limited_triangle(tmp_path, interface), gap=1e-8, **WAYS[way])[1]
    per_hour = 50 * 150 - 40 * 100 + 0.01 * (40 + 10) * (100 - after_mw)
    assert search.upper_bound == pytest.approx(8760 * per_hour)


@pytest.mark.parametrize("way", ["by state", "in bulk", "by level"])
@pytest.mark.parametrize("seed", [3, 6, 21, *slow(12)])
def test_random_studies_reach_the_optimum(seed, way, tmp_path):
    study = with_random_interfaces(random_study(tmp_path, seed), seed, least_emergency_mw=0)
    check_optimum(study, **WAYS[way])


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("seed", [1, 2, 4, 8, 10, 14, 19, 22])
def test_mixed_kinds_series_and_short_term_limits_reach_the_optimum(seed, method, tmp_path):
    study = random_kinds_study(tmp_path, seed, series=seed % 3 == 2)
    check_optimum(with_random_interfaces(study, seed), method)


@pytest.mark.parametrize("way", ["by level", "extensive"])
def test_an_outage_of_no_weight_may_need_a_device_to_keep_an_interface(way, tmp_path):
    """After the loss of 2-4, 1-3 must carry 43 MW. The way round by bus 2 then has 21.5 MW on one
    branch or the other, and takes 20 MW. So it needs more reactance.
    """
    lines = [line(1, 2, rating=20), line(2, 3, rating=20), line(1, 3, rating=80), line(2, 4)]
    buses = [bus(1, kind=3), bus(2), bus(3), bus(4)]
    write_case(tmp_path / "grid.m", buses, [unit(1, 100)], lines, [price(10)])
    must_run = {"name": "must run", "branches": ["3-1"], "limit": 0, "emergency_limit": -43}
    study = write_study(
        tmp_path,
        grid={"interfaces": [must_run], "emergency_rating": 1},
        contingencies={"branches": ["2-4"], "probability": 0},
        candidates={"branches": ["1-2"]},
        device={"annual_cost": 1e6},
    )
    search = check_optimum(study, **WAYS[way])
    assert (search.upper_bound, search.baseline) == (pytest.approx(1e6), None)


def test_a_run_s_own_check_holds_a_plan_to_the_interfaces(tmp_path):
    search = solve(limited_triangle(tmp_path))[1]
    tighter = job_of(limited_triangle(tmp_path, {"emergency_limit": 60}))
    with pytest.raises(FalsePlanError, match='out, interface "export" passes its limit by 10 MW'):
        audit(tighter, search.best)


def test_representative_levels_include_the_row_that_loads_an_interface_most(tmp_path):
    """Only the cheap unit runs. Row 5 has the most load at bus 2, all of which crosses it."""
    columns = {2: [10, 12, 14, 16, 55, 18, 20, 22], 3: [30, 90, 100, 80, 5, 70, 40, 60]}
    series = {"hours": 8760, "levels": 4}
    series["loads"] = [write_series(tmp_path / "loads.csv", columns) | {"by": "bus"}]
    interface = {"branches": ["1-2", "3-2"], "limit": 30}
    study = load_study(limited_triangle(tmp_path, interface, time_series=series))
    assert (55, 1095) in [(level.load_mw[1], level.hours) for level in study.problem.levels]


def one_line_limited(folder, **keys):
    """The triangle, with 1-3 held to 60 MW by an interface and not by its rating."""
    grid = {"interfaces": [{"name": "direct", "branches": ["1-3"], "limit": 60}]}
    return triangle(folder, grid=grid, **keys)


@EITHER_SPLIT
def test_prices_and_sensitivities_by_hand(tuning, tmp_path):
    # With reactances a, b, c the cheap unit gives 60 (a + b + c) / (a + b) MW; each saves $40.
    marginals = split_of(job_of(one_line_limited(tmp_path), tuning=tuning)).marginals()
    assert marginals.price_per_mwh[0] == pytest.approx([10, 30, 50])
    assert (marginals.dearer + marginals.cheaper) / PER_MW == pytest.approx([15, 15, -30])
    assert marginals.by_push / PER_MW == pytest.approx([0.5] * 3)
    assert not marginals.by_rating.any()


def ranked(path):
    study = load_study(path)
    return screen(study, with_split(Job(study.problem)))[1]


def test_candidates_are_ranked_on_a_grid_that_needs_one_to_keep_an_interface(tmp_path):
    keys = tomllib.loads(one_line_limited(tmp_path, load=95, candidates={"top": 1}).read_text())
    keys["grid"]["generator_edits"] = [{"generators": [2], "in_service": False}]
    assert sum(candidate.chosen for candidate in ranked(write_study(tmp_path, **keys))) == 1


def test_the_outage_that_overloads_an_interface_is_ranked_first(tmp_path):
    """Without 1-3, all 60 MW go round by 1-2. No branch then passes its own limit."""
    interface = {"branches": ["1-2"], "emergency_limit": 50}
    study = limited_triangle(tmp_path, interface, load=60, contingencies={"top": 1})
    loaded = load_study(study)
    job = Job(loaded.problem, tuning=tuned(shortlist_multiple=1, shortest_list=1))
    first = screen(loaded, job)[1][0]
    assert (first.branch, first.score) == (2, pytest.approx(0.002 * 8760 * 10 * (40 + 10)))
