"""A store works in any folder that the file system allows."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from factsplan._store.write.catalog_file import refresh
from support.stores import command, outage_triangle, sql

LATIN_1 = os.fsdecode(b"r\xe9sultats")
BEYOND_DUCKDB = [LATIN_1, "a\\b[1]", f"a\\[b]/plain/{LATIN_1}*"]
PATTERNS = ["why?", "a?b/c?.tmp", "[ab]*", "{a,b}", "two\nlines"]


def moved(store, folder):
    folder.mkdir(parents=True)
    return store.rename(folder / "store")


@pytest.mark.parametrize("name", BEYOND_DUCKDB + PATTERNS, ids=ascii)
def test_sound_runs_are_read_and_a_damaged_one_is_told_apart(name, archive, tmp_path, caplog):
    store = moved(archive, tmp_path / name)
    assert sql("SELECT sum(annual_cost) AS cost FROM plan_devices", store) == [{"cost": 5e6}]
    assert "Skipped" not in caplog.text
    (store / "runs" / "b" / "plan_devices.parquet").write_bytes(b"PAR1 damaged PAR1")
    rows = sql("SELECT DISTINCT run_id FROM plan_devices ORDER BY ALL", store)
    assert [row["run_id"] for row in rows] == ["a", "c"]


@pytest.mark.parametrize("name", PATTERNS, ids=ascii)
def test_plain_duckdb_opens_the_catalogue(name, archive, tmp_path):
    store = moved(archive, tmp_path / name)
    refresh(store)
    with duckdb.connect(store / "catalog.duckdb", read_only=True) as connection:
        assert connection.sql("SELECT count(*) FROM runs").fetchall() == [(3,)]


@pytest.mark.parametrize("name", BEYOND_DUCKDB, ids=ascii)
def test_where_it_cannot_the_warning_s_advice_works(name, archive, tmp_path, caplog, monkeypatch):
    store = moved(archive, tmp_path / name)
    (store / "catalog.sql").unlink(missing_ok=True)
    refresh(store)
    assert "Start DuckDB in that folder and read catalog.sql" in caplog.text
    monkeypatch.chdir(store)
    with duckdb.connect() as connection:
        connection.execute(Path("catalog.sql").read_text())
        assert connection.sql("SELECT count(*) FROM runs").fetchall() == [(3,)]


def test_a_run_s_folder_with_such_a_name_is_skipped(archive, caplog):
    shutil.copytree(archive / "runs" / "a", archive / "runs" / LATIN_1)
    assert len(sql("FROM runs", archive)) == 3
    assert "no run id" in caplog.text
    command("show")


@pytest.mark.slow
def test_a_whole_study_is_done_in_a_folder_that_is_not_utf_8(tmp_path):
    folder = tmp_path / f"{LATIN_1}\\[1]?"
    folder.mkdir()
    study = outage_triangle(folder)

    def factsplan(*arguments):
        # As under a locale such as en_US.UTF-8, where Python's output is strict.
        environment = os.environ | {"PYTHONIOENCODING": "utf-8:strict"}
        line = [Path(sys.executable).with_name("factsplan"), *arguments, "--store", folder / "s"]
        done = subprocess.run(line, cwd=folder, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    factsplan("run", study)
    assert json.loads(factsplan("show", "--json"))["status"] == "optimal"
    factsplan("verify")
    factsplan("report", "--output", folder / "report.html")
    factsplan("export", "--output", folder / "tables")
    assert (folder / "report.html").stat().st_size
    assert (folder / "tables" / "runs.csv").stat().st_size
