"""The store's tables, as `schemas/tables.sql` defines them."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from factsplan._basics.arrays import Floats

# Written as each iteration ends, and joined into one file each when the run ends.
ITERATION_TABLES = ("iterations", "cuts", "dispatch", "placements", "state_results")
# By kind of device: the column of a table of setpoints that has its setting. An uprate has none.
SETTING_COLUMNS = {"tcsc": "compensation", "sssc": "injected_voltage_pu", "pst": "angle_degrees"}
# In these files, the rows of a level's quiet state stand for those of every state that is left out.
QUIET_TABLES = tuple(
    f"{case}_{table}"
    for case in ("plan", "baseline")
    for table in ("costs", "dispatch", "setpoints", "shedding", "dc_flows", "short_term_setpoints")
)
# The `contingency` of those rows. No outage can have this name.
QUIET = ""
# A horizon's periods have rows of their own under these names. `runs` leaves theirs out.
WITH_PERIODS = re.compile(
    r"buses|branches|generators|load_levels|contingencies|sites|interfaces|availability|bus_loads"
    r"|storage_units|(stored|baseline)_\w+|plan_(?!devices|projects)\w+"
)

_FORMAT_HEADING = r"^-- Added in format (\d+)$"
_COLUMNS = """
SELECT table_name, column_name, data_type, column_default FROM duckdb_columns()
WHERE NOT internal ORDER BY table_oid, column_index
"""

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
    """Each field's metadata has the format that brought it, and any default."""
    first, *later = re.split(_FORMAT_HEADING, definition(file_name), flags=re.MULTILINE)
    notes: dict[tuple[str, str], dict[str, str]] = {}
    with duckdb.connect(config={"threads": 1}) as connection:
        for version, script in [("1", first), *zip(later[::2], later[1::2], strict=True)]:
            connection.execute(script)
            for table, column, kind, given in connection.sql(_COLUMNS).fetchall():
                if (table, column) not in notes:
                    value = given and connection.sql(f"SELECT ({given})::{kind}").fetchall()[0][0]
                    note = {"since": version, "type": kind, "default": json.dumps(value)}
                    notes[table, column] = note | {"default_sql": given or "NULL"}
        return {
            table: pa.schema(
                field.with_metadata(notes[table, field.name])
                for field in connection.table(table).to_arrow_table().schema
            )
            for table in dict.fromkeys(table for table, _ in notes)
        }


def since(part: pa.Field | pa.Schema) -> int:
    """The first format that has a column, or a table."""
    field = part.field(0) if isinstance(part, pa.Schema) else part
    return int((field.metadata or {}).get(b"since", 1))


def default(field: pa.Field) -> object:
    """What a column reads as in a file from before it was added."""
    return json.loads(field.metadata[b"default"])


def default_sql(field: pa.Field) -> str:
    return f"({field.metadata[b'default_sql'].decode()})::{field.metadata[b'type'].decode()}"


def in_latest_format(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Raises ValueError if the table lacks a column that it has had from its start."""
    for place, field in enumerate(schema):
        if field.name not in table.column_names and since(field) > since(schema):
            values = pa.repeat(pa.scalar(default(field), field.type), len(table))
            table = table.add_column(min(place, table.num_columns), field.name, values)
    return table.cast(schema)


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


def list_arrays(column: pa.ChunkedArray) -> list[NDArray[Any]]:
    return list(column.to_numpy())


def null_if_infinite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)
