"""Tables with a row for each day and name, and a column for each hour."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._errors import InputError
from factsplan._study.series.named_rows import choose_names, possible_names
from factsplan._study.series.size import check_values
from factsplan._study.series.targets import Targets
from factsplan._study.spec import SeriesFile
from factsplan._study.tables.day_rows import find_day_rows, has_columns_of_hours
from factsplan._study.tables.sheet import Sheet


def days_by_name(sheet: Sheet, entry: SeriesFile, kind: str, known: Targets) -> dict[str, Sheet]:
    """The rows of each name that the study uses. Empty if the table is of another layout."""
    if not has_columns_of_hours(sheet):
        return {}
    stamps, choices = possible_names(sheet, entry, kind)
    choices = [names for names in choices if len(set(names.texts)) > 1]
    if not choices or find_day_rows(sheet, stamps):
        return {}
    check_values(len(sheet.lines), sheet.width, "Give fewer rows.")
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(choose_names(sheet, choices, entry, kind, known).texts):
        rows.setdefault(name, []).append(row)
    texts, numbers = cache(sheet.texts), cache(sheet.numbers)
    parts = {name: _Rows(sheet, np.array(at), texts, numbers) for name, at in rows.items()}
    if not find_day_rows(next(iter(parts.values())), stamps):
        return {}
    if "" in parts and not sheet.is_summary()[rows[""]].all():
        raise InputError(f"{parts[''].place(0)}: the name is blank. Give it, or remove the row.")
    ignored = {"", *(name.casefold() for name in entry.ignore)}
    return {name: part for name, part in parts.items() if name.casefold() not in ignored}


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
