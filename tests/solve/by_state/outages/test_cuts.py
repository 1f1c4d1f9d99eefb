"""The cuts of one outage state, against a separate model of that state's cost."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from factsplan._compiling.kernel import PLAIN
from factsplan._lp.simplex import Stalled
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.trial import Trial
from factsplan._solve.by_state.kernel import entries
from factsplan._solve.by_state.kernel.entries import new_solver
from factsplan._solve.by_state.kernel.lagrangian import free_dispatch
from factsplan._solve.by_state.outages.pool import StatePool
from factsplan._solve.by_state.outages.questions import Bundle, TrialAsk
from factsplan._solve.by_state.outages.worker import StateWorker
from factsplan._solve.kernel.arrays import kernel_inputs
from factsplan._solve.master.region import Region
from factsplan._solve.tuning import Tuning
from factsplan._study.load import load_study
from support.grids import random_study, triangle
from support.marks import extra
from support.reference_model import ReferenceModel
from support.running import job_of, solve


def asking(problem, trial, allowance=math.inf):
    """As a master that has no cuts yet, so that every state gives its own."""
    shape = len(problem.levels), len(problem.contingencies)
    others = len(problem.sites) + len(problem.network.dc_lines)
    base_mw = np.pad(trial.dispatch_mw, [(0, 0), (0, others)])
    return TrialAsk(
        trial, base_mw, np.full(shape, -np.inf), np.zeros(shape, bool), allowance=allowance
    )


def cuts_of(replies):
    """By state: its hull's cut, and then any Lagrangian cut."""
    by_state = {}
    for taken in (taken for reply in replies.each for taken in reply.cuts):
        by_state.setdefault(taken.state, []).append(taken.cut)
    return by_state


def free_curves(solver, low_mw, high_mw, slope):
    net = solver.free_lp.net
    net.hour.min_output_mw, net.hour.max_output_mw = low_mw, high_mw
    free_dispatch(solver.free_lp, slope)
    return net.lp.first, net.lp.last + 1, net.lp.points, net.lp.heights, net.lp.slopes


@pytest.mark.parametrize("seed", range(4))
def test_a_free_base_output_costs_what_the_best_base_output_does(seed, tmp_path):
    problem, rng = load_study(random_study(tmp_path, seed)).problem, np.random.default_rng(seed)
    units, level = problem.generators, problem.levels[1]
    solver = new_solver(kernel_inputs(ShiftFactors(problem)))
    limits_mw = np.array([level.min_output_mw, level.max_output_mw])
    grid_mw = np.linspace(*limits_mw, 4001)
    for slope in rng.uniform(-15, 15, (6, len(units))):
        expected = []
        for output_mw in grid_mw[::250]:
            ends_mw = [output_mw - units.ramp_up_mw, output_mw + units.ramp_down_mw]
            rise_mw = output_mw - np.clip(grid_mw, *ends_mw)
            moving = np.maximum(units.up_cost_per_mwh * rise_mw, -units.down_cost_per_mwh * rise_mw)
            least = (moving - slope * (output_mw - rise_mw)).min(axis=0)
            expected.append(units.costs.cost_per_hour(output_mw) + least)
        first, end, *curves = free_curves(solver, *limits_mw, slope)
        for unit, costs in enumerate(np.transpose(expected)):
            points_mw, heights, slopes = (array[first[unit] : end[unit]] for array in curves)
            assert points_mw[[0, -1]] == pytest.approx(limits_mw[:, unit])
            found = np.interp(grid_mw[::250, unit], points_mw, heights)
            assert found == pytest.approx(costs, abs=1e-8)
            # The simplex method reads the curve from its slopes, and needs it convex.
            assert np.diff(heights) == pytest.approx(slopes[:-1] * np.diff(points_mw), abs=1e-8)
            assert (np.diff(slopes[:-1]) >= 0).all()


def test_a_rank_whose_time_is_up_abandons_the_sweep(tmp_path):
    problem = load_study(random_study(tmp_path, 8)).problem
    region, bundle = Region.everything(problem), Bundle(0, np.array([0]))
    base_mw = np.array([level.min_output_mw for level in problem.levels])
    ask = asking(problem, Trial(base_mw, region.lower, region.directions))
    worker = StateWorker(problem, Tuning())
    assert worker(bundle, ask._replace(seconds_left=1000)) is not None
    assert worker(bundle, ask._replace(seconds_left=0)) is None


def begin_branching(solver):
    solver.lp.net.lp.cutoff = solver.free_lp.net.lp.cutoff = 0.0


def test_a_stall_within_a_search_of_directions_leaves_no_cutoff_behind(tmp_path, monkeypatch):
    def stalling(solver, *_):
        monkeypatch.setattr(entries, "solve", solve_bundle)
        begin_branching(solver)
        raise Stalled

    grid = {"emergency_rating": 1.0}
    problem = job_of(triangle(tmp_path, grid=grid, contingencies={"branches": [1]})).problem
    region, worker = Region.everything(problem), StateWorker(problem, Tuning())
    ask = asking(problem, Trial(np.array([[120.0, 30.0]]), region.lower, region.directions))
    expected = StateWorker(problem, Tuning())(Bundle(0, np.array([0])), ask).results
    solve_bundle = entries.solve
    monkeypatch.setattr(f"{worker.__module__}.kernel_for", lambda *_: PLAIN)
    monkeypatch.setattr(entries, "solve", stalling)
    results = worker(Bundle(0, np.array([0])), ask).results
    assert results == pytest.approx(expected)
    # Only 80 MW of the cheap unit can reach the load.
    assert results[0, 0] >= 80 * 10 + 70 * 50


def test_a_state_that_needs_no_limit_has_no_duals(tmp_path):
    """No unit gains by moving, so without the line that is lost second, not even balance binds."""
    edits = [{"generators": [1, 2], "redispatch_down_cost": 60}]
    grid = {"emergency_rating": 1.0, "generator_edits": edits}
    problem = job_of(triangle(tmp_path, grid=grid, contingencies={"branches": [1, 3]})).problem
    region = Region.everything(problem)
    ask = asking(problem, Trial(np.array([[120.0, 30.0]]), region.lower, region.directions))
    bundle, ask = Bundle(0, np.array([0, 1])), ask._replace(wants_multipliers=True)
    congested, unharmed = (taken.cut for taken in StateWorker(problem, Tuning())(bundle, ask).cuts)
    assert len(congested.multipliers.quantities) == 2
    assert len(unharmed.multipliers.quantities) == 0


def with_lagrangian_cuts(pool, problem, rng, fixed_share):
    """At random trials, some of whose directions are fixed."""
    shape = len(problem.levels), 1 + len(problem.contingencies), len(problem.sites)
    for _ in range(1000):
        built = problem.sites.installed | (rng.random(len(problem.sites)) < 0.7)
        base_mw = np.array([rng.uniform(t.min_output_mw, t.max_output_mw) for t in problem.levels])
        directions = rng.choice([-1, 1], shape) * (rng.random(shape) < fixed_share)
        trial = Trial(base_mw, 1.0 * built, directions.astype(np.int8))
        state = problem.outage_states[rng.integers(len(problem.outage_states))]
        if len(cuts := cuts_of(pool.ask(asking(problem, trial, 0.01)))[state]) == 2:
            yield state, trial, cuts


@pytest.mark.parametrize(("seed", "fixed_share"), [(5, 0), (8, 0), (15, 0.3), (64, 0.3)])
def test_hull_and_lagrangian_cuts_hold_for_every_placement(seed, fixed_share, tmp_path):
    study, rng = random_study(tmp_path, seed), np.random.default_rng(seed)
    model, job = ReferenceModel(study), job_of(study)
    problem, pool, gains = job.problem, StatePool(job), []
    rows = problem.network.branch_rows[problem.sites.branch]
    for state, trial, cuts in itertools.islice(
        with_lagrangian_cuts(pool, problem, rng, fixed_share), 3
    ):
        level = problem.levels[state.level]
        gains.append(cuts[1].at(state, trial) - cuts[0].at(state, trial))
        in_part = replace(
            trial, placement=np.maximum(problem.sites.installed, rng.random(len(rows)))
        )
        cuts.extend(cuts_of(pool.ask(asking(problem, in_part)))[state])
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
            assert cost is None or max(cut.at(state, there) for cut in cuts) <= cost + 0.05
    assert len(gains) == 3
    assert max(gains) > 1


@pytest.mark.parametrize("seed", [5, 8, 17, *extra(10, 26, 40)])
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
            for cut in (
                taken.cut for step in iterations for taken in step.cuts if taken.state == state
            ):
                assert cut.at(state, trial) <= cost + 0.05
                checked += 1
    assert checked > 50


@pytest.mark.parametrize("seed", [6, 8, 19, 26])
def test_each_cut_touches_the_cost_where_it_was_made(seed, tmp_path):
    _, search, iterations = solve(random_study(tmp_path, seed))
    problem, pool, checked = search.problem, StatePool(search.job), 0
    for trial in (step.sweep.trial for step in iterations):
        replies = pool.ask(asking(problem, trial))
        cuts, is_physical = cuts_of(replies), replies.table("is_physical").ravel()
        for place in np.flatnonzero(is_physical):
            state, cost = problem.outage_states[place], replies.sweep.results[place, 0]
            assert cuts[state][0].at(state, trial) == pytest.approx(cost, rel=1e-8)
            checked += 1
    assert checked > 50
