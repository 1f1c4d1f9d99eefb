"""The best plan with at most 0, 1, 2... new devices, up to the number in the best of all."""

import math
from collections.abc import Mapping
from dataclasses import replace

from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._analysis.alternatives.regions import RegionSearch
from factsplan._basics.arrays import Bools
from factsplan._record.alternatives import DeviceCount, Entry, cost_of
from factsplan._record.bounds import checked_bound, is_proven
from factsplan._solve.master.region import Region, without


class DeviceCounts:
    def __init__(
        self,
        pool: PlanPool,
        everything: Region,
        lower_bound: float,
        gap: float,
        known_bounds: Mapping[int, float],
    ) -> None:
        self._pool, self._everything, self._gap = pool, everything, gap
        self._lower_bound, self._bounds = lower_bound, dict(known_bounds)
        self._tried: set[int] = set()

    def found(self) -> list[DeviceCount]:
        return [self._found(count) for count in range(self._most + 1)]

    def entries(self) -> list[Entry]:
        return [best.entry for best in self.found() if best.entry is not None]

    def search(self, regions: RegionSearch) -> None:
        """Downwards by dropping the least valuable device, then upwards by adding and swapping."""
        larger = self._pool.best
        for count in reversed(range(1, self._most)):
            if len(self._pool.new_devices(larger)) > count:
                floors = regions.floors_without_each(larger)
                least_valuable = min(self._pool.new_devices(larger), key=lambda site: floors[site])
                regions.price_without(larger, least_valuable, regions.tuning.tolerances.alternative)
            region = self._region(count)
            start = self._pool.cheapest_in(region)
            like = start if start and self._pool.new_devices(start) else larger
            regions.search(
                region, like, cost_of(start), regions.tuning.alternatives.count_search_patience
            )
            larger = self._pool.cheapest_in(region) or larger
        for count in range(2, self._most):
            if smaller := self._pool.cheapest_in(self._region(count - 1)):
                self._search_holding(regions, count, smaller.built, smaller)
            if cheapest := self._pool.cheapest_in(self._region(count)):
                for site in self._pool.new_devices(cheapest):
                    self._search_holding(regions, count, without(cheapest.built, site), cheapest)

    def _search_holding(self, regions: RegionSearch, count: int, built: Bools, like: Entry) -> None:
        region = self._region(count)
        target = cost_of(self._pool.cheapest_in(region))
        regions.search(
            replace(region, lower=1.0 * built),
            like,
            target,
            regions.tuning.alternatives.nearby_patience,
        )

    def prove(self, regions: RegionSearch, *, to_the_end: bool) -> None:
        patience = math.inf if to_the_end else regions.tuning.alternatives.count_proof_patience
        # A better plan may turn up, with more devices. At its own count, the run's bound serves.
        while untried := set(range(self._most)) - self._tried:
            count = min(untried)
            self._take_bound(count, regions.floor(self._region(count)))
            if not (found := self._found(count)).is_proven:
                target = cost_of(found.entry)
                self._take_bound(
                    count, regions.prove(self._region(count), target, self._gap, patience)
                )
                regions.finish(self.entries)
            self._tried.add(count)

    def _take_bound(self, count: int, bound: float) -> None:
        self._bounds[count] = max(bound, self._bounds.get(count, -math.inf))

    @property
    def _most(self) -> int:
        return len(self._pool.new_devices(self._pool.best))

    def _region(self, count: int) -> Region:
        return replace(self._everything, max_devices=count)

    def _found(self, count: int) -> DeviceCount:
        entry = self._pool.cheapest_in(self._region(count))
        # What holds for more devices holds for fewer.
        bounds = [bound for most, bound in self._bounds.items() if most >= count]
        bound = checked_bound(max([self._lower_bound, *bounds]), cost_of(entry))
        return DeviceCount(count, entry, bound, is_proven(cost_of(entry), bound, self._gap))
