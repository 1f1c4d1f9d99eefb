"""What a table's file offers, whatever its format."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._errors import InputError
from factsplan._study.tables.numbers import looks_numeric

_SUMMARY = re.compile(
    r"(grand |annual |yearly )?(totals?|sum|summe|average|avg|mean|max(imum)?|min(imum)?|peak"
    r"|gesamt\w*|mittel\w*)\b",
    re.IGNORECASE,
)
_MOST_SUMMARY_ROWS = 20


def plain_heading(heading: str) -> str:
    """In lower case, without a unit in brackets, and with underscores between words."""
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", "", heading).casefold())
    return "_".join(words)


class Sheet(ABC):
    path: Path
    # Empty if the file has none.
    headings: list[str]
    # From a row of units under the headings. Empty if there is none.
    units: list[str]
    width: int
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
        for names in (self.headings, self.units):
            for same in spellings:
                found = [i for i, own in enumerate(names) if same(own) == same(heading)]
                if len(found) > 1:
                    raise InputError(
                        f'{self.path} has {len(found)} columns "{heading}". Rename one.'
                    )
                if found:
                    return found[0]
        return None
