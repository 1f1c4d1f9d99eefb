"""Which columns of a table tell the date and the time."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from factsplan._study.tables.numbers import looks_numeric
from factsplan._study.tables.sheet import Sheet, plain_heading
from factsplan._study.tables.spellings import read_stamp, read_zone

_QUALIFIER = (
    r"(?:utc|gmt|local|[ecmp][sdp]t|cest|cet|end(?:ing)?|start(?:ing)?|beg(?:in|inning)?"
    r"|delivery|settlement|trading|trade|operating|opr?|market|mkt|of|the|number|no)"
)
# Each is matched against a heading's letters alone.
_ROLES = {
    role: re.compile(rf"{_QUALIFIER}*(?:{words}){_QUALIFIER}*")
    for role, words in {
        "year": "year|yr|yyyy|jahr|ann[ée]e|año|anno",
        "month": "month|mo|mon|mm|monat|mois|mes",
        "day": "day(?:of(?:month|year))?|dy|dd|tag|jour|d[ií]a",
        "hour": "hours?(?:of(?:day|year))?|hr|he|hb|h|hh|stunde|heure|hora|ora",
        "minute": "minutes?",
        "period": "period[eo]?|interval|(?:time)?step|snapshots?|t",
        "stamp": "(?:date|time|stamp|datum|zeit|uhrzeit|fecha)+|dt|mtu|zeitstempel",
        "aside": "|unnamed|index(?:level)?|row|weekday|dayofweek|dow|week",
        "mark": "timezone|tz|zeitzone|offset|(?:is)?(?:dst|daylightsavings?(?:time)?)(?:flag)?"
        "|(?:repeated|duplicate)hour(?:flag)?",
    }.items()
}
_DOTTED_DATE = re.compile(r"[0-9]{1,2}\.[0-9]{1,2}\.(?:[0-9]{2}){1,2}\b|[0-9]{4}(\.[0-9]{2}){2}")
_COUNT = re.compile(r"(?:[0-9]{1,4}|[0-27-9][0-9]{4}|[0-9]{6})(?:\.0)?")
_DATE_IN_DIGITS = re.compile(r"[3-6][0-9]{4}(?:\.0)?|[0-9]{8,}|[0-3][0-9]\.[01][0-9]\.?")
_UTC = re.compile(r"(?:(?<![a-z])(?i:utc|gmt)|UTC|GMT|Utc|utc$)(?![a-z]| ?[-+] ?0?[1-9])")
SAYS_END = re.compile(r"(?i:ending|(?<![a-z])(end|he)(?![a-z]))|[a-z]End(?![a-z])")
_UNTIL = {"to", "until", "bis", "ende", "fin"}
_SERIAL = re.compile(r"[3-6][0-9]{4}([.,][0-9]*[1-9])?")
_HIGHEST = {"month": 12, "day": 366}
_SHORT_NAME_LETTERS = 3


class StampColumns(NamedTuple):
    # The first column with each role: date, time, datetime, year, month, day, hour, minute, period.
    by_role: dict[str, int]
    # Every column that holds no values: those, their like, and row numbers, zones and flags.
    all: set[int]
    # Like `by_role`, of the columns in UTC and of the others; empty where they give no whole stamp.
    utc: dict[str, int]
    local: dict[str, int]
    # Time zones, and flags for daylight saving.
    marks: list[int]

    @property
    def telling(self) -> set[int]:
        return {*self.by_role.values(), *self.utc.values(), *self.local.values(), *self.marks}


def role_of_heading(heading: str) -> str | None:
    name = plain_heading(heading)
    if re.fullmatch("unnamed_[0-9]+|index_level_[0-9]+", name):
        return "aside"
    letters = name.replace("_", "")
    if len(letters) > 60:
        return None
    return next((role for role, words in _ROLES.items() if words.fullmatch(letters)), None)


def find_stamp_columns(sheet: Sheet, others: Collection[int] = ()) -> StampColumns:
    """`others` are columns that are known to hold values, or are left out."""
    others = {*others, *sheet.names}
    roles = {c: role for c in range(sheet.width) if c not in others and (role := _role(sheet, c))}
    clock = {column: role for column, role in roles.items() if role not in ("aside", "mark")}
    # Where there is a start and an end, the start comes first.
    clock = dict(sorted(clock.items(), key=lambda pair: _is_end(sheet, pair[0])))
    in_utc = _in_utc(sheet, clock)
    utc = _first_of_each({c: role for c, role in clock.items() if c in in_utc})
    local = _first_of_each({c: role for c, role in clock.items() if c not in in_utc})
    return StampColumns(
        _first_of_each(clock),
        set(roles),
        utc if _is_whole(utc) else {},
        local if _is_whole(local) else {},
        [column for column, role in roles.items() if role == "mark"],
    )


def says_utc(heading: str) -> bool:
    return bool(_UTC.search(heading))


def _is_end(sheet: Sheet, column: int) -> bool:
    heading = sheet.headings[column] if sheet.headings else ""
    return bool(SAYS_END.search(heading) or _UNTIL & set(plain_heading(heading).split("_")))


def _role(sheet: Sheet, column: int) -> str | None:
    heading = sheet.headings[column] if sheet.headings else ""
    named = role_of_heading(heading) if sheet.headings else None
    cells = sheet.sample(column)
    if cells and all(cell.isalpha() and not math.isnan(read_zone(cell)) for cell in cells):
        return "mark"
    role = None if named == "mark" else _role_of_cells(cells, named)
    if named and not role and not _are_amounts(cells, named, heading):
        role = named
    # Under "time", plain numbers count the rows or the hours of a day.
    return "period" if role == "stamp" else role


def _first_of_each(roles: dict[int, str]) -> dict[str, int]:
    return {role: column for column, role in reversed(roles.items())}


def _is_whole(roles: Collection[str]) -> bool:
    has_date = "date" in roles or {"month", "day"} <= set(roles)
    return "datetime" in roles or (has_date and bool({"time", "hour", "period"} & set(roles)))


def _in_utc(sheet: Sheet, clock: dict[int, str]) -> set[int]:
    headings = sheet.headings or [""] * sheet.width
    stamped = [column for column, role in clock.items() if role == "datetime"]
    found = {column for column in clock if says_utc(headings[column])}
    for column in stamped:
        offsets = {read_stamp(cell).utc_offset_minutes for cell in sheet.sample(column)}
        # A cell's offset outweighs its heading, and a sample may miss a change of offset.
        if any(abs(offset) > 0 for offset in offsets):
            found.discard(column)
        elif offsets == {0} and len(stamped) > 1:
            found.add(column)
    # Beside a "local time", a plain "time" is in UTC.
    if not found and any("local" in headings[column].casefold() for column in stamped):
        found = {c for c in stamped if re.fullmatch("(date_?)?time(_?stamp)?", headings[c].lower())}
    return found


def _are_amounts(cells: list[str], role: str, heading: str) -> bool:
    """Areas and units have names such as DAY, MO and HB, so their cells must tell."""
    numbers = [cell for cell in cells if looks_numeric(cell)]
    if any(text.isdecimal() and float(text) > _HIGHEST.get(role, math.inf) for text in numbers):
        return True
    is_short = len(plain_heading(heading)) <= _SHORT_NAME_LETTERS
    return is_short and any(re.search("[.,]0*[1-9]", text) for text in numbers)


def _role_of_cells(cells: list[str], named: str | None) -> str | None:
    def could_be_stamp(cell: str) -> bool:
        if not looks_numeric(cell) or _DOTTED_DATE.match(cell):
            return True
        if named == "hour":
            # A spreadsheet's count of days, and not a count of rows.
            serials = list(map(_SERIAL.fullmatch, cells))
            return all(serials) and any(serial and serial[1] for serial in serials)
        if named == "day":
            return bool(_DATE_IN_DIGITS.fullmatch(cell))
        return named == "stamp" and not _COUNT.fullmatch(cell)

    if not cells or not (named or could_be_stamp(cells[len(cells) // 2])):
        return None
    stamps = [read_stamp(cell) for cell in cells if could_be_stamp(cell)]
    # A column such as "Block 1-2" is not taken for dates unless its heading says so.
    dated = sum(len(stamp.date) == 3 or (len(stamp.date) == 2 and bool(named)) for stamp in stamps)
    timed = [stamp for stamp in stamps if not math.isnan(stamp.minute_of_day)]
    if 2 * len(timed) > len(cells):
        return "datetime" if 2 * sum(bool(stamp.date) for stamp in timed) > len(timed) else "time"
    if 2 * dated > len(cells) and named not in ("hour", "period"):
        # Some programs leave out 00:00.
        return "datetime" if timed else "date"
    return None
