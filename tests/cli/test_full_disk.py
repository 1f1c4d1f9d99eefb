"""Commands that find no room to write, and those that take a while."""

import errno
import os
import resource
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

from factsplan._basics.errors import cannot_write
from factsplan._cli import waiting
from factsplan._report.files import workbook
from factsplan._store.write import catalog_file
from factsplan._verify.ac import states as ac
from support.running import FACTSPLAN
from support.stores import command, outage_triangle, record

needs_dev_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@pytest.fixture(scope="module")
def _solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("full")
    record(outage_triangle(folder), folder / "store", "a")
    return folder


@pytest.fixture
def folder(_solved, tmp_path, monkeypatch):
    """With a study, its run, and the temporary files."""
    shutil.copytree(_solved, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path


@contextmanager
def files_of_at_most(size_bytes):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (OSError(errno.EDQUOT, "Disk quota exceeded"), "your disk quota is full"),
        (
            duckdb.IOException(f'Could not write "a": {os.strerror(errno.ENOSPC)}'),
            "the disk is full",
        ),
        (duckdb.OutOfMemoryException("set by 'max_temp_directory_size'"), "the disk is full"),
        (shutil.Error([("a", "b", os.strerror(errno.ENOSPC))]), "the disk is full"),
    ],
)
def test_a_library_may_give_the_cause_in_words_alone(error, cause):
    message = cannot_write("a", error, "All is kept.", "go on.")
    assert message == f"Cannot write a: {cause}. All is kept. Free some space, and then go on."


@pytest.mark.parametrize(
    ("words", "place"),
    [
        ("export --format matpower --output old.m", "old.m"),
        ("export --format parquet --table runs --output .", "runs.parquet"),
        ("export --output old.xlsx", "temporary files in"),
        ("model study.toml --output old.lp", "temporary files in"),
        ("sweep study.toml --set name=a", "temporary files in"),
        ("init grid.m", "grid.toml"),
        ("run study.toml", "to the store"),
        ("submit study.toml", "temporary files in"),
    ],
)
def test_a_failed_write_says_where_and_leaves_all_as_it_was(folder, words, place):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    for name in ("old.m", "old.xlsx", "old.lp"):
        (folder / name).write_text("as before")
    before = contents()
    with files_of_at_most(200):
        message = command(*words.split(), cwd=folder, status=2).stderr
    assert f"Error: Cannot write {place}" in message
    assert "would pass the limit on a file's size" in message
    assert contents() == before


def test_the_catalogue_is_not_left_half_written(folder, store, caplog):
    (store / "catalog.duckdb").unlink()
    catalog_file._database.cache_clear()
    with files_of_at_most(100_000):
        catalog_file.refresh(store)
    assert "limit on a file's size. Only plain DuckDB needs it." in caplog.text
    assert sorted(path.name for path in store.iterdir()) == ["catalog.sql", "runs"]


@needs_dev_full
def test_a_full_stdout_is_an_error_and_a_full_log_is_none(folder):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([FACTSPLAN, "show"], stdout=full, stderr=subprocess.PIPE, text=True)
        assert subprocess.run([FACTSPLAN, "list", "--study", "none"], stderr=full).returncode == 0
    assert done.returncode == 1
    (message,) = done.stderr.splitlines()
    assert message.startswith("Error: Cannot write to stdout: the disk is full.")


@pytest.mark.parametrize(
    ("words", "slow", "step"),
    [
        ("export --output a.xlsx", (workbook._Writer, "_write"), "the sheet summary: row 1 of"),
        ("verify --ac", (ac, "_findings"), "AC power flow with devices: state 1 of 2"),
    ],
)
def test_a_long_step_is_named_while_it_lasts(folder, monkeypatch, words, slow, step):
    is_named, work = threading.Event(), getattr(*slow)

    def held_until_named(*arguments):
        assert is_named.wait(60)
        return work(*arguments)

    monkeypatch.setattr(*slow, held_until_named)
    monkeypatch.setattr(waiting, "PERIOD_SECONDS", 0.01)
    monkeypatch.setattr(waiting, "log", lambda line: step in line and is_named.set())
    command(*words.split(), cwd=folder)
    assert is_named.is_set()
