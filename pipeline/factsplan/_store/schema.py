"""The store's tables, as `schemas/tables.sql` defines them."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from factsplan._arrays import Floats

# Written as each iteration ends, and joined into one file each when the run ends.
ITERATION_TABLES = ("iterations", "cuts", "dispatch", "placements", "state_results")

Columns = Mapping[str, object]


def definition(name: str) -> str:
    return files("_factsplan_schemas").joinpath(name).read_text(encoding="utf-8")


def format_version() -> int:
    return int(definition("tables.sql").partition("\n")[0].removeprefix("-- Format version "))


def schemas() -> dict[str, pa.Schema]:
    return _schemas("tables.sql")


def checkpoint_schema(table: str = "checkpoint") -> pa.Schema:
    return _schemas("checkpoint.sql")[table]


@cache
def _schemas(file_name: str) -> dict[str, pa.Schema]:
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.execute(definition(file_name))
        names = connection.sql("SELECT table_name FROM duckdb_tables() ORDER BY table_oid")
        return {
            name: connection.table(name).to_arrow_table().schema for (name,) in names.fetchall()
        }


def make_table(name: str, run_id: str, columns: Columns) -> pa.Table:
    """Every column of the table must be given. NaN is stored as NULL."""
    schema = schemas()[name]
    assert set(columns) | {"run_id"} == set(schema.names), name
    arrays = [
        pa.array(columns[field.name], field.type, from_pandas=True)
        for field in schema
        if field.name != "run_id"
    ]
    return pa.Table.from_arrays([pa.repeat(run_id, len(arrays[0])), *arrays], schema=schema)


def list_column(rows: Sequence[NDArray[Any]]) -> pa.Array:
    """Many times faster than letting Arrow look at each element."""
    if not rows:
        return pa.array([], pa.list_(pa.float64()))
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, np.concatenate(rows))


def null_if_infinite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)
