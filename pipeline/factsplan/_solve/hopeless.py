"""Finds an outage state that cannot keep its interfaces' limits, whatever the dispatch.

Such a state gives the master no cut that rules a plan out, so a search would try every plan.
"""

from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._lp.generation import LazyRows, solve_until_complete
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.job import Job

# A few limits at a time keep the LP small, and most overloads go away with the worst.
_LIMITS_PER_ROUND = 10


class Hopeless(NamedTuple):
    state: State
    # Those whose limits conflict with each other, or with the branches'.
    interfaces: list[str]


def find_hopeless_state(job: Job, level: int, *, with_devices: bool) -> Hopeless | None:
    """With devices, every site takes any u that its device ever could, so no plan does better."""
    shift_factors = ShiftFactors(job.problem.at_level(level))
    widens, names = shift_factors.problem.sites.rating_factor >= 1, job.problem.interfaces.names
    placement, controls_mw = 1.0 * with_devices * widens, np.zeros(0)
    for outage in range(len(job.problem.contingencies)):
        job.clock.check()
        search = _Search(shift_factors, State(0, outage), placement)
        # What served the last outage mostly serves this one.
        if len(controls_mw) and search.is_served_by(controls_mw):
            continue
        if search.solve():
            controls_mw = search.controls_mw
        elif held := search.held_interfaces():
            return Hopeless(State(level, outage), [names[interface] for interface in held])
    return None


class _Search:
    """For the least injections and settings that keep every limit. Imbalance allows any."""

    def __init__(self, shift_factors: ShiftFactors, state: State, placement: Floats) -> None:
        self._shift_factors, self._state = shift_factors, state
        self._state_factors, sites = shift_factors.of(state), shift_factors.problem.sites
        self._lower_mw, self._upper_mw = self._state_factors.plan_bounds_mw(placement)
        widest = np.maximum(np.abs(sites.min_compensation), np.abs(sites.max_compensation))
        u_mw = widest * self._state_factors.capacity_mw + sites.push_mw
        u_mw *= placement * self._state_factors.site_in_service
        self._most_mw = np.append(np.full(len(shift_factors.bus_controls), np.inf), u_mw)
        self.controls_mw, self._held = np.zeros(len(self._most_mw)), np.zeros(0, dtype=np.int64)

    def is_served_by(self, controls_mw: Floats) -> bool:
        measured_mw = self._measure(controls_mw.clip(-self._most_mw, self._most_mw))
        excess_mw = np.maximum(self._lower_mw - measured_mw, measured_mw - self._upper_mw)
        return bool(excess_mw.max() <= TOLERANCE_MW)

    def solve(self) -> bool:
        lp, controls = WarmLp("the check of the interfaces"), np.arange(len(self._most_mw))
        # The columns are each control's positive part, then its negative part.
        lp.add_columns(np.ones(2 * len(controls)), 0, np.tile(self._most_mw, 2))
        rest_mw = self._measure(np.zeros(len(controls)))

        def add_rows(new: Ints) -> None:
            entries = np.kron([1, -1], self._state_factors.factors(new, controls))
            lp.add_rows((self._lower_mw - rest_mw)[new], (self._upper_mw - rest_mw)[new], entries)

        def add_limits() -> int:
            self.controls_mw = np.subtract(*np.split(lp.solution().values(), 2))
            measured_mw = self._measure(self.controls_mw)
            return limits.add_violated(measured_mw, self._lower_mw, self._upper_mw)

        limits = LazyRows(add_rows, _LIMITS_PER_ROUND)
        limits.add(self._shift_factors.islands)
        is_solved = solve_until_complete(lambda: lp.solve(may_be_infeasible=True), add_limits)
        self._held = limits.held
        return is_solved

    def held_interfaces(self) -> list[int]:
        held = np.sort(self._held[self._held < self._shift_factors.first_island_quantity])
        return [
            interface
            for interface in (held - self._shift_factors.first_interface_quantity)
            if interface >= 0
        ]

    def _measure(self, controls_mw: Floats) -> Floats:
        """Each bus's control is its net injection."""
        problem, buses = self._shift_factors.problem, self._shift_factors.bus_controls
        injection_mw, u_mw = np.split(controls_mw, [len(buses)])
        demand_mw = problem.levels[0].load_mw + problem.fixed_demand_mw
        operation = Operation(
            np.zeros(len(problem.generators)),
            u_mw,
            np.zeros(len(problem.network.dc_lines)),
            imbalance=BusPowers(buses, injection_mw + demand_mw),
        )
        return self._state_factors.measure(self._state, operation)
