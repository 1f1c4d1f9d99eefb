"""Properties that must hold on any grid."""

import numpy as np
import pytest

import factsplan
from factsplan._store.query.catalog import Catalog
from support.grids import random_study
from support.marks import extra
from support.pricing import check_stored_plan
from support.reference_model import ReferenceModel
from support.running import built_rows, solve
from support.stores import command_json

ROUNDING = 1e-8


@pytest.mark.parametrize("seed", [*range(5), *extra(*range(5, 30))])
def test_bound_and_total_bracket_the_optimum(seed, tmp_path):
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    ending, search, iterations = solve(study)
    extensive_ending, extensive, _ = solve(study, "extensive")
    if optimum is None:
        assert ending.status == extensive_ending.status == "infeasible"
        return
    assert extensive.upper_bound == pytest.approx(optimum, rel=ROUNDING)
    assert search.lower_bound <= optimum * (1 + ROUNDING)
    assert optimum * (1 - ROUNDING) <= search.upper_bound <= optimum * (1 + 2e-4)
    assert all((step.lower_bound or 0) <= optimum * (1 + ROUNDING) for step in iterations)
    assert search.baseline.total_cost == pytest.approx(extensive.baseline.total_cost, rel=1e-6)


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("seed", [8, *extra(5, 15, 43)])
def test_the_stored_plan_is_physical(seed, method, tmp_path, store):
    study = random_study(tmp_path, seed)
    result = command_json("run", study, "--method", method)
    check_stored_plan(study, store, result["run_id"])


def test_a_study_that_is_feasible_only_with_devices(tmp_path):
    study = random_study(tmp_path, 41)
    model = ReferenceModel(study)
    assert model.optimum(built=[]) is None
    _, search, _ = solve(study)
    assert search.baseline is None
    assert search.upper_bound == pytest.approx(model.optimum(), rel=ROUNDING)
    assert built_rows(search)


def test_installed_devices_are_eased_when_nothing_new_is_built(tmp_path, store):
    study = random_study(tmp_path, 39)
    _, search, _ = solve(study)
    operations = search.best.operations(search.problem, search.problem.states)
    searched_mw = sum(np.abs(operation.u_mw).sum() for operation in operations)
    assert factsplan.solve(factsplan.load_study(study)).summary()["devices"] == []
    stored = Catalog(store).query(
        "SELECT sum(abs(compensation * flow_mw)) AS mw FROM plan_setpoints s JOIN plan_flows f"
        " ON (s.load_level, s.contingency, s.branch)"
        " IS NOT DISTINCT FROM (f.load_level, f.contingency, f.branch)"
    )
    assert 0 < stored["mw"][0].as_py() < searched_mw / 2
