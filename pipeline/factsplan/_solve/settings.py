"""Of the device settings that suit a plan's dispatch, the ones nearest to none.

Where no limit binds, any setting costs the same, and the search leaves it at an end of its range.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._errors import SolverError
from factsplan._model.plan import Operation, Plan
from factsplan._solve import hull
from factsplan._solve.loop import Clock
from factsplan._solve.lp import WarmLp
from factsplan._solve.monitor import Monitors, worst_violations
from factsplan._solve.rounds import Executor
from factsplan._stopping import REQUESTED
from factsplan._study.problem import Problem, State

_LIMITS_PER_ROUND = 50


def with_least_settings(problem: Problem, plan: Plan, executor: Executor, clock: Clock) -> Plan:
    """The costs stay exactly as they are."""
    clock.check()
    operations = [(state, priced.operation) for state, priced in plan.states.items()]
    outages = [state.cell[1] for state in plan.states]
    executor.scatter(partial(_Easer, problem), operations, outages)
    eased = [u_mw for u_mw, _, _ in executor.sweep(plan.built)]
    states = {
        state: priced._replace(operation=priced.operation._replace(u_mw=u_mw))
        for (state, priced), u_mw in zip(plan.states.items(), eased, strict=True)
    }
    return replace(plan, states=states)


class _Easer:
    def __init__(self, problem: Problem) -> None:
        self._monitors = Monitors(problem)

    def __call__(self, item: tuple[State, Operation], built: Bools) -> Floats:
        state, operation = item
        if REQUESTED.is_set():
            return operation.u_mw
        try:
            return _eased(self._monitors, state, built, operation).u_mw
        except SolverError:
            # Limits that pin the settings to a point can defeat the solver. These are feasible.
            return operation.u_mw


def _eased(monitors: Monitors, state: State, built: Bools, operation: Operation) -> Operation:
    sites, monitor = monitors.problem.sites, monitors.of(state)
    active = np.flatnonzero(built & monitor.site_in_service)
    if len(active) == 0:
        return operation
    controls, branches = monitors.site_controls[active], sites.branch[active]
    now_mw = monitor.measure(state, operation)
    idle = operation._replace(u_mw=np.zeros(len(sites)))
    idle_mw = monitor.measure(state, idle)
    lower_mw, upper_mw = monitor.bounds_mw()
    lower_mw, upper_mw = np.minimum(lower_mw, now_mw), np.maximum(upper_mw, now_mw)
    known: Ints = np.zeros(0, dtype=np.int64)
    if sites.can_idle[active].all() and not len(
        worst_violations(idle_mw, lower_mw, upper_mw, known, 1)
    ):
        return idle

    # The columns are each u's positive part, then its negative part.
    lp = WarmLp(f"the settings of {monitors.problem.describe(state)}")
    lp.add_columns(np.tile(1 / np.maximum(np.abs(now_mw[branches]), 1), 2), 0, np.inf)
    forward, by_u = hull.direction_of(now_mw[branches]), monitor.factors(branches, controls)
    for side, ratio in ((1, sites.min_compensation[active]), (-1, sites.max_compensation[active])):
        sign = side * forward
        rows = sign[:, None] * (np.eye(len(active)) - ratio[:, None] * by_u)
        lp.add_rows(sign * ratio * idle_mw[branches], np.inf, np.kron([1, -1], rows))
    while lp.solve(may_be_infeasible=True):
        u_mw = np.zeros(len(sites))
        u_mw[active] = np.subtract(*np.split(lp.solution().values(), 2))
        eased = operation._replace(u_mw=u_mw)
        new = worst_violations(
            monitor.measure(state, eased), lower_mw, upper_mw, known, _LIMITS_PER_ROUND
        )
        if len(new) == 0:
            return eased
        entries = np.kron([1, -1], monitor.factors(new, controls))
        lp.add_rows((lower_mw - idle_mw)[new], (upper_mw - idle_mw)[new], entries)
        known = np.append(known, new)
    # The limits pin the settings to within rounding.
    return operation
