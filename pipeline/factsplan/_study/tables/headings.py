"""Which of a CSV file's first rows are titles, headings and units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from factsplan._study.tables.numbers import NO_VALUE, looks_numeric
from factsplan._study.tables.spellings import month_number
from factsplan._study.tables.stamp_columns import role_of_heading
from factsplan._study.tables.units import is_unit

_ONLY_IN_DATA = re.compile(r"[0-9]+[-./:][0-9]+[-./:][0-9].*|-?inf|nan|#?n/a", re.IGNORECASE)
_STAMP = re.compile(r"[0-9][-0-9./ ]* [0-9]{1,2}:[0-9]{2}")
_MEASURE = r"(?:in )?(?:[kmgt]?w(?:h|e| ?avg)?|mva|p\.?u\.?|%|\S{1,3}/(?:h|mwh?.{0,3}))"
_UNIT = re.compile(
    rf"{_MEASURE}|-*|units?:?|h|hrs?|min|#|no\.?|utc|gmt|[a-z]{{1,2}}[sde]t|local(?: time)?|text"
    r"|(?:yy|mm|dd|hh|tt|jj)[-ymdhstj./: ]*|\[.*\]|\(.*\)",
    re.IGNORECASE,
)
_HAS_MEASURE = re.compile(rf"[\[(]?{_MEASURE}[\])]?", re.IGNORECASE)

Cells = list[str]


class Head(NamedTuple):
    headings: Cells
    units: Cells
    first_data_row: int


def find_head(rows: Sequence[Cells], width: int, *, needs_headings: bool) -> Head:
    """`rows` are the first few, without blank cells at their ends. `width` is that of the data."""
    first = _after_words(rows, width)
    if first < len(rows) and (not first or _heads_a_clock(rows, first)):
        first = _after_numbered_headings(rows, width, needs_headings) or first
    if not first:
        return Head([], [], 0)
    if first > 1 and _is_units(rows[first - 1]) and len(rows[first - 2]) >= width:
        return Head(rows[first - 2], rows[first - 1], first)
    return Head(rows[first - 1], [], first)


def lacks_last_heading(rows: Sequence[Cells], head: Head) -> bool:
    """Whether data was taken for headings, because the row above it is short of a cell."""
    taken = head.headings
    if head.first_data_row < 2 or head.units or not all(_is_data([cell]) for cell in taken):
        return False
    above = rows[head.first_data_row - 2]
    is_dated = not looks_numeric(taken[0])
    is_one_short = len(above) == len(taken) - 1
    return (is_one_short and len(above) > 1) or (is_dated and bool(role_of_heading(above[0])))


def _after_words(rows: Sequence[Cells], width: int) -> int:
    """The row after the last row of words that is as wide as the data, if there is one."""
    has_headings = False
    for position, row in enumerate(rows):
        if not _is_data(row):
            under_headings = position > 0 and len(rows[position - 1]) >= width
            has_headings = len(row) >= width or (under_headings and _is_units(row))
        elif has_headings:
            return position
    return 0


def _after_numbered_headings(rows: Sequence[Cells], width: int, needs_headings: bool) -> int:
    """Buses, areas and hours are headed by numbers, so only the first cell may be a word."""
    wide = [position for position, row in enumerate(rows) if len(row) >= width]
    if clocked := [position for position in wide if _heads_a_clock(rows, position)]:
        return clocked[0] + 1
    if len(wide) < 2:
        return 0
    has_digits = [bool(re.search("[0-9]", rows[position][0])) for position in wide]
    is_word = not has_digits[0] and not (rows[wide[0]][0] and NO_VALUE.fullmatch(rows[wide[0]][0]))
    return wide[0] + 1 if needs_headings or (is_word and all(has_digits[1:])) else 0


def _heads_a_clock(rows: Sequence[Cells], position: int) -> bool:
    """A word such as "Mon" may also be data, but then the cells below it are words too."""
    word, below = rows[position][0], [row[0] for row in rows[position + 1 : position + 3]]
    is_clock_word = word and not re.search("[0-9]", word) and role_of_heading(word)
    return bool(is_clock_word) and any(
        re.search("[0-9]", cell) or (month_number(cell) and role_of_heading(word) == "month")
        for cell in below
    )


def _is_data(row: Cells) -> bool:
    return bool(_STAMP.fullmatch(row[0])) or any(
        looks_numeric(cell) or _ONLY_IN_DATA.fullmatch(cell) for cell in row
    )


def _is_units(row: Cells) -> bool:
    has_measure = any(_HAS_MEASURE.fullmatch(cell) or is_unit(cell.strip("([])")) for cell in row)
    are_units = all(_UNIT.fullmatch(cell) or is_unit(cell) for cell in row)
    return are_units and (has_measure or not "".join(row).strip("-"))
