"""The stored case with the study's reactances, and with plain values in place of bad data.

A run is refused if it would use bad data, so none of these values bears on a result. They keep NaN
out of sums over all rows, and out of exported cases.
"""

from dataclasses import replace

import numpy as np

from factsplan._grid.case import (
    ISOLATED_BUS,
    POLYNOMIAL_COST,
    BranchColumn,
    BusColumn,
    Case,
    CostColumn,
    DcLineColumn,
    GenColumn,
)
from factsplan._verify.inputs.grid import Keys
from factsplan._verify.inputs.references import Rows

_BUS_COLUMNS: dict[str, list[int]] = {
    "gen": [GenColumn.BUS],
    "branch": [BranchColumn.FROM_BUS, BranchColumn.TO_BUS],
    "dcline": [DcLineColumn.FROM_BUS, DcLineColumn.TO_BUS],
}
_PLAIN_BRANCH: dict[int, float] = {
    BranchColumn.X: 1,
    BranchColumn.ANGLE_MIN: -360,
    BranchColumn.ANGLE_MAX: 360,
}


# Of a new branch, in the order of the columns.
_BRANCH_KEYS = (
    *("from_bus", "to_bus", "resistance", "reactance", "charging"),
    *("rating", "rating_b", "rating_c", "tap", "shift_degrees"),
)


def mended_case(case: Case, grid_keys: Keys) -> Case:
    tables = {name: getattr(case, name).copy() for name in _BUS_COLUMNS}
    gencost = None if case.gencost is None else case.gencost.copy()
    for fault in case.faults:
        rows = list(fault.messages)
        if fault.table == "gencost" and gencost is not None:
            gencost[rows] = 0
            gencost[np.ix_(rows, [CostColumn.MODEL, CostColumn.COUNT])] = POLYNOMIAL_COST, 1
        elif fault.column not in _BUS_COLUMNS[fault.table]:
            plain = _PLAIN_BRANCH.get(fault.column, 0) if fault.table == "branch" else 0
            tables[fault.table][rows, fault.column] = plain
    named = Rows(case)
    for keys in grid_keys.get("new_branches", ()):
        (row,) = named.branches([keys["name"]])
        tables["branch"][row, : BranchColumn.STATUS] = [keys.get(key, 0) for key in _BRANCH_KEYS]
    for edit in grid_keys["branch_edits"]:
        if "reactance" in edit:
            tables["branch"][named.edited_branches(edit), BranchColumn.X] = edit["reactance"]
    return _with_every_bus(replace(case, gencost=gencost, faults=(), **tables))


def _with_every_bus(case: Case) -> Case:
    """A bus that is named and not listed is added, out of service."""
    named = [getattr(case, name)[:, columns].ravel() for name, columns in _BUS_COLUMNS.items()]
    unlisted = np.setdiff1d(np.concatenate(named), case.bus[:, BusColumn.NUMBER])
    added = np.zeros((len(unlisted), len(BusColumn)))
    added[:, BusColumn.NUMBER], added[:, BusColumn.TYPE] = unlisted, ISOLATED_BUS
    added[:, [BusColumn.AREA, BusColumn.VM, BusColumn.ZONE]] = 1
    names = case.bus_names and (*case.bus_names, *[""] * len(added))
    return replace(case, bus=np.vstack([case.bus, added]), bus_names=names)
