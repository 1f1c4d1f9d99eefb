"""Reads the files that `[time_series]` names, and joins them into one series."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from factsplan._basics.errors import InputError
from factsplan._basics.text import garbled_note
from factsplan._basics.wording import some
from factsplan._grid.case import Case
from factsplan._grid.sources import is_packaged, locate_case
from factsplan._study.parse import StudyKeyError, under_key
from factsplan._study.series.in_mw import in_mw
from factsplan._study.series.line_up import line_up
from factsplan._study.series.named_days import days_by_name
from factsplan._study.series.named_rows import with_column_for_each_name
from factsplan._study.series.rows import Series, Target, read_stored_series
from factsplan._study.series.scenarios import read_scenarios
from factsplan._study.series.size import check_rows
from factsplan._study.series.targets import Targets
from factsplan._study.series.weights import checked_weights, hours_of_weights, weight_column
from factsplan._study.spec import LoadSeries, SeriesFile, TimeSeries
from factsplan._study.tables.day_rows import find_day_rows
from factsplan._study.tables.sheet import Sheet, plain_heading
from factsplan._study.tables.spellings import MINUTES_A_DAY
from factsplan._study.tables.stamp_columns import find_stamp_columns
from factsplan._study.tables.stamps import TimelineError
from factsplan._study.tables.time_table import TimeTable, open_sheet, read_time_table
from factsplan._study.tables.year import hours_by_count, whole_year

_KINDS = {"loads": None, "availability": "generator", "ratings": "branch"}


class _File(NamedTuple):
    key: str
    entry: SeriesFile
    table: TimeTable
    targets: list[Target]


class FactorFile(NamedTuple):
    """Of a dynamic rating."""

    key: str
    # That of its columns in the series.
    kind: str
    entry: SeriesFile


class NotAYearError(StudyKeyError):
    """The rows can be read, and the study must say what they stand for."""


def entries(keys: TimeSeries) -> Iterator[tuple[str, str | None, SeriesFile]]:
    """Each file's key in the study, what its columns are of unless it says so, and its entry."""
    for table, kind in _KINDS.items():
        for number, entry in enumerate(getattr(keys, table), 1):
            target_kind = entry.by if isinstance(entry, LoadSeries) else kind
            yield f"time_series.{table}[{number}]", target_kind, entry


def read_series(
    keys: TimeSeries, folder: Path, case: Case, factors: Sequence[FactorFile] = ()
) -> tuple[Series, float, list[str]]:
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
    if not (listed or factors):
        raise InputError(
            "time_series: it names no file. Add [[time_series.loads]], "
            "[[time_series.availability]] or [[time_series.ratings]]."
        )
    known = Targets(case)
    files = []
    for key, kind, entry in listed:
        with under_key(key):
            if is_change_table(entry.file):
                read = [read_scenarios(locate_case(entry.file, folder), entry, kind, known)]
            else:
                read = _read_tables(folder / entry.file, entry, kind, known)
        files += [_File(key, entry, *pair) for pair in read]
    for key, factor_kind, entry in factors:
        with under_key(key):
            for table, targets in _read_tables(folder / entry.file, entry, "branch", known):
                files.append(
                    _File(key, entry, table, [Target(factor_kind, row) for _, row in targets])
                )
    files, hours = _with_hours(files, keys.hours)
    tables = []
    for key, entry, table, targets in files:
        with under_key(key):
            row_hours = _energy_hours(table, entry, [file.table for file in files])
            is_in_mw = is_change_table(entry.file) or any(key == file.key for file in factors)
            tables.append(table if is_in_mw else in_mw(table, targets, entry, known, row_hours))
    with under_key("time_series"):
        values_mw, timestamps, weights, notes = line_up(tables)
    notes = [*(note for table in tables for note in table.notes), *notes]
    if any(table.is_sample for table in tables) and all(t.weights is None for t in tables):
        notes.append(
            f"The series has long gaps, so its {len(values_mw):,} rows are taken as a sample. "
            f"Each stands for {hours / len(values_mw):,.4g} hours."
        )
    targets = [target for file in files for target in file.targets]
    return Series(tuple(targets), values_mw, timestamps, weights), hours, [*dict.fromkeys(notes)]


def is_change_table(file: str) -> bool:
    return is_packaged(file) or file.lower().endswith(".m")


def _with_hours(files: list[_File], hours: float | None) -> tuple[list[_File], float]:
    """What the rows stand for: the study's hours, or the sum of the weights, or a whole year."""
    if hours is not None:
        return files, hours
    remedy = "Say what the rows stand for, as with hours = 8760 under [time_series]."
    for key, _, table, _ in files:
        if table.weights is not None:
            if hours := hours_of_weights(table):
                return files, hours
            total = f"{table.weights.sum():,.6g}"
            raise NotAYearError(key, f"the weights sum to {total}, and not to a year. {remedy}")
    fitted, years = [], []
    for file in files:
        try:
            table, year_hours = whole_year(file.table)
        except TimelineError as error:
            advice = remedy if file.table.is_sample else f"Or s{remedy[1:]}"
            raise NotAYearError(file.key, f"{error} {advice}") from error
        fitted.append(file._replace(table=table))
        years.append(year_hours)
    return fitted, max(years)


def _energy_hours(table: TimeTable, entry: SeriesFile, tables: list[TimeTable]) -> float | None:
    """The time over which a row's energy is counted, if anything tells."""
    if entry.row_minutes is not None:
        return entry.row_minutes / 60
    if table.timestamps is not None:
        minutes = round(60 * (table.row_hours or 0))
        if minutes <= 60:
            return table.row_hours
        # Every sixth hour is no block of six hours, and each day's noon is no day.
        past_midnight = table.timestamps[0].astype(int) % MINUTES_A_DAY
        is_block = past_midnight % minutes == 0 and not MINUTES_A_DAY % min(minutes, MINUTES_A_DAY)
        return table.row_hours if is_block and not table.counts_hours else None
    alike = (other.row_hours for other in tables if len(other.values) == len(table.values))
    return table.row_hours or hours_by_count(table) or next(filter(None, alike), None)


def _read_tables(
    path: Path, entry: SeriesFile, kind: str | None, known: Targets
) -> list[tuple[TimeTable, list[Target]]]:
    if kind is None:
        raise InputError('say what its columns are, with by = "area", "zone", "bus" or "total".')
    sheet = open_sheet(path, entry.encoding, entry.sheet, needs_headings=kind != "total")
    if parts := days_by_name(sheet, entry, kind, known):
        return _read_days_by_name(parts, entry, kind, known)
    sheet = with_column_for_each_name(sheet, entry, kind, known)
    garbled = garbled_note(sheet.headings, f"the headings of {path.name}", "encoding")
    try:
        ignored = set(_named_columns(sheet, entry.ignore, "ignore").values())
        weights = weight_column(sheet, entry)
        aside = ignored if weights is None else {*ignored, weights}
        meanings, columns = _columns(sheet, entry, kind, known, aside)
    except InputError as error:
        raise InputError(" ".join([str(error), *garbled])) from error
    table = _read_table(sheet, columns, entry, weights)
    return [(replace(table, notes=(*garbled, *table.notes)), meanings)]


def _read_days_by_name(
    parts: dict[str, Sheet], entry: SeriesFile, kind: str, known: Targets
) -> list[tuple[TimeTable, list[Target]]]:
    given = {name.casefold(): meaning for name, meaning in entry.columns.items()}
    path = next(iter(parts.values())).path
    if unknown := sorted(set(given) - set(map(str.casefold, parts))):
        raise InputError(f'columns: {path} has no rows for "{unknown[0]}". It has {some(parts)}.')
    if kind == "total":
        names = [name for name in parts if name.casefold() in given] or list(parts)
        _check_one_total(path, names)
        parts = {names[0]: parts[names[0]]}
    return [
        (
            _read_table(part, None, entry, weight_column(part, entry)),
            [_meaning(part, kind, name, given.get(name.casefold()), known)],
        )
        for name, part in parts.items()
    ]


def _read_table(
    sheet: Sheet, columns: list[int] | None, entry: SeriesFile, weights: int | None
) -> TimeTable:
    check_rows(len(sheet.lines), str(sheet.path))
    ignored = sheet.columns_among(entry.ignore)
    table = read_time_table(
        sheet, columns, entry.decimal_mark, ignored=ignored, weights=weights, may_be_sample=True
    )
    return table if weights is None else checked_weights(table, sheet.line_word)


def _columns(
    sheet: Sheet, entry: SeriesFile, kind: str, known: Targets, aside: set[int]
) -> tuple[list[Target], list[int] | None]:
    """What each column of values means, and where they are; None for a row a day."""
    if not sheet.names and find_day_rows(sheet, find_stamp_columns(sheet, aside)):
        if kind == "total":
            return [Target(kind)], None
        if len(entry.columns) == 1:
            return [known.find(kind, *entry.columns.values())], None
        raise InputError(
            f"{sheet.path} has a row a day, so it is of one {kind}. Say which, as with "
            "columns = {value = 1}."
        )
    named = _named_columns(sheet, entry.columns, "columns")
    given = {column: entry.columns[heading] for heading, column in named.items()}
    stamps = find_stamp_columns(sheet, {*given, *aside})
    headings = [*sheet.headings, *[""] * sheet.width]
    # Only a first column with no heading numbers the rows. A later one has lost its heading.
    lost = {column for column in range(1, sheet.width) if kind != "total" and not headings[column]}
    not_values = {*aside, *(stamps.all - lost), *stamps.telling, *sheet.unit_columns()}
    columns = [column for column in range(sheet.width) if column not in not_values]
    # Spreadsheets leave such columns behind.
    columns = [column for column in columns if headings[column] or any(sheet.texts(column))]
    if kind != "total":
        return [_meaning(sheet, kind, headings[c], given.get(c), known) for c in columns], columns
    if len(columns := list(given) or columns) > 1 and not given:
        columns = list(filter(sheet.has_numbers, columns)) or columns
    _check_one_total(sheet.path, [headings[column] for column in columns])
    return [Target(kind)], columns


def _check_one_total(path: Path, names: list[str]) -> None:
    if len(names) > 1:
        listed = some(f'"{name}"' for name in names)
        raise InputError(
            f"{path} has several columns, and a total is one: {listed}. Say which, as with "
            f'columns = {{"{names[-1]}" = "total"}}.'
        )


def _named_columns(sheet: Sheet, headings: Iterable[str], key: str) -> dict[str, int]:
    """A sheet that was turned has used up some of its headings."""
    spent = set(map(plain_heading, sheet.turned_headings))
    return {
        heading: sheet.named_column(heading, key)
        for heading in headings
        if sheet.column(heading) is not None or plain_heading(heading) not in spent
    }


def _meaning(
    sheet: Sheet, kind: str, heading: str, given: int | str | None, known: Targets
) -> Target:
    if kind == "total":
        return Target(kind)
    if not heading and given is None:
        raise InputError(f"{sheet.path} has a column with no heading. Head it with its {kind}.")
    try:
        return known.find(kind, heading if given is None else given)
    except InputError as error:
        raise InputError(
            f'{sheet.path}: the column "{heading}" matches nothing: {error} Say what it means '
            f'with columns = {{"{heading}" = ...}}, or leave it out with ignore = ["{heading}"].'
        ) from error
