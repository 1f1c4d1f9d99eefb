"""Phase two: the search for good plans, with flow directions fixed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Signs
from factsplan._record.checkpoint import OpenNode
from factsplan._record.plan import Plan
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.lanes.lanes import Lane
from factsplan._solve.by_state.lanes.tasks import Tasks
from factsplan._solve.by_state.polish import Polisher
from factsplan._solve.by_state.shortlist import shortlist
from factsplan._solve.by_state.step import StateNodeSolver
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.tree import Tree


class PlanSearch:
    def __init__(
        self,
        benders: StateBenders,
        polisher: Polisher,
        pseudocosts: Pseudocosts,
        tasks: Tasks,
    ) -> None:
        self._benders, self._polisher = benders, polisher
        self._pseudocosts, self._tasks = pseudocosts, tasks
        self._incumbent = incumbent = benders.incumbent
        self._tuning = tuning = benders.job.tuning
        self._tolerance = tuning.tolerances.search
        if incumbent.upper_bound is not None and incumbent.lower_bound:
            most_saving = (incumbent.upper_bound - incumbent.lower_bound) / abs(
                incumbent.lower_bound
            )
            finer = max(
                tuning.plan_search.share_of_saving * most_saving,
                tuning.plan_search.finest_search_tolerance,
            )
            self._tolerance = min(self._tolerance, finer)

        self._deadline = self._effort + tuning.plan_search.search_effort

    def run(self, directions: Signs, relaxed: Floats) -> None:
        """Search, take the best plan's directions, and repeat while that gains."""
        incumbent, benders, tuning = self._incumbent, self._benders, self._tuning
        while not incumbent.is_within(self._tolerance) and self._effort < self._deadline:
            before = math.inf if incumbent.upper_bound is None else incumbent.upper_bound
            region = shortlist(benders, relaxed).with_directions(directions)
            if benders.converge(region, tuning.tolerances.search) is not None:
                self._search(region, tuning.plan_search.search_patience)
            if incumbent.best is None:
                return
            if not region.upper.all():
                more = replace(region, lower=1.0 * incumbent.best.built)
                self._search(
                    more.with_directions(benders.best_directions()),
                    tuning.plan_search.search_patience,
                )
            self._polisher.polish_best(self._tolerance / 10)
            # While a shortlist gains, a new one gains more than its neighbours would, and sooner.
            if region.upper.all() or not self._has_gained(before):
                self._search_neighbours(region.with_directions(benders.best_directions()))
            if not self._has_gained(before):
                return
            directions = benders.best_directions()

    def _has_gained(self, before: float) -> bool:
        cost = self._incumbent.upper_bound
        return cost is not None and before - cost > self._tolerance * abs(cost)

    @property
    def _effort(self) -> int:
        return self._benders.effort + self._tasks.effort

    def _search(self, region: Region, patience: int) -> None:
        node_solver = StateNodeSolver(self._benders, self._tolerance, self._pseudocosts)
        Tree(node_solver, region).search(patience, deadline=self._deadline - self._tasks.effort)

    def _search_neighbours(self, whole: Region) -> None:
        before, tuning = self._incumbent.best, self._tuning
        assert before is not None
        regions = _neighbours(whole, before.built)
        if not self._tasks.are_worth_it:
            for region in regions:
                self._search(region, tuning.plan_search.neighbour_patience)
        elif self._effort < self._deadline:
            no_pairs, no_signs = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int8)
            nodes = [
                OpenNode(-math.inf, region.lower == 1, region.upper == 1, no_pairs, no_signs)
                for region in regions
            ]
            count = min(len(nodes), tuning.lanes.most_lanes)
            lanes = [Lane.of(nodes[first::count], b"") for first in range(count)]
            each = self._tasks.run(
                lanes,
                self._tolerance,
                tuning.plan_search.neighbour_patience,
                directions=whole.directions,
            )
            self._combine(before, [done.plan for done in each if done.plan is not None])
        if self._incumbent.best is not before:
            self._polisher.polish_best(self._tolerance / 10)

    def _combine(self, before: Plan, better: Sequence[Plan]) -> None:
        """Changes that gain on their own, in different parts of a grid, mostly gain together."""
        tried = set()
        for plan in sorted(better, key=lambda plan: plan.total_cost)[1:]:
            best = self._incumbent.best
            assert best is not None
            built = np.where(plan.built != before.built, plan.built, best.built)
            if (built != best.built).any() and built.tobytes() not in tried:
                tried.add(built.tobytes())
                region = Region(1.0 * built, 1.0 * built, self._benders.best_directions())
                self._search(region, 1)


def _neighbours(whole: Region, built: Bools) -> list[Region]:
    """The plan with more devices, and with each of its own swapped for others."""
    more, new = replace(whole, lower=1.0 * built), np.flatnonzero(built & (whole.lower == 0))
    return [more, *(more.with_site(site, 0) for site in new.tolist())]
