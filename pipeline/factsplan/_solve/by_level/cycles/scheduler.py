"""The best schedule of one cycle, by the cuts of its levels. docs/year.md explains it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.storage import Storage
from factsplan._solve.by_level.cycles.storage_lp import StorageLp

# A steeper cut is scaled down to this, so that the solver's tolerance on it is one in MW.
_STEEPEST_PER_MWH = 100.0
# In $/h. A cut that adds less is within the solver's tolerance.
_LEAST_RISE = 1e-6
# A price of nothing comes with rounding, which would spoil the solver's scaling. The proof has it.
_LEAST_SLOPE_PER_MWH = 1e-6


class LevelCuts(NamedTuple):
    """Each is under its level's cost in $/h, for any placement and any output of the storage."""

    level: Ints
    constant: Floats
    by_site: Floats
    by_output: Floats
    # By bus, the prices that made it, if they are wanted.
    price_per_mwh: Floats


class Scheduler:
    """Its LP has an estimate for each level, which counts from that level's first floor."""

    def __init__(self, storage: Storage, hours: Floats, plain_floor: Floats) -> None:
        self._mean_hours, self._plain_floor = float(hours.mean()), plain_floor
        self.storage_lp = StorageLp(storage, hours / self._mean_hours)
        self._priced_lp = StorageLp(storage, self.storage_lp.weights)
        self.estimates = self.storage_lp.lp.add_columns(self.storage_lp.weights, 0, np.inf)
        self._first_row, self._cuts = self.storage_lp.lp.row_count, list[LevelCuts]()
        self.origin = plain_floor
        self._placement: Floats = np.zeros(0)
        # Of the last solve.
        self.schedule: Floats = np.zeros(self.storage_lp.columns.shape)
        self.estimate_per_hour = np.full(len(hours), -np.inf)

    @property
    def cuts(self) -> LevelCuts:
        self._cuts = [LevelCuts(*map(np.concatenate, zip(*self._cuts, strict=True)))]
        return self._cuts[0]

    def begin(self, placement: Floats, shares: Floats) -> None:
        """`placement` is by site, and `shares` by storage unit. It finds a first schedule."""
        self._placement = placement
        self.storage_lp.set_sizes(shares)
        if self._cuts:
            least = self._least(self.cuts)
            rows = self._first_row + np.arange(len(least))
            self.storage_lp.lp.set_row_bounds(rows, least, np.full(len(least), np.inf))
            self.solve()

    def add(self, cuts: LevelCuts, floors: Floats) -> int:
        """Those whose `floors`, at the last schedule, are above the estimates."""
        lp, count = self.storage_lp.lp, len(self.storage_lp.storage)
        if not self._cuts:
            self.origin = self._plain_floor.copy()
            is_usual = np.abs(cuts.by_output).max(axis=1) < 100 * _STEEPEST_PER_MWH
            self.origin[cuts.level[is_usual]] = floors[is_usual]
            lowest = self._plain_floor - self.origin
            lp.set_column_bounds(self.estimates, lowest, np.full(len(lowest), np.inf))
        is_new = floors > self.estimate_per_hour[cuts.level] + _LEAST_RISE
        cuts = LevelCuts(*(values[is_new] for values in cuts))
        slopes = _scales(cuts)[:, None] * cuts.by_output
        slopes[np.abs(slopes) < _LEAST_SLOPE_PER_MWH] = 0
        entries = np.column_stack([_scales(cuts), slopes, -slopes])
        columns = self.storage_lp.columns[cuts.level, : 2 * count]
        columns = np.column_stack([self.estimates[cuts.level], columns])
        lp.add_rows(self._least(cuts), np.inf, entries, columns)
        self._cuts.append(cuts)
        return len(cuts.level)

    def solve(self) -> None:
        self.storage_lp.lp.solve()
        self._solution = self.storage_lp.lp.solution()
        values = self._solution.values()
        self.schedule = self.storage_lp.schedule(values)
        self.estimate_per_hour = self.origin + values[self.estimates]

    def mean_cost_per_hour(self, level_costs: Floats, schedule: Floats) -> float:
        storage_lp = self.storage_lp
        return float(
            np.mean(storage_lp.weights * (level_costs + storage_lp.storage.cost_per_hour(schedule)))
        )

    def proof(self) -> tuple[float, Floats, Floats]:
        """In $/year, a floor under the cycle: its constant, and its slopes by site and by unit.

        It holds for any blend of each level's cuts, so it does not rest on the LP's accuracy.
        """
        cuts, blend, hours = self.cuts, self._blend(), self._mean_hours * self.storage_lp.weights
        self._priced_lp.set_slopes(blend @ cuts.by_output)
        constant = blend @ cuts.constant + (1 - blend.sum(axis=1)) * self._plain_floor
        by_unit = self._mean_hours * self._priced_lp.least_costs()
        return float(hours @ constant), (hours @ blend) @ cuts.by_site, by_unit

    def price_per_mwh(self) -> Floats:
        """By level and bus. Storage often sets a price, which no one level can then tell."""
        return np.asarray(self._blend() @ self.cuts.price_per_mwh)

    def forget(self, room: int) -> None:
        """It keeps the cuts that bind, and the newest others that `room` allows."""
        cuts = self.cuts
        if (excess := len(cuts.level) - room) > 0:
            basic = np.sort(self.storage_lp.lp.basis()[1])
            dropped = basic[basic >= self._first_row][:excess]
            self.storage_lp.lp.delete_rows(dropped)
            kept: Any = [np.delete(part, dropped - self._first_row, 0) for part in cuts]
            self._cuts = [LevelCuts(*kept)]

    def _least(self, cuts: LevelCuts) -> Floats:
        at_placement = cuts.constant + cuts.by_site @ self._placement
        return np.asarray(_scales(cuts) * (at_placement - self.origin[cuts.level]))

    def _blend(self) -> csr_array:
        """By level and cut: shares that sum to 1 at most."""
        cuts, weights = self.cuts, self.storage_lp.weights
        duals = np.maximum(self._solution.row_duals()[self._first_row :], 0) * _scales(cuts)
        totals = np.maximum(np.bincount(cuts.level, duals, len(weights)), weights)
        places = cuts.level, np.arange(len(duals))
        return csr_array((duals / totals[cuts.level], places), (len(weights), len(duals)))


def _scales(cuts: LevelCuts) -> Floats:
    return np.asarray(
        1 / np.maximum(np.abs(cuts.by_output).max(axis=1, initial=0) / _STEEPEST_PER_MWH, 1)
    )
