"""What a first study puts in place of a case's bad data and missing costs."""

from typing import NamedTuple

from factsplan._grid.case import BranchColumn, Case, GenColumn
from factsplan._study.case_faults import rows_in_use
from factsplan._study.references import References
from factsplan._study.spec import Grid

PLACEHOLDER_PRICE = 30


class Mend(NamedTuple):
    toml: str
    warning: str


def draft_mends(case: Case, reference: str, *, has_cost_table: bool) -> list[Mend]:
    """An edit for each kind of bad data that would keep the study from running."""
    mends, grid, references = [], Grid(case=reference), References(case)
    for fault in case.faults:
        if fault.table == "gencost" and has_cost_table:
            continue
        if rows := rows_in_use(fault, case, grid, references):
            table, key = (
                ("branch", "branches") if fault.table == "branch" else ("generator", "generators")
            )
            setting = "in_service = false"
            if fault.table == "gencost":
                setting = f"cost = {PLACEHOLDER_PRICE}"
            elif (fault.table, fault.column) == ("branch", BranchColumn.RATE_A):
                setting = "rating = 0"
            toml = (
                f"\n[[grid.{table}_edits]]  # a stand-in for bad data in the case: check it\n"
                f"{key} = {[row + 1 for row in rows]}\n{setting}\n"
            )
            warning = f"{fault.message(rows)} Until then, the study sets {setting} there."
            mends.append(Mend(toml, warning))
    return mends


def placeholder_costs(case: Case) -> str:
    units = case.gen[:, [GenColumn.BUS, GenColumn.PMAX]].tolist()
    return "generator,bus,max_mw,linear,quadratic,constant\n" + "".join(
        f"{row},{bus:.0f},{max_mw:g},{PLACEHOLDER_PRICE},0,0\n"
        for row, (bus, max_mw) in enumerate(units, 1)
    )
