"""DuckDB views over a store's Parquet files, made afresh for each query. They take no lock."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow as pa

from factsplan._basics.errors import FactsplanError, InputError, cannot_write, is_out_of_room
from factsplan._basics.wording import some
from factsplan._store import layout
from factsplan._store.query.connection import READ_ERRORS, file_lists
from factsplan._store.query.damage import Faults, hidden_faults, plain_faults
from factsplan._store.query.run_files import RunFiles
from factsplan._store.query.spare import borrowed
from factsplan._store.query.views import (
    all_names,
    empty_query,
    names_needed,
    parquet_query,
    stored_tables,
    views,
)

_ATTEMPTS = 20

# Unless the program sets logging up, a warning goes to stderr.
_log = logging.getLogger("factsplan")


class Catalog:
    def __init__(self, store: Path) -> None:
        self.store = store.absolute()
        self._named: set[str] = set()
        # The runs that have passed the quick checks, with the files that they had then.
        self._checked: dict[str, dict[str, int]] = {}

    def run_ids(self) -> list[str]:
        try:
            with os.scandir(self.store / layout.RUNS) as entries:
                return sorted(entry.name for entry in entries if entry.is_dir())
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"Cannot read the store {self.store}: {error.strerror}.") from error

    def folder(self, run_id: str) -> Path:
        """Of a run, or of one of a horizon's periods."""
        owner, mark, number = run_id.rpartition(layout.PERIOD_MARK)
        if mark and number.isdecimal():
            return self.store / layout.RUNS / owner / layout.PERIODS / run_id
        return self.store / layout.RUNS / run_id

    def sound_folder(self, run_id: str) -> Path:
        """The folder of a run that is not damaged, nor of a newer format."""
        return self._sound_runs(run_id, {})[0].folder

    def find(self, run: str) -> str:
        """The id that a prefix, or `latest`, stands for. With "@3", that of its third period."""
        owner, mark, number = run.rpartition(layout.PERIOD_MARK)
        if mark and re.fullmatch("[0-9]{1,9}", number):
            return self._find_period(self.find(owner), int(number))
        run_ids = self.run_ids()
        if not run_ids:
            raise InputError(f"The store {self.store} has no runs. Choose another with --store.")
        if run == "latest":
            newest = self.query("SELECT run_id FROM runs ORDER BY started_at DESC, run_id LIMIT 1")
            if not len(newest):
                raise InputError(f"No run in the store {self.store} can be read.")
            return str(newest["run_id"][0])
        matches = [run] if run in run_ids else [i for i in run_ids if i.startswith(run)]
        if not matches:
            raise InputError(f'No run starts with "{run}". See them with: factsplan list')
        if len(matches) > 1:
            raise InputError(
                f'"{run}" fits {len(matches)} runs: {some(matches)}. Give more of the id.'
            )
        return matches[0]

    def _find_period(self, run_id: str, number: int) -> str:
        ids = self.query("SELECT period_run_id FROM periods ORDER BY period", run_id=run_id)[0]
        if not 1 <= number <= len(ids):
            has = f"periods 1 to {len(ids)}" if len(ids) else "no horizon or futures"
            raise InputError(f"Run {run_id} has no period {number}. It has {has}.")
        return str(ids[number - 1])

    def query(
        self,
        sql: str,
        parameters: Sequence[object] = (),
        run_id: str | None = None,
        *,
        with_periods: bool = True,
    ) -> pa.Table:
        """Run SQL over every sound run, or over one. If a run ends meanwhile, it is repeated."""
        names, corrupt = names_needed(sql), Faults()
        for _ in range(_ATTEMPTS):
            runs = self._sound_runs(run_id, corrupt)
            runs = runs if with_periods else [replace(run, periods=[]) for run in runs]
            try:
                result = _execute(runs, names, sql, parameters)
            except READ_ERRORS as error:
                if is_out_of_room(error):
                    place = f"the temporary files of a large query in {Path.cwd()}"
                    again = "repeat the command, or start it in a folder with more room."
                    raise InputError(
                        cannot_write(place, error, "The store is not changed.", again)
                    ) from error
                if any(run.has_changed() for run in runs):
                    continue
                is_unknown_name = isinstance(error, duckdb.CatalogException)
                tables = [stored_tables()[name] for name in names if name in stored_tables()]
                tables = [] if is_unknown_name else tables
                if is_unknown_name and names != all_names():
                    # The query may compute a table's name. If not, DuckDB suggests the nearest.
                    names = all_names()
                elif found := hidden_faults(runs, tables):
                    corrupt |= found
                else:
                    raise InputError(f"The query failed. {error}") from error
            else:
                if not any(run.has_changed() for run in runs if run.journal):
                    return result
        raise FactsplanError("Runs kept ending while the query read them. Try it again.")

    def _sound_runs(self, run_id: str | None, corrupt: Faults) -> list[RunFiles]:
        run_ids = self.run_ids() if run_id is None else [run_id]
        runs = {run_id: RunFiles.scan(self.folder(run_id)) for run_id in run_ids}
        unchecked = [run for run_id, run in runs.items() if self._checked.get(run_id) != run.inodes]
        for faulty_id, fault in sorted((corrupt | plain_faults(unchecked)).items()):
            if run_id is not None:
                raise InputError(f"Run {faulty_id!r} cannot be read: {fault}.")
            if faulty_id not in self._named:
                self._named.add(faulty_id)
                _log.warning("Skipped run %r: %s.", faulty_id, fault)
            runs.pop(faulty_id, None)
        self._checked |= {run_id: run.inodes for run_id, run in runs.items()}
        return list(runs.values())


def _execute(
    runs: Sequence[RunFiles], names: Sequence[str], sql: str, parameters: Sequence[object]
) -> pa.Table:
    with file_lists() as file_list, borrowed(sql) as connection:
        for name in names:
            if name in views():
                query = views()[name]
            elif files := [file for run in runs for file in run.files(name)]:
                query = parquet_query(stored_tables()[name], file_list(files))
            else:
                query = empty_query(stored_tables()[name])
            connection.execute(f"CREATE VIEW {name} AS {query}")
        try:
            result = connection.sql(sql, params=parameters or None)
        except (duckdb.ParserException, duckdb.BinderException) as error:
            raise InputError(f"The query failed. {error}") from error
        if result is None:
            raise InputError("That is not a query. Try: SELECT * FROM runs")
        return result.to_arrow_table()
