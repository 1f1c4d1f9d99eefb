"""Arithmetic, comparison, logic and ranges."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats
from factsplan._grid.matlab.limits import Budget, NotUnderstoodError
from factsplan._grid.matlab.values import Array, Value, floats, matrix, numeric

Elementwise = Callable[[Floats, Floats], NDArray[Any]]


def truth(cells: Floats) -> Bools:
    if np.isnan(cells).any():
        raise NotUnderstoodError("NaN is neither true nor false")
    return np.not_equal(cells, 0)


def real(result: Floats, *operands: Floats) -> Floats:
    """NumPy gives NaN where MATLAB gives a complex number, and later steps could hide that."""
    fresh = np.isnan(result)
    for operand in operands:
        fresh &= ~np.isnan(operand)
    if fresh.any():
        raise NotUnderstoodError("the result is not a real number")
    return result


_ELEMENTWISE: dict[str, Elementwise] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": lambda base, exponent: real(np.power(base, exponent), base, exponent),
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": lambda left, right: truth(left) & truth(right),
    "|": lambda left, right: truth(left) | truth(right),
}


def unary(operator: str, operand: Value, budget: Budget) -> Array:
    cells = floats(operand)
    budget.allocate(cells.size)
    result = ~truth(cells) if operator in "~!" else -cells if operator == "-" else cells
    return Array(result, numeric(operand).lines)


def transpose(operand: Value) -> Array:
    if not isinstance(operand, Array):
        raise NotUnderstoodError("only a matrix can be transposed")
    return Array(operand.cells.T, operand.lines.T)


def binary(operator: str, left: Value, right: Value, budget: Budget) -> Array:
    if operator in _ELEMENTWISE:
        return elementwise(_ELEMENTWISE[operator], left, right, budget)
    left_single, right_single = numeric(left).cells.size == 1, numeric(right).cells.size == 1
    acts_on_each_cell = {
        "*": left_single or right_single,
        "/": right_single,
        "^": left_single and right_single,
    }
    if acts_on_each_cell[operator]:
        return elementwise(_ELEMENTWISE["." + operator], left, right, budget)
    if operator != "*":
        raise NotUnderstoodError(f"'{operator}' between matrices is not read")
    return _product(floats(left), floats(right), budget)


def elementwise(function: Elementwise, left: Value, right: Value, budget: Budget) -> Array:
    left, right = numeric(left), numeric(right)
    try:
        shape = np.broadcast_shapes(left.cells.shape, right.cells.shape)
    except ValueError:
        raise NotUnderstoodError("the two matrices differ in size") from None
    budget.allocate(*shape)
    origin = left if left.cells.shape == shape else right
    return matrix(function(floats(left), floats(right)), origin.lines)


def stepped_range(start: float, step: float, stop: float, budget: Budget) -> Floats:
    steps = (stop - start) / step if step else -1.0
    if math.isnan(steps) or math.isinf(start) or math.isinf(step):
        raise NotUnderstoodError("a range needs finite numbers")
    budget.allocate(steps + 1)
    # As in MATLAB, rounding does not cost 0:0.1:0.3 its last value.
    count = math.floor(max(steps, -1.0) * (1 + 4 * math.ulp(1.0))) + 1
    values = start + step * np.arange(count, dtype=np.float64)
    return np.clip(values, min(start, stop), max(start, stop))


def _product(left: Floats, right: Floats, budget: Budget) -> Array:
    if left.shape[1] != right.shape[0]:
        raise NotUnderstoodError("the two matrices cannot be multiplied")
    budget.allocate(max(left.size, len(left)), right.shape[1])
    return matrix(left @ right)
