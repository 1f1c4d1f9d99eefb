"""A problem, as the arrays that the compiled code reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from factsplan._basics.arrays import Floats, Ints
from factsplan._compiling.marks import in_order, plain_fields
from factsplan._grid.dc_power_flow import IntactGrid
from factsplan._lp.piecewise_lp import NONE
from factsplan._model.level_operation import LevelPricer
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.kernel.inputs import (
    AFTER_OUTAGE,
    BASE,
    SHORT_TERM,
    Devices,
    Grid,
    Hour,
    Outages,
    Triangles,
    Units,
)
from factsplan._solve.tuning import KEPT_FACTOR_BYTES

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
        (
            problem.limit_mw(level, after_outage=True) < problem.limit_mw(level, after_outage=False)
        ).any()
        for level in range(len(problem.levels))
    )
    return np.asarray(np.maximum(shares, _LEAST_SHARE * can_fail))


def kernel_inputs(shift_factors: ShiftFactors, shares: Floats | None = None) -> tuple[Any, ...]:
    """The fields of each record, as `as_records` takes them.

    A problem that has only some of a study's levels needs the study's `searched_shares`.
    """
    problem = shift_factors.problem
    units, sites = problem.generators, problem.sites
    unit_fields = in_order(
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
    held = np.flatnonzero(~sites.is_instant & (sites.push_mw > 0))
    by_site = {name: getattr(sites, name) for name in plain_fields(Devices) if name != "held"}
    devices = in_order(Devices, **by_site, held=held)
    outages, state_count = _outages(
        shift_factors, searched_shares(problem) if shares is None else shares
    )
    none, table = np.zeros(0), np.zeros((0, 0))
    hour = in_order(
        Hour,
        **dict.fromkeys(["load_mw", "min_output_mw", "max_output_mw", "rest_mw", "widening"], none),
        lower_mw=table,
        upper_mw=table,
        placement=np.zeros(len(sites)),
        active=_ints([]),
        rating_factor=none,
        directions=np.zeros((state_count, len(sites)), dtype=np.int8),
        penalty_per_mwh=0.0,
    )
    return _triangles(shift_factors.grid), _grid(shift_factors), unit_fields, devices, outages, hour


def _triangles(grid: IntactGrid) -> Any:
    factors, flows = grid.factors, grid.flow_of_unknowns
    lower = sparse.csc_array(sparse.tril(factors.L, -1))
    upper = sparse.csr_array(sparse.triu(factors.U, 1))
    by_bus = np.full((2, grid.network.bus_count), factors.shape[0])
    by_bus[:, grid.free_buses] = np.array([factors.perm_r, factors.perm_c])[
        :, : len(grid.free_buses)
    ]
    places = {
        "lower_start": lower.indptr,
        "lower_row": lower.indices,
        "upper_start": upper.indptr,
        "upper_column": upper.indices,
        "bus_equation": by_bus[0],
        "bus_unknown": by_bus[1],
        "flow_start": flows.indptr,
        "flow_equation": factors.perm_r[flows.indices],
        "flow_unknown": factors.perm_c[flows.indices],
    }
    return in_order(
        Triangles,
        **{name: indices.astype(np.uint32) for name, indices in places.items()},
        lower=lower.data,
        upper=upper.data,
        diagonal=factors.U.diagonal(),
        flow_weight=flows.data,
    )


def _grid(shift_factors: ShiftFactors) -> Any:
    problem, grid, count = shift_factors.problem, shift_factors.grid, shift_factors.quantity_count
    network, sites, members = problem.network, problem.sites, problem.interfaces.signs.tocoo()
    lines, controls = network.dc_lines, shift_factors.control_count
    slots = min(count, 1 + KEPT_FACTOR_BYTES // (8 * controls))
    column_slots = min(controls, 1 + KEPT_FACTOR_BYTES // (8 * count))
    return in_order(
        Grid,
        bus_count=network.bus_count,
        island=_ints(grid.island_of_bus),
        is_balance=np.arange(count) >= shift_factors.first_island_quantity,
        from_bus=network.from_bus.astype(np.uint32),
        to_bus=network.to_bus.astype(np.uint32),
        susceptance=grid.susceptance,
        couplers=np.flatnonzero(grid.is_coupler),
        first_site=np.searchsorted(sites.branch, np.arange(network.branch_count + 1)),
        site_branch=_ints(sites.branch),
        site_reactance=network.reactance_rad_per_mw[sites.branch],
        site_line=sites.line_of,
        is_transfer=~network.is_built[sites.branch],
        line_branch=_ints(sites.line_branch),
        member_quantity=shift_factors.first_interface_quantity + _ints(members.row),
        member_branch=_ints(members.col),
        member_sign=members.data,
        dc_from_bus=_ints(lines.from_bus),
        dc_to_bus=_ints(lines.to_bus),
        dc_efficiency=lines.efficiency,
        dc_min_mw=lines.min_mw,
        dc_max_mw=lines.max_mw,
        shedding_cost_per_mwh=float(problem.shedding_cost_per_mwh),
        imbalance_cost_per_mwh=float(problem.imbalance_cost_per_mwh),
        base_shedding=problem.base_shedding,
        kept_quantity=np.full(slots, NONE),
        kept_factors=np.empty((slots, controls)),
        kept_control=np.full(column_slots, NONE),
        kept_moves=np.empty((column_slots, count)),
        unknowns=np.zeros(1 + grid.factors.shape[0]),
        angle_rad=np.zeros(network.bus_count),
        one_control_mw=np.zeros(controls),
    )


def _outages(shift_factors: ShiftFactors, shares: Floats) -> tuple[Any, int]:
    problem, grid = shift_factors.problem, shift_factors.grid
    sites, count = problem.sites, len(problem.contingencies)
    quantities = np.arange(shift_factors.quantity_count)
    opened, exceptions, exception_mw = list[Sequence[int]](), [], list[float]()
    is_out = np.zeros((1 + count, len(sites)), dtype=bool)
    # The compiled code finds the shares of an ordinary branch that is lost alone.
    given_places, given_shares, place = list[int](), list[Floats](), 0
    for state in (State(0, outage) for outage in (None, *range(count))):
        branches, island_links = problem.outaged_branches(state), []
        if grid.is_lone_outage(branches) and not grid.is_coupler[branches[0]]:
            opened.append(branches)
        else:
            factors = shift_factors.of(state)
            opened.append(factors.outage.opened)
            island_links = factors.outage.island_links
            given_places += range(place, place + len(opened[-1]))
            given_shares += list(factors.shares(quantities))
        place += len(opened[-1])
        is_out[state.cell[1]] = ~problem.sites_in_service(state)
        open_lines = sorted(set(sites.line_of[is_out[state.cell[1]]].tolist()))
        exceptions.append(
            [*island_links, *(problem.network.branch_count + factors for factors in open_lines)]
        )
        exception_mw += [0.0] * len(island_links) + [np.inf] * len(open_lines)
    free_slots = max(1, min(place - len(given_places), KEPT_FACTOR_BYTES // (8 * len(quantities))))
    is_found = ~np.isin(np.arange(place), given_places)
    slot = len(given_places) + np.cumsum(is_found) % free_slots
    slot[given_places] = np.arange(len(given_places))
    kept_shares = np.empty((len(given_places) + free_slots, len(quantities)))
    kept_shares[: len(given_places)] = np.reshape(given_shares, (-1, len(quantities)))
    lost = [(), *(outage.generators for outage in problem.contingencies)]
    moments = [1 + outage for outage in problem.short_term_outages]
    fields = in_order(
        Outages,
        outage=_ints([*range(1 + count), *moments, 0]),
        limits=_ints([BASE, *[AFTER_OUTAGE] * count, *[SHORT_TERM] * len(moments), AFTER_OUTAGE]),
        short_term_states=1 + count + np.arange(len(moments)),
        probability=shares,
        site_is_out=is_out,
        opened_start=_starts(opened),
        opened=_joined(opened),
        slot=slot,
        kept_place=_ints([*given_places, *[NONE] * free_slots]),
        kept_shares=kept_shares,
        exception_start=_starts(exceptions),
        exception=_joined(exceptions),
        exception_mw=np.array(exception_mw),
        lost_start=_starts(lost),
        lost_unit=_joined(lost),
    )
    return fields, count + len(moments) + 2


def _ints(values: Sequence[int] | Ints) -> Ints:
    return np.array(values, dtype=np.int64)


def _starts(parts: Sequence[Sequence[int]]) -> Ints:
    return np.cumsum(_ints([0, *map(len, parts)]))


def _joined(parts: Sequence[Sequence[int]]) -> Ints:
    return _ints([number for part in parts for number in part])
