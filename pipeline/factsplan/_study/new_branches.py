"""Makes a study's new branches rows of its case."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from factsplan._grid.case import ISOLATED_BUS, BranchColumn, BusColumn, Case
from factsplan._grid.network import Network, branch_names
from factsplan._grid.topology import island_of_bus
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References, check_new_name, plain_name
from factsplan._study.spec import LARGEST, Grid, NewBranch

# By key: its column.
_COLUMNS = {
    "from_bus": BranchColumn.FROM_BUS,
    "to_bus": BranchColumn.TO_BUS,
    "reactance": BranchColumn.X,
    "rating": BranchColumn.RATE_A,
    "rating_b": BranchColumn.RATE_B,
    "rating_c": BranchColumn.RATE_C,
    "resistance": BranchColumn.R,
    "charging": BranchColumn.B,
    "tap": BranchColumn.TAP,
    "shift_degrees": BranchColumn.SHIFT,
}
_NEEDED = ("from_bus", "to_bus", "reactance", "rating")
# On a line with less, the solvers would lose sight of its flow equation.
_LEAST_PROJECT_REACTANCE_PU = 1e-4


def with_new_branches(case: Case, grid: Grid) -> tuple[Case, Grid]:
    """The projects come last. The keys then say in full what any `like` gave."""
    if not grid.new_branches:
        return case, grid
    # A stored case has them already.
    wanted = {keys.name for keys in grid.new_branches}
    kept = [row for row in range(len(case.branch)) if case.new_branches.get(row) not in wanted]
    case, filled = _with_rows(case, kept, []), []
    references, taken = References(case), {plain_name(name) for name in branch_names(case)}
    for number, keys in enumerate(grid.new_branches, 1):
        key = f"grid.new_branches[{number}]"
        check_new_name(keys.name, taken, key)
        if references.could_name_a_branch(keys.name):
            raise StudyKeyError(
                f"{key}.name", f'"{keys.name}" reads as a branch of the case. Rename it.'
            )
        if keys.like is not None:
            (row,) = references.branch_rows([keys.like], f"{key}.like")
            given = keys.model_dump(exclude_none=True, exclude={"like"})
            keys = NewBranch.model_validate(_keys_of(case, grid, row, references) | given)
        _check(keys, case, key)
        filled.append(keys)
    ordered = sorted(filled, key=lambda keys: keys.is_project)
    return _with_rows(case, range(len(case.branch)), ordered), grid.model_copy(
        update={"new_branches": filled}
    )


def _keys_of(case: Case, grid: Grid, row: int, references: References) -> dict[str, float]:
    found = {key: float(case.branch[row, column]) for key, column in _COLUMNS.items()}
    new = {plain_name(keys.name) for keys in grid.new_branches}
    for number, edit in enumerate(grid.branch_edits, 1):
        named = edit.branches
        if named != "all":
            named = [reference for reference in named if plain_name(str(reference)) not in new]
        if row in references.branch_rows(named, f"grid.branch_edits[{number}].branches"):
            found |= edit.model_dump(include={"rating", "reactance"}, exclude_none=True)
    found |= {key: int(found[key]) for key in ("from_bus", "to_bus")}
    return {key: value for key, value in found.items() if abs(value) <= LARGEST}


def _check(keys: NewBranch, case: Case, key: str) -> None:
    name = f'"{keys.name}"'
    if missing := [needed for needed in _NEEDED if getattr(keys, needed) is None]:
        raise StudyKeyError(
            key, f"{name} has no {' and no '.join(missing)}. Give it, or a branch that it is like."
        )
    live = case.bus[case.bus[:, BusColumn.TYPE] != ISOLATED_BUS, BusColumn.NUMBER]
    for end in "from_bus", "to_bus":
        if (bus := getattr(keys, end)) not in live.tolist():
            raise StudyKeyError(
                f"{key}.{end}",
                f"{name} ends at bus {bus}, which the case does not have in service.",
            )
    if keys.from_bus == keys.to_bus:
        raise StudyKeyError(key, f"{name} has both its ends at bus {keys.to_bus}. Change one.")


def _with_rows(case: Case, kept: Sequence[int], added: Sequence[NewBranch]) -> Case:
    rows = np.zeros((len(added), len(BranchColumn)))
    rows[:, BranchColumn.STATUS :] = 1, -360, 360
    for row, keys in zip(rows, added, strict=True):
        row[list(_COLUMNS.values())] = [getattr(keys, key) or 0 for key in _COLUMNS]

    def texts(listed: Sequence[str] | None, more: Iterable[str]) -> tuple[str, ...] | None:
        return None if listed is None else (*(listed[row] for row in kept), *more)

    names = [keys.name for keys in added]
    return replace(
        case,
        branch=np.vstack([case.branch[list(kept)], rows]),
        circuit_ids=texts(case.circuit_ids, [""] * len(added)),
        branch_labels=texts(case.branch_labels, (f"Line {name}" for name in names)),
        new_branch_names=texts(case.new_branch_names or [""] * len(case.branch), names),
    )


def with_projects_unbuilt(network: Network, grid: Grid) -> Network:
    """It refuses a new branch that the edited grid cannot take."""
    if not grid.new_branches:
        return network
    branch_of = {name: branch for branch, name in enumerate(network.branch_names)}
    offered = [branch_of.get(keys.name, -1) for keys in grid.new_branches if keys.is_project]
    network = replace(network, project_branches=tuple(offered)).with_lines(())
    for number, keys in enumerate(grid.new_branches, 1):
        key, name = f"grid.new_branches[{number}]", f'"{keys.name}"'
        if keys.is_project and keys.name not in branch_of:
            raise StudyKeyError(
                key, f"{name} is on offer, and an edit takes it out of service. Remove one."
            )
    for number, keys in enumerate(grid.new_branches, 1):
        if keys.name in branch_of:
            _check_in_grid(keys, branch_of[keys.name], network, f"grid.new_branches[{number}]")
    return network


def _check_in_grid(keys: NewBranch, branch: int, network: Network, key: str) -> None:
    name = f'"{keys.name}"'
    island = island_of_bus(network, [branch])
    if island[network.from_bus[branch]] != island[network.to_bus[branch]]:
        raise StudyKeyError(
            key,
            f"{name} joins buses {keys.from_bus} and {keys.to_bus}, which are not connected "
            "without it. Put such a line in the case.",
        )
    if keys.is_project and np.isinf(network.rating_mw[branch]):
        raise StudyKeyError(key, f"{name} is on offer, and has no size. Give it a rating above 0.")
    if keys.is_project and abs(network.reactance_pu[branch]) < _LEAST_PROJECT_REACTANCE_PU:
        raise StudyKeyError(
            key,
            f"{name} is on offer, and has next to no reactance. Give it "
            f"{_LEAST_PROJECT_REACTANCE_PU:g} per unit or more.",
        )
