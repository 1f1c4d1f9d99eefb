"""A warm LP whose rows and columns keep their numbers, however many others come and go."""

import numpy as np
from numpy.typing import ArrayLike

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._lp.warm_lp import WarmLp


class _Numbers:
    """A number that has been freed is used again."""

    def __init__(self) -> None:
        # By number, its place in the LP, or -1.
        self.place: Ints = np.zeros(0, dtype=np.int64)

    def add(self, places: Ints) -> Ints:
        free = np.flatnonzero(self.place < 0)
        if len(free) < len(places):
            self.place = np.append(self.place, np.full(len(places) - len(free), -1))
            free = np.flatnonzero(self.place < 0)
        self.place[free[: len(places)]] = places
        return free[: len(places)]

    def remove(self, numbers: Ints) -> Ints:
        """Gives the places that they had, in rising order."""
        places = np.sort(self.place[numbers])
        self.place[numbers] = -1
        self.place -= np.searchsorted(places, self.place)
        return places

    def marked(self, places: Ints) -> Bools:
        marks = np.zeros(len(self.place) + 1, dtype=bool)
        marks[places] = True
        return marks[self.place]


class NumberedLp:
    """Its methods are those of `WarmLp`. In an array by number, those not in use mean nothing."""

    def __init__(self, lp: WarmLp) -> None:
        self._lp, self._rows, self._columns = lp, _Numbers(), _Numbers()
        self.solve, self.objective = lp.solve, lp.objective

    @property
    def row_count(self) -> int:
        return self._lp.row_count

    def add_columns(
        self,
        cost: Floats,
        lower: ArrayLike,
        upper: ArrayLike,
        entries: Floats | None = None,
        rows: Ints | None = None,
    ) -> Ints:
        places = None if rows is None else self._rows.place[rows]
        return self._columns.add(self._lp.add_columns(cost, lower, upper, entries, places))

    def add_dense_columns(self, cost: Floats, lower: Floats, upper: Floats) -> Ints:
        return self._columns.add(self._lp.add_dense_columns(cost, lower, upper))

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, entries: Floats, columns: Ints) -> Ints:
        return self._rows.add(
            self._lp.add_rows(lower, upper, entries, self._columns.place[columns])
        )

    def delete(self, rows: Ints, columns: Ints) -> None:
        if len(rows):
            self._lp.delete_rows(self._rows.remove(rows))
        if len(columns):
            self._lp.delete_columns(self._columns.remove(columns))

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lp.set_column_bounds(self._columns.place[columns], lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._lp.set_row_bounds(self._rows.place[rows], lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._lp.set_costs(self._columns.place[columns], cost)

    def set_entry(self, row: int, column: int, value: float) -> None:
        self._lp.set_entry(self._rows.place[row], self._columns.place[column], value)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """The values, the reduced costs and the rows' duals."""
        solution, places = self._lp.solution(), self._columns.place
        duals = solution.row_duals()[self._rows.place]
        return solution.values()[places], solution.reduced_costs()[places], duals

    def dual_ray(self) -> Floats | None:
        ray = self._lp.dual_ray()
        return None if ray is None else ray[self._rows.place]

    def basis(self) -> tuple[Bools, Bools]:
        """By column and by row: whether it is basic."""
        columns, rows = self._lp.basis()
        return self._columns.marked(columns), self._rows.marked(rows)
