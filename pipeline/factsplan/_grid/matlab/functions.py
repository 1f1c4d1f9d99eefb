"""The functions that statements may use. Each only computes a value."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Floats
from factsplan._grid.matlab.column_names import DC_LINE_COLUMNS
from factsplan._grid.matlab.limits import Budget, NotUnderstoodError
from factsplan._grid.matlab.operators import Elementwise, elementwise, real, truth
from factsplan._grid.matlab.syntax import Handle
from factsplan._grid.matlab.values import Array, Value, cell_row, floats, matrix, numeric, scalar

_CONSTANTS = {"pi": math.pi, "eps": math.ulp(1.0), "nargin": 0.0}
_FILLS = {
    **dict.fromkeys(("Inf", "inf"), math.inf),
    **dict.fromkeys(("NaN", "nan"), math.nan),
    **{"zeros": 0.0, "ones": 1.0, "true": True, "false": False},
}
_OF_EACH_CELL: dict[str, Callable[[Floats], NDArray[Any]]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "isinf", "isnan", "isfinite")},
    "fix": np.trunc,
    # MATLAB rounds halves away from zero, and NumPy to the even number.
    "round": lambda x: np.where(np.abs(x - np.trunc(x)) == 0.5, x + np.sign(x) / 2, np.round(x)),
    "double": np.positive,
    "logical": truth,
}
_OF_EACH_PAIR: dict[str, Elementwise] = {"min": np.fmin, "max": np.fmax}
_REDUCTIONS: dict[str, Callable[[Floats, int], NDArray[Any]]] = {
    "sum": np.sum,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
    "any": lambda cells, axis: np.logical_or.reduce(truth(cells), axis),
    "all": lambda cells, axis: np.logical_and.reduce(truth(cells), axis),
}
_OF_SHAPE: dict[str, Callable[[int, int], float | list[int]]] = {
    "size": lambda rows, columns: [rows, columns],
    "numel": lambda rows, columns: rows * columns,
    "length": lambda rows, columns: max(rows, columns) if rows * columns else 0,
    "isempty": lambda rows, columns: rows * columns == 0,
}


def call(name: str, arguments: Sequence[Value], budget: Budget) -> Value:
    budget.operate()
    for family in (_make, _measure, _compute, _rearrange, _convert):
        if (result := family(name, arguments, budget)) is not None:
            return result
    if name == "loadcase":
        raise NotUnderstoodError("loadcase would read another file")
    if arguments:
        raise NotUnderstoodError(f"{name}(...) is not a function, or a use of one, that is read")
    raise NotUnderstoodError(f"'{name}' is not a number or a variable set above")


def _make(name: str, arguments: Sequence[Value], budget: Budget) -> Value | None:
    match name, arguments:
        case _, [] if name in _CONSTANTS:
            return matrix(_CONSTANTS[name])
        case "idx_dcline", []:
            return {column: matrix(number) for column, number in DC_LINE_COLUMNS.items()}
        case "struct", _:
            return _struct(arguments)
        case _ if name in _FILLS:
            rows, columns = _requested_shape(arguments)
            budget.allocate(rows, columns)
            return matrix(np.full((int(rows), int(columns)), _FILLS[name]))
    return None


def _measure(name: str, arguments: Sequence[Value], _: Budget) -> Value | None:
    match name, arguments:
        case _, [Array() as array] if name in _OF_SHAPE:
            return matrix(_OF_SHAPE[name](*array.cells.shape))
        case "size", [Array() as array, dimension] if scalar(dimension) in (1, 2):
            return matrix(array.cells.shape[int(scalar(dimension)) - 1])
        case "isfield", [dict() as struct, str() as field]:
            return matrix(field in struct)
    return None


def _compute(name: str, arguments: Sequence[Value], budget: Budget) -> Value | None:
    match arguments:
        case [operand] if name in _OF_EACH_CELL:
            cells = floats(operand)
            budget.allocate(cells.size)
            return matrix(real(_OF_EACH_CELL[name](cells), cells), numeric(operand).lines)
        case [left, right] if name in _OF_EACH_PAIR:
            return elementwise(_OF_EACH_PAIR[name], left, right, budget)
        case [operand] if name in _REDUCTIONS and (cells := floats(operand)).size:
            budget.allocate(cells.size)
            return matrix(_REDUCTIONS[name](cells, 1 if len(cells) == 1 else 0))
    return None


def _rearrange(name: str, arguments: Sequence[Value], budget: Budget) -> Value | None:
    match name, arguments:
        case "find", [operand]:
            cells = floats(operand)
            budget.allocate(cells.size)
            found = np.flatnonzero(cells.ravel(order="F")) + 1
            return matrix(found if len(cells) == 1 else found[:, None])
        case "ismember", [items, members]:
            budget.allocate(floats(items).size + floats(members).size)
            return matrix(np.isin(floats(items), floats(members)))
        case "repmat", [Array() as array, *counts] if counts:
            rows, columns = _requested_shape(counts)
            budget.allocate(rows * max(len(array.cells), 1), columns * max(array.cells.shape[1], 1))
            repeats = (int(rows), int(columns))
            return Array(np.tile(array.cells, repeats), np.tile(array.lines, repeats))
        case "rmfield", [dict() as struct, str() as field] if field in struct:
            budget.operate(len(struct))
            return {key: value for key, value in struct.items() if key != field}
    return None


def _convert(name: str, arguments: Sequence[Value], budget: Budget) -> Value | None:
    match name, arguments:
        case "num2str", [number] if scalar(number).is_integer() and abs(scalar(number)) < 1e15:
            return str(int(scalar(number)))
        case "num2cell", [operand]:
            cells = numeric(operand).cells
            budget.operate(cells.size)
            return matrix(cell_row([matrix(x) for x in cells.flat]).cells.reshape(cells.shape))
        case "cellfun", [Handle(function), Array() as array, "UniformOutput", uniform] if (
            array.is_cell_array and scalar(uniform) == 0 and function == "num2str"
        ):
            texts = [call(function, [content], budget) for content in array.cells.flat]
            return matrix(cell_row(texts).cells.reshape(array.cells.shape))
    return None


def _struct(arguments: Sequence[Value]) -> dict[str, Value] | None:
    names, contents = arguments[::2], arguments[1::2]
    # A cell array among the contents would make an array of structs.
    if len(names) != len(contents) or any(
        not isinstance(name, str) or (isinstance(content, Array) and content.is_cell_array)
        for name, content in zip(names, contents, strict=True)
    ):
        return None
    return dict(zip(map(str, names), contents, strict=True))


def _requested_shape(arguments: Sequence[Value]) -> tuple[float, float]:
    if len(arguments) == 1 and floats(arguments[0]).shape == (1, 2):
        sizes = floats(arguments[0])[0].tolist()
    else:
        sizes = [scalar(argument) for argument in arguments] or [1.0]
    if len(sizes) > 2 or not all(size.is_integer() for size in sizes):
        raise NotUnderstoodError("a matrix needs one or two whole numbers for its size")
    return max(sizes[0], 0), max(sizes[-1], 0)
