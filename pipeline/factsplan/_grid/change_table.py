"""Reads a MATPOWER change table: one matrix of numbers and named constants. Nothing is run."""

import math
import re
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.text import decoding, read_text
from factsplan._grid.assembly import MAX_CASE_BYTES
from factsplan._grid.matlab.column_names import CHANGE_CONSTANTS, INDEX_FUNCTIONS

_CONSTANTS = {
    name: float(number)
    for constants in (*INDEX_FUNCTIONS.values(), CHANGE_CONSTANTS)
    for name, number in constants.items()
}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_BLOCK_COMMENT = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_START = re.compile(r"\s*\w+\s*=\s*\[")
# What may stand before and after the matrix, since it changes none of its values.
_IDLE = re.compile(
    r"function\b.*|define_constants|\[[\w\s,]*\]\s*=\s*idx_\w+|end(function)?|return"
)


class ChangeColumn(IntEnum):
    LABEL = 0
    PROBABILITY = 1
    TABLE = 2
    ROW = 3
    COLUMN = 4
    TYPE = 5
    VALUE = 6


class ChangeTable(NamedTuple):
    # By change, in the file's order. All finite.
    cells: Floats
    lines: Ints
    # The comments above the matrix.
    preamble: str


def read_change_table(path: Path, encoding: str | None = None) -> ChangeTable:
    with decoding(encoding):
        text = read_text(path, limit_bytes=MAX_CASE_BYTES)
    values, lines, comments = _Values(), [], []
    cells: list[float] = []
    has_begun = has_ended = False
    for number, code, comment in _statements(text):
        if not has_begun:
            comments.append(comment)
            if start := _START.match(code):
                has_begun, code = True, code[start.end() :]
        inside, bracket, outside = "", "", code
        if has_begun and not has_ended:
            inside, bracket, outside = code.partition("]")
            has_ended = bool(bracket)
        for row in filter(None, map(str.split, inside.replace(",", " ").split(";"))):
            if len(row) != len(ChangeColumn):
                raise InputError(
                    f"{path}, line {number}: a change has {len(ChangeColumn)} values, and this "
                    f"has {len(row)}. Write each as a plain number or a constant's name."
                )
            cells += map(values.__getitem__, row)
            lines.append(number)
        if outside and not all(_IDLE.fullmatch(s) for s in map(str.strip, outside.split(";")) if s):
            raise InputError(
                f"{path}, line {number}: a change table is one matrix, and other statements are "
                "not run. Save it with MATPOWER's savechgtab."
            )
    if not has_ended or not lines:
        raise InputError(f"{path} has no whole change table. Check that it is not cut short.")
    table = np.array(cells).reshape(-1, len(ChangeColumn))
    if (unread := ~np.isfinite(table).all(axis=1)).any():
        word = next(word for word, value in values.items() if not math.isfinite(value))
        raise InputError(
            f'{path}, line {lines[unread.argmax()]}: "{word[:60]}" is neither a finite number nor '
            "one of MATPOWER's constants. Correct it."
        )
    return ChangeTable(table, np.array(lines), " ".join(" ".join(comments).split()))


class _Values(dict[str, float]):
    """A large table has few different words, so each is worked out once. NaN if it cannot be."""

    def __missing__(self, word: str) -> float:
        if _NUMBER.fullmatch(word):
            self[word] = float(word)
        else:
            sign = -1 if word.startswith("-") else 1
            self[word] = sign * _CONSTANTS.get(word.removeprefix("-"), math.nan)
        return self[word]


def _statements(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line's number, code and comment. A line that ends in dots is joined to the next."""
    begun, depth = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        code, _, comment = line.replace("#", "%").partition("%")
        if comment and (mark := _BLOCK_COMMENT.fullmatch(line)):
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
        code, dots, _ = code.partition("...")
        if depth:
            continue
        if dots:
            begun += f"{code} "
        else:
            yield number, begun + code, comment
            begun = ""
