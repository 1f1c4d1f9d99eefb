"""A warm LP that leaves its dense columns out of HiGHS while they rest at a bound.

On a large grid nearly every unit is off or at full output in every solve, yet those units make up
most of the master's matrix. Their reduced costs are worked out here, and any that could gain is
brought back, so the answer is that of the whole LP.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._lp.warm_lp import LpSolution, WarmLp

# HiGHS's own tolerance on a reduced cost.
_DUAL_TOLERANCE = 1e-7
_SCALE_BY_GREATEST_ENTRY = 4


@dataclass(frozen=True)
class Sifting:
    # Fewer would send columns back and forth, and each move costs a new factorisation.
    idle_solves_before_rest: int = 8
    # A column that has had to come back stays for this many solves more.
    grace_solves: int = 300
    woken_per_round: int = 100
    fewest_to_rest: int = 50


class SiftedLp(WarmLp):
    """Columns keep their numbers, whether or not HiGHS holds them."""

    def __init__(self, purpose: str, sifting: Sifting) -> None:
        super().__init__(purpose)
        self._sifting = sifting
        # The default takes geometric means, which the tiny factors of distant buses throw off.
        self._set(simplex_scale_strategy=_SCALE_BY_GREATEST_ENTRY)
        none = np.zeros(0, dtype=np.int64)
        # By column: its place in HiGHS, or -1 at rest; and its place among the sifted, or -1.
        self._held_at = self._sifted_at = none
        # By sifted column.
        self._sifted = self._idle_solves = none
        self._cost = self._lower = self._upper = np.zeros(0)
        self._value: Floats = np.zeros(0)
        # The rows' entries in the sifted columns, in blocks as they were added, and their bounds.
        self._blocks: list[sparse.csr_array] = []
        self._row_bounds = np.zeros((2, 0))
        self._solution: LpSolution | None = None
        # What the columns at rest could still gain, if the last solve ended at its cutoff.
        self._unclaimed = 0.0

    def add_columns(
        self,
        cost: Floats,
        lower: ArrayLike,
        upper: ArrayLike,
        entries: Floats | None = None,
        rows: Ints | None = None,
    ) -> Ints:
        first, new = len(self._held_at), super().add_columns(cost, lower, upper, entries, rows)
        self._held_at = np.append(self._held_at, new)
        self._sifted_at = np.append(self._sifted_at, np.full(len(cost), -1))
        return np.arange(first, len(self._held_at))

    def add_dense_columns(self, cost: Floats, lower: Floats, upper: Floats) -> Ints:
        columns = self.add_columns(cost, lower, upper)
        self._sifted_at[columns] = len(self._sifted) + np.arange(len(columns))
        self._sifted = np.append(self._sifted, columns)
        self._idle_solves = np.append(self._idle_solves, np.zeros_like(columns))
        self._cost, self._value = np.append(self._cost, cost), np.append(self._value, lower)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        for block in self._blocks:
            block.resize((block.shape[0], len(self._sifted)))
        return columns

    def add_rows(
        self, lower: ArrayLike, upper: ArrayLike, entries: Floats, columns: Ints | None = None
    ) -> Ints:
        columns = np.arange(entries.shape[1]) if columns is None else columns
        places = np.broadcast_to(self._sifted_at[columns], entries.shape)
        kept = (places >= 0) & (entries != 0)
        starts = np.append(0, np.cumsum(kept.sum(axis=1)))
        shape = len(entries), len(self._sifted)
        self._blocks.append(sparse.csr_array((entries[kept], places[kept], starts), shape))
        bounds = np.array([np.broadcast_to(side, len(entries)) for side in (lower, upper)], float)
        self._row_bounds = np.hstack([self._row_bounds, bounds])
        lower, upper = bounds - self._blocks[-1] @ self._resting_value
        held = self._held_at[columns]
        return super().add_rows(lower, upper, entries * (held >= 0), held)

    def delete_rows(self, rows: Ints) -> None:
        kept = np.delete(np.arange(self.row_count), rows)
        self._blocks, self._row_bounds = [self._matrix[kept]], self._row_bounds[:, kept]
        super().delete_rows(rows)

    def delete_columns(self, columns: Ints) -> None:
        assert (self._sifted_at[columns] < 0).all()
        deleted = np.sort(self._held_at[columns])
        super().delete_columns(deleted)
        self._held_at = np.delete(self._held_at - np.searchsorted(deleted, self._held_at), columns)
        self._sifted_at = np.delete(self._sifted_at, columns)
        self._sifted = self._sifted - np.searchsorted(columns, self._sifted)

    def basis(self) -> tuple[Ints, Ints]:
        columns, rows = super().basis()
        return np.flatnonzero(np.isin(self._held_at, columns)), rows

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        assert (self._sifted_at[columns] < 0).all()
        super().set_column_bounds(self._held_at[columns], lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._row_bounds[:, rows] = lower, upper
        taken = self._matrix[rows] @ self._resting_value
        super().set_row_bounds(rows, lower - taken, upper - taken)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        places, held = self._sifted_at[columns], self._held_at[columns]
        self._cost[places[places >= 0]] = cost[places >= 0]
        super().set_costs(held[held >= 0], cost[held >= 0])

    def set_entry(self, row: int, column: int, value: float) -> None:
        assert self._sifted_at[column] < 0
        super().set_entry(row, self._held_at[column], value)

    def solve(self, *, may_be_infeasible: bool = False, cutoff: float = np.inf) -> bool:
        self._rest_idle_columns()
        while True:
            may_lack_columns = may_be_infeasible or bool(self._at_rest.any())
            held_cutoff = cutoff - float(self._cost @ self._resting_value)
            if super().solve(may_be_infeasible=may_lack_columns, cutoff=held_cutoff):
                if len(wanted := self._price(cutoff)) == 0:
                    return True
            elif len(wanted := self._price_infeasibility()) == 0:
                if may_be_infeasible:
                    return False
                wanted = np.flatnonzero(self._at_rest)
            self._wake(wanted)

    def solution(self) -> LpSolution:
        assert self._solution is not None
        return self._solution

    def objective(self) -> float:
        return super().objective() + float(self._cost @ self._resting_value) - self._unclaimed

    @property
    def _at_rest(self) -> Bools:
        return self._held_at[self._sifted] < 0

    @property
    def _resting_value(self) -> Floats:
        return self._value * self._at_rest

    @property
    def _matrix(self) -> sparse.csr_array:
        if len(self._blocks) > 1:
            self._blocks = [sparse.vstack(self._blocks, format="csr")]
        return self._blocks[0]

    def _gains(self, reduced_cost: Floats, tolerance: float) -> Floats:
        """What each column at rest would gain at these prices by going to its other bound."""
        move = np.where(reduced_cost < 0, self._upper, self._lower) - self._value
        return -reduced_cost * move * (self._at_rest & (np.abs(reduced_cost) > tolerance))

    def _price(self, cutoff: float) -> Ints:
        """The columns to wake. If there are none, the solution is kept."""
        held = super().solution()
        reduced_cost = self._cost - held.row_duals() @ self._matrix
        gains = self._gains(reduced_cost, _DUAL_TOLERANCE)
        self._unclaimed = float(gains.sum())
        if gains.any() and self.objective() < cutoff:
            return self._greatest(gains)
        values, reduced_costs = held.values()[self._held_at], held.reduced_costs()[self._held_at]
        at_rest = self._at_rest
        values[self._sifted[at_rest]] = self._value[at_rest]
        reduced_costs[self._sifted] = reduced_cost
        self._solution = _WholeSolution(values, reduced_costs, held.row_duals())
        value = values[self._sifted]
        is_idle = (value == self._value) & (np.abs(reduced_cost) > 10 * _DUAL_TOLERANCE)
        is_idle &= (value == self._lower) | (value == self._upper)
        self._idle_solves = np.where(is_idle, self._idle_solves + 1, self._idle_solves.clip(max=0))
        self._value = value
        return np.zeros(0, dtype=np.int64)

    def _price_infeasibility(self) -> Ints:
        """The columns at rest that could undo HiGHS's proof that the rest is infeasible."""
        if (ray := self.dual_ray()) is None:
            return np.flatnonzero(self._at_rest)
        return self._greatest(self._gains(-(ray @ self._matrix), 0))

    def _greatest(self, gains: Floats) -> Ints:
        gainful = np.flatnonzero(gains > 0)
        return gainful[np.argsort(-gains[gainful], kind="stable")[: self._sifting.woken_per_round]]

    def _wake(self, places: Ints) -> None:
        entries = self._matrix[:, places].toarray().T
        self._held_at[self._sifted[places]] = super().add_columns(
            self._cost[places], self._lower[places], self._upper[places], entries
        )
        self._idle_solves[places] = -self._sifting.grace_solves
        self._move_row_bounds()

    def _rest_idle_columns(self) -> None:
        awake = ~self._at_rest
        idle = self._sifted[awake & (self._idle_solves > self._sifting.idle_solves_before_rest)]
        if len(idle) < max(self._sifting.fewest_to_rest, awake.sum() / 3):
            return
        deleted = np.sort(self._held_at[idle])
        super().delete_columns(deleted)
        self._held_at[idle] = -1
        self._held_at -= np.searchsorted(deleted, self._held_at)
        self._move_row_bounds()

    def _move_row_bounds(self) -> None:
        lower, upper = self._row_bounds - self._matrix @ self._resting_value
        super().set_row_bounds(np.arange(self.row_count), lower, upper)


class _WholeSolution(LpSolution):
    def __init__(self, values: Floats, reduced_costs: Floats, row_duals: Floats) -> None:
        self._values, self._reduced_costs, self._row_duals = values, reduced_costs, row_duals

    def values(self) -> Floats:
        return self._values

    def reduced_costs(self) -> Floats:
        return self._reduced_costs

    def row_duals(self) -> Floats:
        return self._row_duals
