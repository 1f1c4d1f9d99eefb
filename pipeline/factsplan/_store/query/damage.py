"""Finds the runs that cannot be read, and says why."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from factsplan._store import layout
from factsplan._store.query.connection import READ_ERRORS, duckdb_can_name, file_lists
from factsplan._store.query.run_files import RunFiles
from factsplan._store.query.spare import borrowed
from factsplan._store.query.views import parquet_query
from factsplan._store.schema import format_version, schemas, since

_PARQUET_END = b"PAR1"

# By the name of a run's folder: what is wrong with it.
Faults = dict[str, str]


def plain_faults(runs: Sequence[RunFiles]) -> Faults:
    """What shows without reading the tables: quick enough to look for before every query."""
    record = [layout.table_file(Path(), "runs").name]
    misnamed = [run.folder.name for run in runs if not duckdb_can_name(run.folder.name)]
    faults = _file_faults(runs, record) | dict.fromkeys(misnamed, "its folder's name is no run id")
    # A newer format may have other files, so its version is looked at first.
    versions, record_faults = _records([run for run in runs if run.folder.name not in faults])
    for version in set(versions.values()):
        tables = [name for name, schema in schemas().items() if since(schema) <= version]
        others = [layout.table_file(Path(), table).name for table in tables if table != "runs"]
        version_runs = [run for run in runs if versions.get(run.folder.name) == version]
        faults |= _file_faults(version_runs, others)
    for run in runs:
        if run.periods and run.folder.name not in faults:
            for period, fault in plain_faults(run.periods).items():
                faults.setdefault(run.folder.name, f"in its period {period}, {fault}")
    return faults | record_faults


def hidden_faults(runs: Sequence[RunFiles], tables: Sequence[str]) -> Faults:
    """What shows only when every value of these tables is read."""
    faults = {}
    for table in tables:

        def read(some: Sequence[RunFiles], table: str = table) -> None:
            with file_lists() as file_list, borrowed() as connection:
                files = file_list(file for run in some for file in run.files(table))
                query = f"SELECT max(hash(COLUMNS(*))) FROM ({parquet_query(table, files)})"
                connection.sql(query).fetchall()

        for run in _unreadable([run for run in runs if run.files(table)], read):
            faults[run.folder.name] = f"its table {table} is corrupt"
    return faults


def _unreadable(
    runs: Sequence[RunFiles], read: Callable[[Sequence[RunFiles]], None]
) -> Iterator[RunFiles]:
    """By halving, since DuckDB does not always name the file."""
    try:
        if runs:
            read(runs)
    except READ_ERRORS:
        if len(runs) == 1:
            yield runs[0]
            return
        yield from _unreadable(runs[: len(runs) // 2], read)
        yield from _unreadable(runs[len(runs) // 2 :], read)


def _file_faults(runs: Sequence[RunFiles], names: Sequence[str]) -> Faults:
    faults = {}
    for run in runs:
        for name in names:
            if fault := _file_fault(f"{run.folder}{os.sep}{name}"):
                faults[run.folder.name] = f"{name} {fault}"
                break
    return faults


def _file_fault(path: str) -> str | None:
    # Without Python's file objects, which would take most of the time in a large store.
    try:
        file = os.open(path, os.O_RDONLY)
        try:
            os.lseek(file, max(0, os.lseek(file, 0, os.SEEK_END) - len(_PARQUET_END)), os.SEEK_SET)
            return None if os.read(file, len(_PARQUET_END)) == _PARQUET_END else "is cut short"
        finally:
            os.close(file)
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def _records(runs: Sequence[RunFiles]) -> tuple[dict[str, int], Faults]:
    """The format of each run whose own row is sound, and what is wrong with the others."""
    versions, faults, known_version = {}, {}, format_version()

    def read(some: Sequence[RunFiles]) -> None:
        with file_lists() as file_list, borrowed() as connection:
            files = file_list(run.files("runs")[0] for run in some)
            rows = connection.sql(
                "SELECT parse_filename(parse_dirpath(filename)), run_id, format_version::INTEGER "
                f"FROM read_parquet({files}, hive_partitioning = false, filename = true)"
            ).fetchall()
        records = {folder: (run_id, version) for folder, run_id, version in rows}
        for name in (run.folder.name for run in some):
            run_id, version = records.get(name, (None, None))
            if version is None:
                faults[name] = "its table runs is corrupt"
            elif version > known_version:
                faults[name] = f"it has format version {version}, which needs a newer factsplan"
            elif run_id != name:
                faults[name] = f"it holds run {run_id!r}, and its folder must have that name"
            else:
                versions[name] = version

    for run in _unreadable(runs, read):
        faults[run.folder.name] = "its table runs is corrupt"
    return versions, faults
