"""Parquet files, and other tables in Arrow's form."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import InputError
from factsplan._basics.text import read_bytes
from factsplan._study.tables.numbers import find_decimal_mark, to_floats
from factsplan._study.tables.sheet import Sheet

_MOST_CELLS = 500_000_000
_SAMPLE_ROWS = 24


def open_parquet(path: Path, limit_bytes: int) -> "ArrowSheet":
    content = read_bytes(path, limit_bytes=limit_bytes)
    try:
        # No thread of Arrow's may hold a Python buffer (apache/arrow#34314).
        parquet = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
        _check_cells(path, parquet.metadata.num_rows * parquet.metadata.num_columns)
        return ArrowSheet(path, parquet.read(use_threads=False))
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path} cannot be read as Parquet: {error}") from error


def _check_cells(path: Path, cells: int) -> None:
    if not 0 < cells <= _MOST_CELLS:
        raise InputError(f"{path} has {cells:,} cells, and may have 1 to {_MOST_CELLS:,}.")


class ArrowSheet(Sheet):
    line_word = "row"

    def __init__(self, path: Path, table: pa.Table) -> None:
        _check_cells(path, len(table) * table.num_columns)
        self.path, self._table = path, table
        self.headings, self.units = [name.strip() for name in self._table.column_names], []
        self.width = len(self.headings)
        self.lines = np.arange(len(self._table)) + 1

    def texts(self, column: int) -> list[str]:
        return list(self._as_text(column, self._table[column]).to_pylist())

    def sample(self, column: int) -> list[str]:
        rows = np.arange(0, len(self.lines), len(self.lines) // _SAMPLE_ROWS + 1)
        cells = self._as_text(column, self._table[column].take(rows)).to_pylist()
        return [cell for cell in cells if cell]

    def numbers(self, columns: Sequence[int], decimal_mark: str | None, remedy: str) -> Floats:
        values = np.empty((len(self.lines), len(columns)), order="F")
        for position, column in enumerate(columns):
            cells = self._table[column]
            if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
                values[:, position] = cells.to_numpy()
                if not np.isinf(values[:, position]).any():
                    continue
            block = self._as_text(column, cells), self.place
            mark = decimal_mark or find_decimal_mark([block], remedy, point_is_usual=True)
            values[:, position] = to_floats(block, mark)
        return values

    def _as_text(self, column: int, cells: pa.ChunkedArray) -> pa.Array:
        try:
            text = cells.cast(pa.string()).combine_chunks()
        except pa.ArrowException as error:
            raise InputError(
                f'{self.path}: the column "{self.headings[column]}" cannot be read: {error}'
            ) from error
        return pc.utf8_trim_whitespace(text.fill_null(""))
