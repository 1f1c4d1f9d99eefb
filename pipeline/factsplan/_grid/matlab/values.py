"""MATLAB's values, and how they are copied and joined."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from factsplan._basics.arrays import Floats
from factsplan._grid.matlab.limits import MAX_NESTING, Budget, NotUnderstoodError, over_limit
from factsplan._grid.matlab.syntax import Handle


@dataclass(frozen=True, slots=True, eq=False)
class Array:
    """A matrix of numbers, of truth values, or of other values (a cell array).

    `lines` holds the line on which each cell was written, or 0, so that a fault can be traced
    after statements have moved it.
    """

    cells: NDArray[Any]
    lines: NDArray[np.int32]

    @property
    def is_cell_array(self) -> bool:
        return bool(self.cells.dtype == object)


Value: TypeAlias = Array | str | Handle | dict[str, "Value"]


def matrix(cells: ArrayLike, lines: ArrayLike = 0) -> Array:
    shaped = np.array(cells, ndmin=2, copy=None)
    if shaped.dtype.kind not in "bO":
        shaped = shaped.astype(np.float64, copy=False)
    return Array(shaped, np.full(shaped.shape, lines, np.int32))


def cell_row(contents: Sequence[Value], line: int = 0) -> Array:
    return matrix(np.fromiter(contents, object, len(contents)), line)


def numeric(value: Value) -> Array:
    if not isinstance(value, Array) or value.is_cell_array:
        raise NotUnderstoodError("numbers are needed here, not text, a cell array or a struct")
    return value


def floats(value: Value) -> Floats:
    return numeric(value).cells.astype(np.float64, copy=False)


def scalar(value: Value) -> float:
    cells = floats(value)
    if cells.size != 1 or np.isnan(cells).any():
        raise NotUnderstoodError("a single number is needed here")
    return float(cells.item())


def copy(value: Value, budget: Budget, depth: int = 0) -> Value:
    """A value that shares nothing with the original, so that it may be changed in place."""
    if isinstance(value, Array):
        budget.allocate(value.cells.size)
        return Array(value.cells.copy(), value.lines.copy())
    if not isinstance(value, dict):
        return value
    if depth > MAX_NESTING:
        raise over_limit(MAX_NESTING, "levels of nesting")
    budget.operate(len(value))
    return {name: copy(field, budget, depth + 1) for name, field in value.items()}


def concatenate(parts: Sequence[Value], axis: int, budget: Budget) -> Value:
    if len(parts) == 1:
        return parts[0]
    texts = [part for part in parts if isinstance(part, str)]
    if texts and len(texts) == len(parts) and axis == 1:
        budget.allocate(sum(map(len, texts)))
        return "".join(texts)
    if any(isinstance(part, Array) and part.is_cell_array for part in parts):
        arrays = [_as_cell_array(part) for part in parts]
    else:
        arrays = [numeric(part) for part in parts]
    arrays = [array for array in arrays if array.cells.size] or arrays[:1]
    if not arrays:
        return matrix(np.empty((0, 0)))
    _require_equal_lengths(arrays, axis)
    budget.allocate(sum(array.cells.size for array in arrays))
    return Array(
        np.concatenate([array.cells for array in arrays], axis),
        np.concatenate([array.lines for array in arrays], axis),
    )


def _as_cell_array(value: Value) -> Array:
    if isinstance(value, Array) and (value.is_cell_array or value.cells.size == 0):
        return value
    if isinstance(value, str):
        return cell_row([value])
    raise NotUnderstoodError("only text can be joined to a cell array")


def _require_equal_lengths(arrays: Sequence[Array], axis: int) -> None:
    counts: Counter[int] = Counter()
    for array in arrays:
        counts[array.cells.shape[1 - axis]] += array.cells.shape[axis]
    if len(counts) == 1:
        return
    if axis == 1:
        raise NotUnderstoodError("matrices set side by side have different numbers of rows")
    usual = counts.most_common(1)[0][0]
    odd = next(array for array in arrays if array.cells.shape[1] != usual)
    raise NotUnderstoodError(
        f"this row has {odd.cells.shape[1]} values where others have {usual}. Give every row the "
        "same number, with decimal points, and pad short cost rows with zeros",
        int(odd.lines[0, 0]),
    )
