"""DuckDB views over a store's Parquet files, made afresh for each query. They take no lock."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pyarrow as pa

from factsplan._errors import FactsplanError, InputError
from factsplan._store import journal, layout
from factsplan._store.schema import ITERATION_TABLES, definition, schemas
from factsplan._wording import some

_ATTEMPTS = 20


@dataclass(frozen=True)
class _RunFiles:
    folder: Path
    # A file that is replaced gets a new inode, which shows that a query may have read both.
    inodes: dict[str, int]
    journal: list[Path]

    @classmethod
    def scan(cls, folder: Path) -> "_RunFiles":
        inodes = _inodes(folder)
        return cls(
            folder, inodes, layout.journal_entries(folder) if layout.JOURNAL in inodes else []
        )

    def has_changed(self) -> bool:
        now = _inodes(self.folder)
        return any(now.get(name) != inode for name, inode in self.inodes.items())

    def files(self, table: str) -> list[Path]:
        if table in ITERATION_TABLES:
            return journal.table_files(self.folder, table, self.journal)
        return [layout.table_file(self.folder, table)]


def _inodes(folder: Path) -> dict[str, int]:
    try:
        with os.scandir(folder) as entries:
            return {entry.name: entry.inode() for entry in entries if entry.name[-4:] != ".tmp"}
    except OSError:
        return {}


class Catalog:
    def __init__(self, store: Path) -> None:
        self.store = store.absolute()

    def run_ids(self) -> list[str]:
        try:
            with os.scandir(self.store / layout.RUNS) as entries:
                return sorted(entry.name for entry in entries if entry.is_dir())
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"Cannot read the store {self.store}: {error.strerror}.") from error

    def find(self, run: str) -> str:
        """The id that a prefix, or `latest`, stands for."""
        run_ids = self.run_ids()
        if not run_ids:
            raise InputError(f"The store {self.store} has no runs. Choose another with --store.")
        if run == "latest":
            newest = self.query("SELECT run_id FROM runs ORDER BY started_at DESC LIMIT 1")
            return str(newest["run_id"][0])
        matches = [run] if run in run_ids else [i for i in run_ids if i.startswith(run)]
        if not matches:
            raise InputError(f'No run starts with "{run}". See them with: factsplan list')
        if len(matches) > 1:
            raise InputError(
                f'"{run}" fits {len(matches)} runs: {some(matches)}. Give more of the id.'
            )
        return matches[0]

    def query(
        self, sql: str, parameters: Sequence[object] = (), run_id: str | None = None
    ) -> pa.Table:
        """Run SQL over every run, or over one. If a run ends meanwhile, the query is repeated."""
        for _ in range(_ATTEMPTS):
            run_ids = self.run_ids() if run_id is None else [run_id]
            runs = [_RunFiles.scan(self.store / layout.RUNS / own) for own in run_ids]
            try:
                result = _execute(runs, sql, parameters)
            except (duckdb.Error, OSError, pa.ArrowException) as error:
                if not any(run.has_changed() for run in runs):
                    raise InputError(f"The query failed. {error}") from error
            else:
                if not any(run.has_changed() for run in runs if run.journal):
                    return result
        raise FactsplanError("Runs kept ending while the query read them. Try it again.")


def _execute(runs: Sequence[_RunFiles], sql: str, parameters: Sequence[object]) -> pa.Table:
    config = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
    with duckdb.connect(config=dict(config)) as connection:
        if not runs:
            connection.execute(definition("tables.sql"))
        for table in schemas() if runs else ():
            files = [glob.escape(str(file)) for run in runs for file in run.files(table)]
            connection.read_parquet(files, hive_partitioning=False).create_view(table)
        result = connection.sql(sql, params=parameters or None)
        if result is None:
            raise InputError("That is not a query. Try: SELECT * FROM runs")
        return result.to_arrow_table()
