"""Bad data in a case is refused only where the study uses it."""

from itertools import product

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._grid.case import BranchColumn, Case, DcLineColumn, Fault, GenColumn
from factsplan._grid.network import branches_in_service, is_live_bus
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References
from factsplan._study.spec import Grid, StudySpec

EMERGENCY_COLUMN = {"rateB": BranchColumn.RATE_B, "rateC": BranchColumn.RATE_C}
_TURN_OFF = {
    "branch": "Or mend it, or set in_service = false, under [[grid.branch_edits]].",
    "gen": "Or set in_service = false under [[grid.generator_edits]].",
    "gencost": "Or give it a cost, or in_service = false, under [[grid.generator_edits]].",
    "dcline": "Or set grid.dc_lines = false.",
}


def refuse_faults_in_use(edited: Case, spec: StudySpec, references: References) -> None:
    # A column of short-term limits is in use just as one of emergency limits is.
    short_term = spec.grid.model_copy(update={"emergency_rating": spec.operation.short_term_rating})
    for fault, grid in product(edited.faults, (spec.grid, short_term)):
        if rows := rows_in_use(fault, edited, grid, references):
            raise StudyKeyError("grid.case", f"{fault.message(rows)} {_TURN_OFF[fault.table]}")


def rows_in_use(fault: Fault, edited: Case, grid: Grid, references: References) -> list[int]:
    """The fault's rows that are in service, and that no edit mends."""
    if fault.table == "branch":
        in_use = _branches_in_use(fault.column, edited, grid, references)
    elif fault.table == "dcline":
        lines = edited.dcline
        in_use = ~(lines[:, DcLineColumn.STATUS] <= 0) & grid.dc_lines
        for end in (DcLineColumn.FROM_BUS, DcLineColumn.TO_BUS):
            in_use &= is_live_bus(edited, lines[:, end])
    else:
        in_use = _generators_in_use(fault, edited, grid, references)
    return [row for row in fault.messages if in_use[row]]


def _branches_in_use(column: int, edited: Case, grid: Grid, references: References) -> Bools:
    in_use = branches_in_service(edited)
    if BranchColumn.RATE_A <= column <= BranchColumn.RATE_C:
        in_use &= ~references.is_unmonitored(grid)
    if column in EMERGENCY_COLUMN.values():
        return in_use & (column == EMERGENCY_COLUMN.get(str(grid.emergency_rating)))
    for edit in grid.branch_edits:
        given: dict[int, object] = {
            BranchColumn.X: edit.reactance,
            BranchColumn.RATE_A: edit.rating,
            BranchColumn.STATUS: edit.in_service,
        }
        if given.get(column) is not None:
            in_use[references.branch_rows(edit.branches, "grid.branch_edits")] = False
    return in_use


def _generators_in_use(fault: Fault, edited: Case, grid: Grid, references: References) -> Bools:
    status = edited.gen[:, GenColumn.STATUS]
    if (fault.table, fault.column) == ("gen", GenColumn.STATUS):
        in_use = ~np.isfinite(status)
    else:
        in_use = status > 0
    for edit, rows in references.edited_units(grid.generator_edits):
        if fault.table == "gencost" and edit.cost is not None:
            in_use[rows] = False
    return in_use & is_live_bus(edited, edited.gen[:, GenColumn.BUS])
