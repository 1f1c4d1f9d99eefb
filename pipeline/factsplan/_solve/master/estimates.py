"""The master's estimates of one load level's outage states: one for each, or for each group."""

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._lp.numbered_lp import NumberedLp


class Estimates:
    """The groups' columns come first. A state may leave its group, but never returns."""

    def __init__(self, lp: NumberedLp, weights: Floats, floors: Floats, group_count: int) -> None:
        """By contingency: `weights` turns $/h into the LP's money, and `floors` is in $/h."""
        self._lp, self.floors, self.group_count = lp, floors, group_count
        self._lowest = floors
        self.state_weights = weights
        count = group_count or len(weights)
        # By contingency, the estimate that includes it.
        self.of: Ints = np.arange(len(weights)) % max(count, 1)
        self.columns = lp.add_columns(np.ones(count), -np.inf, np.inf)
        self._weigh()

    @property
    def is_grouped(self) -> Bools:
        return self.of < self.group_count

    def single_out(self, contingencies: Ints) -> Ints:
        """Give each of these grouped states an estimate of its own."""
        new = len(self.columns) + np.arange(len(contingencies))
        self.of[contingencies] = new
        added = self._lp.add_columns(np.ones(len(new)), -np.inf, np.inf)
        self.columns = np.append(self.columns, added)
        self._weigh()
        return new

    def drop_floors(self) -> None:
        self._lowest = np.full(len(self.of), -np.inf)
        self._weigh()

    def per_hour(self, values: Floats) -> Floats:
        """By contingency. A grouped state has its group's mean."""
        return np.asarray(values[self.columns[self.of]] / self._weights[self.of])

    def _weigh(self) -> None:
        count = len(self.columns)
        self._weights = np.bincount(self.of, self.state_weights, count)
        lower = np.bincount(self.of, self.state_weights * self._lowest, count).astype(float)
        self._lp.set_column_bounds(self.columns, lower, np.where(self._weights > 0, np.inf, 0.0))
