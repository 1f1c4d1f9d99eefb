"""A stored table's rows, found by state and element."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.blocks import Block
from factsplan._verify.study import StoredStudy


class BlockRows(NamedTuple):
    """The rows of one block of states. NULL reads as NaN."""

    table: str
    # Levels, cells and elements.
    shape: tuple[int, int, int]
    # Each row's place in a flattened array of that shape, in rising order.
    places: Ints
    values: Mapping[str, Floats]

    def dense(self, column: str, otherwise: Floats | float = 0.0) -> Floats:
        values = np.empty(self.shape)
        values[:] = otherwise
        values.reshape(-1)[self.places] = self.values[column]
        return values


class Cells:
    """Only the rows are held, since a large run stores few of its flows."""

    def __init__(
        self, study: StoredStudy, table: str, key: str | None, elements: NDArray[Any], *columns: str
    ) -> None:
        self.table, self._width, self._cell_count = table, len(elements), len(study.cell_names)
        # How many rows name no state, or no element.
        self.stray_rows = 0
        cells = study.short_term_cells if "_short_term_" in table else study.lasting_cells
        places = [np.zeros(0, dtype=np.int64)]
        values = {column: [np.zeros(0)] for column in columns}
        for batch in study.batches(table):
            level = places_in(batch["load_level"], study.levels.names)
            cell = places_in(batch["contingency"], study.cell_names[cells.start : cells.stop])
            element = places_in(batch[key], elements.tolist()) if key else np.zeros_like(level)
            known = (level >= 0) & (cell >= 0) & (element >= 0)
            state = level * self._cell_count + cells.start + cell
            places.append((state * self._width + element)[known])
            self.stray_rows += int((~known).sum())
            for column, parts in values.items():
                parts.append(batch[column].to_numpy()[known])
        order = np.argsort(place := np.concatenate(places), kind="stable")
        self._place = place[order]
        self._values = {column: np.concatenate(values.pop(column))[order] for column in columns}

    def of(self, block: Block) -> BlockRows:
        levels, span = np.asarray(block.levels), len(block.cells) * self._width
        firsts = (levels * self._cell_count + block.cells.start) * self._width
        starts, stops = np.searchsorted(self._place, [firsts, firsts + span])
        counts = stops - starts
        rows = np.arange(counts.sum()) + np.repeat(stops - np.cumsum(counts), counts)
        return BlockRows(
            self.table,
            (len(levels), len(block.cells), self._width),
            self._place[rows] + np.repeat(np.arange(len(levels)) * span - firsts, counts),
            {column: values[rows] for column, values in self._values.items()},
        )


def places_in(column: pa.ChunkedArray, known: Sequence[object]) -> Ints:
    """-1 for a value that is not known."""
    found = pc.index_in(column, pa.array(known, column.type))
    return np.asarray(found.fill_null(-1).to_numpy(), dtype=np.int64)
