"""MATPOWER tables that are filled one PSS/E record at a time."""

from collections.abc import Sequence

import numpy as np

from factsplan._grid.case import BusColumn
from factsplan._grid.matlab.values import Array, matrix
from factsplan._grid.psse.records import Record


class Rows:
    def __init__(self) -> None:
        self.cells: list[list[float]] = []
        self._lines: list[int] = []

    def add(self, record: Record, cells: Sequence[float]) -> None:
        self.cells.append(list(cells))
        self._lines.append(record.line)

    def array(self) -> Array:
        return matrix(self.cells, np.array(self._lines)[:, None]) if self.cells else matrix([])


class Buses:
    def __init__(self) -> None:
        self.rows = Rows()
        self.names: list[str] = []
        self._by_number: dict[float, list[float]] = {}

    def add(self, record: Record, name: str, cells: Sequence[float]) -> None:
        self.rows.add(record, cells)
        self.names.append(name)
        row = self.rows.cells[-1]
        if self._by_number.setdefault(row[BusColumn.NUMBER], row) is not row:
            raise record.error(
                f"bus {row[BusColumn.NUMBER]:.15g} is a duplicate. Renumber or remove it."
            )

    def named_in(self, record: Record, index: int) -> list[float]:
        """The row of the bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.number(index))
        if number not in self._by_number:
            raise record.error(
                f"bus {number:.15g} is not in the bus data. Correct the number or add the bus."
            )
        return self._by_number[number]
