"""A thread of Arrow's that still holds a Python buffer at exit aborts the process."""

import io
import threading
from pathlib import Path

import pyarrow as pa

from factsplan._store.files import read_footer, read_parquet, write_parquet


def test_only_the_calling_thread_touches_a_parquet_file(tmp_path, monkeypatch):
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
