"""The LP of one outage state, (37)-(41), built only as far as it is needed and kept warm."""

from functools import partial

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._lp.generation import solve_until_complete
from factsplan._model.operation import Operation, price
from factsplan._model.problem import Generators, Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.cuts import Multipliers
from factsplan._record.iteration import Outcome
from factsplan._record.trial import Trial
from factsplan._solve.subproblem.duals import NetworkPrices, make_cuts
from factsplan._solve.subproblem.exact_state import Solver, exact_outcome
from factsplan._solve.subproblem.recourse import Recourse
from factsplan._solve.subproblem.state_lp import StateLp, Vertex
from factsplan._solve.tuning import Tuning
from factsplan._stopping import REQUESTED, Clock

_PRICE_TOLERANCE_PER_MWH = 1e-6
# Overloads keep the LP feasible while it lacks actions. Their cost is in multiples of the slacks'.
_OVERLOAD_COSTS = (10.0, 1e3, 1e5)


class Subproblems:
    """The states that live on one rank."""

    def __init__(self, problem: Problem, tuning: Tuning, seconds_left: float | None = None) -> None:
        self.clock, self._tuning = Clock(seconds_left, REQUESTED.is_set), tuning
        self._shift_factors = ShiftFactors(problem)
        self._recourse = Recourse(self._shift_factors)
        self._by_state: dict[State, Subproblem] = {}
        self._last: dict[State, tuple[bytes, Outcome]] = {}

    def __call__(self, state: State, trial: Trial) -> Outcome | None:
        if self.clock.must_stop():
            return None
        problem, tuning = self._shift_factors.problem, self._tuning
        if state not in self._by_state:
            self._by_state[state] = Subproblem(self._shift_factors, self._recourse, state, tuning)
        solve = self._by_state[state].solve
        # Often only another level's dispatch has moved.
        asked = trial.key(state.level, trial.directions[state.cell])
        if state not in self._last or self._last[state][0] != asked:
            self._last[state] = asked, solve(trial)
        relaxed = self._last[state][1]
        if trial.exactness is None:
            return relaxed
        solver_with = partial(self._solver_with, state)
        return exact_outcome(problem, tuning, state, trial, relaxed, solve, solver_with)

    def _solver_with(self, state: State, generators: Generators) -> Solver:
        shift_factors = self._shift_factors.with_generators(generators)
        return Subproblem(shift_factors, Recourse(shift_factors), state, self._tuning).solve

    def release(self, state: State) -> None:
        """Free the state's LP, if it has one."""
        self._by_state.pop(state, None)
        self._last.pop(state, None)


class Subproblem:
    def __init__(
        self, shift_factors: ShiftFactors, recourse: Recourse, state: State, tuning: Tuning
    ) -> None:
        self._shift_factors, self._recourse, self._state = shift_factors, recourse, state
        self._problem, self._tuning = shift_factors.problem, tuning
        self._state_factors = shift_factors.of(state)
        self._lp = StateLp(shift_factors, recourse, state, tuning)
        self._solve_count = 0

    def solve(self, trial: Trial) -> Outcome:
        """The trial's dispatch and placement, (40) and (41), enter as bounds and not as rows."""
        problem, recourse, state = self._problem, self._recourse, self._state
        sites, state_factors = problem.sites, self._state_factors
        self._solve_count += 1
        if self._solve_count % self._tuning.solves_between_tidying == 0:
            self._lp = self._lp.tidied()
        lp = self._lp

        base_mw, running = trial.dispatch_mw[state.level], problem.running(state)
        rest = recourse.at_rest(base_mw * running)
        rest_mw = state_factors.measure(state, rest)
        lower_mw, upper_mw = state_factors.bounds_mw()
        built_mw = sites.ray_room_mw(state_factors.capacity_mw) * trial.placement
        ray_mw = built_mw[:, None] * sites.open_rays(trial.directions[state.cell])
        room_mw = recourse.room_mw(problem.levels[state.level], base_mw, 1.0 * running, ray_mw)
        # The row of a line holds its idle flow, whose range changes as its devices are built.
        taken_mw = sites.by_line(state_factors.capacity_mw * sites.idle_share * trial.placement)
        row_lower_mw, row_upper_mw = lower_mw - rest_mw, upper_mw - rest_mw
        row_lower_mw[sites.line_branch] += taken_mw
        row_upper_mw[sites.line_branch] -= taken_mw
        devices = np.flatnonzero(state_factors.capacity_mw * trial.placement)
        lp.add_devices(devices)

        operation, measured_mw = rest, rest_mw
        by_control: Floats = np.zeros(0)
        overload_costs = iter(_OVERLOAD_COSTS)

        def add_actions() -> int:
            nonlocal by_control
            by_control = state_factors.prices(lp.limits.held, lp.duals)
            if len(wanted := self._wanted_actions(by_control, room_mw)):
                lp.add_actions(wanted)
            return len(wanted)

        def add_limits() -> int:
            nonlocal operation, measured_mw
            operation = recourse.taken(rest, lp.actions, lp.amount_mw)
            measured_mw = state_factors.measure(state, operation) if lp.amount_mw.any() else rest_mw
            return lp.limits.add_violated(measured_mw, lower_mw, upper_mw)

        def raise_overload_cost() -> bool:
            dearer = lp.overload_mw > TOLERANCE_MW and next(overload_costs, 0.0)
            if dearer:
                lp.set_overload_cost(dearer)
            return bool(dearer)

        lp.set_overload_cost(next(overload_costs))
        solve = partial(lp.solve, room_mw, row_lower_mw, row_upper_mw, built_mw)
        solve_until_complete(solve, add_actions, add_limits, raise_overload_cost)
        lp.note_use(devices)

        prices = self._prices(lp.duals, by_control, rest, rest_mw, lower_mw, upper_mw)
        (cut,) = make_cuts(
            self._shift_factors, recourse, state, prices, base_mw, operation.output_mw[None]
        )
        return Outcome(
            price(problem, state, base_mw, operation),
            measured_mw[sites.branch],
            by_control[self._shift_factors.site_controls],
            cut,
            lp.overload_mw if lp.overload_mw > TOLERANCE_MW else 0.0,
        )

    def vertex(self) -> Vertex | None:
        return self._lp.vertex()

    def _wanted_actions(self, by_control: Floats, room_mw: Floats) -> Ints:
        """The actions outside the LP that would lower its cost, from the cheapest family."""
        recourse = self._recourse
        saving = recourse.gain * by_control[recourse.control] - recourse.cost_per_mwh
        saving[self._lp.actions] = 0
        gainful = np.flatnonzero((saving > _PRICE_TOLERANCE_PER_MWH) & (room_mw > 0))
        if len(gainful) == 0:
            return gainful
        for family in (recourse.redispatch, recourse.shed):
            if gainful[0] < family.stop:
                gainful = gainful[gainful < family.stop]
        return gainful[
            np.argsort(-saving[gainful], kind="stable")[: self._tuning.actions_per_round]
        ]

    def _prices(
        self,
        duals: Floats,
        by_control: Floats,
        rest: Operation,
        rest_mw: Floats,
        lower_mw: Floats,
        upper_mw: Floats,
    ) -> NetworkPrices:
        problem, limits = self._problem, self._lp.limits.held
        by_quantity = np.zeros(len(rest_mw))
        by_quantity[limits] = duals
        binding_mw = np.where(duals > 0, lower_mw[limits], upper_mw[limits]) - rest_mw[limits]
        rent = duals @ binding_mw + by_control[problem.generators.bus] @ rest.output_mw
        rent += by_control[self._shift_factors.dc_line_controls] @ rest.dc_line_mw
        multipliers = Multipliers(limits[duals != 0], duals[duals != 0])
        return NetworkPrices(
            [multipliers],
            by_control[None],
            by_quantity[None, problem.sites.branch],
            np.array([rent]),
        )
