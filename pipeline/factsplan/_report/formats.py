"""An Arrow table in the formats that `sql` writes."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from typing import Any, BinaryIO, TextIO

import pyarrow as pa
import pyarrow.parquet as pq
from rich.console import Console

from factsplan._errors import InputError
from factsplan._report.terminal import print_table

_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in table.to_batches(10_000):
        columns = [column.to_pylist(maps_as_pydicts="lossy") for column in batch.columns]
        yield from zip(*([_plain(value) for value in column] for column in columns), strict=True)


def _plain(value: Any) -> Any:
    """The value in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _flat(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict | bool) else value


def _inert(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and _FORMULA.match(value)
    return f"'{value}" if is_formula else value


def print_arrow(console: Console, table: pa.Table) -> None:
    is_number = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    numbers = [i for i, kind in enumerate(table.schema.types) if any(t(kind) for t in is_number)]
    rows = (
        [f"{cell:.12g}" if isinstance(cell, float) else _flat(cell) for cell in row]
        for row in _rows(table)
    )
    print_table(console, table.column_names, rows, numbers)


@dataclass(frozen=True)
class _LineFeeds:
    file: TextIO

    def write(self, row: str) -> int:
        return self.file.write(row.removesuffix("\r\n") + "\n")


def write_csv(file: BinaryIO, table: pa.Table) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    # The writer quotes only the line ends that it uses, and a bare CR would start a new row.
    writer = csv.writer(_LineFeeds(text), lineterminator="\r\n")
    writer.writerow(map(_inert, table.column_names))
    writer.writerows([_inert(_flat(cell)) for cell in row] for row in _rows(table))
    text.detach()


def write_json(file: BinaryIO, table: pa.Table) -> None:
    names = table.column_names
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'Two columns are named "{repeated[0]}". Rename one with AS.')
    file.write(b"[")
    for position, row in enumerate(_rows(table)):
        text = json.dumps(dict(zip(names, row, strict=True)))
        file.write(f"{',' * bool(position)}\n{text}".encode())
    file.write(b"\n]\n")


def write_parquet(file: BinaryIO, table: pa.Table) -> None:
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, compression="zstd")
    file.write(buffer.getvalue())


# By the ending of a file's name.
WRITERS = {"csv": write_csv, "json": write_json, "parquet": write_parquet}
