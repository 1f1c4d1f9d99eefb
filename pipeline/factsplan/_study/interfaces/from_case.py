"""Moves a case's `mpc.if` into the study's own keys."""

from dataclasses import replace

from factsplan._basics.errors import InputError
from factsplan._grid.case import Case, branch_ends
from factsplan._grid.network import counted_branch_names
from factsplan._study.spec import LARGEST, Grid, Interface

_FIELD = "mpc.if"


def with_case_interfaces(grid: Grid, case: Case) -> tuple[Grid, Case, list[str]]:
    """With notes. Each side of a limit becomes an interface, for the base states."""
    if not grid.case_interfaces:
        hint = f"Set grid.case_interfaces = true to use the limits in {_FIELD}."
        return grid, case, [hint] * bool(case.interfaces)
    if case.interface_fault:
        raise InputError(case.interface_fault)
    if not case.interfaces:
        raise InputError(
            f"the case has no interface limits ({_FIELD}). Remove this key, and give any under "
            "[[grid.interfaces]]."
        )
    backward, added = _backward_names(case), []
    for number, rows, lower_mw, upper_mw in case.interfaces:
        for suffix, sign, limit_mw in (("", 1, upper_mw), (" reversed", -1, -lower_mw)):
            if limit_mw <= LARGEST:
                members = [abs(row) if sign * row > 0 else backward[abs(row) - 1] for row in rows]
                name, limit_mw = f"{_FIELD} {number}{suffix}", max(limit_mw, -LARGEST) + 0.0
                added.append(Interface(name=name, branches=members, limit=limit_mw))
    # The study's own interfaces keep their numbers in messages.
    keys = {"interfaces": [*grid.interfaces, *added], "case_interfaces": False}
    notes = tuple(note for note in case.notes if f"({_FIELD})" not in note)
    return grid.model_copy(update=keys), replace(case, notes=notes), []


def _backward_names(case: Case) -> list[str]:
    """By row, its name from its to bus."""
    names = zip(branch_ends(case), counted_branch_names(case), strict=True)
    return [name.replace(f"{start}-{end}", f"{end}-{start}") for (start, end), name in names]
