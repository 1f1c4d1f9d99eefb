"""The loads, availability and limits at a study's levels. Arrays have a row for each level."""

from abc import ABC, abstractmethod
from datetime import datetime
from itertools import pairwise
from statistics import multimode

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Floats, Ints
from factsplan._grid.case import BusColumn
from factsplan._verify.inputs.grid import Grid, Keys, Rule
from factsplan._verify.inputs.series import Series


class Levels(ABC):
    _grid: Grid
    names: list[str]
    hours: Floats
    timestamps: list[datetime | None]

    def __len__(self) -> int:
        return len(self.names)

    def describe(self, level: int) -> str:
        when = self.timestamps[level]
        return f'load level "{self.names[level]}"' + (f" ({when:%Y-%m-%d %H:%M})" if when else "")

    def load_mw(self, levels: range) -> Floats:
        return self._grid.grown_mw(self._unedited_load_mw(levels))

    def load_scale(self, levels: range) -> Floats:
        """The factor on each bus's reactive load, which keeps its power factor."""
        before_mw = self._unedited_load_mw(levels)
        growth = np.ones(before_mw.shape)
        np.divide(self._grid.grown_mw(before_mw), before_mw, growth, where=before_mw != 0)
        return self._unedited_load_scale(levels) * growth

    @abstractmethod
    def _unedited_load_mw(self, levels: range) -> Floats: ...

    @abstractmethod
    def _unedited_load_scale(self, levels: range) -> Floats: ...

    @abstractmethod
    def available_mw(self, levels: range, max_mw: Floats) -> Floats: ...

    @abstractmethod
    def limit_mw(self, levels: range, rule: Rule) -> Floats: ...


class ListedLevels(Levels):
    def __init__(self, listed: list[Keys], grid: Grid) -> None:
        self._grid, self.names = grid, [level["name"] for level in listed]
        self.hours = np.array([level["hours"] for level in listed], dtype=float)
        self.timestamps = [None] * len(listed)
        area = grid.case.bus[:, BusColumn.AREA]
        self._scale = np.outer([level["scale"] for level in listed], 1.0 * grid.bus_on)
        self._share = np.ones((len(listed), len(grid.unit_on)))
        for level, scale, share in zip(listed, self._scale, self._share, strict=True):
            for number, factor in level["area_scale"].items():
                scale[area == int(number)] *= factor
            for entry in level["availability"]:
                share[grid.rows.generators(entry["generators"])] = entry["fraction"]
                if "fuel" in entry:
                    share[grid.rows.of_fuel(entry["fuel"])] = entry["fraction"]

    def _unedited_load_mw(self, levels: range) -> Floats:
        return self._grid.case.bus[:, BusColumn.PD] * self._unedited_load_scale(levels)

    def _unedited_load_scale(self, levels: range) -> Floats:
        return np.asarray(self._scale[levels])

    def available_mw(self, levels: range, max_mw: Floats) -> Floats:
        return np.where(max_mw > 0, max_mw * self._share[levels], max_mw)

    def limit_mw(self, levels: range, rule: Rule) -> Floats:
        return np.tile(self._grid.limit_mw(rule), (len(levels), 1))


class SeriesLevels(Levels):
    def __init__(self, keys: Keys, table: pa.Table, grid: Grid) -> None:
        self._grid, self.series, self.row_count = grid, Series(table, grid), len(table)
        every_row = [[row + 1, 1] for row in range(len(table))]
        rows, counts = np.array(keys.get("representatives", every_row), dtype=np.int64).T
        self._rows: Ints = np.arange(len(table))[rows - 1]
        # How many rows the levels stand for, between them.
        self.rows_stood_for = int(counts.sum())
        self._table = table
        self.names = [str(number + 1) for number in range(len(rows))]
        self.hours = counts * keys["hours"] / len(table)
        if "weight" in table.column_names:
            weights = table["weight"].to_numpy()
            self.hours = keys["hours"] * weights[self._rows] / weights.sum()
        self.timestamps = [None] * len(rows)
        if "timestamp" in table.column_names:
            self.timestamps = table["timestamp"].take(self._rows).to_pylist()

    def cycles(self, keys: Keys) -> tuple[float, list[int]]:
        """How many hours a row lasts, and the first level of each cycle of storage."""
        stamps = (
            self._table["timestamp"].to_pylist() if "timestamp" in self._table.column_names else []
        )
        steps = [
            (later - first).total_seconds() / 3600
            for first, later in pairwise(stamps)
            if later > first
        ]
        hours = keys.get("row_hours") or min(multimode(steps), default=1.0)
        length = max(round(keys.get("cycle_hours", 168) / hours), 1)
        day = max(round(24 / hours), 1) if len(self) < self.row_count else self.row_count
        return hours, np.flatnonzero(self._rows % day % length == 0).tolist()

    def factors(self, levels: range, column: str) -> Floats:
        """Of a dynamic rating."""
        return np.asarray(self._table[column].take(self._rows[levels]).to_numpy())

    def _unedited_load_mw(self, levels: range) -> Floats:
        return self.series.load_mw(self._rows[levels])

    def _unedited_load_scale(self, levels: range) -> Floats:
        return self.series.load_scale(self._rows[levels])

    def available_mw(self, levels: range, max_mw: Floats) -> Floats:
        most_mw, rows = np.tile(max_mw, (len(levels), 1)), self.series.unit_rows
        most_mw[:, rows] = np.minimum(max_mw[rows], self.series.available_mw(self._rows[levels]))
        return most_mw

    def limit_mw(self, levels: range, rule: Rule) -> Floats:
        """A limit keeps its ratio to the base limit. With no rateA, a column gives no ratio."""
        grid, rows = self._grid, self.series.branch_rows
        fixed_mw = grid.limit_mw(rule)
        if isinstance(rule, str):
            base_mw, ratio = grid.rating_mw[rows], np.ones(len(rows))
            np.divide(fixed_mw[rows], base_mw, ratio, where=np.isfinite(base_mw))
        else:
            ratio = np.full(len(rows), rule)
        limit_mw = np.tile(fixed_mw, (len(levels), 1))
        limit_mw[:, rows] = self.series.rate_mw(self._rows[levels]) * grid.rating_scale * ratio
        return limit_mw
