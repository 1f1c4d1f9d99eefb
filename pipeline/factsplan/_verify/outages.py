"""Checks that the run solved the outages that its study asks for, and no others."""

from collections.abc import Iterable

import numpy as np

from factsplan._verify.findings import Findings
from factsplan._verify.inputs.grid import Grid
from factsplan._verify.study import StoredStudy

# The branches and the generators that fail, by rows that count from 1.
Elements = tuple[tuple[int, ...], tuple[int, ...]]


def check_outages(study: StoredStudy, findings: Findings) -> None:
    stored = {
        _elements(outage["branches"], outage["generators"]): outage["probability"]
        for outage in study.outages
    }
    if len(stored) < len(study.outages):
        findings.add("record", "The table contingencies has an outage twice.")
    short_term = {outage["contingency"] for outage in study.short_term}
    for outage in study.outages:
        if outage["short_term"] != (outage["contingency"] in short_term):
            findings.add("record", f"The outage {outage['contingency']} has the wrong short_term.")
    asked = _asked_for(study, solved=set(stored))
    for elements in sorted(stored.keys() | asked.keys()):
        if stored.get(elements) != asked.get(elements):
            findings.add(
                "record",
                f"The outage of branch rows {list(elements[0])} and generators "
                f"{list(elements[1])} has the probability {stored.get(elements, 0)} in the run, "
                f"but {asked.get(elements, 0)} in its study.",
            )


def _elements(branches: Iterable[int], generators: Iterable[int]) -> Elements:
    return tuple(sorted(map(int, branches))), tuple(sorted(map(int, generators)))


def _asked_for(study: StoredStudy, solved: set[Elements]) -> dict[Elements, float]:
    grid, keys = study.grid, study.keys["contingencies"]
    may_leave_out = keys["branches"] == "all" and not keys["include_islanding"]
    singles = [
        _elements([row + 1], [])
        for row in grid.rows.branches(keys["branches"])
        if grid.branch_on[row]
        and not (may_leave_out and _elements([row + 1], []) not in solved and _splits(grid, row))
    ]
    units = grid.rows.generators(keys["generators"])
    singles += [_elements([], [row + 1]) for row in units if grid.unit_on[row]]
    return dict.fromkeys(singles, keys["probability"]) | {
        _elements(
            grid.rows.branches(joint["branches"]) + 1, grid.rows.generators(joint["generators"]) + 1
        ): joint.get("probability", keys["probability"])
        for joint in keys["outages"]
    }


def _splits(grid: Grid, row: int) -> bool:
    island = grid.islands(
        grid.branch_on & ~grid.is_project & (np.arange(len(grid.branch_on)) != row)
    )
    return bool(island[grid.from_bus[row]] != island[grid.to_bus[row]])
