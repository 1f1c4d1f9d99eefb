"""CSV files as spreadsheets and people save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from factsplan._arrays import Floats, Ints
from factsplan._errors import InputError
from factsplan._study.tables.headings import find_head, lacks_last_heading
from factsplan._study.tables.numbers import Block, find_decimal_mark, looks_numeric, to_floats
from factsplan._study.tables.sheet import Sheet
from factsplan._text import decoding, read_text
from factsplan._wording import counted

_SAMPLE_LINES = 200
_SAMPLE_ROWS = 24
_BLOCK_CELLS = 2**18
# A row is kept as one string, as a string for each cell would take ten times the memory.
# No text file holds this character.
_JOINT = "\x01"


class CsvSheet(Sheet):
    """Titles above the headings, blank rows, comments and repeated headings are dropped."""

    line_word = "line"

    def __init__(
        self, path: Path, encoding: str | None, limit_bytes: int, *, needs_headings: bool = False
    ) -> None:
        self.path = path
        with decoding(encoding):
            lines = read_text(path, limit_bytes=limit_bytes).split("\n")
        if stated := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
            self._delimiter, lines[0] = stated[1], ""
        else:
            self._delimiter = _guess_delimiter(lines)
        rows = dict(self._parse(lines))
        widths = Counter(row.count(_JOINT) + 1 for row in rows.values() if _has_number(row))
        if not widths:
            raise InputError(f"{path} has no rows of numbers.")
        texts = list(rows.values())
        top = [_cells(row) for row in texts[: _SAMPLE_LINES + 2]]
        head = find_head(top, widths.most_common(1)[0][0], needs_headings=needs_headings)
        self.headings, self.units, first = head
        if needs_headings and lacks_last_heading(top, head):
            raise InputError(
                f"{path}, line {list(rows)[first - 2]}: {counted(len(top[first - 2]), 'heading')} "
                f"for {len(self.headings)} columns. Head every column; or, if this line is a "
                "title, remove it."
            )
        repeats = [cells for cells in (self.headings, self.units) if cells]
        kept = [
            (line, row)
            for line, row in list(rows.items())[first:]
            if not any(row.lstrip().startswith(own[0]) and _cells(row) == own for own in repeats)
        ]
        if not kept:
            raise InputError(f"{path} has no rows of numbers.")
        self.lines = np.array([line for line, _ in kept])
        counts = [row.count(_JOINT) + 1 for _, row in kept]
        self.width = len(self.headings) or max(counts)
        for row, count in enumerate(counts):
            if count > self.width:
                raise InputError(
                    f"{self.place(row)}: {count} cells under {self.width} headings. "
                    "Name every column, and put numbers with a comma in quotes."
                )
        self._rows = [
            row + _JOINT * (self.width - count)
            for (_, row), count in zip(kept, counts, strict=True)
        ]

    def _parse(self, lines: list[str]) -> Iterator[tuple[int, str]]:
        """Each row's last line and its cells, less blank ones at its end. Empties `lines`."""
        total = len(lines)
        lines.reverse()
        remaining = (lines.pop() for _ in range(total))
        for line in remaining:
            if '"' in line:
                reader = csv.reader(
                    (f"{own}\n" for own in chain([line], remaining)),
                    delimiter=self._delimiter,
                    skipinitialspace=True,
                )
                try:
                    row = _JOINT.join(next(reader))
                except csv.Error as error:
                    raise InputError(f"{self.path}, line {total - len(lines)}: {error}.") from error
            else:
                line = " ".join(filter(None, line.split(" "))) if self._delimiter == " " else line
                row = line.replace(self._delimiter, _JOINT)
            while row != (shorter := row.rstrip().rstrip(_JOINT)):
                row = shorter
            is_comment = _JOINT not in row and re.match(r"\s*#.", row)
            if row and not is_comment:
                yield total - len(lines), row

    def texts(self, column: int) -> list[str]:
        return [row.split(_JOINT, column + 1)[column].strip() for row in self._rows]

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self._sampled if row[column]]

    @cached_property
    def _sampled(self) -> list[list[str]]:
        return [_cells(row) for row in self._rows[:: len(self._rows) // _SAMPLE_ROWS + 1]]

    def decimal_mark(self, columns: Sequence[int], remedy: str) -> str:
        blocks = self._blocks(np.array(columns, dtype=np.int64))
        # Only files of another convention put a point between thousands.
        return find_decimal_mark(blocks, remedy, point_is_usual=self._delimiter == ",")

    def numbers(self, columns: Sequence[int], decimal_mark: str | None, remedy: str) -> Floats:
        wanted = np.array(columns, dtype=np.int64)
        decimal_mark = decimal_mark or self.decimal_mark(columns, remedy)
        values, filled = np.empty(len(self._rows) * len(wanted)), 0
        for block in self._blocks(wanted):
            values[filled : (filled := filled + len(block[0]))] = to_floats(block, decimal_mark)
        return values.reshape(len(self._rows), len(wanted))

    def _blocks(self, columns: Ints) -> Iterator[Block]:
        def place(first_row: int, index: int) -> str:
            return self.place(first_row + index // len(columns))

        step = _BLOCK_CELLS // self.width + 1
        for start in range(0, len(self._rows), step):
            rows = self._rows[start : start + step]
            cells = pc.split_pattern(pa.array(rows, pa.string()), _JOINT).flatten()
            wanted = (np.arange(len(rows))[:, None] * self.width + columns).ravel()
            yield pc.utf8_trim_whitespace(cells.take(wanted)), partial(place, start)


def _cells(row: str) -> list[str]:
    return [cell.strip() for cell in row.split(_JOINT)]


def _has_number(row: str) -> bool:
    return any(looks_numeric(cell[0]) for cell in re.finditer(f"[^{_JOINT}]+", row))


def _guess_delimiter(all_lines: list[str]) -> str:
    """From the last lines, which are data and not titles."""
    filled = [line for line in all_lines if line and not line.isspace()]
    first, last = (
        [bare for line in part if (bare := re.sub(r'"[^"\n]*"', "", line)).strip()]
        for part in (filled[:_SAMPLE_LINES], filled[-_SAMPLE_LINES:])
    )
    sample = [line for line in last if re.search("[0-9]", line)]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    # Under a lone heading, commas can only be part of the numbers.
    words = [line for line in first if not looks_numeric(line)]
    is_one_column = (
        words
        and "," not in words[-1]
        and any("," in re.sub(r'"[^"\n]*"', "", line) for line in filled[len(words) :])
    )
    return ";" if is_one_column and len(words) < len(filled) / 2 else ","
