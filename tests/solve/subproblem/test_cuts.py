"""The cuts of one outage state, against a separate model of that state's cost."""

import itertools

import numpy as np
import pytest

from factsplan._record.trial import Exactness, Trial
from factsplan._solve.master.region import Region
from factsplan._solve.subproblem.lagrangian import with_free_base
from factsplan._solve.subproblem.state import Subproblems
from factsplan._solve.tuning import Tuning
from factsplan._study.load import load_study
from support.grids import random_study
from support.marks import slow
from support.reference_model import ReferenceModel
from support.running import solve


@pytest.mark.parametrize("seed", range(4))
def test_a_free_base_output_costs_what_the_best_base_output_does(seed, tmp_path):
    problem, rng = load_study(random_study(tmp_path, seed)).problem, np.random.default_rng(seed)
    units, level = problem.generators, problem.levels[1]
    grid_mw = np.linspace(level.min_output_mw, level.max_output_mw, 4001)
    for slope in rng.uniform(-15, 15, (6, len(units))):
        free = with_free_base(units, level, slope).costs
        for output_mw in grid_mw[::250]:
            ends_mw = [output_mw - units.ramp_up_mw, output_mw + units.ramp_down_mw]
            rise_mw = output_mw - np.clip(grid_mw, *ends_mw)
            moving = np.maximum(units.up_cost_per_mwh * rise_mw, -units.down_cost_per_mwh * rise_mw)
            least = (moving - slope * (output_mw - rise_mw)).min(axis=0)
            expected = units.costs.cost_per_hour(output_mw) + least
            assert free.cost_per_hour(output_mw) == pytest.approx(expected, abs=1e-8)
            # The LP reads the curve from its kinks, and not from its lines.
            corners_mw = free.corners_mw(level.min_output_mw, level.max_output_mw)
            used_mw = np.diff(np.minimum(corners_mw, output_mw[:, None]))
            rise = (used_mw * free.slope_per_mwh).sum(axis=1)
            assert free.cost_per_hour(level.min_output_mw) + rise == pytest.approx(expected)


def test_a_rank_whose_time_is_up_abandons_the_sweep(tmp_path):
    problem = load_study(random_study(tmp_path, 8)).problem
    region, state = Region.everything(problem), problem.outage_states[0]
    base_mw = np.array([level.min_output_mw for level in problem.levels])
    trial = Trial(base_mw, region.lower, region.directions)
    assert Subproblems(problem, Tuning(), seconds_left=1000)(state, trial) is not None
    assert Subproblems(problem, Tuning(), seconds_left=0)(state, trial) is None


def lagrangian_outcomes(problem, rng, fixed_share):
    """At random trials, some of whose directions are fixed."""
    subproblems = Subproblems(problem, Tuning())
    shape = len(problem.levels), len(problem.contingencies)
    exactness = Exactness(0.01, np.full(shape, -np.inf))
    while True:
        built = problem.sites.installed | (rng.random(len(problem.sites)) < 0.7)
        base_mw = np.array([rng.uniform(t.min_output_mw, t.max_output_mw) for t in problem.levels])
        signs = rng.choice([-1, 1], (shape[0], shape[1] + 1, len(built)))
        directions = (signs * (rng.random(signs.shape) < fixed_share)).astype(np.int8)
        trial = Trial(base_mw, 1.0 * built, directions, exactness=exactness)
        state = problem.outage_states[rng.integers(len(problem.outage_states))]
        if (outcome := subproblems(state, trial)).lagrangian_cut is not None:
            yield state, trial, outcome


@pytest.mark.parametrize(("seed", "fixed_share"), [(5, 0), (8, 0), (15, 0.3), (64, 0.3)])
def test_a_lagrangian_cut_holds_for_every_placement(seed, fixed_share, tmp_path):
    study, rng = random_study(tmp_path, seed), np.random.default_rng(seed)
    model, problem = ReferenceModel(study), load_study(study).problem
    rows = problem.network.branch_rows[problem.sites.branch]
    gains = []
    for state, trial, outcome in itertools.islice(
        lagrangian_outcomes(problem, rng, fixed_share), 3
    ):
        level, cut = problem.levels[state.level], outcome.lagrangian_cut
        gains.append(cut.at(state, trial) - outcome.cut.at(state, trial))
        for choice in itertools.product([False, True], repeat=len(rows)):
            built = problem.sites.installed | choice
            moved_mw = trial.dispatch_mw[state.level] + rng.normal(0, rng.choice([0, 30]), 4)
            base_mw = np.clip(moved_mw, level.min_output_mw, level.max_output_mw)
            signs = rng.choice([-1, 0, 0, 1], len(rows))
            cost = model.hourly_cost(
                model.levels[state.level],
                model.outages[state.contingency],
                rows[built].tolist(),
                dict(zip(model.running, base_mw, strict=True)),
                {row: int(sign > 0) for row, sign in zip(rows, signs, strict=True) if sign},
            )
            there = Trial(
                np.array([base_mw] * 2), 1.0 * built, np.broadcast_to(signs, trial.directions.shape)
            )
            assert cost is None or cut.at(state, there) <= cost + 0.05
    assert max(gains) > 1


@pytest.mark.parametrize("seed", [5, 8, 17, *slow(10, 26, 40)])
def test_no_proven_cut_cuts_off_a_feasible_plan(seed, tmp_path):
    study = random_study(tmp_path, seed)
    model, rng = ReferenceModel(study), np.random.default_rng(seed)
    _, search, iterations = solve(study)
    problem, checked = search.problem, 0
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
