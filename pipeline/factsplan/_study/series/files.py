"""Reads the files that `[time_series]` names, and joins them into one series."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from factsplan._errors import InputError
from factsplan._grid.case import Case
from factsplan._grid.sources import is_packaged, locate_case
from factsplan._study.parse import StudyKeyError, under_key
from factsplan._study.series.line_up import line_up
from factsplan._study.series.rows import Series, Target, read_stored_series
from factsplan._study.series.scenarios import read_scenarios
from factsplan._study.series.size import check_rows
from factsplan._study.series.targets import Targets
from factsplan._study.spec import LoadSeries, SeriesFile, TimeSeries
from factsplan._study.tables.day_rows import find_day_rows
from factsplan._study.tables.sheet import Sheet
from factsplan._study.tables.stamp_columns import find_stamp_columns
from factsplan._study.tables.stamps import TimelineError
from factsplan._study.tables.time_table import TimeTable, open_sheet, read_time_table
from factsplan._study.tables.year import whole_year
from factsplan._text import garbled_note
from factsplan._wording import some

_KINDS = {"loads": None, "availability": "generator", "ratings": "branch"}
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_OTHER_UNIT = re.compile(r"(?:^|[\W_])([kg]wh?|%)(?:$|[\W_])", re.IGNORECASE)


class NotAYearError(StudyKeyError):
    """The rows can be read, and the study must say what they stand for."""


def entries(keys: TimeSeries) -> Iterator[tuple[str, str | None, SeriesFile]]:
    """Each file's key in the study, what its columns are of unless it says so, and its entry."""
    for table, kind in _KINDS.items():
        for number, entry in enumerate(getattr(keys, table), 1):
            own = entry.by if isinstance(entry, LoadSeries) else kind
            yield f"time_series.{table}[{number}]", own, entry


def read_series(keys: TimeSeries, folder: Path, case: Case) -> tuple[Series, float, list[str]]:
    """The series, the hours that it stands for, and notes. `case` has the study's edits."""
    listed = list(entries(keys))
    if keys.file is not None:
        with under_key("time_series.file"):
            if listed or keys.hours is None:
                raise InputError(
                    "it holds the whole series of a stored study, so it needs hours, and no "
                    "loads, availability or ratings."
                )
            return read_stored_series(folder / keys.file), keys.hours, []
    if not listed:
        raise InputError(
            "time_series: it names no file. Add [[time_series.loads]], "
            "[[time_series.availability]] or [[time_series.ratings]]."
        )
    known = Targets(case)
    tables, targets, years = [], [], []
    for key, kind, entry in listed:
        with under_key(key):
            if is_change_table(entry.file):
                table, own = read_scenarios(locate_case(entry.file, folder), entry, kind, known)
            else:
                table, own = _read_table(folder / entry.file, entry, kind, known)
        if keys.hours is None:
            table, year_hours = _whole_year(table, key)
            years.append(year_hours)
        tables.append(table)
        targets += own
    with under_key("time_series"):
        values_mw, timestamps, notes = line_up(tables)
    notes = [*(note for table in tables for note in table.notes), *notes]
    return Series(tuple(targets), values_mw, timestamps), keys.hours or max(years), notes


def is_change_table(file: str) -> bool:
    return is_packaged(file) or file.lower().endswith(".m")


def _whole_year(table: TimeTable, key: str) -> tuple[TimeTable, int]:
    try:
        return whole_year(table)
    except TimelineError as error:
        remedy = "Or say what the rows stand for, as with hours = 8760 under [time_series]."
        raise NotAYearError(key, f"{error} {remedy}") from error


def _read_table(
    path: Path, entry: SeriesFile, kind: str | None, known: Targets
) -> tuple[TimeTable, list[Target]]:
    if kind is None:
        raise InputError('say what its columns are, with by = "area", "zone", "bus" or "total".')
    sheet = open_sheet(path, entry.encoding, needs_headings=kind != "total")
    check_rows(len(sheet.lines), str(path))
    garbled = garbled_note(sheet.headings, f"the headings of {path.name}", "encoding")
    try:
        meanings, columns = _columns(sheet, entry, kind, known)
    except InputError as error:
        raise InputError(" ".join([str(error), *garbled])) from error
    table = read_time_table(sheet, columns, entry.decimal_mark)
    for heading, unit in zip(table.headings, table.units, strict=True):
        said = " ".join([unit, *_BRACKETS.findall(heading)])
        if other := _OTHER_UNIT.search(f"{unit} {heading}" if kind == "total" else said):
            raise InputError(
                f'{path}: the column "{heading}" is in {other[1]}. Give it in MW, or as a fraction.'
            )
    if entry.unit == "fraction":
        full_mw = [_full_mw(target, known) for target in meanings]
        table = replace(table, values=table.values * full_mw)
    return replace(table, notes=(*garbled, *table.notes)), meanings


def _columns(
    sheet: Sheet, entry: SeriesFile, kind: str, known: Targets
) -> tuple[list[Target], list[int] | None]:
    """What each column of values means, and where they are; None for a row a day."""
    if find_day_rows(sheet, find_stamp_columns(sheet)):
        if kind == "total":
            return [Target(kind)], None
        if len(entry.columns) == 1:
            return [known.find(kind, *entry.columns.values())], None
        raise InputError(
            f"{sheet.path} has a row a day, so it is of one {kind}. Say which, as with "
            "columns = {value = 1}."
        )
    given = {_column(sheet, own, "columns"): meaning for own, meaning in entry.columns.items()}
    ignored = {_column(sheet, heading, "ignore") for heading in entry.ignore}
    stamps, headings = find_stamp_columns(sheet, given), [*sheet.headings, *[""] * sheet.width]
    # Only a first column with no heading numbers the rows. A later one has lost its heading.
    lost = {column for column in range(1, sheet.width) if kind != "total" and not headings[column]}
    not_values = ignored | (stamps.all - lost) | set(stamps.by_role.values())
    columns = [column for column in range(sheet.width) if column not in not_values]
    # Spreadsheets leave such columns behind.
    columns = [column for column in columns if headings[column] or any(sheet.texts(column))]
    if kind != "total":
        return [_meaning(sheet, kind, headings[c], given.get(c), known) for c in columns], columns
    columns = list(given) or columns
    if len(columns) > 1:
        names = some(f'"{headings[column]}"' for column in columns)
        raise InputError(
            f"{sheet.path} has several columns, and a total is one: {names}. Say which, as with "
            f'columns = {{"{headings[columns[-1]]}" = "total"}}.'
        )
    return [Target(kind)], columns


def _column(sheet: Sheet, heading: str, key: str) -> int:
    if (column := sheet.column(heading)) is None:
        headings = some(f'"{own}"' for own in sheet.headings) or "no headings"
        raise InputError(f'{key}: {sheet.path} has no column "{heading}". It has {headings}.')
    return column


def _meaning(
    sheet: Sheet, kind: str, heading: str, given: int | str | None, known: Targets
) -> Target:
    if not heading and given is None:
        raise InputError(f"{sheet.path} has a column with no heading. Head it with its {kind}.")
    try:
        return known.find(kind, heading if given is None else given)
    except InputError as error:
        raise InputError(
            f'{sheet.path}: the column "{heading}" matches nothing: {error} Say what it means '
            f'with columns = {{"{heading}" = ...}}, or leave it out with ignore = ["{heading}"].'
        ) from error


def _full_mw(target: Target, known: Targets) -> float:
    full_mw = known.case_value_mw(target)
    if not np.isfinite(full_mw) or (target.kind == "branch" and full_mw == 0):
        raise InputError(f"{target} has no limit of which to take a fraction. Give it in MW.")
    return full_mw
