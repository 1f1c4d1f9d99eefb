"""Outage states that are settled in bulk have the optimum that an LP would find."""

import tomllib

import numpy as np
import pytest
import tomli_w

from factsplan._solve.master.region import Region
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.subproblem.state import Subproblems
from factsplan._solve.tuning import Tuning
from support.grids import random_study
from support.reference_model import ReferenceModel
from support.running import Search, example, job_of, solve


@pytest.fixture
def given_an_lp(monkeypatch):
    """The pairs of a state and a trial that were left to an LP."""
    asked, ask = set(), Subproblems.__call__

    def noting(self, state, trial):
        asked.add((state, trial))
        return ask(self, state, trial)

    monkeypatch.setattr(Subproblems, "__call__", noting)
    return asked


def with_keys(study, path, **tables):
    keys = tomllib.loads(study.read_text())
    path.write_text(tomli_w.dumps(keys | {name: keys[name] | own for name, own in tables.items()}))
    return path


def test_a_bunched_run_reaches_the_optimum(tmp_path, given_an_lp):
    # It has a DC line, curved costs, and outages that cannot be bunched.
    study = random_study(tmp_path, 17)
    lines = list(ReferenceModel(study).branch)
    with_keys(study, study, grid={"emergency_rating": 1.8}, contingencies={"branches": lines})
    _, search, iterations = solve(study, gap=1e-7, tuning=Tuning(fewest_outages_to_bunch=1))
    optimum = ReferenceModel(study).optimum()
    assert search.upper_bound == pytest.approx(optimum, rel=1e-7)
    assert all((step.lower_bound or 0) <= optimum * (1 + 1e-8) for step in iterations)
    assert len(given_an_lp) < 0.9 * len(iterations) * len(search.problem.outage_states)


def test_a_settled_state_under_congestion_costs_what_the_reference_says(tmp_path, given_an_lp):
    lines = {"branches": list(range(1, 187)), "probability": 1e-4}
    grid = {"emergency_rating": 0.95}
    study = with_keys(example("pglib118"), tmp_path / "all.toml", grid=grid, contingencies=lines)
    search, model = Search(job_of(study)), ReferenceModel(study)
    problem, decomposition = search.problem, Decomposition(search.job, search)
    rows = problem.network.branch_rows[problem.sites.branch]
    built = np.isin(rows, [31, 105, 116])
    region = Region.everything(problem).with_plan(built)
    decomposition.iterate(region, decomposition.master.solve(region))
    trial, outcomes = search.iterations[0].sweep[:2]

    settled = [state for state in outcomes if (state, trial) not in given_an_lp]
    # More than the balance has a price, so no two of these outages cost the same.
    congested = [s for s in settled if np.count_nonzero(outcomes[s].cut.multipliers.per_mwh) > 1]
    assert len(congested) > 50
    for state in congested[:: len(congested) // 4]:
        level, outage = model.levels[state.level], model.outages[state.contingency]
        base_mw = dict(zip(model.running, trial.dispatch_mw[state.level], strict=True))
        cost = model.hourly_cost(level, outage, rows[built].tolist(), base_mw)
        assert outcomes[state].priced.cost.total == pytest.approx(cost, rel=1e-8)
        assert outcomes[state].cut.at(state, trial) == pytest.approx(cost, rel=1e-8)
