"""A stored table's rows, found by state and element."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from factsplan._basics.arrays import Floats, Ints
from factsplan._store.schema import QUIET_TABLES
from factsplan._verify.study import StoredStudy


class BlockRows(NamedTuple):
    """The rows of some states. NULL reads as NaN."""

    table: str
    # States and elements.
    shape: tuple[int, int]
    # Each row's place in a flattened array of that shape, in rising order.
    places: Ints
    values: Mapping[str, Floats]

    def dense(self, column: str, otherwise: Floats | float = 0.0) -> Floats:
        values = np.empty(self.shape)
        values[:] = otherwise
        values.reshape(-1)[self.places] = self.values[column]
        return values

    def among(self, elements: Ints) -> Self:
        """With only these elements, which rise, and include those of all the rows."""
        states, named = np.divmod(self.places, self.shape[1])
        places = states * len(elements) + np.searchsorted(elements, named)
        return self._replace(shape=(self.shape[0], len(elements)), places=places)


class Cells:
    """Only the rows are held, since a large run stores few of its states and flows."""

    def __init__(
        self, study: StoredStudy, table: str, key: str | None, elements: NDArray[Any], *columns: str
    ) -> None:
        self.table, self._width, self._cell_count = table, len(elements), len(study.cell_names)
        # How many rows name no state, or no element.
        self.stray_rows = 0
        cells, quiet = list(study.lasting_cells), study.quiet_cell
        if "_short_term_" in table:
            cells, quiet = list(study.short_term_cells), study.short_term_quiet_cell
        cells += [quiet] * (table in QUIET_TABLES and study.run["changes_only"])
        level_names = pa.array(study.levels.names, pa.string())
        cell_names = pa.array([study.cell_names[cell] for cell in cells], pa.string())
        # A name that is not known has the place -1.
        cell_at, known_elements = np.array([*cells, -1]), pa.array(elements.tolist())
        places = [np.zeros(0, dtype=np.int64)]
        values = {column: [np.zeros(0)] for column in columns}
        for batch in study.batches(table):
            level = places_in(batch["load_level"], level_names)
            cell = cell_at[places_in(batch["contingency"], cell_names)]
            element = places_in(batch[key], known_elements) if key else np.zeros_like(level)
            known = (level >= 0) & (cell >= 0) & (element >= 0)
            places.append(((level * self._cell_count + cell) * self._width + element)[known])
            self.stray_rows += int((~known).sum())
            for column, parts in values.items():
                parts.append(batch[column].to_numpy()[known])
        order = np.argsort(place := np.concatenate(places), kind="stable")
        self._place = place[order]
        self._values = {column: np.concatenate(values.pop(column))[order] for column in columns}

    def states(self) -> Ints:
        """Of each row: the place of its state in a flattened array by level and cell."""
        return self._place // max(1, self._width)

    def of(self, levels: Ints, cells: Ints) -> BlockRows:
        firsts = (levels * self._cell_count + cells) * self._width
        starts, stops = np.searchsorted(self._place, [firsts, firsts + self._width])
        counts = stops - starts
        rows = np.arange(counts.sum()) + np.repeat(stops - np.cumsum(counts), counts)
        return BlockRows(
            self.table,
            (len(cells), self._width),
            self._place[rows] + np.repeat(np.arange(len(cells)) * self._width - firsts, counts),
            {column: values[rows] for column, values in self._values.items()},
        )


def places_in(column: pa.ChunkedArray, known: Sequence[object] | pa.Array) -> Ints:
    """-1 for a value that is not known."""
    found = pc.index_in(column, pa.array(known).cast(column.type))
    return np.asarray(found.fill_null(-1).to_numpy(), dtype=np.int64)
