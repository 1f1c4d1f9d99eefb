"""The next best plans, by Lawler's method. docs/alternatives.md explains it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._analysis.alternatives.regions import RegionSearch
from factsplan._basics.arrays import Bools
from factsplan._record.alternatives import Entry
from factsplan._record.bounds import is_proven
from factsplan._solve.master.region import Region


@dataclass(eq=False)
class _Part:
    region: Region
    # The plan that it was split from.
    parent: Entry
    # In $/year: a guess at its cheapest plan, a proven floor, and the target of its last search.
    estimate: float
    bound: float = -math.inf
    searched_to: float = -math.inf
    # How many of its neighbourhoods have been searched.
    reach: int = 0


class BestPlans:
    def __init__(self, pool: PlanPool, everything: Region, lower_bound: float, gap: float) -> None:
        self._pool, self._everything, self._gap = pool, everything, gap
        # Between them, they hold every plan.
        self._parts = [_Part(everything, pool.best, -math.inf, lower_bound)]

    @property
    def is_proven(self) -> bool:
        return all(map(self._is_closed, self._parts))

    @property
    def unlisted_bound(self) -> float:
        """Under every plan, but those proven to gain nothing on a listed plan that they hold."""
        return min(
            (
                part.bound
                for part in self._parts
                if self._held_by_all(part) is None or not self._is_closed(part)
            ),
            default=math.inf,
        )

    def bound_of(self, built: Bools) -> float:
        return next(part.bound for part in self._parts if self._pool.holds(part.region, built))

    def search(self, regions: RegionSearch, plan_count: int) -> None:
        """With flow directions fixed. These parts are then forgotten, as they prove nothing."""
        deadline = regions.effort + regions.tuning.alternatives.search_effort_per_plan * plan_count
        parts = [_Part(self._everything, self._pool.best, -math.inf)]
        while regions.effort < deadline and (part := self._next_due(parts, regions)):
            target, nearby = self._target(part), self._neighbourhoods(part)
            regions.search(
                nearby[part.reach], part.parent, target, regions.tuning.alternatives.nearby_patience
            )
            if part.reach + 1 < len(nearby):
                part.reach += 1
            else:
                part.searched_to = target

    def prove(self, regions: RegionSearch, plan_count: int, *, to_the_end: bool) -> None:
        patience = math.inf if to_the_end else regions.tuning.tree.proof_patience
        effort = (
            math.inf
            if to_the_end
            else regions.tuning.alternatives.proof_effort_per_plan * plan_count
        )
        deadline = regions.effort + effort
        while part := self._next_due(self._parts, regions):
            part.searched_to = target = self._target(part)
            part.bound = max(part.bound, regions.floor(part.region, target))
            if regions.effort < deadline and not self._is_closed(part):
                bound = regions.prove(part.region, target, self._gap, patience)
                part.bound = max(part.bound, bound)
                regions.finish(lambda: self._pool.listed)

    def _next_due(self, parts: list[_Part], regions: RegionSearch) -> _Part | None:
        """Parts that hold a plan under their target are split on the way."""
        while True:
            due = [
                part
                for part in parts
                if self._undercut(part)
                or (part.searched_to < self._target(part) and not self._is_closed(part))
            ]
            part = min(due, key=lambda part: (part.reach, part.estimate), default=None)
            if part is None or (listed := self._undercut(part)) is None:
                return part
            pieces = self._split(part, listed, regions)
            parts.remove(part)
            parts += pieces

    def _neighbourhoods(self, part: _Part) -> list[Region]:
        """What is left of the parent, with no device more, one, or any; and then the whole part.

        A short search of a large part may miss even the plans next to its parent.
        """
        region = part.region
        kept = np.maximum(region.lower, part.parent.built * region.upper)
        near, count = replace(region, lower=kept), int((kept - self._everything.lower).sum())
        return [replace(near, upper=kept), replace(near, max_devices=count + 1), near, region]

    def _split(self, part: _Part, listed: Entry, regions: RegionSearch) -> list[_Part]:
        """Into the plans that lack each of the listed plan's devices, and those that have all."""
        floors, rest, pieces = regions.floors_without_each(listed), part.region, []
        # Lacking a valuable device is soon ruled out, and having it makes the later pieces small.
        for site in sorted(floors, key=lambda site: -floors[site]):
            if rest.lower[site] == 0:
                pieces.append(_Part(rest.with_site(site, 0), listed, floors[site], part.bound))
                rest = rest.with_site(site, 1)
        return [*pieces, _Part(rest, listed, listed.total_cost, part.bound)]

    def _undercut(self, part: _Part) -> Entry | None:
        """The listed plan within the part's cheapest known plan, if the part should be split."""
        cheapest = self._pool.cheapest_in(part.region)
        listed = cheapest and self._pool.cheapest_part_of(cheapest.built)
        if cheapest is None or listed is None or listed.is_part_of(part.region.lower == 1):
            return None
        return listed if cheapest.total_cost <= self._target(part) else None

    def _held_by_all(self, part: _Part) -> Entry | None:
        return self._pool.cheapest_part_of(part.region.lower == 1)

    def _target(self, part: _Part) -> float:
        """What a plan of this part must undercut to change the list."""
        held = self._held_by_all(part)
        return self._pool.ceiling if held is None else held.total_cost

    def _is_closed(self, part: _Part) -> bool:
        return is_proven(self._target(part), part.bound, self._gap)
