"""What else could be built: the next best plans, and the best with fewer devices."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from factsplan._options import Options, target_gap
from factsplan._solve.best_plans import BestPlans
from factsplan._solve.device_counts import DeviceCount, DeviceCounts
from factsplan._solve.explorer import Explorer
from factsplan._solve.loop import Loop, TakenCut, checked_bound
from factsplan._solve.plan_pool import Entry, PlanPool
from factsplan._solve.region import Region


class Earlier(NamedTuple):
    """What an earlier attempt found. `count_bounds` is in $/year, by the most devices."""

    entries: Sequence[Entry]
    count_bounds: Mapping[int, float]


class Found(NamedTuple):
    # Each with a floor under all ways to operate it, in $/year.
    listed: Sequence[tuple[Entry, float]]
    is_list_proven: bool
    unlisted_bound: float
    counts: Sequence[DeviceCount]
    is_finished: bool


NOTHING_FOUND = Found([], False, -math.inf, [], False)


class AlternativeSearch:
    """What it has found can be had at any time. The loop must have a plan."""

    def __init__(self, loop: Loop, options: Options, earlier: Earlier) -> None:
        self._loop, self._wanted = loop, options.alternatives
        self._to_the_end, self._is_finished = options.gap is not None, False
        own = [Entry.of(plan) for plan in (loop.best, loop.baseline) if plan is not None]
        self._pool = PlanPool(loop.problem.sites.installed, self._wanted, [*own, *earlier.entries])
        bound = -math.inf if loop.lower_bound is None else loop.lower_bound
        shared = self._pool, Region.everything(loop.problem), bound, target_gap(options.gap)
        self._plans, self._counts = BestPlans(*shared), DeviceCounts(*shared, earlier.count_bounds)

    def found(self) -> Found:
        plans, listed = self._plans, self._pool.listed if self._wanted.list_length else []
        return Found(
            [(own, checked_bound(plans.bound_of(own.built), own.total_cost)) for own in listed],
            plans.is_proven,
            plans.unlisted_bound,
            self._counts.found() if self._wanted.by_device_count else [],
            self._is_finished,
        )

    def run(self, cuts: Sequence[TakenCut], on_step: Callable[[], None]) -> None:
        """Plans come before proofs, so that a time limit leaves the most that is of use."""
        length, by_count = self._wanted.list_length, self._wanted.by_device_count
        explorer = Explorer(self._loop, self._pool, cuts, on_step)
        if length:
            self._plans.search(explorer, length)
        if by_count:
            self._counts.search(explorer)
        explorer.finish(self.shown)
        # Each proof may find a plan that gives the other more to do.
        before = None
        while explorer.effort != before:
            before = explorer.effort
            if by_count:
                self._counts.prove(explorer, to_the_end=self._to_the_end)
            if length:
                self._plans.prove(explorer, length, to_the_end=self._to_the_end)
            explorer.finish(self.shown)
        self._is_finished = True

    def shown(self) -> list[Entry]:
        return self._pool.listed + (self._counts.entries() if self._wanted.by_device_count else [])
