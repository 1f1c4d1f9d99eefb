"""Of the device settings that suit a plan's dispatch, the ones nearest to none.

Where no limit binds, any setting costs the same, and the search leaves it at an end of its range.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import REQUESTED
from factsplan._lp.generation import LazyRows, solve_until_complete
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.devices.directions import direction_of
from factsplan._model.level_operation import Decisions, LevelOperation
from factsplan._model.operation import Operation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.plan import Plan
from factsplan._solve.job import Job
from factsplan._solve.tuning import Tuning

_LEVELS_KEPT = 8


def with_least_setpoints(job: Job, plan: Plan, *, after_outages: bool) -> Plan:
    """The costs stay exactly as they are. The compiled code finds the least settings by itself."""
    job.clock.check()
    problem, u = job.problem, Decisions.of(job.problem).u
    states = problem.states if after_outages else problem.base_states
    operations = list(zip(states, plan.operations(problem, states), strict=True))
    outages = [state.cell[1] for state in states]
    with job.team.scatter(
        partial(_Worker, problem.as_built(plan.built), job.tuning), operations, outages
    ) as pool:
        least = [answer.result for answer in pool.sweep(problem.built_devices(plan.built))]
    if after_outages:
        pairs = zip(operations, least, strict=True)
        by_state = {state: operation._replace(u_mw=u_mw) for (state, operation), u_mw in pairs}
        return replace(plan, levels=Plan.of_states(problem, plan.built, by_state).levels)
    base_mw = np.array([level.base_mw for level in plan.levels])
    base_mw[:, u] = least
    return replace(plan, levels=list(map(LevelOperation.with_base, plan.levels, base_mw)))


class _Worker:
    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem, self._tuning = problem, tuning
        self._shift_factors = lru_cache(_LEVELS_KEPT)(self._factors_of)

    def _factors_of(self, level: int | None) -> ShiftFactors:
        return ShiftFactors(self._problem if level is None else self._problem.at_level(level))

    def __call__(self, item: tuple[State, Operation], built: Bools) -> Floats:
        state, operation = item
        if REQUESTED.is_set():
            return operation.u_mw
        # `ShiftFactors` knows one set of ratings.
        level = (
            state.level
            if len(self._problem.rated_branches) or len(self._problem.sites.dynamic)
            else None
        )
        state = state if level is None else state._replace(level=0)
        try:
            return _least(self._shift_factors(level), state, built, operation, self._tuning).u_mw
        except SolverError:
            # Limits that pin the settings to a point can defeat the solver. These are feasible.
            return operation.u_mw


def _least(
    shift_factors: ShiftFactors, state: State, built: Bools, operation: Operation, tuning: Tuning
) -> Operation:
    sites, state_factors = shift_factors.problem.sites, shift_factors.of(state)
    active = np.flatnonzero(built & state_factors.site_in_service)
    if len(active) == 0:
        return operation
    controls, branches = shift_factors.site_controls[active], sites.branch[active]
    now_mw = state_factors.measure(state, operation)
    idle = operation._replace(u_mw=np.zeros(len(sites)))
    idle_mw = state_factors.measure(state, idle)
    lower_mw, upper_mw = state_factors.plan_bounds_mw(1.0 * built)
    lower_mw, upper_mw = np.minimum(lower_mw, now_mw), np.maximum(upper_mw, now_mw)
    idle_excess_mw = np.maximum(lower_mw - idle_mw, idle_mw - upper_mw).max()
    if sites.can_idle[active].all() and idle_excess_mw <= TOLERANCE_MW:
        return idle

    # The columns are each u's positive part, then its negative part.
    lp = WarmLp(f"the settings of {shift_factors.problem.describe(state)}")
    is_directed = sites.is_directed[active]
    most_mw = np.where(is_directed, np.inf, sites.push_mw[active])
    lp.add_columns(np.tile(1 / np.maximum(np.abs(now_mw[branches]), 1), 2), 0, np.tile(most_mw, 2))
    forward, by_u = direction_of(now_mw[branches]), state_factors.factors(branches, controls)
    for side, ratio in ((1, sites.min_compensation[active]), (-1, sites.max_compensation[active])):
        sign = side * forward
        rows = np.kron([1, -1], sign[:, None] * (np.eye(len(active)) - ratio[:, None] * by_u))
        lp.add_rows((sign * ratio * idle_mw[branches])[is_directed], np.inf, rows[is_directed])

    def add_rows(new: Ints) -> None:
        entries = np.kron([1, -1], state_factors.factors(new, controls))
        lp.add_rows((lower_mw - idle_mw)[new], (upper_mw - idle_mw)[new], entries)

    limits, least = LazyRows(add_rows, tuning.master.base_limits_per_round), idle

    def add_limits() -> int:
        least.u_mw[active] = np.subtract(*np.split(lp.solution().values(), 2))
        return limits.add_violated(state_factors.measure(state, least), lower_mw, upper_mw)

    # If that fails, the limits pin the settings to within rounding.
    is_solved = solve_until_complete(partial(lp.solve, may_be_infeasible=True), add_limits)
    return least if is_solved else operation
