"""The master, (34)-(36), as one warm LP with cuts for each state or group of states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from factsplan._arrays import Floats
from factsplan._lp.generation import solve_until_complete
from factsplan._lp.sifted_lp import SiftedLp
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.operation import DOLLARS_PER_UNIT, Operation
from factsplan._model.problem import State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.cuts import Cut, Group, Multipliers, TakenCut
from factsplan._solve.job import Job
from factsplan._solve.master.base_block import BaseBlock
from factsplan._solve.master.cut_pool import CutPool
from factsplan._solve.master.estimates import Estimates, group_count
from factsplan._solve.master.overloads import Overloads
from factsplan._solve.master.placement import Optimum, Placement
from factsplan._solve.master.region import Region


@dataclass(frozen=True, eq=False)
class Proposal(Optimum):
    """With the base states, and the estimates of the outage states."""

    base: tuple[Operation, ...]
    # By level and site.
    site_flow_mw: Floats
    u_price_per_mw_year: Floats
    # By level and contingency: what the cuts so far say that each outage state costs.
    # A grouped state has no estimate of its own, only its group's mean. What it lacks is -inf.
    estimates_per_hour: Floats
    group_means_per_hour: Floats
    # In $/year, by level, site and ray: how the bound rises with each MW.
    ray_reduced_cost: Floats

    @property
    def dispatch_mw(self) -> Floats:
        return np.array([operation.output_mw for operation in self.base])


class Master:
    def __init__(self, job: Job) -> None:
        problem, tuning = job.problem, job.tuning
        self._problem, self._clock, self._tuning = problem, job.clock, tuning
        is_large, purpose = (
            len(problem.generators) >= tuning.fewest_units_to_sift,
            "the master problem",
        )
        self._lp = lp = SiftedLp(purpose, tuning.sifting) if is_large else WarmLp(purpose)
        self._overloads = Overloads(lp)
        self.shift_factors = shift_factors = ShiftFactors(problem)
        self._placement = Placement(lp, problem)
        self._blocks = [
            BaseBlock(
                lp,
                shift_factors,
                state,
                self._placement.columns,
                problem.hours(state) / DOLLARS_PER_UNIT,
                self._overloads if is_large else None,
                tuning,
            )
            for state in problem.base_states
        ]
        self._pools = [self._pool(level) for level in range(len(problem.levels))]
        self._region: Region | None = None
        self.solve_count = 0

    def _pool(self, level: int) -> CutPool:
        problem = self._problem
        states = [State(level, outage) for outage in range(len(problem.contingencies))]
        # Each estimate is weighted by its hours, where (42)-(44) weight the cuts and sum them.
        weights = np.array([problem.hours(state) for state in states]) / DOLLARS_PER_UNIT
        # (35): no state costs less than each of its units at its cheapest output.
        costs, limits = problem.generators.costs, problem.levels[level]
        cheapest = costs.least_per_hour(limits.min_output_mw, limits.max_output_mw)
        floors = np.array([cheapest @ problem.running(state) for state in states])
        estimates = Estimates(self._lp, weights, floors, group_count(problem, self._tuning))
        return CutPool(
            self._lp, self._blocks[level].output, self._placement.columns, estimates, self._tuning
        )

    def add_cuts(self, cuts: Sequence[TakenCut]) -> None:
        by_level: dict[int, list[tuple[int | Group, Cut]]] = {}
        for state, cut, _, _ in cuts:
            assert isinstance(state, State | Group)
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
            blends[state] = [(problem.hours(state), Multipliers(block.limits.held, per_mwh))]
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
        bound = -np.inf
        values: Floats = np.zeros(0)

        def solve() -> bool:
            nonlocal bound, values
            self._clock.check()
            self.solve_count += 1
            if is_feasible := self._lp.solve(may_be_infeasible=True, cutoff=enough):
                bound = (self._lp.objective() + constant) * DOLLARS_PER_UNIT  # (34)
                values = self._lp.solution().values()
            return is_feasible

        if not solve_until_complete(solve, lambda: bound < cutoff and self._tighten(values)):
            return None
        solution = self._lp.solution()
        reduced_cost = solution.reduced_costs() * DOLLARS_PER_UNIT
        row_duals = solution.row_duals() * DOLLARS_PER_UNIT
        per_hour = np.array([pool.estimates_per_hour(values) for pool in self._pools])
        is_grouped = np.array([pool.estimates.is_grouped for pool in self._pools])
        return Proposal(
            bound=bound,
            placement=np.clip(values[self._placement.columns], region.lower, region.upper),
            base=tuple(block.operation(values) for block in self._blocks),
            site_flow_mw=np.array([block.site_flow_mw(values) for block in self._blocks]),
            u_price_per_mw_year=np.array([row_duals[block.u_rows] for block in self._blocks]),
            estimates_per_hour=np.where(is_grouped, -np.inf, per_hour),
            group_means_per_hour=np.where(is_grouped, per_hour, -np.inf),
            placement_reduced_cost=reduced_cost[self._placement.columns],
            ray_reduced_cost=np.array([reduced_cost[block.rays] for block in self._blocks]),
        )

    def _tighten(self, values: Floats) -> bool:
        """Add the cuts and limits that these values break. Failing those, forbid overloads."""
        added = sum(pool.load_violated(values) for pool in self._pools)
        added += sum(block.add_violated_limits(values) for block in self._blocks)
        if added or not self._overloads.are_used(values):
            return bool(added)
        self._overloads.allow(is_allowed=False)
        return True

    def _restrict(self, region: Region) -> None:
        self._placement.restrict(region)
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
