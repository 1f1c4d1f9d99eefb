"""The charge, discharge and energy of every storage unit through one cycle, as an LP."""

import math

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.storage import Storage


class StorageLp:
    """A schedule has a row for each level, laid out as `Storage.most`."""

    def __init__(self, storage: Storage, weights: Floats) -> None:
        """`weights` is by level, on its cost in $/h."""
        self.storage, self.weights, self.lp = (
            storage,
            weights,
            WarmLp("the schedule of the storage"),
        )
        shape = len(weights), len(storage.most)
        self.columns = self.lp.add_columns(np.zeros(math.prod(shape)), 0, 0).reshape(shape)
        charge, discharge, energy = np.split(self.columns, 3, axis=1)
        gained, spent = storage.stored_mwh_per_mw
        # In a cycle of one level, the energy before it is the energy after it.
        kept = np.full(len(storage), float(len(weights) > 1))
        entries = np.tile(np.column_stack([-gained, spent, kept, -kept]), (len(weights), 1))
        columns = np.stack([charge, discharge, energy, np.roll(energy, 1, axis=0)], axis=2)
        self._balances = self.lp.add_rows(0, 0, entries, columns.reshape(-1, 4))
        self.set_sizes(np.ones(len(storage)))
        self.set_slopes(np.zeros(charge.shape))

    def set_sizes(self, shares: Floats) -> None:
        """Each unit has that share of its size."""
        self.most = np.tile(shares, 3) * self.storage.most
        upper = np.tile(self.most, len(self.weights))
        self.lp.set_column_bounds(self.columns.ravel(), 0 * upper, upper)

    def set_slopes(self, slope_per_mwh: Floats) -> None:
        """By level and unit: what its output adds to the level's cost."""
        by_discharge = slope_per_mwh + self.storage.discharge_cost_per_mwh
        self._cost = self.weights[:, None] * np.hstack(
            [-slope_per_mwh, by_discharge, 0 * by_discharge]
        )
        self.lp.set_costs(self.columns.ravel(), self._cost.ravel())

    def schedule(self, values: Floats) -> Floats:
        return np.asarray(values[self.columns].clip(0, self.most))

    def least_costs(self) -> Floats:
        """By unit: a floor under its weighted cost at these slopes, if it is wholly built.

        With any value on its energy in each level, each decision is best at one of its ends.
        """
        self.lp.solve()
        value = self.lp.solution().row_duals()[self._balances].reshape(len(self.weights), -1)
        gained, spent = self.storage.stored_mwh_per_mw
        by_energy = np.roll(value, -1, axis=0) - value
        net_cost = self._cost + np.hstack([gained * value, -spent * value, by_energy])
        least = np.minimum(net_cost, 0).sum(axis=0) * self.storage.most
        return np.asarray(least.reshape(3, -1).sum(axis=0))
