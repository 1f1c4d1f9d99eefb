"""An in-memory DuckDB that reads the files it is given, and fetches nothing."""

import glob
from collections.abc import Iterable
from pathlib import Path

import duckdb
import pyarrow as pa

from factsplan._store.views import quoted

# What reading a bad file can raise. DuckDB may quote its bytes in a message that is not UTF-8.
READ_ERRORS = (duckdb.Error, OSError, pa.ArrowException, UnicodeDecodeError)


def connect() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(
        config={"autoinstall_known_extensions": False, "python_enable_replacements": False}
    )


def file_list(files: Iterable[Path]) -> str:
    """As SQL. DuckDB takes each path for a pattern."""
    return f"[{', '.join(quoted(glob.escape(str(file))) for file in files)}]"
