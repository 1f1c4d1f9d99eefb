"""A run's iterations: a folder for each while it runs, and one file for each table afterwards."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from factsplan._store import layout
from factsplan._store.files import read_footer, read_parquet, renamed_into_place, write_parquet
from factsplan._store.schema import ITERATION_TABLES, schemas, since


def append(run_folder: Path, iteration: int, tables: Mapping[str, pa.Table]) -> None:
    """All of the iteration's tables appear at once."""
    entry = layout.journal_entry(run_folder, iteration)
    # The draft lies outside the journal, where no pattern for finished iterations can match it.
    with renamed_into_place(entry, run_folder / "iteration.tmp") as draft:
        draft.mkdir()
        entry.parent.mkdir(exist_ok=True)
        for name, table in tables.items():
            write_parquet(layout.table_file(draft, name), table.schema, [table])


def table_files(run_folder: Path, table: str, entries: list[Path]) -> list[Path]:
    """The files that hold each row of a table once, even half way through `compact`."""
    joined = layout.table_file(run_folder, table)
    if since(schemas()[table]) > 1:
        # A run, or an iteration, may be from before there was such a table.
        entries = [entry for entry in entries if layout.table_file(entry, table).exists()]
        if not joined.exists():
            return []
    covered = int(read_footer(joined).get(layout.LAST_ITERATION_KEY, 0)) if entries else 0
    return [joined, *(layout.table_file(e, table) for e in entries if int(e.name) > covered)]


def compact(run_folder: Path) -> None:
    entries = layout.journal_entries(run_folder)
    if not entries:
        return
    for table in ITERATION_TABLES:
        schema, files = schemas()[table], table_files(run_folder, table, entries)
        parts = (part for file in files for part in read_parquet(file, schema))
        footer = {layout.LAST_ITERATION_KEY: str(int(entries[-1].name))}
        write_parquet(files[0], schema, parts, footer)
    spent = run_folder / "journal.tmp"
    shutil.rmtree(spent, ignore_errors=True)
    (run_folder / layout.JOURNAL).rename(spent)
    shutil.rmtree(spent, ignore_errors=True)


def read_iterations(run_folder: Path, table: str) -> pa.Table:
    """Every row of an iteration table."""
    schema = schemas()[table]
    files = table_files(run_folder, table, layout.journal_entries(run_folder))
    parts = [part for file in files for part in read_parquet(file, schema)]
    return pa.concat_tables([schema.empty_table(), *parts])
