"""MATPOWER tables that are filled one PSS/E record at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._grid.case import BusColumn, Fault
from factsplan._grid.matlab.values import Array, matrix
from factsplan._grid.psse.records import Record

BUS_NUMBERS = range(1, 10**15)


@dataclass(frozen=True)
class BadCell:
    """Bad data in an element that a study may turn off or mend, so that it is not yet refused."""

    error: InputError
    # A value that the checks of the table will find.
    value: float = np.nan


Cell = float | BadCell


def deferred(read: Callable[..., float], *arguments: object) -> Cell:
    try:
        return read(*arguments)
    except InputError as error:
        return BadCell(error)


def ratings_mva(record: Record) -> list[Cell]:
    """The first three, whatever this revision calls them."""

    def rating(name: str) -> float:
        if (mva := record.number(name, 0)) < 0:
            raise record.wrong(name, "Give a positive rating, or 0 for no limit.")
        return mva

    return [deferred(rating, name) for name in record.rating_names()]


class Rows:
    def __init__(self) -> None:
        self.cells: list[list[float]] = []
        self.records: list[Record] = []
        self._messages: dict[tuple[int, int], str] = {}

    def add(self, record: Record, cells: Sequence[Cell]) -> None:
        for column, cell in enumerate(cells):
            if isinstance(cell, BadCell):
                self._messages[len(self.cells), column] = str(cell.error)
        self.cells.append([cell.value if isinstance(cell, BadCell) else cell for cell in cells])
        self.records.append(record)

    def reworded(self, fault: Fault) -> Fault:
        """The fault in terms of the file's fields, not of MATPOWER's columns."""
        messages = {
            row: self._messages.get((row, fault.column), message)
            for row, message in fault.messages.items()
        }
        return replace(fault, messages=messages)

    def array(self) -> Array:
        lines = np.array([record.line for record in self.records])
        return matrix(self.cells, lines[:, None]) if self.cells else matrix([])


class Buses:
    def __init__(self, in_titles: Mapping[float, int]) -> None:
        self._in_titles = in_titles
        self.rows = Rows()
        self.names: list[str] = []
        self._by_number: dict[float, list[float]] = {}

    def add(self, record: Record, name: str, cells: Sequence[float]) -> None:
        self.rows.add(record, cells)
        self.names.append(name)
        row = self.rows.cells[-1]
        if self._by_number.setdefault(row[BusColumn.NUMBER], row) is not row:
            raise record.error(
                f"bus {row[BusColumn.NUMBER]:.15g} is a duplicate. "
                f"Change {record.label('I')}, or remove the line."
            )

    def get(self, record: Record, name: str) -> list[float] | None:
        """The row of the bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.number(name))
        if number in self._by_number:
            return self._by_number[number]
        if number in self._in_titles:
            raise InputError(
                f"{record.path}, line {self._in_titles[number]}: a title line is missing, so bus "
                f"{number:.15g} is taken for one. Put two title lines after the first line. "
                "They may be blank."
            )
        return None

    def number_in(self, record: Record, name: str) -> Cell:
        number = abs(record.number(name))
        if self.get(record, name):
            return number
        if number < 1 or number % 1 or number > BUS_NUMBERS[-1]:
            raise _unlisted(record, name)
        return BadCell(_unlisted(record, name), number)

    def named_in(self, record: Record, name: str) -> list[float]:
        if bus := self.get(record, name):
            return bus
        raise _unlisted(record, name)


def _unlisted(record: Record, name: str) -> InputError:
    return record.error(
        f"bus {abs(record.number(name)):.15g} is not in the bus data. "
        f"Correct {record.label(name)}, or add the bus."
    )
