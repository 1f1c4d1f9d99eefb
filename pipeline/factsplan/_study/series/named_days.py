"""Tables with a row for each day and name, and a column for each hour."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._study.series.named_rows import choose_names, named_rows, possible_names
from factsplan._study.series.size import check_values
from factsplan._study.series.targets import Targets
from factsplan._study.spec import SeriesFile
from factsplan._study.tables.day_rows import find_day_rows, has_columns_of_hours
from factsplan._study.tables.sheet import Sheet
from factsplan._study.tables.stamp_columns import StampColumns


def days_by_name(sheet: Sheet, entry: SeriesFile, kind: str, known: Targets) -> dict[str, Sheet]:
    """The rows of each name that the study uses. Empty if the table is of another layout."""
    if not has_columns_of_hours(sheet):
        return {}
    stamps, choices = possible_names(sheet, entry, kind)
    choices = [names for names in choices if len(set(names.texts)) > 1]
    if not choices or not _has_days_again(sheet, stamps):
        return {}
    check_values(len(sheet.lines), sheet.width, "Give fewer rows.")
    names = choose_names(sheet, choices, entry, kind, known).texts
    kept, summary_lines = named_rows(sheet, stamps, names)
    rows: dict[str, list[int]] = {}
    for row in kept:
        rows.setdefault(names[row], []).append(row)
    texts, numbers = cache(sheet.texts), cache(sheet.numbers)
    ignored = {name.casefold() for name in entry.ignore}
    parts: dict[str, Sheet] = {
        name: _Rows(sheet, np.array(at), texts, numbers)
        for name, at in rows.items()
        if name.casefold() not in ignored
    }
    for part in parts.values():
        part.summary_lines = summary_lines
    return parts if all(find_day_rows(part, stamps) for part in parts.values()) else {}


def _has_days_again(sheet: Sheet, stamps: StampColumns) -> bool:
    """If not, the rows are hours, or the names are remarks on each day."""
    if {"hour", "time", "period"} & set(stamps.by_role):
        return False
    days = set(zip(*map(sheet.texts, stamps.by_role.values()), strict=True))
    return 0 < len(days) < 0.75 * len(sheet.lines)


class _Rows(Sheet):
    """Some rows of a sheet, whose columns are read once for all such parts."""

    def __init__(
        self,
        sheet: Sheet,
        rows: Ints,
        texts: Callable[[int], list[str]],
        numbers: Callable[[tuple[int, ...], str | None, str], Floats],
    ) -> None:
        self.path, self.line_word, self.titles = sheet.path, sheet.line_word, sheet.titles
        self.headings, self.units, self.width = sheet.headings, sheet.units, sheet.width
        self.lines = sheet.lines[rows]
        self._sheet, self._rows, self._texts, self._numbers = sheet, rows, texts, numbers

    def texts(self, column: int) -> list[str]:
        cells = self._texts(column)
        return [cells[row] for row in self._rows]

    def sample(self, column: int) -> list[str]:
        return self._sheet.sample(column)

    def numbers(self, columns: Sequence[int], decimal_mark: str | None, remedy: str) -> Floats:
        return self._numbers(tuple(columns), decimal_mark, remedy)[self._rows]
