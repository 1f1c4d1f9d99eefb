"""The master, (34)-(36), as one warm LP with cuts for each state or group of states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from factsplan._arrays import Floats
from factsplan._model.plan import DOLLARS_PER_UNIT, Operation
from factsplan._solve.base_block import BaseBlock
from factsplan._solve.cut_pool import CutPool
from factsplan._solve.estimates import Estimates, group_count
from factsplan._solve.loop import Clock, TakenCut
from factsplan._solve.lp import WarmLp
from factsplan._solve.monitor import Monitors
from factsplan._solve.overloads import Overloads
from factsplan._solve.region import Region
from factsplan._solve.rounds import Cut, Group, Multipliers
from factsplan._solve.sifted_lp import SiftedLp
from factsplan._study.problem import Problem, State

# With fewer, the bookkeeping costs more than it saves.
_FEWEST_UNITS_TO_SIFT = 200


@dataclass(frozen=True, eq=False)
class Proposal:
    """An optimum of the master. `bound` is a floor, in $/year, under every plan in its region."""

    bound: float
    placement: Floats
    base: tuple[Operation, ...]
    # By level and site.
    site_flow_mw: Floats
    u_price_per_mw_year: Floats
    # By level and contingency: what the cuts so far say that each outage state costs.
    # A grouped state has no estimate of its own, only its group's mean. What it lacks is -inf.
    estimates_per_hour: Floats
    group_means_per_hour: Floats
    # In $/year: how the bound rises with each delta, and by level, site and ray, with each ray.
    placement_reduced_cost: Floats
    ray_reduced_cost: Floats

    @property
    def dispatch_mw(self) -> Floats:
        return np.array([operation.output_mw for operation in self.base])


class Master:
    def __init__(self, problem: Problem, clock: Clock | None = None) -> None:
        self._problem, self._clock = problem, clock or Clock()
        is_large = len(problem.generators) >= _FEWEST_UNITS_TO_SIFT
        self._lp = lp = (SiftedLp if is_large else WarmLp)("the master problem")
        self._overloads = Overloads(lp)
        sites = problem.sites
        self.monitors = monitors = Monitors(problem)
        self._placement = lp.add_columns(sites.annual_cost / DOLLARS_PER_UNIT, 0, 1)
        self._max_devices = np.inf if problem.max_devices is None else problem.max_devices
        is_new = 1.0 * ~sites.installed
        self._count_row = lp.add_rows(-np.inf, np.inf, is_new[None], self._placement)
        if problem.annual_budget is not None:
            lp.add_rows(-np.inf, problem.annual_budget, sites.annual_cost[None], self._placement)
        self._blocks = [
            BaseBlock(
                lp,
                monitors,
                state,
                self._placement,
                problem.hours(state) / DOLLARS_PER_UNIT,
                self._overloads if is_large else None,
            )
            for state in problem.base_states
        ]
        self._pools = [self._pool(level) for level in range(len(problem.levels))]
        self._region: Region | None = None
        self.solve_count = 0

    def _pool(self, level: int) -> CutPool:
        problem = self._problem
        states = [State(level, outage) for outage in range(len(problem.contingencies))]
        weights = np.array([problem.hours(state) for state in states]) / DOLLARS_PER_UNIT
        # (35): no state costs less than each of its units at its cheapest output.
        costs, limits = problem.generators.costs, problem.levels[level]
        cheapest = costs.least_per_hour(limits.min_output_mw, limits.max_output_mw)
        floors = np.array([cheapest @ problem.running(state) for state in states])
        estimates = Estimates(self._lp, weights, floors, group_count(problem))
        return CutPool(self._lp, self._blocks[level].output, self._placement, estimates)

    def add_cuts(self, cuts: Sequence[TakenCut]) -> None:
        by_level: dict[int, list[tuple[int | Group, Cut]]] = {}
        for state, cut, _, _ in cuts:
            assert state is not None
            subject = state if isinstance(state, Group) else state.contingency
            assert subject is not None
            by_level.setdefault(state.level, []).append((subject, cut))
        for level, own in by_level.items():
            block, pool = self._blocks[level], self._pools[level]
            shared_slope = pool.shared_slope
            pool.add([subject for subject, _ in own], [cut for _, cut in own])
            if pool.shared_slope is not shared_slope:
                self._lp.set_costs(block.output, block.output_cost + pool.shared_cost)

    def multipliers(self) -> dict[State, list[tuple[float, Multipliers]]]:
        """The duals of every state's network at the last optimum, each with its hours a year.

        Where several cuts of a state meet, the master's own duals say how to blend theirs.
        """
        problem, row_duals = self._problem, self._lp.solution().row_duals()
        blends: dict[State, list[tuple[float, Multipliers]]] = {}
        for state, block, pool in zip(problem.base_states, self._blocks, self._pools, strict=True):
            per_mwh = row_duals[block.limit_rows] * DOLLARS_PER_UNIT / problem.hours(state)
            blends[state] = [(problem.hours(state), Multipliers(block.limits, per_mwh))]
            for contingency, share, multipliers in pool.binding(row_duals):
                outage = State(state.level, contingency)
                blends.setdefault(outage, []).append((share * problem.hours(outage), multipliers))
        return blends

    def solve(self, region: Region, cutoff: float = np.inf) -> Proposal | None:
        """None if the region is empty. At or past `cutoff`, only the bound is of use."""
        self._drop_idle_cuts()
        self._restrict(region)
        self._overloads.allow(is_allowed=True)
        constant = sum(block.constant_cost for block in self._blocks)
        # A dollar more, so that rounding cannot leave a solve that ended early short of the cutoff.
        enough = (cutoff + 1) / DOLLARS_PER_UNIT - constant
        while True:
            self._clock.check()
            self.solve_count += 1
            if not self._lp.solve(may_be_infeasible=True, cutoff=enough):
                return None
            bound = (self._lp.objective() + constant) * DOLLARS_PER_UNIT
            solution = self._lp.solution()
            values = solution.values()
            if bound >= cutoff:
                break
            added = sum(pool.load_violated(values) for pool in self._pools)
            added += sum(block.add_violated_limits(values) for block in self._blocks)
            if not added:
                if not self._overloads.are_used(values):
                    break
                self._overloads.allow(is_allowed=False)
        reduced_cost = solution.reduced_costs() * DOLLARS_PER_UNIT
        row_duals = solution.row_duals() * DOLLARS_PER_UNIT
        per_hour = np.array([pool.estimates_per_hour(values) for pool in self._pools])
        is_grouped = np.array([pool.estimates.is_grouped for pool in self._pools])
        return Proposal(
            bound=bound,
            placement=np.clip(values[self._placement], region.lower, region.upper),
            base=tuple(block.operation(values) for block in self._blocks),
            site_flow_mw=np.array([block.site_flow_mw(values) for block in self._blocks]),
            u_price_per_mw_year=np.array([row_duals[block.u_rows] for block in self._blocks]),
            estimates_per_hour=np.where(is_grouped, -np.inf, per_hour),
            group_means_per_hour=np.where(is_grouped, per_hour, -np.inf),
            placement_reduced_cost=reduced_cost[self._placement],
            ray_reduced_cost=np.array([reduced_cost[block.rays] for block in self._blocks]),
        )

    def _restrict(self, region: Region) -> None:
        self._lp.set_column_bounds(self._placement, region.lower, region.upper)
        most = np.array([min(self._max_devices, region.max_devices)], dtype=float)
        self._lp.set_row_bounds(self._count_row, np.array([-np.inf]), most)
        if self._region is None or region.directions is not self._region.directions:
            for block, pool, own in zip(self._blocks, self._pools, region.directions, strict=True):
                block.set_directions(own[0])
                pool.set_directions(own[1:])
        self._region = region

    def _drop_idle_cuts(self) -> None:
        idle = np.sort(np.concatenate([pool.idle_rows() for pool in self._pools]))
        if len(idle) > 0.1 * self._lp.row_count:
            self._lp.delete_rows(idle)
            for block, pool in zip(self._blocks, self._pools, strict=True):
                block.limit_rows -= np.searchsorted(idle, block.limit_rows)
                pool.forget_rows(idle)
