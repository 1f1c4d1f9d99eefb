"""Whether an outage that a plan leaves out of balance could be balanced, at any cost.

One LP holds the outage state and its base state, which the ramps join, and no imbalance. If it is
infeasible with every u free over its widest range, nothing balances the state. If it is feasible
with each TCSC's direction fixed, its solution is an operation that does.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import SolverError
from factsplan._lp.generation import LazyRows, solve_until_complete
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.limits import capacity_within_mw, quantity_limits_mw
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors

_LIMITS_PER_ROUND = 50
# Each device has two dense rows in each state, and a result must not wait for more.
_MOST_DEVICE_STATES = 1000
_MOST_SHORT_TERM_STATES = 300


class Balance(Enum):
    POSSIBLE = auto()
    # By any dispatch: with any of the study's devices, and with those of the plan.
    IMPOSSIBLE = auto()
    IMPOSSIBLE_WITH_PLAN = auto()
    UNKNOWN = auto()


def find_balance(problem: Problem, state: State, built: Bools, *, is_given: bool) -> Balance:
    """`built` is by site, with the installed devices. A given plan can have no others."""
    if len(problem.storage) or len(problem.projects) or len(problem.sites.dynamic):
        # Other levels then bear on this one, and more built is not always better.
        return Balance.UNKNOWN
    factors, state = ShiftFactors(problem.at_level(state.level)), state._replace(level=0)
    sites = problem.sites
    try:
        planned = _Search(factors, state, built)
        may_balance = planned.solve()
        if may_balance and planned.solve_exactly():
            return Balance.POSSIBLE
        if not is_given:
            if not _Search(factors, state, np.ones(len(sites), dtype=bool)).solve():
                return Balance.IMPOSSIBLE
            most = built.copy()
            most[sites.first_of_line[sites.by_line(1.0 * built) == 0]] = True
            is_allowed = problem.max_devices is None and problem.annual_budget is None
            # A device that can idle spoils none of the other states.
            if is_allowed and sites.can_idle[most & ~built].all():
                fullest = _Search(factors, state, most)
                if fullest.solve() and fullest.solve_exactly():
                    return Balance.POSSIBLE
    except SolverError:
        return Balance.UNKNOWN
    return Balance.UNKNOWN if may_balance else Balance.IMPOSSIBLE_WITH_PLAN


class _Columns(NamedTuple):
    """The LP's columns for the decisions of one state."""

    output: Ints
    shed: Ints
    u: Ints
    dc_line: Ints


class _Limits:
    """Those of one state, which become rows as they are broken."""

    def __init__(
        self,
        lp: WarmLp,
        factors: ShiftFactors,
        state: State,
        columns: _Columns,
        devices: Ints,
        bounds_mw: tuple[Floats, Floats],
    ) -> None:
        self._lp, self._problem, self._state = lp, factors.problem, state
        self._factors, self._bounds_mw = factors.of(state), bounds_mw
        self._columns, self._devices = columns, devices
        self._controls = np.concatenate(
            [
                self._problem.generators.bus,
                factors.bus_controls,
                factors.site_controls[devices],
                factors.dc_line_controls,
            ]
        )
        self._rest_mw = self._measure(np.zeros(lp.column_count))
        self._rows = LazyRows(self._add_rows, _LIMITS_PER_ROUND)
        self._rows.add(factors.islands)

    def add_violated(self, values: Floats) -> int:
        return self._rows.add_violated(self._measure(values), *self._bounds_mw)

    def fix_directions(self, values: Floats) -> None:
        """Holds each TCSC to what it can do, if its flow runs as it would with all of them idle."""
        sites = self._problem.sites
        (places,) = np.nonzero((sites.is_directed & self._factors.site_in_service)[self._devices])
        devices, u_columns = self._devices[places], self._columns.u[places]
        idle, branches = values.copy(), sites.branch[devices]
        idle[u_columns] = 0
        sign = np.where(self._measure(idle)[branches] < 0, -1, 1)
        flow = self._factors.factors(branches, self._controls)
        u = 1.0 * (np.concatenate(self._columns) == u_columns[:, None])
        for side, end in ((sign, sites.min_compensation), (-sign, sites.max_compensation)):
            # side * (u - end * flow) >= 0
            entries = side[:, None] * (u - end[devices, None] * flow)
            least_mw = side * end[devices] * self._rest_mw[branches]
            self._lp.add_rows(least_mw, np.inf, entries, np.concatenate(self._columns))

    def _add_rows(self, quantities: Ints) -> None:
        lower_mw, upper_mw = ((side - self._rest_mw)[quantities] for side in self._bounds_mw)
        entries = self._factors.factors(quantities, self._controls)
        self._lp.add_rows(lower_mw, upper_mw, entries, np.concatenate(self._columns))

    def _measure(self, values: Floats) -> Floats:
        columns, u_mw = self._columns, np.zeros(len(self._problem.sites))
        u_mw[self._devices] = values[columns.u]
        shed = BusPowers(np.arange(len(columns.shed)), values[columns.shed])
        operation = Operation(values[columns.output], u_mw, values[columns.dc_line], shed)
        return self._factors.measure(self._state, operation)


class _Search:
    """For an operation of one level's base state and of one outage, with these devices."""

    def __init__(self, factors: ShiftFactors, state: State, built: Bools) -> None:
        self._factors, self._problem, self._built = factors, factors.problem, built
        self._lp, self._devices = WarmLp("the search for a balance"), np.flatnonzero(built)
        self._limits: list[_Limits] = []
        self._base, after = self._add_state(State(0)), self._add_state(state)
        units, running = self._problem.generators, self._problem.running(state)
        self._lp.add_rows(
            -units.ramp_down_mw[running],
            units.ramp_up_mw[running],
            np.tile([-1.0, 1.0], (running.sum(), 1)),
            np.column_stack([self._base.output, after.output])[running],
        )

    def solve(self) -> bool:
        def add_limits() -> int:
            values = self._lp.solution().values()
            return sum(limits.add_violated(values) for limits in self._limits)

        return solve_until_complete(lambda: self._lp.solve(may_be_infeasible=True), add_limits)

    def solve_exactly(self) -> bool:
        """After `solve`: whether a real operation is found. False proves nothing."""
        outages = self._problem.short_term_outages
        device_states = (2 + len(outages)) * len(self._devices)
        if len(outages) > _MOST_SHORT_TERM_STATES or device_states > _MOST_DEVICE_STATES:
            return False
        for outage in outages:
            self._add_short_term_state(State(0, outage))
        if outages and not self.solve():
            return False
        values = self._lp.solution().values()
        for limits in self._limits:
            limits.fix_directions(values)
        return self.solve()

    def _add_state(self, state: State) -> _Columns:
        """The costs only keep the solution near a usual dispatch, which breaks few limits."""
        problem, add, factors = self._problem, self._lp.add_columns, self._factors.of(state)
        level, lines, running = problem.levels[0], problem.network.dc_lines, problem.running(state)
        sheddable_mw = level.sheddable_mw * (problem.base_shedding or state.contingency is not None)
        slope_per_mwh = problem.generators.costs.slope_per_mwh[:, 0]
        columns = _Columns(
            add(slope_per_mwh, level.min_output_mw * running, level.max_output_mw * running),
            add(np.full(len(sheddable_mw), problem.shedding_cost_per_mwh), 0, sheddable_mw),
            self._add_u(state, factors.capacity_mw),
            add(np.zeros(len(lines)), lines.min_mw, lines.max_mw),
        )
        self._add_limits(state, columns, factors.plan_bounds_mw(1.0 * self._built))
        return columns

    def _add_short_term_state(self, state: State) -> None:
        problem, sites, islands = self._problem, self._problem.sites, len(self._factors.islands)
        rating_mw = problem.short_term_limit_mw(0)
        rating_mw[sites.branch[self._built]] *= sites.rating_factor[self._built]
        u = self._add_u(state, capacity_within_mw(problem, rating_mw, after_outage=True))
        columns = self._base._replace(u=np.where(sites.is_instant[self._devices], u, self._base.u))
        lower_mw, upper_mw = quantity_limits_mw(problem, islands, True, rating_mw, True)
        lost = problem.network.branch_count + sites.line_of[~problem.sites_in_service(state)]
        lower_mw[lost], upper_mw[lost] = -np.inf, np.inf
        self._add_limits(state, columns, (lower_mw, upper_mw))

    def _add_u(self, state: State, capacity_mw: Floats) -> Ints:
        sites = self._problem.sites
        widest = np.maximum(np.abs(sites.min_compensation), np.abs(sites.max_compensation))
        most_mw = (widest * capacity_mw + sites.push_mw) * self._problem.sites_in_service(state)
        most_mw = most_mw[self._devices]
        return self._lp.add_columns(np.zeros(len(most_mw)), -most_mw, most_mw)

    def _add_limits(
        self, state: State, columns: _Columns, bounds_mw: tuple[Floats, Floats]
    ) -> None:
        limits = _Limits(self._lp, self._factors, state, columns, self._devices, bounds_mw)
        self._limits.append(limits)
