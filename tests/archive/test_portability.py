"""A store opens after a move or a merge, read-only, and without factsplan."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from factsplan._store.write.catalog_file import refresh
from support.stores import command, command_json, sql

PLAIN = """
import sys
sys.modules["factsplan"] = sys.modules["_factsplan_schemas"] = None
import duckdb, pandas, pathlib
store = pathlib.Path(sys.argv[1])
connection = duckdb.connect(store / "catalog.duckdb", read_only=True)
for (name,) in connection.sql("SHOW TABLES").fetchall():
    connection.table(name).fetchall()
print(connection.sql("SELECT sum(annual_cost) FROM plan_devices").fetchall()[0][0])
files = store.glob("runs/*/plan_devices.parquet")
print(pandas.concat(map(pandas.read_parquet, files))["annual_cost"].sum())
"""


def test_a_moved_and_merged_store_opens_without_factsplan(archive, tmp_path):
    elsewhere = (archive / "runs" / "b").rename(tmp_path / "b")
    refresh(archive)
    moved = archive.rename(tmp_path / "it's [moved] x=1")
    shutil.copytree(elsewhere, moved / "runs" / "b")
    done = subprocess.run([sys.executable, "-c", PLAIN, moved], capture_output=True, text=True)
    assert done.stdout.split() == ["5000000.0"] * 2, done.stderr
    assert len(command_json("list", "--store", moved)) == 3


def test_the_script_makes_the_same_views_and_the_file_suits_duckdb_1(archive, monkeypatch):
    refresh(archive)
    monkeypatch.chdir(archive)
    with duckdb.connect() as connection:
        connection.execute((archive / "catalog.sql").read_text())
        assert connection.sql("SELECT count(*) FROM cost_breakdown").fetchall() == [(3 * 6,)]
    # DuckDB's header: a checksum, DUCK, and the storage version, which is 64 from 0.9 to 1.1.
    assert (archive / "catalog.duckdb").read_bytes()[8:20] == b"DUCK" + (64).to_bytes(8, "little")


def test_writers_at_once_and_a_reader_do_not_clash(archive):
    refresh(archive)
    (archive / "runs" / "a" / "runs.parquet").write_text("damaged")
    (archive / "catalog.sql").write_text("of an older release")
    with duckdb.connect(archive / "catalog.duckdb", read_only=True), ThreadPoolExecutor() as pool:
        list(pool.map(refresh, [archive] * 3))
    assert {file.name for file in archive.iterdir()} == {"runs", "catalog.duckdb", "catalog.sql"}
    assert "CREATE VIEW runs" in (archive / "catalog.sql").read_text()


def test_a_catalogue_that_cannot_be_written_is_only_a_warning(tmp_path, caplog):
    refresh(tmp_path / "nowhere")
    assert "Cannot write" in caplog.text


@pytest.fixture
def read_only(archive):
    paths = [archive, *archive.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    yield archive
    for path in paths:
        path.chmod(0o755)


def test_reading_writes_nothing(read_only, tmp_path):
    def snapshot():
        # Modes do not hold root back, so the times show whether anything was written.
        return {path: path.stat().st_mtime_ns for path in [read_only, *read_only.rglob("*")]}

    before = snapshot()
    for arguments in (["list"], ["show"], ["compare", "a", "b"], ["verify"]):
        command(*arguments)
    command("export", "--table", "runs", "--output", tmp_path / "out")
    assert len(sql("FROM runs", read_only)) == 3
    assert snapshot() == before
