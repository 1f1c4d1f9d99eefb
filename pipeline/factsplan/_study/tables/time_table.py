"""Reads a table whose rows are equal stretches of time.

`open_sheet` opens the file, `read_time_table` reads it, and `year.whole_year` fits it to a year.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.given import given_for
from factsplan._basics.wording import counted, some
from factsplan._study.tables.csv_sheet import CsvSheet
from factsplan._study.tables.day_rows import find_day_rows, unfold
from factsplan._study.tables.frames import frame_table
from factsplan._study.tables.parquet_sheet import ArrowSheet, open_parquet
from factsplan._study.tables.sheet import Sheet
from factsplan._study.tables.stamp_columns import StampColumns, find_stamp_columns
from factsplan._study.tables.stamps import Stamps, TimelineError, counts
from factsplan._study.tables.text_sheet import TextSheet
from factsplan._study.tables.timeline import find_timeline, is_sample, spelled
from factsplan._study.tables.units import Unit, unit_of_titles
from factsplan._study.tables.workbook_sheet import WORKBOOK_SUFFIXES, WorkbookSheet
from factsplan._study.tables.zones import read_zoned_stamps

MOST_MISSING_SHARE = 0.01
LIMIT_BYTES = 2**30
_MOST_GAPS_NAMED = 100

Times = NDArray[np.datetime64]


@dataclass(frozen=True, eq=False)
class TimeTable:
    """The rows that have every value, in time order."""

    path: Path
    # By column; empty text where the file gives none. A row a day makes one column, "value".
    headings: tuple[str, ...]
    units: tuple[str, ...]
    # By row and column, all finite.
    values: Floats
    # Where each row stands in the file.
    lines: Ints
    # When each row begins, to the minute, on the file's own clock: a doubled hour comes twice.
    # None if the file has no dates.
    timestamps: Times | None = None
    # The same in UTC, if the file says how its clock stands to that.
    utc_timestamps: Times | None = None
    # If not, the stamps are in 2001, or in 2000 if they have a 29 February.
    has_year: bool = False
    # None if no stamps tell.
    row_hours: float | None = None
    # Each row's place from 0, with the missing rows counted.
    positions: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    # How many rows are missing or blank, between the file's first and last.
    missing_rows: int = 0
    notes: tuple[str, ...] = ()
    title_unit: Unit | None = None
    has_two_clocks: bool = False
    # Whether rows are numbered by the hour, and so last no longer however far apart they are.
    counts_hours: bool = False
    # Whether the rows were picked from a longer time.
    is_sample: bool = False
    # By row, if the file gives them.
    weights: Floats | None = None


def open_sheet(
    path: Path,
    encoding: str | None = None,
    sheet_name: str | None = None,
    *,
    needs_headings: bool = False,
) -> Sheet:
    """With `needs_headings`, a first row of numbers alone is taken for headings."""
    if (frame := given_for(path)) is not None:
        return ArrowSheet(Path(path.name), frame_table(frame, path.name))
    if path.suffix.lower() in (".parquet", ".pq", ".parq"):
        return open_parquet(path, LIMIT_BYTES)
    return open_text_sheet(
        path, encoding, sheet_name, "sheet", LIMIT_BYTES, needs_headings=needs_headings
    )


def open_text_sheet(
    path: Path,
    encoding: str | None,
    sheet_name: str | None,
    sheet_key: str,
    limit_bytes: int,
    *,
    needs_headings: bool = False,
) -> TextSheet:
    """A workbook or a CSV file. `sheet_key` is the study's key that names a sheet."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return WorkbookSheet(path, sheet_name, sheet_key, needs_headings=needs_headings)
    if sheet_name is not None:
        raise InputError(f"{path} is no workbook, so it has no sheets. Remove {sheet_key}.")
    return CsvSheet(path, encoding, limit_bytes, needs_headings=needs_headings)


def read_time_table(
    sheet: Sheet,
    columns: Sequence[int] | None = None,
    decimal_mark: str | None = None,
    remedy: str = 'Set decimal_mark to "." or ",".',
    *,
    ignored: Collection[int] = (),
    weights: int | None = None,
    may_be_sample: bool = False,
) -> TimeTable:
    """By default, every column that tells no date or time. `remedy` settles the decimal mark.

    The column of `weights` comes last among the values.
    """
    last = [] if weights is None else [weights]
    stamp_columns = find_stamp_columns(sheet, {*(columns or ()), *ignored, *last})
    blank = TimeTable(
        sheet.path, (), (), np.empty(0), sheet.lines, title_unit=unit_of_titles(sheet.titles)
    )
    stated = sheet.units_by_row()
    unit = sheet.one_unit(stated, range(len(stated)))
    if columns is None and (layout := find_day_rows(sheet, stamp_columns)):
        read = sheet.numbers([*layout.columns, *last], decimal_mark, remedy)
        values, rows, unfolded = unfold(layout, read[:, : len(layout.columns)])
        first = layout.columns[0]
        table = replace(
            blank,
            headings=("value", *(sheet.headings[column] for column in last)),
            units=("".join(sheet.units[first : first + 1]) or unit or sheet.headings[first],),
            values=np.hstack([values, read[rows, len(layout.columns) :]]),
            lines=sheet.lines[rows],
        )
        return _in_time_order(table, sheet, rows, unfolded, may_be_sample)
    if columns is None:
        columns = [column for column in range(sheet.width) if column not in stamp_columns.all]
    if not columns:
        raise InputError(f"{sheet.path} has dates and times, but no column of values. Add one.")
    columns = [*columns, *last]
    headings, units = (
        tuple((cells[column] if column < len(cells) else "") or default for column in columns)
        for cells, default in ((sheet.headings, ""), (sheet.units, unit))
    )
    values = sheet.numbers(columns, decimal_mark, remedy)
    if (empty := np.isnan(values).all(axis=0)).any():
        names = some(f'"{headings[column]}"' for column in np.flatnonzero(empty))
        raise InputError(f"{sheet.path} has no values under {names}. Give them, or remove it.")
    table = replace(blank, headings=headings, units=units, values=values)
    if stamps := read_zoned_stamps(sheet, stamp_columns):
        return _in_time_order(table, sheet, np.arange(len(values)), stamps, may_be_sample)
    return _in_row_order(table, sheet, stamp_columns, may_be_sample)


def _in_time_order(
    table: TimeTable, sheet: Sheet, source_rows: Ints, stamps: Stamps, may_be_sample: bool
) -> TimeTable:
    unstamped, absent = np.isnan(stamps.minutes), np.isnan(table.values)
    blank = np.logical_or.reduce(absent, axis=1)
    notes = _summary_notes(sheet, source_rows[unstamped & ~absent.all(axis=1)])
    if (unstamped | blank).all():
        raise TimelineError(f"{table.path} has no row with a date, a time and every value.")
    found = find_timeline(
        stamps,
        np.flatnonzero(~unstamped),
        table.values,
        blank,
        lambda row: sheet.place(source_rows[row]),
        may_be_sample=may_be_sample,
    )
    if found.is_sample:
        _refuse_blanks(sheet, source_rows[blank & ~unstamped])
    notes += stamps.notes
    name, step = table.path.name, found.step_minutes or 0
    if found.doubled_hours:
        hours = some(spelled(hour, stamps.has_year) for hour in found.doubled_hours)
        notes.append(f"{name}: the clock is put back, so the hour from {hours} counts twice.")
    if len(found.repeats):
        notes.append(
            f"{name}: left out, as the same as another row: {sheet.line_word} "
            f"{some(np.unique(table.lines[found.repeats]))}."
        )
    gaps = [
        spelled(start, stamps.has_year)
        + (f" to {spelled(start + (count - 1) * step, stamps.has_year)}" if count > 1 else "")
        for start, count in found.gaps
    ]
    starts, lengths = np.array(found.gaps, dtype=np.int64).reshape(-1, 2).T
    gaps_before = np.searchsorted(starts, np.maximum.accumulate(found.minutes))
    table = replace(
        _only(table, found.rows),
        positions=np.arange(len(found.rows)) + np.append(0, np.cumsum(lengths))[gaps_before],
        timestamps=found.minutes.astype("datetime64[m]"),
        utc_timestamps=None
        if found.utc_minutes is None
        else found.utc_minutes.astype("datetime64[m]"),
        has_year=stamps.has_year,
        row_hours=step / 60 or None,
        notes=tuple(notes),
        has_two_clocks=stamps.has_two_clocks,
        counts_hours=stamps.counts_hours,
        is_sample=found.is_sample,
    )
    return with_gaps(table, sum(count for _, count in found.gaps), gaps)


def _in_row_order(
    table: TimeTable, sheet: Sheet, stamp_columns: StampColumns, may_be_sample: bool
) -> TimeTable:
    """A column that numbers the rows gives their order. Otherwise the file does."""
    absent = np.isnan(table.values)
    is_data = ~sheet.is_summary()
    notes = _summary_notes(sheet, np.flatnonzero(~is_data))
    number, word = np.cumsum(is_data, dtype=float), "row"
    for role in ("hour", "period"):
        if role in stamp_columns.by_role:
            read = counts(sheet, stamp_columns.by_role[role])
            numbered = is_data & ~(np.isnan(read) & absent.all(axis=1))
            if numbered.any() and len(set(read[numbered & ~np.isnan(read)])) == numbered.sum():
                number, word, is_data = read, role, numbered
    rows = np.flatnonzero(is_data & ~absent.any(axis=1))
    if not len(rows):
        raise TimelineError(f"{table.path} has no row with every value.")
    rows = rows[np.argsort(number[rows])]
    first, last = number[is_data].min(), number[is_data].max()
    edges = np.concatenate([[first - 1], number[rows], [last + 1]]).astype(np.int64)
    spans = [(edges[i] + 1, edges[i + 1] - 1) for i in np.flatnonzero(np.diff(edges) > 1)]
    missing = sum(end - start + 1 for start, end in spans)
    if word == "row":
        lines, word = table.lines[is_data], sheet.line_word
        spans = [(lines[start - 1], lines[end - 1]) for start, end in spans]
    gaps = [f"{word} {start}" + (f" to {end}" if end > start else "") for start, end in spans]
    table = replace(_only(table, rows), positions=edges[1:-1] - int(first), notes=tuple(notes))
    if may_be_sample and is_sample(is_data.sum(), last - first + 1):
        _refuse_blanks(sheet, np.flatnonzero(is_data & absent.any(axis=1)))
        return replace(table, is_sample=True)
    return with_gaps(table, int(missing), gaps)


def _refuse_blanks(sheet: Sheet, rows: Ints) -> None:
    if len(rows):
        raise TimelineError(
            f"{sheet.place(rows[0])}: a value is missing at this time. The rows are a sample, in "
            "which each stands for many, so fill it in or remove the time."
        )


def _summary_notes(sheet: Sheet, rows: Ints) -> list[str]:
    """Rows with values and no time must be totals or the like."""
    if not len(rows) and not sheet.summary_lines:
        return []
    is_summary = sheet.is_summary()
    for row in rows:
        if not is_summary[row]:
            raise TimelineError(
                f"{sheet.place(row)}: the date or time cannot be read, or is not written like the "
                "others. Correct it, or remove the row."
            )
    lines = some(sorted({*sheet.lines[rows].tolist(), *sheet.summary_lines}))
    return [f"{sheet.path.name}: left out, as a summary: {sheet.line_word} {lines}."]


def _only(table: TimeTable, rows: Ints) -> TimeTable:
    if np.array_equal(rows, np.arange(len(table.lines))):
        return table
    return replace(table, values=table.values[rows], lines=table.lines[rows])


def with_gaps(table: TimeTable, missing: int, gaps: list[str]) -> TimeTable:
    if not missing:
        return table
    total = missing + len(table.values)
    said = f"{missing:,} of {counted(total, 'row')} {'is' if missing == 1 else 'are'}"
    if missing > MOST_MISSING_SHARE * total:
        raise TimelineError(
            f"{table.path}: {said} missing or blank, and at most {MOST_MISSING_SHARE:.0%} may be: "
            f"{some(gaps)}. Fill them in."
        )
    rest = len(gaps) - _MOST_GAPS_NAMED
    named = ", ".join(gaps[:_MOST_GAPS_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")
    note = f"{table.path.name}: {said} missing or blank, and the rest stand for them: {named}."
    return replace(table, missing_rows=missing, notes=(*table.notes, note))
