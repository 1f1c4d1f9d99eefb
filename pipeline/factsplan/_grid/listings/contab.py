"""A MATPOWER change table as outages: each label is one."""

from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._grid.change_table import ChangeColumn, read_change_table
from factsplan._grid.listings.outages import ListedOutage, OutageList, UnusableOutage
from factsplan._grid.matlab.column_names import CHANGE_CONSTANTS as CT
from factsplan._grid.matlab.column_names import INDEX_FUNCTIONS

_KINDS: dict[tuple[float, float], str] = {
    (CT["CT_TBRCH"], INDEX_FUNCTIONS["idx_brch"]["BR_STATUS"]): "branch",
    (CT["CT_TGEN"], INDEX_FUNCTIONS["idx_gen"]["GEN_STATUS"]): "generator",
}
_Change = tuple[int, list[float]]


def read_contab(path: Path, case: Case, encoding: str | None) -> OutageList:
    table, listed = read_change_table(path, encoding), OutageList()
    by_label: dict[float, list[_Change]] = {}
    for line, cells in zip(table.lines.tolist(), table.cells.tolist(), strict=True):
        by_label.setdefault(cells[ChangeColumn.LABEL], []).append((line, cells))
    for number, changes in by_label.items():
        label = f"{number:.15g}"
        outage: ListedOutage | UnusableOutage
        try:
            outage = _outage(label, changes, path, case)
        except InputError as error:
            outage = UnusableOutage(label, error)
        listed.add(outage, f"{path}, line {changes[0][0]}")
    return listed


def _outage(label: str, changes: list[_Change], path: Path, case: Case) -> ListedOutage:
    counts = {"branch": len(case.branch), "generator": len(case.gen)}
    rows: dict[str, list[int]] = {kind: [] for kind in counts}
    for line, (_, _, table, row, column, how, value) in changes:
        kind = _KINDS.get((table, column))
        if kind is None or how not in (CT["CT_REP"], CT["CT_REL"]) or value != 0:
            raise InputError(
                f"{path}, line {line}: the model cannot take this change. An outage can only set "
                "a BR_STATUS or a GEN_STATUS to 0."
            )
        if row % 1 or not 1 <= row <= counts[kind]:
            raise InputError(
                f"{path}, line {line}: a change names one {kind} from 1 to {counts[kind]}, not "
                f"{row:.15g}. Check that this table belongs to this case."
            )
        rows[kind].append(int(row) - 1)
    # As in MATPOWER, a label's first row gives its probability.
    line, cells = changes[0]
    if not 0 <= (probability := cells[ChangeColumn.PROBABILITY]) < 1:
        raise InputError(
            f"{path}, line {line}: the probability is {probability:.15g}. Give one from 0 to "
            "below 1."
        )
    return ListedOutage(
        label, line, tuple(rows["branch"]), tuple(rows["generator"]), probability or None
    )
