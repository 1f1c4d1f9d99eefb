"""The best plan that uses one type of device or one kind of project alone, for each."""

import math
from collections.abc import Mapping
from dataclasses import replace

from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._analysis.alternatives.regions import RegionSearch
from factsplan._model.investments import Investments
from factsplan._record.alternatives import Entry, TypePlan, cost_of
from factsplan._record.bounds import checked_bound, is_proven
from factsplan._solve.master.region import Region


class TypePlans:
    def __init__(
        self,
        pool: PlanPool,
        everything: Region,
        lower_bound: float,
        gap: float,
        investments: Investments,
        known_bounds: Mapping[str, float],
    ) -> None:
        self._pool, self._gap = pool, gap
        self._regions = {
            name: replace(everything, upper=1.0 * (investments.installed | members))
            for name, members in investments.families.items()
        }
        self._bounds = {
            name: max(lower_bound, known_bounds.get(name, -math.inf)) for name in self._regions
        }
        self._tried: set[str] = set()

    def found(self) -> list[TypePlan]:
        return list(map(self._found, self._regions))

    def entries(self) -> list[Entry]:
        return [best.entry for best in self.found() if best.entry is not None]

    def search(self, regions: RegionSearch) -> None:
        for region in self._regions.values():
            start = self._pool.cheapest_in(region)
            if start is not self._pool.best:
                like = start or self._pool.best
                regions.search(
                    region, like, cost_of(start), regions.tuning.alternatives.type_search_patience
                )

    def prove(self, regions: RegionSearch, *, to_the_end: bool) -> None:
        patience = math.inf if to_the_end else regions.tuning.tree.proof_patience
        for name, region in self._regions.items():
            if name not in self._tried and not (found := self._found(name)).is_proven:
                bound = regions.prove(region, cost_of(found.entry), self._gap, patience)
                self._bounds[name] = max(self._bounds[name], bound)
                regions.finish(self.entries)
            self._tried.add(name)

    def _found(self, name: str) -> TypePlan:
        entry = self._pool.cheapest_in(self._regions[name])
        bound = checked_bound(self._bounds[name], cost_of(entry))
        return TypePlan(name, entry, bound, is_proven(cost_of(entry), bound, self._gap))
