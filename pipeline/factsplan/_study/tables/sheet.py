"""What a table's file offers, whatever its format."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._study.tables.numbers import looks_numeric
from factsplan._study.tables.units import is_unit

_SUMMARY = re.compile(
    r"(grand |annual |yearly )?(totals?|sum|summe|average|avg|mean|max(imum)?|min(imum)?|peak"
    r"|gesamt\w*|mittel\w*)\b",
    re.IGNORECASE,
)
_MOST_SUMMARY_ROWS = 20


def plain_heading(heading: str) -> str:
    """In lower case, without a unit in brackets, and with underscores between words."""
    heading = unicodedata.normalize("NFKC", heading)
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", "", heading).casefold())
    return "_".join(words)


class Sheet(ABC):
    path: Path
    # Empty if the file has none.
    headings: list[str]
    # From a row of units under the headings. Empty if there is none.
    units: list[str]
    # The lines above the headings.
    titles: Sequence[str] = ()
    width: int
    # If it was turned from a row for each name: the names' columns, and the headings that it had.
    names: Sequence[int] = ()
    turned_headings: Sequence[str] = ()
    # The lines of totals and the like that it no longer has.
    summary_lines: Sequence[int] = ()
    # Where each row stands in the file, from 1, and the word for such a place.
    lines: Ints
    line_word: str

    @abstractmethod
    def texts(self, column: int) -> list[str]:
        """Every cell of a column."""

    @abstractmethod
    def sample(self, column: int) -> list[str]:
        """A few filled cells from all over a column."""

    @abstractmethod
    def numbers(self, columns: Sequence[int], decimal_mark: str | None, remedy: str) -> Floats:
        """By row and column; NaN for a blank. `remedy` says how to settle the decimal mark."""

    def has_numbers(self, column: int) -> bool:
        return any(map(looks_numeric, self.sample(column))) or any(
            map(looks_numeric, self.texts(column))
        )

    def is_summary(self) -> Bools:
        """By row: whether it is a total or the like. Many rows labelled "Peak" are data."""
        labelled = np.array([bool(_SUMMARY.match(cell)) for cell in self.texts(0)])
        is_rare = labelled.sum() <= min(_MOST_SUMMARY_ROWS, (len(labelled) - 1) // 2)
        return labelled if is_rare else np.zeros_like(labelled)

    def place(self, row: int) -> str:
        return f"{self.path}, {self.line_word} {self.lines[row]}"

    def column(self, heading: str) -> int | None:
        spellings: tuple[Callable[[str], str], ...] = (str.casefold, plain_heading)
        for names in (self.headings, () if self.names else self.units):
            for same in spellings:
                found = [i for i, name in enumerate(names) if same(name) == same(heading)]
                if len(found) > 1:
                    raise InputError(
                        f'{self.path} has {len(found)} columns "{heading}". Rename one.'
                    )
                if found:
                    return found[0]
        return None

    def named_column(self, heading: str, key: str) -> int:
        """`key` is the study's key that names it."""
        if (column := self.column(heading)) is None:
            headings = some(f'"{name}"' for name in self.headings) or "no headings"
            raise InputError(f'{key}: {self.path} has no column "{heading}". It has {headings}.')
        return column

    def columns_among(self, headings: Iterable[str]) -> set[int]:
        return {column for heading in headings if (column := self.column(heading)) is not None}

    def unit_columns(self) -> list[int]:
        """Those whose cells say "MW" or the like."""
        samples = enumerate(map(self.sample, range(self.width)))
        return [column for column, cells in samples if cells and all(map(is_unit, cells))]

    def units_by_row(self) -> list[str]:
        """Empty unless one column gives them."""
        columns = self.unit_columns()
        return self.texts(columns[0]) if len(columns) == 1 else []

    def one_unit(self, units: list[str], rows: Iterable[int]) -> str:
        first = ""
        for row in rows:
            first = first or units[row]
            if units[row] and units[row].casefold() != first.casefold():
                raise InputError(
                    f"{self.place(row)}: the unit is {units[row]}, and above it {first}. Use one."
                )
        return first
