"""The fewest MW by which one level must pass its limits, with every device idle, in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.wording import some
from factsplan._lp.generation import LazyRows, solve_until_complete
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.limits import quantity_limits_mw
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW

SURPLUS = "minimum output exceeds the load"
# Missing power is blamed only where no overload can deliver it.
_MISMATCH_WEIGHT = 1e4
# An interface or a short-term limit is blamed before the base limits that would be passed for it.
_INTERFACE_WEIGHT, _SHORT_TERM_WEIGHT = 1e-2, 1e-3
_LIMITS_PER_ROUND, _MOST_TRIED_ALONE = 50, 5
_BASE = State(0)


class _Overload(NamedTuple):
    """In the moment after an outage."""

    excess_mw: float
    outage: int
    quantity: int


def base_violation(level: Problem) -> str:
    """With nothing out. Empty if there is none."""
    search = _Search(shift_factors := ShiftFactors(level))
    if not search.solve():
        return _mismatches(shift_factors, search.measure(_BASE)[shift_factors.islands])
    measured_mw, (lower_mw, upper_mw) = search.measure(_BASE), search.base_limits_mw
    excess_mw, interfaces = (
        np.maximum(lower_mw - measured_mw, measured_mw - upper_mw),
        search.interfaces,
    )
    causes = [
        f'interface "{name}" passes its {limit_mw:,.6g} MW limit by {over_mw:,.4g} MW'
        for name, limit_mw, over_mw in zip(
            level.interfaces.names, upper_mw[interfaces], excess_mw[interfaces], strict=True
        )
        if over_mw > TOLERANCE_MW
    ]
    causes += _overloads(shift_factors, measured_mw, excess_mw[: interfaces.start])
    return f"at best {some(causes)}" if causes else ""


def short_term_violation(level: Problem) -> str:
    """Of a level whose base state can keep its limits. Empty if there is none."""
    shift_factors = ShiftFactors(level)
    together = _Search(shift_factors).least_overloads(level.short_term_outages)
    alone = [
        overload
        for _, outage, quantity in together[:_MOST_TRIED_ALONE]
        for overload in _Search(shift_factors).least_overloads([outage], quantity)
    ]
    if alone:
        worst = _words(shift_factors, max(alone), "at least ")
        return f"no dispatch holds every flow within its short-term limit: {worst}"
    if not together:
        return ""
    total_mw = sum(overload.excess_mw for overload in together)
    each = some([_words(shift_factors, overload, "") for overload in together[:3]])
    return (
        "no dispatch keeps the short-term limits after all the outages. The best passes them by "
        f"{total_mw:,.4g} MW in all, where {each}"
    )


class _Search:
    """An LP over the base state's outputs, shedding and DC lines. Each limit has a slack."""

    def __init__(self, shift_factors: ShiftFactors) -> None:
        self._shift_factors, problem = shift_factors, shift_factors.problem
        level, lines = problem.levels[0], problem.network.dc_lines
        self._lp = WarmLp("the search for the cause of infeasibility")
        self._buses = buses = np.flatnonzero(level.sheddable_mw * problem.base_shedding)
        self._controls = np.concatenate(
            [problem.generators.bus, buses, shift_factors.dc_line_controls]
        )
        self._columns = self._lp.add_columns(
            np.zeros(len(self._controls)),
            np.concatenate([level.min_output_mw, 0.0 * buses, lines.min_mw]),
            np.concatenate([level.max_output_mw, level.sheddable_mw[buses], lines.max_mw]),
        )
        self._values: Floats = np.zeros(len(self._controls))
        self.base_limits_mw = shift_factors.of(_BASE).bounds_mw()
        self.interfaces = slice(
            shift_factors.first_interface_quantity, shift_factors.first_island_quantity
        )
        weight = np.ones(shift_factors.quantity_count)
        weight[self.interfaces], weight[shift_factors.islands] = _INTERFACE_WEIGHT, _MISMATCH_WEIGHT
        self._base_rows = LazyRows(
            lambda new: self._add_rows(_BASE, new, self.base_limits_mw, weight[new]),
            _LIMITS_PER_ROUND,
        )
        self._base_rows.add(shift_factors.islands)

    def solve(self) -> bool:
        """False if an island cannot be balanced."""

        def balances() -> bool:
            self._lp.solve()
            self._values = self._lp.solution().values()[self._columns]
            mismatch_mw = self.measure(_BASE)[self._shift_factors.islands]
            return bool(np.abs(mismatch_mw).max() <= TOLERANCE_MW)

        return solve_until_complete(
            balances,
            lambda: self._base_rows.add_violated(self.measure(_BASE), *self.base_limits_mw),
        )

    def least_overloads(self, outages: Sequence[int], only: int | None = None) -> list[_Overload]:
        """Worst first, at the dispatch with the least in all. It may heed `only` one quantity."""
        held = set[tuple[int, int]]()
        while self.solve():
            overloads = [
                overload
                for outage in outages
                for overload in self._overloads_after(outage)
                if only in (None, overload.quantity)
            ]
            overloads.sort(reverse=True)
            if not (new := [one[1:] for one in overloads if one[1:] not in held]):
                return overloads
            for outage, quantity in new[:_LIMITS_PER_ROUND]:
                held.add((outage, quantity))
                limits_mw, weight = (
                    self._short_term_limits_mw(outage),
                    np.array([_SHORT_TERM_WEIGHT]),
                )
                self._add_rows(State(0, outage), np.array([quantity]), limits_mw, weight)
        return []

    def measure(self, state: State, values: Floats | None = None) -> Floats:
        """Every quantity, by default at the last optimum."""
        problem = self._shift_factors.problem
        edges = np.cumsum([len(problem.generators), len(self._buses)])
        output_mw, shed_mw, dc_line_mw = np.split(self._values if values is None else values, edges)
        no_u_mw, shed = np.zeros(len(problem.sites)), BusPowers(self._buses, shed_mw)
        return self._shift_factors.of(state).measure(
            state, Operation(output_mw, no_u_mw, dc_line_mw, shed)
        )

    def _overloads_after(self, outage: int) -> list[_Overload]:
        measured_mw, (lower_mw, upper_mw) = (
            self.measure(State(0, outage)),
            self._short_term_limits_mw(outage),
        )
        excess_mw = np.maximum(lower_mw - measured_mw, measured_mw - upper_mw)
        passed = np.flatnonzero(excess_mw[: self.interfaces.start] > TOLERANCE_MW).tolist()
        return [_Overload(float(excess_mw[quantity]), outage, quantity) for quantity in passed]

    def _short_term_limits_mw(self, outage: int) -> tuple[Floats, Floats]:
        shift_factors, problem = self._shift_factors, self._shift_factors.problem
        lower_mw, upper_mw = quantity_limits_mw(
            problem, shift_factors.grid.island_count, True, problem.short_term_limit_mw(0), True
        )
        is_open = np.isin(shift_factors.branch_of_quantity, problem.contingencies[outage].branches)
        return np.where(is_open, -np.inf, lower_mw), np.where(is_open, np.inf, upper_mw)

    def _add_rows(
        self, state: State, quantities: Ints, limits_mw: tuple[Floats, Floats], weights: Floats
    ) -> None:
        slacks, identity = (
            self._lp.add_columns(np.tile(weights, 2), 0, np.inf),
            np.eye(len(weights)),
        )
        factors = self._shift_factors.of(state).factors(quantities, self._controls)
        rest_mw = self.measure(state, 0 * self._values)
        low_mw, high_mw = ((side_mw - rest_mw)[quantities] for side_mw in limits_mw)
        entries, columns = (
            np.hstack([factors, identity, -identity]),
            np.append(self._columns, slacks),
        )
        self._lp.add_rows(np.minimum(low_mw, high_mw), high_mw, entries, columns)


def _words(shift_factors: ShiftFactors, overload: _Overload, at_least: str) -> str:
    problem, branch = shift_factors.problem, shift_factors.branch_of_quantity[overload.quantity]
    outage, name = problem.contingencies[overload.outage].name, problem.network.branch_names[branch]
    limit_mw = problem.short_term_limit_mw(0)[branch]
    if overload.quantity != branch or not np.isfinite(limit_mw):
        over = f"{at_least}{overload.excess_mw:,.4g} MW"
        return f"outage {outage} takes {name} {over} past its angle limit"
    return (
        f"outage {outage} puts {at_least}{_mw(limit_mw + overload.excess_mw)} MW on {name}, "
        f"against a limit of {_mw(limit_mw)}"
    )


def _mw(power_mw: float) -> str:
    return f"{power_mw:,.0f}" if power_mw >= 500 else f"{power_mw:.4g}"


def _mismatches(shift_factors: ShiftFactors, mismatch_mw: Floats) -> str:
    numbers, causes = shift_factors.problem.network.bus_numbers, []
    for island in np.flatnonzero(np.abs(mismatch_mw) > TOLERANCE_MW).tolist():
        amount = f"{abs(mismatch_mw[island]):,.6g} MW"
        cause = (
            f"the load exceeds the generators' capacity by {amount}"
            if mismatch_mw[island] < 0
            else f"the generators' {SURPLUS} by {amount}"
        )
        if len(mismatch_mw) > 1:
            cause += (
                f" in the island of bus {numbers[shift_factors.grid.island_of_bus == island][0]}"
            )
        causes.append(cause)
    return some(causes)


def _overloads(shift_factors: ShiftFactors, measured_mw: Floats, excess_mw: Floats) -> list[str]:
    network = shift_factors.problem.network
    branches = np.append(np.arange(network.branch_count), shift_factors.problem.sites.line_branch)
    causes: dict[str, str] = {}
    for quantity in np.argsort(-excess_mw)[: (excess_mw > TOLERANCE_MW).sum()].tolist():
        branch = branches[quantity]
        is_rating = abs(measured_mw[branch]) > network.rating_mw[branch] + TOLERANCE_MW
        limit = f"{network.rating_mw[branch]:,.6g} MW rating" if is_rating else "angle limit"
        name = network.branch_names[branch]
        causes.setdefault(
            name, f"branch {name} passes its {limit} by {excess_mw[quantity]:,.4g} MW"
        )
    return list(causes.values())
