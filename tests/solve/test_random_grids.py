"""Properties that must hold on any grid."""

import numpy as np
import pytest

import factsplan
from factsplan._record.trial import Trial
from factsplan._store.query.catalog import Catalog
from support.grids import random_study
from support.pricing import check_stored_plan
from support.reference_model import ReferenceModel
from support.running import built_rows, factsplan_json, solve

ROUNDING = 1e-8


@pytest.mark.parametrize("seed", range(30))
def test_bound_and_total_bracket_the_optimum(seed, tmp_path):
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    ending, loop, iterations = solve(study)
    extensive_ending, extensive, _ = solve(study, "extensive")
    if optimum is None:
        assert ending.status == extensive_ending.status == "infeasible"
        return
    assert extensive.upper_bound == pytest.approx(optimum, rel=ROUNDING)
    assert loop.lower_bound <= optimum * (1 + ROUNDING)
    assert optimum * (1 - ROUNDING) <= loop.upper_bound <= optimum * (1 + 2e-4)
    assert all((step.lower_bound or 0) <= optimum * (1 + ROUNDING) for step in iterations)
    assert loop.baseline.total_cost == pytest.approx(extensive.baseline.total_cost, rel=1e-6)


@pytest.mark.parametrize("seed", [5, 8, 10, 17, 26, 40])
def test_no_proven_cut_cuts_off_a_feasible_plan(seed, tmp_path):
    study = random_study(tmp_path, seed)
    model, rng = ReferenceModel(study), np.random.default_rng(seed)
    _, loop, iterations = solve(study)
    problem, checked = loop.problem, 0
    site_rows = problem.network.branch_rows[problem.sites.branch]
    open_directions = np.zeros_like(iterations[0].sweep.trial.directions)
    for attempt in range(4):
        built = problem.sites.installed | (rng.random(len(site_rows)) < 0.5)
        anywhere_mw = [rng.uniform(t.min_output_mw, t.max_output_mw) for t in problem.levels]
        visited_mw = iterations[rng.integers(len(iterations))].sweep.trial.dispatch_mw
        trial = Trial(
            visited_mw if attempt else np.array(anywhere_mw), 1.0 * built, open_directions
        )
        for state in problem.outage_states:
            base_mw = dict(zip(model.running, trial.dispatch_mw[state.level], strict=True))
            cost = model.hourly_cost(
                model.levels[state.level],
                model.outages[state.contingency],
                site_rows[built].tolist(),
                base_mw,
            )
            # With every direction open, even a cut that was made with them fixed must hold.
            for cut in (own.cut for step in iterations for own in step.cuts if own.state == state):
                assert cut.at(state, trial) <= cost + 0.05
                checked += 1
    assert checked > 50


@pytest.mark.parametrize("seed", [6, 8, 19, 26])
def test_each_cut_touches_the_cost_where_it_was_made(seed, tmp_path):
    _, _, iterations = solve(random_study(tmp_path, seed))
    for sweep in (step.sweep for step in iterations):
        for state, outcome in sweep.outcomes.items():
            if outcome.doubtful_site is not None:
                continue
            cost = outcome.priced.cost.total
            assert outcome.cut.at(state, sweep.trial) == pytest.approx(cost, rel=1e-8)


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("seed", [5, 8, 15, 43])
def test_the_stored_plan_is_physical(seed, method, tmp_path, store):
    study = random_study(tmp_path, seed)
    result = factsplan_json("run", study, "--method", method)
    check_stored_plan(study, store, result["run_id"])


def test_a_study_that_is_feasible_only_with_devices(tmp_path):
    study = random_study(tmp_path, 41)
    model = ReferenceModel(study)
    assert model.optimum(built=[]) is None
    _, loop, _ = solve(study)
    assert loop.baseline is None
    assert loop.upper_bound == pytest.approx(model.optimum(), rel=ROUNDING)
    assert built_rows(loop)


def test_installed_devices_are_eased_when_nothing_new_is_built(tmp_path, store):
    study = random_study(tmp_path, 39)
    _, loop, _ = solve(study)
    searched_mw = sum(np.abs(own.operation.u_mw).sum() for own in loop.best.states.values())
    assert factsplan.solve(factsplan.load_study(study)).summary()["devices"] == []
    stored = Catalog(store).query(
        "SELECT sum(abs(compensation * flow_mw)) AS mw FROM plan_setpoints s JOIN plan_flows f"
        " ON (s.load_level, s.contingency, s.branch)"
        " IS NOT DISTINCT FROM (f.load_level, f.contingency, f.branch)"
    )
    assert 0 < stored["mw"][0].as_py() < searched_mw / 2
