"""A problem, as the arrays that the compiled code reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._lp.compiling import fields_of, in_order
from factsplan._model import limits
from factsplan._model.level_operation import LevelPricer
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.year.kernel.inputs import (
    AFTER_OUTAGE,
    BASE,
    SHORT_TERM,
    Devices,
    Grid,
    Hour,
    Outages,
    Units,
)

_ROWS_PER_SOLVE = 256
# An outage with this probability is searched, and adds nothing to any cost.
_LEAST_SHARE = 1e-30


def searched_shares(problem: Problem) -> Floats:
    """By outage, as `LevelPricer.shares`. An outage whose share is 0 is left out of the search.

    With imbalance, its state can keep the base state's angles, or have none. Neither need do if a
    phase shift drives power round a loop and a limit is lower after an outage, or is on an
    interface, whose flow a lost member changes. Nor if an interface must carry power. Then all
    outages count.
    """
    shares, interfaces = LevelPricer(problem).shares, problem.interfaces
    if shares.all() or not (problem.network.shift_rad.any() or interfaces.must_carry_power):
        return shares
    can_fail = np.isfinite(interfaces.emergency_limit_mw).any() or any(
        (problem.limit_mw(own, after_outage=True) < problem.limit_mw(own, after_outage=False)).any()
        for own in range(len(problem.levels))
    )
    return np.asarray(np.maximum(shares, _LEAST_SHARE * can_fail))


def kernel_inputs(shift_factors: ShiftFactors) -> tuple[Any, ...]:
    """The fields of a `Grid`, `Units`, `Devices`, `Outages` and `Hour`."""
    problem = shift_factors.problem
    network, units, sites = problem.network, problem.generators, problem.sites
    factors, members = _factors(shift_factors), problem.interfaces.signs.tocoo()
    grid = in_order(
        Grid,
        factors=factors,
        moves=factors.T,
        is_balance=np.isin(np.arange(len(factors)), shift_factors.islands),
        bus_count=network.bus_count,
        from_bus=network.from_bus,
        to_bus=network.to_bus,
        member_quantity=shift_factors.first_interface_quantity + members.row.astype(np.int64),
        member_branch=members.col.astype(np.int64),
        member_sign=members.data,
        dc_min_mw=network.dc_lines.min_mw,
        dc_max_mw=network.dc_lines.max_mw,
        shedding_cost_per_mwh=float(problem.shedding_cost_per_mwh),
        imbalance_cost_per_mwh=float(problem.imbalance_cost_per_mwh),
        base_shedding=problem.base_shedding,
    )
    own_units = in_order(
        Units,
        bus=units.bus,
        slope_per_mwh=units.costs.slope_per_mwh,
        intercept_per_hour=units.costs.intercept_per_hour,
        ends_mw=np.column_stack([units.costs.kinks_mw, np.full(len(units), np.inf)]),
        ramp_up_mw=units.ramp_up_mw,
        ramp_down_mw=units.ramp_down_mw,
        up_cost_per_mwh=units.up_cost_per_mwh,
        down_cost_per_mwh=units.down_cost_per_mwh,
    )
    devices = in_order(Devices, **{name: getattr(sites, name) for name in fields_of(Devices)})
    outages, state_count = _outages(shift_factors)
    none, table = np.zeros(0), np.zeros((0, 0))
    hour = in_order(
        Hour,
        **dict.fromkeys(["load_mw", "min_output_mw", "max_output_mw", "rest_mw", "widening"], none),
        lower_mw=table,
        upper_mw=table,
        placement=np.zeros(len(sites)),
        active=_ints([]),
        directions=np.zeros((state_count, len(sites)), dtype=np.int8),
        penalty_per_mwh=0.0,
    )
    return grid, own_units, devices, outages, hour


def _factors(shift_factors: ShiftFactors) -> Floats:
    count, others = shift_factors.problem.network.branch_count, shift_factors.islands[-1] + 1
    factors = np.empty((others, shift_factors.control_count))
    for start in range(0, count, _ROWS_PER_SOLVE):
        rows = np.arange(start, min(start + _ROWS_PER_SOLVE, count))
        factors[rows] = shift_factors.by_control(*shift_factors.grid.respond_to_shifts(rows))
    for quantity in range(count, others):
        factors[quantity] = shift_factors.intact_factors(quantity)
    return factors


def _outages(shift_factors: ShiftFactors) -> tuple[Any, int]:
    problem = shift_factors.problem
    sites, count = problem.sites, len(problem.contingencies)
    quantities = np.arange(shift_factors.islands[-1] + 1)
    states = [State(0, outage) for outage in (None, *range(count))]
    opened, shares, exceptions, exception_mw, is_out = [], [], [], list[float](), []
    for own in map(shift_factors.of, states):
        open_lines = np.unique(sites.line_of[~own.site_in_service]) + problem.network.branch_count
        opened.append(own.outage.opened)
        shares.append(own.shares(quantities))
        exceptions.append([*own.outage.ties, *open_lines.tolist()])
        exception_mw += [0.0] * len(own.outage.ties) + [np.inf] * len(open_lines)
        is_out.append(~own.site_in_service)
    lost = [(), *(own.generators for own in problem.contingencies)]
    moments = [1 + outage for outage in problem.short_term_outages]
    fields = in_order(
        Outages,
        outage=_ints([*range(1 + count), *moments, 0]),
        limits=_ints([BASE, *[AFTER_OUTAGE] * count, *[SHORT_TERM] * len(moments), AFTER_OUTAGE]),
        short_term_states=1 + count + np.arange(len(moments)),
        probability=searched_shares(problem),
        site_is_out=np.array(is_out),
        opened_start=_starts(opened),
        opened=_joined(opened),
        shares=np.vstack(shares),
        exception_start=_starts(exceptions),
        exception=_joined(exceptions),
        exception_mw=np.array(exception_mw),
        lost_start=_starts(lost),
        lost_unit=_joined(lost),
    )
    return fields, count + len(moments) + 2


def _ints(values: Sequence[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _starts(parts: Sequence[Sequence[int]]) -> Ints:
    return np.cumsum(_ints([0, *map(len, parts)]))


def _joined(parts: Sequence[Sequence[int]]) -> Ints:
    return _ints([own for part in parts for own in part])


def level_limits_mw(shift_factors: ShiftFactors, level: int) -> Floats:
    """Lower then upper, by kind of limit and quantity."""
    problem = shift_factors.problem
    usual = [(own, problem.limit_mw(level, after_outage=own), False) for own in (False, True)]
    kinds = [
        limits.quantity_limits_mw(problem, shift_factors.grid.island_count, *own)
        for own in (*usual, (True, problem.short_term_limit_mw(level), True))
    ]
    return np.array(kinds).swapaxes(0, 1).copy()


class LevelArrays:
    """Of some levels, with a row for each."""

    def __init__(self, shift_factors: ShiftFactors, numbers: Ints, limits_mw: Floats) -> None:
        """`limits_mw` is any level's. All of a rank's pieces share it, and write to it."""
        problem, grid = shift_factors.problem, shift_factors.grid
        levels = [problem.levels[number] for number in numbers.tolist()]
        self.hours = np.array([level.hours for level in levels], dtype=float)
        self.load_mw = np.array([level.load_mw for level in levels], dtype=float)
        self.output_mw = np.array([(own.min_output_mw, own.max_output_mw) for own in levels], float)
        injection_mw = -self.load_mw - problem.fixed_demand_mw
        no_u_mw = np.zeros((len(levels), len(problem.sites)))
        flow_mw = shift_factors.intact_flows_mw(injection_mw, no_u_mw)
        mismatch_mw = injection_mw @ (grid.island_of_bus[:, None] == np.arange(grid.island_count))
        angle_mw = flow_mw[:, problem.sites.line_branch]
        parts = flow_mw, angle_mw, problem.interfaces.sums(flow_mw), mismatch_mw
        self.rest_mw = np.ascontiguousarray(np.hstack(parts))
        self._limits_mw, self._rated = limits_mw, problem.rated_branches
        changing = numbers.tolist() if len(self._rated) else []
        self._rated_limits_mw = [
            level_limits_mw(shift_factors, level)[..., self._rated] for level in changing
        ]

    def limits_mw(self, row: int) -> Floats:
        """As `level_limits_mw`. It holds until the next call."""
        if self._rated_limits_mw:
            self._limits_mw[..., self._rated] = self._rated_limits_mw[row]
        return self._limits_mw
