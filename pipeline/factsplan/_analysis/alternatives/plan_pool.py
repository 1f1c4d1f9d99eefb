"""Every placement that has been priced, and which of them are worth listing."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._record.alternatives import Entry
from factsplan._record.options import Alternatives
from factsplan._record.plan import Plan
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region


class PlanPool:
    def __init__(self, job: Job, wanted: Alternatives, entries: Sequence[Entry]) -> None:
        """The first entry is the best. Of two with the same devices, the first is taken."""
        self._installed, self._wanted = job.problem.investments.installed, wanted
        self._investments = job.problem.investments
        self._rounding_share = job.tuning.tolerances.final
        self._entries: dict[bytes, Entry] = {}
        least = entries[0].total_cost
        for entry in entries:
            # A stored cost may differ in its last digit from that of the same plan, restored.
            floored = replace(entry, total_cost=max(entry.total_cost, least))
            self._entries.setdefault(entry.key, floored)
        # The cheapest plans that do not hold all the devices of a cheaper one, the best first.
        self.listed: list[Entry] = []
        # In $/year: what a plan must undercut to be listed.
        self.ceiling = math.inf
        self._sort()

    @property
    def best(self) -> Entry:
        return self.listed[0]

    def new_sites(self, entry: Entry) -> list[int]:
        return np.flatnonzero(entry.built & ~self._installed).tolist()

    def new_devices(self, entry: Entry) -> list[int]:
        return np.flatnonzero(entry.built & self._investments.is_new_device).tolist()

    def would_add(self, built: Bools, total_cost: float) -> bool:
        known = self._entries.get(built.tobytes())
        return known is None or known.total_cost > total_cost + self._rounding_share * abs(
            total_cost
        )

    def add(self, plan: Plan) -> bool:
        """False if its placement is known already, at this cost or less."""
        known = self._entries.get(plan.built.tobytes())
        rounding = self._rounding_share * abs(plan.total_cost)
        if known is not None and not self.would_add(plan.built, plan.total_cost):
            if known.plan is None and known.total_cost >= plan.total_cost - rounding:
                self._entries[known.key] = replace(known, plan=plan)
                self._sort()
            return False
        self._entries.pop(plan.built.tobytes(), None)
        self._entries[plan.built.tobytes()] = Entry.of(plan)
        self._sort()
        return True

    def cheapest_in(self, region: Region) -> Entry | None:
        inside = np.flatnonzero(self.holds(region, self._built))
        return self._ordered[inside[0]] if len(inside) else None

    def cheapest_part_of(self, built: Bools) -> Entry | None:
        """Among the listed plans."""
        return next((entry for entry in self.listed if entry.is_part_of(built)), None)

    def holds(self, region: Region, built: Bools) -> Bools:
        """For a placement, or for each row of them, whichever way the flows run."""
        is_between = ((region.lower <= built) & (built <= region.upper)).all(axis=-1)
        return np.asarray(
            is_between & ((built & self._investments.is_new_device).sum(-1) <= region.max_devices)
        )

    def _sort(self) -> None:
        """Of plans that cost the same, the one found first stays ahead."""
        ordered = sorted(self._entries.values(), key=lambda entry: entry.total_cost)
        within, most = self._wanted.within_dollars, self._wanted.list_length or 1
        self.ceiling = math.inf if within is None else ordered[0].total_cost + within
        self.listed, self._entries, fewest_devices = [], {}, math.inf
        unseen = dict(self._investments.families) if self._wanted.by_type else {}
        for entry in ordered:
            is_near, devices = entry.total_cost <= self.ceiling, len(self.new_devices(entry))
            is_listed = (
                is_near and len(self.listed) < most and not self.cheapest_part_of(entry.built)
            )
            if is_listed:
                self.listed.append(entry)
                if len(self.listed) == most:
                    self.ceiling = entry.total_cost
            families = [name for name in unseen if entry.is_part_of(self._installed | unseen[name])]
            is_best_of_type = bool(families)
            unseen = {name: unseen[name] for name in unseen if name not in families}
            matters = is_listed or devices < fewest_devices or is_best_of_type
            self._entries[entry.key] = entry if matters else replace(entry, plan=None)
            fewest_devices = min(fewest_devices, devices)
        self._ordered = list(self._entries.values())
        self._built = np.array([entry.built for entry in self._ordered])
