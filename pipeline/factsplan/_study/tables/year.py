"""Fits a time table to a year."""

from dataclasses import replace

import numpy as np

from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._basics.wording import counted
from factsplan._study.tables.stamps import TimelineError
from factsplan._study.tables.time_table import MOST_MISSING_SHARE, TimeTable
from factsplan._study.tables.timeline import spelled

_ROWS_AN_HOUR = (1, 2, 4, 6, 12)


def whole_year(table: TimeTable) -> tuple[TimeTable, int]:
    """The table with no rows past a year, and the hours that its rows together stand for."""
    if table.is_sample:
        raise TimelineError(f"{table.path} has {counted(len(table.values), 'row')}, with gaps.")
    if table.timestamps is None or table.row_hours is None:
        return _by_count(table)
    minutes, row_hours = table.timestamps.astype(np.int64), table.row_hours
    first, last = (spelled(minutes[end], table.has_year) for end in (0, -1))
    if row_hours > 1:
        raise TimelineError(
            f"{table.path} has a row every {row_hours:g} hours. Give one for each hour, or finer; "
            "or a row a day, with columns headed 1 to 24."
        )
    days = np.unique(table.timestamps.astype("datetime64[D]"))
    hours = HOURS_OF_A_YEAR[any(str(day).endswith("02-29") for day in days)]
    wanted, present = round(hours / row_hours), len(minutes)
    excess = present + table.missing_rows - wanted
    if max(excess, wanted - present) > MOST_MISSING_SHARE * wanted:
        raise TimelineError(
            f"{table.path} has {counted(present, 'row')} of {row_hours * 60:g} minutes, from "
            f"{first} to {last}. A year has {wanted:,}, and at most {MOST_MISSING_SHARE:.0%} may "
            "be missing. Give one whole year."
        )
    if excess < 0:
        note = (
            f"{table.path.name} runs from {first} to {last}, which is {counted(-excess, 'row')} "
            "short of a year. The rest stand for the year."
        )
    elif excess > 0:
        past = spelled(minutes[-excess], table.has_year)
        note = f"{table.path.name}: left out, as past a year: {counted(excess, 'row')} from {past}."
        utc = table.utc_timestamps
        table = replace(
            table,
            values=table.values[:-excess],
            lines=table.lines[:-excess],
            positions=table.positions[:-excess],
            timestamps=table.timestamps[:-excess],
            utc_timestamps=None if utc is None else utc[:-excess],
        )
    else:
        return table, hours
    return replace(table, notes=(*table.notes, note)), hours


def hours_by_count(table: TimeTable) -> float | None:
    """How long a row lasts, if there are as many as make a year."""
    rows = len(table.values) + table.missing_rows
    rates = [rate for rate in _ROWS_AN_HOUR if rows / rate in HOURS_OF_A_YEAR]
    return 1 / rates[0] if rates else None


def _by_count(table: TimeTable) -> tuple[TimeTable, int]:
    present = len(table.values)
    listed = present + table.missing_rows
    for rate in _ROWS_AN_HOUR:
        for hours in HOURS_OF_A_YEAR:
            wanted = hours * rate
            # A count between the two years could as well be a short one with rows too many.
            is_short = listed < wanted and hours == HOURS_OF_A_YEAR[0]
            fits = wanted in (present, listed) or is_short
            if fits and wanted - present <= MOST_MISSING_SHARE * wanted:
                note = (
                    f"{table.path.name} is {counted(wanted - listed, 'row')} short of a year, and "
                    "has no dates to say which. The rest stand for the year."
                )
                notes = (*table.notes, note) if is_short else table.notes
                return replace(table, row_hours=1 / rate, notes=notes), hours
    raise TimelineError(
        f"{table.path} has {counted(present, 'row')} of values, and no dates that can be read. "
        "A year has 8,760 or 8,784 rows, or 2, 4, 6 or 12 times as many."
    )
