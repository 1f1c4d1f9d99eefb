"""An in-memory DuckDB that reads the files it is given, and fetches nothing."""

import glob
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pyarrow as pa

from factsplan._basics.errors import InputError
from factsplan._store.query.views import quoted

# What reading a bad file can raise. DuckDB may quote its bytes in a message that is not UTF-8.
READ_ERRORS = (duckdb.Error, OSError, pa.ArrowException, UnicodeDecodeError)
# DuckDB takes a backslash for a separator, and its text has no bytes but those of UTF-8.
_BEYOND_DUCKDB = re.compile(r"[\\\ud800-\udfff]")


def connect() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
            # A run's files are replaced under the same names.
            "enable_external_file_cache": False,
        }
    )


def duckdb_can_name(path: Path | str) -> bool:
    return _BEYOND_DUCKDB.search(str(path)) is None


@contextmanager
def file_lists() -> Iterator[Callable[[Iterable[Path]], str]]:
    """Yields a function that gives absolute paths as an SQL list, which holds within the block.

    A folder that DuckDB cannot name is reached through a link.
    """
    with ExitStack() as links:

        @cache
        def reachable(folder: Path) -> Path:
            if duckdb_can_name(folder.name):
                return folder if duckdb_can_name(folder) else reachable(folder.parent) / folder.name
            try:
                link = Path(links.enter_context(TemporaryDirectory()), "link")
                link.symlink_to(folder)
            except OSError as error:
                raise _unreachable(folder) from error
            if not duckdb_can_name(link):
                raise _unreachable(folder)
            return link

        def as_sql(files: Iterable[Path]) -> str:
            paths = (file if duckdb_can_name(file) else reachable(file) for file in files)
            # DuckDB takes each path for a pattern.
            return f"[{', '.join(quoted(glob.escape(str(path))) for path in paths)}]"

        yield as_sql


def _unreachable(folder: Path) -> InputError:
    return InputError(
        f"DuckDB cannot name {folder}, and no link to it can be made in the temporary folder. "
        "Rename it, or set TMPDIR to a writable folder with a plain name."
    )
