"""A run's AC results, which are added after it has ended."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from factsplan._basics.errors import FactsplanError, cannot_write
from factsplan._store import layout, lock
from factsplan._store.files import write_parquet
from factsplan._store.schema import make_table, schemas
from factsplan._store.write.stored_run import read_rows

# An hour counts as finished once it is in `ac_results`, so that is written last.
_BY_HOUR = "ac_settings", "ac_violations", "ac_shortfalls", "ac_results"
AC_TABLES = "ac_totals", *reversed(_BY_HOUR)


class AcTables:
    """Holds the run's lock until it is closed."""

    def __init__(self, run_folder: Path) -> None:
        self.folder, self._has_changed = run_folder, False
        with self._writing():
            self._lock = lock.take(run_folder)
        self.rows = {table: self._read(table) for table in _BY_HOUR}
        done = self.finished_hours()
        for rows in self.rows.values():
            rows[:] = [row for row in rows if (row["period_run_id"], row["load_level"]) in done]

    def close(self) -> None:
        self._lock.close()

    def finished_hours(self) -> set[tuple[str, str]]:
        return {(row["period_run_id"], row["load_level"]) for row in self.rows["ac_results"]}

    def hours_tried(self) -> int | None:
        return next((int(row["hours_tried"]) for row in self._read("ac_totals")), None)

    def add(self, rows: Mapping[str, list[dict[str, Any]]]) -> None:
        self._has_changed = True
        for table, more in rows.items():
            self.rows[table] += more

    def save(self) -> None:
        for table in _BY_HOUR if self._has_changed else ():
            self._write(table, self.rows[table])
        self._has_changed = False

    def finish(self, totals: dict[str, Any]) -> None:
        """No totals ever stand beside the weights of another sample."""
        self._write("ac_totals", [])
        self._write("ac_results", self.rows["ac_results"])
        self._write("ac_totals", [totals])

    def _read(self, table: str) -> list[dict[str, Any]]:
        return read_rows(self.folder, table)

    def _write(self, table: str, rows: Sequence[Mapping[str, object]]) -> None:
        schema = schemas()[table]
        columns = {name: [row[name] for row in rows] for name in schema.names[1:]}
        with self._writing():
            made = make_table(table, self.folder.name, columns)
            write_parquet(layout.table_file(self.folder, table), schema, [made])

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place, kept = f"to {self.folder}", "The run and the hours stored so far are kept."
            raise FactsplanError(cannot_write(place, error, kept, "repeat the command.")) from error
