"""The master's cuts. Only those that have mattered lately are rows of its LP."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from factsplan._arrays import Bools, Floats, Ints, Signs
from factsplan._solve.lp import WarmLp
from factsplan._solve.rounds import Cut, Multipliers, placement_slope

# In the LP's thousands of dollars a year: ten times HiGHS's tolerance on a row.
_VIOLATION = 1e-6
_IDLE_SOLVES_IN_LP = 10
_CUTS_KEPT_PER_STATE = 40


class CutPool:
    """The cuts of one load level's outage states, weighted into the LP's money."""

    def __init__(
        self, lp: WarmLp, output: Ints, placement: Ints, weights: Floats, floors: Floats
    ) -> None:
        """`output` and `placement` are the columns of P and delta; the rest is by contingency."""
        self._lp, self._weights, self._floors = lp, weights, floors
        self._output, self._placement = output, placement
        self._estimate = lp.add_columns(np.ones(len(weights)), -np.inf, np.inf)
        # Cuts are stored less this slope, which the objective carries instead. Most units have the
        # same slope in most cuts, so the rows become sparse.
        self.shared_slope = np.zeros(len(output))
        self._directions = np.zeros((len(weights), len(placement)), dtype=np.int8)
        self._contingency = np.zeros(0, dtype=np.int64)
        self._constant = np.zeros(0)
        self._dispatch_slope = np.zeros((0, len(output)))
        no_slopes: Floats = np.zeros((0, len(placement)))
        self._forward = self._reverse = self._site_slope = no_slopes
        self._multipliers: list[Multipliers | None] = []
        self.rows = np.zeros(0, dtype=np.int64)
        self._idle_solves = np.zeros(0, dtype=np.int64)
        lp.set_column_bounds(self._estimate, weights * floors, np.full(len(weights), np.inf))

    @property
    def shared_cost(self) -> Floats:
        return float(self._weights.sum()) * self.shared_slope

    def add(self, contingencies: Ints, cuts: Sequence[Cut]) -> None:
        *terms, multipliers = zip(*cuts, strict=True)
        constant, dispatch_slope, forward, reverse = map(np.array, terms)
        self._multipliers += multipliers
        if len(self.rows) == 0 and len(set(contingencies.tolist())) == len(self._weights):
            self.shared_slope = np.median(dispatch_slope, axis=0)
            free = np.full(len(self._weights), np.inf)
            self._lp.set_column_bounds(self._estimate, -free, free)
        weight = self._weights[contingencies, None]
        forward, reverse = weight * forward, weight * reverse
        self._contingency = np.append(self._contingency, contingencies)
        self._constant = np.append(self._constant, weight[:, 0] * constant)
        self._dispatch_slope = np.vstack(
            [self._dispatch_slope, weight * (dispatch_slope - self.shared_slope)]
        )
        self._forward = np.vstack([self._forward, forward])
        self._reverse = np.vstack([self._reverse, reverse])
        site_slope = placement_slope(forward, reverse, self._directions[contingencies])
        self._site_slope = np.vstack([self._site_slope, site_slope])
        self.rows = np.append(self.rows, np.full(len(cuts), -1))
        self._idle_solves = np.append(self._idle_solves, np.zeros(len(cuts), dtype=np.int64))
        # Of a resumed run's many cuts, only each state's newest starts in the LP.
        newest = np.unique(contingencies[::-1], return_index=True)[1]
        self._load(np.sort(len(self.rows) - 1 - newest))

    def set_directions(self, directions: Signs) -> None:
        if np.array_equal(directions, self._directions):
            return
        self._directions = directions
        slope = placement_slope(self._forward, self._reverse, directions[self._contingency])
        changed = (slope != self._site_slope) & (self.rows >= 0)[:, None]
        for cut, site in np.argwhere(changed).tolist():
            self._lp.set_entry(self.rows[cut], self._placement[site], -slope[cut, site])
        self._site_slope = slope

    def estimates_per_hour(self, values: Floats) -> Floats:
        return values[self._estimate] / self._weights + self.shared_slope @ values[self._output]

    def load_violated(self, values: Floats) -> int:
        """Put each state's most violated cut into the LP."""
        excess = self._excess(values)
        violated = np.flatnonzero((excess > _VIOLATION) & (self.rows < 0))
        violated = violated[np.argsort(-excess[violated], kind="stable")]
        worst = violated[np.unique(self._contingency[violated], return_index=True)[1]]
        if len(worst):
            self._load(worst)
        self._idle_solves += 1
        self._idle_solves[excess > -_VIOLATION] = 0
        return len(worst)

    def binding(self, row_duals: Floats) -> Iterator[tuple[int, float, Multipliers]]:
        """Each cut that has a dual: its contingency, that dual, and its own multipliers."""
        for cut in np.flatnonzero((self.rows >= 0) & (row_duals[self.rows] != 0)).tolist():
            multipliers = self._multipliers[cut]
            assert multipliers is not None
            yield int(self._contingency[cut]), float(row_duals[self.rows[cut]]), multipliers

    def idle_rows(self) -> Ints:
        return self.rows[(self.rows >= 0) & (self._idle_solves > _IDLE_SOLVES_IN_LP)]

    def forget_rows(self, deleted: Ints) -> None:
        """Renumber after the LP has lost these rows, given in rising order."""
        self.rows[np.isin(self.rows, deleted)] = -1
        self.rows -= np.searchsorted(deleted, self.rows)
        room = _CUTS_KEPT_PER_STATE * len(self._weights)
        if len(self.rows) > 1.25 * room:
            kept = self.rows >= 0
            kept[np.argsort(self._idle_solves, kind="stable")[:room]] = True
            self._keep(kept)

    def _keep(self, kept: Bools) -> None:
        self._contingency, self._constant = self._contingency[kept], self._constant[kept]
        self._dispatch_slope, self._site_slope = self._dispatch_slope[kept], self._site_slope[kept]
        self._forward, self._reverse = self._forward[kept], self._reverse[kept]
        self._multipliers = list(compress(self._multipliers, kept))
        self.rows, self._idle_solves = self.rows[kept], self._idle_solves[kept]

    def _excess(self, values: Floats) -> Floats:
        floor = self._constant + self._dispatch_slope @ values[self._output]
        floor += self._site_slope @ values[self._placement]
        return floor - values[self._estimate][self._contingency]

    def _load(self, cuts: Ints) -> None:
        entries = np.column_stack(
            [np.ones(len(cuts)), -self._dispatch_slope[cuts], -self._site_slope[cuts]]
        )
        shared = np.tile(np.concatenate([self._output, self._placement]), (len(cuts), 1))
        columns = np.column_stack([self._estimate[self._contingency[cuts]], shared])
        self.rows[cuts] = self._lp.add_rows(self._constant[cuts], np.inf, entries, columns)
        self._idle_solves[cuts] = 0
