"""An Arrow table in the formats that `sql` writes."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq
from rich.console import Console

from factsplan._basics.errors import InputError
from factsplan._report.text.terminal import print_table

# With their full-width forms, which East Asian spreadsheets take for the same.
_FORMULA_SIGNS = r"=+\-@\uff1d\uff0b\uff0d\uff20"
_FORMULA = re.compile(rf"\s*[{_FORMULA_SIGNS}\t\r]")
_NEEDS_QUOTES = re.compile(r'[,";\t\r\n]')
# A spreadsheet that splits at semicolons or tabs, and not at commas, does not honour our quotes.
# A text's last line needs no guard, as it runs into the closing quote.
_INNER_CELL = r"[;\t]|[\r\n](?=[^;\t\r\n]*+[;\t\r\n])"
_INNER_FORMULA = re.compile(rf'(?:{_INNER_CELL})[ "]*+(?=[{_FORMULA_SIGNS}])')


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


def print_arrow(console: Console, table: pa.Table) -> None:
    is_number = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    numbers = [i for i, kind in enumerate(table.schema.types) if any(t(kind) for t in is_number)]
    rows = (
        [f"{cell:.12g}" if isinstance(cell, float) else _flat(cell) for cell in row]
        for row in _rows(table)
    )
    print_table(console, table.column_names, rows, numbers)


def write_csv(file: BinaryIO, table: pa.Table) -> None:
    file.write(_csv_line(table.column_names))
    file.writelines(_csv_line([_flat(cell) for cell in row]) for row in _rows(table))


def _csv_line(row: Sequence[Any]) -> bytes:
    """The csv module cannot be told which cells to quote."""
    # Unsplit, a line that starts with a negative number is itself a formula, which quotes spoil.
    is_signed = isinstance(row[0], int | float) and str(row[0]).startswith("-")
    cells = (
        _csv_text(cell, is_signed) if isinstance(cell, str) else "" if cell is None else str(cell)
        for cell in row
    )
    return (",".join(cells) or '""').encode() + b"\n"


def _csv_text(text: str, must_quote: bool) -> str:
    """An apostrophe, wherever a cell could start, stops a spreadsheet from running a formula."""
    text = ("'" if _FORMULA.match(text) else "") + _INNER_FORMULA.sub(r"\g<0>'", text)
    if must_quote or _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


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
