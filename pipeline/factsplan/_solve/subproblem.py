"""The LP of one outage state, (37)-(41), built only as far as it is needed and kept warm."""

from functools import partial

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._model.plan import Operation, price
from factsplan._solve import hull
from factsplan._solve.cuts import NetworkPrices, make_cuts
from factsplan._solve.exact_state import Solver, exact_outcome
from factsplan._solve.levers import Levers
from factsplan._solve.loop import Clock
from factsplan._solve.monitor import TOLERANCE_MW, Monitors, worst_violations
from factsplan._solve.rounds import Multipliers, Outcome, Trial
from factsplan._solve.state_lp import StateLp, Vertex
from factsplan._stopping import REQUESTED
from factsplan._study.problem import Generators, Problem, State

_LIMITS_PER_ROUND = 10
_LEVERS_PER_ROUND = 30
_PRICE_TOLERANCE_PER_MWH = 1e-6
# Overloads keep the LP feasible while it lacks levers. Their cost is in multiples of the slacks'.
_OVERLOAD_COSTS = (10.0, 1e3, 1e5)
_SOLVES_BETWEEN_TIDYING = 16


class Subproblems:
    """The states that live on one rank."""

    def __init__(self, problem: Problem, seconds_left: float | None = None) -> None:
        self.clock = Clock(seconds_left, REQUESTED.is_set)
        self._monitors = Monitors(problem)
        self._levers = Levers(self._monitors)
        self._by_state: dict[State, Subproblem] = {}
        self._last: dict[State, tuple[bytes, Outcome]] = {}

    def __call__(self, state: State, trial: Trial) -> Outcome | None:
        if self.clock.must_stop():
            return None
        if state not in self._by_state:
            self._by_state[state] = Subproblem(self._monitors, self._levers, state)
        # Often only another level's dispatch has moved.
        asked = trial.key(state.level, trial.directions[state.cell])
        if state not in self._last or self._last[state][0] != asked:
            self._last[state] = asked, self._by_state[state].solve(trial)
        relaxed = self._last[state][1]
        if trial.exactness is None:
            return relaxed
        solve, solver_with = self._by_state[state].solve, partial(self._solver_with, state)
        return exact_outcome(self._monitors.problem, state, trial, relaxed, solve, solver_with)

    def _solver_with(self, state: State, generators: Generators) -> Solver:
        monitors = self._monitors.with_generators(generators)
        return Subproblem(monitors, Levers(monitors), state).solve

    def release(self, state: State) -> None:
        """Free the state's LP, if it has one."""
        self._by_state.pop(state, None)
        self._last.pop(state, None)


class Subproblem:
    def __init__(self, monitors: Monitors, levers: Levers, state: State) -> None:
        self._monitors, self._levers, self._state = monitors, levers, state
        self._problem = monitors.problem
        self._monitor = monitors.of(state)
        self._lp = StateLp(monitors, levers, state)
        self._solve_count = 0

    def solve(self, trial: Trial) -> Outcome:
        problem, levers, monitor, state = self._problem, self._levers, self._monitor, self._state
        self._solve_count += 1
        if self._solve_count % _SOLVES_BETWEEN_TIDYING == 0:
            self._lp = self._lp.tidied()
        lp = self._lp

        base_mw, running = trial.dispatch_mw[state.level], problem.running(state)
        rest = levers.at_rest(base_mw * running)
        rest_mw = monitor.measure(state, rest)
        lower_mw, upper_mw = monitor.bounds_mw()
        built_mw = monitor.capacity_mw * trial.placement
        ray_mw = built_mw[:, None] * hull.open_rays(trial.directions[state.cell])
        room_mw = levers.room_mw(problem.levels[state.level], base_mw, 1.0 * running, ray_mw)
        # The row of a site holds its idle flow, whose range shrinks as the device is built.
        row_lower_mw, row_upper_mw = lower_mw - rest_mw, upper_mw - rest_mw
        row_lower_mw[problem.sites.branch] += built_mw
        row_upper_mw[problem.sites.branch] -= built_mw
        lp.add_devices(np.flatnonzero(built_mw))

        overload_costs = iter(_OVERLOAD_COSTS)
        lp.set_overload_cost(next(overload_costs))
        while True:
            amount_mw, duals, overload_mw = lp.solve(room_mw, row_lower_mw, row_upper_mw, built_mw)
            by_control = monitor.prices(lp.limits, duals)
            if len(wanted := self._wanted_levers(by_control, room_mw)):
                lp.add_levers(wanted)
                continue
            operation = levers.pulled(rest, lp.levers, amount_mw)
            measured_mw = monitor.measure(state, operation) if amount_mw.any() else rest_mw
            violated = worst_violations(
                measured_mw, lower_mw, upper_mw, lp.limits, _LIMITS_PER_ROUND
            )
            if len(violated):
                lp.add_limits(violated)
            elif overload_mw > TOLERANCE_MW and (dearer := next(overload_costs, None)):
                lp.set_overload_cost(dearer)
            else:
                break
        lp.note_use(amount_mw, duals, built_mw)

        prices = self._prices(duals, by_control, rest, rest_mw, lower_mw, upper_mw)
        (cut,) = make_cuts(
            self._monitors, levers, state, prices, base_mw, operation.output_mw[None]
        )
        return Outcome(
            price(problem, state, base_mw, operation),
            measured_mw[problem.sites.branch],
            by_control[self._monitors.site_controls],
            cut,
            overload_mw if overload_mw > TOLERANCE_MW else 0.0,
        )

    def vertex(self) -> Vertex | None:
        return self._lp.vertex()

    def _wanted_levers(self, by_control: Floats, room_mw: Floats) -> Ints:
        """The levers outside the LP that would lower its cost, from the cheapest family."""
        levers = self._levers
        saving = levers.gain * by_control[levers.control] - levers.cost_per_mwh
        saving[self._lp.levers] = 0
        gainful = np.flatnonzero((saving > _PRICE_TOLERANCE_PER_MWH) & (room_mw > 0))
        if len(gainful) == 0:
            return gainful
        for family in (levers.redispatch, levers.shed):
            if gainful[0] < family.stop:
                gainful = gainful[gainful < family.stop]
        return gainful[np.argsort(-saving[gainful], kind="stable")[:_LEVERS_PER_ROUND]]

    def _prices(
        self,
        duals: Floats,
        by_control: Floats,
        rest: Operation,
        rest_mw: Floats,
        lower_mw: Floats,
        upper_mw: Floats,
    ) -> NetworkPrices:
        problem, limits = self._problem, self._lp.limits
        by_quantity = np.zeros(len(rest_mw))
        by_quantity[limits] = duals
        binding_mw = np.where(duals > 0, lower_mw[limits], upper_mw[limits]) - rest_mw[limits]
        rent = duals @ binding_mw + by_control[problem.generators.bus] @ rest.output_mw
        rent += by_control[self._monitors.dc_line_controls] @ rest.dc_line_mw
        multipliers = Multipliers(limits[duals != 0], duals[duals != 0])
        return NetworkPrices(
            [multipliers],
            by_control[None],
            by_quantity[None, problem.sites.branch],
            np.array([rent]),
        )
