"""One outage state as it truly is: each device's flow runs one way or the other."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from factsplan._arrays import Signs
from factsplan._model.devices.directions import EITHER, direction_of
from factsplan._model.problem import Generators, Problem, State
from factsplan._record.cuts import Cut
from factsplan._record.iteration import Outcome
from factsplan._record.trial import Trial
from factsplan._solve.subproblem.direction_search import (
    DirectedSolver,
    search_directions,
    unphysical_gain,
)
from factsplan._solve.subproblem.lagrangian import lifted_cut, with_free_base
from factsplan._solve.tuning import Tuning

Solver = Callable[[Trial], Outcome]


def exact_outcome(
    problem: Problem,
    tuning: Tuning,
    state: State,
    trial: Trial,
    relaxed: Outcome,
    solve: Solver,
    solver_with: Callable[[Generators], Solver],
) -> Outcome:
    """The hull's cut, with a physical operation and, where it pays, a Lagrangian cut."""
    assert trial.exactness is not None
    sites, built, given = problem.sites, trial.placement == 1, trial.directions[state.cell]
    is_open = built & (given == EITHER)
    gain = unphysical_gain(sites, relaxed, is_open)
    if relaxed.overload_mw or not gain.any():
        return relaxed
    directed = _directed(solve, state, trial)

    def settled(outcome: Outcome, directions: Signs) -> Outcome:
        by_flow = direction_of(outcome.site_flow_mw)
        return directed(np.where(built & (directions == EITHER), by_flow, directions))[0]

    def answer(cut: Cut | None = None) -> Outcome:
        if physical.overload_mw:
            return relaxed._replace(lagrangian_cut=cut)
        return physical._replace(
            cut=relaxed.cut, lagrangian_cut=cut, doubtful_site=int(np.argmax(gain))
        )

    physical, allowance = settled(relaxed, given), trial.exactness.allowance / problem.hours(state)
    estimate = float(trial.exactness.estimates_per_hour[state.level, state.contingency])
    known = max(relaxed.cut.at(state, trial), estimate)
    if _cost(physical) - known <= allowance:
        return answer()

    def enough(cost: float) -> float:
        return cost - max(allowance / 2, tuning.hull_error_left * (cost - known))

    goal = enough(physical.priced.cost.total)
    lowest = search_directions(sites, directed, built, given, goal, tuning)[0]
    if lowest.floor_per_hour < goal or physical.overload_mw:
        physical = min(physical, settled(lowest.outcome, lowest.directions), key=_cost)
    if lowest.floor_per_hour - known <= allowance / 2:
        return answer()

    base_mw, slope = trial.dispatch_mw[state.level], lowest.outcome.cut.dispatch_slope
    free = solver_with(with_free_base(problem.generators, problem.levels[state.level], slope))
    goal = enough(lowest.floor_per_hour) - float(slope @ base_mw)
    leaves = search_directions(sites, _directed(free, state, trial), built, given, goal, tuning)
    if leaves[0].floor_per_hour < goal:
        # Other directions are cheaper at another dispatch.
        turned = is_open & (leaves[0].directions == -direction_of(physical.site_flow_mw))
        gain += turned * 2 * gain.max()
    return answer(lifted_cut(sites, leaves, base_mw, slope, built, given))


def _cost(outcome: Outcome) -> float:
    return np.inf if outcome.overload_mw else outcome.priced.cost.total


def _directed(solve: Solver, state: State, trial: Trial) -> DirectedSolver:
    directions = np.empty_like(trial.directions)
    own = replace(trial, directions=directions, exactness=None)

    def solve_directed(chosen: Signs) -> tuple[Outcome, float]:
        directions[state.cell] = chosen
        outcome = solve(own)
        return outcome, outcome.cut.at(state, own)

    return solve_directed
