"""A `.mon` file, as the list `grid.monitored` and entries of `[[grid.interfaces]]`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted, some
from factsplan._grid.case import Case
from factsplan._grid.listings.mon_file import ListedInterface, Monitored
from factsplan._grid.network import branch_names, branches_in_service
from factsplan._study.references import References
from factsplan._study.series.rows import Series
from factsplan._study.spec import LARGEST, Grid, Interface

_NAME_CHARACTERS = 160
_RATING_OF_COLUMN = {"rateB": 1, "rateC": 2}


def with_monitored(
    grid: Grid, monitored: Monitored, path: Path, edited: Case
) -> tuple[Grid, list[str]]:
    """With notes. An interface's rating holds either way, so it makes two of the study's."""
    names, interfaces, unrated = branch_names(edited), list(grid.interfaces), []
    taken = {interface.name for interface in interfaces}
    for listed in monitored.interfaces:
        if not listed.ratings_mw or not listed.ratings_mw[0]:
            unrated.append(listed.name)
            continue
        for suffix, way in (("", True), (" reversed", False)):
            if (name := listed.name[:_NAME_CHARACTERS] + suffix) in taken:
                raise InputError(
                    f'{path}, line {listed.line}: two interfaces are named "{name}". Rename one.'
                )
            taken.add(name)
            members: list[int | str] = [
                names[row] if is_forward == way else _turned(names[row])
                for row, is_forward in listed.is_forward.items()
            ]
            after_mw = _emergency_limit_mw(listed, grid.emergency_rating)
            interfaces.append(
                Interface(
                    name=name,
                    branches=members,
                    limit=listed.ratings_mw[0],
                    emergency_limit=after_mw,
                )
            )
    is_on = branches_in_service(edited)
    count, total = is_on[monitored.rows].sum(), is_on.sum()
    notes = list(monitored.notes)
    if count < total:
        notes.append(
            f"{path.name} monitors {count:,} of the {counted(total, 'branch')} in service. The "
            "others have no flow limit."
        )
    if unrated:
        notes.append(f"Left out of {path.name}, as having no rating: interface {some(unrated)}.")
    keys = {"monitored": [names[row] for row in monitored.rows], "interfaces": interfaces}
    return grid.model_copy(update=keys), notes


def _turned(name: str) -> str:
    start, rest = name.split("-", 1)
    circuit = rest.lstrip("0123456789")
    return f"{rest.removesuffix(circuit)}-{start}{circuit}"


def _emergency_limit_mw(listed: ListedInterface, rule: float | str) -> float:
    """By the rule for branches."""
    base_mw = listed.ratings_mw[0]
    if not isinstance(rule, str):
        return min(round(base_mw * rule, 9), LARGEST)
    return (*listed.ratings_mw, 0, 0)[_RATING_OF_COLUMN[rule]] or base_mw


def monitored_series(series: Series, grid: Grid, case: Case) -> tuple[Series, list[str]]:
    """Without the ratings of branches that are not monitored. With notes."""
    columns, rows = series.of_kind("branch")
    unused = References(case).is_unmonitored(grid)[rows - 1]
    if not unused.any():
        return series, []
    kept = np.setdiff1d(np.arange(len(series.targets)), columns[unused])
    if not len(kept):
        raise InputError(
            "time_series: it only rates branches that grid.monitored leaves out. Remove one."
        )
    targets = tuple(series.targets[column] for column in kept)
    note = f"Not monitored, so its series of ratings is not used: branch {some(rows[unused])}."
    return replace(series, targets=targets, values_mw=series.values_mw[:, kept]), [note]
