"""Grids small enough to solve on paper."""

import math

import pytest

from factsplan._analysis.diagnosis import explain_infeasibility
from factsplan._model.operation import price as priced
from support.grids import bus, line, price, shifted_pair, triangle, unit, write_case, write_study
from support.running import built_rows, solve
from support.stores import command_json

HOURS = 8760
pytestmark = pytest.mark.parametrize("method", ["benders", "extensive"])


def test_a_device_is_built_only_if_it_pays(tmp_path, method):
    cheap_mw = 1840 / 13
    saving = HOURS * 40 * (cheap_mw - 120)
    for cost, devices in ((saving * 0.99, [1]), (saving * 1.01, [])):
        study = triangle(tmp_path, candidates={"branches": ["1-2"]}, device={"annual_cost": cost})
        _, search, _ = solve(study, method)
        assert search.baseline.total_cost == pytest.approx(HOURS * (10 * 120 + 50 * 30))
        assert search.upper_bound == pytest.approx(
            search.baseline.total_cost + min(cost - saving, 0)
        )
        assert built_rows(search) == devices


def test_an_island_balances_by_itself(tmp_path, method):
    # Cut off, the cheap unit ramps from 100 to 50 MW, and 40 of those have nowhere to go.
    write_case(
        tmp_path / "grid.m",
        [bus(1, 10, kind=3), bus(2, 90)],
        [unit(1, 200), unit(2, 80)],
        [line(1, 2)],
        [price(10), price(900)],
    )
    study = write_study(tmp_path, contingencies={"branches": [1], "probability": 1e-4})
    _, search, _ = solve(study, method)
    problem = search.problem
    base, operation = search.best.operations(problem, problem.states)
    after = priced(problem, problem.outage_states[0], base.output_mw, operation)
    assert after.operation.output_mw == pytest.approx([50, 20])
    assert after.cost == pytest.approx((500 + 18_000, 5 * 70, 5000 * 70, 50_000 * 40))
    assert search.upper_bound == pytest.approx(HOURS * (0.9999 * 1000 + 1e-4 * 2_368_850))


def test_an_outaged_unit_costs_nothing_and_has_no_ramp(tmp_path, method):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 100, shunt=5)],
        [unit(1, 200, 50), unit(2, 800)],
        [line(1, 2)],
        [price(10, constant=70), price(30, constant=1)],
    )
    _, search, _ = solve(write_study(tmp_path, contingencies={"generators": [1]}), method)
    assert search.upper_bound == pytest.approx(HOURS * (0.998 * 1121 + 0.002 * (35 * 105 + 1)))


@pytest.mark.parametrize("x", [2.0, -2.0])
def test_a_candidate_keeps_its_angle_within_sixty_degrees(tmp_path, method, x):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 100)],
        [unit(1, 200), unit(2, 200)],
        [line(1, 2, x=x, rating=500)],
        [price(10), price(30)],
    )
    _, search, _ = solve(write_study(tmp_path, candidates={"branches": [1]}), method)
    flow_mw = 100 * math.pi / 3 / 2
    assert search.baseline.total_cost == pytest.approx(
        HOURS * (10 * flow_mw + 30 * (100 - flow_mw))
    )


def test_a_dc_line_carries_power_only_when_switched_on(tmp_path, method):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 100), bus(3)],
        [unit(1, 200), unit(2, 200)],
        [line(1, 3)],
        [price(10), price(30)],
        [[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 50, 0, 0, 0, 0, 1, 0.1]],
    )
    for switched_on, per_hour in ((False, 3000), (True, 10 * 50 + 30 * 56)):
        _, search, _ = solve(write_study(tmp_path, grid={"dc_lines": switched_on}), method)
        assert search.upper_bound == pytest.approx(HOURS * per_hour)


@pytest.mark.parametrize(
    ("edit", "scale", "cause"),
    [
        (
            {"generators": [1], "in_service": False},
            2.2,
            "exceeds the generators' capacity by 30 MW",
        ),
        ({"generators": [2], "in_service": False}, 1, "1-3 passes its 80 MW rating by 20 MW"),
    ],
)
def test_an_infeasible_study_names_the_level_and_the_cause(tmp_path, method, edit, scale, cause):
    levels = [
        {"name": "night", "scale": 0.5, "hours": 760},
        {"name": "day", "scale": scale, "hours": 8000},
    ]
    study = triangle(tmp_path, grid={"generator_edits": [edit]}, load_levels=levels)
    result = command_json("run", study, "--method", method, status=3)
    assert result["status"] == "infeasible"
    assert cause in result["message"]
    assert '"day"' in result["message"]
    assert "night" not in result["message"]
    assert result["lower_bound"] is None


def test_a_loop_flow_that_nothing_can_stop_is_infeasible(tmp_path, method):
    # Ten degrees drive 87 MW round the pair: within the base limit, but not the emergency one.
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2), bus(3)],
        [unit(1, 100)],
        [line(1, 2, rating=100, shift=10), line(1, 2, rating=100), line(2, 3)],
        [price(10)],
    )
    study = write_study(tmp_path, grid={"emergency_rating": 0.5}, contingencies={"branches": [3]})
    ending, search, _ = solve(study, method)
    assert ending.status == "infeasible"
    assert "phase shifter" in explain_infeasibility(search.job)


def test_a_grid_with_no_branch_in_service(tmp_path, method):
    study = triangle(tmp_path, grid={"branch_edits": [{"branches": "all", "in_service": False}]})
    assert solve(study, method)[1].upper_bound == pytest.approx(HOURS * 50 * 150)


@pytest.mark.parametrize("probability", [1e-2, 1e-6, 1e-9])
def test_a_device_is_built_to_stop_a_loop_flow_however_rare(tmp_path, method, probability):
    study = shifted_pair(tmp_path, probability, branches=[2])
    ending, search, _ = solve(study, method, gap=1e-4)
    assert (ending.status, built_rows(search), search.baseline) == ("optimal", [2], None)
    assert search.upper_bound == pytest.approx(1e6)
