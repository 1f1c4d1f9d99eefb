"""Turns the values of a series file into MW, from whatever unit they are in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._study.series.rows import Target
from factsplan._study.series.targets import Targets
from factsplan._study.spec import SeriesFile
from factsplan._study.tables.time_table import TimeTable
from factsplan._study.tables.units import (
    MW,
    PERCENT,
    Unit,
    conversion_note,
    find_unit,
    mw_factor,
    settled_unit,
)

# A column headed with a unit of power may be the output of a plant of size 1.
_MOST_SHARE = 2


def in_mw(
    table: TimeTable,
    targets: Sequence[Target],
    entry: SeriesFile,
    known: Targets,
    row_hours: float | None,
) -> TimeTable:
    """`row_hours` is the time over which a row's energy is counted."""
    factors, notes = np.ones(len(targets)), []
    key = entry.unit if "unit" in entry.model_fields_set else None
    for column, target in enumerate(targets):
        heading = table.headings[column]
        said = f'{table.path}: the column "{heading}"' if heading else f"{table.path}: the load"
        unit = find_unit(table.units[column])
        if unit is None and not known.is_name(target.kind, heading):
            unit = find_unit(heading, may_be_name=target.kind != "total")
        if entry.unit == "fraction":
            unit = unit or (table.title_unit if table.title_unit == PERCENT else None)
            peak = float(table.values[:, column].max())
            factors[column] = _share(unit, peak, row_hours, said) * _full_mw(target, known)
            if unit and unit.name != "p.u.":
                notes.append(f"{table.path.name}: {unit.name} is read as a share of the case's MW.")
            continue
        unit = settled_unit(unit, key, table.title_unit, said)
        if unit.kind == "share":
            raise InputError(
                f'{said} is in {unit.name}. Set unit = "fraction" if that is a share of the '
                "case's value, or give it in MW."
            )
        if unit.kind == "energy" and target.kind == "branch":
            raise InputError(f"{said} is in {unit.name}, and a rating is no energy. Give it in MW.")
        factors[column] = mw_factor(unit, row_hours, said)
        if unit != MW:
            notes.append(conversion_note(table.path.name, unit, row_hours, factors[column]))
    values = table.values if (factors == 1).all() else table.values * factors
    return replace(table, values=values, notes=(*table.notes, *dict.fromkeys(notes)))


def _share(unit: Unit | None, peak: float, row_hours: float | None, said: str) -> float:
    if unit is None or unit.kind == "share":
        return unit.size if unit else 1
    if peak > _MOST_SHARE or (unit.kind == "energy" and row_hours != 1):
        raise InputError(f'{said} is in {unit.name}, and unit is "fraction". Correct one of them.')
    return 1


def _full_mw(target: Target, known: Targets) -> float:
    full_mw = known.case_value_mw(target)
    if not np.isfinite(full_mw) or (target.kind == "branch" and full_mw == 0):
        raise InputError(f"{target} has no limit of which to take a fraction. Give it in MW.")
    return full_mw
