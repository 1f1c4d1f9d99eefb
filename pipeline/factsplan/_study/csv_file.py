"""CSV files as spreadsheets and people save them."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from factsplan._errors import InputError
from factsplan._text import read_text
from factsplan._wording import some

_LIMIT_BYTES = 64 * 2**20
_SAMPLE_LINES = 200
_BLANKS = re.compile(r"[\s'\u2019]")
_CURRENCY = "$\u20ac\u00a3"
_NUMBER_LIKE = re.compile(r"[-+]?[0-9.,]*[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")
_ONLY_IN_DATA = re.compile(r"[0-9]+[-./:][0-9]+[-./:][0-9].*|-?inf|nan|#?n/a", re.IGNORECASE)
# With the mark between thousands as G, and the decimal mark as D.
_NUMBER = r"[-+]?(?:[1-9][0-9]{0,2}(?:G[0-9]{3})+|[0-9]*)(?:D[0-9]*)?(?:[eE][-+]?[0-9]+)?"
_OTHER_MARK = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(_NUMBER.replace("G", re.escape(other)).replace("D", re.escape(mark)))
    for mark, other in _OTHER_MARK.items()
}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def _bare(cell: str) -> str:
    return _BLANKS.sub("", cell).replace("\u2212", "-").strip(_CURRENCY)


def looks_numeric(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(_bare(cell)) is not None


def plain_heading(heading: str) -> str:
    """In lower case, without a unit in brackets, and with underscores between words."""
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", "", heading).casefold())
    return "_".join(words)


class CsvFile:
    """`headings` is empty if the file has none. Titles above them and blank rows are dropped."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, limit_bytes=_LIMIT_BYTES)
        if stated := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
            self._delimiter, text = stated[1], "\n" + text[stated.end() :]
        else:
            self._delimiter = _guess_delimiter(text)
        rows = self._parse(text)
        if not any(looks_numeric(cell) for row in rows for cell in row.cells):
            raise InputError(f"{path} has no rows of numbers.")
        first = _first_data_row(rows)
        self.headings = rows[first - 1].cells if first else []
        self.rows = [row for row in rows[first:] if row.cells != self.headings]
        for row in self.rows if self.headings else []:
            if len(row.cells) > len(self.headings):
                raise InputError(
                    f"{path}, line {row.line}: {len(row.cells)} cells under {len(self.headings)} "
                    "headings. Name every column, and put numbers with a comma in quotes."
                )

    def _parse(self, text: str) -> list[Row]:
        reader = csv.reader(
            io.StringIO(text), delimiter=self._delimiter, skipinitialspace=True, strict=False
        )
        rows = []
        try:
            for cells in reader:
                trimmed = [cell.strip() for cell in cells]
                while trimmed and not trimmed[-1]:
                    trimmed.pop()
                if trimmed and not (
                    trimmed[0].startswith("#") and len(trimmed[0]) > 1 == len(trimmed)
                ):
                    rows.append(Row(reader.line_num, trimmed))
        except csv.Error as error:
            raise InputError(f"{self.path}, line {reader.line_num}: {error}.") from error
        return rows

    def column(self, heading: str) -> int | None:
        for same in (str.casefold, plain_heading):
            found = [i for i, own in enumerate(self.headings) if same(own) == same(heading)]
            if len(found) > 1:
                raise InputError(f'{self.path} has {len(found)} columns "{heading}". Rename one.')
            if found:
                return found[0]
        return None

    def numbers(
        self, columns: Sequence[int], decimal_mark: str | None, remedy: str
    ) -> list[list[float | None]]:
        """By row and column; None for an empty cell. `remedy` says how to settle a doubt."""
        cells = [(row.line, row.cell(column)) for row in self.rows for column in columns]
        filled = [(line, cell) for line, cell in cells if cell]
        marks = [decimal_mark] if decimal_mark else list(_PATTERNS)
        for line, cell in filled:
            marks = [mark for mark in marks if _PATTERNS[mark].fullmatch(_bare(cell))]
            if not marks or not looks_numeric(cell) or not math.isfinite(_value(cell, marks[0])):
                raise InputError(
                    f'{self.path}, line {line}: "{cell}" is not a number, or is not written like '
                    "those above it. Correct it."
                )
        for line, cell in filled if len(marks) > 1 else []:
            # Only files of another convention put a point between thousands.
            if "," in cell or ("." in cell and self._delimiter != ","):
                readings = some(f"{_value(cell, mark):.12g}" for mark in marks)
                raise InputError(
                    f'{self.path}, line {line}: "{cell}" could be {readings}. {remedy}'
                )
        return [
            [_value(row.cell(column), marks[0]) if row.cell(column) else None for column in columns]
            for row in self.rows
        ]


def _value(cell: str, decimal_mark: str) -> float:
    return float(_bare(cell).replace(_OTHER_MARK[decimal_mark], "").replace(decimal_mark, "."))


def _guess_delimiter(text: str) -> str:
    """From the last lines, which are data and not titles."""
    unquoted = re.sub(r'"[^"\n]*"', "", text)
    lines = [line for line in unquoted.split("\n") if line.strip()]
    for delimiter in "\t;|":
        sample = [line for line in lines[-_SAMPLE_LINES:] if re.search("[0-9]", line)]
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    # Under a lone heading, commas can only be part of the numbers.
    words = [line for line in lines[:_SAMPLE_LINES] if not looks_numeric(line)]
    is_one_column = (
        words and "," not in words[-1] and any("," in line for line in lines[len(words) :])
    )
    return ";" if is_one_column and len(words) < len(lines) / 2 else ","


def _first_data_row(rows: Sequence[Row]) -> int:
    """The row after the headings: the last row of words that is as wide as the data, if any."""
    usual = Counter(len(row.cells) for row in rows if any(map(looks_numeric, row.cells)))
    width = usual.most_common(1)[0][0]
    has_headings = False
    for position, row in enumerate(rows):
        if not any(looks_numeric(cell) or _ONLY_IN_DATA.fullmatch(cell) for cell in row.cells):
            has_headings = len(row.cells) >= width
        elif has_headings:
            return position
        elif position > _SAMPLE_LINES:
            break
    return 0
