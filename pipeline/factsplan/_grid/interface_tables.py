"""Read the interface limits of a MATPOWER struct, `if.map` and `if.lims`."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._grid.case import CaseInterface
from factsplan._grid.matlab.values import Array, Value, floats
from factsplan._grid.table_checks import Table


def read_interfaces(
    value: Value | None, path: Path, branch_count: int
) -> tuple[tuple[CaseInterface, ...], str | None]:
    """Those that have limits, or else what is wrong. It matters only to a study that uses them."""
    if value is None:
        return (), None
    try:
        members = _members(_table(value, path, "map", 2), branch_count)
        return _with_limits(_table(value, path, "lims", 3), members), None
    except InputError as error:
        return (), str(error)


def _table(value: Value, path: Path, name: str, columns: int) -> Table:
    matrix = value.get(name) if isinstance(value, dict) else None
    if not isinstance(matrix, Array) or matrix.is_cell_array or matrix.cells.shape[1] < columns:
        raise InputError(f"{path}: if.{name} must be a matrix with {columns} columns. Make it one.")
    table = Table(path, f"if.{name}", floats(matrix)[:, :columns], matrix.lines)
    numbers = table.cells[:, 0]
    is_odd = ~(np.abs(numbers) < 2**53) | (numbers != np.round(numbers))
    table.refuse(is_odd, 0, lambda _: "must start with a whole number.", at_once=True)
    return table


def _members(table: Table, branch_count: int) -> dict[int, list[int]]:
    table.refuse(
        ~np.isin(np.abs(table.cells[:, 1]), np.arange(1, branch_count + 1)),
        1,
        lambda row: f"names branch {abs(row[1]):g}. The case has rows 1 to {branch_count}.",
        at_once=True,
    )
    members: dict[int, dict[int, int]] = defaultdict(dict)
    for place, (number, row) in enumerate(table.cells.astype(np.int64).tolist()):
        if abs(row) in members[number]:
            fault = f"interface {number} has branch {abs(row)} twice in if.map. Remove one."
            raise table.error(place, 1, fault)
        members[number][abs(row)] = row
    return {number: list(rows.values()) for number, rows in members.items()}


def _with_limits(table: Table, members: dict[int, list[int]]) -> tuple[CaseInterface, ...]:
    found: dict[int, CaseInterface] = {}
    for place, (first, lower_mw, upper_mw) in enumerate(table.cells.tolist()):
        number = int(first)
        for is_faulty, fault in (
            (number not in members, "has no branch in if.map. Add one"),
            (number in found, "has two rows in if.lims. Remove one"),
            (not lower_mw <= upper_mw, "needs a lower limit, and then an upper one no less"),
        ):
            if is_faulty:
                raise table.error(place, 0, f"interface {number} {fault}.")
        found[number] = CaseInterface(number, tuple(members[number]), lower_mw, upper_mw)
    return tuple(found.values())
