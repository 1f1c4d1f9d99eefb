"""Dates and times of day, however they are written."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats

MINUTES_A_DAY = 1440
_EPOCH = datetime(1970, 1, 1)
_TIME = re.compile(
    r"(?<![0-9])(?P<hour>[0-9]{1,2})"
    r"(?:[:h](?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?|(?= ?[ap]\.?m\b))"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?: ?(?:utc|gmt)?(?P<sign>[-+])(?P<east_hours>[0-9]{1,2}):?(?P<east_minutes>[0-9]{2})?\b"
    r"(?![-./])| ?(?P<utc>z|utc|gmt)\b)?"
)
_COMPACT = re.compile(
    r"((?:19|2[01])[0-9]{2})([01][0-9])([0-3][0-9])[t _]?(?:([0-9]{2})([0-9]{2})?(?:[0-9]{2})?)?z?"
)
# The first letters of the months in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan jän ene gen|feb fév fev|mar mär mrz mrt maa|apr avr abr|may mai mag mei|jun juin giu"
    "|jul juil lug|aug aoû aou ago|sep set|oct okt ott|nov|dec dez déc dic"
)
_MONTH_OF = {word: n for n, words in enumerate(_MONTHS.split("|"), 1) for word in words.split()}
_ZONE_HOURS = {
    name: hours
    for hours, names in {
        -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt",
        -4: "edt ast", -3: "adt", 0: "utc gmt z wet", 1: "cet mez bst", 2: "cest mesz eet",
        3: "eest", 8: "awst", 9: "jst", 9.5: "acst", 10: "aest", 10.5: "acdt", 11: "aedt",
        12: "nzst", 13: "nzdt",
    }.items()
    for name in names.split()
}  # fmt: skip
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])([01]?[0-9])(?::?([0-5][0-9])|\.0+)?")
# Spreadsheets count days from 30 December 1899.
_SPREADSHEET_EPOCH_DAYS = 25569

# A month that was written as a word is negative, which fixes its place.
DateParts = tuple[int, ...]


class Written(NamedTuple):
    """What one cell says. NaN stands for what it does not say."""

    date: DateParts
    minute_of_day: float = np.nan
    utc_offset_minutes: float = np.nan


class Dates(NamedTuple):
    # Since 1970; NaN for what is no date.
    days: Floats
    has_year: bool
    # Whether day and month could change places.
    is_ambiguous: bool


def month_number(word: str) -> int | None:
    word = word.casefold()
    return _MONTH_OF.get(word[:4]) or _MONTH_OF.get(word[:3])


def read_zone(cell: str) -> float:
    """Minutes east of UTC, from "EDT" or "-04:00"; NaN for anything else."""
    if offset := _OFFSET.fullmatch(cell.casefold()):
        return int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return 60 * _ZONE_HOURS.get(cell.casefold(), np.nan)


def read_stamp(cell: str) -> Written:
    cell = " ".join(cell.casefold().split())
    if time := _TIME.search(cell):
        before, after = cell[: time.start()], cell[time.end() :]
        parts = _date_parts(before) or (() if ":" in after else _date_parts(after))
        return Written(parts if len(parts) in (2, 3) else (), *_time_of_day(time))
    if compact := _COMPACT.fullmatch(cell):
        parts = tuple(int(part) for part in compact.groups() if part)
    elif re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?|[0-9]{9,10}(?:000)?(?:\.0)?", cell):
        return _counted(float(cell.replace(",", ".")))
    else:
        parts = _date_parts(cell)
    if len(parts) > 3:
        return Written(parts[:3], parts[3] * 60 + sum(parts[4:5]))
    return Written(parts if len(parts) > 1 else ())


def _time_of_day(time: re.Match[str]) -> tuple[float, float]:
    hour, minute = int(time["hour"]), int(time["minute"] or 0)
    if hour > 25 or minute > 59:
        return np.nan, np.nan
    if time["half"]:
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    # Spreadsheets write 00:59:59.999 for 01:00.
    minutes = hour * 60 + minute + round(float((time["second"] or "0").replace(",", ".")) / 60)
    if not time["sign"]:
        return minutes, 0 if time["utc"] else np.nan
    east = int(time["east_hours"]) * 60 + int(time["east_minutes"] or 0)
    return minutes, east if time["sign"] == "+" else -east


def _counted(count: float) -> Written:
    """A spreadsheet's days, or Unix seconds or milliseconds."""
    if count < 1e5:
        minutes, offset = (count - _SPREADSHEET_EPOCH_DAYS) * MINUTES_A_DAY, np.nan
    else:
        minutes, offset = count / (60 if count < 1e10 else 60_000), 0
    at = _EPOCH + timedelta(minutes=round(minutes))
    return Written((at.year, at.month, at.day), at.hour * 60 + at.minute, offset)


@lru_cache(4096)
def _date_parts(text: str) -> DateParts:
    if compact := _COMPACT.fullmatch(text.strip()):
        return tuple(int(part) for part in compact.groups() if part)
    parts = [
        int(token) if token.isascii() and token.isdigit() else -(month_number(token) or 0) or None
        for token in re.findall(r"[0-9]{1,9}|[^\W\d_]+", text)
    ]
    return tuple(part for part in parts if part is not None)


def read_dates(written: Sequence[DateParts], orders: Sequence[str] | None = None) -> Dates:
    """In the order of day, month and year that reads most, and then spans the fewest days."""
    distinct = {parts: index for index, parts in enumerate(dict.fromkeys(written))}
    index = np.array([distinct[parts] for parts in written])
    readings = []
    for order in orders or ("ymd", "mdy", "dmy", "md", "dm"):
        days = _days(list(distinct), order)[index]
        known = days[~np.isnan(days)]
        readings.append(((-len(known), np.ptp(known) if len(known) else 0), order, days))
    rank, order, days = min(readings, key=lambda reading: reading[0])
    # Days that were picked from a year need not lie close together.
    is_scattered = 2 * len(np.unique(days[~np.isnan(days)])) <= rank[1]
    swapped = order.translate(str.maketrans("md", "dm")) if is_scattered else None
    rivals = [
        other_days
        for other_rank, other_order, other_days in readings
        if other_rank == rank or (other_order == swapped and other_rank[0] == rank[0])
    ]
    is_ambiguous = not all(np.array_equal(days, other, equal_nan=True) for other in rivals)
    return Dates(days, "y" in order, is_ambiguous)


def _days(written: Sequence[DateParts], order: str) -> Floats:
    fields = [
        dict(zip(order, numbers, strict=True)) if len(numbers) == len(order) else {}
        for numbers in written
    ]
    is_leap = any(
        (abs(date_fields.get("m", 0)), date_fields.get("d")) == (2, 29) for date_fields in fields
    )
    days = np.full(len(written), np.nan)
    for index, date_fields in enumerate(fields):
        year = date_fields.get("y", 2000 if is_leap else 2001)
        year += (2000 if year < 70 else 1900) if 0 <= year < 100 else 0
        try:
            days[index] = (date(year, abs(date_fields["m"]), date_fields["d"]) - _EPOCH.date()).days
        except (KeyError, ValueError, OverflowError):
            continue
    return days
