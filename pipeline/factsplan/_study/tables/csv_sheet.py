"""CSV files as spreadsheets and people save them."""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.text import decoding, read_text
from factsplan._study.tables.numbers import looks_numeric
from factsplan._study.tables.text_sheet import JOINT, SAMPLE_LINES, TextSheet

_QUOTED = re.compile(r'"[^"\n]*"')


class CsvSheet(TextSheet):
    line_word = "line"

    def __init__(
        self, path: Path, encoding: str | None, limit_bytes: int, *, needs_headings: bool = False
    ) -> None:
        with decoding(encoding):
            lines = read_text(path, limit_bytes=limit_bytes).split("\n")
        if stated := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
            delimiter, lines[0] = stated[1], ""
        else:
            delimiter = _guess_delimiter(lines)
        self._point_is_usual = delimiter == ","
        super().__init__(path, dict(_parse(path, lines, delimiter)), needs_headings=needs_headings)


def _parse(path: Path, lines: list[str], delimiter: str) -> Iterator[tuple[int, str]]:
    """Each row's last line and its cells. Empties `lines`."""
    total = len(lines)
    lines.reverse()
    remaining = (lines.pop() for _ in range(total))
    for line in remaining:
        if '"' in line:
            reader = csv.reader(
                (f"{part}\n" for part in chain([line], remaining)),
                delimiter=delimiter,
                skipinitialspace=True,
            )
            try:
                row = JOINT.join(next(reader))
            except csv.Error as error:
                raise InputError(f"{path}, line {total - len(lines)}: {error}.") from error
        else:
            line = " ".join(filter(None, line.split(" "))) if delimiter == " " else line
            row = line.replace(delimiter, JOINT)
        if row:
            yield total - len(lines), row


def _guess_delimiter(all_lines: list[str]) -> str:
    """From the last lines, which are data and not titles."""
    filled = [line for line in all_lines if line and not line.isspace()]
    first = [bare for line in filled[:SAMPLE_LINES] if (bare := _QUOTED.sub("", line)).strip()]
    sample = [_QUOTED.sub("", line) for line in filled[-SAMPLE_LINES:] if re.search("[0-9]", line)]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    # Under a lone heading, commas can only be part of the numbers.
    words = [line for line in first if not looks_numeric(line)]
    is_one_column = (
        words
        and "," not in words[-1]
        and any("," in _QUOTED.sub("", line) for line in filled[len(words) :])
    )
    return ";" if is_one_column and len(words) < len(filled) / 2 else ","
