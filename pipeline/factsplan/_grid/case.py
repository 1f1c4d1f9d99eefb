"""A grid as its file gives it, in MATPOWER's version 2 columns and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats

# The field in which a written case keeps what the reader noted of the original.
NOTES_FIELD = "factsplan_notes"
# And that of `Case.other_fuels`.
FUELS_FIELD = "factsplan_fuels"
# And that of `Case.new_branch_names`.
NEW_BRANCHES_FIELD = "factsplan_new_branches"


class BusColumn(IntEnum):
    NUMBER = 0
    TYPE = 1
    PD = 2
    QD = 3
    GS = 4
    BS = 5
    AREA = 6
    VM = 7
    VA = 8
    BASE_KV = 9
    ZONE = 10
    VMAX = 11
    VMIN = 12


class GenColumn(IntEnum):
    BUS = 0
    PG = 1
    QG = 2
    QMAX = 3
    QMIN = 4
    VG = 5
    MBASE = 6
    STATUS = 7
    PMAX = 8
    PMIN = 9


class BranchColumn(IntEnum):
    FROM_BUS = 0
    TO_BUS = 1
    R = 2
    X = 3
    B = 4
    RATE_A = 5
    RATE_B = 6
    RATE_C = 7
    TAP = 8
    SHIFT = 9
    STATUS = 10
    ANGLE_MIN = 11
    ANGLE_MAX = 12


class CostColumn(IntEnum):
    MODEL = 0
    STARTUP = 1
    SHUTDOWN = 2
    COUNT = 3
    FIRST_TERM = 4


class DcLineColumn(IntEnum):
    FROM_BUS = 0
    TO_BUS = 1
    STATUS = 2
    PF = 3
    PT = 4
    QF = 5
    QT = 6
    VF = 7
    VT = 8
    PMIN = 9
    PMAX = 10
    QMIN_FROM = 11
    QMAX_FROM = 12
    QMIN_TO = 13
    QMAX_TO = 14
    LOSS_MW = 15
    LOSS_FRACTION = 16


REFERENCE_BUS = 3
ISOLATED_BUS = 4
PIECEWISE_LINEAR_COST = 1
POLYNOMIAL_COST = 2


@dataclass(frozen=True, eq=False)
class Fault:
    """One kind of bad data in one column of gen, gencost, branch or dcline."""

    table: str
    column: int
    # By row, from 0. Each names the file, the line and the fix.
    messages: dict[int, str]

    def message(self, rows: Sequence[int]) -> str:
        total = f" {len(rows):,} rows have this fault." if len(rows) > 1 else ""
        return self.messages[rows[0]] + total


class CaseInterface(NamedTuple):
    """As in MATPOWER's `mpc.if`."""

    number: int
    # Of its branches, from 1. The flow of a negative row counts from its to bus.
    rows: tuple[int, ...]
    lower_mw: float
    upper_mw: float


@dataclass(frozen=True, eq=False)
class Case:
    """Every row of the file, in service or not, in the file's order.

    `bus`, `gen`, `branch` and `dcline` have exactly the columns named above. `gencost` has one row
    per generator, padded with zeros, or is None if the file has no costs.
    """

    source: str
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats | None
    dcline: Floats
    bus_names: tuple[str, ...] | None = None
    generator_fuels: tuple[str, ...] | None = None
    generator_names: tuple[str, ...] | None = None
    # PSS/E's CKT of each branch. With these, each unit's name is its bus and its ID.
    circuit_ids: tuple[str, ...] | None = None
    # A PyPSA network's name of each branch, after its kind: "Line north".
    branch_labels: tuple[str, ...] | None = None
    # Of a .raw file, for its .con, .sub and .mon files. A written case has neither.
    bus_owners: tuple[float, ...] | None = None
    star_buses: tuple[int, ...] = ()
    # What the file holds that these tables leave out: one sentence for each kind, with a count.
    notes: tuple[str, ...] = ()
    # Bad data, which the tables still hold. A study must turn each such row off, or mend it.
    faults: tuple[Fault, ...] = ()
    # The limits in `mpc.if`, or else why they cannot be read. A written case has neither.
    interfaces: tuple[CaseInterface, ...] = ()
    interface_fault: str | None = None
    # From the third column of gen_name, or a table of costs. They come before `generator_fuels`.
    other_fuels: tuple[str, ...] | None = None
    # By branch: the name that a study gives one that it adds, and else blank.
    new_branch_names: tuple[str, ...] | None = None

    @property
    def new_branches(self) -> dict[int, str]:
        """Their names, by row from 0."""
        return {row: name for row, name in enumerate(self.new_branch_names or ()) if name}

    @property
    def fuels(self) -> tuple[str, ...]:
        """By generator. Blank where none is known."""
        none = ("",) * len(self.gen)
        pairs = zip(self.other_fuels or none, self.generator_fuels or none, strict=True)
        return tuple(other or fuel for other, fuel in pairs)


def branch_ends(case: Case) -> list[tuple[int, int]]:
    ends = case.branch[:, [BranchColumn.FROM_BUS, BranchColumn.TO_BUS]].astype(np.int64)
    return [(start, end) for start, end in ends.tolist()]
