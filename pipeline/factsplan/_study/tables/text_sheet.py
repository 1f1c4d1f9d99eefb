"""A table whose cells are text, laid out as people lay one out."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted
from factsplan._study.tables.headings import find_head, lacks_last_heading
from factsplan._study.tables.numbers import Block, find_decimal_mark, looks_numeric, to_floats
from factsplan._study.tables.sheet import Sheet

SAMPLE_LINES = 200
_SAMPLE_ROWS = 24
_COUNTED_ROWS = 10_000
_BLOCK_CELLS = 2**18
# But not a spreadsheet's #N/A or #REF!.
_COMMENT = re.compile(r"\s*#(?!N/A$|NV$|[A-Z/0]+[!?]$).")
# A row is kept as one string, as a string for each cell would take ten times the memory.
# No text file or workbook holds these two characters.
JOINT = "\x01"
# The point of a number that was stored as a number, and so is right under either decimal mark.
SURE_POINT = "\x02"


class TextSheet(Sheet):
    """Titles above the headings, blank rows, comments and repeated headings are dropped."""

    # Only files of another convention put a point between thousands.
    _point_is_usual = True

    def __init__(self, path: Path, by_line: dict[int, str], *, needs_headings: bool) -> None:
        self.path = path
        rows = {
            line: row
            for line, whole in by_line.items()
            if (row := _trimmed(whole)) and (JOINT in row or not _COMMENT.match(row))
        }
        spread = islice(rows.values(), 0, None, len(rows) // _COUNTED_ROWS + 1)
        widths = Counter(row.count(JOINT) + 1 for row in spread if has_number(row))
        if not widths:
            raise InputError(f"{path} has no rows of numbers.")
        lines = list(rows)
        top = [_cells(rows[line]) for line in lines[: SAMPLE_LINES + 2]]
        head = find_head(top, widths.most_common(1)[0][0], needs_headings=needs_headings)
        self.headings, self.units, first = head
        if needs_headings and lacks_last_heading(top, head):
            raise InputError(
                f"{path}, {self.line_word} {lines[first - 2]}: "
                f"{counted(len(top[first - 2]), 'heading')} for {len(self.headings)} columns. Head "
                f"every column; or, if this {self.line_word} is a title, remove it."
            )
        repeats = [cells for cells in (self.headings, self.units) if cells]
        top_line = lines[first - len(repeats)]
        self.titles = [" ".join(_cells(row)) for line, row in by_line.items() if line < top_line]
        kept = [
            (line, row)
            for line, row in list(rows.items())[first:]
            if not any(row.lstrip().startswith(same[0]) and _cells(row) == same for same in repeats)
        ]
        if not kept:
            raise InputError(f"{path} has no rows of numbers.")
        self.lines = np.array([line for line, _ in kept])
        counts = [row.count(JOINT) + 1 for _, row in kept]
        self.width = len(self.headings) or max(counts)
        for at, count in enumerate(counts):
            if count > self.width:
                raise InputError(
                    f"{self.place(at)}: {count} cells under {self.width} headings. "
                    "Name every column, and put numbers with a comma in quotes."
                )
        self._rows = [
            row + JOINT * (self.width - count) for (_, row), count in zip(kept, counts, strict=True)
        ]

    def texts(self, column: int, decimal_mark: str = ".") -> list[str]:
        cells = (row.split(JOINT, column + 1)[column] for row in self._rows)
        return [cell.strip().replace(SURE_POINT, decimal_mark) for cell in cells]

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self._sampled if row[column]]

    @cached_property
    def _sampled(self) -> list[list[str]]:
        return [_cells(row) for row in self._rows[:: len(self._rows) // _SAMPLE_ROWS + 1]]

    def decimal_mark(self, columns: Sequence[int], remedy: str) -> str:
        blocks = self._blocks(np.array(columns, dtype=np.int64), SURE_POINT)
        return find_decimal_mark(blocks, remedy, point_is_usual=self._point_is_usual)

    def numbers(self, columns: Sequence[int], decimal_mark: str | None, remedy: str) -> Floats:
        wanted = np.array(columns, dtype=np.int64)
        decimal_mark = decimal_mark or self.decimal_mark(columns, remedy)
        values, filled = np.empty(len(self._rows) * len(wanted)), 0
        for block in self._blocks(wanted, decimal_mark):
            values[filled : (filled := filled + len(block[0]))] = to_floats(block, decimal_mark)
        return values.reshape(len(self._rows), len(wanted))

    def _blocks(self, columns: Ints, point: str) -> Iterator[Block]:
        def place(first_row: int, index: int) -> str:
            return self.place(first_row + index // len(columns))

        step = _BLOCK_CELLS // self.width + 1
        for start in range(0, len(self._rows), step):
            rows = [row.replace(SURE_POINT, point) for row in self._rows[start : start + step]]
            cells = pc.split_pattern(pa.array(rows, pa.string()), JOINT).flatten()
            wanted = (np.arange(len(rows))[:, None] * self.width + columns).ravel()
            yield pc.utf8_trim_whitespace(cells.take(wanted)), partial(place, start)


def has_number(row: str) -> bool:
    cells = re.finditer(f"[^{JOINT}]+", row.replace(SURE_POINT, "."))
    return any(looks_numeric(cell[0]) for cell in cells)


def _trimmed(row: str) -> str:
    """Without blank cells at its end."""
    while row != (shorter := row.rstrip().rstrip(JOINT)):
        row = shorter
    return row


def _cells(row: str) -> list[str]:
    return [cell.strip() for cell in row.replace(SURE_POINT, ".").split(JOINT)]
