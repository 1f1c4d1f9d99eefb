"""Small loops over arrays, for compiled code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from factsplan._compiling.marks import compiled


@compiled
def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    """The same vector, with room for at least this many."""
    if size <= len(array):
        return array
    larger = np.zeros(2 * size, array.dtype)
    for place in range(len(array)):
        larger[place] = array[place]
    return larger


@compiled
def grown_table(table: NDArray[Any], rows: int, columns: int) -> NDArray[Any]:
    height, width = table.shape
    if rows <= height and columns <= width:
        return table
    shape = (height if rows <= height else 2 * rows, width if columns <= width else 2 * columns)
    larger = np.zeros(shape, table.dtype)
    for row in range(height):
        copy_into(larger[row], table[row], width)
    return larger


# NumPy's own ways to write these take many times as long to compile, and allocate.


@compiled
def copy_into(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    for place in range(count):
        target[place] = source[place]


@compiled
def add_multiple(target: NDArray[Any], factor: float, source: NDArray[Any], count: int) -> None:
    for place in range(count):
        target[place] += factor * source[place]


@compiled
def dot(left: NDArray[Any], right: NDArray[Any], count: int) -> float:
    total = 0.0
    for place in range(count):
        total += left[place] * right[place]
    return total


@compiled
def least_of(first: float, second: float) -> float:
    """Unlike `min`, it makes no test for NaN, which keeps a loop from using vector instructions."""
    return first if first < second else second
