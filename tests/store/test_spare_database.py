"""One query must not see what another did, though both may run in the same database."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from factsplan._basics.errors import InputError
from factsplan._store.query import spare
from factsplan._store.query.catalog import Catalog
from factsplan._store.query.connection import connect

STATE = """
SELECT (SELECT list(table_name) FROM duckdb_tables()) AS tables,
       (SELECT list(database_name ORDER BY 1) FROM duckdb_databases()) AS databases,
       current_setting('default_order') AS default_order, getvariable('kept') AS kept
"""


@pytest.fixture
def started(monkeypatch):
    """The databases that are started, once there is a spare."""
    databases = []
    with spare.borrowed():
        pass
    monkeypatch.setattr(spare, "connect", lambda: databases.append(connect()) or databases[-1])
    return databases


def test_plain_queries_start_no_database(store, started):
    for _ in range(2):
        assert Catalog(store).query("SELECT count(*) AS n FROM runs").to_pylist() == [{"n": 0}]
    assert not started


@pytest.mark.parametrize(
    "change",
    [
        "CREATE TABLE mine AS SELECT 1; FROM mine",
        "BEGIN; CREATE TABLE mine (x INTEGER); COMMIT; SELECT 1",
        "SET GLOBAL default_order = 'DESC'; SELECT 1",
        "SET VARIABLE kept = 1",
        "ATTACH ':memory:' AS mine; SELECT error('failed')",
    ],
)
def test_what_a_query_makes_or_sets_is_gone_in_the_next(change, store):
    catalog = Catalog(store)
    before = catalog.query(STATE).to_pylist()
    with suppress(InputError):
        catalog.query(change)
    assert catalog.query(STATE).to_pylist() == before


def test_a_file_that_is_written_again_is_read_again(store, tmp_path):
    for value in range(3):
        pq.write_table(pa.table({"x": [value]}), file := tmp_path / "x.parquet")
        os.utime(file, (0, 0))
        assert Catalog(store).query(f"FROM '{file}'")["x"].to_pylist() == [value]


def test_threads_may_query_at_once(store):
    def count_from(start):
        return Catalog(store).query("SELECT ? + count(*) FROM runs", [start])[0][0].as_py()

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(count_from, range(12))) == list(range(12))


def test_a_query_that_outgrows_memory_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with spare.borrowed() as connection:
        connection.execute("SET memory_limit = '8MB'; SET threads = 1")
        connection.execute("CREATE TABLE large AS FROM range(3_000_000)")
        assert Path(".tmp").is_dir()
    assert not Path(".tmp").exists()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_no_database_is_carried_through_a_fork(store, started):
    if (child := os.fork()) == 0:
        os._exit(0)
    os.waitpid(child, 0)
    Catalog(store).query("SELECT 1")
    assert len(started) == 1
