"""A cycle's schedule where the TCSCs' directions matter: each level lies in one leaf of its search.

The hulls' cuts then fall short of a level's cost. But that cost is at least the lowest of its
leaves' cuts, for any output of the storage. A MILP chooses a leaf of each search.
"""

import numpy as np
from scipy.sparse import csr_array, dok_array, hstack, vstack

from factsplan._basics.arrays import Floats
from factsplan._lp.program import Program, solve_within_nodes
from factsplan._solve.by_level.cycles.scheduler import Scheduler

# A leaf far above the others is steep. Blended with a cut that holds in all, it still holds.
_MOST_RISE_MULTIPLE = 4.0


class DirectionChoices:
    """For the scheduler's placement alone."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, self.leaf_count = scheduler, 0
        # For each search: its level, and by leaf the cut's constant, slopes and big M.
        self._searches: list[tuple[int, Floats, Floats, Floats]] = []

    def add(
        self,
        level: int,
        output_mw: Floats,
        hull: tuple[float, Floats],
        leaves: tuple[Floats, Floats],
    ) -> None:
        """The hulls' cut and the leaves' are each their floor at that output, and slopes."""
        rises, turns = leaves[0] - hull[0], leaves[1] - hull[1]
        shares = np.minimum(_MOST_RISE_MULTIPLE * rises.min() / rises, 1)
        rises, turns = shares * rises, shares[:, None] * turns
        charge_mw, discharge_mw, _ = np.split(self._scheduler.storage_lp.most, 3)
        # So far at most can a leaf's cut lie above the hulls', which always holds.
        big_m = rises + np.maximum(
            turns * (discharge_mw - output_mw), turns * (-charge_mw - output_mw)
        ).sum(axis=1)
        slopes = hull[1] + turns
        self._searches.append((level, hull[0] + rises - slopes @ output_mw, slopes, big_m))
        self.leaf_count += len(rises)

    def solve(self, most_nodes: int) -> tuple[float, Floats | None]:
        """A floor under the cycle's mean cost in $/h, and the best schedule that was found."""
        scheduler, storage_lp = self._scheduler, self._scheduler.storage_lp
        cost, bounds, matrix, row_bounds = storage_lp.lp.as_arrays()
        first, count = len(cost), 2 * len(storage_lp.storage)
        rows = dok_array((self.leaf_count + len(self._searches), first + self.leaf_count))
        lower: list[float] = []
        leaf = first
        for level, constants, slopes, big_m in self._searches:
            rows[len(lower), leaf : leaf + len(constants)] = 1
            lower.append(1.0)
            for constant, slope, most in zip(constants, slopes, big_m, strict=True):
                columns = [scheduler.estimates[level], *storage_lp.columns[level, :count], leaf]
                rows[len(lower), columns] = [1, *slope, *-slope, -most]
                lower.append(constant - scheduler.origin[level] - most)
                leaf += 1
        none = csr_array((matrix.shape[0], self.leaf_count))
        solution = solve_within_nodes(
            Program(
                cost=np.pad(cost, (0, self.leaf_count)),
                offset=float(storage_lp.weights @ scheduler.origin),
                lower=np.pad(bounds[0], (0, self.leaf_count)),
                upper=np.append(bounds[1], np.ones(self.leaf_count)),
                is_integer=np.arange(leaf) >= first,
                matrix=vstack([hstack([matrix, none]), rows], format="csr"),
                row_lower=np.append(row_bounds[0], lower),
                row_upper=np.append(row_bounds[1], np.full(len(lower), np.inf)),
            ),
            most_nodes,
        )
        schedule = None if solution.values is None else storage_lp.schedule(solution.values)
        return solution.bound / len(storage_lp.weights), schedule
