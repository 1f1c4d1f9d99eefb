"""A run's iterations: a folder for each while it runs, and one file for each table afterwards."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from factsplan._store import layout
from factsplan._store.files import read_footer, read_parquet, renamed_into_place, write_parquet
from factsplan._store.schema import ITERATION_TABLES, schemas

_ROW_GROUP_BYTES = 32 * 2**20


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
    """The files that hold each row of an iteration table once, even half way through `compact`."""
    joined = layout.table_file(run_folder, table)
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
        write_parquet(files[0], schema, _regrouped(parts), footer)
    spent = run_folder / "journal.tmp"
    shutil.rmtree(spent, ignore_errors=True)
    (run_folder / layout.JOURNAL).rename(spent)
    shutil.rmtree(spent, ignore_errors=True)


def _regrouped(parts: Iterable[pa.Table]) -> Iterator[pa.Table]:
    group, size_bytes = [], 0
    for part in parts:
        group.append(part)
        size_bytes += part.nbytes
        if size_bytes >= _ROW_GROUP_BYTES:
            yield pa.concat_tables(group)
            group, size_bytes = [], 0
    if group:
        yield pa.concat_tables(group)
