"""Find what no grid could have in its tables, naming the row at fault.

A study can turn off a generator, a branch or a DC line, so `keeping_faults` lets theirs wait.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.errors import InputError
from factsplan._grid.case import (
    ISOLATED_BUS,
    PIECEWISE_LINEAR_COST,
    POLYNOMIAL_COST,
    BranchColumn,
    BusColumn,
    Case,
    CostColumn,
    DcLineColumn,
    Fault,
    GenColumn,
)

_MAX_BUS_NUMBER = 2**53
_KEPT_FAULTS: ContextVar[list[Fault] | None] = ContextVar("faults", default=None)
# A table with more faults of one kind is not a few elements that a study would turn off.
_MOST_KEPT_ROWS = 100_000


def keeping_faults(read: Callable[[], Case]) -> Case:
    """The case that `read` makes, with the faults of its elements recorded and not raised."""
    faults: list[Fault] = []
    token = _KEPT_FAULTS.set(faults)
    try:
        case = read()
        return replace(case, faults=(*case.faults, *faults))
    finally:
        _KEPT_FAULTS.reset(token)


@dataclass(frozen=True, eq=False)
class Table:
    """One of a file's tables, with the line of each cell, or 0 where there is none."""

    path: Path
    name: str
    cells: Floats
    lines: NDArray[np.int32]

    def error(self, row: int, column: int, message: str) -> InputError:
        line = self.lines[row, column]
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def refuse(
        self, faulty: Bools, column: int, problem: Callable[[Floats], str], *, at_once: bool = False
    ) -> None:
        """`problem` words the fault, given a faulty row's cells."""
        if not faulty.any():
            return
        rows, kept = np.flatnonzero(faulty).tolist(), _KEPT_FAULTS.get()
        if at_once or self.name == "bus" or len(rows) > _MOST_KEPT_ROWS:
            kept = None
        messages = {
            row: str(
                self.error(row, column, f"{self.name} row {row + 1} {problem(self.cells[row])}")
            )
            for row in (rows[:1] if kept is None else rows)
        }
        fault = Fault(self.name, int(column), messages)
        if kept is None:
            raise InputError(fault.message(rows))
        kept.append(fault)

    def require(self, column: IntEnum, valid: Callable[[Floats], Bools], wanted: str) -> None:
        self.refuse(
            ~valid(self.cells[:, column]),
            column,
            lambda row: (
                f"has {_spelled(row[column])} for {column.name} (column {column + 1}). "
                f"Give {wanted}."
            ),
        )

    def require_finite(self, *columns: IntEnum) -> None:
        for column in columns:
            self.require(column, np.isfinite, "a finite number")


def check_buses(bus: Table) -> None:
    bus.require(BusColumn.NUMBER, _is_bus_number, "a whole number from 1")
    bus.require(BusColumn.TYPE, lambda x: np.isin(x, (1, 2, 3, 4)), "1, 2, 3 or 4")
    bus.require_finite(BusColumn.PD, BusColumn.GS, BusColumn.AREA)
    numbers = bus.cells[:, BusColumn.NUMBER]
    repeated = np.ones(len(numbers), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    bus.refuse(
        repeated,
        BusColumn.NUMBER,
        lambda row: (
            f"is a duplicate of bus {_spelled(row[BusColumn.NUMBER])} in row "
            f"{np.argmax(numbers == row[BusColumn.NUMBER]) + 1}. Renumber or remove one of them."
        ),
    )


def check_generators(gen: Table, bus: Table) -> None:
    _require_bus(gen, GenColumn.BUS, bus)
    gen.require_finite(GenColumn.STATUS)
    isolated = bus.cells[bus.cells[:, BusColumn.TYPE] == ISOLATED_BUS, BusColumn.NUMBER]
    connected = ~np.isin(gen.cells[:, GenColumn.BUS], isolated)
    in_service = connected & (gen.cells[:, GenColumn.STATUS] > 0)
    _require_range(gen, GenColumn.PMIN, GenColumn.PMAX, in_service)


def check_branches(branch: Table, bus: Table) -> None:
    _require_bus(branch, BranchColumn.FROM_BUS, bus)
    _require_bus(branch, BranchColumn.TO_BUS, bus)
    branch.require_finite(BranchColumn.X, BranchColumn.TAP, BranchColumn.SHIFT)
    for column in (BranchColumn.RATE_A, BranchColumn.RATE_B, BranchColumn.RATE_C):
        branch.require(column, lambda x: x >= 0, "a positive rating, or 0 for no limit")
    branch.require(BranchColumn.STATUS, lambda x: np.isin(x, (0, 1)), "1 (in service) or 0")
    branch.require(BranchColumn.ANGLE_MIN, lambda x: x < np.inf, "degrees, or -360 for no limit")
    branch.require(BranchColumn.ANGLE_MAX, lambda x: x > -np.inf, "degrees, or 360 for no limit")


def check_dc_lines(dcline: Table, bus: Table) -> None:
    _require_bus(dcline, DcLineColumn.FROM_BUS, bus)
    _require_bus(dcline, DcLineColumn.TO_BUS, bus)
    dcline.require_finite(DcLineColumn.STATUS, DcLineColumn.LOSS_MW, DcLineColumn.LOSS_FRACTION)
    in_service = dcline.cells[:, DcLineColumn.STATUS] > 0
    _require_range(dcline, DcLineColumn.PMIN, DcLineColumn.PMAX, in_service)


def checked_costs(gencost: Table) -> Floats:
    """The cost rows, with zeros in place of whatever follows each row's NCOST terms."""
    models = (PIECEWISE_LINEAR_COST, POLYNOMIAL_COST)
    gencost.require(
        CostColumn.MODEL, lambda x: np.isin(x, models), "1 (piecewise linear) or 2 (polynomial)"
    )
    cells = gencost.cells
    values_per_term = np.where(cells[:, CostColumn.MODEL] == PIECEWISE_LINEAR_COST, 2, 1)
    room = cells.shape[1] - CostColumn.FIRST_TERM
    gencost.require(
        CostColumn.COUNT,
        lambda x: (x >= 1) & (x == np.floor(x)),
        "NCOST as a whole number: at least 1 coefficient or point",
    )
    gencost.require(
        CostColumn.COUNT,
        lambda x: x <= room / values_per_term,
        f"an NCOST that fits the {room} values after it, or add the missing values",
    )
    widths = CostColumn.FIRST_TERM + cells[:, CostColumn.COUNT] * values_per_term
    # A row with a faulty NCOST stays as it is, so that a stored copy has the same fault.
    is_spare = (np.arange(cells.shape[1]) >= widths[:, None]) & (cells[:, [CostColumn.COUNT]] >= 1)
    costs = np.where(is_spare, 0.0, cells)
    gencost.refuse(
        ~np.logical_and.reduce(np.isfinite(costs[:, CostColumn.FIRST_TERM :]), axis=1),
        CostColumn.FIRST_TERM,
        lambda _: "has NaN or Inf among its cost terms. Give finite numbers.",
    )
    return costs


def _is_bus_number(numbers: Floats) -> Bools:
    is_whole: Bools = numbers == np.floor(numbers)
    return is_whole & (numbers >= 1) & (numbers < _MAX_BUS_NUMBER)


def _require_bus(table: Table, column: IntEnum, bus: Table) -> None:
    def problem(row: Floats) -> str:
        return (
            f"connects to bus {_spelled(row[column])}, which is not in the bus table. "
            "Correct the number or add the bus."
        )

    numbers = table.cells[:, column]
    table.refuse(~_is_bus_number(numbers), column, problem, at_once=True)
    table.refuse(~np.isin(numbers, bus.cells[:, BusColumn.NUMBER]), column, problem)


def _require_range(table: Table, low: IntEnum, high: IntEnum, in_service: Bools) -> None:
    table.require(low, lambda x: x < np.inf, "MW, or -Inf for no limit")
    table.require(high, lambda x: x > -np.inf, "MW, or Inf for no limit")
    table.refuse(
        in_service & (table.cells[:, low] > table.cells[:, high]),
        low,
        lambda row: (
            f"has Pmin {_spelled(row[low])} MW above Pmax {_spelled(row[high])} MW. "
            "Correct the limits, or set its status to 0."
        ),
    )


def _spelled(number: float) -> str:
    return f"{number:.15g}".replace("nan", "NaN").replace("inf", "Inf")
