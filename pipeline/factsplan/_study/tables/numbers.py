"""Numbers as people and spreadsheets write them. Cells come in Arrow arrays, for speed."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some

_BLANKS = re.compile(r"[\s'\u2019]")
_CURRENCY = "$\u20ac\u00a3"
_NUMBER_LIKE = re.compile(r"[-+]?[0-9.,]*[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")
NO_VALUE = re.compile(r"|[-\u2013\u2014]+|nan|#?n[/.]?a\.?|n/e|#nv|null|none|missing", re.I)
# With the mark between thousands as G, and the decimal mark as D.
_NUMBER = r"[-+]?(?:[1-9][0-9]{0,2}(?:G[0-9]{3})+|[0-9]*)(?:D[0-9]*)?(?:[eE][-+]?[0-9]+)?"
_OTHER_MARK = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(_NUMBER.replace("G", re.escape(other)).replace("D", re.escape(mark)))
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = r"^[1-9][0-9]{0,2}[.,][0-9]{3}$"

# Some cells, and what tells the place in the file of the cell with a given index.
Block = tuple[pa.Array, Callable[[int], str]]


def looks_numeric(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(_bare(cell)) is not None


def find_decimal_mark(blocks: Iterable[Block], remedy: str, *, point_is_usual: bool) -> str:
    """The first cell that can be read in one way only settles it."""
    doubt = None
    for cells, place in blocks:
        marked = pc.match_substring_regex(cells, "[.,]")
        telling = pc.and_not(marked, pc.match_substring_regex(cells, _EITHER_WAY))
        for cell in pc.unique(cells.filter(telling)).to_pylist():
            marks = [mark for mark in _PATTERNS if math.isfinite(_value(cell, mark))]
            if len(marks) == 1:
                return marks[0]
        doubtful = pc.match_substring(cells, ",") if point_is_usual else marked
        for index in [] if doubt else pc.indices_nonzero(doubtful).to_pylist():
            cell = cells[index].as_py()
            if math.isfinite(_value(cell, ".")):
                readings = some(f"{_value(cell, mark):.12g}" for mark in _PATTERNS)
                doubt = f'{place(index)}: "{cell}" could be {readings}. {remedy}'
                break
    if doubt:
        raise InputError(doubt)
    return "."


def to_floats(block: Block, decimal_mark: str) -> Floats:
    """NaN stands for a cell with no value."""
    cells, place = block
    if decimal_mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
        plain = cells if decimal_mark == "." else pc.replace_substring(cells, ",", ".")
        if pc.min(lengths := pc.binary_length(plain)).as_py() == 0:
            plain = pc.if_else(pc.equal(lengths, 0), None, plain)
        with suppress(pa.ArrowInvalid):
            values: Floats = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
            if not np.isinf(values).any():
                return values
    coded = cells.dictionary_encode()
    distinct = np.array([_value(cell, decimal_mark) for cell in coded.dictionary.to_pylist()])
    values = np.asarray(distinct[coded.indices.to_numpy()], dtype=float)
    if (faulty := np.isinf(values)).any():
        index = int(faulty.argmax())
        raise _no_number(cells[index].as_py(), place(index))
    return values


def to_float(cell: str, decimal_mark: str, place: str) -> float:
    """For a cell that must have a value: "#N/A" is refused."""
    if not math.isfinite(value := _value(cell, decimal_mark)):
        raise _no_number(cell, place)
    return value


def _no_number(cell: str, place: str) -> InputError:
    return InputError(
        f'{place}: "{cell}" is not a number, or is not written like those above it. Correct it.'
    )


def _bare(cell: str) -> str:
    return _BLANKS.sub("", cell).replace("\u2212", "-").strip(_CURRENCY)


def _value(cell: str, decimal_mark: str) -> float:
    """NaN for no value, and infinite for what is no number."""
    bare = _bare(cell)
    if _NUMBER_LIKE.fullmatch(bare) and _PATTERNS[decimal_mark].fullmatch(bare):
        return float(bare.replace(_OTHER_MARK[decimal_mark], "").replace(decimal_mark, "."))
    return math.nan if NO_VALUE.fullmatch(cell) else math.inf
