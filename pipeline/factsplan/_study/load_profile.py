"""A year of loads, reduced to a few weighted levels."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._basics.errors import InputError
from factsplan._basics.text import garbled_note
from factsplan._basics.wording import some
from factsplan._study.spec import LoadLevel, LoadProfile
from factsplan._study.tables.day_rows import find_day_rows
from factsplan._study.tables.sheet import Sheet, plain_heading
from factsplan._study.tables.stamp_columns import find_stamp_columns
from factsplan._study.tables.stamps import TimelineError
from factsplan._study.tables.time_table import TimeTable, open_sheet, read_time_table
from factsplan._study.tables.units import (
    MW,
    conversion_note,
    find_unit,
    mw_factor,
    settled_unit,
    unit_of_titles,
)
from factsplan._study.tables.year import whole_year

_LOAD_WORDS = {"load", "demand", "mw", "kw", "gw", "mwh", "kwh", "gwh"}
_CLOCK_HEADINGS = {
    "year",
    "month",
    "day",
    "hour",
    "period",
    "date",
    "time",
    "timestamp",
    "datetime",
}
# A profile whose peak is further than this factor from the case's load is unlikely to be in MW.
_PLAUSIBLE_FACTOR = 4
_MOST_REGROUPINGS = 1000
_MARK_REMEDY = 'Set load_profile.decimal_mark to "." or ",".'


def read_levels(
    profile: LoadProfile, path: Path, case_load_mw: float
) -> tuple[list[LoadLevel], list[str]]:
    """The levels, and notes on the file."""
    sheet = open_sheet(path, profile.encoding, profile.sheet)
    garbled = garbled_note(sheet.headings, "the load profile's headings", "load_profile.encoding")
    table, hours = _year_of_loads(profile, sheet, _load_column(profile, sheet, garbled))
    full_load, notes = _full_load(profile, table, case_load_mw)
    scale = table.values[:, 0] / full_load
    return reduce_to_levels(scale, profile.levels, hours), [*garbled, *table.notes, *notes]


def reduce_to_levels(scale: Floats, count: int, year_hours: float) -> list[LoadLevel]:
    """The peak keeps its own hours. The rest are grouped by k-means, which keeps the energy."""
    scales, rows = (side[::-1] for side in np.unique(scale, return_counts=True))
    edges = np.linspace(1, len(scales), min(count, len(scales))).round().astype(int)
    total_rows, total_energy = (
        np.append(0, np.cumsum(weights)) for weights in (rows, rows * scales)
    )
    for _ in range(_MOST_REGROUPINGS):
        means = np.diff(total_energy[edges]) / np.diff(total_rows[edges])
        moved = edges.copy()
        moved[1:-1] = np.searchsorted(-scales, -(means[:-1] + means[1:]) / 2)
        if np.array_equal(moved, edges) or np.any(np.diff(moved) <= 0):
            break
        edges = moved
    return [
        LoadLevel(
            name="peak" if start == 0 else f"level {number}",
            scale=float(np.average(scales[start:end], weights=rows[start:end])),
            hours=float(rows[start:end].sum() * year_hours / len(scale)),
        )
        for number, (start, end) in enumerate(pairwise([0, *edges.tolist()]), 1)
    ]


def _full_load(
    profile: LoadProfile, table: TimeTable, case_load_mw: float
) -> tuple[float, list[str]]:
    """The number that stands for the case's own load, and a note if it is not in MW."""
    peak = float(table.values.max())
    if profile.unit in ("scale", "shape"):
        return peak if profile.unit == "shape" else 1, []
    said = f"{table.path}: the load"
    headed = find_unit(table.units[0]) or find_unit(table.headings[0])
    unit = settled_unit(headed, profile.unit, table.title_unit, said)
    factor = mw_factor(unit, table.row_hours, said)
    is_plausible = 1 / _PLAUSIBLE_FACTOR * case_load_mw <= peak * factor
    is_plausible &= peak * factor <= case_load_mw * _PLAUSIBLE_FACTOR
    if unit.kind == "share" or case_load_mw <= 0 or not (profile.unit or is_plausible):
        raise InputError(
            f"{table.path} peaks at {peak:,.6g}{'' if unit == MW else f' {unit.name}'}, and the "
            f"case's load is {case_load_mw:,.6g} MW. Say what the numbers are: load_profile.unit "
            '= "MW", "scale" or "shape".'
        )
    note = conversion_note(table.path.name, unit, table.row_hours, factor)
    return case_load_mw / factor, [note] * (unit != MW)


def _year_of_loads(profile: LoadProfile, sheet: Sheet, column: int | None) -> tuple[TimeTable, int]:
    columns = None if column is None else [column]
    table = _row_for_each_hour(profile, sheet, columns)
    try:
        stamped, hours = whole_year(
            read_time_table(sheet, columns, profile.decimal_mark, _MARK_REMEDY)
        )
        if table is None or len(table.values) == len(stamped.values) == hours:
            table = stamped
        else:
            hours = len(table.values)
    except TimelineError:
        if table is None:
            raise
        hours = len(table.values)
    loads = table.values[:, 0]
    for faulty, fault in ((loads < 0, "negative"), (loads > 1e12, "too large")):
        if faulty.any():
            place = f"{sheet.line_word} {table.lines[faulty].min()}"
            raise InputError(f"{sheet.path}, {place}: the load is {fault}. Correct it.")
    if not loads.any():
        raise InputError(f"{sheet.path}: every load is 0. Check load_profile.column.")
    return table, hours


def _row_for_each_hour(
    profile: LoadProfile, sheet: Sheet, columns: list[int] | None
) -> TimeTable | None:
    """As many loads as a year has hours are a year, whatever their stamps say.

    A typical year takes its months from several years, for one.
    """
    if columns is None or len(sheet.lines) not in HOURS_OF_A_YEAR or sheet.is_summary().any():
        return None
    values = sheet.numbers(columns, profile.decimal_mark, _MARK_REMEDY)
    note = (
        f"{sheet.path.name}: each of its {len(values):,} rows is taken as one hour, though its "
        "dates and times do not make one whole year."
    )
    heading, unit = ("".join(cells[columns[0] :][:1]) for cells in (sheet.headings, sheet.units))
    unit = unit or "".join(sheet.units_by_row()[:1])
    table = TimeTable(sheet.path, (heading,), (unit,), values, sheet.lines, row_hours=1)
    table = replace(table, notes=(note,), title_unit=unit_of_titles(sheet.titles))
    return None if np.isnan(values).any() else table


def _load_column(profile: LoadProfile, sheet: Sheet, hints: list[str]) -> int | None:
    """None for a row a day, where the load has a column for each hour."""
    headings = some(f'"{heading}"' for heading in sheet.headings) or "none"
    if profile.column is not None:
        if (column := sheet.column(profile.column)) is None:
            fault = f'{sheet.path} has no column "{profile.column}". It has {headings}.'
            raise InputError(" ".join([fault, *hints]))
        return column
    stamp_columns = find_stamp_columns(sheet)
    if find_day_rows(sheet, stamp_columns):
        return None
    names, units = (
        [plain_heading(name) for name in header_row] + [""] * (sheet.width - len(header_row))
        for header_row in (sheet.headings, sheet.units)
    )
    numeric = [
        column
        for column, name in enumerate(names)
        if name not in _CLOCK_HEADINGS and sheet.has_numbers(column)
    ]
    named = [
        [column for column in numeric if set(labels[column].split("_")) <= _LOAD_WORDS]
        for labels in (units, names)
    ]
    for found in (
        numeric,
        *named,
        [column for column in numeric if column not in stamp_columns.all],
    ):
        if len(found) == 1:
            return found[0]
    if not sheet.headings:
        raise InputError(f'{sheet.path} has several columns and no headings. Head one "load".')
    raise InputError(
        f"{sheet.path}: which column is the load? Set load_profile.column to one of {headings}."
    )
