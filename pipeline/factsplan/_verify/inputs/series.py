"""The values that a stored series gives to the buses, units and branches of the case."""

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Floats, Ints
from factsplan._grid.case import BusColumn
from factsplan._verify.inputs.grid import Grid

_BUSES_BY = {"area": BusColumn.AREA, "zone": BusColumn.ZONE, "bus": BusColumn.NUMBER}


def named_rows(series: pa.Table | None, kind: str) -> Ints:
    """The rows of the case, from 0, of the generators or the branches that have a column."""
    headings = [name.partition(":") for name in (series.column_names if series else [])]
    return np.array(
        [int(row) - 1 for column_kind, _, row in headings if column_kind == kind], dtype=np.int64
    )


class Series:
    """Each method takes rows of the series, from 0, and gives a row for each."""

    def __init__(self, table: pa.Table, grid: Grid) -> None:
        self._table, self._bus = table, grid.case.bus
        # A row that the case lacks raises IndexError.
        self.unit_rows = np.arange(len(grid.unit_on))[named_rows(table, "generator")]
        self.branch_rows = np.arange(len(grid.branch_on))[named_rows(table, "branch")]
        self._available_mw = self._columns([f"generator:{row + 1}" for row in self.unit_rows])
        self._available_mw *= grid.capacity_scale[self.unit_rows]
        self._rate_mw = self._columns([f"branch:{row + 1}" for row in self.branch_rows])

        loads = [
            name for name in table.column_names if name.partition(":")[0] in (*_BUSES_BY, "total")
        ]
        # A last column of ones serves the buses that keep their own load.
        self._given_mw = np.column_stack([self._columns(loads), np.ones(len(table))])
        self._column = np.full(len(self._bus), len(loads))
        self._share = self._bus[:, BusColumn.PD] * grid.bus_on
        self._scale_per_mw = 1.0 * grid.bus_on
        for column, heading in enumerate(loads):
            kind, _, number = heading.partition(":")
            under = grid.bus_on.copy()
            if kind != "total":
                under &= self._bus[:, _BUSES_BY[kind]] == int(number)
            sum_mw = self._bus[under, BusColumn.PD].sum()
            self._column[under], self._scale_per_mw[under] = column, 1 / sum_mw if sum_mw else 0
            self._share[under] = 1 if kind == "bus" else self._share[under] / (sum_mw or np.inf)

    def _columns(self, headings: list[str]) -> Floats:
        values = np.empty((len(self._table), len(headings)))
        for column, heading in enumerate(headings):
            values[:, column] = self._table[heading].to_numpy()
        return values

    def load_mw(self, rows: Ints) -> Floats:
        return np.asarray(self._given_mw[rows].take(self._column, axis=1) * self._share)

    def load_scale(self, rows: Ints) -> Floats:
        """The factor on each bus's load in the case. It is 0 where there is nothing to scale."""
        return np.asarray(self._given_mw[rows].take(self._column, axis=1) * self._scale_per_mw)

    def available_mw(self, rows: Ints) -> Floats:
        """By `unit_rows`."""
        return self._available_mw[rows]

    def rate_mw(self, rows: Ints) -> Floats:
        """By `branch_rows`, before `rating_scale`."""
        return self._rate_mw[rows]
