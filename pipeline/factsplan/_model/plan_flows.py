"""The flows that follow from a plan's operation, by shift and outage factors."""

from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.superposition import KnownRows, Superposition, Term
from factsplan._model.level_operation import Decisions, ListedStates, quiet_cell
from factsplan._model.plan_parts import used_places
from factsplan._model.problem import Level, Problem, State
from factsplan._model.shift_factors import ShiftFactors


class Moment(Enum):
    """Which limits hold."""

    BASE = auto()
    AFTER_OUTAGE = auto()
    SHORT_TERM = auto()


def cell_outages(problem: Problem) -> list[int | None]:
    """By cell, its contingency."""
    return [None, *range(len(problem.contingencies)), *problem.short_term_outages, None]


class PlanGrid:
    """What all the levels of a plan share. Its `problem` has only the sites with a device."""

    def __init__(self, problem: Problem, built: Bools) -> None:
        devices = problem.sites.take(np.flatnonzero(problem.built_devices(built)))
        network, lines = problem.as_built(built).network, problem.network.dc_lines
        self.problem = replace(problem, network=network, sites=devices, given_plan=None)
        self.has_storage_unit = problem.storage_in_service(1.0 * built) == 1
        self.layout, self.shift_factors = Decisions.of(self.problem), ShiftFactors(self.problem)
        every = Decisions.of(problem)
        used = np.append(used_places(problem, built), range(every.shed.start, every.imbalance.stop))
        # By place among the decisions of the whole problem: that in `layout`, or -1.
        self.place = np.full(every.imbalance.stop, -1)
        self.place[used] = np.arange(len(used))

        self.quiet, outage_count = quiet_cell(problem), len(problem.contingencies)
        self.cells = {
            Moment.BASE: range(1),
            Moment.AFTER_OUTAGE: range(1, 1 + outage_count),
            Moment.SHORT_TERM: range(1 + outage_count, self.quiet),
        }
        self.outages = cell_outages(problem)
        # By cell: the branches that are out, and those again in a table that is filled up with -1.
        self.outaged = [problem.outaged_branches(State(0, outage)) for outage in self.outages]
        self._opened = np.full((len(self.outaged), max(map(len, self.outaged))), -1)
        for row, branches in zip(self._opened, self.outaged, strict=True):
            row[: len(branches)] = branches
        self._outage = np.array([outage or 0 for outage in self.outages])

        buses = sparse.eye_array(network.bus_count, format="csr")
        delivered = sparse.diags_array(lines.efficiency) @ buses[lines.to_bus]
        at_sites = sparse.csr_array((len(devices), network.bus_count))
        by_kind = [buses[problem.generators.bus], at_sites, delivered - buses[lines.from_bus]]
        by_kind += [sign * buses[problem.storage.bus] for sign in (-1, 1, 0)]
        # By decision and bus.
        self.to_buses = sparse.vstack([*by_kind, buses, buses], format="csr")
        self.moves = KnownRows(self._find_moves, len(used), network.branch_count)
        factor_count = outage_count * self._opened.shape[1]
        self._factors = KnownRows(self._find_factors, factor_count, network.branch_count)

    def is_out(self, cells: Ints, branches: Ints) -> Bools:
        """By state and branch."""
        return np.asarray((self._opened[cells][:, :, None] == branches).any(axis=1))

    def after_outages(self, intact: Superposition, cells: Ints) -> Superposition:
        terms, depth = [], self._opened.shape[1]
        for layer, branch in enumerate(self._opened[cells].T):
            states = np.flatnonzero(branch >= 0)
            keys, lost_mw = self._outage[cells[states]] * depth + layer, intact.each_at(branch)
            terms.append(Term.of(self._factors, len(cells), states, keys, lost_mw[states]))
        return intact.plus(*terms)

    def _find_moves(self, places: Ints) -> Floats:
        """The flows that one MW of each decision moves."""
        # The last row changes nothing, and has what the phase shifts drive.
        injection_mw = np.pad(self.to_buses[places].toarray(), ((0, 1), (0, 0)))
        u = self.layout.u
        u_mw = 1.0 * (np.append(places, -1)[:, None] == np.arange(u.start, u.stop))
        flow_mw = self.shift_factors.intact_flows_mw(injection_mw, u_mw)
        return np.asarray(flow_mw[:-1] - flow_mw[-1])

    def _find_factors(self, keys: Ints) -> Floats:
        """A key names an outage and one of its branches. A link to an island moves nothing."""
        numbers, layers = np.divmod(keys, self._opened.shape[1])
        outages = self.shift_factors.grid.outages([self.outaged[1 + number] for number in numbers])
        factors = np.zeros((len(keys), self.problem.network.branch_count))
        branches = self._opened[1 + numbers, layers].tolist()
        for row, outage, branch in zip(factors, outages, branches, strict=True):
            if branch in outage.opened:
                row[:] = outage.factors[outage.opened.index(branch)]
        return factors


class PlanLevels:
    """Some levels of a plan. Each `ListedStates` that it gives or takes is in the grid's layout."""

    def __init__(self, grid: PlanGrid, levels: tuple[Level, ...], listed: ListedStates) -> None:
        """`listed` is as in `PlanPart`."""
        self.grid, self.problem = grid, replace(grid.problem, levels=levels)
        places = grid.place[listed.places]
        self.listed = listed._replace(places=places).with_only(places >= 0)
        self.base = self.listed.take(np.flatnonzero(listed.cells == 0))
        # By level and cell.
        self.is_unlisted = np.ones((len(levels), 1 + grid.quiet), dtype=bool)
        self.is_unlisted[listed.levels, listed.cells] = self.is_unlisted[:, grid.quiet] = False

    def states(self, moment: Moment) -> ListedStates:
        """Those that are listed."""
        cells, span = self.listed.cells, self.grid.cells[moment]
        listed = self.listed.take(np.flatnonzero((cells >= span.start) & (cells < span.stop)))
        if moment is not Moment.SHORT_TERM:
            return listed
        base = self.base.take(listed.levels)
        return listed.with_more(base.states, base.places, base.values_mw)

    def unlisted(self, moment: Moment) -> Bools:
        """By level and cell."""
        return self.is_unlisted & np.isin(np.arange(1 + self.grid.quiet), self.grid.cells[moment])

    def quiet(self, moment: Moment) -> ListedStates:
        """For each level that leaves some out: the state whose settings those have."""
        has_any, grid = np.asarray(self.unlisted(moment).any(axis=1)), self.grid
        if moment is not Moment.SHORT_TERM:
            listed = self.listed
            return listed.take(
                np.flatnonzero((listed.cells == grid.quiet) & has_any[listed.levels])
            )
        base = self.base.take(np.flatnonzero(has_any))
        u_mw = base.dense_mw(grid.layout.u) * ~self.problem.sites.is_instant
        return base._replace(cells=np.full(base.size, grid.quiet)).with_dense(grid.layout.u, u_mw)

    def every_state(self, moment: Moment) -> ListedStates:
        """Listed or not."""
        listed, quiet = self.states(moment), self.quiet(moment)
        if not quiet.size:
            return listed
        sources, cells = np.nonzero(self.unlisted(moment)[quiet.levels])
        sites, u = self.problem.sites, self.grid.layout.u
        held, is_in = (
            quiet.take(sources)._replace(cells=cells),
            ~self.grid.is_out(cells, sites.branch),
        )
        compensation = (self.settings(quiet) * sites.is_directed)[sources] * is_in
        u_mw = held.dense_mw(u) * ~sites.is_directed * is_in
        if len(moving := np.flatnonzero(compensation.any(axis=0))):
            # Each u is its compensation times a flow that is linear in all of them.
            idle_mw, *moved_mw = (
                self.flows(held.with_dense(u, u_mw + step_mw)).at(sites.branch[moving])
                for step_mw in (0, *np.eye(len(sites))[moving])
            )
            gains = np.stack(moved_mw, axis=2) - idle_mw[..., None]
            system = np.eye(len(moving)) - compensation[:, moving, None] * gains
            given_mw = compensation[:, moving] * idle_mw
            u_mw[:, moving] += np.linalg.solve(system, given_mw[..., None])[..., 0]
        held = held.with_dense(u, u_mw)
        joined: list[Any] = list(map(np.append, listed[1:], held[1:]))
        both = ListedStates(held.base_mw, *joined)
        return both.take(np.lexsort((both.cells, both.levels)))

    @cached_property
    def injection_mw(self) -> Floats:
        """By level and bus: the base state's, with nothing shed."""
        problem, to_buses = self.problem, self.grid.to_buses[: self.grid.layout.dense_count]
        load_mw = np.array([level.load_mw for level in problem.levels])
        return np.asarray(self.listed.base_mw @ to_buses - load_mw - problem.fixed_demand_mw)

    def rises_mw(self, states: ListedStates) -> Floats:
        """How far each change lies from what `injection_mw` has."""
        places, rise_mw = states.places, states.values_mw.copy()
        is_dense = places < self.grid.layout.dense_count
        levels = np.repeat(states.levels, states.counts)
        rise_mw[is_dense] -= states.base_mw[levels[is_dense], places[is_dense]]
        return rise_mw

    @cached_property
    def _start_mw(self) -> Floats:
        u_mw = self.listed.base_mw[:, self.grid.layout.u]
        return self.grid.shift_factors.intact_flows_mw(self.injection_mw, u_mw)

    def flows(self, states: ListedStates) -> Superposition:
        """By branch. That on a branch that is out is zero only to within rounding."""
        changes = states.states, states.places, self.rises_mw(states)
        moved = Term.of(self.grid.moves, states.size, *changes)
        intact = Superposition(self._start_mw, states.levels, (moved,))
        return self.grid.after_outages(intact, states.cells)

    def settings(self, states: ListedStates, flows: Superposition | None = None) -> Floats:
        """By state and device, each in its own unit."""
        sites, u_mw = self.problem.sites, states.dense_mw(self.grid.layout.u)
        flow_mw = (flows or self.flows(states)).at(sites.branch)
        return sites.settings(np.ones(len(sites), dtype=bool), flow_mw, u_mw)

    def limits_mw(self, moment: Moment) -> Floats:
        """By level and branch."""
        problem, levels = self.problem, range(len(self.problem.levels))
        if moment is Moment.SHORT_TERM:
            each_mw = [problem.short_term_limit_mw(level) for level in levels]
        else:
            after_outage = moment is Moment.AFTER_OUTAGE
            each_mw = [problem.limit_mw(level, after_outage=after_outage) for level in levels]
        limit_mw, sites = np.array(each_mw), problem.sites
        factors = np.tile(sites.rating_factor, (len(levels), 1))
        columns = sites.factor_column[sites.dynamic]
        factors[:, sites.dynamic] = [level.rating_factors[columns] for level in problem.levels]
        limit_mw[:, sites.branch] *= factors
        return limit_mw

    def interface_limits_mw(self, moment: Moment) -> Floats:
        limit_mw = self.problem.interfaces.upper_mw(after_outage=moment is not Moment.BASE)
        return np.where(moment is Moment.SHORT_TERM, np.inf, limit_mw)
