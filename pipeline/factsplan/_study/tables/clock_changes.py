"""The days on which clocks are put forward or back, in files that do not name their zone."""

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._study.tables.spellings import MINUTES_A_DAY

# Clocks change between 23:00 and this minute of the day.
NIGHT_END_MINUTE = 240
# The month and the first day of each week on whose Sunday clocks go forward: in North America,
# Europe, North America until 2006, New Zealand and Australia.
_FORWARD_WEEKS = ((3, 8), (3, 25), (4, 1), (9, 24), (10, 1))


def may_change(minutes: Ints) -> Bools:
    at_night = (minutes + 60) % MINUTES_A_DAY < NIGHT_END_MINUTE + 60
    return at_night & _is_change_season(minutes // MINUTES_A_DAY)


def is_sunday(days: Floats | Ints) -> Bools:
    return np.asarray(days % 7 == 3)


def is_put_forward(days: Floats | Ints) -> Bools:
    month, day = _month_and_day(days)
    weeks = [(month == at) & (first <= day) & (day < first + 7) for at, first in _FORWARD_WEEKS]
    return np.asarray(np.any(weeks, axis=0) & is_sunday(days))


def on_the_clock(days: Floats, minutes: Floats, step_minutes: float) -> Floats:
    """From minutes since midnight. On a day of 23 or 25 hours, they are not the clock's."""
    clock = days * MINUTES_A_DAY + minutes
    known = np.flatnonzero(~np.isnan(clock))
    distinct, day, rows = np.unique(days[known], return_inverse=True, return_counts=True)
    length = np.zeros(len(distinct))
    np.maximum.at(length, day, minutes[known] + step_minutes)
    is_long = length == MINUTES_A_DAY + 60
    is_short = (length == MINUTES_A_DAY - 60) & (rows * step_minutes == length)
    is_short &= is_put_forward(distinct) | (is_long.any() & _is_change_season(distinct))
    month, _ = _month_and_day(distinct)
    # Clocks change at 02:00, but for 01:00 in November, which is North America's month, and in
    # Britain and Ireland, which count half hours.
    is_british = (step_minutes == 30) & ((month == 3) | ((month == 10) & is_long))
    change_minute = np.where(is_british | (month == 11), 60, 120)
    for changed in np.flatnonzero(is_long | is_short):
        at = known[day == changed]
        if is_short[changed]:
            clock[at] += 60 * (minutes[at] >= change_minute[changed])
        else:
            clock[at] -= _put_back_minutes(minutes[at], change_minute[changed])
    return clock


def _put_back_minutes(minutes: Floats, doubled_minute: int) -> Floats:
    """Some operators call the extra hour 25, and list it where it falls: 1, 2, 25, 3."""
    is_last = minutes >= MINUTES_A_DAY
    before = minutes[is_last.argmax() - 1]
    if is_last.argmax() and before < NIGHT_END_MINUTE and (np.diff(minutes[~is_last]) > 0).all():
        return np.asarray(is_last * (MINUTES_A_DAY - before // 60 * 60))
    return 60.0 * (minutes >= doubled_minute + 60)


def _is_change_season(days: Floats | Ints) -> Bools:
    return np.isin(_month_and_day(days)[0], (2, 3, 4, 9, 10, 11))


def _month_and_day(days: Floats | Ints) -> tuple[Ints, Ints]:
    dates = days.astype(np.int64).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return months.astype(np.int64) % 12 + 1, (dates - months).astype(np.int64) + 1
