"""Keeps one empty DuckDB between queries, as starting one takes longer than most of them do."""

import atexit
import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from factsplan._store.query.connection import connect

# DuckDB makes this for a query that outgrows memory, and removes it only when it is closed.
_SPILL_FOLDER = Path(".tmp")

_spare: deque[duckdb.DuckDBPyConnection] = deque(maxlen=1)


@contextmanager
def borrowed(sql: str = "SELECT 1") -> Iterator[duckdb.DuckDBPyConnection]:
    """A database in which to make views and then run `sql`. Nothing made in it outlasts the block.

    It is used again only after a plain query that succeeded: anything else may have changed it.
    """
    database, is_clean = _take() or connect(), False
    try:
        with database.cursor() as connection:
            if is_plain := _is_plain_query(connection, sql):
                # It is never committed, so closing the connection takes the views back.
                connection.execute("BEGIN")
            yield connection
        is_clean = is_plain and not os.path.lexists(_SPILL_FOLDER)
    finally:
        if is_clean:
            _spare.append(database)
        else:
            database.close()


def _is_plain_query(connection: duckdb.DuckDBPyConnection, sql: str) -> bool:
    try:
        statements = connection.extract_statements(sql)
    except duckdb.Error:
        return False
    return [statement.type for statement in statements] == [duckdb.StatementType.SELECT]


def _take() -> duckdb.DuckDBPyConnection | None:
    try:
        return _spare.pop()
    except IndexError:
        return None


def _close_spare() -> None:
    if (database := _take()) is not None:
        database.close()


atexit.register(_close_spare)
# A forked process would have the database without its threads.
os.register_at_fork(before=_close_spare)
