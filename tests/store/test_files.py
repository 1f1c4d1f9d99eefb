"""Reading, writing and joining Parquet files."""

import io
import threading
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from factsplan._store.files import read_footer, read_parquet, write_parquet
from factsplan._store.parquet_parts import encode, joined_file


def test_only_the_calling_thread_touches_a_parquet_file(tmp_path, monkeypatch):
    """A thread of Arrow's that still holds a Python buffer at exit aborts the process."""
    threads = {"read": set(), "write": set()}

    class WatchedFile(io.FileIO):
        def read(self, *size):
            threads["read"].add(threading.get_ident())
            return super().read(*size)

        def write(self, data):
            threads["write"].add(threading.get_ident())
            return super().write(data)

    path = tmp_path / "flows.parquet"
    table = pa.table({"branch": ["1-2", "2-3"], "flow_mw": [10.0, -4.5]})
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", lambda file, mode: WatchedFile(file, mode))
        write_parquet(path, table.schema, [table, table], {b"iteration": "2"})
        assert pa.concat_tables(read_parquet(path, table.schema)) == pa.concat_tables([table] * 2)
        assert read_footer(path) == {b"iteration": b"2"}
    caller = {threading.get_ident()}
    assert threads == {"read": caller, "write": caller}


@pytest.mark.parametrize("count", [0, 1, 7, 200])
def test_parts_that_were_encoded_apart_read_as_one_file(count, tmp_path):
    names = [None if row % 3 else f"line {row}" for row in range(5 * count)]
    table = pa.table({"name": pa.array(names, pa.string()), "mw": np.arange(5.0 * count) / 7})
    with joined_file(path := tmp_path / "joined.parquet", table.schema) as append:
        for start in range(0, len(table), 5):
            append(encode(table.schema, [table.slice(start, 2), table.slice(start + 2, 3)]))
            append(encode(table.schema, []))
    assert pq.read_table(path).equals(table)
    assert pq.read_metadata(path).num_rows == len(table)
    assert duckdb.read_parquet(str(path)).to_arrow_table().to_pylist() == table.to_pylist()
