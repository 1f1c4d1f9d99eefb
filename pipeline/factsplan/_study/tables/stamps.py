"""When each row of a table begins, from its columns of dates and times."""

import re
from dataclasses import dataclass

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._study.tables.clock_changes import on_the_clock
from factsplan._study.tables.sheet import Sheet
from factsplan._study.tables.spellings import (
    MINUTES_A_DAY,
    Dates,
    month_number,
    read_dates,
    read_stamp,
)
from factsplan._study.tables.stamp_columns import SAYS_END, says_utc

_PERIOD_MINUTES = (60, 30, 20, 15, 10, 5, 1)
# More offsets than this are the ends of ranges, as in 00:00-01:00.
MOST_OFFSETS = 3
_BEGINS = re.compile(r"begin|start|(?<![a-z])hb(?![a-z])", re.IGNORECASE)


class TimelineError(InputError):
    """The values could be read, but their rows do not make an unbroken stretch of time."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """By row, with NaN where a row does not say."""

    # On the file's own clock, since 1970.
    minutes: Floats
    has_year: bool = True
    utc_offset_minutes: Floats | None = None
    # Whether the stamps are known to mark the ends of the rows.
    mark_ends: bool = False
    # Whether the table gives each time twice, locally and in UTC.
    has_two_clocks: bool = False
    # A number for each kind of flag for daylight saving.
    flags: Ints | None = None
    # Whether rows are numbered by the hour, and so last no longer.
    counts_hours: bool = False
    notes: tuple[str, ...] = ()


def read_days(sheet: Sheet, roles: dict[str, int]) -> Dates | None:
    """The dates of a table that has them apart from the time of day."""
    if "date" in roles:
        return _settled(
            read_dates([read_stamp(text).date for text in sheet.texts(roles["date"])]), sheet
        )
    if "month" not in roles or "day" not in roles:
        return None
    named = [role for role in ("year", "month", "day") if role in roles]
    columns = [np.nan_to_num(counts(sheet, roles[role]), nan=-99).astype(int) for role in named]
    parts = list(zip(*(column.tolist() for column in columns), strict=True))
    return read_dates(parts, ["".join(role[0] for role in named)])


def read_stamps(sheet: Sheet, roles: dict[str, int]) -> Stamps | None:
    """None if the table has no dates."""
    dates = read_days(sheet, roles)
    column = roles.get("datetime", roles.get("time"))
    if column is None:
        return dates and _numbered(sheet, roles, dates)
    written = [read_stamp(cell) for cell in sheet.texts(column)]
    minutes, offsets = np.array([stamp[1:] for stamp in written], dtype=float).T
    if "datetime" in roles:
        dates = _settled(read_dates([stamp.date for stamp in written]), sheet)
        minutes = np.nan_to_num(minutes)
        if not minutes.any():
            # A spreadsheet gives every date a time of 00:00.
            others = {role: column for role, column in roles.items() if role != "datetime"}
            if "time" not in others:
                return _numbered(sheet, others, dates)
            column = others["time"]
            minutes = np.array([read_stamp(cell).minute_of_day for cell in sheet.texts(column)])
    if dates is None:
        return None
    heading = sheet.headings[column] if sheet.headings else ""
    dated = ~np.isnan(dates.days + minutes)
    if np.isnan(offsets).all() and says_utc(heading):
        offsets = np.zeros(len(minutes))
    has_offsets = not np.isnan(offsets[dated]).any() and len(set(offsets[dated])) <= MOST_OFFSETS
    has_24 = (minutes >= MINUTES_A_DAY).any() and not (minutes == 0).any()
    if has_24 and (minutes > MINUTES_A_DAY).any():
        step = np.nanmin(minutes)
        return Stamps(on_the_clock(dates.days, minutes - step, step), dates.has_year)
    return Stamps(
        dates.days * MINUTES_A_DAY + minutes,
        dates.has_year,
        offsets if has_offsets else None,
        mark_ends=bool(has_24 or SAYS_END.search(heading)),
    )


def counts(sheet: Sheet, column: int) -> Floats:
    """The whole number in each cell, as in "7", "HE07", "2*" or "July"."""
    cells = sheet.texts(column)
    numbers = {}
    for cell in set(cells):
        digits = re.fullmatch(
            r"(?!#DIV)[^0-9-]*([0-9]{1,9})(?:[.,]0*)?(?: ?- ?[0-9]+)?[^0-9]*", cell
        )
        numbers[cell] = int(digits[1]) if digits else month_number(cell) or np.nan
    return np.array([numbers[cell] for cell in cells], dtype=float)


def _settled(dates: Dates, sheet: Sheet) -> Dates:
    if dates.is_ambiguous:
        raise TimelineError(
            f"{sheet.path}: the dates could have the day or the month first. "
            "Write them as 2025-01-31."
        )
    return dates


def _numbered(sheet: Sheet, roles: dict[str, int], dates: Dates) -> Stamps:
    """The time is the number of an hour or a period of the day, or else the order of the rows."""
    days = dates.days
    read = {roles[role]: counts(sheet, roles[role]) for role in ("hour", "period") if role in roles}
    # Numbers that run through the year tell no time of day.
    read = {c: n for c, n in read.items() if 0 < np.nan_to_num(n).max() <= MINUTES_A_DAY + 60}
    numbers = list(read.values()) or [_place_in_day(days)]
    heading = sheet.headings[next(iter(read))] if read else ""
    first, notes = min(1.0, float(np.nanmin(numbers[0]))), []
    if first and np.nanmax(numbers[0]) < 24 and not SAYS_END.search(heading):
        if _BEGINS.search(heading) or (
            "minute" in roles and 60 not in counts(sheet, roles["minute"])
        ):
            first = 0
        elif np.nanmin(numbers[0]) > 1:
            notes.append(f'{sheet.path.name}: "{heading}" is taken to count from 1, at midnight.')
    number = numbers[0] - first
    step = _period_minutes(number, days, "hour" in roles)
    minutes = number * step
    if "minute" in roles:
        minute = counts(sheet, roles["minute"])
        step = 60 / max(1, len(set(minute[~np.isnan(minute)])))
        minutes += minute - (step if 60 in minute and 0 not in minute else 0)
    elif len(numbers) == 2 and step == 60:
        period = numbers[1] - min(1.0, float(np.nanmin(numbers[1])))
        within_hour = (count := np.nanmax(period) + 1) <= 12
        step = 60 / count if within_hour else _period_minutes(period, days, False)
        minutes = period * step + (minutes if within_hour else 0)
    return Stamps(
        on_the_clock(days, minutes, step),
        dates.has_year,
        np.zeros(len(days)) if says_utc(heading) else None,
        counts_hours=bool(read),
        notes=tuple(notes),
    )


def _place_in_day(days: Floats) -> Floats:
    order = np.argsort(days, kind="stable")
    place = np.empty(len(days))
    place[order] = np.arange(len(days)) - np.searchsorted(days[order], days[order])
    return place


def _period_minutes(number: Floats, days: Floats, is_hour: bool) -> float:
    """The longest that lets the periods, counted from 0, fit a day of up to 25 hours."""
    count = np.nanmax(np.where(np.isnan(days), 0, number)) + 1
    if count == 1 and not is_hour:
        return MINUTES_A_DAY
    return next(
        (minutes for minutes in _PERIOD_MINUTES if count * minutes <= MINUTES_A_DAY + 60), 1
    )
