"""The bundled studies, against answers from other programs."""

from itertools import product

import pytest

from support.marks import slow
from support.pricing import check_stored_plan
from support.running import built_rows, example, solve, solve_example

# From a separate bus-angle MILP, solved to a zero gap: without devices, optimum, devices.
EXACT = {
    "pjm5": (156_398_004.03, 156_358_056.72, [1]),
    "ieee30": (60_473_426.19, 60_473_426.19, []),
    "rts24": (474_335_264.00, 463_529_017.41, [7, 22, 28]),
}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *product(["pjm5", "ieee30"], ["benders", "extensive"]),
        ("rts24", "benders"),
        *slow(("rts24", "extensive")),
    ],
)
def test_small_studies_reach_the_exact_optimum(name, method):
    without_devices, optimum, devices = EXACT[name]
    ending, search, _ = solve_example(name, method)
    assert ending.status == "optimal"
    assert search.baseline.total_cost == pytest.approx(without_devices, rel=1e-8)
    assert search.upper_bound == pytest.approx(optimum, rel=1e-8)
    assert optimum * (1 - 1e-4) <= search.lower_bound <= optimum + 0.01
    assert built_rows(search) == devices


@pytest.mark.parametrize("name", ["pjm5", "ieee30", *slow("rts24")])
def test_a_gap_that_is_asked_for_is_proven(name):
    ending, search, _ = solve(example(name), gap=1e-7)
    assert ending.status == "optimal"
    assert EXACT[name][1] * (1 - 1e-7) <= search.lower_bound <= EXACT[name][1] + 0.01


@pytest.mark.slow
def test_ieee118(solved):
    _, result = solved("ieee118")
    assert result["cost_without_devices"] == pytest.approx(1_242_857_853, rel=1e-8)
    assert result["total_cost"] <= 1_200.5e6
    assert 1_197.14e6 <= result["lower_bound"] <= 1_200_059_056
    assert result["status"] == "converged"


@pytest.mark.slow
def test_polish2383(solved):
    _, result = solved("polish2383")
    assert result["cost_without_devices"] == pytest.approx(10_876.23e6, rel=1e-6)
    assert result["total_cost"] <= 10_832.6e6
    assert 10_827.0e6 <= result["lower_bound"] <= 10_832_050_447


@pytest.mark.parametrize("name", ["pjm5", "rts24", *slow("ieee30", "ieee118")])
def test_a_separate_model_prices_the_stored_plan_no_higher(name, solved):
    store, result = solved(name)
    check_stored_plan(example(name), store, result["run_id"])
