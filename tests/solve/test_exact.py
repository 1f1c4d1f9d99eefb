"""The exact phase, against a separate model that has a binary for every direction."""

import itertools
import math

import numpy as np
import pytest

import factsplan
from factsplan._record.bounds import is_proven
from factsplan._record.trial import Exactness, Trial
from factsplan._solve.master.region import Region
from factsplan._solve.subproblem import exact_state
from factsplan._solve.subproblem.lagrangian import lifted_cut, with_free_base
from factsplan._solve.subproblem.state import Subproblems
from factsplan._study.load import load_study
from support.grids import random_study
from support.reference_model import ReferenceModel
from support.running import solve

ROUNDING = 1e-8


# On each of these, the hull alone leaves a gap.
@pytest.mark.parametrize("seed", [8, 15, 66])
def test_a_tight_gap_is_proven_at_the_exact_optimum(seed, tmp_path):
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    ending, loop, iterations = solve(study, gap=1e-6)
    assert ending.status == "optimal"
    assert loop.upper_bound == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-6) <= loop.lower_bound <= optimum * (1 + ROUNDING)
    assert any(own.kind == "lagrangian" for step in iterations for own in step.cuts)


@pytest.mark.parametrize(
    ("cost", "bound", "expected"),
    [
        (101.0, 100.0, True),
        (101.5, 100.0, False),
        (-99.0, -100.0, True),
        (-98.5, -100.0, False),
        (0.0, 0.0, True),
        (1e-9, 0.0, False),
        (100.0, math.inf, True),
        (math.inf, math.inf, True),
        (math.inf, 100.0, False),
        (100.0, -math.inf, False),
        (100.0, None, False),
        (None, 100.0, False),
    ],
)
def test_a_gap_of_one_percent_is_measured_from_the_bound(cost, bound, expected):
    assert is_proven(cost, bound, 0.01) is expected


def test_a_false_cut_fails_the_run(tmp_path, monkeypatch):
    def too_high(*arguments):
        cut = lifted_cut(*arguments)
        return cut._replace(constant=cut.constant + 1e5)

    monkeypatch.setattr(exact_state, "lifted_cut", too_high)
    study = factsplan.load_study(random_study(tmp_path, 8))
    run = factsplan.solve(study, gap=1e-6).summary()
    assert "passed the cost of a plan" in run["message"]
    assert (run["status"], run["lower_bound"]) == ("failed", None)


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
    assert Subproblems(problem, seconds_left=1000)(state, trial) is not None
    assert Subproblems(problem, seconds_left=0)(state, trial) is None


def lagrangian_outcomes(problem, rng, fixed_share):
    """At random trials, some of whose directions are fixed."""
    subproblems = Subproblems(problem)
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
