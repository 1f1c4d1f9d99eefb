"""Tables with a row for each day, and a column for each hour or part of one."""

import re
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._study.tables.clock_changes import is_put_forward, on_the_clock
from factsplan._study.tables.sheet import Sheet, plain_heading
from factsplan._study.tables.spellings import MINUTES_A_DAY, read_stamp
from factsplan._study.tables.stamp_columns import StampColumns, find_stamp_columns
from factsplan._study.tables.stamps import Stamps, counts, read_days

_NUMBERED = re.compile(
    r"(?:h|he|hb|hr|hour|hour_?ending|hour_?beginning|stunde|p|period|interval)?_?"
    r"([0-9]{1,3})(?:_0+)?_?(?:[abhx]|dst)?"
)
_STEP_MINUTES = (60, 30, 15, 10, 5)
_DAYS_OF_A_YEAR = range(361, 367)


class DayRows(NamedTuple):
    columns: list[int]
    # By column: the minute of the day at which it begins.
    minutes: Floats
    step_minutes: int
    # By row, since 1970.
    days: Floats
    has_year: bool


def find_day_rows(sheet: Sheet, stamp_columns: StampColumns) -> DayRows | None:
    roles = stamp_columns.by_role
    labelled = _labelled_columns(sheet, stamp_columns)
    if labelled is None or {"hour", "time", "minute"} & set(roles):
        return None
    if "datetime" in roles:
        roles = {"date": roles["datetime"]}
    if dates := read_days(sheet, roles):
        # Otherwise the numbers are those of buses or units.
        is_daily = len(np.unique(dates.days)) > len(dates.days) / 2
        return DayRows(*labelled, dates.days, dates.has_year) if is_daily else None
    if len(sheet.lines) not in _DAYS_OF_A_YEAR or "period" in roles:
        return None
    day = counts(sheet, roles["day"]) - 1 if "day" in roles else np.arange(len(sheet.lines))
    new_year = np.datetime64("2000-01-01" if 365 in day else "2001-01-01").astype(float)
    return DayRows(*labelled, new_year + day, has_year=False)


def has_columns_of_hours(sheet: Sheet) -> bool:
    return _labelled_columns(sheet, find_stamp_columns(sheet)) is not None


def unfold(layout: DayRows, values: Floats) -> tuple[Floats, Ints, Stamps]:
    """One column of values, with the row of the sheet and the stamp of each."""
    minutes = layout.minutes
    is_spare = np.ones(len(minutes), dtype=bool)
    is_spare[np.unique(minutes, return_index=True)[1]] = False
    is_spare |= minutes >= MINUTES_A_DAY
    if is_spare.any():
        # Some files fill the column for the doubled hour with 0 on all other days.
        values[:, is_spare] = np.where(values[:, is_spare] == 0, np.nan, values[:, is_spare])
    # A day of 23 hours may leave out the hour that is skipped, or end an hour early.
    is_last_hour = (minutes >= MINUTES_A_DAY - 60) & ~is_spare
    ends_early = (np.isnan(values) == is_last_hour)[:, ~is_spare].all(axis=1)
    ends_early &= is_put_forward(np.nan_to_num(layout.days))
    is_unused = np.isnan(values) & (is_spare | (ends_early[:, None] & is_last_hour))
    rows, columns = np.nonzero(~is_unused)
    clock = on_the_clock(layout.days[rows], minutes[columns], layout.step_minutes)
    return values[rows, columns][:, None], rows, Stamps(clock, layout.has_year)


def _labelled_columns(
    sheet: Sheet, stamp_columns: StampColumns
) -> tuple[list[int], Floats, int] | None:
    numbers, times = {}, {}
    for column, heading in enumerate(sheet.headings):
        if column in stamp_columns.all:
            continue
        stamp = read_stamp(heading)
        if not stamp.date and not np.isnan(stamp.minute_of_day):
            times[column] = stamp.minute_of_day
        elif numbered := _NUMBERED.fullmatch(plain_heading(heading)):
            numbers[column] = float(numbered[1])
    for step in _STEP_MINUTES:
        for labels, scale in ((times, 1), (numbers, step)):
            minutes = np.array(list(labels.values())) * scale
            if labels is times and len(minutes) > 1 and minutes[-1] == 0:
                minutes[-1] = MINUTES_A_DAY
            minutes -= step * (0 not in minutes)
            whole_days = [np.arange(0, MINUTES_A_DAY + spare, step) for spare in (0, 60)]
            if any(np.array_equal(np.unique(minutes), day) for day in whole_days):
                return list(labels), minutes, step
    return None
