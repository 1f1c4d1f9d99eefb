"""The price of a given plan."""

import pytest

from factsplan import load_study, solve
from support.grids import random_study, triangle
from support.marks import extra
from support.pricing import check_stored_plan
from support.reference_model import ReferenceModel
from support.stores import command, command_json

POLISH_PROPOSED = (
    "29-13,7-4,10-3,1342-1301,1948-1649,432-356,920-821,395-334,493-306,11-4,152-66,612-413,"
    "1489-1431,833-1230,1055-1079"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "plan", "investment", "least", "most"),
    [
        ("ieee118", "26-30,30-38,17-31,20-21,22-23,21-22", 2_939_988, 1_205.0e6, 1_211.6e6),
        ("polish2383", POLISH_PROPOSED, 12_428_499, 10_842.0e6, 10_844.7e6),
    ],
)
def test_the_papers_plans(study, plan, investment, least, most):
    result = command_json("evaluate", study, "--build", plan, "--ranks", 2)
    assert result["investment"] == pytest.approx(investment, abs=1)
    assert max(least, result["lower_bound"]) <= result["total_cost"] <= most


@pytest.mark.parametrize("seed", [5, *extra(10, 43)])
def test_a_plan_costs_what_the_reference_model_says(seed, tmp_path, store):
    study = random_study(tmp_path, seed)
    model = ReferenceModel(study)
    built = sorted(model.device_cost)[1:]
    result = command_json("evaluate", study, "--build", ",".join(map(str, built)), "--gap", 1e-7)
    assert (result["status"], result["evaluation"]) == ("optimal", True)
    assert [device["branch"] for device in result["devices"]] == built
    assert result["total_cost"] == pytest.approx(model.optimum(built), rel=2e-7)
    assert result["cost_without_devices"] == pytest.approx(model.optimum([]), rel=1e-6)
    check_stored_plan(study, store, result["run_id"])


def test_a_plan_that_does_not_pay_is_priced_all_the_same(tmp_path):
    study = triangle(tmp_path, device={"annual_cost": 1e8}, candidates={"max_devices": 0})
    command("evaluate", study, "--build", "2-1", "--time-limit", 1e-6, status=75)
    result = command_json("resume")
    assert result["saving"] == pytest.approx(8760 * 40 * (1840 / 13 - 120) - 1e8)
    assert command_json("evaluate", study, "--build", "none")["saving"] == pytest.approx(0)


@pytest.mark.parametrize(
    ("plan", "expected"), [("1-9", "no branch joins buses 1 and 9"), ("1,1-2", "listed twice")]
)
def test_a_bad_plan_is_refused(tmp_path, plan, expected):
    done = command("evaluate", triangle(tmp_path), "--build", plan, status=2)
    assert "--build: " in done.stderr
    assert expected in done.stderr


def test_the_plan_is_kept_when_outages_are_ranked(tmp_path):
    study = triangle(tmp_path, device={"annual_cost": 1e8}, contingencies={"top": 1})
    run = solve(load_study(study).with_plan(["1-2"])).summary()
    assert (run["evaluation"], run["investment"]) == (True, 1e8)


def test_an_infeasible_plan_is_blamed_and_not_the_study(tmp_path):
    edits = [{"generators": [2], "in_service": False}]
    study = triangle(tmp_path, 135, grid={"generator_edits": edits}, candidates={"branches": [1]})
    run = solve(load_study(study).with_plan([])).summary()
    assert (run["status"], run["lower_bound"]) == ("infeasible", None)
    assert run["message"].startswith("The given plan is infeasible.")
    assert "1-3 passes its 80 MW rating by 10 MW" in run["message"]
