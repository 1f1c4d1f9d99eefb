"""Read, write and delete parts of an array. A subscript of None is `:`."""

from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._grid.matlab.limits import MAX_ARRAY_CELLS, Budget, NotUnderstoodError, over_limit
from factsplan._grid.matlab.values import Array, matrix

Subscript = Array | None


def select(array: Array, subscripts: Sequence[Subscript], budget: Budget) -> Array:
    positions = _positions(array, subscripts, budget)
    _require_within(array, positions)
    if len(positions) == 2:
        budget.allocate(len(positions[0]), len(positions[1]))
        block = np.ix_(*positions)
        return Array(array.cells[block], array.lines[block])
    shape = _selection_shape(array, subscripts[0], len(positions[0]))
    where = _unravel(positions[0].reshape(shape, order="F"), array)
    return Array(array.cells[where], array.lines[where])


def assign(array: Array, subscripts: Sequence[Subscript], value: Array, budget: Budget) -> Array:
    """The array with `value` written into it: in place, unless it grows or changes type."""
    if array.cells.size and array.is_cell_array != value.is_cell_array:
        raise NotUnderstoodError("numbers and cell arrays cannot be mixed")
    if array.cells.shape == (0, 0) and None in subscripts:
        raise NotUnderstoodError("':' cannot be assigned to in an empty matrix")
    positions = _positions(array, subscripts, budget)
    counts = [len(along) for along in positions]
    budget.allocate(*counts)
    _require_fit(counts, value)
    if 0 in counts:
        _require_within(array, positions)
        return array
    array = _grown(array, [int(along.max()) + 1 for along in positions], value, budget)
    where = np.ix_(*positions) if len(positions) == 2 else _unravel(positions[0], array)
    shape = counts if value.cells.size > 1 else [1]
    array.cells[where] = value.cells.reshape(shape, order="F")
    array.lines[where] = value.lines.reshape(shape, order="F")
    return array


def delete(array: Array, subscripts: Sequence[Subscript], budget: Budget) -> Array:
    positions = _positions(array, subscripts, budget)
    _require_within(array, positions)
    if len(subscripts) == 2 and None in subscripts:
        axis = 0 if subscripts[1] is None else 1
        doomed = positions[axis]
    elif len(subscripts) == 1 and 1 in array.cells.shape and subscripts[0] is not None:
        axis = 1 if array.cells.shape[0] == 1 else 0
        doomed = positions[0]
    else:
        raise NotUnderstoodError("only whole rows or columns can be deleted")
    budget.allocate(array.cells.size)
    return Array(np.delete(array.cells, doomed, axis), np.delete(array.lines, doomed, axis))


def extents(array: Array, subscript_count: int) -> tuple[int, ...]:
    """What `end` means in each subscript."""
    if subscript_count not in (1, 2):
        raise NotUnderstoodError("a matrix takes one or two subscripts")
    return array.cells.shape if subscript_count == 2 else (array.cells.size,)


def _positions(array: Array, subscripts: Sequence[Subscript], budget: Budget) -> list[Ints]:
    positions = []
    for subscript, extent in zip(subscripts, extents(array, len(subscripts)), strict=True):
        budget.allocate(extent if subscript is None else subscript.cells.size)
        positions.append(np.arange(extent) if subscript is None else _zero_based(subscript))
    return positions


def _zero_based(subscript: Array) -> Ints:
    flat = subscript.cells.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not ((flat >= 1) & (flat == np.floor(flat))).all():
        raise NotUnderstoodError("subscripts must be whole numbers from 1")
    if (flat > MAX_ARRAY_CELLS).any():
        raise over_limit(MAX_ARRAY_CELLS, "numbers in one array")
    return flat.astype(np.int64) - 1


def _unravel(positions: Ints, array: Array) -> tuple[Ints, Ints]:
    columns, rows = np.divmod(positions, max(array.cells.shape[0], 1))
    return rows, columns


def _selection_shape(array: Array, subscript: Subscript, count: int) -> tuple[int, ...]:
    if subscript is None:
        return count, 1
    rows, columns = array.cells.shape
    if (rows == 1) != (columns == 1) and 1 in subscript.cells.shape:
        return (1, count) if rows == 1 else (count, 1)
    if subscript.cells.dtype == bool:
        return (1, count) if subscript.cells.shape[0] == 1 else (count, 1)
    return subscript.cells.shape


def _require_within(array: Array, positions: Sequence[Ints]) -> None:
    for along, extent in zip(positions, extents(array, len(positions)), strict=True):
        if (along >= extent).any():
            raise NotUnderstoodError(f"subscript {along.max() + 1} is past the last, {extent}")


def _require_fit(counts: Sequence[int], value: Array) -> None:
    given = value.cells.shape if len(counts) == 2 else (value.cells.size,)
    if value.cells.size == 1 or [n for n in counts if n != 1] == [n for n in given if n != 1]:
        return
    if value.cells.size or 0 not in counts:
        raise NotUnderstoodError(
            f"{' by '.join(map(str, given))} values do not fit "
            f"{' by '.join(map(str, counts))} places"
        )


def _grown(array: Array, needed: Sequence[int], value: Array, budget: Budget) -> Array:
    rows, columns = array.cells.shape
    if len(needed) == 2:
        shape = (max(rows, needed[0]), max(columns, needed[1]))
    elif needed[0] <= array.cells.size:
        shape = (rows, columns)
    elif rows <= 1:
        shape = (1, needed[0])
    elif columns == 1:
        shape = (needed[0], 1)
    else:
        raise NotUnderstoodError("a matrix cannot grow through a single subscript")
    kind = np.result_type(array.cells, value.cells) if rows or columns else value.cells.dtype
    if shape == (rows, columns) and kind == array.cells.dtype:
        return array
    budget.allocate(*shape)
    padding = matrix(np.empty((0, 0))) if value.is_cell_array else 0
    grown = matrix(np.full(shape, padding, kind), value.lines.flat[0])
    if array.cells.size:
        grown.cells[:rows, :columns] = array.cells
        grown.lines[:rows, :columns] = array.lines
    return grown
